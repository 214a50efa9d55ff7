"""Every line of every limit, as CSV that is safe to open in a spreadsheet, or as JSON."""

from collections.abc import Iterable, Iterator
from functools import lru_cache

import msgspec
from msgspec.structs import asdict

from stream_monitor.engine.assessment import Assessment
from stream_monitor.model.times import format_time, from_datetime
from stream_monitor.outputs.spreadsheet import BYTE_ORDER_MARK, csv_cell, csv_lines
from stream_monitor.rules.criteria.workings import Working, workings_of
from stream_monitor.rules.formulas.book import Records

_ROWS_AT_ONCE = 4000


def working_rows(assessment: Assessment) -> Iterator[list[Working]]:
    """Some thousands at a time."""
    records = Records(assessment.ledger)
    for criterion, result in zip(assessment.settings.criteria, assessment.result.criteria, strict=True):
        for lot in workings_of(records, criterion, result):
            yield from (lot.rows(lot.order[at : at + _ROWS_AT_ONCE]) for at in range(0, len(lot.order), _ROWS_AT_ONCE))


def workings_csv(assessments: Iterable[Assessment]) -> Iterator[str]:
    yield BYTE_ORDER_MARK + csv_lines([("trial", *Working.__struct_fields__)])
    for assessment in assessments:
        trial, cell = csv_cell(assessment.result.trial), lru_cache(maxsize=65_536)(csv_cell)
        for rows in working_rows(assessment):
            yield "".join(
                f"{trial},{cell(row.criterion)},{row.period},{cell(row.start)},{cell(row.end)},{cell(row.window_start)},"
                f"{cell(row.unit)},{format_time(from_datetime(row.ticket)) if row.ticket else ''},{_number(row.value)},"
                f"{_number(row.limit)},{row.outcome or ''},{_number(row.amount)}\r\n"
                for row in rows
            )


def workings_json(assessments: Iterable[Assessment]) -> Iterator[str]:
    yield '{"workings":['
    separator = ""
    for assessment in assessments:
        for rows in working_rows(assessment):
            records = [{"trial": assessment.result.trial, **asdict(row)} for row in rows]
            yield separator + msgspec.json.encode(records)[1:-1].decode()
            separator = ","
    yield "]}\n"


def _number(value: float | None) -> str:
    return "" if value is None else f"{value + 0.0:.15g}"
