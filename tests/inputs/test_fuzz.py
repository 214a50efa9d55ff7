"""Properties that hold for any input. FUZZ_EXAMPLES sets how hard they are tried."""

import json
import os
import re

import msgspec
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from stream_monitor.inputs.messages import read_message, read_messages
from stream_monitor.inputs.records import read_records
from stream_monitor.model import times
from stream_monitor.model.batches import Events
from stream_monitor.model.entries import Entry
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import TICK_REASON, Event
from stream_monitor.model.plan import EVENTS, FIELDS
from stream_monitor.model.records import FlatRecord, exported, typed
from stream_monitor.model.stored import decode_entries, encode_entries
from support.logs import EXAMPLES, at, mapping, post, read, whole

fuzz = settings(
    max_examples=int(os.environ.get("FUZZ_EXAMPLES", 120)),
    derandomize="FUZZ_EXAMPLES" not in os.environ,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)

KEYS = [
    {},
    {"timezone": "America/Denver", "time_format": "%m/%d/%Y %H:%M"},
    {"timezone": "Australia/Lord_Howe", "time_format": "%Y-%m-%dT%H:%M:%SZ"},
    {"time_unit": "days", "origin": "2024-03-30T00:00:00Z", "decimal": ","},
    {"time_format": "spreadsheet", "events": {"ok": "repair", "*": "failure"}},
    {"columns": {"unit": ["site", "a.b"], "event": "state"}, "states": {"ok": "up", "*": "down"}},
    {"columns": {"unit": "id", "time": "start"}, "where": {"trial": "a"}},
    {"columns": {"start": ["date", "time"], "category": "a.0"}, "where": {"site": "1"}, "records": "a"},
]
mappings = st.sampled_from([mapping(**keys) for keys in KEYS])

_PARTS = ["2026", "03", "25", "1", "00", "24", "60", "9999", "0001", "Mar", "PM", "Z", "UTC", *"-/.,: T+e"]
_MOMENTS = st.datetimes(allow_imaginary=True)
moments = st.one_of(
    st.builds(
        format, _MOMENTS, st.sampled_from(["%Y-%m-%dT%H:%M:%S.%fZ", "%F %T", "%F %T.%f", "%d/%m/%Y %R", "%R", "%F"])
    ),
    st.lists(st.sampled_from(_PARTS), max_size=14).map("".join),
    st.floats(1e8, 4e9),
    st.floats(0, 1e5).map(lambda number: f"{number:.3f}"),
)
scalars = st.one_of(
    st.sampled_from([*EVENTS, "ok", "a", "1", "7.0", " a ", "NULL", "", TICK_REASON, None, True, 1, 0, 10**400]),
    st.text(st.characters(), max_size=4),
    st.floats(),
    moments,
)
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["b", "time"]), inner),
    max_leaves=3,
)
_HEADINGS = st.sampled_from([*FIELDS, "stream_monitor", "site", "a", "state", "date", "Timestamp", "", "a.b"])
records = st.builds(
    dict.__or__,
    st.fixed_dictionaries({"time": moments, "event": st.sampled_from(EVENTS)})
    | st.fixed_dictionaries({"start": moments}, optional={"end": moments})
    | st.just({}),
    st.dictionaries(_HEADINGS, values, max_size=3),
)


def assert_safe(batch):
    """Whatever came in, what goes on can be stored, shown and read back."""
    assert len(batch.rows) == len(batch.events)
    msgspec.json.encode([batch.refusals, batch.warnings])
    assert all(refusal.reason.isprintable() and "\0" not in refusal.content for refusal in batch.refusals)
    [stored] = decode_entries(encode_entries([Entry("t", 0, Events.of(batch.events))]))
    assert list(stored.events) == [msgspec.structs.replace(each, trial="t") for each in batch.events]
    assert post(msgspec.json.encode(list(map(exported, batch.events)))).events == batch.events


def test_an_events_meaning_does_not_depend_on_how_it_travels():
    were_read = []

    @fuzz
    @given(st.lists(records, max_size=5), mappings)
    def check(records, mapping):
        bodies = [json.dumps(record).encode() for record in records]
        alone = whole(read_message(body, mapping, "") for body in bodies)
        for batch in (
            read_messages(bodies, mapping, ""),
            read_message(b"\n".join(bodies), mapping, ""),
            read_message(b"[%b]" % b",".join(bodies), mapping, ""),
        ):
            together = whole(batch)
            assert_safe(together)
            assert together.events == alone.events
            assert len(together.refusals) == len(alone.refusals)
            assert set(together.warnings) == set(alone.warnings)
        were_read.append(bool(alone.events))

    check()
    assert sum(were_read) > len(were_read) / 4


