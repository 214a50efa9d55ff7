"""What `events`, `states` and `where` take for a word, and what they must not."""

import json

import pytest

from stream_monitor.inputs.messages import read_message
from support.logs import events, mapping, read, reasons

TIME = "2026-03-25T08:00:00Z"


def log(heading, *cells):
    return f"unit,time,{heading}\n" + "".join(f"a,2026-03-25T0{hour}:00Z,{cell}\n" for hour, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("keys", "kinds"),
    [
        ({"states": {"*": "down"}}, ["heartbeat", "state-up", "state-down"]),
        ({"events": {"*": "failure"}}, ["heartbeat", "repair", "failure"]),
    ],
)
def test_any_other_word_is_not_one_of_the_products_own(keys, kinds):
    words = ["heartbeat", "repair", "JAM"]
    assert [each.kind for each in events(log("event", *words), **keys)] == kinds
    message = json.dumps([{"unit": "a", "time": TIME, "event": word} for word in words]).encode()
    assert [each.kind for each in read_message(message, mapping(**keys), "test").events] == kinds


def test_a_machine_whose_state_is_repair_is_down():
    keys = {"columns": {"event": "mode"}, "states": {"RUN": "up", "*": "down"}}
    assert [each.kind for each in events(log("mode", "RUN", "REPAIR"), **keys)] == ["state-up", "state-down"]


@pytest.mark.parametrize(
    ("word", "cell"),
    [(">0", "12.5"), (">= 1", "3"), ("100-199", "150"), ("100..199", "100"), ("2xx", "204"), ("R*", "RUN")],
)
@pytest.mark.parametrize("table", ["states", "events"])
def test_a_cell_that_a_threshold_was_meant_for_is_refused(table, word, cell):
    meanings = {word: "up", "*": "down"} if table == "states" else {word: "repair", "*": "failure"}
    batch = read(log("code", cell), columns={"event": "code"}, **{table: meanings})
    assert batch.events == []
    assert all(each in reasons(batch)[2] for each in (cell, "tests nothing"))


def test_a_log_may_have_such_a_word_itself():
    keys = {"columns": {"event": "band"}, "states": {"100-199": "up", "*": "down"}}
    assert [each.kind for each in events(log("band", "100-199", "0-99"), **keys)] == ["state-up", "state-down"]


@pytest.mark.parametrize("values", [[">0"], {"not": ["1-9"]}])
def test_a_threshold_in_where_is_refused_too(values):
    batch = read(f"unit,time,event,level\na,{TIME},failure,3\n", where={"level": values})
    assert "tests nothing" in reasons(batch)[2]
