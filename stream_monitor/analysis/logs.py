"""The analysis of an event log, trial by trial, with the figures that only a log gives: by category and by system."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

from msgspec import structs

from stream_monitor.analysis.against_replay import against_replay
from stream_monitor.analysis.cycles import Cycles, cycles_of_history
from stream_monitor.analysis.methods.default import STANDBY, long_run_rows
from stream_monitor.analysis.methods.intervals import FEWEST_CYCLES
from stream_monitor.analysis.methods.published import sen_rows
from stream_monitor.analysis.question import Question
from stream_monitor.analysis.results import NO_BOUNDS, Analysis, Figure, FigureKey, TrialCaution
from stream_monitor.analysis.study import Study, gather, study_cycles
from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.replay import ReplayMonitor
from stream_monitor.inputs.until import read_trial_time
from stream_monitor.ledger.counting.systems import combine
from stream_monitor.ledger.intervals.spans import NOTHING
from stream_monitor.ledger.intervals.timeline import Lanes, Timeline
from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.ledger import Ledger, account
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model.batches import Batch
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import some_of
from stream_monitor.model.settings import Category, State, System
from stream_monitor.offline.replay import replay_batches
from stream_monitor.stats.estimate import Estimate
from stream_monitor.stats.systems import Structure, system_estimate

PREVENTIVE = ("preventive", "preventative", "planned", "scheduled", "maintenance", "pm", "inspection")
DELAYS = ("logistic", "logistics", "administrative", "admin", "delay", "waiting", "supply")

_COUNTS: dict[str, tuple[State, State]] = {  # how preventive work counts, and how delays do
    "inherent_availability": ("excluded", "excluded"),
    "achieved_availability": ("down", "excluded"),
    "operational_availability": ("down", "down"),
}
_MOST_PARTS = 500
_MOST_SHARED = 10

_LongRun = list[tuple[Figure, Estimate]]


def analyze_log(
    batches: Iterable[Batch], plan: Plan, question: Question, *, trial: str | None, until: object, skip_bad: bool
) -> Analysis:
    vouched = read_trial_time(until, plan, "--until", trial)
    monitor, skipped = replay_batches(batches, plan, until=vouched, skip_bad=skip_bad, trial=trial)
    _check_categories(monitor, question)
    names = monitor.names() if trial is None else [trial]
    return gather({name: _study(monitor, name, question) for name in names}, skipped, monitor.counts.refused)


def _check_categories(monitor: ReplayMonitor, question: Question) -> None:
    seen = {name for trial in monitor.trials.values() for name in categories_in(trial.log.table())}
    for option, names in (("--preventive", question.preventive), ("--delays", question.delays)):
        if unknown := [name for name in names if name.casefold() not in seen]:
            raise InputError(f"{option} {unknown[0]!r}: the log's categories are {some_of(seen, 20) or 'none'}")
    if both := {name.casefold() for name in question.preventive} & {name.casefold() for name in question.delays}:
        raise InputError(f"{some_of(both)} cannot be under both --preventive and --delays")


def _study(monitor: ReplayMonitor, name: str, question: Question) -> Study:
    assessment = monitor.assess(name)
    ledger, question = assessment.ledger, question.under(assessment.settings)
    cycles = cycles_of_history(assessment.history, ledger.settings.common_cause_window)
    study = study_cycles(cycles, question)
    if ledger.settings.systems:
        study.measures = [row for row in study.measures if row.measure != STANDBY.measure]
        if are_spared_units(ledger) and study.measures:
            study.measures += _spared(study.measures[0], cycles, question)
        study.measures += system_rows(ledger, question)
    study.measures += category_rows(monitor.trials[name].log.table(), ledger, question)
    study.measures += _trial_method(assessment, question, study.measures)
    study.cautions[:0] = [TrialCaution(each.code, each.message) for each in assessment.result.warnings]
    study.ledger, study.against_replay = ledger, against_replay(assessment, study.measures, study.tests)
    return study


def _spared(availability: Figure, cycles: Cycles, question: Question) -> list[Figure]:
    """A unit and its spare, from their own history."""
    rows = [replace(availability, measure=STANDBY.measure)]
    if cycles.whole.sum() >= FEWEST_CYCLES:
        rows += sen_rows(cycles.up.times[cycles.whole], cycles.down.times[cycles.whole], question.confidence)
    return rows


def _trial_method(assessment: Assessment, question: Question, rows: list[Figure]) -> list[Figure]:
    """The interval that `replay` and the service give, where no row has it yet."""
    settings, interval = assessment.settings, assessment.result.availability
    if interval.estimate is None or interval.lower is None or interval.upper is None:
        return []
    if question.confidence != settings.confidence or any(row.method == settings.method for row in rows):
        return []
    return [
        FigureKey("limiting_availability", settings.method).row(interval.estimate, (interval.lower, interval.upper))
    ]


def categories_in(table: EventTable) -> set[str]:
    return {name.casefold() for name in table.category_names if name}


def category_rows(table: EventTable, ledger: Ledger, question: Question) -> Iterator[Figure]:
    """Inherent, achieved and operational availability (Mathew 2011, 1.4). Nothing where the log has no categories."""
    if not (seen := categories_in(table)):
        return
    preventive, delays = ({name.casefold() for name in names} for names in (question.preventive, question.delays))
    preventive, delays = seen & (preventive or {*PREVENTIVE} - delays), seen & (delays or {*DELAYS} - preventive)
    note = f"preventive: {_listed(preventive)}; delays: {_listed(delays)}"
    as_planned = [each for each in ledger.settings.categories if each.name.casefold() not in preventive | delays]
    corrective = sorted({"", *seen} - preventive - delays)  # "" is an outage with no category
    known: dict[tuple[State, State] | None, Figure | None] = {}
    for measure, (preventive_counts, delays_count) in _COUNTS.items():
        # Where spells overlap, a wait interrupts a repair, and a repair outranks a service.
        categories = (
            *(Category(name, delays_count) for name in sorted(delays)),
            *as_planned,
            *(Category(name, "down") for name in corrective),
            *(Category(name, preventive_counts) for name in sorted(preventive)),
        )
        key = (preventive_counts, delays_count) if preventive or delays else None
        row = known[key] = known.get(key) or _availability(table, ledger, categories, question)
        if row:
            yield replace(row, measure=measure, note=note)


def _availability(
    table: EventTable, ledger: Ledger, categories: tuple[Category, ...], question: Question
) -> Figure | None:
    settings = structs.replace(ledger.settings, categories=categories)
    recounted = account(table, settings, cut=ledger.until, to_end=ledger.until == settings.end)
    cycles = cycles_of_history(recounted.history, settings.common_cause_window)
    rows = long_run_rows(cycles, Question(confidence=question.confidence))
    return rows[0][0] if rows else None


def _listed(names: Collection[str]) -> str:
    return ", ".join(sorted(names)) or "none"


def system_rows(ledger: Ledger, question: Question) -> Iterator[Figure]:
    """Each system from its own history, and from its parts by the structure function (Mathew 2011, 6.5)."""
    systems = ledger.settings.systems
    units = ledger.units.within(ledger.start, ledger.until + 1)
    in_systems = sorted({part for system in systems for part in system.parts} & set(units.names))
    parts = {name: long_run_rows(_cycles(units, name, ledger), question) for name in in_systems}
    structures: dict[str, Structure] = {}
    sizes: dict[str, int] = {}
    for place, system in enumerate(systems):
        structures[system.name] = Structure(system.need, tuple(structures.get(part, part) for part in system.parts))
        sizes[system.name] = sum(sizes.get(part, 1) for part in system.parts)
        judged = system.name in ledger.judged.names
        timeline = ledger.judged if judged else combine(units, NOTHING, systems[: place + 1])[0]
        rows = [row for row, _ in long_run_rows(_cycles(timeline, system.name, ledger), question)]
        rows += _from_parts(structures[system.name], sizes[system.name], parts, question)
        yield from (replace(row, part=system.name) for row in rows)
    for name, figures in parts.items():
        yield from (replace(row, part=name) for row, _ in figures)


def are_spared_units(ledger: Ledger) -> bool:
    """Whether each system that the trial judges is a unit and its spare."""
    judged: list[System] = [system for system in ledger.settings.systems if system.name in ledger.judged.names]
    return all((system.need, len(system.parts)) == (1, 2) for system in judged)


def _cycles(timeline: Timeline, name: str, ledger: Ledger) -> Cycles:
    lanes, lane = timeline.lanes, timeline.names.index(name)
    spans = (lanes.only(lane, each) for each in (timeline.present, timeline.down, timeline.excluded))
    alone = Timeline((name,), Lanes(1, lanes.first, lanes.last), *spans)
    return cycles_of_history(History(alone, ledger.event_times), 0)


def _from_parts(structure: Structure, size: int, parts: dict[str, _LongRun], question: Question) -> Iterator[Figure]:
    for place, (measure, mission) in enumerate(question.long_run):
        key = FigureKey(measure, "structure", mission=mission)
        if size > _MOST_PARTS or len(structure.shared()) > _MOST_SHARED:
            yield key.row(NO_BOUNDS[0], note=f"needs at most {_MOST_PARTS} parts, {_MOST_SHARED} of them shared")
            continue
        figures = {part: parts[part][place] for part in structure.names() if parts[part]}
        if any(part not in figures or figures[part][0].estimate is None for part in structure.names()):
            yield key.row(NO_BOUNDS[0], note="a part has no figure of its own")
            continue
        estimate = system_estimate(structure, {part: each for part, (_, each) in figures.items()})
        if any(row.lower is None for row, _ in figures.values()):
            yield key.row(estimate.value, note=f"an interval needs {FEWEST_CYCLES} failures and repairs of each part")
        else:
            note = "a lower bound, since parts can take turns" if mission and _is_redundant(structure) else None
            yield key.row(estimate.value, estimate.log_odds(question.confidence), note)


def _is_redundant(structure: Structure) -> bool:
    inner = (part for part in structure.parts if isinstance(part, Structure))
    return structure.need < len(structure.parts) or any(map(_is_redundant, inner))
