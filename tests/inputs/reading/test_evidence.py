"""A guess needs the values to bear it out, and a plan can overrule it."""

import gzip
import json

import pytest

from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.messages import read_message
from stream_monitor.inputs.plan import plan_from_tables
from stream_monitor.inputs.records import read_records
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Event
from support.logs import at, codes, events, mapping, read, reasons, whole

EARLY, FROM, TO, LATE = (f"2026-03-25T{clock}:00Z" for clock in ("07:00", "08:00", "09:30", "11:00"))
OUTAGE = Event(None, "a", at(FROM), "outage", end=at(TO))


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


def outages(**columns):
    return [dict(zip(columns, row, strict=True), start=FROM, end=TO) for row in zip(*columns.values(), strict=True)]


def under(units, rows):
    return whole(read_records(rows, plan_from_tables({"trials": {"t": {"units": units} if units else {}}}).input))


LIFTS = [f"EL{number % 6}" for number in range(24)]
KINDS = ["EE-MAN", "EE-AUTO", "EE-MAN"] * 8
TICKETS = [f"https://status.example/incidents/x{number}" for number in range(24)]
SERIALS = [f"S{number}" for number in range(24)]
SITES = [f"https://shop{number}.example/health" for number in range(3)]


@pytest.mark.parametrize(
    ("units", "columns", "expected", "code"),
    [
        (None, {"url": TICKETS}, [None] * 24, None),
        (1, {"url": [url.replace("incidents", "i") for url in TICKETS[:3]]}, [None] * 3, None),
        (1, {"Service no": [f"S{number}" for number in range(24)]}, [None] * 24, None),
        (3, {"url": SITES}, SITES, None),
        (None, {"url": SITES}, SITES, None),
        (2, {"machine": TICKETS[:1] * 2}, TICKETS[:1] * 2, None),
        (2, {"machine": [f"m{number}" for number in range(24)]}, [f"m{number}" for number in range(24)], None),
        (None, {"service": [True, False]}, [None] * 2, None),
        (None, {"Equipment": ["Y", "N"], "Site": ["east", "west"]}, ["east", "west"], None),
        (None, {"asset": ["", ""], "host": ["a", "b"]}, ["a", "b"], None),
        (None, {"Unit": ["MW", "MW"], "Generator": ["a", "b"]}, ["a", "b"], None),
        (6, {"Service Code": KINDS, "Common Name": LIFTS}, LIFTS, None),
        (6, {"Equipment Code": KINDS, "Lift": LIFTS}, LIFTS, None),
        (None, {"Service Code": KINDS, "Common Name": LIFTS}, KINDS, "unsure-unit-column"),
        (6, {"Machine": KINDS, "Crew name": LIFTS}, KINDS, None),
        (6, {"Machine": KINDS, "Car": LIFTS}, KINDS, "unsure-unit-column"),
        (None, {"url": ["https://s.example/i/9f8a", "https://s.example/i/771"]}, [None] * 2, None),
        (None, {"Service no": ["INC0001", "INC0002"]}, [None] * 2, None),
        (None, {"Equipment": ["INC001", "INC002"]}, ["INC001", "INC002"], None),
        (None, {"Service": ["Put on a new drive belt", "Reset the breaker after a trip"]}, [None] * 2, None),
        (None, {"Target": [EARLY, LATE]}, [None] * 2, None),
        (None, {"Monitor": ["t", "f"]}, [None] * 2, None),
        (1, {"Service": [0, 1, 1]}, [None] * 3, None),
        (2, {"Line": [0, 1, 1]}, ["0", "1", "1"], None),
        (None, {"Service": SERIALS, "Note": KINDS}, SERIALS, "unsure-unit-column"),
        (LIFTS[:6], {"Service Code": KINDS, "Which": LIFTS}, LIFTS, None),
        (["1", "2"], {"Shift": [1, 2]}, [None] * 2, "no-unit-column"),
        (None, {"unit": ["a", "b", "NULL"]}, ["a", "b", "NULL"], "blank-units"),
        (None, {"unit": ["a", "b", ""]}, ["a", "b", None], "blank-units"),
        (None, {"unit": ["a", "a, b"]}, ["a", "a, b"], "several-units-in-a-name"),
    ],
)
def test_the_values_and_the_plans_units_choose_the_unit(units, columns, expected, code):
    batch = under(units, outages(**columns))
    assert ([event.unit for event in batch.events], codes(batch)) == (expected, [code] if code else [])


