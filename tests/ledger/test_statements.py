"""Breakdowns by several keys and by periods, against a count of minutes."""

import random
from collections import Counter, defaultdict
from datetime import datetime
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest
from msgspec.structs import replace

from stream_monitor.engine.statement import Statement
from stream_monitor.engine.trial import Trial
from stream_monitor.model.events import Event
from stream_monitor.model.plan import Plan
from stream_monitor.model.settings import Category, TrialSettings
from stream_monitor.model.times import DAY, HOUR, MINUTE, from_datetime, to_datetime
from support.naive_count import ABSENT, DOWN, UP, _system, interrupts, naive_minutes
from support.random_trials import random_trial, with_contract_terms, with_criteria

FIGURES = ("outages", "up_seconds", "down_seconds", "excluded_seconds", "excused_seconds")
NAMES = {
    "month": lambda local: f"{local:%Y-%m}",
    "quarter": lambda local: f"{local.year}-Q{(local.month - 1) // 3 + 1}",
    "year": lambda local: str(local.year),
}


def figures_by_minute(settings, events):
    """What each minute of each unit adds. It is excused if it is up, but would be down if every outage counted."""
    judged, strict = naive_minutes(settings, events), None
    if settings.systems or settings.min_outage:
        strict = naive_minutes(replace(settings, systems=(), min_outage=0), events)
    strict = {
        name: [each._replace(state=DOWN) if each.state == UP and each.faulted else each for each in minutes]
        for name, minutes in (strict or judged).items()
    }
    for system in settings.systems:
        strict[system.name] = [_system(system, parts) for parts in zip(*map(strict.get, system.parts), strict=True)]
    added = []
    for name, minutes in judged.items():
        runs = groupby(((n, each) for n, each in enumerate(minutes) if not interrupts(each)), lambda x: x[1].state)
        added += [(name, next(run)[0], "outages", 1) for state, run in runs if state == DOWN]
        added += [(name, n, f"{each.state}_seconds", 60) for n, each in enumerate(minutes) if each.state != ABSENT]
        excused = (n for n, each in enumerate(minutes) if (each.state, strict[name][n].state) == (UP, DOWN))
        added += [(name, n, "excused_seconds", 60) for n in excused]
    return added


def totals(slices, key, figures=FIGURES):
    sums = defaultdict(Counter)
    for each in slices:
        sums[key(each)].update({figure: getattr(each, figure) for figure in figures})
    return {cell: +counts for cell, counts in sums.items() if +counts}


def check(statement, key, added, period_of_minute, label=lambda each: each.period):
    expected, of_fleet = defaultdict(Counter), defaultdict(Counter)
    for unit, minute, figure, amount in added:
        if (period := period_of_minute[minute]) is not None:
            expected[unit, period][figure] += amount
            of_fleet[period][figure] += amount
    cells, periods = statement.slices(("unit", key)), statement.slices((key,))
    assert totals(cells, lambda each: (each.unit, label(each))) == expected
    assert totals(periods, label) == of_fleet
    assert [each.start for each in periods] == sorted(each.start for each in periods)
    losses = [figure for figure in FIGURES if figure != "up_seconds"]
    for keys, cell in ((("unit", key), lambda each: (each.unit, label(each))), ((key,), label)):
        with_category = statement.slices(("category", *keys))
        assert totals(with_category, cell, losses) == totals(statement.slices(keys), cell, losses)
    if key in NAMES:
        assert totals([statement.result()], bool, FIGURES[:-1]) == totals(periods, bool, FIGURES[:-1])


def assessed(settings, events):
    trial = Trial("t", settings)
    trial.add([*events, Event("t", None, settings.end, "tick")])
    return trial.assess(to_end=True)


@pytest.mark.slow
@pytest.mark.parametrize("group", range(5))
def test_random_trials(group):
    for seed in range(group, 100, 5):
        print("seed", seed)
        settings, events = random_trial(seed)
        settings = replace(with_criteria(with_contract_terms(settings, seed), seed), timezone="Europe/Berlin")
        assessment, added = assessed(settings, events), figures_by_minute(settings, events)
        statement = Statement(assessment, Plan(), settings.start + 37 * MINUTE if seed % 2 else None)
        times = [
            to_datetime(at) if at >= statement.start else None for at in range(settings.start, settings.end, MINUTE)
        ]
        months = [time and NAMES["month"](time.astimezone(ZoneInfo("Europe/Berlin"))) for time in times]
        check(statement, "month", added, months)

        criterion, since = assessment.result.criteria[0], to_datetime(statement.start)
        starts = [
            time and next((max(each.start, since) for each in criterion.periods if each.start <= time < each.end), None)
            for time in times
        ]
        if not any(each.end.second for each in criterion.periods):  # an attempt can fail within a minute
            check(statement, criterion.name, added, starts, lambda each: each.start)

        of_parts = Statement(assessed(replace(settings, systems=()), events), Plan(), statement.since)
        assert statement.slices(("part", "category", "month")) == of_parts.slices(("unit", "category", "month"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/London", "2024-03-29"),  # the clocks change on the quarter's last day
        ("America/Denver", "2025-10-29"),
        ("America/Asuncion", "2023-09-28"),  # October has no first midnight
        ("America/Havana", "2020-10-29"),  # November has two
        ("Australia/Lord_Howe", "2023-03-29"),  # by half an hour
        ("Pacific/Auckland", "2025-12-28"),
    ],
)
def test_periods_follow_the_local_clock(zone, start):
    rng, first = random.Random(zone), from_datetime(datetime.fromisoformat(f"{start}T00:00Z"))
    categories = (Category("grid", "excluded"), Category("service", "up", 5 * HOUR))
    settings = TrialSettings(start=first, end=first + 7 * DAY, units=("a", "b"), timezone=zone, categories=categories)
    times, events = range(first, settings.end, MINUTE), []
    for time in rng.sample(times, 30):
        category, end = rng.choice(["grid", "service", "seal"]), time + rng.randrange(1, 900) * MINUTE
        events.append(Event("t", rng.choice("ab"), time, "outage", category=category, end=end))
    statement, added = Statement(assessed(settings, events), Plan()), figures_by_minute(settings, events)
    for key, name in NAMES.items():
        check(statement, key, added, [name(to_datetime(time).astimezone(ZoneInfo(zone))) for time in times])
