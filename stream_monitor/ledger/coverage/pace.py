"""What a feed's own pace makes plausible: how long a regular one may pause, and how far a row may leap."""

import numpy as np

from stream_monitor.model.arrays import Ints
from stream_monitor.model.times import DAY, MINUTE, NEVER

_LEAST_SILENCE = 10 * MINUTE  # a network has shorter lapses every day
_STEADY = 8, 5  # with so many pauses that are nearly alike, one this many times as long is a silence
_FREQUENT = 30, 10  # the same for pauses that vary
_HABIT = 4  # long pauses of about one length, such as nights or weekends

_LEAP = 5  # times the longest pause before it
_PACE_NEEDS = 10  # earlier times
_FOLLOWED = 3  # times that keep the pace: a row's start and end, and one more
_LAST_FEW = 6


def longest_plausible(pauses: Ints) -> int:
    """The longest pause of a feed that has had these. NEVER where it does not report regularly.

    >>> longest_plausible(np.full(8, DAY)) // DAY
    5
    >>> longest_plausible(np.array([1, 9, 4, 30, 2, 7, 16, 3]) * DAY) == NEVER
    True
    """
    if len(pauses) < _STEADY[0]:
        return NEVER
    usual, long = np.quantile(pauses, [0.5, 0.85], method="lower").tolist()
    if long <= 1.25 * usual:
        return max(_STEADY[1] * int(usual), _LEAST_SILENCE)
    return max(_FREQUENT[1] * int(long), _LEAST_SILENCE) if len(pauses) >= _FREQUENT[0] else NEVER


def allowing_for_habits(limit: int, long_pauses: Ints) -> int:
    """A feed that rests each weekend is not silent then, nor over a holiday.

    >>> allowing_for_habits(5, np.array([60, 61, 60, 84, 60, 900]))
    183
    """
    ordered = np.sort(long_pauses)
    alike = ordered.searchsorted(ordered, "right") - ordered.searchsorted(0.9 * ordered)
    return max(limit, 3 * int(ordered[alike >= _HABIT].max(initial=0)))


def last_in_pace(times: Ints) -> int:
    """The last of these ascending times, but for any that leap far ahead with too few others to follow them.

    >>> days = np.arange(12) * DAY
    >>> last_in_pace(np.append(days, [300 * DAY, 301 * DAY])) // DAY
    11
    >>> last_in_pace(np.append(days, [300 * DAY, 301 * DAY, 302 * DAY])) // DAY
    302
    """
    pauses = np.diff(times)
    for place in range(max(len(times) - _LAST_FEW, _PACE_NEEDS), len(times)):
        if pauses[place - 1] <= DAY:
            continue
        limit = max(_LEAP * int(pauses[: place - 1].max()), DAY)
        runs = np.bincount(np.cumsum(pauses[place - 1 :] > limit))
        if pauses[place - 1] > limit and runs.max() < _FOLLOWED:
            return int(times[place - 1])
    return int(times[-1]) if len(times) else -NEVER
