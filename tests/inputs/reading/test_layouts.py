"""Made-up rows in the shapes that other fields' logs have."""

import json

import pytest

from stream_monitor.inputs.plan import plan_from_tables
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Event
from support.logs import at, codes, events, read, reasons

FROM, TO = "2026-03-25T08:00:00Z", "2026-03-25T09:30:00Z"
OUTAGE = Event(None, "a", at(FROM), "outage", end=at(TO))
PAIR = [Event(None, "a", at(FROM), "failure"), Event(None, "a", at(TO), "repair")]


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    "header",
    [
        "UNIT, Start ,END",
        "Asset ID,Outage Start,Outage End",
        "machine,down_at,up_at",
        "Elevator,Time Down,Time Up",
        "Turbine name,Timestamp start,Timestamp end",
        "nodenum,Prob Started (UTC),Prob Fixed (UTC)",
        "service,created_at,resolved_at",
        "equipmentNo,Reported,Completed",
        "host,from,to",
        "plant,OUTAGE.START.DATE,OUTAGE.RESTORATION.DATE",
        "asset,Failure date,Repair end",
        "Équipement,Début,Fin",
        "Anlage,Beginn,Ende",
        "# unit,start,end",
    ],
)
def test_usual_headings_for_outages(header):
    assert events(f"{header}\na,{FROM},{TO}\n") == [OUTAGE]


@pytest.mark.parametrize(
    ("header", "down", "up"),
    [
        ("Device,Timestamp,Status", "DOWN", "Up"),
        ("hostname,checked_at,state", "offline", "online"),
        ("asset,Date/Time,Event Type", "Fault", "Restored."),
        ("lift,since,status", "Out of service", "in_service"),
        ("target,ts,up", "0", "1"),
        ("unit,time,is_down", "TRUE", "false"),
        ("Maschine,Zeit,Zustand", "Störung", "behoben"),
    ],
)
def test_usual_headings_and_words_for_events(header, down, up):
    assert events(f"{header}\na,{FROM},{down}\na,{TO},{up}\n") == PAIR


@pytest.mark.parametrize(
    "log",
    [
        "unit,Start Date,Start Time,End Date,End Time\na,25/03/2026,08:00,25/03/2026,09:30",
        "unit,Start,Start Time,End,End Time\na,25/03/2026,08:00,25/03/2026,09:30",
        "unit,Date Event Began,Time Event Began,Date of Restoration,Time of Restoration\n"
        "a,3/25/26,8:00 AM,3/25/26,0930",
        "unit,date,start,end\na,2026-03-25,08:00,09:30",
        f"unit,date,start,end\na,2026-04-30,{FROM},{TO}",
        f"unit,date,Downtime (h)\na,{FROM},1.5",
    ],
)
def test_times_in_parts(log):
    assert events(log) == [OUTAGE]


def test_times_in_parts_under_a_plan_for_counted_times():
    keys = {"time_unit": "minutes", "origin": FROM}
    assert events("unit,date,start,end\na,2026-03-25,08:00,09:30", **keys) == [OUTAGE]
    assert events("unit,date,start,end\na,2026-03-25,0000,0090", **keys) == [OUTAGE]


def test_a_date_without_its_time_of_day_is_not_midnight():
    header = "unit,Start date,Start time,End date,End time\n"
    batch = read(f"{header}a,2026-03-25,,,\na,2026-03-25,08:00,2026-03-26,\na,2026-03-25,08:00,,00:00:00\n")
    assert (list(reasons(batch)), [event.end for event in batch.events]) == ([2, 3], [None])


def test_a_time_of_day_may_be_named_before_its_date():
    assert events("unit,t,d,event\na,08:00,2026-03-25,down", columns={"time": ["t", "d"]}) == PAIR[:1]


@pytest.mark.parametrize(
    ("log", "warns"),
    [
        ("unit,Start,,End,\n,Date,Time,Date,Time\na,2026-03-25,08:00,2026-03-25,09:30", True),
        ("unit,date,hour,event\na,25/03/2026,8,down", True),
        ("unit,start,end,duration\na,2026-03-25,2026-03-26,24:00", False),
        ("unit,time,event,shift\na,2026-03-25 08:00,down,06:00", False),
    ],
)
def test_a_time_of_day_that_goes_unused_warns(log, warns):
    assert codes(read(log, timezone="UTC")) == ["time-of-day-unused"] * warns


