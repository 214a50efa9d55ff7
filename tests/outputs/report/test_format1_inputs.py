"""Format 1's own spelling of settings and events, and its strict reader."""

import json

import pytest
from msgspec.structs import replace

from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Event
from stream_monitor.model.records import flat
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs.report.format1 import inputs
from stream_monitor.outputs.report.format1.document import EARLIEST, LATEST, Inputs
from stream_monitor.outputs.report.format1.findings import findings_of
from stream_monitor.outputs.report.format1.inputs import in_order, read_events, read_settings, spell_settings
from support.random_trials import random_trial

EVERY_KEY = """
[trials.t]
start = 2025-01-01T00:00:00.250+01:00
end = 2026-01-01
units = ["a", "b", "Süd 3"]
method = "bounded"
half_width = "0.1%"
unacceptable = 0.95
target = 0.99
mission = "1.5s"
max_outage = "2d"
min_duration = "1w"
silence = "1.5h"
amendment = "a spare"
categories = { grid = "excluded", Check = { counts = "up", allowance = 0 } }
systems = { plant = { parts = ["pair", "Süd 3"] }, pair = { parts = ["a", "b"], need = 1 } }
[trials.t.calendar]
timezone = "Europe/Berlin"
service_hours = { days = "fri-mon", from = "06:00:30" }
maintenance = [{ days = "sun", weeks = [1, -1], to = "00:00" }, { dates = [2025-12-25] }]
"""
SPELLED = {
    "start": "2024-12-31T23:00:00.250Z",
    "end": "2025-12-31T23:00:00Z",
    "units": ["a", "b", "Süd 3"],
    "method": "bounded",
    "confidence": 0.95,
    "half_width": 0.001,
    "unacceptable": 0.95,
    "target": 0.99,
    "consumer_risk": 0.05,
    "producer_risk": 0.05,
    "mission": "1500ms",
    "max_outage": "48h",
    "min_cycles": 10,
    "min_duration": "7d",
    "at_end": "inconclusive",
    "min_outage": "0s",
    "common_cause_window": "5m",
    "silence": "90m",
    "categories": {"grid": "excluded", "Check": {"counts": "up", "allowance": "0s"}},
    "systems": {"pair": {"parts": ["a", "b"], "need": 1}, "plant": {"parts": ["pair", "Süd 3"], "need": 2}},
    "calendar": {
        "timezone": "Europe/Berlin",
        "service_hours": [{"days": ["mon", "fri", "sat", "sun"], "from": "06:00:30", "to": "24:00"}],
        "maintenance": [
            {"days": ["sun"], "weeks": [-1, 1], "from": "00:00", "to": "00:00"},
            {"dates": ["2025-12-25"], "from": "00:00", "to": "24:00"},
        ],
    },
    "lateness": "1m",
    "clock": "events",
    "amendment": "a spare",
}
NOON = "2025-01-01T12:00:00Z"


def test_every_setting_is_spelled_as_it_was_released_and_read_back():
    settings = parse_plan(EVERY_KEY).trials["t"]
    assert json.dumps(spell_settings(settings)) == json.dumps(SPELLED)
    assert read_settings(SPELLED) == settings


def test_random_trials_come_back_whole():
    rare = [
        Event("t", None, EARLIEST, "outage", end=LATEST),
        Event("t", " NULL ", 1, "outage", "4.0", "-", "\r\n", 1, "r", "why"),
        Event("t", "a", -1, "tick", "beat"),
    ]
    for seed in range(100):
        settings, events = random_trial(seed)
        settings = replace(settings, waive=())
        events = [flat(each) for each in events + rare if each.id or each.kind != "heartbeat"]
        spelled = in_order(Inputs("t", spell_settings(settings), None, list(map(inputs._spell_event, events)), []))
        (read,) = read_events(spelled)
        assert read_settings(spelled.settings) == settings
        assert sorted(map(repr, read)) == sorted(repr(replace(each, trial=None)) for each in events)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"roster": "units.txt"}, "'roster' is no setting"),
        ({"target": "99%"}, "target = '99%': Expected `float`"),
        ({"target": None}, "unacceptable and target go together"),
        ({"target": 0.9}, "must be below target"),
        ({"confidence": None}, "must have these keys"),
        ({"start": "2025-01-01"}, "start = '2025-01-01': expected a time"),
        ({"start": "2027-01-01T00:00:00Z"}, "end must be after start"),
        ({"max_outage": "2d"}, "format 1 writes this as '48h'"),
        ({"max_outage": None}, "'bounded' needs the setting max_outage"),
        ({"silence": "0s"}, "from 1ms to a thousand years"),
        ({"method": "../x"}, "has no method '../x'"),
        ({"units": ["a", "a"]}, "listed twice"),
        ({"units": ["a", "b"]}, "'Süd 3' is neither a unit nor a system"),
        ({"units": True}, "units = True"),
        ({"categories": {"grid": "up", "GRID": "down"}}, "listed twice"),
        ({"systems": {"s": {"parts": ["s"], "need": 1}}}, "'s' must come after"),
        ({"systems": {"s": {"parts": ["a"], "need": 2}}}, "more parts than it has"),
        ({"calendar": {"timezone": "Mars/Base"}}, "no time zone 'Mars/Base'"),
        ({"calendar": {"timezone": "localtime"}}, "depend on the machine"),
        (
            {"calendar": {"timezone": "UTC", "maintenance": [{"from": "24:00", "to": "01:00"}]}},
            r"maintenance\[0\].from",
        ),
    ],
)
def test_a_setting_that_no_report_has_is_refused(changes, message):
    keys = {key: value for key, value in (SPELLED | changes).items() if value is not None}
    with pytest.raises(InputError, match=message):
        findings_of(Inputs("t", keys, None, [], []), to_end=False)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"time": NOON, "event": "down"}, "event 'down'"),
        ({"time": "1735732800", "event": "failure"}, "time '1735732800': expected a time"),
        ({"time": "2025-02-30T12:00:00Z", "event": "failure"}, "time '2025-02-30"),
        ({"time": "2025-01-01T12:00:00.000Z", "event": "failure"}, "format 1 writes this event as"),
        ({"asset": "a", "time": NOON, "event": "failure"}, "'asset' is no field"),
        ({"unit": "", "time": NOON, "event": "failure"}, "unit ''"),
        ({"event": "failure"}, "time is missing"),
        ({"start": NOON}, "end is missing"),
        ({"start": NOON, "end": "", "time": NOON, "event": "repair"}, "format 1 writes this event as"),
        ({"start": NOON, "end": "2025-01-01T11:00:00Z"}, "end '2025-01-01T11:00:00Z' is before start"),
        ({"time": NOON, "event": "reclassify", "ref": "f1"}, "category is missing"),
        ({"time": NOON, "event": "heartbeat"}, "a heartbeat with no id"),
    ],
)
def test_an_event_that_no_report_has_is_refused(row, message):
    with pytest.raises(InputError, match=f"events, row 2: {message}"):
        list(read_events(Inputs("t", spell_settings(TrialSettings()), None, [{"start": NOON, "end": ""}, row], [])))
