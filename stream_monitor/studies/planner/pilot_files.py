"""Reading a pilot's log.

The trial's categories apply to the pilot. Its dates and its units' names need not be the trial's.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

import numpy as np
from msgspec.structs import replace

from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.plan import values
from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.ledger import Ledger, account
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Caution, some_of
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER, format_duration
from stream_monitor.offline.drafting.lines import Ask, Question, ask_nobody
from stream_monitor.offline.replay import replay_batches
from stream_monitor.studies.planner.pilot import Pilot

_FEWEST_OUTAGES = 5


@dataclass(frozen=True)
class PilotFiles:
    """The events of each trial that the files name."""

    source: str
    tables: dict[str, EventTable]
    warnings: tuple[Caution, ...]

    @staticmethod
    def read(paths: Sequence[str], plan: Plan, skip_bad: bool = False) -> PilotFiles:
        takes_all = Plan(defaults=TrialSettings(capacity=1.0, capacity_varies=True)) if plan.has_capacity else Plan()
        monitor, skipped = replay_batches(read_files(paths, plan.input), takes_all, skip_bad=skip_bad)
        tables = {name: monitor.trials[name].log.table() for name in monitor.names()}
        message = f"Rows of the pilot left out: {monitor.counts.refused:,}. The first: "
        return PilotFiles(
            ", ".join(paths), tables, tuple(Caution("rows-skipped", f"{message}{row}") for row in skipped[:1])
        )

    def equipment(
        self,
        trial: str,
        settings: TrialSettings,
        units: int | None = None,
        block: int | None = None,
        ask: Ask = ask_nobody,
    ) -> tuple[Pilot, list[Caution]]:
        table = self._table(trial)
        as_found = TrialSettings(categories=settings.categories)
        if settings.capacity is not None:
            table, as_found = _with_shares_lost(table, settings), replace(as_found, capacity=1.0)
        found = account(table, as_found)
        if units is not None and units < found.roster.size:
            raise InputError(f"--pilot-units {units}: {self.source} names {found.roster.size:,} units")
        size = units or self._fleet_size(found, settings, ask)
        ledger = account(table, replace(as_found, units=size or None, start=_start(found, settings)))
        history = ledger.history
        outages = history.outages_at(history.until)
        if outages < _FEWEST_OUTAGES or not history.up_at(np.array([history.until]))[0]:
            raise InputError(
                f"{self.source}: a pilot needs {_FEWEST_OUTAGES} outages and some up time, and this has {outages} "
                "outages. Describe the equipment with --mtbf and --mttr instead"
            )
        duration = history.until - history.start
        if block is not None and not duration / outages / 10 <= block <= duration / 2:
            least, most = format_duration(duration / outages / 10), format_duration(duration / 2)
            raise InputError(f"--block {format_duration(block)}: for this pilot, a block is from {least} to {most}")
        pilot = Pilot.of(history, block, _categories(ledger), settings.common_cause_window)
        return pilot, [*self.warnings, *_evidence_warnings(pilot, history)]

    def _fleet_size(self, found: Ledger, settings: TrialSettings, ask: Ask) -> int:
        """A log names only the units that failed. With too few, the equipment would seem far worse than it is."""
        named, planned = found.roster.size, _count(settings)
        if not _may_lack_units(found, settings):
            return named

        def read(answer: str) -> int:
            return values.whole(named, limits.UNITS)(int(answer) if answer.isdecimal() else answer)

        text = f"The pilot's log names {named:,} of its units. How many did it have, with those that never failed?"
        if (size := ask(Question(text, str(max(named, planned)), read=read))) is None:
            raise InputError(f"{self.source}: {text} Give that as --pilot-units N")
        return int(size)

    def _table(self, trial: str) -> EventTable:
        if trial not in self.tables and len(self.tables) > 1:
            raise InputError(f"{self.source} has several trials ({some_of(self.tables)}), and none is {trial!r}")
        return self.tables[trial if trial in self.tables else next(iter(self.tables))]


def _with_shares_lost(table: EventTable, settings: TrialSettings) -> EventTable:
    """So that a derating is no outage. A unit that the plan does not weigh is taken to be of the mean weight."""
    planned = dict(settings.capacity).values() if isinstance(settings.capacity, tuple) else [settings.capacity or 0]
    known, mean = settings.weights_of(filter(None, table.unit_names)), fmean(planned)
    weights = np.array([known.get(name or "", mean) or np.inf for name in table.unit_names])
    loss = np.where(np.isnan(table.lost_capacity), table.loss, np.minimum(table.lost_capacity / weights[table.unit], 1))
    return dataclasses.replace(table, loss=loss, lost_capacity=np.full_like(loss, np.nan))


def _categories(ledger: Ledger) -> list[str | None]:
    """For each spell, the category of its unit's latest report by the time that it began."""
    reports, spells, lanes, table = ledger.outages, ledger.history.spells, ledger.judged.lanes, ledger.corrected.table
    places = lanes.position(reports.lane, reports.start.clip(lanes.first, lanes.last))
    order = places.argsort(kind="stable")
    latest = order[places[order].searchsorted(lanes.position(spells.unit, spells.began), "right") - 1]
    return [table.category_names[code] for code in table.category[reports.opened_by[latest]].tolist()]


def _may_lack_units(found: Ledger, settings: TrialSettings) -> bool:
    """Whether the pilot may have had units that its log does not name."""
    roster, planned = found.roster, _count(settings)
    if roster.complete or roster.size == planned or not any(roster.names):
        return False
    is_another_fleet = isinstance(settings.units, tuple) and set(roster.names).isdisjoint(settings.units)
    if planned > roster.size and not is_another_fleet:
        return True
    # Where some units failed only once or twice, others may well not have failed at all.
    return bool(np.isin(np.bincount(found.history.spells.unit), (1, 2)).any())


def _count(settings: TrialSettings) -> int:
    return len(settings.units) if isinstance(settings.units, tuple) else settings.units or 0


def _start(found: Ledger, settings: TrialSettings) -> int:
    """The trial's own start, if the pilot's first event comes soon after it."""
    if settings.start is not None and 0 < found.start - settings.start < (found.until - found.start) / 10:
        return settings.start
    return found.start


def _evidence_warnings(pilot: Pilot, history: History) -> list[Caution]:
    warnings = []
    if (doubt := np.sqrt(pilot.variance / len(pilot.log.unit))) > 0.1:
        message = (
            f"The pilot itself gives the downtime only to about ±{doubt:.0%} (one standard error), and cannot show "
            "an outage longer than its longest. Read the rows on either side of its own too."
        )
        warnings.append(Caution("short-pilot", message))
    spells = history.spells
    if (share := spells.downtime[spells.ended == NEVER].sum() / spells.downtime.sum()) > 0.1:
        message = f"{share:.0%} of the pilot's downtime is in outages still open, which count only as far as they got."
        warnings.append(Caution("pilot-open-outages", message))
    return warnings
