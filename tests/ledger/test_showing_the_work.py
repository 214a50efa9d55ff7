"""The ledger's rows and the breakdowns, on logs small enough to read. Times are minutes into a trial of 100."""

from datetime import UTC, datetime, timedelta

import pytest

import stream_monitor

START = datetime(2026, 1, 31, 23, tzinfo=UTC)


def replay(rows, states=None, **keys):
    trial = {"start": START, "end": START + timedelta(minutes=100), "units": ["a", "b", "c"]} | keys
    plan = {"input": {"time_unit": "minutes", "origin": START, "states": states}, "trials": {"t": trial}}
    return stream_monitor.replay(rows, plan, until=100)


def event(time, kind, unit="a", **fields):
    return {"unit": unit, "time": time, "event": kind, **fields}


def outage(start, end, unit="a", **fields):
    return {"unit": unit, "start": start, "end": end, **fields}


def minutes(records, *labels):
    return [
        (*(each[label] for label in labels), each["down_seconds"] / 60, each["excluded_seconds"] / 60)
        for each in records
    ]


def test_an_entry_has_its_events_and_corrections():
    rows = [
        event(10, "failure", id="f1", category="seal"),
        event(30, "repair", id="r1"),
        event(90, "reclassify", id="c1", ref="f1", category="Grid", reason="storm"),
    ]
    assert replay(rows, categories={"grid": "excluded"}).ledger() == [
        {
            "trial": "t",
            "unit": "a",
            "kind": "outage",
            "start": START + timedelta(minutes=10),
            "end": START + timedelta(minutes=30),
            "category": "grid",
            "down_seconds": 0,
            "excluded_seconds": 1200,
            "outages": 0,
            "systems": (),
            "event_ids": ("f1", "r1"),
            "corrections": ("f1 reclassified from seal to Grid by c1 at 2026-02-01T00:30:00Z: storm",),
            "note": "",
            **dict.fromkeys(["loss", "lost_capacity", "lost_capacity_hours"]),
        }
    ]


@pytest.mark.parametrize("states", [None, {"failure": "down", "repair": "up"}], ids=["alarms", "samples"])
def test_repeats_are_one_entry(states):
    rows = [event(time, "repair" if time == 40 else "failure", id=f"e{time}") for time in (10, 20, 30, 40)]
    assert minutes(replay(rows, states).ledger(), "event_ids") == [(("e10", "e20", "e30", "e40"), 30, 0)]


def test_a_retracted_outage_stays_in_sight():
    [entry] = replay([outage(10, 20, id="w"), event(5, "retract", ref="w", reason="a drill")]).ledger()
    assert (entry["kind"], entry["down_seconds"]) == ("retracted", 0)
    assert entry["corrections"] == ("w retracted at 2026-01-31T23:05:00Z: a drill",)


def test_a_retraction_can_be_retracted_whatever_its_date():
    rows = [outage(10, 20, id="w"), event(50, "retract", id="x", ref="w"), event(10, "retract", ref="x")]
    assert minutes(replay(rows).ledger(), "kind") == [("outage", 10, 0), ("retracted", 0, 0)]


@pytest.mark.parametrize(
    ("rows", "keys", "expected"),
    [
        ([outage(-5, 5)], {}, ("reaches outside the trial", 5, 0)),
        ([outage(10, 30), outage(20, 45)], {}, ("overlaps an outage that bears the time", 15, 0)),
        ([event(5, "suspend"), event(15, "resume"), outage(10, 30)], {}, ("meets a suspension", 15, 0)),
        ([outage(10, 30), event(25, "end")], {}, ("the unit was not in the trial", 15, 0)),
        ([outage(10, 12)], {"min_outage": "5m"}, ("shorter than min_outage", 0, 0)),
        ([outage(10, 30, category="x")], {"categories": {"x": "up"}}, ("its category counts as up", 0, 0)),
        (
            [outage(10, 30, category="x")],
            {"categories": {"x": {"counts": "excluded", "allowance": "8m"}}},
            ("past the allowance", 12, 8),
        ),
    ],
)
def test_a_note_says_why_an_outage_counts_for_less_than_its_length(rows, keys, expected):
    assert minutes(replay(rows, **keys).ledger(), "note")[-1] == expected


