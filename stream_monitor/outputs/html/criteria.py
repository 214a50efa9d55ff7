"""A trial's contract: each criterion, its periods, and the working of each."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from operator import attrgetter
from typing import NamedTuple
from zoneinfo import ZoneInfo

from stream_monitor.ledger.statements.entries import LedgerEntry
from stream_monitor.model.calendars import months_in
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.errors import NotFoundError
from stream_monitor.model.results import CriterionResult, PeriodResult
from stream_monitor.model.settings import NO_CATEGORY
from stream_monitor.outputs import contract, terms
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.standing import TONES
from stream_monitor.outputs.html.tables import (
    BADGE,
    COUNT,
    HOURS,
    NAME,
    SHARE,
    Column,
    Format,
    Table,
    local_time,
    money,
)
from stream_monitor.outputs.html.view import TrialView
from stream_monitor.outputs.html.workings import PeriodLines, figure_format

_LATEST_PERIODS = 6
_FAILED_UNITS = Format("text", contract.failed_units)


class _Period(NamedTuple):
    criterion: CriterionSettings
    number: int
    result: PeriodResult


@dataclass(frozen=True, slots=True)
class Card:
    criterion: CriterionSettings
    result: CriterionResult
    periods: Table
    current: PeriodResult | None  # the period that has not ended

    @property
    def rejected(self) -> int:
        return sum(each.outcome == "reject" for each in self.result.periods)


def cards(view: TrialView) -> list[Card]:
    def card(criterion: CriterionSettings, result: CriterionResult) -> Card:
        table = _periods(view, criterion, result).preview(
            _LATEST_PERIODS, view.link("criterion", criterion=result.name)
        )
        current = (each for each in result.periods[-1:] if each.budget_seconds is not None or each.forecast)
        return Card(criterion, result, table, next(current, None))

    return [card(*each) for each in zip(view.settings.criteria, view.result.criteria, strict=True)]


def criterion_page(view: TrialView, query: Query) -> Page:
    """All its periods or, with `period`, the working of that one."""
    card = next((each for each in cards(view) if each.result.name == query["criterion"]), None)
    if card is None:
        raise NotFoundError(f"The trial has no criterion “{query['criterion']}”")
    if not query["period"]:
        table = _periods(view, card.criterion, card.result)
        return Page("criterion.html", {"card": card, "period": None, "listed": table}, [table])
    if not 1 <= (number := query.number("period")) <= len(card.result.periods):
        raise NotFoundError(f"“{card.result.name}” has no period {query['period']}")
    period, first = card.result.periods[number - 1], card.result.periods[max(number - card.criterion.window, 0)]
    lines = PeriodLines(view, card.criterion, card.result, number)
    table = lines.table(_days(view, first, period))
    values = {"card": card, "period": period, "formulas": lines.formulas, "before_caps": lines.before_caps}
    return Page("criterion.html", values | {"listed": table}, [table])


def periods_met(view: TrialView, entries: Sequence[LedgerEntry]) -> Table:
    """The periods in which these outages lie, of the criteria that take their categories into account."""
    standing = [each for each in entries if each.kind != "retracted"]

    def lies_in(entry: LedgerEntry, criterion: CriterionSettings, period: PeriodResult) -> bool:
        wanted = {name.casefold() for name in criterion.categories}
        reaches = entry.end is None or entry.end > period.start
        meets = reaches and (period.end is None or entry.start < period.end)
        return meets and (not wanted or (entry.category or NO_CATEGORY).casefold() in wanted)

    rows = [
        _Period(criterion, number, period)
        for criterion, result in zip(view.settings.criteria, view.result.criteria, strict=True)
        for number, period in enumerate(result.periods, 1)
        if any(lies_in(entry, criterion, period) for entry in standing)
    ]
    when = local_time(view.zone, midnight_as_date=True)
    columns = [
        Column(
            "Criterion",
            attrgetter("criterion.name"),
            NAME,
            lambda row: view.link("criterion", criterion=row.criterion.name),
        ),
        Column("From", attrgetter("result.start"), when),
        Column("To", attrgetter("result.end"), when, spare=True),
        Column("Figure", lambda row: terms.figure(row.criterion, row.result.value, row.result.limit), Format("number")),
        _OUTCOME,
    ]
    return Table("periods", columns, rows)


_OUTCOME = Column(
    "Outcome",
    lambda row: contract.period_outcome(row.result, row.number, row.criterion),
    BADGE,
    tone=lambda row: TONES.get(row.result.outcome, "idle"),
)


def _periods(view: TrialView, criterion: CriterionSettings, result: CriterionResult) -> Table:
    """The latest first."""
    when, figure = local_time(view.zone, midnight_as_date=True), figure_format(criterion)

    def working_link(row: _Period) -> str:
        return view.link("criterion", criterion=result.name, period=row.number)

    def report_link(row: _Period) -> str:
        return view.report_link(view.statement.name_of(criterion, row.number, row.result) or "")

    def adjustment(row: _Period) -> str | None:
        return contract.in_brief(criterion, now, result.currency) if (now := row.result.adjustment) else None

    def carried(row: _Period) -> float | None:
        return round(sum(it.damages - it.before for it in row.result.carried), 2) if row.result.carried else None

    has_reports = bool(months_in(criterion.period)) and view.has_path
    columns = [
        Column(
            "Attempt" if criterion.period == "run" else "Period",
            attrgetter("number"),
            COUNT._replace(style="name"),
            spare=criterion.period != "run",
        ),
        Column(
            "From",
            attrgetter("result.start"),
            when,
            lambda row: view.link("outages", **_days(view, row.result, row.result)),
        ),
        Column("To", attrgetter("result.end"), when, spare=True),
        Column(
            f"Worst {terms.noun_of(criterion, view.settings)}" if criterion.each else "Figure",
            attrgetter("result.value"),
            figure,
        ),
        *[Column("Limit", attrgetter("result.limit"), figure)] * bool(criterion.limit and criterion.limit.formula),
        _OUTCOME,
        Column("Decided", attrgetter("result.decided"), when, spare=True),
        *[Column("Damages", attrgetter("result.damages"), money(result.currency))] * bool(criterion.damages),
        *[
            Column("Carried", carried, money(result.currency)),
            Column("Closed", attrgetter("result.closed"), when),
            Column("The history now gives", adjustment),
        ]
        * bool(view.result.closings),
        *[Column("Missed by", lambda row: row.result.failed_units or None, _FAILED_UNITS, working_link)]
        * bool(criterion.each),
        *[Column("Working", lambda _: "show", NAME, working_link, only_shown=True)] * bool(criterion.limit),
        *[Column("Report", lambda _: "download", NAME, report_link, only_shown=True)] * has_reports,
        Column("Budget", attrgetter("result.budget_seconds"), HOURS, only_download=True),
        _forecast("Chance of meeting it", "chance"),
        _forecast("Forecast from", "lower"),
        _forecast("Forecast to", "upper"),
    ]
    rows = [_Period(criterion, number, period) for number, period in enumerate(result.periods, 1)]
    return Table(f"{result.name}-periods", columns, rows[::-1])


def _forecast(heading: str, field: str) -> Column:
    return Column(heading, lambda row: getattr(row.result.forecast, field, None), SHARE, only_download=True)


def _days(view: TrialView, first: PeriodResult, last: PeriodResult) -> dict[str, object]:
    zone = ZoneInfo(view.zone)
    end = last.end and (last.end - timedelta(milliseconds=1)).astimezone(zone).date()
    return {"from": first.start.astimezone(zone).date(), "to": end}
