"""Whose word moves the clock. A source vouches only for itself, and a file that is sent only for the units it names."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct, structs

from stream_monitor.ledger.coverage.pace import last_in_pace
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model.arrays import distinct
from stream_monitor.model.batches import Events
from stream_monitor.model.doubts import WAITS, doubt_mark
from stream_monitor.model.events import CORRECTIONS, EVERY_SOURCE
from stream_monitor.model.marks import MARKS, GapMark, Span
from stream_monitor.model.results import some_of
from stream_monitor.model.times import NEVER, format_time

_TIMES_KEPT = 64


class Word(Struct, frozen=True, array_like=True):
    """How far one feed, or one file, has come."""

    times: tuple[int, ...] = ()  # of its newest rows, which show its pace
    heartbeat: int = -NEVER  # its newest

    def after(self, events: Events) -> "Word":
        is_beat = events.of_kind("heartbeat", "tick")
        heartbeat = max(self.heartbeat, int(events.time[is_beat].max(initial=-NEVER)))
        if not len(times := events.latest[~is_beat & ~events.of_kind(*MARKS, *CORRECTIONS)]):
            return Word(self.times, heartbeat)
        newest = distinct(np.array(self.times, dtype=np.int64), times)[-_TIMES_KEPT:]
        return Word(tuple(newest.tolist()), heartbeat)

    def through(self, *, is_paced: bool = True) -> int:
        newest = last_in_pace(np.array(self.times)) if is_paced else max(self.times, default=-NEVER)
        return max(newest, self.heartbeat)


class FileWord(NamedTuple):
    source: str
    word: Word
    units: Collection[str | None]  # None stands for all


class Reach(Struct, frozen=True):
    """Of the events that came by no `send`."""

    feeds: dict[str, Word] = {}  # by source
    ticked: int = -NEVER  # the wall clock, or `replay --until`, vouches for every feed that has spoken

    def after(self, events: Events, source: str) -> "Reach":
        is_tick = events.of_kind("tick") & (source != EVERY_SOURCE)
        ticked = max(self.ticked, int(events.time[is_tick].max(initial=-NEVER)))
        word = self.feeds.get(source, Word()).after(events.only(~is_tick))
        return Reach(self.feeds if word == Word() else self.feeds | {source: word}, ticked)

    def with_source(self, source: str) -> "Reach":
        """It has been read, even if it had nothing to say."""
        return structs.replace(self, feeds={source: Word()} | self.feeds)

    def doubts(self, ledger: Ledger, named: Collection[str], files: Sequence[FileWord] = ()) -> Iterator[GapMark]:
        """`named` are the trial's sources, but for the one with no name."""
        if ledger.reported == -NEVER or not (named or files):
            return
        heard = {*self.feeds, *(each.source for each in files)}
        sources = [*named, *([""] if "" in heard or not named else [])]
        for source in sources:
            if not heard & {source, EVERY_SOURCE}:
                reason = f"The source {source!r} has sent nothing, so its events may be missing."
                yield doubt_mark("source-missing", reason, source, about=source)
            else:
                yield from self._of_source(source, ledger, files, is_alone=len(sources) == 1)

    def _of_source(
        self, source: str, ledger: Ledger, files: Sequence[FileWord], *, is_alone: bool
    ) -> Iterator[GapMark]:
        # The ledger itself sees a leap in a log that has only one voice.
        is_paced, roster = not (is_alone and len(files) + len(self.feeds) == 1), ledger.roster
        own = [FileWord(name, word, [None]) for name, word in self.feeds.items()] + list(files)
        for_all, by_unit = self.ticked if source in self.feeds or is_alone else -NEVER, dict[str, int]()
        for each in (each for each in own if each.source in (source, EVERY_SOURCE)):
            through = each.word.through(is_paced=is_paced)
            if each.source == EVERY_SOURCE and not is_alone:
                through = min(through, _before_exported_waits(ledger))
            if None in each.units:
                for_all = max(for_all, through)
            for unit in map(str.casefold, filter(None, each.units)):
                by_unit[unit] = max(by_unit.get(unit, -NEVER), through)

        newest = min(ledger.reported, NEVER if ledger.settings.end is None else ledger.settings.end)
        if for_all >= newest:
            return
        reached = {name: max(for_all, by_unit.get(name.casefold(), -NEVER)) for name in roster.names}
        unnamed = roster.size - len(roster.names)
        of_source = f" of the source {source!r}" if source else ""
        if by_unit and for_all == -NEVER:
            missing = [name for name, through in reached.items() if through == -NEVER]
            if count := len(missing) + unnamed:
                reason = (
                    f"A file vouches only for the units that it names, and none{of_source} has named {count:,} of the "
                    f"{roster.size:,} units{f': {some_of(missing)}' if missing else ''}. Send their files."
                )
                yield doubt_mark("units-missing", reason, source, missing, count, about=source)
            reached, unnamed = {name: through for name, through in reached.items() if through > -NEVER}, 0

        if (
            least := min([*reached.values(), *([for_all] if unnamed or not by_unit else [])], default=newest)
        ) >= newest:
            return
        span, until = Span(None if least == -NEVER else least + 1, ledger.reported), _up_to(least)
        if max(reached.values(), default=least) > least:
            behind = some_of([name for name, through in reached.items() if through == least]) or "Some units"
            reason = f"{behind}: the files{of_source} that name these units {until}. Nothing later is decided yet."
            yield doubt_mark("units-behind", reason, source, least, span=span, about=source)
        else:
            whose = f"The events of the source {source!r}" if source else "The events that come by [input]"
            reason = f"{whose} {until}, though others go on to {format_time(newest)}. Nothing later is decided yet."
            yield doubt_mark("source-behind", reason, source, least, span=span, about=source)


def _up_to(through: int) -> str:
    return "vouch for no time" if through == -NEVER else f"vouch only for the time up to {format_time(through)}"


def _before_exported_waits(ledger: Ledger) -> int:
    """An export speaks for all sources, but only as far as the slowest of them had come."""
    waits = (each for each in ledger.table.marks if isinstance(each, GapMark) and each.cause in WAITS)
    return min((max(each.span.edges[0] - 1, -NEVER) for each in waits), default=NEVER)
