"""The ledger as CSV that is safe to open in a spreadsheet. It is written a column at a time, for speed."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache
from math import isnan
from typing import Any

import numpy as np

from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.statements.entries import ledger_columns, ledger_rows
from stream_monitor.model.times import NEVER
from stream_monitor.outputs.spreadsheet import csv_cell, csv_lines, in_full


def ledger_csv(ledgers: Iterable[tuple[str, Ledger]]) -> Iterator[str]:
    """The header, and then each named trial's lines, some thousands at a time."""
    ledgers = list(ledgers)
    columns = ledger_columns(ledger for _, ledger in ledgers)
    yield csv_lines([("trial", *columns)])
    for trial, ledger in ledgers:
        for rows in filter(None, ledger_rows(ledger)):
            values = zip(columns, zip(*rows, strict=True), strict=False)
            cells = [[csv_cell(trial)] * len(rows), *(_SPELLINGS.get(name, _others)(each) for name, each in values)]
            yield "\r\n".join(map(",".join, zip(*cells, strict=True))) + "\r\n"


def _times(instants: Sequence[int]) -> list[str]:
    times = np.array(instants)
    spelled = np.datetime_as_string(np.where(times < NEVER, times, 0).astype("datetime64[ms]")).tolist()
    return [f"{each.removesuffix('.000')}Z" if at < NEVER else "" for each, at in zip(spelled, instants, strict=True)]


def _seconds(values: Sequence[float]) -> list[str]:
    return [f"{each:.3f}".rstrip("0").removesuffix(".") if each else "0" for each in values]


def _sizes(values: Sequence[float]) -> list[str | None]:
    """Their unit may be of any size."""
    return ["" if isnan(each) else in_full(each) for each in values]


def _others(values: Sequence[object]) -> list[str]:
    return list(map(lru_cache(maxsize=None)(csv_cell), values))


_SPELLINGS: dict[str, Callable[[Any], Sequence[Any]]] = {
    **dict.fromkeys(("start", "end"), _times),
    **dict.fromkeys(("down_seconds", "excluded_seconds"), _seconds),
    **dict.fromkeys(("loss", "lost_capacity", "lost_capacity_hours"), _sizes),
}
