"""Small contracts whose answers follow by arithmetic. Times are minutes from the start, unless they are dates."""

import math
import random
from datetime import timedelta

import numpy as np
import pytest

from stream_monitor.rules.criteria.assumptions import uneven_failures, uneven_repairs
from support.minutes import START, at, codes, judged

III_D = 'criteria.c = { measure = "mtbf", unacceptable = "10m", standard = "MIL-HDBK-781A III-D" }'


def test_an_open_period_shows_its_budget_and_its_forecast_until_it_ends():
    keys = 'criteria.c = { measure = "availability", at_least = "90%", period = "50m", damages = { per_point = 10 } }'
    first, second = judged(keys, [("a", 10, 20), ("a", 55, 57)], until=70).criteria[0].periods
    assert (first.outcome, first.decided, first.damages, first.budget_seconds) == ("reject", at(15), 100, None)
    assert (second.outcome, second.damages, second.budget_seconds) == (None, None, 180)
    assert 18 / 50 <= second.forecast.lower < second.forecast.upper <= 48 / 50
    (lost,) = judged(keys, [("a", 10, 20)], until=30).criteria[0].periods
    assert (lost.outcome, lost.damages, lost.budget_seconds, lost.forecast.chance) == ("reject", None, 0, 0)


def test_a_log_that_stops_short_decides_nothing_after_its_last_event():
    keys = 'criteria.c = { measure = "outages", at_most = 1, period = "50m" }'
    result = judged(keys, [("a", 50, 60)], until=None)
    assert [period.outcome for period in result.criteria[0].periods] == ["accept", None]
    assert result.outcome is None


def test_no_period_is_decided_while_an_outage_may_prove_too_short():
    keys = 'min_outage = "5m"\ncriteria.c = { measure = "outages", at_most = 0 }'
    failure = [{"unit": "a", "time": 10, "event": "failure"}]
    assert judged(keys, failure, until=14).outcome is None
    assert judged(keys, failure, until=16).criteria[0].periods[0].decided == at(10)


def test_a_unit_that_joins_reopens_a_period_that_was_won():
    keys = 'criteria.c = { measure = "availability", at_least = "70%" }'
    rows = [{"unit": unit, "time": 80, "event": "start"} for unit in "bcd"] + [(unit, 81, 100) for unit in "bcd"]
    assert judged(keys, [], until=75).criteria[0].decided == at(70)
    assert judged(keys, rows, until=85).outcome is None
    assert judged(keys, rows).criteria[0].decided == at(97)  # 48 of 160 minutes may be lost: 16 for each of three


def test_a_missing_31st_is_the_months_last_day_and_the_clocks_change():
    keys = 'timezone = "Europe/London"\ncriteria.c = { measure = "outages", at_most = 1, period = "contract month" }'
    periods = judged(keys, [], "2024-06-01", period="start = 2024-01-31\nend = 2024-05-10").criteria[0].periods
    assert [f"{period.end:%m-%d %H}" for period in periods] == ["02-29 00", "03-31 00", "04-29 23", "05-09 23"]


@pytest.mark.parametrize(("start", "warns"), [("2024-07-01", False), ("2024-07-01T00:00:00Z", True)])
def test_months_that_do_not_begin_at_midnight_bring_a_warning(start, warns):
    keys = 'timezone = "Europe/London"\ncriteria.c = { measure = "outages", at_most = 1, period = "month" }'
    assert ("months-off-midnight" in codes(judged(keys, [], "2024-09-01", period=f"start = {start}"))) == warns