def test_units_that_differ_only_far_down_a_log_still_warn():
    log = "kiln,start,end\n" + f"k1,{FROM},{TO}\n" * 21_000 + f"k2,{FROM},{TO}\n" * 1000
    assert codes(read(log)) == ["no-unit-column"]


@pytest.mark.parametrize(
    ("header", "cells", "warns"),
    [
        ("started_at,resolved_at,downtime_start,downtime_end", (FROM, TO, EARLY, LATE), True),
        ("started_at,resolved_at,downtime_start,downtime_end", (FROM, TO, FROM, TO), False),
        ("Outage start,Outage end,Opened,Closed", (FROM, TO, EARLY, LATE), False),
        ("Start,End,Actual start,Actual end", (FROM, TO, EARLY, LATE), True),
        ("Start (planned),End (planned),Start (actual),End (actual)", (EARLY, LATE, FROM, TO), False),
        ("Planned Start,Planned Finish,Actual Start,Actual Finish", (EARLY, LATE, FROM, TO), False),
        ("Start date,End date,Actual start date,Actual end date", (EARLY, LATE, FROM, TO), True),
        ("Start,End (estimated),Restored", (FROM, LATE, TO), False),
        ("Out of Service Date,Estimated Return to Service Date,Actual Return to Service Date", (FROM, LATE, TO), False),
        ("Out of service,Back in service", (FROM, TO), False),
        ("Taken out of service,Returned to service at", (FROM, TO), False),
        ("Removed from service,Restored to service", (FROM, TO), False),
        ("OOS date,RTS date", (FROM, TO), False),
        ("dateOff,dateOn", (FROM, TO), False),
        ("Power on,Power off", (TO, FROM), False),
        ("Down,Up", (FROM, TO), False),
        ("Stop time,Start time", (FROM, TO), False),
        ("Stopped,Restarted", (FROM, TO), False),
        ("Alarm,TimeOn,TimeOff", (310, FROM, TO), False),
        ("Date off,Time off,Date on,Time on", ("2026-03-25", "08:00", "2026-03-25", "09:30"), False),
        ("Date,Off,On", ("2026-03-25", "08:00", "09:30"), False),
        ("Sched Start,Sched End,Act. Start,Act. End", (EARLY, LATE, FROM, TO), False),
        ("SCHEDSTART,SCHEDFINISH,ACTSTART,ACTFINISH", (EARLY, LATE, FROM, TO), False),
        ("Start (plan),End (plan),Start (real),End (real)", (EARLY, LATE, FROM, TO), False),
        ("Soll Beginn,Soll Ende,Ist Beginn,Ist Ende", (EARLY, LATE, FROM, TO), False),
        ("Start Planned,End Planned,Start Actual,End Actual", (EARLY, LATE, FROM, TO), False),
        ("Planned outage date,Actual outage date,Actual return date", (EARLY, FROM, TO), False),
        ("Start,End (estimated),Duration (min)", (FROM, LATE, 90), False),
        ("Start,End (estimated)", (FROM, TO), True),
        ("created_at,resolved_at,impact_start,impact_end", (EARLY, LATE, FROM, TO), True),
        ("Opened,Downtime end,Closed", (FROM, TO, LATE), True),
        ("Ticket opened,Ticket closed,Down from,Down until", (EARLY, LATE, FROM, TO), False),
        ("Interruption start,Interruption end", (FROM, TO), False),
        ("Start of event,End of event", (FROM, TO), False),
        ("Unavailable from,Available from", (FROM, TO), False),
        ("Taken offline,Brought online", (FROM, TO), False),
        ("De-energized,Re-energized", (FROM, TO), False),
        ("Power lost,Power restored", (FROM, TO), False),
        ("Shut down,Start up", (FROM, TO), False),
        ("Außer Betrieb,In Betrieb", (FROM, TO), False),
        ("Failure date,Released,Downtime (min)", (FROM, LATE, 90), False),
        ("Time,Recovery time,Status", (FROM, TO, "RESOLVED"), False),
        ("Time,Duration,Status", (FROM, "1h 30m", "Resolved"), False),
        ("From,To,Reported,Cleared", ("Ash Road", "Elm Road", FROM, TO), False),
    ],
)
def test_an_outages_start_and_end(header, cells, warns):
    batch = read(f"unit,{header}\na,{','.join(map(str, cells))}\n", timezone="UTC")
    assert (batch.events, codes(batch)) == ([OUTAGE], ["unsure-time-column"] * warns)


