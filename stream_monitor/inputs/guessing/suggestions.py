"""Bolder guesses, for `init` to put to the user. They begin from the guesser's, and go on where that is unsure."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, cmp_to_key, partial
from itertools import islice, pairwise

from msgspec.structs import replace

from stream_monitor.inputs.formats.rows import Block
from stream_monitor.inputs.guessing import vocabulary
from stream_monitor.inputs.guessing.evidence import Sample, is_vague, speaks_of_units
from stream_monitor.inputs.guessing.guesser import Guesser
from stream_monitor.inputs.guessing.headings import Headings
from stream_monitor.inputs.logs import Log
from stream_monitor.inputs.reading.layout import ColumnRef, Fields
from stream_monitor.inputs.values.dates import DATE_ALONE
from stream_monitor.inputs.values.names import word_key
from stream_monitor.inputs.values.numbers import unit_in
from stream_monitor.model.plan import FILE_NAME, InputMapping

_SAMPLE_ROWS = 200_000
_TIMED_ROWS = 2000
_MOST_WORDS = 30
_MOST_RIVALS = 6
_MOSTLY_FILLED = 0.7
_MUCH_OVERLAP = 0.15
_OF_TIME = re.compile("time|date|start|begin|end|stamp|second|minute|hour|day|^t$")
_OF_THE_RECORD = re.compile("updated|modified|edited|exported|install")
_OF_EVENTS = re.compile("event|stat|type|cond|code|result|mode|phase")
_OF_SITES = re.compile("site|station|plant|facility|farm|park")
_OF_PARTS = re.compile(
    "^(connector|port|evse|outlet|socket|plug|bay|car|string|gpu|channel)(id|no|nr|num|number|index)?$"
)
_OF_THINGS = re.compile("(id|no|number|name)$")
_OF_KINDS = re.compile("type|kind|class|categor|model|group|family|make$|manufacturer|vendor|tags$|labels$")
_OF_CATEGORIES = re.compile("categor|class|type|cause|reason|level|impact|nature|kind")

_LIKE_A_REPAIR = re.compile(
    r"end|clear|clos|resol|restor|recov|normal|rtn|inactive|gone|good|^succ|\bup\b|\bok\b|run|^[23]\d\d$"
)
_LIKE_A_FAILURE = re.compile(
    r"start|begin|fail|fault|down|err|trip|stop|alarm|alm|raise|active|firing|open|out|bad|unav|^[45]\d\d$"
)


def likely_kind(word: str) -> str | None:
    key = word_key(word)
    if (usual := vocabulary.USUAL_WORDS.get(key)) in ("failure", "repair"):
        return usual
    return "repair" if _LIKE_A_REPAIR.search(key) else "failure" if _LIKE_A_FAILURE.search(key) else None


class Table:
    """The logs that have the same headings, and the best guess at each field's columns."""

    def __init__(self, logs: Sequence[Log]) -> None:
        self.logs = logs
        self.sample = Sample(InputMapping(), self._first_rows)
        is_table = logs[0].grid is not None
        names = tuple(name for name, cells in self.sample.columns.items() if is_table or any(map(_is_given, cells)))
        self.layout = Guesser(InputMapping(), sample=self.sample).layout(names, is_table)
        if self.layout.problem:
            weights = Guesser(InputMapping(capacity=True, capacity_varies=True), sample=self.sample).layout(
                names, is_table
            )
            self.layout = weights if weights.form == "weights" and not weights.problem else self.layout
        self.headings = Headings(names)
        self.fields: Fields = dict(self.layout.fields)
        self.doubtful: dict[str, list[tuple[str, ...]]] = {}  # each with the other columns that could hold it
        self.denied: list[str] = []
        if self.layout.form != "weights":
            self._drop_what_the_values_deny()
            if self.is_readable:
                self._mark_unsure_times()
            else:
                self._guess_times()
            self._guess_clocks()
            self._check_ids()
            self._guess_unit()
            self._guess_category()

    def _first_rows(self) -> Iterable[Block]:
        before = 0
        for log in self.logs:
            blocks = list(log.first_rows(max(_SAMPLE_ROWS // len(self.logs), 1000)))
            yield from (replace(block, places=before + block.places) for block in blocks)
            before += 1 + max((int(block.places.max(initial=0)) for block in blocks), default=0)

    @property
    def is_readable(self) -> bool:
        return any(self.has(*pair) for pair in (("start", "end"), ("start", "duration"), ("time", "event")))

    def has(self, *fields: str) -> bool:
        return all(field in self.fields for field in fields)

    def free(self, test: Callable[[ColumnRef], object] = bool) -> list[ColumnRef]:
        taken = {column for columns in self.fields.values() for column in columns}
        return [column for column in self.headings.columns if column not in taken and test(column)]

    def texts(self, field: str) -> list[str]:
        """Row by row."""
        columns = [self.sample.texts(column) for column in self.fields.get(field, ())]
        if len(columns) == 1:
            return columns[0]
        return ["/".join(filter(None, row)) for row in zip(*columns, strict=True)] or [""] * self.sample.rows

    def _guess(self, field: str, columns: Sequence[ColumnRef], others: Iterable[ColumnRef]) -> None:
        self.fields[field] = tuple(columns)
        self.doubtful[field] = [(column.heading,) for column in others if column not in columns]

    @cached_property
    def _times(self) -> list[ColumnRef]:
        """The columns that hold times, the earliest first. Those of the paperwork, or only planned, come last."""
        values, columns = self.sample.values, self.headings.columns
        found = self.sample.dates(columns) or [
            column for column in columns if values(column).is_number and _OF_TIME.search(self.headings.name(column))
        ]
        found.sort(key=cmp_to_key(lambda one, other: -1 if self.sample.comes_first([one], [other]) else 0))
        found.sort(key=lambda column: bool(_OF_THE_RECORD.search(self.headings.name(column))))
        return sorted(found, key=self.headings.is_planned)

    def _mark_unsure_times(self) -> None:
        doubts = {doubt.field: doubt for doubt in self.sample.doubts(self.headings, self.fields, self.free())}
        for field in ("start", "end", "time"):
            if self.has(field) and (field in doubts or self.layout.problem):
                likelier = field in doubts and len(self.fields[field]) == 1 and doubts[field].likelier
                self._guess(field, [likelier] if likelier else self.fields[field], self._times)

    def _guess_times(self) -> None:
        is_known = self.has("start") or self.has("time")
        first = self.fields.pop("start", None) or self.fields.pop("time", None) or self._free_times()[:1]
        if not first:
            return
        earlier = [each for each in self._free_times() if self.headings.rank("on", each) is not None]
        if earlier and not self.has("end") and self.sample.comes_first(earlier[:1], first):
            first, is_known = earlier[:1], False  # a bus goes into the workshop, and then out
        later = [each for each in self._free_times() if each not in first and self.sample.comes_first(first, [each])]
        lengths = self.free(lambda each: unit_in(each.heading) and self.sample.values(each).is_number)
        lengths = [*self.fields.pop("duration", ()), *(each for each in lengths if each not in first)]
        words = self._word_columns(first)
        has_both_kinds = bool(words) and self._kinds_in(words[0]) == 2
        if self.has("end") or (not has_both_kinds and (later or lengths)):
            self.fields.pop("event", None)
            self.fields["start"] = tuple(first)
            if not self.has("end"):
                self._guess(*(("end", later[:1], self._times) if later else ("duration", lengths[:1], lengths)))
        else:
            self.fields["time"] = tuple(first)
            if words and not self.has("event"):
                self._guess("event", words[:1], words)
        if not is_known:
            self._guess("start" if self.has("start") else "time", first, self._times)
        names = [self.headings.name(column) for column in self._times]
        if self.has("end") and len(names) == 2 and "start" in names[0] and "end" in names[1]:
            self.doubtful = {}  # the headings and the values agree, and there is no other time

    def _guess_clocks(self) -> None:
        """A date's time of day is often in the next column, under any heading."""
        clocks = {column.place: column for column in self.free(lambda each: self.sample.values(each).has_clocks)}
        for field in ("time", "start", "end"):
            if len(dates := self.fields.get(field, ())) == 1 and (clock := clocks.get(dates[0].place + 1)):
                is_length = self.headings.rank("duration", clock) is not None or unit_in(clock.heading)
                if not is_length and self.sample.values(dates[0]).mostly(DATE_ALONE.fullmatch):
                    self._guess(field, [*dates, clock], ())
                    self.doubtful[field] = [(dates[0].heading,)]

    def _drop_what_the_values_deny(self) -> None:
        """Such as "From" and "To" for two states, or "Offline" for a date."""
        for field in ("time", "start", "end"):
            if self.has(field) and self.sample.objection(field, self.fields[field][0]) == "has no times":
                del self.fields[field]
        if self.sample.dates(self.fields.get("event", ())):
            del self.fields["event"]
        if self.has("end") and not self.has("start") and self.fields["end"][0] in self._times[:1]:
            del self.fields["end"]  # a road is closed when its outage begins

    def _free_times(self) -> list[ColumnRef]:
        free = self.free()
        return [column for column in self._times if column in free]

    def _word_columns(self, besides: Sequence[ColumnRef]) -> list[ColumnRef]:
        """Those that could say what happened, the likeliest first."""

        def likelihood(column: ColumnRef) -> tuple[int, bool, bool, int]:
            name = self.headings.name(column)
            is_named, is_current = bool(_OF_EVENTS.search(name)), not vocabulary.FORMER.search(name)
            return self._kinds_in(column), is_current, is_named, -self.sample.values(column).distinct

        few = self.free(lambda each: 0 < self.sample.values(each).distinct <= _MOST_WORDS)
        few = [column for column in few if column not in besides and column not in self._times]
        return [*self.fields.get("event", ()), *sorted(few, key=likelihood, reverse=True)]

    def _kinds_in(self, column: ColumnRef) -> int:
        return len(set(map(likely_kind, self.sample.values(column).counts)) - {None})

    def _check_ids(self) -> None:
        """A ticket's number may stand on several rows, but an event's id may not."""
        rows = zip(self.texts("id"), self.texts("unit"), self.texts("start"), self.texts("time"), strict=True)
        named = {row for row in rows if row[0]}
        if len({row[0] for row in named}) < len(named):
            del self.fields["id"]
            self.denied.append("id")

    def _guess_unit(self) -> None:
        """It is the guess that matters most, so it is marked unless a heading and the values both say so plainly."""
        sample, headings = self.sample, self.headings
        is_unsure = any(doubt.field == "unit" for doubt in sample.doubts(headings, self.fields, self.free()))
        chosen = self.fields.get("unit", ())
        likely = sorted(sample.likely_units(headings, [*chosen, *self.free()]), key=self._is_unfit)
        named = [column for column in likely if speaks_of_units(headings, column) and not self._is_unfit(column)]
        if not chosen and not named and len({log.guesser.file_name for log in self.logs}) > 1:
            self._guess("unit", [ColumnRef(-1, FILE_NAME, constant="")], likely)
            return
        varied = [column for column in likely if sample.values(column).distinct > 1]
        is_fit = bool(chosen) and not self._is_unfit(chosen[0])
        keeps = is_fit and (not is_unsure or (not is_vague(chosen[0]) and chosen[0] in varied))
        if not (best := list(chosen if keeps else varied[:1] or chosen)):
            return
        pairs = self._pairs(best[0], named, varied)
        rivals = [*pairs, *([each] for each in varied if each not in best)][:_MOST_RIVALS]
        overlap = self._overlap(best)
        closer = [
            each
            for each in rivals
            if overlap > _MUCH_OVERLAP and self._names_things(each) and self._overlap(each) < overlap / 2
        ]
        in_sites = [each for each in pairs if is_unsure and _OF_SITES.search(headings.name(each[0]))]
        finer = [each for each in varied if sample.splits(best[0], each) and self._lies_within(each, best[0])]
        is_plain = keeps and not (is_unsure or closer or pairs or finer or (is_vague(chosen[0]) and rivals))
        if not is_plain:
            picked = next(iter(in_sites or closer), best)
            self.fields["unit"] = tuple(picked)
            self.doubtful["unit"] = [tuple(it.heading for it in each) for each in (best, *rivals) if each != picked]

    def _is_unfit(self, column: ColumnRef) -> bool:
        """It is often blank, or it names a kind of thing."""
        is_sparse = self.sample.values(column).filled < _MOSTLY_FILLED * self.sample.rows
        return is_sparse or bool(_OF_KINDS.search(self.headings.name(column)))

    def _lies_within(self, part: ColumnRef, whole: ColumnRef) -> bool:
        """As each lift is of one kind, and in one building."""
        return not (self.sample.values(part).never_repeats or self._is_unfit(part) or self.sample.splits(part, whole))

    def _pairs(self, best: ColumnRef, named: list[ColumnRef], varied: list[ColumnRef]) -> list[list[ColumnRef]]:
        """A number means little without its site, and a charger may have several connectors."""
        name, splits = self.headings.name, self.sample.splits
        sites = [each for each in named if _OF_SITES.search(name(each))]
        things = [each for each in (best, *named) if each not in sites]
        pairs = [[sites[0], things[0]]] if sites and things and splits(things[0], sites[0]) else []
        parts = [each for each in varied if _OF_PARTS.search(name(each))]
        whole = next((each for each in (best, *varied) if each not in parts), None)
        return pairs + [[whole, each] for each in parts if whole and splits(whole, each) and [whole, each] not in pairs]

    def _names_things(self, columns: Sequence[ColumnRef]) -> bool:
        last = columns[-1]
        is_named = speaks_of_units(self.headings, last) or _OF_THINGS.search(self.headings.name(last))
        return bool(len(columns) > 1 or is_named) and not (
            self._is_unfit(last) or self.sample.values(last).never_repeats
        )

    def _overlap(self, columns: Sequence[ColumnRef]) -> float:
        """The share of outages that begin while their unit is down already. That is seldom, for a real unit."""
        names = zip(*map(self.sample.texts, columns), strict=True)
        rows = sorted((name, *span) for name, span in zip(names, self._spans, strict=False) if span)
        return sum(one[0] == other[0] and other[1] < one[2] for one, other in pairwise(rows)) / (len(rows) or 1)

    @cached_property
    def _spans(self) -> list[tuple[int, int] | None]:
        if not self.has("start", "end"):
            return []
        pairs = islice(
            zip(*(self.sample.instants(self.fields[it]) for it in ("start", "end")), strict=True), _TIMED_ROWS
        )
        return [None if start is None or end is None else (start, end) for start, end in pairs]

    def _guess_category(self) -> None:
        """It needs no mark, since every category counts as down until the plan says otherwise."""
        few = self.free(lambda each: 1 < self.sample.values(each).distinct <= _MOST_WORDS)
        named = [column for column in few if _OF_CATEGORIES.search(self.headings.name(column))]
        found = [*filter(self.running, few), *(each for each in named if not speaks_of_units(self.headings, each))]
        if found and not self.has("category"):
            self.fields["category"] = (found[0],)

    def running(self, column: ColumnRef) -> list[str]:
        """The words by which rows with a start and an end say that they are spans of work, and no outages."""
        says = partial(vocabulary.says_no_outage, column.heading)
        words = self.sample.values(column).counts if self.has("start") else ()
        return [word for word in words if says(word, True) and not says(word, False)]


def _is_given(cell: object) -> bool:
    return cell is not None
