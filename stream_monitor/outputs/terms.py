"""What a criterion asks for, and its figures, as a contract would write them. Times are in the trial's zone."""

from datetime import datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

from stream_monitor.model.criteria import CriterionSettings, Damages
from stream_monitor.model.results import some_of
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR, SECOND
from stream_monitor.outputs.wording import UNKNOWN, count, duration, percent, stated_percent
from stream_monitor.rules.measures import measures


def in_words(criterion: CriterionSettings, settings: TrialSettings) -> str:
    """Such as "availability at least 97% for each unit, in each month"."""
    words = measures()[criterion.measure].label
    if criterion.within:
        words = words.replace("in time", f"within {hours(criterion.within)}")
    if criterion.categories:
        words += f", counting only {some_of(criterion.categories)},"
    if test := criterion.test:
        words += f" is tested by {test.standard}" if test.standard else " is tested"
        words += f" between {level(criterion, test.unacceptable)} (unacceptable)"
        return f"{words} and {level(criterion, test.target)} (target)" if test.target else words
    words += f" {limit_in_words(criterion)}"
    if criterion.each:
        words += f" for each {settings.noun}"
    words += f", {_periods(criterion, settings)}"
    return f"{words}; damages of {_damages(criterion.damages)}" if criterion.damages else words


def limit_in_words(criterion: CriterionSettings) -> str:
    assert criterion.limit
    return f"{criterion.limit.relation.replace('_', ' ')} {level(criterion, criterion.limit.level)}"


def level(criterion: CriterionSettings, value: float) -> str:
    """A level that the plan states, which is never rounded."""
    match measures()[criterion.measure].kind:
        case "share":
            return stated_percent(value)
        case "duration":
            return hours(value)
        case "count":
            return f"{value:,.0f}"


def figure(criterion: CriterionSettings, value: float | None) -> str:
    """A measured figure. One that is not on the limit is never rounded onto it."""
    if value is None:
        return UNKNOWN
    limit = criterion.limit.level if criterion.limit else None
    match measures()[criterion.measure].kind:
        case "share":
            return _share_beside(value, limit)
        case "duration":
            return _seconds_beside(value, limit)
        case "count":
            return f"{value:,.0f}"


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


def _periods(criterion: CriterionSettings, settings: TrialSettings) -> str:
    period = criterion.period
    if period is None:
        return "over the whole trial"
    if period == "run" and settings.run:
        restarts = settings.run.restarts
        allowed = "any number of restarts" if restarts == "unlimited" else count(restarts, "restart")
        return f"in a run of {duration(settings.run.length / SECOND)} with {allowed}"
    each = duration(period / SECOND) if isinstance(period, int) else period
    return f"in each {each}, over the last {criterion.window}" if criterion.window > 1 else f"in each {each}"


def _damages(damages: Damages) -> str:
    currency = damages.currency
    if damages.per_capacity_hour is not None:
        rate = f"{damages.per_capacity_hour:,.15g} {currency or ''}".rstrip()
        price = f"{rate} for each capacity-hour short"
    elif damages.steps:
        price = " or ".join(
            f"{money(step.amount, currency)} below {stated_percent(step.below)}" for step in damages.steps
        )
    else:
        price = f"{money(damages.per_point or 0, currency)} for each point short"
    return price if damages.cap is None else f"{price}, at most {money(damages.cap, currency)} a period"
