"""Times with no offset: their zone, and the hour that repeats. In Berlin, 02:00 comes at 00:00Z and 01:00Z."""

import json

import pytest

import stream_monitor
from stream_monitor.inputs.messages import read_message
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.inputs.reading import reader
from stream_monitor.model.errors import InputError
from support.logs import at, codes, mapping, read, reasons

BERLIN = {"timezone": "Europe/Berlin"}


def starts(plan, *rows):
    ledger = stream_monitor.replay(
        [row | {"start": "2026-01-01 12:00", "duration": "1h"} for row in rows], plan
    ).ledger()
    return {each["trial"]: each["start"].hour for each in ledger if each["kind"] == "outage"}


def test_each_row_is_in_the_zone_of_its_own_trial():
    trials = {"tokyo": {"timezone": "Asia/Tokyo"}, "berlin": {"calendar": BERLIN}, "utc": {}}
    rows = [{"trial": name} for name in trials]
    assert starts({"trials": trials}, *rows) == {"tokyo": 3, "berlin": 11, "utc": 12}
    assert starts({"defaults": BERLIN}, {"trial": "any"}) == {"any": 11}
    assert set(starts({"trials": trials, "input": {"timezone": "America/Denver"}}, *rows).values()) == {19}


def test_a_message_is_in_its_trials_zone_too():
    plan = parse_plan('[trials.t]\ntimezone = "Asia/Tokyo"')
    (event,) = read_message(b'{"time": "2026-01-01 12:00", "event": "failure"}', plan.input, "test").events
    assert event.time == at("2026-01-01T03:00")


def in_utc(*rows):
    lines = (f"{unit},2026-10-25 {time},{word}\n" for unit, time, word in map(str.split, rows))
    batch = read("unit,time,event\n" + "".join(lines), **BERLIN)
    minutes = {
        row: (each.time - at("2026-10-25T00:00")) // 60_000 for row, each in zip(batch.rows, batch.events, strict=True)
    }
    return [minutes[row] for row in sorted(minutes)], codes(batch)


@pytest.mark.parametrize(
    ("rows", "minutes"),
    [
        (["a 02:50 failure", "a 02:10 repair"], [50, 70]),
        (["a 02:10 repair", "a 02:50 failure"], [70, 50]),  # sorted by local time, or with the newest first
        (["a 01:30 failure", "a 02:40 repair", "a 02:05 failure", "a 03:30 repair"], [-30, 40, 65, 150]),
        (["a 02:40 failure", "b 02:05 failure", "a 02:45 repair", "b 02:50 repair"], [40, 65, 105, 110]),
    ],
)
def test_the_order_of_a_log_shows_the_pass(rows, minutes):
    assert in_utc(*rows) == (minutes, [])


def test_where_nothing_shows_it_the_first_pass_is_taken_with_a_warning():
    rows = ["a 01:00 failure", "a 02:10 repair", "a 02:50 failure", "a 04:00 repair"]
    assert in_utc(*rows) == ([-60, 10, 50, 180], ["repeated-local-time"])


@pytest.mark.parametrize(("arrived", "meant"), [("00:11", "00:10"), ("01:11", "01:10"), ("09:00", None)])
def test_a_message_is_in_the_pass_in_which_it_arrives(monkeypatch, arrived, meant):
    monkeypatch.setattr(reader, "wall_clock", lambda: at(f"2026-10-25T{arrived}"))
    batch = read_message(
        json.dumps({"time": "2026-10-25 02:10", "event": "repair"}).encode(), mapping(**BERLIN), "test"
    )
    assert [each.time for each in batch.events] == ([at(f"2026-10-25T{meant}")] if meant else [])
    assert meant or "offset" in batch.refusals[0].reason


@pytest.mark.parametrize("duration", ["1M 2d 3h", "1M", "2d 1M 3h"])
def test_months_are_not_taken_for_minutes(duration):
    assert duration in reasons(read(f"start,duration\n2026-01-06T00:00Z,{duration}\n"))[2]
    with pytest.raises(InputError, match="min_duration"):
        parse_plan(f'[trials.t]\nmin_duration = "{duration}"')