def test_on_before_off_may_be_running_time():
    with pytest.raises(InputError, match='from "On" to "Off" a unit could be running'):
        read(f"pump,On,Off\na,{FROM},{TO}\n")


@pytest.mark.parametrize("heading", ["last_changed", "State changed at", "StatusChangeDate", "lastUpdated", "Geändert"])
def test_when_a_state_changed(heading):
    assert events(f"unit,status,{heading}\na,down,{FROM}\n") == [Event(None, "a", at(FROM), "failure")]


def test_counts_beside_a_time_are_no_outage():
    assert events(f"unit,Timestamp,Status,Lost,Available\na,{FROM},down,2,7\n") == [
        Event(None, "a", at(FROM), "failure")
    ]


@pytest.mark.parametrize(
    ("heading", "cell", "warns"),
    [("Status", "Closed", True), ("Status", "Open", False), ("Duration", "45", True), ("Duration", "0", False)],
)
def test_a_blank_end_in_a_row_that_has_ended_warns(heading, cell, warns):
    assert codes(read(f"unit,start,end,{heading}\na,{FROM},,{cell}\n")) == ["ended-without-an-end"] * warns


def test_a_blank_state_is_refused_with_its_cure():
    assert 'where = { "State" = { not = [""] } }' in reasons(read(f"unit,time,State\na,{FROM},up\na,{TO},\n"))[3]


def test_the_event_is_in_the_column_whose_words_are_known():
    assert events(f"unit,time,Status,Action\na,{FROM},Acknowledged,Trip\n")[0].kind == "failure"


@pytest.mark.parametrize(
    "end", ["1970-01-01 00:00:00", "1970-01-01T01:00:00+01:00", "12/31/1969 16:00", "01.01.1900", "0", "1899-12-30"]
)
def test_an_end_of_zero_is_still_open(end):
    assert events(f"unit,start,end\na,{FROM},{end}\n", timezone="America/Los_Angeles")[0].end is None


def test_an_end_at_the_origin_is_no_placeholder_for_an_outage_that_began_by_then():
    found = events("start,end\n-5,0\n0,0\n5,0\n", time_unit="minutes", origin=FROM)
    assert [event.end for event in found] == [at(FROM), at(FROM), None]


@pytest.mark.parametrize("blank", ["", " ", "NULL", "-", "NaN"])
def test_a_blank_duration_is_refused_with_its_cures(blank):
    log = f"unit,start,Downtime (min)\na,{FROM},90\na,{TO},{blank}\na,{LATE},ongoing\n"
    batch = read(log)
    assert ([event.end for event in batch.events], list(reasons(batch))) == ([at(TO), None], [3])
    assert 'where = { "Downtime (min)" = { not = [""] } }' in reasons(batch)[3]
    assert len(events(log, where={"Downtime (min)": {"not": blank}})) == 2


