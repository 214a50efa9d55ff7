"""Losses, weights and adjustments, from each kind of source."""

import json

import msgspec
import pandas as pd
import pytest

from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.messages import read_message, read_messages
from stream_monitor.inputs.plan import plan_from_tables
from stream_monitor.inputs.sources import read_source
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Event
from stream_monitor.model.records import Quantities, exported, flat
from stream_monitor.offline.replay import stop_at_first
from support.logs import at, codes, post, reasons, whole

FROM, TO = "2026-03-25T08:00:00Z", "2026-03-25T09:30:00Z"
FIXED, VARIES = {"capacity": 10}, {"capacity": 10, "capacity_varies": True}


def mapping_for(trial, **keys):
    return plan_from_tables({"input": keys, "trials": {"t": trial}}).input


@pytest.fixture
def read(tmp_path):
    def read(content, trial=VARIES, **keys):
        (tmp_path / "log").write_text(content)
        return whole(read_files([tmp_path / "log"], mapping_for(trial, **keys)))

    return read


def quantities(batch):
    assert batch.refusals == []
    return [flat(event).quantities for event in batch.events]


def weight(unit, time, value):
    return Event(None, unit, at(time), "capacity", value=value)


@pytest.mark.parametrize(
    ("heading", "cell", "expected"),
    [
        ("loss", "0.4", Quantities(loss=0.4)),
        ("Loss", "40 %", Quantities(loss=0.4)),
        ("loss", "0,125", Quantities(loss=0.125)),
        ("Loss (%)", "0.7", Quantities(loss=0.007)),
        ("loss", "0", Quantities(loss=0)),
        ("loss", "", None),
        ("loss", "NULL", None),
        ("Lost capacity (kW)", "1.234,5", Quantities(lost_capacity=1234.5)),
        ("lost_capacity", "4,25", Quantities(lost_capacity=4.25)),
    ],
)
def test_a_loss_as_people_write_it(read, heading, cell, expected):
    assert quantities(read(f"unit;start;end;{heading}\na;{FROM};{TO};{cell}\n", FIXED)) == [expected]


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"loss": 40}, "loss 40 is more than the whole"),
        ({"loss": "101%"}, 'loss "101%" is more than the whole'),
        ({"loss": -0.1}, "loss -0.1 is negative"),
        ({"loss": True}, "loss true is not a number"),
        ({"loss": "%"}, 'loss "%" is not a number'),
        ({"lost_capacity": "-3"}, 'lost_capacity "-3" is negative'),
        ({"lost_capacity": "40%"}, 'lost_capacity "40%" is not a number'),
        ({"lost_capacity": 1e13}, "above the limit"),
        ({"loss": 0.5, "lost_capacity": 3}, "loss and lost_capacity are both given"),
        ({"event": "capacity"}, "value is missing"),
        ({"event": "capacity", "value": -1}, "value -1 is negative"),
        ({"event": "capacity", "value": "1_0"}, 'value "1_0" is not a number'),
        ({"event": "capacity", "value": float("nan")}, "value is missing"),
        ({"event": "capacity", "value": float("inf")}, "value inf is too large"),
        ({"event": "capacity", "value": [1]}, "must be a single value"),
        ({"event": "adjust", "loss": 0.5}, "ref is missing, which an adjust event needs"),
        ({"event": "adjust", "ref": "x"}, "needs new_start, new_end, a detail or"),
        ({"event": "adjust", "ref": "x", "new_end": "soon"}, 'new_end "soon" is not a date'),
        ({"event": "adjust", "ref": "x", "new_start": TO, "new_end": FROM}, "new_end is before new_start"),
    ],
)
def test_a_bad_quantity_refuses_its_row_alone(read, fields, reason):
    good = {"unit": "a", "time": FROM, "event": "failure"}
    batch = read("".join(json.dumps(each) + "\n" for each in (good, good | fields, good)))
    assert batch.rows == [1, 3]
    assert reason in reasons(batch)[2]


RECORDS = [
    {"time": FROM, "event": "capacity", "value": 0},
    {"unit": "a", "time": FROM, "event": "failure", "id": "x", "loss": "25%"},
    {"unit": "a", "time": TO, "event": "repair", "loss": 0, "value": 3},
    {"unit": "a", "start": FROM, "end": TO, "lost_capacity": 2.5},
    {"time": TO, "event": "adjust", "ref": "x", "new_start": TO, "loss": 1},
]
EXPECTED = [
    Quantities(0),
    Quantities(loss=0.25),
    None,
    Quantities(lost_capacity=2.5),
    Quantities(loss=1, new_start=at(TO)),
]


@pytest.mark.parametrize("keys", [{}, {"columns": {"unit": "tag", "event": "mode"}, "states": {"*": "down"}}])
def test_every_source_gives_the_same(read, keys):
    varies, bodies = mapping_for(VARIES, **keys), [json.dumps(record).encode() for record in RECORDS]
    for batch in (
        read(json.dumps(RECORDS), **keys),
        read(pd.DataFrame(RECORDS).to_csv(index=False), **keys),
        whole(read_source(pd.DataFrame(RECORDS), varies)),
        read_message(b"\n".join(bodies), varies, ""),
        read_messages(bodies, varies, ""),
    ):
        assert quantities(batch) == EXPECTED


