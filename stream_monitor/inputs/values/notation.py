"""A file's notation, which one cell cannot show: whether the day comes first, and which mark is the decimal one."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, Literal

from stream_monitor.inputs.values.cells import is_blank, shown
from stream_monitor.inputs.values.dates import numeric_date
from stream_monitor.inputs.values.numbers import DecimalMark, decimal_mark_shown, read_number
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.results import Caution

# Goes through a file from its top, giving the cells that hold times, a chunk at a time.
LookAhead = Callable[[], Iterable[Sequence[Any]]]

SERIAL_DAYS = (32874, 54789)  # 1990 to 2050, as a spreadsheet counts
COMPACT_DATE = re.compile(r"((?:19|20)[0-9]{2}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01]))([0-9]{4}|[0-9]{6})?")

_EITHER_ORDER = (
    'could have the day or the month first: give [input] time_format, such as "%d/%m/%Y %H:%M" or "%m/%d/%Y %H:%M"'
)
_EITHER_MARK = 'could be a decimal or a number of thousands: give [input] decimal = "," or "."'
_ASSUMED_MARK = Caution(
    "assumed-decimal-mark",
    'Numbers such as 1,234 or 1.234 were read as decimals, not thousands. To be sure, give [input] decimal = "," or '
    '".".',
)


class AmbiguousError(InputError):
    """Nothing in the file settles how to read a cell. The message is the rest of a sentence about it."""

    cell: object = None


class Notation:
    """Each question is put to the file once, and only if a cell raises it.

    A message has no `look_ahead`: its meaning must not depend on the other records sent with it.
    """

    def __init__(
        self,
        mapping: InputMapping,
        warn: Callable[[Caution], object],
        look_ahead: LookAhead | None = None,
        separator: str | None = None,  # of a table's cells; empty for a workbook
        amounts: LookAhead | None = None,  # the cells that hold weights and losses
    ) -> None:
        self._mapping = mapping
        self._warn = warn
        self._look_ahead = look_ahead or list
        self._amounts = amounts or list
        self._ambiguous = AmbiguousError if look_ahead else ValueError
        self._separator = separator
        self.notes: dict[str, str] = {}  # what was settled, in words

    def day_first(self, first: int, mark: str, second: int) -> bool:
        if min(first, second) > 12 or not min(first, second):
            return True  # no date either way, which the calendar will say
        if self._order:
            day_first, example = self._order
            if (second if day_first else first) > 12:
                raise ValueError(f"has its day and month the other way round from {example}")
            self.notes["dates"] = f"{'day' if day_first else 'month'} first, as in {example}"
            return day_first
        if max(first, second) > 12:
            return first > 12
        if mark == ".":
            self.notes["dates"] = "day first, as is usual with dots"
            return True
        raise self._ambiguous(_EITHER_ORDER)

    def decimal_mark(self, text: str) -> DecimalMark:
        if mark := self._mapping.decimal or self._shown_mark:
            return mark
        if self._separator == ";":
            self._warn(_ASSUMED_MARK)
        elif "," in text:
            error = self._ambiguous(_EITHER_MARK)
            error.cell = text  # type: ignore[attr-defined]
            raise error
        return "," if "," in text else "."

    @cached_property
    def number_style(self) -> Literal["unix", "compact", "serial"]:
        """Whether bare numbers are Unix seconds, dates such as 20260301, or a spreadsheet's count of days."""
        cells = [cell for cell in next(iter(self._look_ahead()), ()) if not is_blank(cell)]
        numbers = [number for number in map(_number, cells) if number is not None]
        if numbers and all(number % 1 == 0 and COMPACT_DATE.fullmatch(f"{number:.0f}") for number in numbers):
            return "compact"
        are_days = all(SERIAL_DAYS[0] <= number < SERIAL_DAYS[1] for number in numbers)
        has_dates = any(re.search("[0-9][-/:][0-9]", cell) for cell in map(str, cells))
        if self._separator is not None and are_days and (has_dates or any(number % 1 for number in numbers)):
            return "serial"
        return "unix"

    @cached_property
    def _order(self) -> tuple[bool, str] | None:
        """Whether the day comes first, and what shows it."""
        codes = self._mapping.time_format or ""
        if "%d" in codes and "%m" in codes and not codes.lower().startswith("%y"):
            return codes.index("%d") < codes.index("%m"), f"time_format {shown(codes)}"
        for texts in _texts(self._look_ahead):
            samples = {text.partition(":")[0] if ":" not in text[:3] else text: text for text in texts}  # one an hour
            dates = [(date, text) for text in samples.values() if (date := numeric_date(text))]
            self._check_year_is_last([date for date, _ in dates])
            days = [text for (first, second, _), text in dates if second <= 12 < first <= 31]
            months = [text for (first, second, _), text in dates if first <= 12 < second <= 31]
            if days or months:
                return len(days) >= len(months), shown(max(days, months, key=len)[0])
        return None

    def _check_year_is_last(self, dates: list[tuple[int, int, str]]) -> None:
        firsts, years = {first for first, _, _ in dates}, {year for _, _, year in dates}
        if 0 < len(firsts) < min(len(years), 3) and min(firsts) > 12 and all(len(year) == 2 for year in years):
            raise self._ambiguous("could begin or end with the year: give [input] time_format")

    @cached_property
    def _shown_mark(self) -> DecimalMark | None:
        texts = chain.from_iterable(map(_texts, (self._amounts, self._look_ahead)))
        return next(filter(None, map(decimal_mark_shown, texts)), None)


def _texts(look_ahead: LookAhead) -> Iterable[list[str]]:
    return ([cell for cell in cells if isinstance(cell, str)] for cells in look_ahead())


def _number(cell: object) -> float | None:
    try:
        return read_number(str(cell), lambda _: ".")
    except ValueError:
        return None
