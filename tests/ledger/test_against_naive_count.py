"""The ledger, its breakdowns and its rows against a count of minutes, on seeded random trials."""

import os
import random
from collections import Counter
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stream_monitor.engine.trial import Trial
from stream_monitor.ledger.statements.breakdown import slice_up
from stream_monitor.ledger.statements.entries import ledger_entries
from stream_monitor.ledger.statements.periods import Periods, calendar_periods, one_period
from stream_monitor.model.times import MINUTE, to_datetime
from support.marks import first_is_quick
from support.naive_count import ABSENT, WithinAMinuteError, naive_figures, naive_minutes
from support.random_trials import random_trial, with_capacity, with_contract_terms, with_outages_corrected

TRIALS = int(os.environ.get("LEDGER_TRIALS", 1000))
GROUPS = 10
FIGURES = ("up_seconds", "down_seconds", "excluded_seconds", "outages")
LOSSES = FIGURES[1:]


def breakdown(ledger, by):
    if by == "month":
        return slice_up(ledger, ["period"], calendar_periods(by, ledger.start, ledger.until, ledger.settings.zone))
    return slice_up(ledger, [by], one_period(ledger.start, ledger.until))


def summed(items, figures=FIGURES):
    return +Counter({figure: sum(getattr(item, figure) for item in items) for figure in figures})