def test_an_export_keeps_its_quantities_under_any_plan(read):
    events = read(json.dumps(RECORDS)).events
    assert post(msgspec.json.encode(list(map(exported, events))), time_unit="hours").events == events


def test_without_a_capacity_no_column_or_word_gains_a_meaning(read):
    assert quantities(read(f"unit,start,end,loss,lost_capacity,value\na,{FROM},{TO},4000,-1,x\n", {})) == [None]
    states = read(f"unit,time,state\na,{FROM},ADJUST\na,{TO},Capacity\n", {}, states={"*": "down"})
    assert [event.kind for event in states.events] == ["state-down"] * 2
    assert "capacity_varies" in reasons(read(json.dumps(RECORDS[0]), {}))[1]
    with pytest.raises(InputError, match=r"loss = .*give the trial a capacity"):
        mapping_for({}, columns={"loss": "Share"})


FOREIGN = {"columns": {"unit": "WTG", "start": "Stopped", "end": "Restarted", "value": "P pot"}, "where": {"Kind": "1"}}


@pytest.mark.parametrize(
    ("table", "keys"),
    [
        (f"unit,time,value\na,{FROM},1.5\na,{TO},0", {}),
        (f"unit,time,event,value\na,{FROM},capacity,1.5\na,{TO},capacity,0", {}),
        (f"unit,start,end,value\na,{FROM},{TO},1.5\na,{TO},,0", {}),
        (f"Turbine;Timestamp;Wind;Potential power (MW)\na;{FROM};7;1,5\na;{TO};1;0", {}),
        (f"Turbine,Timestamp,Status,P pot\na,{FROM},run,1.5\na,{TO},calm,0", FOREIGN),
        (f"WTG,Timestamp,P pot\na,{FROM},1.5\na,{TO},0", FOREIGN),
    ],
)
def test_a_table_of_weights(read, table, keys):
    assert read(table, **keys).events == [weight("a", FROM, 1.5), weight("a", TO, 0)]


def test_the_outage_log_beside_it_stays_one(read):
    [outage] = read(f"WTG,Stopped,Restarted,Kind\na,{FROM},{TO},1\n", **FOREIGN).events
    assert (outage.kind, flat(outage).quantities) == ("outage", None)
    assert read(f"unit,start,end,category,capacity\na,{FROM},{TO},grid,2\n").events[0].kind == "outage"
    with pytest.raises(InputError, match='could be outages, or weights in "capacity"'):
        read(f"unit,start,end,capacity\na,{FROM},{TO},2\n")


def test_gaps_in_a_table_of_weights_are_refused(read):
    assert reasons(read(f"unit,time,value\n,{FROM},1\na,{TO},\n")) == {2: "unit is missing", 3: "value is missing"}
    with pytest.raises(InputError, match="capacity_varies = true"):
        read(f"unit,time,value\na,{FROM},1\n", FIXED)


def test_the_other_weights_show_the_decimal_mark(read):
    table = f"unit\ttime\tvalue\na\t{FROM}\t1.250\n"
    assert quantities(read(table + f"a\t{TO}\t0,5\n")) == [Quantities(1250), Quantities(0.5)]
    assert quantities(read(table)) == [Quantities(1.25)]
    with pytest.raises(InputError, match=r'row 2: value "1,250" could be a decimal'):
        read(table.replace("1.250", "1,250"))


@pytest.mark.parametrize(
    ("heading", "trial", "advice"),
    [
        ("Curtailment MW", {}, ['columns.lost_capacity = "Curtailment MW"', "capacity = 100"]),
        ("Derate (%)", {}, ['columns.loss = "Derate (%)"', "capacity = 100"]),
        ("MW lost", FIXED, ['columns.lost_capacity = "MW lost" under [input].']),
        ("Curtailment ID", {}, None),
        ("loss", FIXED, None),
    ],
)
def test_a_derating_that_is_not_read_warns(read, heading, trial, advice):
    batch = read(f"unit,start,end,{heading}\na,{FROM},{TO},0.5\n", trial)
    assert codes(batch) == (["derating-unused"] if advice else [])
    assert all(words in batch.warnings[0].message for words in advice or ())


@pytest.mark.parametrize("shape", ["csv", "json"])
def test_where_applies_to_a_table_of_weights(read, shape):
    rows = pd.DataFrame({"unit": "a", "time": FROM, "value": [2, 9], "Site": ["north", "south"]})
    text = rows.to_csv(index=False) if shape == "csv" else rows.to_json(orient="records", lines=True)
    assert [each.value for each in read(text, where={"Site": "north"}).events] == [2]
    with pytest.raises(InputError, match='"Sites", which is not there'):
        stop_at_first(read(text, where={"Sites": "north"}).refusals)