def test_a_night_outage_under_one_date_ends_the_next_day():
    rows = "a,2026-03-28,23:30,04:00\na,2026-03-25,10:00,09:00\na,2026-03-25,23:30,2026-03-25 00:10\n"
    batch = read(f"unit,date,start,end\n{rows}", timezone="Europe/Berlin")
    assert ([event.end for event in batch.events], list(reasons(batch))) == ([at("2026-03-29T02:00")], [3, 4])


def test_a_date_beside_a_time_of_day():
    assert events("unit,date,time,event\na,2026-03-25,08:00,down\na,2026-03-25,09:30,up") == PAIR
    assert events("unit,date,start,end\na,2026-03-25,08:00,\n")[0].end is None


def test_a_probes_duration_does_not_make_it_an_outage():
    assert events(f"host,timestamp,status,duration_ms\na,{FROM},down,5000\na,{TO},up,31\n") == PAIR
    with pytest.raises(InputError, match="event is missing"):
        read(f"host,timestamp,http,duration_ms\na,{FROM},200,31\n")


@pytest.mark.parametrize(
    ("header", "words"),
    [
        ("unit,start,back again", "end is missing"),
        ("unit,Outage start,Alarm start,end", "any of the columns"),
        ("unit,time,time,event", "any of the columns"),
        ("tag,logged,what", '"tag", "logged", "what"'),
        ("turbine,time_on,time_off,duration", "time is missing"),
        ("up,down", "time is missing"),
    ],
)
def test_a_table_that_cannot_be_told_is_refused_whole(header, words):
    with pytest.raises(InputError, match=f"row 1: .*{words}"):
        read(f"{header}\n")


@pytest.mark.parametrize(
    ("log", "code"),
    [
        (f"kiln,start,end\nk1,{FROM},{TO}\nk2,{FROM},{TO}", "no-unit-column"),
        (f"kiln,start,end\n1,{FROM},{TO}\n2,{FROM},{TO}", "no-unit-column"),
        (lines({"kiln": "k1", "start": FROM, "end": TO}, {"kiln": "k2", "start": FROM, "end": TO}), "no-unit-column"),
        (f"station,lift,start,end\neast,1,{FROM},{TO}\nwest,1,{FROM},{TO}", "unsure-unit-column"),
        (f"plant,unit,start,end\neast,1,{FROM},{TO}\nwest,1,{FROM},{TO}", "unsure-unit-column"),
        (f"unit,component,start,end\na,seal,{FROM},{TO}\na,motor,{FROM},{TO}", None),
        (f"unit,start,end,state\na,{FROM},{TO},Running", "outages-say-up"),
        (f"unit,start,end,status\na,{FROM},,Cancelled", "outages-say-up"),
        (lines({"unit": "a", "start": FROM, "back": TO}), "no-end-column"),
        (f"unit,time,event,duration\na,{FROM},down,90m", "no-end-column"),
        (f"unit,time,event,duration\na,{FROM},down,90m\na,{TO},up,5m", None),
        (f"unit,start,end\na,{FROM}", "short-rows"),
        ("", "empty-file"),
        (f"start,end,comment\n{FROM},{TO},leak\n{TO},,noise", None),
        (f"site,machine,start,end\neast,1,{FROM},{TO}\nwest,2,{FROM},{TO}", None),
    ],
)
def test_a_doubtful_reading_warns(log, code):
    assert codes(read(log)) == ([code] if code else [])


@pytest.mark.parametrize(
    ("log", "code"),
    [
        (f"unit,time,state\na,{TO},JAM\na,{TO},RUN", "tied-states"),
        (f"unit,time,state\na,{TO},JAM\nb,{TO},RUN\nb,{TO},RUN", None),
        (f"unit,start,end,state\na,{FROM},{TO},JAM\nb,{TO},,RUN", "state-ends-unused"),
        (f"unit,start,end,state\na,{FROM},{TO},JAM\na,{TO},,JAM", None),
    ],
)
def test_doubtful_states_warn(log, code):
    assert codes(read(log, states={"RUN": "up", "*": "down"})) == ([code] if code else [])


def test_nested_json_with_and_without_a_mapping():
    records = [{"device": {"id": "a"}, "payload": {"time": FROM, "status": "down", "id": 7}, "user": {"id": "x"}}]
    assert events(lines(*records)) == [Event(None, "a", at(FROM), "failure", id="7")]
    record = {"parts": [{"name": "a"}], "span": {"a": FROM, "b": TO}, "why": None}
    columns = {"unit": "parts.0.name", "start": "span.a", "end": "span.b", "category": "why.code"}
    assert events(lines(record), columns=columns) == [OUTAGE]


