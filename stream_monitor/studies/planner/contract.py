"""A contract's chances and damages: whole simulated trials go in as events, and the real criteria judge them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import NamedTuple

import numpy as np
from msgspec import structs

from stream_monitor.ledger.counting.calendar import period_edges
from stream_monitor.ledger.ledger import account
from stream_monitor.ledger.log.event_log import EventLog
from stream_monitor.model.batches import KIND_CODES, Events
from stream_monitor.model.calendars import months_in
from stream_monitor.model.columns import Coded
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.events import Event
from stream_monitor.model.results import Caution, CriterionResult, Outcome, some_of
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import SECOND, from_datetime
from stream_monitor.rules.criteria.contract import settle
from stream_monitor.rules.criteria.criterion import Earlier
from stream_monitor.rules.formulas.clause import WEIGHTED, formulas_of
from stream_monitor.rules.methods import method_for
from stream_monitor.studies.parallel import on_all_cores
from stream_monitor.studies.planner.equipment import Equipment
from stream_monitor.studies.planner.results import ContractOutlook, CriterionChances, DamagesOutlook, ExactTestOutlook
from stream_monitor.studies.planner.runs import YEAR, Setup, SimulatedRun
from stream_monitor.studies.planner.sampling import Sampler, error_of_mean

_FEWEST_RUNS, _MOST_RUNS, _TASKS = 10, 1000, 16
# Work is counted in outages, and not by the clock, so that every machine makes the same runs.
_WORK, _MOST_WORK_IN_A_RUN = 3_000_000, 2_000_000
_WORK_OF_A_CRITERION, _WORK_OF_A_PERIOD, _WORK_OF_AN_ATTEMPT = 3000, 30, 2000
_MOST_YEARS = 100


class _Judged(NamedTuple):
    """One criterion in one run."""

    outcome: Outcome | None
    seconds: float  # to its conclusion
    periods: int
    periods_met: int
    periods_missed: int
    damages: float


class _Run(NamedTuple):
    outcome: Outcome | None
    criteria: list[_Judged]


@dataclass(frozen=True)
class ContractStudy:
    setup: Setup  # its settings have a start, an end, and nothing that is not simulated
    equipment: Equipment
    seed: int

    def runs(self, numbers: range) -> list[_Run]:
        return [self._judge(self.events(number)) for number in numbers]

    def events(self, number: int) -> Events:
        setup = self.setup
        unit, failed, repaired = SimulatedRun(self.equipment, setup, self.seed, number).outages(setup.allowed)
        categories = self.equipment.categories_of(repaired - failed, np.random.default_rng((self.seed, number, 1)))
        kind, units = np.full(len(unit), KIND_CODES["outage"]), Coded(_names(setup), unit)
        outages = Events.from_columns(failed, kind, end=repaired, unit=units, category=Coded.of(categories))
        return Events.joined([outages, Events.of([Event(None, None, setup.start + setup.allowed, "heartbeat")])])

    def work(self, runs: Sequence[_Run] = ()) -> float:
        """Of one run. Only `runs` can show how many attempts a reliability run takes."""
        setup = self.setup
        work = setup.allowed * setup.units / self.equipment.cycle + setup.units
        for place, criterion in enumerate(setup.settings.criteria):
            periods = np.mean([run.criteria[place].periods for run in runs]) if runs else 1
            each = _WORK_OF_AN_ATTEMPT if criterion.period == "run" else _WORK_OF_A_PERIOD
            work += _WORK_OF_A_CRITERION + float(periods) * (each + setup.units * bool(criterion.each) / 4)
        return work

    def _judge(self, events: Events) -> _Run:
        settings, log, start = self.setup.settings, EventLog(), self.setup.start
        log.add(events)
        ledger, end = account(log.table(), settings), start + self.setup.allowed
        settlement = settle(ledger, end, method_for(ledger.history, settings), Earlier())
        return _Run(settlement.outcome, [_judged(each, start, end) for each in settlement.criteria])


def contract_outlook(
    setup: Setup, equipment: Equipment, sampler: Sampler, tests: Sequence[ExactTestOutlook]
) -> tuple[ContractOutlook | None, list[Caution]]:
    reasons = {each.name: why for each in setup.settings.criteria if (why := _why_left_out(each, setup, equipment))}
    messages = (f"The chances and damages leave out {name!r}, since {why}." for name, why in reasons.items())
    left_out = [Caution("criteria-not-simulated", " ".join(messages))] if reasons else []
    if not (kept := tuple(each for each in setup.settings.criteria if each.name not in reasons)):
        return None, left_out
    setup = replace(setup, settings=structs.replace(setup.settings, criteria=kept))
    study = ContractStudy(_as_simulated(setup, equipment, tests), equipment, sampler.seed)
    if study.work() > _MOST_WORK_IN_A_RUN:
        message = (
            f"One trial would have about {study.work():,.0f} outages, too many to simulate, so the criteria's chances "
            "are left out. Plan fewer units with --units, or a shorter trial."
        )
        return None, [Caution("too-large", message)]
    runs = _simulate(study, range(_FEWEST_RUNS))
    wanted = sampler.runs or min(_WORK / study.work(runs), _MOST_RUNS)
    runs += _simulate(study, range(_FEWEST_RUNS, 2 * math.ceil(wanted / 2)))
    return _outlook(study.setup, runs), [*left_out, *_warnings(setup, study)]


def _why_left_out(criterion: CriterionSettings, setup: Setup, equipment: Equipment) -> str | None:
    settings = setup.settings
    names = formulas_of(criterion).names | {(criterion.test and criterion.test.exposure) or ""}
    if unknown := names & {*(each.name for each in settings.details), *(each.name for each in settings.meters)}:
        return f"only outages are simulated, and not {some_of(unknown)}"
    if "category" in names and not equipment.has_categories:
        return "it goes by categories, and the equipment has none. A pilot can give them"
    of_units = {each.name for each in settings.terms if each.unit}
    if of_units & {*names, criterion.each} and _names(setup) not in (settings.units, settings.parts):
        return "its terms are for other units than those simulated"
    return None


def _simulate(study: ContractStudy, numbers: range) -> list[_Run]:
    step = max(1, math.ceil(len(numbers) / _TASKS))
    tasks = [numbers[first : first + step] for first in range(0, len(numbers), step)]
    return [run for runs in on_all_cores(study.runs, tasks, "Simulating the contract") for run in runs]


def _names(setup: Setup) -> Sequence[str]:
    listed = setup.settings.parts or setup.settings.units
    if isinstance(listed, tuple) and len(listed) == setup.units:
        return listed
    return [f"u-{number}" for number in range(setup.units)]


def _as_simulated(setup: Setup, equipment: Equipment, tests: Sequence[ExactTestOutlook]) -> Setup:
    settings = setup.settings
    criteria = [
        each if equipment.has_categories else structs.replace(each, categories=()) for each in settings.criteria
    ]
    settings = structs.replace(
        settings,
        start=setup.start,
        end=_horizon(setup, tests) if settings.end is None else settings.end,
        units=tuple(_names(setup)),
        criteria=tuple(criteria),
        categories=(),  # the equipment's outages are those that count as down
        half_width=None,
        silence=None,
        silence_counts="excluded",
        capacity=_weights(setup),
        capacity_varies=False,
    )
    return replace(setup, settings=settings)


def _weights(setup: Setup) -> float | tuple[tuple[str, float], ...] | None:
    """Where the plan's units are not those simulated, they lend their weights in turn."""
    settings = setup.settings
    if not isinstance(settings.capacity, tuple):
        return settings.capacity
    listed = settings.units if isinstance(settings.units, tuple) else dict(settings.capacity)
    return tuple(sorted(zip(_names(setup), cycle(settings.weights_of(listed).values()))))


