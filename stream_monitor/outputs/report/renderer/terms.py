"""The plan in words: each criterion as a contract might put it, and every setting."""

from collections.abc import Callable, Mapping
from decimal import Decimal
from typing import Any

from stream_monitor.model.criteria import CriterionSettings, Damages, Limit
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs.report.renderer.spelling import (
    HOUR,
    SECOND,
    UNKNOWN,
    count,
    duration,
    exact_duration,
    number,
    percent,
    percent_beside,
    stated,
    timestamp,
)
from stream_monitor.outputs.report.renderer.template_sets import Labels

_LABELS = {
    "availability": "availability",
    "weighted_availability": "weighted availability",
    "downtime": "downtime",
    "outages": "the number of outages",
    "longest_outage": "the longest outage",
    "mtbf": "MTBF",
    "mttr": "MTTR",
    "repairs_within": "the share of repairs",
}
# The store leaves these out. The others mean that there is no such term.
_DEFAULTS = ("method", "confidence", "common_cause_window", "lateness", "clock")
_DEFAULTS_BESIDE = {"target": ("consumer_risk", "producer_risk", "at_end"), "silence": ("silence_counts",)}
_SHARES = ("confidence", "half_width", "consumer_risk", "producer_risk", "below")
_LEVELS = ("level", "unacceptable", "target")
_DURATIONS = (
    *("mission", "max_outage", "min_duration", "min_outage", "common_cause_window", "silence", "lateness"),
    *("burn_in", "allowance", "length", "period", "within", "max_exposure"),
)
_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_SPELLINGS: dict[str, Callable[[Any], str]] = {"Duration": exact_duration, "Probability": stated}
_MOST_LISTED = 500


class Terms:
    """One criterion's words. A measure that is newer than this format has its own `label`."""

    def __init__(self, criterion: CriterionSettings, settings: TrialSettings, kind: str, label: str) -> None:
        self.criterion, self.settings, self.kind = criterion, settings, kind
        self.label = criterion.measure if criterion.kind else _LABELS.get(criterion.measure, label)
        if criterion.test and criterion.test.exposure:
            self.kind, self.label = "number", f"{criterion.test.exposure} between failures"
        self.noun = settings.noun if criterion.each in (None, "unit") else criterion.each
        self.currency = criterion.damages.currency if criterion.damages else None

    def __str__(self) -> str:
        criterion = self.criterion
        label = self.label if criterion.kind else self.label[:1].upper() + self.label[1:]
        label += f" within {exact_duration(criterion.within)}" if criterion.within else ""
        label += f", counting only {', '.join(criterion.categories)}," if criterion.categories else ""
        if test := criterion.test:
            plan = f" by {test.standard}" if test.standard else ""
            target = f" and {self.level(test.target)} (target)" if test.target else ""
            against = "between" if target else "against"
            levels = f"{against} {self.level(test.unacceptable)} (unacceptable){target}"
            return f"{label} is tested{plan} {levels}{self._reach()}."
        assert criterion.limit
        level = criterion.limit.formula or self.level(criterion.limit.level)
        limit = f"{criterion.limit.relation.replace('_', ' ')} {level}"
        each = f" for each {self.noun}" if criterion.each else ""
        return f"{label} {limit}{each}{self._reach()}, {self._periods()}."

    def level(self, value: float) -> str:
        return _level(value, self.kind)

    def figure(self, value: Decimal | None, level: Decimal | None = None) -> str:
        """One that is not on the limit is never rounded onto it. `level` is that of a limit that is a formula."""
        limit = self.criterion.limit
        if limit and limit.formula:
            limit = None if level is None else Limit(limit.relation, float(level))
        if value is None or self.kind == "count":
            return UNKNOWN if value is None else number(value)
        if self.kind == "number":
            return number(value, 12 if abs(value) < 1 or (limit and number(value, 4) == number(limit.level, 4)) else 4)
        if self.kind == "share":
            return percent_beside(value, limit.level) if limit else percent(value)
        is_close = limit and value != limit.level and duration(value) == duration(limit.level)
        return f"{number(value / SECOND)} s" if is_close else duration(value)

    def price(self, amount: float) -> str:
        return f"{number(amount)} {self.currency or ''}".rstrip()

    def damages(self, terms: Damages) -> str:
        prices = [f"{self.price(step.amount)} below {stated(step.below)}" for step in terms.steps]
        for rate, basis in ((terms.per_point, "percentage point"), (terms.per_capacity_hour, "capacity-hour")):
            prices += [] if rate is None else [f"{self.price(rate)} for each {basis} short"]
        prices += [terms.amount + (f", in {self.currency}" if self.currency else "")] if terms.amount else []
        caps = {"in a period": terms.cap, "in a contract year": terms.yearly_cap, "in all": terms.total_cap}
        cap = "".join(f", and at most {self.price(most)} {per}" for per, most in caps.items() if most is not None)
        return f"Damages are {' or '.join(prices)}{cap}."

    def _reach(self) -> str:
        only, calendar = self.criterion.only, self.criterion.calendar
        hours = "" if calendar is None else ", at any hour" if calendar == "always" else ", in its own service hours"
        return (f" where {only}" if only else "") + hours

    def _periods(self) -> str:
        period, run = self.criterion.period, self.settings.run
        if period is None:
            return "over the whole trial"
        if period == "run" and run:
            restarts = "any number of restarts" if isinstance(run.restarts, str) else count(run.restarts, "restart")
            return f"in a run of {exact_duration(run.length)} with {restarts}"
        window = f", over the last {self.criterion.window}" if self.criterion.window > 1 else ""
        return f"in each {exact_duration(period) if isinstance(period, int) else period}{window}"


