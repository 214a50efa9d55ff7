import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_monitor.inputs.plan import load_plan, parse_plan, plan_from_tables
from stream_monitor.model.calendars import Calendar, Window
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import (
    AlertMapping,
    Condition,
    InputMapping,
    KafkaSettings,
    MqttSettings,
    Plan,
    WebhookSettings,
)
from stream_monitor.model.settings import Category, System, TrialSettings
from stream_monitor.outputs.settings import describe_settings

PROJECT = Path(__file__).parents[3]
NEW_YEAR = 1_767_225_600_000
MINUTE, HOUR, DAY = 60_000, 3_600_000, 86_400_000

EVERY_TRIAL_KEY = """
[trials.t]
start = 2026-01-01T00:00:00Z
end = 2026-01-11T01:00:00+01:00
units = ["a", "b", 7]
method = "bounded"
confidence = "90%"
half_width = 0.01
unacceptable = "97.3%"
target = 0.999
consumer_risk = 0.1
producer_risk = "2.5%"
mission = "0.25h"
max_outage = "2d"
min_cycles = 12
min_duration = "1w"
at_end = "decide"
min_outage = "1.5s"
common_cause_window = "0s"
silence = "1h30m"
lateness = "2m"
clock = "wall"
amendment = "b replaced"
categories = { storm = "up", planned = { counts = "excluded", allowance = "3h" } }
systems = { line = { parts = ["pair", "7"] }, pair = { parts = ["a", "b"], need = 1 } }

[trials.t.calendar]
timezone = "Asia/Tokyo"
service_hours = [{ days = "fri-mon", from = "22:00", to = 06:30:15 }]
maintenance = [{ days = ["Tuesday"], weeks = [1, -1] }, { dates = [2026-01-05, "2026-01-02"], from = "8:00" }]
"""


def trial(keys):
    return parse_plan(f"[trials.t]\n{keys}").trials["t"]


def test_every_trial_key():
    assert parse_plan(EVERY_TRIAL_KEY).trials["t"] == TrialSettings(
        start=NEW_YEAR,
        end=NEW_YEAR + 10 * DAY,
        units=("a", "b", "7"),
        method="bounded",
        confidence=0.9,
        half_width=0.01,
        unacceptable=0.973,
        target=0.999,
        consumer_risk=0.1,
        producer_risk=0.025,
        mission=15 * MINUTE,
        max_outage=2 * DAY,
        min_cycles=12,
        min_duration=7 * DAY,
        at_end="decide",
        min_outage=1500,
        common_cause_window=0,
        silence=90 * MINUTE,
        lateness=2 * MINUTE,
        clock="wall",
        amendment="b replaced",
        categories=(Category("storm", "up"), Category("planned", "excluded", 3 * HOUR)),
        systems=(System("pair", ("a", "b"), 1), System("line", ("pair", "7"), 2)),
        calendar=Calendar(
            "Asia/Tokyo",
            (Window(22 * HOUR, 6 * HOUR + 30 * MINUTE + 15_000, (0, 4, 5, 6)),),
            (Window(0, DAY, (1,), (-1, 1)), Window(8 * HOUR, DAY, dates=("2026-01-02", "2026-01-05"))),
        ),
    )


@pytest.mark.parametrize("text", [EVERY_TRIAL_KEY, "[trials.t]", "[trials.t]\nunits = 9"])
def test_described_settings_load_to_the_same(text):
    plan = parse_plan(text)
    assert plan_from_tables({"trials": {"t": describe_settings(plan.trials["t"])}}).trials == plan.trials


def test_the_other_tables():
    text = """
    [input]
    timezone = "America/Denver"
    time_unit = "hours"
    origin = 2026-01-01
    columns = { unit = ["site", "node"], time = "at" }
    events = { trip = "failure", "*" = "repair" }
    where = { site = 20, live = [true, "yes"] }
    [kafka]
    bootstrap_servers = "one:9092, [::1]:9093"
    topic = "events"
    ca_file = "ca.pem"
    session_timeout = "6s"
    [mqtt]
    topic = "plant/{unit}/#"
    tls = true
    [alertmanager]
    unit = "host"
    [[webhooks]]
    url = "http://127.0.0.1:9/hook?to=a@b"
    """
    assert parse_plan(text, "plan.toml", Path("etc")) == Plan(
        input=InputMapping(
            timezone="America/Denver",
            time_unit=HOUR,
            origin=NEW_YEAR + 7 * HOUR,
            columns={"unit": ("site", "node"), "time": ("at",)},
            events={"trip": "failure", "*": "repair"},
            where={"site": Condition(("20",)), "live": Condition(("true", "yes"))},
        ),
        kafka=KafkaSettings(
            bootstrap_servers=("one:9092", "[::1]:9093"), topic="events", ca_file="etc/ca.pem", session_timeout=6000
        ),
        mqtt=MqttSettings(topic="plant/{unit}/#", tls=True),
        alertmanager=AlertMapping(unit="host"),
        webhooks=(WebhookSettings(url="http://127.0.0.1:9/hook?to=a@b"),),
        unnamed_methods={"": ("",)},
    )


