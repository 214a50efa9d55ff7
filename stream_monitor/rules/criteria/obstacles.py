"""What keeps a period from being decided, or from owing a sum: a wait, or a doubt."""

from dataclasses import replace
from functools import cached_property

from stream_monitor.ledger.coverage.gaps import settlements
from stream_monitor.model.doubts import Doubt, doubt
from stream_monitor.model.marks import SettlementMark
from stream_monitor.model.results import Caution
from stream_monitor.model.times import NEVER, format_time
from stream_monitor.rules.formulas.book import Book
from stream_monitor.rules.formulas.frames import WAITS
from stream_monitor.rules.formulas.needs import Lacking, Needs


class Obstacles:
    """Those of one criterion. Only what is asked about is reported."""

    def __init__(self, book: Book, through: int) -> None:
        self._book, self._through = book, through
        self._doubts: dict[str, Doubt] = {}
        self.warnings: list[Caution] = []  # the first wait

    @property
    def doubts(self) -> list[Doubt]:
        return list(self._doubts.values())

    def known_at(self, number: int, *needs: Needs) -> int:
        """When all that a period needs was in hand, from its end on. NEVER while it has a doubt that is open."""
        end = int(self._book.timetable.ends[number])
        if end > self._through:
            return NEVER
        known = max(end, *(int(each.known_at[number]) for each in needs))
        return known if self.are_clear(number, *needs, is_final=known <= self._through) else NEVER

    def are_clear(self, number: int, *needs: Needs, is_final: bool = True) -> bool:
        """Until a period's figures are final, a divisor of zero may yet change."""
        is_clear = True
        for lacking in (lacking for each in needs for lacking in each.lacking(number)):
            if lacking.lack.code == WAITS:
                self.warnings = self.warnings or [Caution(WAITS, self._message(number, lacking, "waits"))]
            elif is_final or lacking.lack.code != "division-by-zero":
                is_clear &= not self._doubt(number, lacking).is_open
        return is_clear

    def _doubt(self, number: int, lacking: Lacking) -> Doubt:
        code, start = lacking.lack.code, int(self._book.timetable.starts[number])
        facts = self._book.criterion.name, start, lacking.lack.words, list(lacking.subjects), lacking.count
        found = doubt(code, self._message(number, lacking, "is in doubt"), *facts, since=start, rows=lacking.rows)
        waiver = dict(self._book.ledger.settings.waive).get(code)
        self._doubts[found.id] = replace(found, settlement=self._settled.get(found.id), waiver=waiver)
        return self._doubts[found.id]

    def _message(self, number: int, lacking: Lacking, state: str) -> str:
        start = format_time(int(self._book.timetable.starts[number]))
        return f"The period of {self._book.criterion.name!r} from {start} {state}: {lacking.sentence}"

    @cached_property
    def _settled(self) -> dict[str, SettlementMark]:
        return settlements(self._book.ledger.table)