def test_a_status_pages_incidents():
    incident = {"service": "a", "status": "resolved", "created_at": TO, "started_at": FROM, "resolved_at": TO}
    update = {"status": "investigating", "created_at": FROM}
    page = {"page": {"id": "p", "updated_at": TO}, "incidents": [incident | {"incident_updates": [update]}]}
    assert events(json.dumps(page, indent=1)) == [OUTAGE]
    page["maintenances"] = page["incidents"]
    assert "records" in reasons(read(json.dumps(page)))[1]
    assert events(json.dumps(page), records="incidents") == [OUTAGE]


def test_an_open_incident_is_not_read_as_its_last_update():
    [outage] = events(lines({"service": "a", "begin": FROM, "update": {"when": TO, "status": "available"}}))
    assert (outage.kind, outage.time, outage.end) == ("outage", at(FROM), None)


@pytest.mark.parametrize("heading", ["Type", "Reason", "event"])
def test_an_outages_type_or_reason_is_its_category(heading):
    assert events(f"unit,start,end,{heading}\na,{FROM},{TO},planned")[0].category == "planned"


@pytest.mark.parametrize("listed", ["4", "4.0"])
def test_a_numbered_category_in_a_column_with_gaps(listed):
    plan = plan_from_tables({"trials": {"t": {"categories": {listed: "up"}}}})
    [outage] = events(f"unit,start,end,category\na,{FROM},{TO},4.0")
    assert outage.category == plan.trials["t"].categories[0].name == "4"


@pytest.mark.parametrize(
    "envelope",
    [{"from": "2026-03-01", "to": "2026-04-01"}, {"date": "2026-03-25"}, {"status": "ok", "timestamp": TO}],
)
@pytest.mark.parametrize("key", ["outages", "data", "history"])
def test_an_envelope_is_no_event_itself(envelope, key):
    page = lines(envelope | {key: [{"unit": "a", "start": FROM, "end": TO}]})
    assert events(page) == [OUTAGE]
    assert key == "history" or events(page * 2) == [OUTAGE] * 2


def test_an_empty_list_of_outages_is_none_and_an_outages_own_list_hides_nothing():
    assert events(json.dumps({"from": FROM, "to": TO, "outages": []})) == []
    assert '"odd"' in reasons(read(json.dumps({"from": FROM, "to": TO, "outages": [{"odd": 1}]})))[1]
    outage = {"unit": "a", "start": FROM, "end": TO}
    assert events(lines(outage | {"incidents": []}, outage | {"items": [{"part": "seal"}]})) == [OUTAGE] * 2


def test_an_envelope_names_the_unit_for_its_records():
    assert events(json.dumps([{"unit": "a", "outages": [{"start": FROM, "end": TO}]}])) == [OUTAGE]
    assert events('{"events": []}') == []
    fleet = [{"unit": "a", "outages": [{"start": FROM, "end": TO}]}, {"unit": "b", "outages": []}]
    assert events(json.dumps({"units": fleet})) == [OUTAGE]


def test_several_columns_make_a_name_and_where_keeps_rows():
    log = f"Site,Node,start,end\n20,7,{FROM},{TO}\n21,7,never,\n20.0,8,{FROM},{TO}\n"
    batch = read(log, columns={"unit": ["site", "node"]}, where={"site": 20})
    assert (batch.events[0].unit, batch.rows, batch.refusals) == ("20/7", [2, 4], [])
    assert "no-rows-kept" in codes(read(log, where={"site": "22"}))


def test_a_dotted_key_needs_no_quotes_in_the_plan():
    log = lines(*({"unit": "a", "time": FROM, "event": "link.down", "at": {"site": site}} for site in (1, 2)))
    assert events(log, where={"at": {"site": 1}}, events={"link": {"down": "failure"}}) == PAIR[:1]


def test_a_mapped_column_that_is_not_there():
    with pytest.raises(InputError, match='"kiln", which is not among "klin"'):
        read(f"klin,start,end\na,{FROM},{TO}", columns={"unit": "kiln"})
    record = lines({"klin": "a", "start": FROM})
    assert '"kiln"' in reasons(read(record, columns={"unit": "kiln"}))[1]
    assert "column-not-found" in codes(read(record, columns={"category": "why"}))