def test_no_file_is_the_empty_plan():
    assert load_plan(None) == Plan()


def test_defaults_lie_under_each_trial():
    plan = parse_plan("""
    [defaults]
    confidence = 0.9
    units = 3
    categories = { grid = "excluded", planned = "up" }
    [trials.a]
    units = 5
    categories = { planned = "down" }
    """)
    categories = (Category("planned", "down"), Category("grid", "excluded"))
    assert plan.trials["a"] == TrialSettings(method="robust", confidence=0.9, units=5, categories=categories)
    assert plan.settings_of("unlisted").units == 3


def test_a_rule_may_be_split_between_defaults_and_a_trial():
    plan = parse_plan('[defaults]\ntarget = 0.99\nmax_outage = "1d"\n[trials.a]\nunacceptable = 0.9')
    assert plan.trials["a"].rules == ("acceptance",)
    assert plan.settings_of("unlisted").rules == ()


@pytest.mark.parametrize(
    ("keys", "hours"),
    [
        ("start = 2026-01-01", 0),
        ("start = 2026-01-01T03:00:00", 3),
        ('start = "2026-01-01 03:00"', 3),
        ('start = "2026-01-01T24:00:00Z"', 24),
        ('start = 2026-01-01\ncalendar.timezone = "Europe/Berlin"', -1),
        ('start = 2026-01-01\n[input]\ntimezone = "America/New_York"', 5),
        ('start = 2026-01-01T00:00:00Z\n[input]\ntimezone = "America/New_York"', 0),
    ],
)
def test_spellings_of_a_date(keys, hours):
    assert trial(keys).start == NEW_YEAR + hours * HOUR


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_plans_saved_by_windows_editors(tmp_path, encoding):
    (path := tmp_path / "plan.toml").write_bytes('[trials.t]\r\nunits = ["Kühler"]\r\n'.encode(encoding))
    assert load_plan(path).trials["t"].units == ("Kühler",)


def test_accents_are_composed_as_they_are_in_logs():
    settings = trial("units = ['e\u0301']\ncategories.'e\u0301' = 'up'\nsystems.'u\u0308'.parts = ['\xe9']")
    assert (settings.units[0], settings.categories[0].name, settings.systems[0].name) == ("\xe9", "\xe9", "\xfc")


def test_a_notebook_s_own_types():
    keys = {
        "start": datetime(2026, 1, 1, tzinfo=UTC),
        "end": None,
        "units": np.array(["a", "b"]),
        "min_cycles": np.int64(4),
        "half_width": np.float64(0.01),
        "method": np.str_("calibrated"),
        "silence": timedelta(hours=1),
    }
    expected = TrialSettings(start=NEW_YEAR, units=("a", "b"), min_cycles=4, half_width=0.01, silence=HOUR)
    assert plan_from_tables({"trials": {"t": keys}}).trials["t"] == expected


def test_the_example_plan_loads():
    assert load_plan(PROJECT / "examples" / "pumps.toml").trials["pumps"].target == 0.99


def test_the_manual_has_every_key_and_its_examples_load(tmp_path):
    manual = (PROJECT / "docs/reference/plan.md").read_text(encoding="utf-8")
    kinds = (TrialSettings, Calendar, InputMapping, KafkaSettings, MqttSettings, AlertMapping, WebhookSettings)
    derived = {"usual_zone", "trial_zones", "name", "of_sources", "only", "heartbeat_interval"}
    keys = {key for kind in kinds for key in kind.__struct_fields__} - derived
    assert [key for key in keys if f"`{key}`" not in manual] == []
    (tmp_path / "pumps.txt").write_text("p-1")
    (tmp_path / "assets.csv").write_text("Tag,Site\nf-1,north")
    examples = re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)
    assert {name for text in examples for name in parse_plan(text, folder=tmp_path).trials} >= {"pumps", "lifts"}


_KEYS = st.sampled_from(
    [
        *(key for kind in (TrialSettings, InputMapping, KafkaSettings, MqttSettings) for key in kind.__struct_fields__),
        *("parts", "need", "counts", "allowance", "maintenance", "from", "days", "weeks", "dates", "url", "a"),
    ]
)
_SCALARS = st.integers() | st.floats() | st.text(max_size=4) | st.booleans() | st.dates() | st.datetimes() | st.times()
_VALUES = st.recursive(_SCALARS, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(_KEYS, inner, max_size=2))


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.sampled_from(["defaults", "trials", "input", "kafka", "mqtt", "webhooks"]), _KEYS, _VALUES)
def test_any_value_gives_a_plan_or_a_clear_error(table, key, value):
    try:
        assert isinstance(plan_from_tables({table: {key: value}}, "odd.toml"), Plan)
    except InputError as error:
        assert str(error).startswith("odd.toml: ")
        assert str(error).isprintable()
