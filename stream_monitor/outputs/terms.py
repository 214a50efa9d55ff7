"""What a criterion asks for, and its figures, as a contract would write them. Times are in the trial's zone."""

from collections.abc import Iterator
from datetime import datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

from stream_monitor.formulas import spelling
from stream_monitor.model.criteria import CriterionSettings, Damages
from stream_monitor.model.results import PeriodResult, some_of
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR, SECOND, to_datetime
from stream_monitor.outputs.wording import UNKNOWN, count, duration, percent, stated_percent
from stream_monitor.rules.formulas.clause import formulas_of, outline_of

_MEANINGS = {"value": "the figure", "limit": "the limit", "since_last": "the time since the last such ticket"}
_MEANINGS |= {"period": "the period's number", "year": "the contract year", "length": "the period's length"}


def in_words(criterion: CriterionSettings, settings: TrialSettings) -> str:
    """Such as "availability at least 97% for each unit, in each month"."""
    words = outline_of(criterion).label
    if criterion.within:
        words = words.replace("in time", f"within {hours(criterion.within)}")
    if criterion.categories:
        words += f", counting only {some_of(criterion.categories)},"
    if test := criterion.test:
        words += f" is tested by {test.standard}" if test.standard else " is tested"
        words += f" between {level(criterion, test.unacceptable)} (unacceptable)"
        return words + (f" and {level(criterion, test.target)} (target)" if test.target else "") + _reach(criterion)
    words += f" {limit_in_words(criterion)}"
    if criterion.each:
        words += f" for each {noun_of(criterion, settings)}"
    words += f"{_reach(criterion)}, {_periods(criterion, settings)}"
    return f"{words}; damages of {_damages(criterion.damages)}" if criterion.damages else words


def read_back(criterion: CriterionSettings, settings: TrialSettings) -> Iterator[str]:
    """Each of its formulas as a plain sentence."""
    formulas, limit, damages = formulas_of(criterion), criterion.limit, criterion.damages
    each = f" for each {noun_of(criterion, settings)}" if criterion.each else ""
    written = {
        f"It judges only the {'tickets' if criterion.each == 'ticket' else 'units'} in which": formulas.only,
        f"The figure{each} is": formulas.measure if criterion.kind else None,
        "The limit is": formulas.limit if limit and limit.formula else None,
        f"Met or missed, a period owes{each}:": formulas.amount if damages and damages.amount else None,
    }
    for opening, formula in written.items():
        if formula:
            yield f"{opening} {spelling.in_words(formula, _MEANINGS)}."


def noun_of(criterion: CriterionSettings, settings: TrialSettings) -> str:
    """What it judges each of."""
    return settings.noun if criterion.each in (None, "unit") else criterion.each or ""


def period_noun(criterion: CriterionSettings) -> str:
    if criterion.period == "run":
        return "attempt"
    return criterion.period.removeprefix("calendar ") if isinstance(criterion.period, str) else "period"


def limit_in_words(criterion: CriterionSettings, period: PeriodResult | None = None) -> str:
    """With a period, a formula gives way to its value there."""
    limit = criterion.limit
    assert limit
    value = figure(criterion, period.limit) if period and period.limit is not None else limit.formula
    return f"{limit.relation.replace('_', ' ')} {value or level(criterion, limit.level)}"


def level(criterion: CriterionSettings, value: float) -> str:
    """A level that the plan states, which is never rounded."""
    match outline_of(criterion).kind:
        case "share":
            return stated_percent(value)
        case "duration":
            return hours(value)
        case "count" | "number":
            return f"{value:,.15g}"


def figure(criterion: CriterionSettings, value: float | None, limit: float | None = None) -> str:
    """A measured figure. One that is not on the limit is never rounded onto it. Both are as in a result."""
    if value is None:
        return UNKNOWN
    kind = outline_of(criterion).kind
    if limit is not None:
        limit *= SECOND if kind == "duration" else 1
    elif criterion.limit and not criterion.limit.formula:
        limit = criterion.limit.level
    match kind:
        case "share":
            return _share_beside(value, limit)
        case "duration":
            return _seconds_beside(value, limit)
        case "count" | "number":
            short = _in_figures(value, 6)
            return (
                _in_figures(value, 15)
                if limit is not None and value != limit and short == _in_figures(limit, 6)
                else short
            )


