"""How each category's outages count: their precedence and their allowances."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stream_monitor.ledger.lanes import Lanes
from stream_monitor.ledger.periods import Periods
from stream_monitor.ledger.spans import NOTHING, Spans
from stream_monitor.ledger.table import EventTable
from stream_monitor.model.arrays import Flags
from stream_monitor.model.plan import Category


@dataclass(frozen=True, slots=True)
class Claim:
    """The observed time that one listed category wins, or that all the unlisted ones do."""

    outages: Flags  # which of the reported outages are its own
    down: Spans
    excluded: Spans


def claim_time(
    table: EventTable, outages: Periods, categories: tuple[Category, ...], lanes: Lanes, observed: Spans, start: int
) -> Iterator[Claim]:
    """One claim for each listed category, in order of precedence, and a last one for the rest."""
    rank_of_name = {category.name.casefold(): rank for rank, category in reversed(list(enumerate(categories)))}
    rank_of_code = np.array(
        [rank_of_name.get((name or "").casefold(), len(categories)) for name in table.category_names]
    )
    ranks = rank_of_code[table.category[outages.opened_by]]
    for rank, category in enumerate(categories):
        won = outages.spans(lanes, ranks == rank) & observed
        observed -= won
        down = won if category.counts == "down" else _past_allowance(won, category.allowance, lanes, start)
        yield Claim(ranks == rank, down, won - down if category.counts == "excluded" else NOTHING)
    unlisted = ranks == len(categories)
    yield Claim(unlisted, outages.spans(lanes, unlisted) & observed, NOTHING)


def _past_allowance(spans: Spans, allowance: int | None, lanes: Lanes, start: int) -> Spans:
    if allowance is None:
        return NOTHING
    trial_starts = lanes.position(lanes.lane(spans.starts), start)
    starts = np.maximum(spans.starts, trial_starts)  # only time inside the trial uses an allowance
    left = np.maximum(allowance - spans.length_between(trial_starts, starts), 0)
    return Spans.covering(starts + np.minimum(left, spans.lengths), spans.ends)
