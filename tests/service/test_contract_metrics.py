"""A contract's metrics, against figures worked out by hand. Days are counted from 1 January 2026."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from stream_monitor.engine.live import LiveMonitor
from stream_monitor.engine.routing import route
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.times import NEVER
from stream_monitor.outputs.metrics import trial_metrics
from support.feeds import HOUR, batch_of, publish

START, DAY = 1_767_225_600, 24 * HOUR
TRIAL = '[trials.t]\nstart = 2026-01-01\nend = 2026-01-31\nunits = ["a", "b"]\nlateness = "0s"\n'
TEN_DAYS = 'measure = "availability", at_least = "90%", period = "10d"'


class Scraped:
    def __init__(self, criteria, more=""):
        self.monitor = LiveMonitor(parse_plan(f"{TRIAL}{more}\n[trials.t.criteria]\n{criteria}", "plan", None))
        self.now = 0

    def send(self, day, *outages):
        """Each outage is a unit, its first day and its hours. The feed then vouches for everything up to `day`."""
        records = [{"event": "heartbeat", "time": START + day * DAY}]
        for unit, first, hours in outages:
            records.append({"event": "failure", "unit": unit, "time": START + first * DAY})
            records.append({"event": "repair", "unit": unit, "time": START + first * DAY + hours * HOUR})
        monitor, self.now = self.monitor, self.now + 10_000
        batch = batch_of(records, monitor.plan)
        parts, _ = route(batch, monitor.plan, monitor.trials, latest=NEVER, settings_of=monitor.settings_of)
        monitor.apply(monitor.entry("t", parts["t"].events, 0), self.now)
        publish(monitor, "t", self.now + 1_000)
        return self

    def __call__(self, name, **labels):
        families = text_string_to_metric_families(trial_metrics([self.monitor.trials["t"].assess()]))
        (family,) = (each for each in families if each.name == f"stream_monitor_{name}")
        return [each.value for each in family.samples if labels.items() <= each.labels.items()]


def test_each_figure_is_in_its_own_unit():
    metric = Scraped(f"""
        share = {{ {TEN_DAYS}, damages = {{ per_point = 100, currency = '"£"' }} }}
        'a "long"\\' = {{ measure = "downtime", at_most = "100h" }}
        count = {{ measure = "outages", below = 5 }}
        test = {{ measure = "mtbf", unacceptable = "1000h", standard = "MIL-HDBK-781A III-D" }}
    """).send(15, ("a", 1, 72), ("b", 11, 12))
    assert metric("period_value_ratio") == [1 - 12 / 240]
    assert metric("period_value_seconds", criterion='a "long"\\') == [84 * HOUR]
    assert metric("period_value_outages", criterion="count") == [2]
    assert metric("criterion_limit_ratio", relation="at_least") == [0.9]
    assert metric("criterion_limit_seconds") == [100 * HOUR]
    assert metric("criterion_limit_outages", relation="below") == [5]
    assert metric("period_budget_seconds") == [36 * HOUR, 16 * HOUR]
    assert metric("period_budget_ratio") == [36 / 48, 16 / 100]
    assert metric("period_start_timestamp_seconds", criterion="share") == [START + 10 * DAY]
    assert metric("period_end_timestamp_seconds", criterion="share") == [START + 20 * DAY]
    assert metric("criterion_damages", currency='"£"') == [500]  # 85% in the first period
    assert metric("criterion_periods", criterion="share") == [0, 1, 0]
    assert metric("criterion_outcome", outcome="reject") == [1, 0, 0, 0]
    assert metric("criterion_consumer_risk_ratio") == [pytest.approx(0.128, abs=5e-4)]


def test_the_budget_under_each_is_the_worst_units_over_the_whole_window():
    metric = Scraped(f'c = {{ {TEN_DAYS}, each = "unit", window = 2 }}')
    assert metric.send(5, ("a", 1, 6), ("b", 2, 20))("period_open") == [0]
    assert metric.send(15, ("a", 11, 30))("period_open") == [1]
    assert metric("period_budget_ratio") == [(48 - 36) / 48]
    assert metric.send(17, ("a", 16, 13))("period_open") == [0]
    assert metric("period_budget_ratio") == [0]


@pytest.mark.parametrize(("each", "share"), [("", (96 - 36) / 96), (', each = "unit"', (24 - 12) / 24)])
def test_a_weighted_budget_is_spent_by_weight(each, share):
    criterion = TEN_DAYS.replace("availability", "weighted_availability")
    metric = Scraped(f"c = {{ {criterion}{each} }}", "capacity = { a = 3, b = 1 }").send(5, ("a", 1, 12))
    assert metric("period_budget_ratio") == [share]
    assert metric("weighted_availability_ratio") == [1 - 36 / 480]
    assert (metric("lost_capacity_seconds"), metric("possible_capacity_seconds")) == ([36 * HOUR], [480 * HOUR])


def test_a_failed_attempt_is_not_the_verdict():
    metric = Scraped(
        'c = { measure = "outages", at_most = 0, period = "run" }', 'run = { length = "5d", restarts = 1 }'
    )
    assert metric("decision") == metric.send(3, ("a", 1, 1))("decision", rule="contract") == [0, 0, 0, 0]
    assert (metric("criterion_periods", outcome="reject"), metric("open_rules")) == ([1], [1])
    assert (metric.send(7)("decision", outcome="accept"), metric("open_rules")) == ([1], [0])


def test_a_rejected_contract_stays_open_while_its_periods_are_judged():
    metric = Scraped(f"c = {{ {TEN_DAYS} }}").send(5, ("a", 1, 72))
    assert metric("decision", rule="contract", outcome="reject") == [1]
    assert [metric.send(day)("open_rules") for day in (6, 20, 21, 30)] == [[1], [1], [1], [0]]


def test_a_review_of_a_period_is_not_one_of_the_verdict():
    metric = Scraped(f"c = {{ {TEN_DAYS} }}").send(25, ("a", 1, 72)).send(26, ("b", 11, 72))
    assert (metric("condition_reviews", criterion="c"), metric("criterion_periods")) == ([1], [0, 2, 0])
    assert metric("reviews") == metric("decision", outcome="review") == [0]