SOUND = {"unit": "sound", "start": "2026-03-25T08:00:00Z", "end": "2026-03-25T09:30:00Z"}
SOUND_EVENT = Event(None, "sound", at(SOUND["start"]), "outage", end=at(SOUND["end"]))
AMBIGUOUS = r"rows, row \d+: .* could .*: give \[input\] (time_format|decimal)"


def test_any_records_are_read_or_refused_and_harm_no_other():
    were_read = []

    @fuzz
    @given(st.lists(records, min_size=1, max_size=4), st.integers(0, 4), mappings)
    def check(records, place, mapping):
        place = min(place, len(records))
        sound = SOUND | {"stream_monitor": 1} if mapping.columns else SOUND
        records = [*records[:place], sound, *records[place:]]
        try:
            batch = whole(read_records(records, mapping))
        except InputError as error:
            assert re.match(AMBIGUOUS, str(error))  # the only reason to refuse every row
            were_read.append(False)
            return
        assert_safe(batch)
        assert dict(zip(batch.rows, batch.events, strict=True))[place + 1] == SOUND_EVENT
        rows = sorted([*batch.rows, *(refusal.index for refusal in batch.refusals)])
        assert rows == [row for row in range(1, len(records) + 1) if row in rows or not mapping.where]
        were_read.append(len(batch.events) > 1)

    check()
    assert sum(were_read) > len(were_read) / 8  # most of these records are bad on purpose


@st.composite
def damaged(draw, content, first=0):
    """The content, changed in a few places from `first` on."""
    for _ in range(draw(st.integers(1, 4))):
        place = draw(st.integers(first, len(content)))
        inserted = draw(st.binary(max_size=3) | st.sampled_from([bytes([code]) for code in b'"\n\r,;[]{}\0\\#']))
        content = content[:place] + inserted + content[place + draw(st.sampled_from([0, 1, 10, 1000])) :]
    return content


def read_unless_refused(content, **keys):
    """None for a file that is refused whole, with an error that names it and is safe to print."""
    try:
        batch = read(content, **keys)
    except InputError as error:
        assert re.search(r"\blog(, row \d+)?: \S", str(error))
        assert str(error).isprintable()
        return None
    assert_safe(batch)
    return batch


def test_any_bytes_are_read_or_refused():
    examples = st.sampled_from([path.read_bytes() for path in sorted(EXAMPLES.glob("*.[cj]s*"))])
    were_read = []

    @fuzz
    @given(examples.flatmap(damaged) | st.binary(), st.sampled_from(KEYS))
    def check(content, keys):
        assert_safe(post(content, **keys))
        batch = read_unless_refused(content, **keys)
        were_read.append(bool(batch and batch.events))

    check()
    assert sum(were_read) > len(were_read) / 8  # most of these mappings are for another log


@pytest.mark.parametrize(("name", "header_lines"), [("pumps.csv", 1), ("pumps.jsonl", 0)])
def test_damage_leaves_the_rows_above_it_as_they_were(name, header_lines):
    content = (EXAMPLES / name).read_bytes()
    above = b"".join(content.splitlines(keepends=True)[: header_lines + 3])
    expected = read(above).events
    assert len(expected) == 3
    were_read = []

    @fuzz
    @given(damaged(content, first=len(above)))
    def check(content):
        batch = read_unless_refused(content)
        assert batch is None or batch.events[:3] == expected
        were_read.append(batch is not None)

    check()
    assert sum(were_read) > 0.8 * len(were_read)


@st.composite
def any_event(draw):
    names = st.text(st.characters(codec="utf-8", exclude_characters="\0"), min_size=1, max_size=4) | st.sampled_from(
        ["7.0", "NULL", " "]
    )
    trial, unit, id_, outage, reason = (draw(st.none() | names) for _ in range(5))
    kind = draw(st.sampled_from([*EVENTS, "outage", "state-up", "state-down", "state-excluded", "tick"]))
    category, ref = (draw(names if kind in ("reclassify", "retract") else st.none() | names) for _ in range(2))
    time = draw(st.integers(times.EARLIEST, times.LATEST) | st.integers(0, 2 * 10**12))
    end = draw(st.none() | st.integers(time, times.LATEST)) if kind == "outage" else None
    return typed(
        FlatRecord(trial, unit, time, kind, id_, outage, category, end, ref, None if kind == "tick" else reason)
    )


@fuzz
@given(st.lists(any_event(), min_size=1, max_size=4), st.sampled_from(KEYS))
def test_an_export_reads_back_the_same_under_any_mapping(events, keys):
    lines = b"".join(msgspec.json.encode(exported(event)) + b"\n" for event in events)
    for batch in (read(lines, **keys), post(lines, **keys)):
        assert (batch.events, batch.refusals, batch.warnings) == (events, [], [])
