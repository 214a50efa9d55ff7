import gzip
import json

import pytest

from stream_monitor.model.errors import InputError
from support.logs import events, read, reasons

RECORDS = [{"unit": f"é{count}", "time": 1.8e9 + count, "event": "failure"} for count in range(3)]
LINES = [json.dumps(record) for record in RECORDS]

SAVED = {
    "lines": "\n".join(LINES),
    "lines with gaps": "\r\n\r\n".join(LINES) + "\r\n \r\n",
    "lines with commas": "".join(f"{line},\n" for line in LINES),
    "lines with a comment": "// exported\n" + "\n".join(LINES),
    "no line ends": "".join(LINES),
    "array": json.dumps(RECORDS),
    "compact array": json.dumps(RECORDS, separators=(",", ":")),
    "indented array": json.dumps(RECORDS, indent=4),
    "array, one a line": "[\n" + ",\n".join(LINES) + "\n]",
    "array with last commas": "[" + "".join(f"{line[:-1]},}}," for line in LINES) + "]",
    "indented objects": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "envelope": json.dumps({"count": 3, "data": {"events": RECORDS}}),
    "envelope, one a line": '{"events": [\n' + ",\n".join(LINES) + "\n]}",
    "code fence": f"```json\n{json.dumps(RECORDS, indent=1)}\n```",
    "NaN in another key": json.dumps([record | {"load": float("nan")} for record in RECORDS]),
    "keys in capitals": json.dumps(RECORDS).replace("unit", "Unit").replace("time", "TIME"),
    "UTF-16": json.dumps(RECORDS, ensure_ascii=False).encode("utf-16"),
    "Windows-1252": json.dumps(RECORDS, ensure_ascii=False).encode("cp1252"),
    "gzip": gzip.compress("\n".join(LINES).encode()),
}


@pytest.mark.parametrize("name", SAVED)
def test_an_ordinary_file_reads_as_a_clean_one(name):
    found = events(SAVED[name])
    assert [(event.unit, event.time) for event in found] == [(each["unit"], each["time"] * 1000) for each in RECORDS]


@pytest.mark.parametrize("bad", ['{"unit": "a", "ti', "oops", "[1, 2", "{", "7", "null", "[" * 5000])
@pytest.mark.parametrize("place", [0, 1, 3])
def test_a_bad_line_costs_only_itself(bad, place):
    batch = read("\n".join([*LINES[:place], bad, *LINES[place:]]))
    assert len(batch.events) == 3
    assert [(refusal.index, refusal.content) for refusal in batch.refusals] == [(place + 1, bad)]


@pytest.mark.parametrize(("indent", "row"), [(None, 25_000), (2, 2 + 5 * 24_999)])
def test_a_long_array_is_numbered_by_its_lines_or_else_by_its_items(indent, row):
    records = [{"unit": '}, {"', "time": 1.8e9, "event": "up" if count != 24_999 else "?"} for count in range(26_000)]
    batch = read(json.dumps(records, indent=indent))
    assert (len(batch.events), list(reasons(batch))) == (25_999, [row])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (SAVED["indented array"][:-1], "cut short"),
        (SAVED["indented array"].replace('"time": 1800000001.0', '"time": soon'), 'row 9: not valid JSON.*"soon'),
    ],
)
def test_a_broken_document_is_not_read_in_part(text, words):
    with pytest.raises(InputError, match=words):
        read(text)