@pytest.mark.parametrize(("per", "months"), [("month", 1), ("quarter", 3), ("year", 12)])
def test_an_allowance_renews_as_a_count_of_days_says(per, months):
    rng, days = random.Random(months), [START + timedelta(days=day) for day in range(731)]
    rows = [
        (unit, day, day + timedelta(days=rng.randint(1, 40)), "service") for unit in "ab" for day in rng.sample(days, 9)
    ]
    lost = {}
    for unit, day in {(unit, day) for unit, first, last, _ in rows for day in days if first <= day < last}:
        place = unit, (12 * day.year + day.month - 1) // months
        lost[place] = lost.get(place, 0) + 1
    keys = f'categories.service = {{ counts = "up", allowance = "10d", per = "{per}" }}'
    result = judged(keys, rows, "2026-01-01", '["a", "b"]', "start = 2024-01-01\nend = 2026-01-01")
    assert result.down_seconds == 86400 * sum(max(count - 10, 0) for count in lost.values()) > 0


@pytest.mark.parametrize(
    ("keys", "rows", "outages"),
    [
        ('categories.grid = "up"', [("a", 10, 50, "fault"), ("a", 20, 25, "grid"), ("a", 30, 35, "grid")], 1),
        ('categories.grid = "up"', [("a", 10, 20, "fault"), ("a", 20, 25, "grid"), ("a", 25, 35, "fault")], 2),
        ('categories.grid = "up"\nmin_outage = "15m"', [("a", 10, 35, "fault"), ("a", 20, 25, "grid")], 1),
        (
            'calendar = { timezone = "UTC", counts = "up", maintenance = { from = "00:20", to = "00:30" } }',
            [("a", 10, 50)],
            1,
        ),
        ('silence = "10m"\nsilence_counts = "down"\ncategories = { grid = "up" }', [("a", 20, 25, "grid")], 2),
    ],
)
def test_time_that_counts_as_up_splits_an_outage_only_where_no_fault_is_open(keys, rows, outages):
    assert judged(keys, rows).outages == outages


def test_no_acceptance_is_forced_once_max_outage_is_broken():
    keys = 'method = "bounded"\nunacceptable = "89.9%"\ntarget = "90%"\nat_end = "decide"\nmax_outage = '
    assert judged(keys + '"7m"', [("a", 10, 17)]).outcome == "accept"
    assert judged(keys + '"6m"', [("a", 10, 17)]).outcome == "inconclusive"
    assert judged(keys + '"6m"', [("a", 10, 30)]).outcome == "reject"


def test_a_standard_plan_accepts_on_up_time_and_shows_its_true_risks():
    (waiting,) = judged(III_D, [("a", 5, 10)], until=30).criteria
    assert waiting.test.further_up_seconds == pytest.approx(60 * (57.9 - 25))
    assert (waiting.test.consumer_risk, waiting.test.producer_risk) == pytest.approx((0.128, 0.128), abs=5e-4)
    assert judged(III_D, [("a", 5, 10)]).criteria[0].decided == at(62.9)
    assert judged(III_D, [("a", 5, 10)], units='["a", "b"]').criteria[0].decided == at(31.45)
    assert judged(III_D, [("a", 1, 2), ("a", 3, 4), ("a", 9, 10)]).criteria[0].decided == at(9)  # 7 min up: on the line
    assert judged(III_D, [("a", 10, 60)]).outcome == "inconclusive"


def test_the_parties_own_table_has_the_risk_of_its_closed_form():
    keys = 'criteria.c = { measure = "mtbf", unacceptable = "20m", accept_at = [2.3], reject_by = [0, 2.3] }'
    (found,) = judged(keys, []).criteria
    assert (found.outcome, found.decided, found.test.producer_risk) == ("accept", at(46), None)
    assert found.test.consumer_risk == pytest.approx(math.exp(-2.3))


def test_a_quick_repair_cannot_enter_the_test_ahead_of_a_slow_one():
    keys = 'criteria.c = { measure = "repairs_within", within = "60m", unacceptable = "20%", target = "90%" }'
    quick = [("b", minute, minute + 1) for minute in range(2, 40, 2)]
    assert judged(keys, quick, units='["a", "b"]').criteria[0].decided < at(20)
    assert judged(keys, [("a", 1, 50), *quick], units='["a", "b"]').criteria[0].decided == at(50)


