"""A breakdown as CSV, in hours, that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from stream_monitor.engine.statement import Statement
from stream_monitor.ledger.statements.breakdown import CAPACITY_FIGURES, Slice
from stream_monitor.outputs.spreadsheet import in_full, spreadsheet_text

_LABELS = ("trial", "unit", "category", "period", "start", "end")
_FIGURES = ("availability", "outages", "up_hours", "down_hours", "excused_hours", "excluded_hours", "downtime_share")


def statement_csv(breakdowns: Iterable[tuple[Statement, Iterable[Slice]]]) -> bytes:
    """The columns are the same whatever the keys. Without its byte-order mark, Excel would garble accents."""
    text = io.StringIO()
    writer = csv.writer(text)
    breakdowns = list(breakdowns)
    weighted = CAPACITY_FIGURES * any(each.assessment.ledger.deratings for each, _ in breakdowns)
    writer.writerow(_LABELS + _FIGURES + weighted)
    for statement, slices in breakdowns:
        trial, zone = _label(statement.trial), statement.zone
        writer.writerows(
            (
                trial,
                _label(each.unit),
                _label(each.category),
                each.period,
                _local(each.start, zone),
                _local(each.end, zone),
                _share(each.availability),
                each.outages,
                _hours(each.up_seconds),
                _hours(each.down_seconds),
                _hours(each.excused_seconds),
                _hours(each.excluded_seconds),
                _share(each.downtime_share),
                *(in_full(getattr(each, figure)) for figure in weighted),
            )
            for each in slices
        )
    return text.getvalue().encode("utf-8-sig")


@lru_cache(maxsize=4096)
def _label(name: str | None) -> str:
    return spreadsheet_text(name or "")


@lru_cache(maxsize=4096)
def _local(moment: datetime | None, zone: str) -> str:
    return moment.astimezone(ZoneInfo(zone)).isoformat() if moment else ""


@lru_cache(maxsize=4096)
def _hours(seconds: float | None) -> str:
    return "" if seconds is None else f"{seconds / 3600:.6f}".rstrip("0").removesuffix(".")


def _share(share: float | None) -> str:
    return "" if share is None else f"{share:.12f}".rstrip("0").removesuffix(".")
