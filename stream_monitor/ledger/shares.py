"""Gives each down or excluded instant to exactly one cause, so that the causes add up to the trial's figures."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stream_monitor.ledger.causes import Causes
from stream_monitor.ledger.history import History
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.spans import NOTHING, Spans
from stream_monitor.ledger.systems import part_states
from stream_monitor.model.arrays import Ints

Loss = Literal["down", "excluded"]


@dataclass(frozen=True, slots=True)
class Shares:
    """Pieces of the line on which the lanes lie, in order and apart, each with the cause that owns it."""

    cause: Ints
    starts: Ints
    ends: Ints

    @staticmethod
    def first_come(cause: Ints, starts: Ints, ends: Ints) -> "Shares":
        """Where pieces overlap, the one that began first keeps the time."""
        order = np.lexsort([cause, starts])
        cause, starts, ends = cause[order], starts[order], ends[order]
        starts[1:] = np.maximum(starts[1:], np.maximum.accumulate(ends)[:-1])
        kept = starts < ends
        return Shares(cause[kept], starts[kept], ends[kept])

    @staticmethod
    def joined(parts: Sequence["Shares"]) -> "Shares":
        return Shares.first_come(*np.hstack([(part.cause, part.starts, part.ends) for part in parts]))

    def __and__(self, spans: Spans) -> "Shares":
        first = spans.ends.searchsorted(self.starts, "right")
        met = spans.starts.searchsorted(self.ends) - first
        piece = np.repeat(np.arange(len(met)), met)
        span = np.arange(len(piece)) - (np.cumsum(met) - met - first)[piece]
        starts = np.maximum(self.starts[piece], spans.starts[span])
        return Shares(self.cause[piece], starts, np.minimum(self.ends[piece], spans.ends[span]))

    def between(self, low: int, high: int) -> "Shares":
        chosen = slice(*self.starts.searchsorted([low, high]))
        return Shares(self.cause[chosen], self.starts[chosen], self.ends[chosen])

    def shifted(self, by: int) -> "Shares":
        return Shares(self.cause, self.starts + by, self.ends + by)

    def totals(self, causes: int) -> Ints:
        totals = np.zeros(causes, dtype=np.int64)
        np.add.at(totals, self.cause, self.ends - self.starts)
        return totals


@dataclass(frozen=True, slots=True)
class Attribution:
    """All within the trial, on lanes with the stride of `Ledger.units`."""

    held: Shares  # on the units' lanes: the time that each cause governs, however it counts
    down: Shares  # these two are on the judged lanes
    excluded: Shares
    outages: Ints  # how many of the trial's outages each cause began


def attribute(ledger: Ledger, causes: Causes) -> Attribution:
    held = _held(ledger, causes)
    down, excluded = _judged(ledger, held, "down"), _judged(ledger, held, "excluded")
    spells = History(ledger.judged, ledger.moments).spells
    beginnings = ledger.units.lanes.position(spells.unit, spells.began)[spells.began < ledger.until]
    outages = np.bincount(down.cause[down.starts.searchsorted(beginnings)], minlength=len(causes))
    return Attribution(held, down, excluded, outages)


def _held(ledger: Ledger, causes: Causes) -> Shares:
    lanes, unobserved = ledger.units.lanes, ledger.unobserved
    free = ledger.units.present & lanes.in_all(ledger.start, ledger.until)
    reach = [unobserved.suspended, unobserved.silent, unobserved.closed]
    reach += [ledger.outages.spans(lanes, claim.outages) for claim in ledger.claims]
    held = []
    for level, spans in enumerate(reach):
        own = np.flatnonzero(causes.level == level)
        starts, ends = (lanes.position(causes.lane[own], times[own]) for times in (causes.start, causes.end))
        held.append(Shares.first_come(own, starts, ends) & (spans & free))
        free -= spans
    return Shares.joined(held)


def _judged(ledger: Ledger, held: Shares, loss: Loss) -> Shares:
    shares: Shares = held & getattr(ledger.units, loss)
    if ledger.settings.systems:
        shares = _through_systems(ledger, shares, loss)
    return shares & ledger.units.lanes.spans(*ledger.judged.lanes.unpack(getattr(ledger.judged, loss)))


def _through_systems(ledger: Ledger, of_units: Shares, loss: Loss) -> Shares:
    """A system that is down has a part that is down, and one that is excluded has a part that is excluded."""
    stride, systems = ledger.units.lanes.stride, ledger.settings.systems
    shares = {
        name: of_units.between(lane * stride, (lane + 1) * stride).shifted(-lane * stride)
        for lane, name in enumerate(ledger.units.names)
    }
    states = part_states(ledger.units, NOTHING, systems)
    for system in systems:
        lost = getattr(states[system.name], loss)
        shares[system.name] = Shares.joined([shares[part] for part in system.parts]) & lost
    return Shares.joined([shares[name].shifted(lane * stride) for lane, name in enumerate(ledger.judged.names)])