def assess(settings, events, rng=None):
    """With `rng`, the events come shuffled and repeated, in batches, and are looked at on the way."""
    trial = Trial("t", settings)
    if rng:
        events = events + rng.choices(events, k=len(events) // 4)
        rng.shuffle(events)
        trial.add(events[: (cut := rng.randint(0, len(events)))])
        trial.assess(to_end=True)
        events = events[cut:]
    assert not trial.add(events).refused
    return trial.assess(to_end=True)


def check_figures(assessment, states):
    result = assessment.result
    assert summed([result]) == sum(map(naive_figures, states.values()), Counter())
    observed = sum(minute.state != ABSENT for each in states.values() for minute in each)
    assert result.up_seconds + result.down_seconds + result.excluded_seconds == 60 * observed
    assert result.units == len(states)
    by_unit = {each.name: summed([each]) for each in breakdown(assessment.ledger, "unit")}
    assert by_unit == {name: naive_figures(each) for name, each in states.items()}


def check_months(assessment, states):
    settings = assessment.settings
    zone = ZoneInfo(settings.calendar.timezone if settings.calendar else "UTC")
    months = [f"{to_datetime(time).astimezone(zone):%Y-%m}" for time in range(settings.start, settings.end, MINUTE)]
    minutes = Counter(
        (month, minute.state) for each in states.values() for month, minute in zip(months, each, strict=True)
    )
    slices = breakdown(assessment.ledger, "month")
    for each in slices:
        for state in ("up", "down", "excluded"):
            assert getattr(each, f"{state}_seconds") == 60 * minutes[each.name, state]
    assert summed(slices) == summed([assessment.result])


def check_entries(assessment, entries):
    categories = breakdown(assessment.ledger, "category")
    assert summed(entries, LOSSES) == summed(categories, LOSSES) == summed([assessment.result], LOSSES)
    for each in categories:
        if not each.name.startswith("("):
            assert summed([entry for entry in entries if entry.category == each.name], LOSSES) == summed([each], LOSSES)
    if not assessment.settings.systems:
        for each in breakdown(assessment.ledger, "unit"):
            assert summed([entry for entry in entries if entry.unit == each.name], LOSSES) == summed([each], LOSSES)


@pytest.mark.parametrize("group", first_is_quick(*range(GROUPS)))
def test_the_ledger_equals_a_count_of_minutes_in_any_order_of_arrival(group):
    for seed in range(group, TRIALS, GROUPS):
        print("seed", seed)
        settings, events = random_trial(seed)
        settings = with_contract_terms(settings, seed) if seed % 3 else settings
        states, assessment = naive_minutes(settings, events), assess(settings, events)
        check_figures(assessment, states)
        check_months(assessment, states)
        check_entries(assessment, entries := ledger_entries(assessment.ledger))
        shuffled = assess(settings, events, random.Random(seed))
        assert shuffled.result == assessment.result
        assert ledger_entries(shuffled.ledger) == entries


def hours(minutes, field):
    return pytest.approx(float(sum(getattr(minute, field) for minute in minutes) / 60), abs=1e-9)


def check_capacity(assessment, states, entries):
    result, every = assessment.result, [minute for each in states.values() for minute in each]
    assert result.possible_capacity_hours == hours(every, "possible")
    assert result.lost_capacity_hours == hours(every, "lost")
    for name, minutes in states.items():
        assert sum(each.lost_capacity_hours for each in entries if each.unit == name) == hours(minutes, "lost")
    ledger, half = assessment.ledger, len(every) // len(states) // 2
    halves = Periods(["a", "b"], *(ledger.start + MINUTE * half * np.array([[0, 1], [1, 2]])))
    cells = slice_up(ledger, ["unit", "category", "period"], halves)
    for each in slice_up(ledger, ["unit", "period"], halves):
        minutes = states[each.unit][:half] if each.period == "a" else states[each.unit][half:]
        assert (each.lost_capacity_hours, each.possible_capacity_hours) == (
            hours(minutes, "lost"),
            hours(minutes, "possible"),
        )
        own = [cell for cell in cells if (cell.unit, cell.period) == (each.unit, each.period)]
        assert sum(cell.lost_capacity_hours for cell in own) == hours(minutes, "lost")
        assert sum(cell.excused_seconds for cell in own) == each.excused_seconds
    assert sum(each.lost_capacity_hours for each in breakdown(ledger, "month")) == hours(every, "lost")
    for each in entries:
        if each.loss == 0 or each.lost_capacity == 0:
            assert not (each.lost_capacity_hours or each.down_seconds or each.excluded_seconds)


@pytest.mark.parametrize("group", first_is_quick(*range(5)))
def test_weights_losses_and_adjustments_equal_a_count_of_minutes(group):
    seeds, compared = range(group, TRIALS // 5, 5), 0
    for seed in seeds:
        print("seed", seed)
        settings, events = random_trial(seed)
        settings, events = with_capacity(with_contract_terms(settings, seed) if seed % 3 else settings, events, seed)
        assessment = assess(settings, events)
        check_entries(assessment, entries := ledger_entries(assessment.ledger))
        shuffled = assess(settings, events, random.Random(seed))
        assert shuffled.result == assessment.result
        assert ledger_entries(shuffled.ledger) == entries
        try:
            states = naive_minutes(settings, events)
        except WithinAMinuteError:
            continue
        check_figures(assessment, states)
        check_months(assessment, states)
        check_capacity(assessment, states, entries)
        compared += 1
    assert compared > 0.7 * len(seeds)


@pytest.mark.parametrize("group", first_is_quick(*range(5)))
def test_corrections_by_outage_start_equal_a_count_of_minutes(group):
    changed = silences = 0
    for seed in range(group, TRIALS // 4, 5):
        print("seed", seed)
        settings, events = random_trial(seed)
        settings = with_contract_terms(settings, seed)
        settings, events = with_capacity(settings, events, seed) if seed % 3 == 0 else (settings, events)
        before, events = assess(settings, events), with_outages_corrected(settings, events, seed)
        assessment, shuffled = assess(settings, events), assess(settings, events, random.Random(seed))
        check_entries(assessment, entries := ledger_entries(assessment.ledger))
        assert (shuffled.result, ledger_entries(shuffled.ledger)) == (assessment.result, entries)
        with suppress(WithinAMinuteError):
            check_figures(assessment, states := naive_minutes(settings, events))
            if settings.capacity:
                check_capacity(assessment, states, entries)
        changed += summed([before.result]) != summed([assessment.result])
        silences += len(assessment.ledger.corrected.silences)
    assert changed > 10
    assert silences
