"""The example bridges, between the real service and the `ocpp` and `asyncua` packages."""

import asyncio
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
import websockets
from asyncua import Server, ua
from ocpp import v16, v201

from support.programs import running
from support.service import Service
from support.waiting import eventually, free_port

pytestmark = pytest.mark.slow

BRIDGES = Path(__file__).parents[2] / "examples" / "bridges"
BEGAN = datetime.now(UTC).replace(microsecond=0) - timedelta(hours=2)


def status_16(port, status, time):
    return v16.call.StatusNotification(port, "NoError", status, timestamp=time)


def status_201(port, status, time):
    return v201.call.StatusNotification(time, status, port, min(port, 1))


def down_seconds(service, trial):
    return {each["name"]: each["down_seconds"] for each in service.get(f"/api/breakdown/{trial}")["breakdown"]}


@pytest.mark.parametrize(
    ("version", "package", "status"), [("ocpp1.6", v16, status_16), ("ocpp2.0.1", v201, status_201)]
)
def test_a_station_that_is_faulted_takes_its_ports_and_is_no_port_itself(tmp_path, version, package, status):
    story = [
        (0, 0, "Available"),
        (10, 1, "Faulted"),
        (30, 0, "Unavailable"),
        (35, 0, "Available"),
        (40, 1, "Available"),
    ]
    port = free_port()

    async def charge(service):
        async with websockets.connect(
            f"ws://127.0.0.1:{port}/ocpp/CP1", subprotocols=[version], proxy=None
        ) as connection:
            charger = package.ChargePoint("CP1", connection)
            listening = asyncio.create_task(charger.start())
            for minutes, number, word in story:
                await charger.call(
                    status(number, word, (BEGAN + timedelta(minutes=minutes)).isoformat()), suppress=False
                )
            await charger.call(package.call.Heartbeat(), suppress=False)
            assert down_seconds(service, "chargers") == {"CP1/1": 1800, "CP1/2": 300}
            listening.cancel()

    with Service(tmp_path, (BRIDGES / "chargers.toml").read_text()) as service:
        command = [
            sys.executable,
            BRIDGES / "ocpp_bridge.py",
            service.plan,
            "--service",
            service.url,
            "--port",
            str(port),
        ]
        with running(command, port, tmp_path / "bridge.log"):
            asyncio.run(charge(service))
            eventually(lambda: service.trials()["chargers"]["units_down"] == 2)
        assert service.trials()["chargers"]["units"] == 2


def test_an_opc_ua_variable_gives_states_and_a_bad_quality_is_excluded(tmp_path):
    endpoint = f"opc.tcp://127.0.0.1:{free_port()}"

    async def plant(service):
        server = Server()
        await server.init()
        server.set_endpoint(endpoint)
        speed = await server.nodes.objects.add_variable(ua.NodeId("C1.Speed", 1), "Speed", 1500.0)
        command = [
            sys.executable,
            BRIDGES / "opcua_bridge.py",
            endpoint,
            "C1=ns=1;s=C1.Speed",
            "--service",
            service.url,
        ]

        async def until(events):
            await asyncio.to_thread(eventually, lambda: service.get("/api/trials")["events"]["read"] >= events)

        async with server:
            bridge = subprocess.Popen(command)
            try:
                await until(1)
                now = datetime.now(UTC).replace(microsecond=0)
                good, bad = ua.StatusCode(), ua.StatusCode(ua.StatusCodes.BadSensorFailure)
                for seconds, value, quality in (10, 0.0, good), (70, 900.0, good), (100, 1.0, bad), (130, 800.0, good):
                    time = now + timedelta(seconds=seconds)
                    await server.write_attribute_value(speed.nodeid, ua.DataValue(ua.Variant(value), quality, time))
                await until(5)
            finally:
                bridge.kill()
                bridge.wait()

    with Service(tmp_path, (BRIDGES / "compressors.toml").read_text()) as service:
        asyncio.run(plant(service))
        result = service.trials()["compressors"]
        assert (result["down_seconds"], result["excluded_seconds"], result["outages"]) == (60, 30, 1)
