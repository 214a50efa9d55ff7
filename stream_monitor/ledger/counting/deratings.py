"""Partial outages: how much of its unit each report takes, and where several together take the whole."""

from dataclasses import dataclass, replace

import numpy as np

from stream_monitor.ledger.counting.exclusions import Allowances, Claim, by_allowance, past_what_is_left
from stream_monitor.ledger.counting.weights import Weights
from stream_monitor.ledger.intervals.levels import Levels, RunningSum
from stream_monitor.ledger.intervals.spans import NOTHING, Spans, overlaps
from stream_monitor.ledger.intervals.timeline import Lanes
from stream_monitor.ledger.log.table import UNNAMED, EventTable
from stream_monitor.ledger.reports.pairing import Reports
from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags, Ints, distinct
from stream_monitor.model.errors import InputError
from stream_monitor.model.settings import TrialSettings

WHOLE = 10**13  # shares of a unit are counted in so many parts. So is a unit that has no weight
_ROUNDING = 10**6  # losses that miss the whole by one part in so many are the whole


@dataclass(frozen=True, slots=True)
class Pieces:
    """Stretches of the reports, in each of which the unit's weight is constant. They may overlap."""

    report: Ints
    starts: Ints
    ends: Ints
    loss: Ints

    def __len__(self) -> int:
        return len(self.report)

    def __getitem__(self, chosen: Flags | Ints) -> "Pieces":
        return Pieces(self.report[chosen], self.starts[chosen], self.ends[chosen], self.loss[chosen])

    def __and__(self, spans: Spans) -> "Pieces":
        own, _, starts, ends = overlaps(self, spans)
        return Pieces(self.report[own], starts, ends, self.loss[own])

    def __add__(self, other: "Pieces") -> "Pieces":
        return Pieces(*(np.append(getattr(self, field), getattr(other, field)) for field in self.__match_args__))

    def of(self, reports: Flags) -> "Pieces":
        return self[reports[self.report]]

    @property
    def spans(self) -> Spans:
        return Spans.covering(self.starts, self.ends)

    @property
    def total(self) -> Levels:
        return Levels.summing(self.starts, self.ends, self.loss)


_NO_PIECES = Pieces(*np.empty((4, 0), dtype=np.int64))


@dataclass(frozen=True, slots=True)
class Losses:
    """What each report takes, before the plan's rules for its category. All are on the lanes of `Ledger.units`."""

    weights: Weights
    whole: Pieces
    partial: Pieces  # of the reports with one key, only the largest
    partial_reports: Ints  # those that at some time take less than the whole

    def shares(self, total: Levels) -> Levels:
        """As parts of WHOLE, and at most that."""
        full = _full(self.weights.levels.at(total.starts))
        shares = np.where(_is_whole(total.values, full), WHOLE, np.rint(np.minimum(total.values / full, 1) * WHOLE))
        return replace(total, values=shares.astype(np.int64))

    def cut(self, total: Levels) -> Levels:
        """What it costs: at most the weight."""
        weight = self.weights.levels.at(total.starts)
        return replace(total, values=np.where(_is_whole(total.values, weight), weight, total.values))

    def add_up_to_whole(self, partial: Pieces) -> Spans:
        shares = self.shares(partial.total)
        return shares[shares.values == WHOLE].spans


def _full(weights: Ints) -> Ints:
    return np.where(weights > 0, weights, WHOLE)


def _is_whole(loss: Ints, weight: Ints) -> Flags:
    return loss >= weight - weight // _ROUNDING


def find_losses(table: EventTable, outages: Reports, ranks: Ints, weights: Weights, lanes: Lanes) -> Losses:
    rows = outages.opened_by
    starts, ends = (lanes.position(outages.lane, times) for times in (outages.start, outages.end))
    reports = Pieces(np.arange(len(rows)), starts, ends, np.zeros_like(rows))[starts < ends]
    is_sized = ~(np.isnan(table.loss[rows]) & np.isnan(table.lost_capacity[rows]))
    sized = reports.of(is_sized)
    _check_amount(sized, weights.levels)

    own, step, starts, ends = overlaps(sized, weights.levels)
    report, weight = sized.report[own], weights.levels.values[step]
    share, amount = table.loss[rows[report]], table.lost_capacity[rows[report]]
    loss = np.where(np.isnan(share), np.minimum(amount * weights.scale, weight), share * _full(weight))
    pieces = Pieces(report, starts, ends, np.rint(loss).astype(np.int64))
    is_whole = _is_whole(pieces.loss, _full(weight))
    whole, partial = reports.of(~is_sized) + pieces[is_whole], pieces[~is_whole & (pieces.loss > 0)]

    has_key = table.key[rows] != UNNAMED
    place_of_name = np.argsort(np.argsort([name or "" for name in table.category_names]))
    # Among equal losses: the category that is listed first, and then as the ledger's rows are sorted.
    seniority = np.lexsort([outages.end, place_of_name[table.category[rows]], outages.start, ranks]).argsort()
    group = table.key[rows] * lanes.count + outages.lane
    largest = _largest_of_each(group, seniority, partial.of(has_key), whole.of(has_key))
    return Losses(weights, whole, partial.of(~has_key) + largest, distinct(report[~is_whole]))


