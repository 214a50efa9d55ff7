"""One trial's whole outlook: every method on its plan, and the number of units that it takes to finish in time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial

import numpy as np
from msgspec import structs

from stream_monitor.model.limits import UNITS
from stream_monitor.model.times import NEVER, SECOND
from stream_monitor.rules.method import downtime_odds
from stream_monitor.rules.methods import method_named, method_names
from stream_monitor.studies.planner.advice import (
    broken_risks,
    plan_warnings,
    recommend,
    scope_of,
    suggested_min_duration,
)
from stream_monitor.studies.planner.equipment import Equipment
from stream_monitor.studies.planner.long_run import RatedEquipment, truth_at, truth_cut_to, truth_of, with_cut
from stream_monitor.studies.planner.max_outage import KnownIncidents, price_choices
from stream_monitor.studies.planner.results import (
    AcceptanceOutlook,
    EquipmentSummary,
    MethodOutlook,
    TrialOutlook,
    UnitsNeeded,
)
from stream_monitor.studies.planner.runs import Setup
from stream_monitor.studies.planner.sampling import (
    FULL,
    ROUGH,
    SIZING,
    Case,
    Effort,
    Endings,
    Sampler,
    acceptance_outlook,
    precision_outlook,
)

# On the scale of log odds, where 0 is `unacceptable` and 1 is `target`.
PLACES = (-0.5, 0.5, 1.5)
PLACES_FOR_A_CURVE = (-0.5, -0.25, 0.2, 0.35, 0.5, 0.65, 0.8, 1.25, 1.5)

_Found = tuple[Case, Endings]

_CLOSE_ENOUGH = 1.04  # the simulation cannot tell fleets apart that differ by less
_FAR_QUICKER = 0.6
_SELDOM = 0.001
_PATIENCE = 30  # a run is cut at this many times the time allowed


@dataclass(frozen=True)
class Planner:
    setup: Setup
    equipment: Equipment
    sampler: Sampler
    places: Sequence[float] = PLACES
    availabilities: Sequence[float] = ()  # to try as well
    in_full: bool = True  # with the other methods, and what each `max_outage` costs

    def outlook(self, trial: TrialOutlook, within: int | None = None) -> TrialOutlook:
        """`trial` with its rules' figures. `within` is the time in which to finish, for the units that takes."""
        setup, incidents = self.setup, self._incidents
        acceptance, methods = self._methods()
        choices = price_choices(setup, incidents, self._by_role, self.sampler) if _cuts(setup) and self.in_full else []
        return structs.replace(
            trial,
            equipment=summary_of(self._described),
            acceptance=tuple(acceptance),
            precision=methods[0].precision,
            methods=tuple(methods),
            recommendation=recommend(methods, setup.settings, self.equipment),
            min_duration_seconds=suggested_min_duration(setup, self.equipment, methods[0]),
            max_outage=incidents.outlook(choices),
            scope=tuple(scope_of(setup.settings)),
            units_needed=units_needed(self._cases(setup, SIZING), within, self.sampler) if within else None,
            warnings=(*plan_warnings(setup, self.equipment, methods[0], acceptance), *trial.warnings),
        )

    def _methods(self) -> tuple[list[AcceptanceOutlook], list[MethodOutlook]]:
        """The plan's own method at every availability; and all methods, that one first, at a few."""
        names = [name for name in method_names() if self.in_full or method_named(name).cuts_incidents]
        others = {name: self._with_method(name) for name in names if name != self.setup.settings.method}
        left_out = {name: why for name, setup in others.items() if (why := self._why_left_out(setup))}
        own, *found = self._simulate(
            self._cases(self.setup, FULL, list(self._truths)),
            *(self._cases(setup, ROUGH) for name, setup in others.items() if name not in left_out),
        )
        methods = [self._method_outlook(each) for each in (own, *found)]
        methods += [MethodOutlook(method=name, left_out=why) for name, why in left_out.items()]
        return [acceptance_outlook(case, runs) for case, runs in own if case.rule == "acceptance"], methods

    def _why_left_out(self, setup: Setup) -> str | None:
        settings, method = setup.settings, method_named(setup.settings.method)
        if missing := method.missing_keys(settings):
            return f"the plan has no {' or '.join(missing)}"
        is_a_promise = "max_outage" in method.needs and not method.cuts_incidents
        if is_a_promise and np.mean(self._incidents.sizes > (settings.max_outage or 0)) > _SELDOM:
            return "it needs every incident to keep within max_outage, and this equipment's do not"
        return None

    @cached_property
    def _incidents(self) -> KnownIncidents:
        return KnownIncidents.of(self.equipment, self.setup)

    @cached_property
    def _described(self) -> RatedEquipment:
        truth = truth_of(self.equipment, self.setup)
        same = [each for each in self._limits if math.isclose(1 - each, 1 - truth.availability, rel_tol=1e-6)]
        return replace(truth, availability=same[0]) if same else truth

    @property
    def _limits(self) -> list[float]:
        return [limit for limit in (self.setup.settings.unacceptable, self.setup.settings.target) if limit]

    @property
    def _by_role(self) -> dict[str, RatedEquipment]:
        at_limits = zip(("unacceptable", "target"), (self._truths[each] for each in self._limits), strict=False)
        return {**dict(at_limits), "described": self._described}

    @cached_property
    def _truths(self) -> dict[float, RatedEquipment]:
        """By ascending availability."""
        if not self._limits:
            return {}
        worse, better = map(downtime_odds, self._limits)
        spread = [_rounded(1 / (1 + worse * (better / worse) ** place), *self._limits) for place in self.places]
        levels = {*self._limits, self._described.availability, *self.availabilities}
        levels |= {each for each in spread if 0 < each < 1}
        return {level: truth_at(level, self._described, self.setup) for level in sorted(levels)}

    def _cases(self, setup: Setup, effort: Effort, levels: Sequence[float] = ()) -> list[Case]:
        """At the two limits of the method's own claim, for the equipment as described, and at `levels`."""
        cases = []
        if self._limits:
            levels = [*levels, self._limits[1], self._described.availability]
            truths = {level: self._as_seen_by(setup, self._truths[level]) for level in levels}
            bad = self._unacceptable(setup)
            cases += [
                Case(setup, each, "acceptance", effort)
                for _, each in sorted((truths | {bad.availability: bad}).items())
            ]
        if setup.settings.half_width:
            cases.append(Case(setup, self._as_seen_by(setup, self._described), "precision", effort))
        return cases

    def _as_seen_by(self, setup: Setup, truth: RatedEquipment) -> RatedEquipment:
        return self._cut(truth) if _cuts(setup) else truth

    def _unacceptable(self, setup: Setup) -> RatedEquipment:
        """The best equipment that the method promises to stop."""
        return self._unacceptable_when_cut if _cuts(setup) else self._truths[self._limits[0]]

    @cached_property
    def _cut(self) -> Callable[[RatedEquipment], RatedEquipment]:
        return cache(partial(with_cut, setup=self._guarded))

    @cached_property
    def _unacceptable_when_cut(self) -> RatedEquipment:
        return truth_cut_to(self._limits[0], self._cut(self._truths[self._limits[0]]), self._guarded)

    @cached_property
    def _guarded(self) -> Setup:
        """With the plan's `max_outage`, or else the suggested one."""
        settings = self.setup.settings
        max_outage = settings.max_outage or self._incidents.suggested
        return replace(self.setup, settings=structs.replace(settings, max_outage=max_outage))

    def _simulate(self, *groups: list[Case]) -> list[list[_Found]]:
        endings = iter(self.sampler.endings([case for group in groups for case in group], "Simulating trials"))
        return [[(case, next(endings)) for case in group] for group in groups]

    def _with_method(self, method: str) -> Setup:
        setup = self._guarded if method_named(method).cuts_incidents else self.setup
        return replace(setup, settings=structs.replace(setup.settings, method=method))

    def _method_outlook(self, found: list[_Found]) -> MethodOutlook:
        setup = found[0][0].setup
        settings = setup.settings
        max_outage = settings.max_outage if "max_outage" in method_named(settings.method).needs else None
        at: dict[float | None, AcceptanceOutlook] = {
            case.truth.availability: acceptance_outlook(case, runs) for case, runs in found if case.rule == "acceptance"
        }
        outlook = MethodOutlook(
            method=settings.method,
            max_outage_seconds=max_outage / SECOND if max_outage else None,
            unacceptable=at.pop(self._unacceptable(setup).availability) if at else None,
            target=at.pop(settings.target, None),
            described=at.get(self._described.availability),
            precision=precision_outlook(*found[-1]) if settings.half_width else None,
        )
        return structs.replace(outlook, keeps_risks=not broken_risks(outlook, settings))