def test_a_criterion_tests_availability_as_the_acceptance_rule_does():
    rule = 'method = "bounded", max_outage = "2m", unacceptable = "80%", target = "95%"'
    rows = [("a", minute, minute + 1, "fault") for minute in (10, 70)]
    planned = [("a", 20, 60, "planned"), {"unit": "a", "time": 99, "event": "heartbeat"}]
    (alone,) = judged(
        rule.replace(", ", "\n"), [*rows, *({"time": minute, "event": "heartbeat"} for minute in (20, 60, 99))]
    ).decisions
    result = judged(f'criteria.c = {{ measure = "availability", categories = ["fault"], {rule} }}', rows + planned)
    assert alone.outcome == "accept"
    assert [(each.rule, each.outcome, each.time, each.lower) for each in result.decisions] == [
        ("contract", "accept", alone.time, None),
        ("criterion", "accept", alone.time, alone.lower),
    ]


def test_the_acceptance_rule_is_one_more_condition_and_keeps_its_id():
    rule = 'method = "calibrated"\nunacceptable = "80%"\ntarget = "95%"\n'
    alone, both = judged(rule, []), judged(rule + III_D, [])
    assert (both.criteria[0].outcome, both.outcome) == ("accept", "inconclusive")
    assert alone.decisions[0] in both.decisions
    assert (alone.overall_producer_risk, both.overall_producer_risk) == (None, pytest.approx(0.05 + 0.1283, abs=1e-4))


def test_a_category_that_the_log_lacks_brings_a_warning():
    keys = 'criteria.c = { measure = "outages", at_most = 0, categories = ["fault"] }'
    assert "no-outage-of-categories" in codes(judged(keys, [("a", 1, 2, "Failure")]))
    assert "no-outage-of-categories" not in codes(judged(keys, [("a", 1, 2, "FAULT")]))


def test_periods_past_the_limit_are_not_judged():
    result = judged(
        'criteria.c = { measure = "outages", at_most = 0, period = "1m" }',
        [("a", 10_005, 10_006)],
        10_010,
        period="start = 2024-01-01",
    )
    assert (len(result.criteria[0].periods), result.outcome) == (10_000, None)
    assert "too-many-periods" in codes(result)


def test_a_test_warns_of_clusters_and_of_a_trend():
    long = III_D.replace("10m", "1000h")
    bursts = [("a", minute + step, minute + step + 0.001) for minute in (20, 50, 80) for step in (0, 0.01, 0.02)]
    assert codes(judged(long, bursts)) >= {"mtbf-clusters"}
    assert codes(judged(long, [("a", minute, minute + 0.1) for minute in range(70, 100, 3)])) >= {"mtbf-trend"}
    assert [each.code for each in uneven_repairs(np.arange(40) >= 30)] == ["repairs-trend", "repairs-clusters"]
    assert [each.code for each in uneven_repairs(np.arange(60) % 20 // 5 == 2)] == ["repairs-clusters"]


@pytest.mark.parametrize("count", [6, 15, 60])
def test_each_of_those_warnings_fires_on_about_one_steady_record_in_a_hundred_at_most(count):
    rng, runs = np.random.default_rng(count), 2000
    found = [each.code for _ in range(runs) for each in uneven_failures(np.sort(rng.random(count)), 1)]
    found += [each.code for _ in range(runs) for each in uneven_repairs(rng.random(3 * count) < 0.3)]
    assert max(map(found.count, found), default=0) <= 0.015 * runs


def test_a_late_unit_is_judged_once_it_has_been_in_the_trial_for_a_whole_window():
    """It is down for 3 of its first 5 minutes, and then for 6 of a whole window's 50."""
    keys = 'criteria.c = { measure = "availability", above = "95%", each = "unit", period = "25m", window = 2 }'
    rows = [{"unit": "new", "time": 45, "event": "start"}, ("new", 46, 49), ("new", 90, 96)]
    periods = judged(keys, rows, units='["old", "new"]').criteria[0].periods
    assert [(each.outcome, each.failed_units) for each in periods[1:]] == [*[("accept", ())] * 2, ("reject", ("new",))]
