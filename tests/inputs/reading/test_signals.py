"""`state`, `where` as a formula, and the thinning of samples, against a count second by second."""

import json

import numpy as np
import pytest

from stream_monitor import InputError, replay
from stream_monitor.inputs.messages import read_message
from stream_monitor.inputs.plan import plan_from
from stream_monitor.inputs.signals import Thinning

START = 1_767_225_600
SOLAR = 'if([AC power] > 0, "up", irradiance > 50, "down", "excluded")'


def seconds_of(events, plan=None, **trial):
    (result,) = replay(events, {"input": plan or {}, "trials": {"t": trial}}).results()
    return result["up_seconds"], result["down_seconds"], result["excluded_seconds"]


def states_of(formula, *rows, **keys):
    mapping = plan_from({"input": {"state": formula, **keys}}).input
    batch = read_message(json.dumps([{"unit": "a", "time": START} | row for row in rows]).encode(), mapping, "")
    return [each.kind.removeprefix("state-") for each in batch.events], [each.reason for each in batch.refusals]


def signal(seed, length=4000):
    """Each second's state for two units: 0 is up, 1 down and 2 dark."""
    random = np.random.default_rng(seed)
    return np.array([random.integers(3, size=length).repeat(random.geometric(0.004, length))[:length] for _ in "ab"])


def rows_of(states, seconds):
    return [
        {
            "unit": unit,
            "time": START + second,
            "AC power": (state == 0) * 1.25 * (1 + second % 7),
            "irradiance": 10 if state == 2 else 600,
        }
        for second in seconds
        for unit, state in zip("ab", states[:, second].tolist(), strict=True)
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("order", ["forward", "backward", "shuffled"])
def test_a_file_of_samples_gives_the_count_of_its_seconds(tmp_path, seed, order):
    states = signal(seed)
    seconds = {
        "forward": range(4000),
        "backward": range(3999, -1, -1),
        "shuffled": np.random.default_rng(0).permutation(4000).tolist(),
    }
    rows = rows_of(states, seconds[order])
    (log := tmp_path / "log.csv").write_text(
        "\n".join(",".join(map(str, row)) for row in [rows[0], *map(dict.values, rows)])
    )
    assert seconds_of(log, {"state": SOLAR}) == tuple(np.bincount(states[:, :-1].ravel(), minlength=3))
    if order == "forward":
        assert replay(log, {"input": {"state": SOLAR}}).counts()["read"] < len(rows) / 25


@pytest.mark.parametrize("seed", range(3))
def test_samples_that_come_singly_and_some_late_lose_nothing(seed):
    states, random = signal(seed, 1200), np.random.default_rng(seed)
    late = {
        second + more for second in random.integers(1190, size=12).tolist() for more in range(random.integers(1, 9))
    }
    mapping = plan_from({"input": {"state": SOLAR}}).input
    thinning, kept = Thinning(mapping), []
    for second in [*sorted(set(range(1200)) - late), *sorted(late)]:
        kept.append(thinning.thinned(read_message(json.dumps(rows_of(states, [second])).encode(), mapping, "")))
    events = [
        each.exported()
        for batch in [*kept, *thinning.rest(list(thinning.waiting()))]
        for each in batch.events.flat_records()
    ]
    assert seconds_of(events) == tuple(np.bincount(states[:, :-1].ravel(), minlength=3))
    assert len(events) < 600


def test_a_silence_begins_at_the_last_sample():
    rows = [{"unit": "a", "time": START + second, "power": 5} for second in [*range(200), *range(500, 700)]]
    assert seconds_of(rows, {"state": 'if(power > 0, "up", "down")'}, silence="20s") == (418, 0, 281)


@pytest.mark.parametrize(
    ("formula", "row", "state"),
    [
        ('if(p > 0.1, "up", "down")', {"p": 0.1}, "down"),
        ('if(p > 0.1, "up", "down")', {"p": 0.10000000000000002}, "up"),
        ('if(p + q > 0.3, "up", "down")', {"p": 0.1, "q": 0.2}, "down"),
        ('if(p >= -2, "up", "down")', {"p": "-2,5"}, "down"),
        ('if(mode = "Auto" and not alarm, "up", "down")', {"mode": "AUTO", "alarm": False}, "up"),
        ('if(running = 1, "up", "down")', {"running": True}, "up"),
        ('if([motor.speed] > 5, "up", "down")', {"motor": {"speed": 7}}, "up"),
        ('if(p > 0, "up", sun > 50, "down", "excluded")', {"p": 3, "sun": "n/a?"}, "up"),
        ('if(not given(p), "excluded", p > 0, "up", "down")', {"p": None}, "excluded"),
    ],
)
def test_a_state(formula, row, state):
    assert states_of(formula, row) == ([state], [])


def test_a_formulas_own_words_become_categories():
    mapping = plan_from({"input": {"state": 'if(code = 7, "grid", "up")', "states": {"grid": "down"}}}).input
    (event,) = read_message(b'{"unit": "a", "time": "2026-01-01T00:00Z", "code": 7}', mapping, "").events
    assert (event.kind, event.category) == ("state-down", "grid")


def test_a_row_that_lacks_what_it_needs_is_refused_and_a_heartbeat_is_not():
    kinds, reasons = states_of(SOLAR, {"AC power": 0}, {"AC power": "high"}, {"event": "heartbeat"})
    assert kinds == ["heartbeat"]
    assert 'column "irradiance" is missing' in reasons[0]
    assert '"high" is not a number' in reasons[1]


def test_a_row_that_where_cannot_judge_is_not_dropped(tmp_path):
    (log := tmp_path / "log.csv").write_text("unit,start,end,code\na,2026-01-01,2026-01-02,\n")
    with pytest.raises(InputError, match=r'row 2: `where` cannot be worked out: column "code" is missing'):
        replay(log, {"input": {"where": "code >= 100"}})
    with pytest.raises(InputError, match='names the column "alarm code"'):
        replay(log, {"input": {"where": "[alarm code] >= 100"}})


@pytest.mark.parametrize(
    ("keys", "advice"),
    [
        ({"state": "power > 0"}, "a state must be text"),
        ({"state": 'if(power > 0, "up", "dwon")'}, 'it can give "dwon"'),
        ({"state": 'if("AC power" = "0", "up", "down")'}, "square brackets"),
        ({"where": "code + 1"}, "must be true or false"),
        ({"where": "hour(time) > 6"}, "only numbers, text"),
        ({"where": 'code > 1 and code = "x"'}, "kinds do not fit"),
    ],
)
def test_a_formula_that_cannot_work_is_refused_with_the_plan(keys, advice):
    with pytest.raises(InputError, match=advice):
        plan_from({"input": keys})


@pytest.mark.parametrize("payload", [b"OFF", b'"OFF"', b" off\r\n", b"0", b"false"])
def test_a_bare_payload_is_dated_when_it_is_received(payload):
    keys = {"columns": {"time": "{received}", "event": "{payload}"}, "states": {"off": "down", "0": "down", "*": "up"}}
    (event,) = read_message(payload, plan_from({"input": keys | {"time_unit": "h"}}).input, "", START * 1000 + 7).events
    assert (event.kind, event.time) == ("state-down", START * 1000 + 7)