def _cuts(setup: Setup) -> bool:
    return method_named(setup.settings.method).cuts_incidents


def summary_of(truth: RatedEquipment) -> EquipmentSummary:
    equipment = truth.equipment
    means = equipment.mean_up / SECOND, equipment.mean_repair / SECOND
    return EquipmentSummary(equipment.description, truth.availability, *means, truth.variance)


def _rounded(availability: float, unacceptable: float, target: float) -> float:
    """To a figure that reads well and is still close, beside the limits' distance from each other and from 0 and 1."""
    scale = min(target - unacceptable, 1 - availability, availability)
    return round(availability, 1 - math.floor(math.log10(scale) - 0.3)) if scale > 0 else availability


def units_needed(cases: Sequence[Case], within: int, sampler: Sampler) -> UnitsNeeded:
    """The fewest units with which every case is decided in time, nine times in ten.

    Each number is simulated afresh: length falls more slowly than 1 / units, as open repairs hold a verdict back.
    """
    enough: dict[int, float] = {}
    too_few, too_slow = 0, math.inf
    units = _first_guess(cases, within)
    while cases[0].setup.settings.min_duration <= within:
        lengths = _p90_lengths(cases, units, within, sampler)
        length = max(lengths)
        if within / 2 < length < 2 * within:  # this near the answer, a much quicker case will not become the slowest
            cases = [case for case, own in zip(cases, lengths, strict=True) if own > _FAR_QUICKER * length]
        if length <= within:
            enough[units] = length
        elif not enough and (units == UNITS or (units >= 4 * too_few and length > 0.9 * too_slow)):
            break
        else:
            too_few, too_slow = units, length if length < _PATIENCE * within else math.inf
        fewest = min(enough, default=NEVER)
        if fewest <= max(too_few + 1, too_few * _CLOSE_ENOUGH):
            return UnitsNeeded(within / SECOND, fewest, enough[fewest] / SECOND)
        units = _next_guess(units * length / within, too_few, fewest)
    return UnitsNeeded(within / SECOND, None, None)


def _first_guess(cases: Sequence[Case], within: int) -> int:
    return min(math.ceil(max(case.unit_time * (3 * case.ideal + 20) for case in cases) / within), UNITS)


def _next_guess(in_proportion: float, too_few: int, enough: int) -> int:
    """It keeps away from what is known, so that the search always narrows."""
    if enough == NEVER:
        return min(math.ceil(max(1.1 * in_proportion, 1.3 * too_few)), UNITS)
    margin = max(1, (enough - too_few) // 4)
    return min(max(round(in_proportion), too_few + margin), enough - margin)


def _p90_lengths(cases: Sequence[Case], units: int, within: int, sampler: Sampler) -> list[float]:
    setup = cases[0].setup
    end = setup.start + _PATIENCE * within
    sized = replace(setup, units=units, settings=structs.replace(setup.settings, end=end, at_end="inconclusive"))
    found = sampler.endings([replace(case, setup=sized) for case in cases], f"Trying {units:,} units")
    lengths = (np.where(endings["inconclusive"], _PATIENCE * within, endings["length"]) for endings in found)
    return [float(np.quantile(each, 0.9)) for each in lengths]
