"""What the user asked, put to each of the plan's trials."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from msgspec import structs

from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Caution, some_of
from stream_monitor.model.settings import DEFAULT_SETTINGS, TrialSettings
from stream_monitor.model.times import DAY, MINUTE, NEVER, format_time, to_datetime
from stream_monitor.offline.drafting.lines import Ask, ask_nobody
from stream_monitor.rules.criteria.demonstration import overall_producer_risk
from stream_monitor.studies.planner.advice import not_simulated
from stream_monitor.studies.planner.contract import contract_outlook
from stream_monitor.studies.planner.equipment import EXPONENTIAL_SHAPE, Equipment, Renewing, Shape
from stream_monitor.studies.planner.exact_tests import cut_short, exact_test, has_table, mtbf_tables
from stream_monitor.studies.planner.long_run import truth_of
from stream_monitor.studies.planner.max_outage import completed
from stream_monitor.studies.planner.pilot_files import PilotFiles
from stream_monitor.studies.planner.planning import PLACES, Planner, summary_of
from stream_monitor.studies.planner.results import PlanOutlook, TrialOutlook
from stream_monitor.studies.planner.runs import Setup
from stream_monitor.studies.planner.sampling import Sampler

DESCRIBE_THE_EQUIPMENT = "describe the equipment: give both --mtbf and --mttr (such as 396h and 4h), or --pilot FILE"

_A_MONDAY = 20_458 * DAY  # for a trial without dates, so that its outlook is the same on any day


@dataclass(frozen=True, kw_only=True)
class Request:
    """The equipment is a pilot, or both means, or unknown. With a pilot, a mean rescales it."""

    today: int
    mean_up: int | None = None
    mean_repair: int | None = None
    up: Shape = EXPONENTIAL_SHAPE
    repair: Shape = EXPONENTIAL_SHAPE
    pilot: PilotFiles | None = None
    pilot_units: int | None = None
    block: int | None = None
    trial: str | None = None
    units: int | None = None
    start: int | None = None
    by: int | None = None
    within: int | None = None
    heartbeat: int | None = None
    places: Sequence[float] = PLACES
    availabilities: Sequence[float] = ()
    sampler: Sampler = Sampler()  # noqa: RUF009 (frozen)
    in_full: bool = True
    ask: Ask = ask_nobody  # about what neither the plan nor the pilot tells

    def answer(self, plan: Plan) -> PlanOutlook:
        outlooks: dict[tuple[TrialSettings, str | None], TrialOutlook] = {}
        trials = []
        for name, settings in self._trials(plan).items():
            key = settings, name if self.pilot and name in self.pilot.tables else None
            if key not in outlooks:
                outlooks[key] = self._outlook(name, settings)
            trials.append(structs.replace(outlooks[key], trial=name))
        return PlanOutlook(tuple(trials), self.sampler.seed)

    def _trials(self, plan: Plan) -> dict[str, TrialSettings]:
        trials = plan.trials or {"default": plan.defaults or DEFAULT_SETTINGS}
        if self.trial is not None:
            if (settings := plan.settings_of(self.trial)) is None:
                raise InputError(f"--trial {self.trial!r}: the plan's trials are {some_of(plan.trials)}")
            trials = {self.trial: settings}
        judged = {name: settings for name, settings in sorted(trials.items()) if settings.clauses}
        if not judged:
            raise InputError(
                f"there is nothing to plan: no rule is given for {some_of(trials)}. "
                "Give `unacceptable` and `target`, or `half_width`, or a criterion"
            )
        for ambiguity in filter(None, map(plan.ambiguity_of, judged)):
            raise InputError(ambiguity)
        if not (self._describes_equipment or any(has_table(each) for t in judged.values() for each in t.criteria)):
            raise InputError(DESCRIBE_THE_EQUIPMENT)
        return judged

    @property
    def _describes_equipment(self) -> bool:
        return bool(self.pilot or (self.mean_up and self.mean_repair))

    def _outlook(self, name: str, settings: TrialSettings) -> TrialOutlook:
        equipment, warnings = self._equipment(name, settings)
        units, about_units = self._units(name, settings, equipment.group if equipment else 1)
        settings, about_dates = self._dated(settings)
        heartbeat = self.heartbeat or (MINUTE if settings.clock == "wall" else settings.silence)
        setup = Setup(settings, _A_MONDAY if settings.start is None else settings.start, units, heartbeat)
        setup, about_draft = completed(setup, equipment, self.ask) if equipment else (setup, [])
        within, about_sizing = self._within(name, setup)
        trial = TrialOutlook(
            trial=name,
            method=settings.method,
            units=units,
            start=None if settings.start is None else to_datetime(settings.start),
            end=None if settings.end is None else to_datetime(settings.end),
            warnings=(*about_draft, *warnings, *about_sizing, *about_units, *about_dates),
        )
        if settings.criteria:
            trial = self._with_criteria(trial, setup, equipment, within)
        if settings.rules and equipment:
            trial = self._planner(setup, equipment).outlook(trial, within)
        return trial

    def _with_criteria(
        self, trial: TrialOutlook, setup: Setup, equipment: Equipment | None, within: int | None
    ) -> TrialOutlook:
        settings = setup.settings
        # A criterion never judges a mission.
        plain = replace(setup, settings=structs.replace(settings, mission=None))
        truth = truth_of(equipment, plain) if equipment else None
        tests = [exact_test(each, setup, within, truth) for each in settings.criteria if has_table(each)]
        contract, warnings = contract_outlook(setup, equipment, self.sampler, tests) if equipment else (None, [])
        return structs.replace(
            trial,
            equipment=truth and summary_of(truth),
            criteria=tuple(mtbf_tables(setup)),
            exact_tests=tuple(tests),
            availability_tests=tuple(self._availability_tests(trial, setup, equipment, within)) if equipment else (),
            overall_producer_risk=overall_producer_risk(settings),
            contract=contract,
            warnings=(*(each for test in tests for each in cut_short(test, setup)), *warnings, *trial.warnings),
        )

    def _availability_tests(
        self, trial: TrialOutlook, setup: Setup, equipment: Equipment, within: int | None
    ) -> Iterator[TrialOutlook]:
        """Those that count all of the equipment's outages. The contract's chances cover the others too."""
        for _, each, terms in setup.settings.clauses:
            if each and terms and each.measure == "availability" and equipment.share_in(each.categories) == 1:
                rule = replace(setup, settings=terms)
                named = structs.replace(trial, trial=each.name, method=rule.settings.method, warnings=())
                yield self._planner(rule, equipment).outlook(named, within)

    def _planner(self, setup: Setup, equipment: Equipment) -> Planner:
        return Planner(setup, equipment, self.sampler, self.places, self.availabilities, self.in_full)

    def _within(self, name: str, setup: Setup) -> tuple[int | None, list[Caution]]:
        """The time in which to finish, if a number of units is to be sought for it."""
        within = self.within or (setup.allowed if self.by is None else self.by - setup.start)
        if within <= 0:
            raise InputError(f"--by {format_time(self.by or 0)}: trial {name!r} starts on {format_time(setup.start)}")
        if setup.settings.systems and (self.by or self.within):
            message = "The systems fix the number of units, so none is sought. List more systems, and plan again."
            return None, [Caution("not-sized", message)]
        return within if within < NEVER and not setup.settings.systems else None, []

    def _equipment(self, name: str, settings: TrialSettings) -> tuple[Equipment | None, list[Caution]]:
        if not self._describes_equipment:
            message = (
                "Only tests of MTBF and repair times can be planned without the equipment. For the chance that each "
                "condition is met, give --mtbf and --mttr, or --pilot FILE."
            )
            return None, [Caution("equipment-unknown", message)]
        if self.pilot is None:
            described = Renewing(self.mean_up or 0, self.mean_repair or 0, self.up, self.repair)
            return described, list(not_simulated(settings))
        pilot, warnings = self.pilot.equipment(name, settings, self.pilot_units, self.block, self.ask)
        means = self.mean_up or pilot.mean_up, self.mean_repair or pilot.mean_repair
        return replace(pilot, mean_up=means[0], mean_repair=means[1]), [*not_simulated(settings), *warnings]

    def _units(self, name: str, settings: TrialSettings, by_default: int) -> tuple[int, list[Caution]]:
        if settings.systems:
            if self.units:
                raise InputError(f"--units {self.units}: trial {name!r} has systems, whose parts are its units")
            return len(settings.parts), []
        if units := self.units or (len(settings.units) if isinstance(settings.units, tuple) else settings.units):
            return units, []
        message = f"The plan gives no `units`, so this is for {by_default:,}. Give them there, or with --units."
        return by_default, [Caution("units-unknown", message)]

    def _dated(self, settings: TrialSettings) -> tuple[TrialSettings, list[Caution]]:
        if self.start is not None:
            if settings.end is not None and settings.end <= self.start:
                raise InputError(f"--start {format_time(self.start)}: the trial ends on {format_time(settings.end)}")
            return structs.replace(settings, start=self.start), []
        if settings.start is not None or (settings.end is None and self.by is None):
            return settings, []
        today, advice = self.today // DAY * DAY, "Give `start` in the plan, or --start."
        if settings.end is not None and settings.end <= today:
            message = f"The trial has no start, and its end is past, so it is planned as if it had none. {advice}"
            return structs.replace(settings, start=today, end=None), [Caution("start-unknown", message)]
        message = f"The trial has no start, so it is planned from today. {advice}"
        return structs.replace(settings, start=today), [Caution("start-unknown", message)]
