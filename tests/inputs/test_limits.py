"""Past a limit the refusal is clear, and comes within a cap on memory and processor time."""

import gzip
import io
import json
import resource
import subprocess
import sys

import openpyxl
import pytest

from stream_monitor.model import limits
from support.logs import post, read, reasons

GOOD = '{"time":1800000000,"event":"up"}'
MIB = 2**20


def bomb(start, filling):
    """Unpacks to 4 GiB."""
    return gzip.compress(start) + gzip.compress(filling * (MIB // len(filling))) * 4096


def far_corner():
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(content)
    return content.getvalue()


def cap():
    resource.setrlimit(resource.RLIMIT_AS, (1024 * MIB, 1024 * MIB))
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (lambda: bomb(b"unit,start,end\n", b"\n"), "times its size"),
        (lambda: bomb(b'[{"unit": "', b"a"), "times its size"),
        (lambda: b"unit,start,end\n" + b"a" * 30 * MIB, "row 2: the row is longer than the limit of 1 MiB"),
        (lambda: b'unit,start,end\n"' + b"a,1,2\n" * MIB, "quotation mark"),
        (lambda: b'[{"unit": "' + b"a" * 30 * MIB, "row 1: not valid JSON: it is cut short"),
        (lambda: b"[" * 30 * MIB, "nested more than 32"),
        (far_corner, "span more than"),
    ],
)
@pytest.mark.slow
def test_a_file_past_a_limit(tmp_path, monkeypatch, content, words):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")  # each thread reserves address space
    (tmp_path / "log").write_bytes(content())
    command = [sys.executable, "-m", "stream_monitor", "replay", tmp_path / "log"]
    run = subprocess.run(command, preexec_fn=cap, capture_output=True, text=True, timeout=600)
    assert run.returncode == 2
    assert words in run.stderr


def padded(length):
    return f'{GOOD[:-1]},"pad":"'.ljust(length - 2, "x") + '"}'


def nested(levels, opening, closing):
    return f'{GOOD[:-1]}, "deep": {opening * (levels - 1)}1{closing * (levels - 1)}}}'


def wide(keys):
    return json.dumps(json.loads(GOOD) | dict.fromkeys(map(str, range(keys - 2))))


@pytest.mark.parametrize(
    ("record", "limit"),
    [
        (padded, limits.LINE_BYTES),
        (lambda levels: nested(levels, "[", "]"), limits.NESTING),
        (lambda levels: nested(levels, '{"a":', "}"), limits.NESTING),
        (wide, limits.COLUMNS),
    ],
)
def test_a_record_at_a_limit_is_read_and_one_past_it_is_refused(record, limit):
    records = [GOOD, record(limit), record(limit + 1), GOOD]
    batch = read("\n".join(records))
    assert batch.rows == [1, 2, 4]
    assert "limit" in reasons(batch)[3]
    for body in ("\n".join(records[::-1][1:]), f"[{','.join(records[::-1][1:])}]"):
        batch = post(body.encode())
        assert (list(batch.rows), list(reasons(batch))) == ([1, 2], [0])


def test_an_envelope_cannot_multiply_a_long_value():
    body = json.dumps({"unit": "x" * 100_000, "events": [json.loads(GOOD)] * 100})
    refusals = post(body.encode()).refusals
    assert len(refusals) == 100
    assert sum(len(refusal.content) for refusal in refusals) < len(body)


@pytest.mark.parametrize("lines", [limits.REFUSALS_IN_MESSAGE + 1, limits.MESSAGE_PARTS])
def test_a_message_of_endless_rubbish_is_refused_whole(lines):
    batch = post(GOOD.encode() + b"\n0" * lines)
    assert (batch.events, list(reasons(batch))) == ([], [0])
