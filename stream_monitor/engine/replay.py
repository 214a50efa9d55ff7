"""All of a plan's trials over recorded events, for which nothing is late."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import reduce

import numpy as np
from msgspec import structs

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.decisions import as_published
from stream_monitor.engine.holds import is_held_by_operator
from stream_monitor.engine.lost_events import refusal_marks
from stream_monitor.engine.provenance import Provenance
from stream_monitor.engine.reach import Reach
from stream_monitor.engine.routing import by_trial, route
from stream_monitor.engine.trial import Trial
from stream_monitor.engine.until import are_later, are_named
from stream_monitor.ledger.coverage.strays import NEAR
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.event_log import Admission
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model import limits
from stream_monitor.model.arrays import Ints
from stream_monitor.model.batches import Batch, Refusal
from stream_monitor.model.doubts import OF_READING, Doubt, reading_marks
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Event
from stream_monitor.model.marks import MARKS, GapMark
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Caution, EventCounts, Results, some_of
from stream_monitor.model.settings import DEFAULT_SETTINGS, TrialSettings
from stream_monitor.model.times import NEVER, format_time

_OUTERMOST = 10


class _OutermostRows(dict[int, str]):
    """The file and the row of a trial's earliest and latest dates, which is where any stray one will be."""

    def note(self, part: Batch, admission: Admission) -> None:
        events, places = part.events, list(range(min(len(part.events), _OUTERMOST)))
        if len(events) > _OUTERMOST and admission.latest - admission.earliest > NEAR:
            places = events.time.argpartition(_OUTERMOST)[:_OUTERMOST].tolist()
            places += events.latest.argpartition(-_OUTERMOST)[-_OUTERMOST:].tolist()
        dates = {int(date): at for at in places for date in (events.time[at], events.end[at]) if date < NEVER}
        for date in _outermost(dates):
            self.setdefault(date, f"{part.source}, row {part.rows[dates[date]]}")
        if len(self) > 10 * _OUTERMOST:
            for date in self.keys() - _outermost(self):
                del self[date]


def _outermost(dates: dict[int, int] | dict[int, str]) -> list[int]:
    return (ordered := sorted(dates))[:_OUTERMOST] + ordered[-_OUTERMOST:]


