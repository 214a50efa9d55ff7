"""A long download is made only as it is taken."""

import asyncio
import sys

import httpx
import pytest
from starlette.requests import Request

from stream_monitor.service.http.answers import download
from support.service import Service

ENDLESS_LEDGER = """
import itertools
from stream_monitor.cli.app import main
from stream_monitor.service.http import answers
download = answers.download
answers.download = lambda request, _, *rest: download(request, itertools.repeat("a row\\n" * 1000), *rest)
main()
"""


@pytest.mark.parametrize("asgi", ["2.3", "2.4"])  # only under the first does Starlette itself listen for the end
def test_it_stops_when_its_client_has_gone(asgi):
    made, sent, scope = [], [], {"type": "http", "asgi": {"spec_version": asgi}}

    async def receive():
        while len(sent) < 4:
            await asyncio.sleep(0.001)
        return {"type": "http.disconnect"}

    async def send(message):
        sent.append(message)

    parts = (made.append(number) or "a row\n" for number in range(10_000))
    asyncio.run(download(Request(scope, receive), parts, {})(scope, receive, send))
    assert sent[1]["body"] == b"a row\n"
    assert len(made) <= 5


def test_a_stop_cuts_it_off_and_the_client_can_tell(tmp_path):
    with Service(tmp_path, "[trials.t]", launcher=(sys.executable, "-c", ENDLESS_LEDGER)) as service:
        with service.http.stream("GET", "/api/ledger/t") as answer:
            parts = answer.iter_lines()
            assert next(parts) == "a row"
            assert service.stop() == 0
            with pytest.raises(httpx.TransportError):
                list(parts)
        assert {line["level"] for line in service.log_lines()} == {"info"}
