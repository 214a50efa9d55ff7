"""Gives each down or excluded instant, and each lost capacity-hour, to one cause, so that the causes add up."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stream_monitor.ledger.counting.deratings import WHOLE, Deratings, Pieces
from stream_monitor.ledger.counting.systems import part_states
from stream_monitor.ledger.intervals.levels import Levels, RunningSum
from stream_monitor.ledger.intervals.spans import NOTHING, Spans, overlaps
from stream_monitor.ledger.ledger import Ledger, once_for_each
from stream_monitor.ledger.reports.pairing import Pairing, Reports
from stream_monitor.ledger.reports.repeats import join_repeats, variants_of
from stream_monitor.model.arrays import Floats, Ints, lexical_order
from stream_monitor.model.times import HOUR, LATEST, NEVER

# In order of precedence, but that a silence which counts as down comes last. A category's rank is added to OUTAGE.
GAP, SUSPENSION, BURN_IN, SILENCE, CALENDAR, OUTAGE = range(6)


@dataclass(frozen=True, slots=True)
class Causes:
    """Sorted by the first six fields, none of which depends on the order in which events arrived."""

    lane: Ints
    start: Ints
    level: Ints
    category: Ints  # places in `category_names`
    end: Ints  # NEVER while open
    variant: Ints  # with `capacity`, it tells apart outages by their loss and their key
    category_names: list[str]  # sorted; the first is ""
    reports: Reports  # the outages and suspensions as reported
    cause_of_report: Ints

    def __len__(self) -> int:
        return len(self.lane)


@once_for_each
def find_causes(ledger: Ledger) -> Causes:
    table, lanes = ledger.corrected.table, ledger.units.lanes
    reports, level = _reports(ledger)
    names, category_of_code = _categories(ledger)
    category = np.where(level >= OUTAGE, category_of_code[table.category[reports.opened_by]], 0)
    variant = variants_of(table, reports) if ledger.deratings else np.zeros_like(level)
    firsts, ends, place_of_report = join_repeats(table, reports, level, category, variant)
    reported = (*(each[firsts] for each in (reports.lane, reports.start, level, category)), ends, variant[firsts])

    overrides, present = ledger.overrides, ledger.units.present
    silent_lane, silent_from, silent_to = lanes.unpack((overrides.silent | ledger.silent_outages) & present)
    silences = (silent_lane, silent_from, SILENCE, 0, np.where(silent_to > ledger.until, NEVER, silent_to), 0)
    new_lane = lanes.lane(overrides.burning_in.starts)
    joined = np.maximum(ledger.roster.joined[new_lane], ledger.start)
    burn_ins = (new_lane, joined, BURN_IN, 0, np.minimum(joined + ledger.settings.burn_in, LATEST), 0)
    closed_lane = np.unique(lanes.lane((overrides.closed & present).starts))
    closures = (closed_lane, ledger.start, CALENDAR, 0, ledger.until, 0)  # one for each unit, or they swamp the rest
    gap_lane, gap_from, gap_to = lanes.unpack(overrides.unseen & present)
    unreported = silences, burn_ins, closures, (gap_lane, gap_from, GAP, 0, gap_to, 0)
    columns = list(
        map(np.concatenate, zip(reported, *(np.broadcast_arrays(*each) for each in unreported), strict=True))
    )
    order = lexical_order(lanes.position(columns[0], columns[1]), *columns[1:])
    lane, start, level, category, end, variant = (each[order] for each in columns)
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    return Causes(lane, start, level, category, end, variant, names, reports, place[place_of_report])


def _reports(ledger: Ledger) -> tuple[Reports, Ints]:
    suspensions = Pairing(ledger.corrected, ledger.roster).suspensions()
    both = (np.append(getattr(ledger.outages, field), getattr(suspensions, field)) for field in Reports.__match_args__)
    return Reports(*both), np.append(OUTAGE + ledger.ranks, np.full_like(suspensions.lane, SUSPENSION))


def _categories(ledger: Ledger) -> tuple[list[str], Ints]:
    """The names, in the plan's spelling where it has one, and the place among them of each of the table's codes."""
    listed = {category.name.casefold(): category.name for category in ledger.settings.categories}
    spelled = [listed.get(name.casefold(), name) if name else "" for name in ledger.corrected.table.category_names]
    places = {name: place for place, name in enumerate(sorted(set(spelled)))}
    return list(places), np.array([places[name] for name in spelled])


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
        piece, _, starts, ends = overlaps(self, spans)
        return Shares(self.cause[piece], starts, ends)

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


@once_for_each
def attribution_of(ledger: Ledger) -> Attribution:
    return attribute(ledger, find_causes(ledger))


def attribute(ledger: Ledger, causes: Causes) -> Attribution:
    held = _held(ledger, causes)
    down, excluded = _judged(ledger, held, "down"), _judged(ledger, held, "excluded")
    spells = ledger.history.spells
    beginnings = ledger.units.lanes.position(spells.unit, spells.began)[spells.began < ledger.until]
    outages = np.bincount(down.cause[down.starts.searchsorted(beginnings)], minlength=len(causes))
    return Attribution(held, down, excluded, outages)


def _held(ledger: Ledger, causes: Causes) -> Shares:
    lanes, overrides = ledger.units.lanes, ledger.overrides
    free = ledger.units.present & lanes.in_all(ledger.start, ledger.until)
    reach = enumerate([overrides.unseen, overrides.suspended, overrides.burning_in, overrides.silent, overrides.closed])

    def claim(level: int, spans: Spans) -> Shares:
        own = np.flatnonzero(causes.level == level)
        starts, ends = (lanes.position(causes.lane[own], times[own]) for times in (causes.start, causes.end))
        return Shares.first_come(own, starts, ends) & spans

    claims, held = [claim(level, spans) for level, spans in reach], []
    for rank in range(len(ledger.settings.categories) + 1):
        if deratings := ledger.deratings:
            claims.append(_oldest(deratings.losses.whole.of(ledger.ranks == rank), causes))
            claims.append(_oldest(deratings.counted.of(ledger.ranks <= rank) & deratings.summed[rank], causes))
        else:
            claims.append(claim(OUTAGE + rank, ledger.outages.spans(lanes, ledger.ranks == rank)))
    for shares in [*claims, claim(SILENCE, ledger.silent_outages)]:
        held.append(shares & free)
        free -= Spans.covering(shares.starts, shares.ends)
    return Shares.joined(held)


def _oldest(pieces: Pieces, causes: Causes) -> Shares:
    """Where pieces overlap, the cause that began first keeps the time."""
    best = Levels.highest(pieces.starts, pieces.ends, len(causes) - causes.cause_of_report[pieces.report])
    return Shares(len(causes) - best.values, best.starts, best.ends)


@dataclass(frozen=True, slots=True)
class LostCapacity:
    """Pieces that may overlap, each with its cause and its loss.

    A whole outage bears the unit's whole weight. Partial ones that come to more than that share it in proportion.
    """

    cause: Ints
    starts: Ints
    ends: Ints
    loss: Floats  # in the plan's unit
    borne: RunningSum  # of the share of each loss that counts, in parts of WHOLE

    def time_in_full(self, starts: Ints, ends: Ints) -> Floats:
        """For parts of the pieces: how long the loss would take to come to the same, if all of it counted."""
        return self.borne.scaled(starts, ends, lambda sums: np.asarray(sums / WHOLE, dtype=np.float64))

    def hours(self, pieces: Ints, starts: Ints, ends: Ints) -> Floats:
        """The capacity-hours that were lost in a part of each of these pieces."""
        return self.loss[pieces] * self.time_in_full(starts, ends) / HOUR

    def totals(self, causes: int) -> Floats:
        hours = self.hours(np.arange(len(self.cause)), self.starts, self.ends)
        return np.bincount(self.cause, hours, causes).astype(np.float64)


def attribute_capacity(ledger: Ledger, deratings: Deratings, causes: Causes, down: Shares) -> LostCapacity:
    """`down` is the `Attribution`'s."""
    lanes, losses, weights = ledger.units.lanes, deratings.losses, deratings.losses.weights
    outright = Spans.covering(down.starts, down.ends) - Spans.at_least(1, deratings.summed)
    whole = down & outright
    piece, step, starts, ends = overlaps(whole, weights.levels)
    observed = (ledger.units.present - ledger.units.excluded) & lanes.in_all(ledger.start, ledger.until)
    partial = deratings.counted & (observed - outright)
    total = partial.total
    shared = Levels(total.starts, total.ends, np.rint(losses.cut(total).values / total.values * WHOLE).astype(np.int64))
    return LostCapacity(
        np.append(whole.cause[piece], causes.cause_of_report[partial.report]),
        np.append(starts, partial.starts),
        np.append(ends, partial.ends),
        np.append(weights.levels.values[step], partial.loss) / weights.scale,
        RunningSum(Levels.joined([Levels(outright.starts, outright.ends, np.full(len(outright), WHOLE)), shared])),
    )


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