def _check_amount(sized: Pieces, weights: Levels) -> None:
    """Alarms that are repeated and never repaired would otherwise use up the memory, or overflow a sum."""
    steps = weights.starts.searchsorted(sized.ends) - weights.ends.searchsorted(sized.starts, "right")
    at_once = replace(sized, loss=np.ones_like(sized.loss)).total.values.max(initial=0)
    if steps.sum() > limits.CAPACITY_STEPS or at_once > limits.OPEN_DERATINGS:
        raise InputError(
            f"too many partial outages to count: one unit has {at_once:,} open at once, and all meet {steps.sum():,} "
            "weights. Look for failures that were never repaired"
        )


def _largest_of_each(group: Ints, seniority: Ints, partial: Pieces, whole: Pieces) -> Pieces:
    """The partial pieces, each only where no other of its report's group is larger."""
    if not partial:
        return partial
    pieces = partial[np.lexsort([-seniority[partial.report], partial.loss])] + whole
    # The groups lie end to end on a line of their own, which has only the points that are in use.
    points = distinct(pieces.starts, pieces.ends)
    offset = distinct(group).searchsorted(group[pieces.report]) * len(points)
    starts, ends = (offset + points.searchsorted(each) for each in (pieces.starts, pieces.ends))
    best = Levels.highest(starts, ends, np.arange(len(pieces)))
    best = best[best.values < len(partial)]
    return replace(pieces[best.values], starts=points[best.starts % len(points)], ends=points[best.ends % len(points)])


@dataclass(frozen=True, slots=True)
class Deratings:
    """The losses under the plan's categories."""

    losses: Losses
    counted: Pieces  # the partial ones, where they are not excused
    faults: Pieces  # the same, whichever cause wins the time
    summed: list[Spans]  # by rank: where they first come to the whole, and no whole outage has the time

    def outages(self, reports: Flags) -> Spans:
        """Where these reports take the whole, alone or together."""
        return self.losses.whole.of(reports).spans | self.losses.add_up_to_whole(self.faults.of(reports))


def claim_capacity(
    losses: Losses,
    ranks: Ints,
    silences: Spans,
    settings: TrialSettings,
    lanes: Lanes,
    free: Spans,
    allowances: Allowances,
) -> tuple[list[Claim], Deratings]:
    """As `claim_time`, with one claim for each listed category, one for the unlisted, and one for the `silences`."""
    claims, summed, unexcused = [], [], free
    counted = faults = _NO_PIECES
    for rank, category in enumerate([*settings.categories, None]):
        whole, partial = losses.whole.of(ranks == rank).spans, losses.partial.of(ranks == rank)
        won, spending = whole & free, None
        if category is None or category.counts == "down":
            counts, faulty = unexcused, lanes.in_all(lanes.first, lanes.last)
        else:
            in_full = Levels(won.starts, won.ends, np.full(len(won), WHOLE))
            spending = Levels.joined([in_full, losses.shares(partial.total) & (free - won)])
            counts = _past_allowance(spending, rank, settings, lanes, allowances)
            faulty = (whole | partial.spans).from_first(counts)
        counted, faults, excused = counted + (partial & counts), faults + (partial & faulty), won - counts
        summed.append(losses.add_up_to_whole(counted) & (free - won))
        excluded = excused if category and category.counts == "excluded" else NOTHING
        at_fault = (whole & faulty) | losses.add_up_to_whole(faults)
        claims.append(Claim((won - excused) | summed[-1], excluded, at_fault, spending))
        free, unexcused = free - (won | summed[-1]), unexcused - excused
    return [*claims, Claim(silences & free, NOTHING, silences)], Deratings(losses, counted, faults, summed)


def _past_allowance(
    spending: Levels, rank: int, settings: TrialSettings, lanes: Lanes, allowances: Allowances
) -> Spans:
    """Half of a unit for two hours spends one hour. It runs out at the nearest millisecond."""
    category = settings.categories[rank]
    if category.allowance is None:
        return NOTHING
    step, renewed, starts, ends = by_allowance(spending, rank, settings, lanes, allowances)
    spent = RunningSum(spending).between(renewed, starts) + allowances.spent_earlier(rank, renewed, lanes)
    left = np.maximum(category.allowance * WHOLE - spent, 0)
    share = np.maximum(spending.values[step], 1)
    return past_what_is_left(starts, ends, (left + share // 2) // share)
