"""A table, described once: the page shows some of its rows, and its download has them all."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, NamedTuple, Protocol
from zoneinfo import ZoneInfo

from stream_monitor.model.times import HOUR, SECOND
from stream_monitor.outputs import terms, wording
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.spreadsheet import BYTE_ORDER_MARK, csv_lines, in_full

ROWS_A_PAGE = 50
_ROWS_A_CHUNK = 400  # of a download


class Format(NamedTuple):
    """How a column's values are shown and written. None is always an empty cell."""

    style: str
    shown: Callable[[Any], str] = str
    written: Callable[[Any], object] = lambda value: value
    unit: str = ""  # for the heading of a download, whose cells are bare numbers


def hours(seconds: float) -> str:
    """One unit for a whole column, so that its rows compare at a glance."""
    number = seconds * SECOND / HOUR
    return "<0.01 h" if 0 < number < 0.005 else f"{number:,.2f} h"


TEXT = Format("text")
NAME = Format("name")
REASON = Format("reason")  # its links can be followed
BOX = Format("box")  # the value names a box to tick
BADGE = Format("status")
COUNT = Format("number", "{:,}".format)
HOURS = Format("number", hours, lambda seconds: in_full(seconds * SECOND / HOUR), "hours")
SHARE = Format("number", wording.percent, in_full, "fraction")
QUANTITY = Format("number", wording.quantity, in_full)


def money(currency: str | None) -> Format:
    return Format("number", lambda amount: terms.money(amount, currency), in_full, currency or "")


def local_time(zone: str, *, midnight_as_date: bool = False) -> Format:
    local = ZoneInfo(zone)

    def written(moment: datetime) -> str:
        """It has an offset only in the hour that the clocks repeat."""
        time = moment.astimezone(local)
        is_repeated = time.utcoffset() != time.replace(fold=1 - time.fold).utcoffset()
        return (time if is_repeated else time.replace(tzinfo=None)).isoformat(" ", "seconds")

    def shown(moment: datetime) -> str:
        text = written(moment)
        if text[len("2026-01-01 00:00:00") :]:
            return f"{text[: len('2026-01-01 00:00')]} {moment.astimezone(local).tzname()}"
        return text[: len("2026-01-01 00:00")].removesuffix(" 00:00" * midnight_as_date)

    return Format("time", shown, written, zone)


class Cell(NamedTuple):
    text: str
    link: str | None
    tone: str


@dataclass(frozen=True, slots=True)
class Column:
    heading: str
    value: Callable[[Any], Any]
    format: Format = TEXT
    link: Callable[[Any], str | None] = lambda _: None
    tone: Callable[[Any], str] = lambda _: ""
    sort: str = ""  # its word in the address, if the table can be sorted by it
    spare: bool = False  # a phone leaves it out
    only_download: bool = False
    only_shown: bool = False

    @property
    def style(self) -> str:
        return self.format.style + " spare" * self.spare

    def cells(self, rows: Sequence[object]) -> list[Cell]:
        texts = ("" if value is None else self.format.shown(value) for value in map(self.value, rows))
        return list(map(Cell, texts, map(self.link, rows), map(self.tone, rows)))

    def written(self, row: object) -> object:
        value = self.value(row)
        return None if value is None else self.format.written(value)


class Rows(Protocol):
    """They may be made only when a slice is asked for."""

    def __len__(self) -> int: ...

    def __getitem__(self, part: slice, /) -> Sequence[Any]: ...


@dataclass(frozen=True, slots=True)
class Paging:
    query: Query
    total: int
    size: int = ROWS_A_PAGE

    @property
    def last(self) -> int:
        return max(-(-self.total // self.size), 1)

    @property
    def number(self) -> int:
        return min(max(self.query.number("page"), 1), self.last)

    @property
    def part(self) -> slice:
        return slice((self.number - 1) * self.size, min(self.number * self.size, self.total))


@dataclass(frozen=True, slots=True)
class Table:
    name: str  # tells it from the others on its page, and names its file
    columns: Sequence[Column]
    rows: Rows
    size: int = ROWS_A_PAGE
    sort: str = ""  # a column's word, with "-" before it for the largest first. Without one, headings are no links
    rest: str | None = None  # the page that has all the rows. Without one, this table has pages of its own

    def paging(self, query: Query) -> Paging:
        return Paging(Query(query.path, {}) if self.rest else query, len(self.rows), self.size)

    def sorted(self, sort: str) -> "Table":
        """Rows with no value come last, and ties keep their order."""
        value = next(column.value for column in self.columns if column.sort == sort.removeprefix("-"))
        rows = self.rows[:]
        known = sorted((row for row in rows if value(row) is not None), key=value, reverse=sort.startswith("-"))
        return replace(self, rows=[*known, *(row for row in rows if value(row) is None)], sort=sort)

    def preview(self, size: int, rest: str) -> "Table":
        return replace(self, size=size, rest=rest, sort="")

    def csv(self) -> Iterator[str]:
        columns = [each for each in self.columns if not each.only_shown]
        headings = [each.heading + f" ({each.format.unit})" * bool(each.format.unit) for each in columns]
        yield BYTE_ORDER_MARK + csv_lines([headings])
        for first in range(0, len(self.rows), _ROWS_A_CHUNK):
            rows = self.rows[first : first + _ROWS_A_CHUNK]
            yield csv_lines([column.written(row) for column in columns] for row in rows)


def chosen_sort(query: Query, columns: Sequence[Column], default: str) -> str:
    return query.choice("sort", {way + each.sort: each for each in columns if each.sort for way in ("", "-")}, default)