def test_a_record_without_its_duration_is_refused_in_a_log_but_is_still_open_in_a_feed():
    whole_one, *short = ({"start": FROM} | rest for rest in ({"duration": "1h"}, {"duration": None}, {}))
    assert [why[:19] for why in reasons(read(lines(whole_one, *short))).values()] == ["duration is missing"] * 2
    assert [event.end for event in read_message(lines(*short).encode(), mapping(), "").events] == [None, None]


@pytest.mark.parametrize(
    ("cell", "column"),
    [
        (["api", "web"], "parts"),
        ([{"id": 1, "name": "api"}, {"id": 2, "name": "web"}], "parts"),
        ([{"tag": "api"}, {"tag": "web"}], "parts.tag"),
        ([{"id": 1, "title": "api"}, {"id": 2, "title": "web"}], "parts"),
        ("['api', 'web']", "parts"),
        ("api; web", "parts"),
    ],
)
def test_a_record_that_lists_its_units(cell, column):
    plan = plan_from_tables({"input": {"columns": {"unit": column}}, "trials": {"t": {"units": ["api", "web"]}}})
    record = {"id": "7", "parts": cell, "start": FROM, "end": TO}
    for batch in (
        whole(read_records([record] * 2, plan.input)),
        read_message(lines(record, record).encode(), plan.input, ""),
    ):
        assert [(event.unit, event.id) for event in batch.events] == [("api", "7/api"), ("web", "7/web")] * 2
        assert batch.rows[0] == batch.rows[1] == batch.rows[2] - 1


def test_a_list_is_taken_whole_or_not_at_all_and_where_sees_each_name():
    log, columns = lines(*outages(parts=[["a", "b" * 300], [], ["a", "c"], "d"])), {"unit": "parts"}
    batch = read(log, columns=columns)
    assert (batch.rows, list(reasons(batch))) == ([3, 3, 4], [1, 2])
    assert 'where = { "parts" = { not = [""] } }' in reasons(batch)[2]
    assert [event.unit for event in events(log, columns=columns, where={"parts": ["c", "d"]})] == ["c", "d"]


def test_where_not():
    log = lines(*outages(unit="abc", tags=[["test"], [], ["x"]]), {"unit": "d", "start": FROM, "note": 1})
    assert [event.unit for event in events(log, where={"tags": {"not": "TEST"}})] == ["b", "c", "d"]
    with pytest.raises(InputError, match='names the column "Staus"'):
        read(f"start,end,Status\n{FROM},{TO},x\n", where={"Staus": {"not": "x"}})


@pytest.mark.parametrize("field", ["trial", "unit", "id", "outage", "category", "reason"])
def test_false_leaves_any_field_unread(field):
    [event] = events(f"{field},start,end\nx,{FROM},{TO}\n", columns={field: False})
    assert event == Event(None, None, at(FROM), "outage", end=at(TO))


def test_false_chooses_between_forms():
    log = f"unit,start,end,duration\na,{FROM},{LATE},90m\n"
    assert events(log, columns={"end": False}) == [OUTAGE]
    with pytest.raises(InputError, match="or write false"):
        mapping(columns={"unit": True})


@pytest.mark.parametrize(("name", "unit"), [("T02.csv", "T02"), ("T02.csv.gz", "T02"), ("WTG 1.2.jsonl.gz", "WTG 1.2")])
def test_the_files_name_is_the_unit(tmp_path, name, unit):
    (tmp_path / name).write_bytes(gzip.compress(f"part,start,end\nx,{FROM},{TO}\n".encode()))
    for columns, expected in (("{file}", unit), (["{file}", "part"], f"{unit}/x")):
        assert whole(read_files([tmp_path / name], mapping(columns={"unit": columns}))).events[0].unit == expected


