"""Retractions, reclassifications and adjustments. They apply from the start, whenever they arrive."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model.arrays import Flags, Ints, distinct
from stream_monitor.model.events import Correction
from stream_monitor.model.records import flat
from stream_monitor.model.results import Caution, some_of
from stream_monitor.model.times import NEVER, format_time


class Target(NamedTuple):
    """A row that a correction names, with its times as they were sent."""

    row: int
    start: int = 0
    end: int = 0


@dataclass(frozen=True, slots=True)
class Corrected:
    table: EventTable  # with the new categories and losses
    reported_category: Ints  # before any reclassification
    standing: Flags  # the rows that were neither retracted nor revised
    applied: dict[int, list[Correction]]  # the corrections in force on each row, oldest first
    idle: tuple[Correction, ...] = ()  # those that name nothing
    # By the row that opens an outage. They apply once it is paired, so they never change which repair is its own.
    new_starts: dict[int, int] = field(default_factory=dict)
    new_ends: dict[int, int] = field(default_factory=dict)
    silences: tuple[Target, ...] = ()  # those that were corrected. The row of its first correction stands for each

    @property
    def warnings(self) -> list[Caution]:
        return list(_idle_warnings(self.idle))

    def times_of(self, chosen: Flags) -> Ints:
        """The distinct instants of those rows that stand, in order. A whole outage has two."""
        rows = self.standing & chosen
        times = distinct(*(each if rows.all() else each[rows] for each in (self.table.time, self.table.end)))
        return times[: times.searchsorted(NEVER)]


def apply_corrections(table: EventTable, named: Mapping[int, list[Target]] | None = None) -> Corrected:
    """`named` gives the reports that each correction with an `outage_start` means, by its row. See naming.py."""
    standing = np.ones(len(table.time), dtype=bool)
    standing[[*table.superseded, *_retracted(table)]] = False
    for repeat, first in table.repeats.items() if not standing.all() else ():
        standing[repeat] &= standing[first] or first < 0
    if not table.corrections:
        return Corrected(table, table.category, standing, {})
    failures, named = table.of_kind("failure", "outage", "state-down"), named or {}

    def targets_of(row: int, correction: Correction) -> list[Target]:
        rows = table.targets.get(correction.ref or "", ())
        return named.get(row) or [Target(each) for each in rows if correction.kind == "retract" or failures[each]]

    in_force = [(row, event, targets_of(row, event)) for row, event in in_order(table) if standing[row]]
    corrected = Corrected(_with_own_columns(table), table.category, standing, {})
    for row, correction, targets in in_force:
        _apply(correction, table.category[row], targets, corrected)
    return replace(corrected, idle=tuple(correction for _, correction, targets in in_force if not targets))


def in_order(table: EventTable) -> list[tuple[int, Correction]]:
    """The corrections, with their rows. The last stands, and no tie is left to the order of arrival."""

    def seniority(correction: Correction) -> tuple[int, list[str]]:
        texts = (
            correction.category,
            correction.id,
            repr(flat(correction).quantities),
            correction.kind,
            correction.reason,
            repr(correction.details),
        )
        return correction.time, [text or "" for text in texts]

    return sorted(table.corrections.items(), key=lambda item: seniority(item[1]))


def _with_own_columns(table: EventTable) -> EventTable:
    """A copy of those that its corrections may change."""
    table = replace(table, category=table.category.copy())
    if any(each.kind == "adjust" for each in table.corrections.values()):
        return replace(table, loss=table.loss.copy(), lost_capacity=table.lost_capacity.copy())
    return table


def _apply(correction: Correction, category: int, targets: list[Target], corrected: Corrected) -> None:
    table, rows = corrected.table, [each.row for each in targets]
    for row in rows:
        corrected.applied.setdefault(row, []).append(correction)
    if correction.kind == "retract" and correction.outage_start is not None:
        corrected.standing[rows] = False
    elif correction.kind == "reclassify":
        table.category[rows] = category
    elif correction.kind == "adjust" and rows:
        if correction.loss is not None or correction.lost_capacity is not None:
            table.loss[rows], table.lost_capacity[rows] = correction.loss, correction.lost_capacity  # None becomes NaN
        _move(targets, correction, corrected)


def _move(targets: list[Target], correction: Correction, corrected: Corrected) -> None:
    """Of an outage's reports, the first take the new start and the last the new end. The others are cut to fit."""
    first, last = min(each.start for each in targets), max(each.end for each in targets)
    for row, start, end in targets:
        if correction.new_start is not None:
            corrected.new_starts[row] = correction.new_start if start == first else max(start, correction.new_start)
        if correction.new_end is not None:
            corrected.new_ends[row] = correction.new_end if end == last else min(end, correction.new_end)


def _retracted(table: EventTable) -> list[int]:
    """A retraction can itself be retracted, so each waits for those that name it. A ring of them does nothing."""
    targets = {
        row: table.targets.get(event.ref or "", ())
        for row, event in table.corrections.items()
        if event.kind == "retract" and not event.revision
    }
    waiting = Counter(target for rows in targets.values() for target in rows)
    ready, retracted = [row for row in targets if not waiting[row]], set[int]()
    while ready:
        row = ready.pop()
        for target in targets[row]:
            if row not in retracted:
                retracted.add(target)
            waiting[target] -= 1
            if target in targets and not waiting[target]:
                ready.append(target)
    return list(retracted)


def subject_of(correction: Correction) -> str:
    """What it names, for a message."""
    if correction.outage_start is None:
        return correction.ref or ""
    return f"{correction.unit or 'the outage'} at {format_time(correction.outage_start)}"


def _idle_warnings(idle: tuple[Correction, ...]) -> Iterator[Caution]:
    sentences = []
    if refs := {subject_of(each) for each in idle if each.outage_start is None}:
        sentences.append(
            f"Corrections name ids that no event has, or reclassify or adjust what is no failure: {some_of(refs)}. "
            "They change nothing until such an event arrives. Check their `ref`."
        )
    if outages := {subject_of(each) for each in idle if each.outage_start is not None}:
        sentences.append(
            f"Corrections name outages that were not reported: {some_of(outages)}. They change nothing until such an "
            "outage arrives. Check their `unit`, and that `outage_start` is the start as it was first sent."
        )
    if sentences:
        yield Caution("unmatched-correction", " ".join(sentences))
