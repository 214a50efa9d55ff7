"""A small OCPP 1.6 and 2.0.1 server, which tells stream-monitor the status of each port.

    pip install ocpp websockets httpx
    python ocpp_bridge.py chargers.toml --service http://127.0.0.1:8470 --port 9000

It handles no charging. Where the chargers already have a back office, move `Station` into that.
"""

import argparse
import asyncio
import os
import tomllib
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
from ocpp import v16, v201
from ocpp.routing import on
from websockets import ConnectionClosed, serve

OUT_OF_ORDER = ("Faulted", "Unavailable")
WHOLE_STATION = 0  # connector 0 in 1.6, and EVSE 0 in 2.0.1. It is no port


class Station:
    def __init__(self, name, ports, service):
        self.name, self.service = name, service
        self.statuses = {port: {} for port in (WHOLE_STATION, *ports)}  # by port, and then by connector
        self.connections = 0
        self.last_time = datetime.min.replace(tzinfo=UTC)

    async def note(self, port, connector, status, timestamp):
        self.statuses.setdefault(port, {})[connector] = status
        time = datetime.fromisoformat(timestamp) if timestamp else datetime.now(UTC)
        await self.report(time if time.tzinfo else time.replace(tzinfo=UTC))

    async def report(self, time):
        # Chargers stamp whole seconds, and two statuses of one second must keep their order.
        self.last_time = max(time, self.last_time + timedelta(milliseconds=1))
        rows = [
            {"unit": f"{self.name}/{port}", "time": self.last_time.isoformat(), "status": self.status_of(port)}
            for port in self.statuses
            if port != WHOLE_STATION
        ]
        while True:  # the charger gets its answer only once the service has the rows
            with suppress(httpx.TransportError):
                answer = await self.service.post("/events/ocpp", json=rows)
                if answer.status_code < 500 and answer.status_code != 429:
                    break
            await asyncio.sleep(1)
        if answer.is_error:
            print(f"{self.name}: {answer.text}", flush=True)

    def status_of(self, port):
        """A port works while the station does, and any of its connectors."""
        if not self.connections:
            return "Offline"
        for statuses in (self.statuses[WHOLE_STATION].values(), self.statuses[port].values()):
            if statuses and all(status in OUT_OF_ORDER for status in statuses):
                return min(statuses)
        return "Available"


class Handlers:
    """What both versions have in common. `results` are the version's own answers."""

    @on("BootNotification")
    def boot(self, **_):
        return self.results.BootNotification(datetime.now(UTC).isoformat(), interval=60, status="Accepted")

    @on("Heartbeat")
    async def heartbeat(self, **_):
        await self.station.report(datetime.now(UTC))
        return self.results.Heartbeat(datetime.now(UTC).isoformat())


class Charger16(Handlers, v16.ChargePoint):
    results = v16.call_result

    @on("StatusNotification")
    async def status(self, connector_id, status, timestamp=None, **_):
        await self.station.note(connector_id, 1, status, timestamp)
        return self.results.StatusNotification()


class Charger201(Handlers, v201.ChargePoint):
    results = v201.call_result

    @on("StatusNotification")
    async def status(self, evse_id, connector_id, connector_status, timestamp, **_):
        await self.station.note(evse_id, connector_id, connector_status, timestamp)
        return self.results.StatusNotification()


VERSIONS = {"ocpp2.0.1": Charger201, "ocpp1.6": Charger16}


async def main(options):
    ports = {}
    for trial in tomllib.loads(options.plan.read_text(encoding="utf-8"))["trials"].values():
        for unit in trial["units"]:
            name, _, port = unit.rpartition("/")
            ports.setdefault(name, []).append(int(port))
    token = os.environ.get("STREAM_MONITOR_TOKEN")
    service = httpx.AsyncClient(base_url=options.service, headers={"Authorization": f"Bearer {token}"} if token else {})
    stations = {name: Station(name, own, service) for name, own in ports.items()}

    async def attend(connection):
        station = stations.get(connection.request.path.rpartition("/")[2])
        if station is None:
            await connection.close(reason="this station is not in the plan")
            return
        charger = VERSIONS[connection.subprotocol](station.name, connection)
        charger.station = station
        station.connections += 1
        try:
            with suppress(ConnectionClosed):
                await charger.start()
        finally:
            station.connections -= 1
            await station.report(datetime.now(UTC))

    async with service, serve(attend, options.host, options.port, subprotocols=list(VERSIONS)) as server:
        await server.serve_forever()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("plan", type=Path, help="its `units` name the stations and their ports")
    parser.add_argument("--service", default="http://127.0.0.1:8470")
    parser.add_argument("--host", default="127.0.0.1")
    parser.add_argument("--port", type=int, default=9000)
    asyncio.run(main(parser.parse_args()))
