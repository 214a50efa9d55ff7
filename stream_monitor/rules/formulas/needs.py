"""What a formula needed and did not find, in each period. A period waits for what may come, and doubts the rest."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stream_monitor.model.arrays import Ints
from stream_monitor.model.times import NEVER

_NAMED = 3


class Lack(NamedTuple):
    """Its words follow a subject, such as a ticket."""

    code: str
    words: str
    cure: str


@dataclass(frozen=True, slots=True)
class Lacking:
    lack: Lack
    subjects: Sequence[str]  # the first few
    count: int
    rows: Sequence[int]  # of the event table

    @property
    def sentence(self) -> str:
        more = self.count - len(self.subjects)
        others = [*self.subjects[1:], *([f"{more:,} more"] if more else [])]
        likewise = f" It is the same for {' and '.join(others)}." if others else ""
        return f"{self.subjects[0]} {self.lack.words}.{likewise} {self.lack.cure}".rstrip()


class Needs:
    """Periods are given by their numbers, from 0."""

    def __init__(self, periods: int) -> None:
        self.known_at = np.full(periods, -NEVER)
        self._lacking: dict[int, dict[Lack, Lacking]] = {}

    def wait(self, periods: Ints, known_at: Ints) -> None:
        np.maximum.at(self.known_at, periods, known_at)

    def note(self, lack: Lack, periods: Ints, describe: Callable[[Ints], tuple[list[str], list[int]]]) -> None:
        """`describe` gives the subjects, and the rows of the event table, for some places among `periods`."""
        order = periods.argsort(kind="stable")
        for places in np.split(order, np.flatnonzero(np.diff(periods[order])) + 1) if len(order) else ():
            found = self._lacking.setdefault(int(periods[places[0]]), {})
            if lack not in found or found[lack].count < len(places):
                subjects, rows = describe(places[:_NAMED])
                distinct = list(dict.fromkeys(subjects))
                found[lack] = Lacking(lack, distinct, len(places) - len(subjects) + len(distinct), rows)

    def lacking(self, period: int) -> Iterator[Lacking]:
        return iter(self._lacking.get(period, {}).values())
