"""Stray dates: a few events that stand far apart from all the rest, as from a clock that was never set.

They are judged from the log alone. Today's date would give another answer each year.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stream_monitor.ledger.log.heartbeats import EventTimes
from stream_monitor.model.arrays import Ints
from stream_monitor.model.times import DAY, NEVER

NEAR = 300 * DAY  # no date is stray by less. A wrong year is a little more
_SPANS = 5  # a stray is this many times the span of the rest away from it
_FEW = 3, 0.1  # at most this many dates, or this share of the rest
_ENOUGH = 10  # the span of fewer dates says little
_AGE = 20 * 365 * DAY  # this far away, dates are stray however many they are, and however few the rest


@dataclass(frozen=True, slots=True)
class Strays:
    early: Ints
    late: Ints
    first: int = -NEVER  # the rest lie from here to `last`
    last: int = NEVER


NO_STRAYS = Strays(*np.empty((2, 0), dtype=np.int64))


def find_strays(heard: Callable[[], EventTimes], vouched: EventTimes, start: int | None) -> Strays:
    """`heard` gives the feed's own events. `vouched` also has the service's heartbeats, which are never stray.

    The dates are cut into groups wherever none is near the next. The largest group takes in its neighbours, for as
    long as they are not far away for its span, or not few beside it.
    """
    anchors = [] if start is None else [start]
    oldest, newest = vouched.oldest(), vouched.newest()
    if max([newest, *anchors]) - min([oldest, *anchors]) <= NEAR:
        return NO_STRAYS
    every = vouched.outline()
    if anchors and start not in every:
        every = np.insert(every, every.searchsorted(anchors), anchors)
    edges = [0, *(np.flatnonzero(np.diff(every) > NEAR) + 1).tolist(), len(every)]
    if len(edges) == 2:
        return NO_STRAYS
    own = heard().outline()
    groups = [every[first:last] for first, last in pairwise(edges)]
    sizes = [int(own.searchsorted(each[-1], "right") - own.searchsorted(each[0])) for each in groups]
    low = high = max(range(len(groups)), key=lambda place: (max(sizes[place], 1), place))
    sure = [place for place, group in enumerate(groups) if sizes[place] < len(group) or group[0] == start]
    low, high = min([low, *sure]), max([high, *sure])

    def is_stray(distance: int, count: int) -> bool:
        rest = sum(sizes[low : high + 1])
        is_few = rest >= _ENOUGH and count <= max(_FEW[0], _FEW[1] * rest)
        return bool(distance > _SPANS * (groups[high][-1] - groups[low][0]) and (is_few or distance > _AGE))

    while True:
        if low > 0 and not is_stray(groups[low][0] - groups[low - 1][-1], sizes[low - 1]):
            low -= 1
        elif high + 1 < len(groups) and not is_stray(groups[high + 1][0] - groups[high][-1], sizes[high + 1]):
            high += 1
        else:
            first, last = int(groups[low][0]), int(groups[high][-1])
            return Strays(own[own < first], own[own > last], first, last)
