"""Watches one OPC UA variable for each unit, and sends its values to stream-monitor.

    pip install asyncua httpx
    python opcua_bridge.py opc.tcp://plc.example:4840 "C1=ns=2;s=C1.Speed" "C2=ns=2;s=C2.Speed"

The plan's `state` formula says what a value means. While the server is away, each unit's value is missing.
"""

import argparse
import asyncio
import os
from contextlib import suppress
from datetime import UTC, datetime

import httpx
from asyncua import Client, ua

HEARTBEAT_SECONDS = 60


class Watcher:
    def __init__(self, variables):
        self.units = {ua.NodeId.from_string(node): unit for unit, _, node in (it.partition("=") for it in variables)}
        self.rows = asyncio.Queue()
        self.since = None  # when the connection was made

    def datachange_notification(self, node, value, data):
        reading = data.monitored_item.Value
        # The first value comes with the time of its last change, which may lie before the time that went unseen.
        time = max(reading.SourceTimestamp or datetime.now(UTC), self.since)
        self.note(self.units[node.nodeid], time, value=value if reading.StatusCode.is_good() else None)

    def note(self, unit, time, **fields):
        self.rows.put_nowait({"unit": unit, "time": time.isoformat(), **fields})

    async def watch(self, endpoint):
        while True:
            try:
                async with Client(endpoint) as client:
                    self.since = datetime.now(UTC)
                    subscription = await client.create_subscription(200, self)
                    await subscription.subscribe_data_change(list(map(client.get_node, self.units)), queuesize=1000)
                    await self.stay_connected(client)
            except (OSError, ua.UaError) as error:
                print(f"{endpoint}: {error!r}", flush=True)
                for unit in self.units.values() if self.since else ():
                    self.note(unit, datetime.now(UTC), value=None)
                self.since = None
                await asyncio.sleep(2)

    async def stay_connected(self, client):
        while True:
            for _ in range(HEARTBEAT_SECONDS):
                await asyncio.sleep(1)
                await client.nodes.server_state.read_value()
            self.note(None, datetime.now(UTC), event="heartbeat")

    async def send(self, service):
        while True:
            rows = [await self.rows.get()]
            rows += [self.rows.get_nowait() for _ in range(min(self.rows.qsize(), 5000))]
            while True:
                with suppress(httpx.TransportError):
                    answer = await service.post("/events/opcua", json=rows)
                    if answer.status_code < 500 and answer.status_code != 429:
                        break
                await asyncio.sleep(1)
            if answer.is_error:
                print(answer.text, flush=True)


async def main(options):
    watcher, token = Watcher(options.variables), os.environ.get("STREAM_MONITOR_TOKEN")
    headers = {"Authorization": f"Bearer {token}"} if token else {}
    async with httpx.AsyncClient(base_url=options.service, headers=headers) as service:
        await asyncio.gather(watcher.watch(options.endpoint), watcher.send(service))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("endpoint")
    parser.add_argument("variables", nargs="+", metavar="UNIT=NODE")
    parser.add_argument("--service", default="http://127.0.0.1:8470")
    asyncio.run(main(parser.parse_args()))