def plan_rows(
    keys: dict[str, Any], settings: TrialSettings, kinds: Mapping[str, str], labels: Labels
) -> dict[str, tuple[str, str]]:
    """The meaning and the value of each key."""
    beside = (key for given, those in _DEFAULTS_BESIDE.items() if given in keys for key in those)
    keys = {key: getattr(settings, key) for key in (*_DEFAULTS, *beside)} | keys
    rows = {}
    for key in (key for key in labels | keys if key in keys):
        meaning, kind = labels.get(key, (key, None))
        if key == "criteria":
            for each in keys[key]:
                figure = "number" if each.get("test", {}).get("exposure") else each.get("kind")
                spelled = _spelled(
                    "", each | {"name": None, "kind": None}, figure or kinds.get(each["measure"], "count")
                )
                rows[f"criteria.{each['name']}"] = meaning, spelled
        else:
            rows[key] = meaning, _SPELLINGS[kind](keys[key]) if kind else _spelled(key, keys[key], "share")
    return rows


def _level(value: float, kind: str) -> str:
    if kind == "duration":
        return exact_duration(value) if value % HOUR else duration(value)
    return stated(value) if kind == "share" else number(value)


def _spelled(key: str, value: object, kind: str, *, nested: bool = False) -> str:
    match value:
        case {"relation": str(relation), "formula": str(formula)}:
            return f"{relation.replace('_', ' ')} {formula}"
        case {"relation": str(relation), "level": float(level)}:
            return f"{relation.replace('_', ' ')} {_level(level, kind)}"
        case dict():
            parts = ((name, _spelled(name, inner, kind, nested=True)) for name, inner in value.items())
            text = ", ".join(f"{name} {inner}" for name, inner in parts if inner and name != "name")
            return f"{value['name']} ({text})" if value.get("name") else f"({text})" if nested else text
        case [str(unit), float(weight)]:
            return f"{unit} {number(weight)}"
        case [str(code), str(reason)] if key == "waive" and nested:
            return f"{code} ({reason})"
        case list():
            more = f" and {len(value) - _MOST_LISTED:,} more" if len(value) > _MOST_LISTED else ""
            return ", ".join(_spelled(key, each, kind, nested=True) for each in value[:_MOST_LISTED]) + more
        case bool():
            return "yes" if value else "no"
        case int() | float():
            return _figure(key, value, kind)
    return "" if value is None else str(value)


def _figure(key: str, value: float, kind: str) -> str:
    whole = int(value)
    if (key, value) == ("units", 0):
        return "those that the log names"
    if key in ("start", "end", "since"):
        return f"{timestamp(whole)}{f'.{whole % SECOND:03}' if whole % SECOND else ''} UTC"
    if key in ("opens", "closes"):
        minutes, seconds = divmod(whole // SECOND, 60)
        return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{seconds:02}" if seconds else "")
    if key == "weekdays" and 0 <= whole < len(_DAYS):
        return _DAYS[whole]
    if key in _LEVELS or key in _SHARES:
        return _level(value, kind if key in _LEVELS else "share")
    return exact_duration(value) if key in _DURATIONS and (key, kind) != ("max_exposure", "number") else number(value)