def test_time_goes_to_what_takes_precedence_though_it_began_later():
    rows = [outage(10, 60), outage(20, 35, category="grid"), event(30, "suspend"), event(40, "resume")]
    entries = replay(rows, categories={"grid": "excluded"}).ledger()
    assert minutes(entries, "kind", "outages") == [("outage", 1, 30, 0), ("outage", 0, 0, 10), ("suspension", 0, 0, 10)]


@pytest.mark.parametrize(
    ("rows", "keys", "codes"),
    [
        ([outage(-90, -80)], {}, {"outages-outside-trial"}),
        ([outage(-90, -80), outage(1, 2)], {}, set()),
        ([outage(1, 2, "z")], {}, {"unlisted-units"}),
        ([outage(1, 2, "y"), outage(1, 2, "z")], {"units": 1}, {"more-units"}),
        ([event(1, "retract", ref="lost")], {}, {"unmatched-correction"}),
        ([outage(1, 50)], {"silence": "10m"}, {"silent-while-down"}),
        ([], {"systems": {"pair": {"parts": ["a", "b"]}}}, {"units-outside-systems"}),
    ],
)
def test_what_is_left_out_is_warned_of(rows, keys, codes):
    quiet = {each["code"] for each in replay([outage(1, 2)]).warnings() + replay([]).warnings()}
    assert {each["code"] for each in replay(rows, **keys).warnings()} - quiet == codes


def test_unobserved_time_has_rows_of_its_own():
    calendar = {"timezone": "UTC", "maintenance": [{"from": "23:00", "to": "23:05"}, {"from": "00:00", "to": "00:02"}]}
    monitor = replay([event(10, "suspend"), event(20, "resume")], units=["a"], silence="70m", calendar=calendar)
    assert minutes(monitor.ledger(), "kind") == [("calendar", 0, 7), ("suspension", 0, 10), ("silence", 0, 10)]


def test_a_system_s_downtime_falls_on_the_part_that_caused_it():
    systems = {"pair": {"parts": ["a", "b"], "need": 1}, "line": {"parts": ["pair", "c"]}}
    monitor = replay([outage(10, 50), outage(20, 25, "c"), outage(46, 60, "b")], systems=systems)
    expected = [("a", ("line",), 4, 0), ("c", ("line",), 5, 0), ("b", (), 0, 0)]
    assert minutes(monitor.ledger(), "unit", "systems") == expected
    assert minutes(monitor.breakdown("unit"), "name") == [("line", 9, 0)]
    assert minutes(monitor.breakdown("part"), "name") == [("a", 40, 0), ("b", 14, 0), ("c", 5, 0)]


def test_breakdowns_put_the_worst_first_and_months_in_order():
    rows = [outage(10, 20, category="seal"), outage(55, 85, "b"), event(0, "suspend"), event(4, "resume")]
    monitor = replay(rows, units=5)
    assert minutes(monitor.breakdown("unit"), "name", "availability") == [
        ("b", 0.7, 30, 0),
        ("a", 86 / 96, 10, 4),
        ("(3 with no events)", 1, 0, 0),
    ]
    assert minutes(monitor.breakdown("category"), "name", "downtime_share") == [
        ("(no category)", 0.75, 30, 0),
        ("seal", 0.25, 10, 0),
        ("(suspended)", 0, 0, 4),
    ]
    assert minutes(monitor.breakdown("month"), "name", "outages") == [("2026-01", 2, 15, 4), ("2026-02", 0, 25, 0)]


@pytest.mark.parametrize("plan", [None, {"trials": {"t": {"units": 2, "start": START}}}])
def test_a_trial_without_events(plan):
    monitor = stream_monitor.Monitor(plan)
    assert monitor.ledger() == monitor.breakdown("month") == monitor.breakdown("category") == []
    assert all(each["availability"] is None for each in monitor.breakdown("unit") + monitor.breakdown("part"))