def _horizon(setup: Setup, tests: Sequence[ExactTestOutlook]) -> int:
    """For a trial with no end: the fewest whole years in which every criterion can be judged."""
    settings = setup.settings
    needs = [1.5 * (each.longest.seconds or 0) * SECOND for each in tests]
    needs += [_first_judged(each, settings) for each in settings.criteria]
    years = min(max(math.ceil(max(needs) / YEAR - 0.01), 1), _MOST_YEARS)
    return int(period_edges(setup.start, "year", settings.zone, setup.start + years * YEAR, years + 1)[years])


def _first_judged(criterion: CriterionSettings, settings: TrialSettings) -> float:
    period = criterion.period
    if period is None or period == "run":
        run = settings.run
        return settings.burn_in + run.length * (4 if run.restarts == "unlimited" else run.restarts + 2) if run else 0
    return criterion.window * (period if isinstance(period, int) else (months_in(period) or 1) * YEAR / 12)


def _judged(result: CriterionResult, start: int, end: int) -> _Judged:
    outcomes = [each.outcome for each in result.periods]
    seconds = ((from_datetime(result.decided) if result.decided else end) - start) / SECOND
    met, missed = outcomes.count("accept"), outcomes.count("reject")
    return _Judged(result.outcome, seconds, len(outcomes), met, missed, result.damages or 0)


