"""What a trial's time came to: broken down by the keys that a user names, over all of the trial or its later part."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from msgspec.structs import replace

from stream_monitor.engine.assessment import Assessment
from stream_monitor.ledger.judged.history import availability_of
from stream_monitor.ledger.statements.breakdown import Axis, Slice, slice_up, worst_first
from stream_monitor.ledger.statements.periods import (
    Periods,
    calendar_name,
    calendar_periods,
    criterion_periods,
    one_period,
    sliver_warnings,
)
from stream_monitor.model.calendars import MONTHS_IN
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.errors import InputError
from stream_monitor.model.marks import Stated
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Band, Caution, Interval, PeriodResult, TrialResult, some_of
from stream_monitor.model.times import format_time
from stream_monitor.rules.method import probability

Keys = tuple[str, ...]

_AXES: dict[str, Axis] = {"unit": "unit", "part": "part", "category": "category"}  # any other key gives periods


def read_keys(by: str, assessments: Iterable[Assessment], name: str) -> Keys:
    """Reads such as "unit,month". `name` is for errors."""
    criteria = {criterion.name for each in assessments for criterion in each.settings.criteria}
    keys = (by,) if by in criteria else tuple(key.strip() for key in by.split(","))
    if unknown := [key for key in keys if key not in {*_AXES, *MONTHS_IN, *criteria}]:
        raise InputError(
            f"{name} {by!r}: there is no key {unknown[0]!r}; choose from {', '.join([*_AXES, *MONTHS_IN])}, "
            f"or a criterion's name ({some_of(criteria) or 'the plan has none'})"
        )
    if len({_AXES.get(key, "period").replace("part", "unit") for key in keys}) < len(keys):
        raise InputError(
            f"{name} {by!r}: give each key once, with at most one kind of period, and not both unit and part"
        )
    return keys


@dataclass(frozen=True, slots=True)
class Statement:
    """`since` narrows the figures, and never what is judged: a stretch that was picked by hand proves nothing."""

    assessment: Assessment
    plan: Plan
    since: int | None = None

    @property
    def trial(self) -> str:
        return self.assessment.result.trial

    @property
    def zone(self) -> str:
        return self.assessment.settings.zone or self.plan.input.timezone or "UTC"

    @property
    def start(self) -> int:
        ledger = self.assessment.ledger
        return ledger.start if self.since is None else min(max(self.since, ledger.start), ledger.until)

    def name_of(self, criterion: CriterionSettings, number: int, period: PeriodResult) -> str | None:
        """The name that `--period` has for one of a criterion's periods. Only months, quarters and years have any."""
        if (length := str(criterion.period).removeprefix("calendar ")) not in MONTHS_IN:
            return None
        has_both = any(each.period == f"calendar {criterion.period}" for each in self.assessment.settings.criteria)
        return (
            f"{length}-{number}"
            if has_both
            else calendar_name(period.start.astimezone(ZoneInfo(self.zone)).date(), length)
        )

    def named_periods(self) -> list[Stated]:
        """Those of all the criteria, by their ends."""
        pairs = zip(self.assessment.settings.criteria, self.assessment.result.criteria, strict=True)
        named = (
            Stated(name, period.start, period.end)
            for criterion, result in pairs
            for number, period in enumerate(result.periods, 1)
            if period.end and (name := self.name_of(criterion, number, period))
        )
        return sorted(set(named), key=lambda each: (each.end, each.end - each.start))

    def slices(self, keys: Keys) -> list[Slice]:
        """In order of the keys, with periods by date. Units or categories alone come worst first."""
        axes = [_AXES.get(key, "period") for key in keys]
        slices = slice_up(self.assessment.ledger, axes, self._periods(keys))
        return slices if len(axes) > 1 or "period" in axes else worst_first(slices)

    def whole_result(self, breakdowns: Collection[Keys] = ()) -> TrialResult:
        """The whole trial's, with any warning about these breakdowns."""
        result, codes = self.assessment.result, {each.code for each in self.assessment.result.warnings}
        if not any(key in MONTHS_IN for keys in breakdowns for key in keys):
            return result
        slivers = (each for each in sliver_warnings(self.assessment.settings, self.zone) if each.code not in codes)
        return replace(result, warnings=(*result.warnings, *slivers))

    def result(self, breakdowns: Collection[Keys] = ()) -> TrialResult:
        """The same, but with the figures from `since` on. They have no bounds, which would not hold."""
        result = self.whole_result(breakdowns)
        if self.since is None:
            return result
        ledger = self.assessment.ledger
        [part] = slice_up(ledger, [], one_period(self.start, ledger.until))
        up, outages = part.up_seconds or 0.0, part.outages
        message = (
            f"The figures and breakdowns cover only the time from {format_time(self.start)}. The verdicts, the "
            "criteria and the ledger are still those of the whole trial."
        )
        return replace(
            result,
            outages=outages,
            up_seconds=up,
            down_seconds=part.down_seconds,
            excluded_seconds=part.excluded_seconds,
            mtbf_seconds=up / outages if outages else None,
            mttr_seconds=part.down_seconds / outages if outages else None,
            availability=Interval(part.availability),
            interval_reliability=result.interval_reliability and Interval(self._interval_reliability()),
            weighted_availability=result.weighted_availability and Interval(part.weighted_availability),
            lost_capacity_hours=part.lost_capacity_hours,
            possible_capacity_hours=part.possible_capacity_hours,
            band=Band(),
            interval_reliability_band=result.interval_reliability_band and Band(),
            warnings=(*result.warnings, Caution("part-of-trial", message)),
        )

    def _interval_reliability(self) -> float | None:
        history = self.assessment.history.for_mission(self.assessment.settings.mission)
        edges = np.array([self.start, history.until])
        return probability(availability_of(np.diff(history.up_at(edges)), np.diff(history.down_at(edges)))[0])

    def _periods(self, keys: Keys) -> Periods:
        """There are none for a criterion that only other trials have."""
        key, until = next((key for key in keys if key not in _AXES), None), self.assessment.ledger.until
        if key is None:
            return one_period(self.start, until)
        if key in MONTHS_IN:
            return calendar_periods(key, self.start, until, self.zone)
        periods = next((each.periods for each in self.assessment.result.criteria if each.name == key), ())
        return criterion_periods(periods, self.zone).within(self.start, until)
