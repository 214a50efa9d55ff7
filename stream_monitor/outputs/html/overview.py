"""The list of trials, a page at a time."""

from collections import Counter
from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

from stream_monitor.model.batches import Refusal
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Results, TrialResult
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs import contract, verdicts
from stream_monitor.outputs.html.first_event import Welcome
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.refusals import refusal_table
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.standing import Standing, calls_of, standing_of, urgency
from stream_monitor.outputs.html.tables import COUNT, HOURS, SHARE, Column, Table, money

TRIALS_A_PAGE = 100


class _Row(NamedTuple):
    result: TrialResult
    standing: Standing
    has_ended: bool
    calls: list[str]


_COLUMNS = (
    Column("Trial", attrgetter("result.trial")),
    Column("Status", attrgetter("standing.label")),
    Column("Criteria", lambda row: contract.tally(row.result)),
    Column("Availability", attrgetter("result.availability.estimate"), SHARE),
    Column("Likely from", attrgetter("result.availability.lower"), SHARE),
    Column("Likely to", attrgetter("result.availability.upper"), SHARE),
    Column("Weighted availability", lambda row: getattr(row.result.weighted_availability, "estimate", None), SHARE),
    Column("Outages", attrgetter("result.outages"), COUNT),
    Column("Downtime", attrgetter("result.down_seconds"), HOURS),
    Column("Units", attrgetter("result.units"), COUNT),
    Column("Units down", attrgetter("result.units_down"), COUNT),
    Column("Warnings", lambda row: len(row.result.warnings), COUNT),
    Column("Attention", lambda row: "; ".join(row.calls)),
)


def overview_page(
    results: Results, plan: Plan, refusals: Sequence[Refusal], query: Query, welcome: Welcome, now: int
) -> Page:
    """`q` is a part of a trial's name, or a standing's whole label."""
    trials = [_row(result, plan.settings_of(result.trial) or TrialSettings(), now) for result in results.trials]
    counts = Counter(each.standing for each in trials)
    wanted = query["q"].strip().casefold()
    found = [
        each for each in trials if wanted in each.result.trial.casefold() or wanted == each.standing.label.casefold()
    ]
    found.sort(key=lambda each: urgency(each.result, each.standing))
    values = {
        "total": len(trials),
        "counts": [(standing, counts[standing]) for standing in Standing if counts[standing]],
        "has_contracts": any(each.result.criteria for each in found),
        "events": results.events,
        "welcome": welcome if counts[Standing.WAITING] == len(trials) else None,
    }
    currencies = dict.fromkeys(currency for each in found for currency in contract.totals(each.result)) or [None]
    columns = [*_COLUMNS[:3], *map(_damages, currencies), *_COLUMNS[3:]]
    return Page("overview.html", values, [Table("trials", columns, found, TRIALS_A_PAGE), refusal_table(refusals)])


def _damages(currency: str | None) -> Column:
    return Column("Damages", lambda row: contract.totals(row.result).get(currency), money(currency))


def _row(result: TrialResult, settings: TrialSettings, now: int) -> _Row:
    standing = standing_of(result, settings, now)
    return _Row(result, standing, verdicts.has_ended(result, settings), calls_of(result))