def _outlook(setup: Setup, runs: Sequence[_Run]) -> ContractOutlook:
    criteria = setup.settings.criteria
    columns = list(zip(*(run.criteria for run in runs), strict=True))
    owed: dict[str | None, list[list[float]]] = {}
    for criterion, column in zip(criteria, columns, strict=True):
        if criterion.damages:
            owed.setdefault(criterion.damages.currency, []).append([each.damages for each in column])
    outcomes = [[run.outcome for run in runs], *([each.outcome for each in column] for column in columns)]
    return ContractOutlook(
        seconds=setup.allowed / SECOND,
        **_chances(outcomes[0]),
        criteria=tuple(map(_criterion, criteria, columns)),
        damages=tuple(_damages(np.sum(amounts, axis=0).tolist(), currency) for currency, amounts in owed.items()),
        runs=len(runs),
        error=max(error_of_mean(np.array(each) == "accept", unseen=1) for each in outcomes),
    )


def _criterion(criterion: CriterionSettings, runs: Sequence[_Judged]) -> CriterionChances:
    met, missed = sum(each.periods_met for each in runs), sum(each.periods_missed for each in runs)
    has_periods = criterion.period not in (None, "run") and met + missed
    return CriterionChances(
        name=criterion.name,
        **_chances([each.outcome for each in runs]),
        period_probability=met / (met + missed) if has_periods else None,
        mean_seconds=float(np.mean([each.seconds for each in runs])),
        damages=_damages([each.damages for each in runs], criterion.damages.currency) if criterion.damages else None,
    )


def _chances(outcomes: Sequence[Outcome | None]) -> dict[str, float]:
    accepted, rejected, runs = outcomes.count("accept"), outcomes.count("reject"), len(outcomes)
    return {
        "accept_probability": accepted / runs,
        "reject_probability": rejected / runs,
        "inconclusive_probability": (runs - accepted - rejected) / runs,
    }


def _damages(totals: Sequence[float], currency: str | None) -> DamagesOutlook:
    amounts = np.array(totals)
    return DamagesOutlook(
        currency=currency,
        probability=float(np.mean(amounts > 0)),
        mean=float(amounts.mean()),
        p90=float(np.quantile(amounts, 0.9)),
        error=error_of_mean(amounts),
    )


def _warnings(setup: Setup, study: ContractStudy) -> Iterator[Caution]:
    if setup.settings.end is None:
        years = round(study.setup.allowed / YEAR)
        message = (
            f"The trial has no end, so the criteria's chances and damages are for its first "
            f"{f'{years} years' if years > 1 else 'year'}. Give `end` to plan for another length."
        )
        yield Caution("end-unknown", message)
    if weighted := [each.name for each in setup.settings.criteria if WEIGHTED & formulas_of(each).names]:
        message = (
            f"Only whole outages are simulated, at the plan's `capacity`, so the chances of {some_of(weighted)} leave "
            "out deratings and changes of weight. To allow for deratings, add their equivalent hours to --mttr."
        )
        yield Caution("deratings-not-simulated", message)
    narrow = [each.name for each in setup.settings.criteria if each.categories]
    if narrow and not study.equipment.has_categories:
        message = (
            f"The equipment's outages have no categories, so all of them count for {some_of(narrow)}. Describe only "
            "the outages that should, or give a pilot that has categories."
        )
        yield Caution("categories-unknown", message)