STATES = {"states": {"RUN": "up", "*": "down"}}


@pytest.mark.parametrize("order", [1, -1])
def test_of_two_states_at_one_instant_the_later_holds(order):
    rows = [f"a,{EARLY},RUN", f"a,{FROM},JAM", f"b,{FROM},JAM", f"a,{FROM},RUN", f"a,{TO},RUN", f"a,{TO},JAM"][::order]
    batch = read("unit,time,state\n" + "\n".join(rows), **STATES)
    assert [event.kind[6:] for event in batch.events[::order] if event.unit == "a"] == ["up", "up", "down"]
    assert codes(batch) == ["tied-states"]


@pytest.mark.parametrize(
    ("heading", "down", "up", "kinds"),
    [
        ("State", "Offline", "Online", ["failure"]),
        ("is_up", "false", "true", ["failure"]),
        ("Status", "failed", "resolved", ["repair", "failure"]),
        ("event", "down", "up", ["repair", "failure"]),
    ],
)
def test_the_later_state_holds_in_the_usual_words_too(heading, down, up, kinds):
    assert [event.kind for event in events(f"unit,time,{heading}\na,{FROM},{up}\na,{FROM},{down}\n")] == kinds


def test_the_later_state_holds_across_batches():
    rows = "".join(f"a,{1.8e9 + (row + 1) // 2},{'JAM' if row % 2 else 'RUN'}\n" for row in range(21_001))
    assert {event.kind for event in events("unit,time,state\n" + rows, **STATES)} == {"state-up"}


@pytest.mark.parametrize(
    ("heading", "word", "warns"),
    [
        ("Status", "Cancelled By Operator", True),
        ("Approval state", "REJECTED", True),
        ("outageStatus", "Request withdrawn", True),
        ("Resolution", "Duplicate", True),
        ("Auftragsstatus", "storniert", True),
        ("Statut", "Annulé", True),
        ("Status", "OutageCancelled", True),
        ("WO Status", "CAN", True),
        ("State", "Aborted", True),
        ("Status", "Did not occur", True),
        ("Progress", "Cancelled - duplicate", True),
        ("Category", "Normal operation", True),
        ("Category", "Production", False),
        ("Place", "Reject bin", False),
        ("is_cancelled", "true", True),
        ("is_cancelled", "false", False),
        ("Status", "Not cancelled", False),
        ("Status", "Closed", False),
        ("Comment", "Cancelled the spare part", False),
    ],
)
def test_a_cancelled_row_warns_in_words_that_cure_it(heading, word, warns):
    log = f"unit,start,end,{heading}\na,{FROM},{TO},\na,{EARLY},{LATE},{word}\n"
    batch = read(log)
    assert codes(batch) == ["outages-say-up"] * warns
    if warns:
        assert f'where = {{ "{heading}" = {{ not = ["{word}"] }} }}' in batch.warnings[0].message
        assert events(log, where={heading: {"not": [word]}}) == [OUTAGE]


@pytest.mark.parametrize(
    ("early", "warns"), [("1970-01-01T00:01:10Z", True), ("2000-01-01T00:00:05Z", True), ("2019-05-01T00:00Z", False)]
)
def test_a_clock_that_was_not_set_warns(early, warns):
    assert codes(read(f"unit,time,event\na,{FROM},up\na,{early},down\n")) == ["unset-clock"] * warns


def test_a_row_gives_both_a_state_and_a_weight():
    trials = {"t": {"capacity": 2, "capacity_varies": True}}
    plan = plan_from_tables({"input": {"columns": {"value": "P", "event": "state"}, **STATES}, "trials": trials})
    rows = [{"unit": "a", "time": time, "state": "JAM", "P": power} for time, power in ((FROM, 1.5), (TO, None))]
    assert [event.kind for event in whole(read_records(rows, plan.input)).events] == [
        "state-down",
        "capacity",
        "state-down",
    ]
