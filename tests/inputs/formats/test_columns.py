"""Whatever carries a table, and however many rows are read at once, it gives the same events."""

import json
import random
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import pandas as pd
import pyarrow as pa
import pytest

from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.sources import read_source
from stream_monitor.model.errors import InputError
from support.logs import at, events, mapping, post, read, reasons, whole

FIRST = datetime(2026, 3, 1, tzinfo=UTC)
ROWS = [
    {"unit": f"p-{n % 7}", "start": FIRST + timedelta(hours=n), "end": FIRST + timedelta(hours=n, seconds=90.5)}
    for n in range(200)
]
EXPECTED = [(f"p-{n % 7}", at("2026-03-01T00:00") + 3_600_000 * n, 90_500) for n in range(200)]


def outages(found):
    return [(each.unit, each.time, each.end - each.time) for each in found]


@pytest.mark.parametrize(
    "carried",
    [
        pd.DataFrame,
        pa.Table.from_pylist,
        lambda rows: pd.DataFrame(rows).astype({"unit": "category", "start": "datetime64[ns, Asia/Tokyo]"}),
        lambda rows: pa.concat_tables([pa.Table.from_pylist(rows[:90]), pa.Table.from_pylist(rows[90:])]),
    ],
)
def test_a_table_in_memory(carried):
    assert outages(whole(read_source(carried(ROWS), mapping())).events) == EXPECTED


@pytest.mark.parametrize("compression", ["snappy", "zstd", None])
def test_parquet_whatever_its_name(tmp_path, compression):
    pd.DataFrame(ROWS).to_parquet(tmp_path / "log", compression=compression, row_group_size=64)
    assert outages(whole(read_files([tmp_path / "log"], mapping())).events) == EXPECTED


def test_a_refusal_names_the_row_of_a_typed_table(tmp_path):
    frame = pd.DataFrame(ROWS)
    frame.loc[120, "end"] = FIRST
    frame.to_parquet(tmp_path / "log")
    for batches in (read_files([tmp_path / "log"], mapping()), read_source(frame, mapping())):
        batch = whole(batches)
        assert (len(batch.events), list(reasons(batch))) == (199, [121])


def test_parquet_that_is_cut_short():
    with pytest.raises(InputError, match="log: damaged or cut short"):
        read(pd.DataFrame(ROWS).to_parquet()[:-40])


SPELLINGS = (
    *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%dT%H:%M+05:30", "%Y-%m-%d %H:%M", "%Y-%m-%d"),
    *(" %Y-%m-%d %H:%M:%S", "%Y-%m-%dT24:00:00Z", "%Y-02-30T%H:%M:%SZ", "%Y-%m-%dT%H:%M:60Z", "1774%j%H%M.5", ""),
)


@pytest.mark.parametrize("zone", ["UTC", "Europe/Berlin"])
def test_many_rows_at_once_are_read_as_each_is_alone(zone):
    """Arrow reads long runs, and Python single rows. The dates include the hour that the clocks skip."""
    chance = random.Random(zone)
    moments = (datetime(2026, 3, 28, tzinfo=UTC) + timedelta(hours=chance.uniform(0, 48)) for _ in range(400))
    records = [{"unit": "a", "time": each.strftime(chance.choice(SPELLINGS)), "event": "failure"} for each in moments]
    alone = [post(json.dumps(record).encode(), timezone=zone) for record in records]
    expected = [event for each in alone for event in each.events]
    assert 250 < len(expected) < 400
    table = "unit,time,event\n" + "".join(",".join(record.values()) + "\n" for record in records)
    for content in (table, "".join(json.dumps(record) + "\n" for record in records)):
        together = read(content, timezone=zone)
        assert (together.events, len(together.refusals)) == (expected, 400 - len(expected))


@pytest.mark.parametrize("blank", [{}, {"Cause": None}])
def test_many_records_with_optional_keys_are_read_as_in_an_array(blank):
    shapes = [{"start": 1.8e9, "end": 1.9e9}, {"time": 1.8e9, "event": "up"} | blank, {"start": 1.8e9, "Cause": "grid"}]
    records = [{"Asset": {"id": f"p-{n % 5}"}} | shapes[n % 3] for n in range(300)]
    keys = {"columns": {"unit": "Asset.id"}}
    of_lines = read("".join(json.dumps(each) + "\n" for each in records), **keys)
    assert of_lines[:2] == read(json.dumps(records), **keys)[:2]
    assert len(of_lines.events) >= 200


@pytest.mark.parametrize(
    "record",
    [
        {"site": "north", "asset": "p-1"},
        {"Turbine": "T3", "device_type": "wtg"},
        {"host": {"name": "gpu-7"}, "service": "api"},
    ],
)
def test_a_record_has_the_same_unit_in_a_file_as_in_a_message(record):
    lines = [json.dumps(record | {"time": 1_800_000_000 + n, "event": "failure"}) for n in range(3)]
    of_file, of_messages = read("\n".join(lines)), whole([]).events
    for line in lines:
        of_messages += post(line.encode()).events
    assert of_messages in (of_file.events, [])  # a message that leaves it in doubt is refused
    assert of_messages or "unit" in post(lines[0].encode()).refusals[0].reason


RUSSIAN = "unit,start,end\nНасос,2026-03-01T00:00:00Z,2026-03-01T01:00:00Z\n"  # noqa: RUF001


def test_another_code_page_is_refused_until_the_plan_names_it():
    with pytest.raises(InputError, match=r"row 2: .* give \[input\] encoding"):
        read(RUSSIAN.encode("cp1251"))
    for content in (RUSSIAN.encode("cp1251"), RUSSIAN.encode(), RUSSIAN.encode("utf-16")):
        assert [each.unit for each in events(content, encoding="windows-1251")] == ["Насос"]  # noqa: RUF001


def test_reading_a_file_does_not_load_pandas(tmp_path):
    """pyarrow would, for most conversions, and that takes longer than reading a million rows."""
    pd.DataFrame(ROWS).to_csv(tmp_path / "log.csv")
    pd.DataFrame(ROWS).to_parquet(tmp_path / "log.parquet")
    script = "import sys, stream_monitor; stream_monitor.replay(sys.argv[1:]).results(); print('pandas' in sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, *tmp_path.iterdir()], text=True)
    assert loaded == "False\n"