@pytest.mark.parametrize("extra", [{}, {"note": "by hand"}])
def test_the_documented_names_are_read_under_a_mapping_for_others(extra):
    keys = {"columns": {"unit": "tag", "time": "at", "event": "mode"}, "states": {"*": "down"}, "where": {"site": "1"}}
    records = [{"unit": "a", "time": FROM, "event": "failure"} | extra, {"unit": "a", "time": TO, "event": "repair"}]
    assert events(lines(*records), **keys) == PAIR
    assert events(f"unit,start,end\na,{FROM},{TO}", **keys) == [OUTAGE]


def test_a_column_mapped_to_one_field_is_not_also_read_by_its_name():
    assert (
        events(
            f"id,time,outage\na,{FROM},1\na,{TO},0",
            columns={"unit": "id", "event": "outage"},
            events={"1": "failure", "0": "repair"},
        )
        == PAIR
    )


def test_states_and_their_categories():
    log = f"unit,time,state,category\na,{FROM},run,\nb,{FROM},Jam,\nc,{FROM},JAM,feed\nd,{FROM},Idle,\ne,{FROM},,\n"
    batch = read(log, states={"RUN": "up", "IDLE": "excluded", "*": "down"})
    expected = [("state-up", None), ("state-down", "Jam"), ("state-down", "feed"), ("state-excluded", None)]
    assert [(event.kind, event.category) for event in batch.events] == expected
    assert list(reasons(batch)) == [6]


def test_states_that_come_as_spans():
    [event] = events(f"unit,start,end,state\na,{FROM},{TO},RUN\n", states={"RUN": "up"})
    assert (event.kind, event.time, event.end) == ("state-up", at(FROM), None)


def test_a_sign_or_a_point_makes_another_word():
    log = "time,event\n" + "".join(f"{FROM},{word}\n" for word in ("1", "1.0", "-1", "0.1"))
    kinds = [event.kind for event in events(log, events={"1": "repair", "*": "failure"})]
    assert kinds == ["repair", "repair", "failure", "failure"]


def test_events_and_outages_in_one_table():
    log = f"unit,time,event,start,end\na,{FROM},failure,,\na,,,{FROM},{TO}\na,{TO},repair,,\n"
    assert events(log) == [PAIR[0], OUTAGE, PAIR[1]]


@pytest.mark.parametrize("end", ["", " ", "NULL", "NaT", "-", "ongoing", "0000-00-00 00:00:00", "9999-12-31"])
def test_an_end_that_has_not_come(end):
    assert events(f"unit,start,end\na,{FROM},{end}\n")[0].end is None


def test_numbers_become_the_same_names_as_their_text():
    found = events(lines(*({"unit": name, "id": name, "start": FROM} for name in (7, "7", 7.0, " 7\0"))))
    assert {(event.unit, event.id) for event in found} == {("7", "7")}
    found = events(f"unit,id,start,end\n007,118.0,{FROM},\n1.10,NULL,{FROM},\ne\u0301,,{FROM},\n")
    assert [(event.unit, event.id) for event in found] == [("007", "118"), ("1.10", None), ("\u00e9", None)]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"event": "exploded"}, 'event "exploded" is not a known word'),
        ({"event": None}, "event is missing"),
        ({"event": "retract"}, "ref is missing"),
        ({"event": "reclassify", "ref": "f1"}, "category is missing"),
        ({"unit": "a" * 257}, "longer than the limit of 256"),
        ({"id": "a" * 257}, "longer than the limit of 256"),
        ({"reason": "a" * 4097}, "longer than the limit of 4,096"),
        ({"unit": "a\0b"}, 'unit "a\\x00b" holds'),
        ({"id": "\ud800"}, 'id "\\ud800" holds'),
        ({"unit": [["a"]]}, "unit [...] must be a single value"),
        ({"unit": {"x": "a"}}, "unit must be a single value"),
        ({"unit": float("inf")}, "unit inf is not a finite number"),
        ({"time": None, "event": None, "start": TO, "end": FROM}, f'end "{FROM}" is before start "{TO}"'),
        ({"stream_monitor": 99}, "newer version"),
    ],
)
def test_a_bad_field_refuses_its_row_alone(fields, reason):
    good = {"unit": "a", "time": FROM, "event": "failure"}
    batch = read(lines(good, good | fields, good))
    assert (batch.rows, list(reasons(batch))) == ([1, 3], [2])
    assert reason in reasons(batch)[2]


def test_names_that_look_the_same_are_the_same():
    found = events(lines(*({"unit": name, "start": FROM} for name in ("P 1", "P\u00a01", "\uff30 \uff11\u200b"))))
    assert {event.unit for event in found} == {"P 1"}