def _in_figures(number: float, figures: int) -> str:
    """Whole digits are never dropped."""
    whole_digits = len(f"{abs(number):.0f}")
    return f"{Decimal(f'{number:.{max(figures, whole_digits)}g}'):,f}"


def _share_beside(share: float, limit: float | None) -> str:
    if limit is None or share == limit:
        return percent(share)
    points, limit_points = Decimal(repr(share)) * 100, Decimal(repr(limit)) * 100
    if Decimal(percent(share).removesuffix("%")) != limit_points:
        return percent(share)
    places = 1 - (points - limit_points).adjusted()  # enough to show two digits of the difference
    return f"{points:.{max(places, 2)}f}%"


def _seconds_beside(seconds: float, limit: float | None) -> str:
    length = seconds * SECOND
    if limit is not None and length != limit and hours(length) == hours(limit):
        return f"{seconds:,.15g} s"
    return hours(length)


def hours(length: float) -> str:
    """Contracts count in hours, however many."""
    if length < 0:
        return f"-{hours(-length)}"
    if length < HOUR:
        return duration(length / SECOND)
    return f"{length / HOUR:,.2f}".rstrip("0").removesuffix(".") + " h"


def money(amount: float, currency: str | None) -> str:
    return f"{amount:,.2f} {currency or ''}".rstrip()


def local_moment(instant: datetime, settings: TrialSettings, *, with_zone: bool = True) -> str:
    """Without its zone, a midnight is only a date."""
    local = instant.astimezone(ZoneInfo(settings.zone or "UTC"))
    if with_zone:
        return f"{local.date()} {local:%H:%M} {local.tzname()}"
    return str(local.date()) if local.time() == time() else f"{local.date()} {local:%H:%M}"


def spell_period(period: str, settings: TrialSettings) -> str:
    """As a plan must write it."""
    start = None if settings.start is None else to_datetime(settings.start).astimezone(ZoneInfo(settings.zone or "UTC"))
    return f"contract {period}" if period in ("month", "quarter") and start and start.day != 1 else period


def _reach(criterion: CriterionSettings) -> str:
    words = f" where {criterion.only}" if criterion.only else ""
    if criterion.calendar is None:
        return words
    return words + (", at any hour" if criterion.calendar == "always" else ", in its own service hours")


def _periods(criterion: CriterionSettings, settings: TrialSettings) -> str:
    period = criterion.period
    if period is None:
        return "over the whole trial"
    if period == "run" and settings.run:
        restarts = settings.run.restarts
        allowed = "any number of restarts" if restarts == "unlimited" else count(restarts, "restart")
        return f"in a run of {duration(settings.run.length / SECOND)} with {allowed}"
    each = duration(period / SECOND) if isinstance(period, int) else spell_period(period, settings)
    return f"in each {each}, over the last {criterion.window}" if criterion.window > 1 else f"in each {each}"


def _damages(damages: Damages) -> str:
    currency = damages.currency
    if damages.amount:
        price = f"{damages.amount}, in {currency}" if currency else damages.amount
    elif damages.per_capacity_hour is not None:
        rate = f"{damages.per_capacity_hour:,.15g} {currency or ''}".rstrip()
        price = f"{rate} for each capacity-hour short"
    elif damages.steps:
        price = " or ".join(
            f"{money(step.amount, currency)} below {stated_percent(step.below)}" for step in damages.steps
        )
    else:
        price = f"{money(damages.per_point or 0, currency)} for each point short"
    caps = {"a period": damages.cap, "a year": damages.yearly_cap, "in all": damages.total_cap}
    return ", ".join(
        [price, *(f"at most {money(cap, currency)} {per}" for per, cap in caps.items() if cap is not None)]
    )