class _Files(Provenance):
    """Where one trial's events were read."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self.reach = Reach()
        self._outermost = _OutermostRows()
        self._places: list[tuple[str, Ints]] = []  # the file and its rows, for each run of rows in the trial's table

    def note(self, part: Batch, admission: Admission) -> None:
        self._outermost.note(part, admission)
        if self._plan.input.sources:
            self.reach = self.reach.after(part.events, part.source_name)
        if admission.rows == len(part.rows):
            self._places.append((part.source, part.rows.astype(np.int32)))
        elif admission.rows:
            events = part.events
            has_row = ~events.of_kind(*MARKS) & ~(events.of_kind("heartbeat", "tick") & events.id.missing())
            has_row[[*admission.repeats, *(place for place, _ in admission.refused)]] = False
            self._places.append((part.source, part.rows[has_row].astype(np.int32)))

    def place_of_date(self, date: int) -> str | None:
        return self._outermost.get(date)

    def place_of_row(self, table: EventTable, row: int) -> str | None:
        for source, rows in self._places:
            if row < len(rows):
                return f"{source}, row {rows[row]}"
            row -= len(rows)
        return None

    def doubts(self, ledger: Ledger) -> Iterable[GapMark]:
        return (*self._plan.marks, *self.reach.doubts(ledger, self._plan.sources_of(ledger.settings)))

    def cure(self, doubt: Doubt, ledger: Ledger) -> str:
        if doubt.code == "doubtful-plan":
            return ""
        if doubt.code == "source-behind":
            return f"If the files are complete, give --until {format_time(ledger.reported)}."
        return super().cure(doubt, ledger)


class ReplayMonitor:
    """`until` vouches that the log is complete up to then, and leaves out later events, but no correction.

    `today` tells which trials' `end` is past: their figures run up to it.
    """

    def __init__(self, plan: Plan, *, until: int | None = None, today: int = -NEVER) -> None:
        self.plan = plan
        self.trials: dict[str, Trial] = {}
        self.counts = EventCounts()
        self._until = until
        self._later = dict[str | None, list[Batch]]()  # by trial: the events after `until` that a correction could name
        self._today = today
        self._sources: dict[str, set[str]] = {}  # by trial
        self._files: dict[str, _Files] = {}  # by trial
        self._heard: set[str] = set()  # the named sources
        self._marks: dict[str, list[GapMark]] = {}  # by source: the doubts about how it was read
        self._feeding: set[str] = set()  # a warning about any other source, such as an empty file, is for every trial
        self._input_warnings: dict[str, dict[str, Caution]] = {}  # by source, then by code
        for name, settings in plan.trials.items():
            self._begin(name, settings)

    def add(self, batch: Batch, *, skips: bool = False) -> list[Refusal]:
        """Takes the good events, and gives the refusals in order of row. Those that the caller `skips` are doubts."""
        self.counts.read += len(batch.events) + len(batch.refusals)
        parts, refusals = route(self._set_later_aside(batch), self.plan, self.trials)
        for name, part in parts.items():
            trial = self.trials.get(name) or self._begin(name, self.plan.settings_of(name) or DEFAULT_SETTINGS)
            admission = trial.add(part.events)
            self._files[name].note(part, admission)
            self.counts.read -= admission.marks
            self.counts.duplicate += admission.duplicate
            refusals += [part.refusal(*refused) for refused in admission.refused]
            self._sources.setdefault(name, set()).add(batch.source)
            self._feeding.add(batch.source)
        self._input_warnings.setdefault(batch.source, {}).update(
            {each.code: each for each in batch.warnings if each.code not in OF_READING}
        )
        marks = self._marks.setdefault(batch.source, [])
        marks += [each for each in reading_marks(batch.warnings) if each not in marks]
        marks += (
            refusal_marks(refusals, file=re.split(r"[/\\]", batch.source)[-1])
            if skips and len(marks) < limits.REFUSALS_IN_DOUBT
            else ()
        )
        self._heard |= {batch.source_name} & self.plan.input.sources.keys()
        self.counts.refused += len(refusals)
        return sorted(refusals, key=lambda refusal: refusal.index)

    def names(self) -> list[str]:
        if not self.trials and not self.plan.defaults:
            self._begin("default", DEFAULT_SETTINGS)
        return sorted(self.trials)

    def assess(self, name: str, now: int | None = None) -> Assessment:
        """With `now`, from a clock that never jumps, the statistics of a long trial may trail."""
        if name not in self.trials and name not in self.names():
            raise InputError(f"there is no trial {name!r}; the trials are {some_of(self.trials) or 'none'}")
        trial = self.trials[name]
        self._take_back_corrected(trial)
        to_end = self._until is None and trial.settings.end is not None and trial.settings.end <= self._today
        sources = sorted(self._sources.get(name, set()) | self._input_warnings.keys() - self._feeding)
        self._tell_of_reading(trial, sources)
        if now is None or to_end or self._until is not None:
            assessment = trial.assess(cut=NEVER if self._until is None else self._until, to_end=to_end)
        else:
            assessment = trial.keep_up(now)
        about_reading = {code: each for source in sources for code, each in self._input_warnings[source].items()}
        warnings = (*assessment.result.warnings, *about_reading.values())
        result = as_published(assessment.result, ()) if is_held_by_operator(assessment.result) else assessment.result
        return replace(
            assessment, result=structs.replace(result, warnings=warnings), notes=tuple(about_reading.values())
        )

    def results(self) -> Results:
        return Results(tuple(self.assess(name).result for name in self.names()), structs.replace(self.counts))

    def _begin(self, name: str, settings: TrialSettings) -> Trial:
        if ambiguity := self.plan.ambiguity_of(name):
            raise InputError(ambiguity)
        files = self._files[name] = _Files(self.plan)
        trial = self.trials[name] = Trial(name, settings, provenance=files)
        if self._until is not None:
            trial.add([Event(name, None, self._until, "tick")])
            files.reach = Reach(ticked=self._until)
        return trial

    def _tell_of_reading(self, trial: Trial, sources: Iterable[str]) -> None:
        if marks := [mark for source in sources for mark in self._marks[source]]:
            trial.add(marks)
        files = self._files[trial.name]
        if self._heard:
            files.reach = reduce(Reach.with_source, self._heard, files.reach)
            trial.note_provenance()

    def _set_later_aside(self, batch: Batch) -> Batch:
        if self._until is None or not (is_later := are_later(batch.events, self._until)).any():
            return batch
        is_plain_heartbeat = batch.events.of_kind("heartbeat") & batch.events.id.missing()
        for name, later in by_trial(batch.only(is_later & ~is_plain_heartbeat), self.plan.sole_trial):
            self._later.setdefault(name, []).append(later)
        return batch.only(~is_later)

    def _take_back_corrected(self, trial: Trial) -> None:
        corrections = trial.log.table().corrections.values()
        for later in self._later.get(trial.name, ()) if corrections else ():
            parts, _ = route(later.only(are_named(later.events, corrections)), self.plan, self.trials)
            for part in parts.values():
                self._files[trial.name].note(part, trial.add(part.events))
