"""What a report shows of an assessment. Old reports are checked against it, so it must not change."""

from collections.abc import Sequence
from typing import TypeVar

from stream_monitor.engine.assessment import Assessment
from stream_monitor.ledger.breakdown import Grouping, breakdown
from stream_monitor.ledger.entries import LedgerEntry, ledger_entries
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model.results import Band, Interval
from stream_monitor.model.times import SECOND, from_datetime
from stream_monitor.outputs.curves import curves_of, plain_decision, rounded, terms_of
from stream_monitor.outputs.report.format1.document import (
    Caution,
    Commentary,
    Entry,
    Figures,
    Findings,
    Measure,
    Share,
    Table,
)

Row = TypeVar("Row", Entry, Share)

MOST_SHARES = 500
MOST_ENTRIES = 5000


def findings_of(assessment: Assessment) -> tuple[Findings, Commentary]:
    ledger, result = assessment.ledger, assessment.result
    decisions = [plain_decision(decision) for decision in result.decisions]
    entries = ledger_entries(ledger)
    rows = [_entry(entry) for entry in entries]
    kept = _costliest(rows, MOST_ENTRIES)
    findings = Findings(
        terms_of(assessment.settings),
        _figures(assessment),
        decisions,
        *curves_of(assessment, decisions),
        by_unit=_shares(ledger, "unit"),
        by_category=_shares(ledger, "category"),
        by_month=_shares(ledger, "month"),
        ledger=Table([rows[place] for place in kept], len(rows) - len(kept)),
    )
    warnings = [Caution(warning.code, warning.message) for warning in result.warnings]
    return findings, Commentary(warnings, [entries[place].note for place in kept])


def _figures(assessment: Assessment) -> Figures:
    result = assessment.result
    mission, mission_band = result.interval_reliability, result.interval_reliability_band
    return Figures(
        start=assessment.ledger.start if result.as_of else None,
        as_of=assessment.ledger.until if result.as_of else None,
        units=result.units,
        units_down=result.units_down,
        outages=result.outages,
        up=_length(result.up_seconds),
        down=_length(result.down_seconds),
        excluded=_length(result.excluded_seconds),
        availability=_measure(result.availability, result.band),
        interval_reliability=_measure(mission, mission_band) if mission and mission_band else None,
    )


def _measure(interval: Interval, band: Band) -> Measure:
    return Measure(*map(rounded, (interval.estimate, interval.lower, interval.upper, band.lower, band.upper)))


def _shares(ledger: Ledger, by: Grouping) -> Table[Share]:
    rows = [
        Share(
            each.name,
            each.outages,
            None if each.up_seconds is None else _length(each.up_seconds),
            _length(each.down_seconds),
            _length(each.excluded_seconds),
        )
        for each in breakdown(ledger, by)
    ]
    rows.sort(key=lambda row: (0 if by == "month" else -row.down, row.name))
    kept = _costliest(rows, MOST_SHARES)
    return Table([rows[place] for place in kept], len(rows) - len(kept))


def _entry(entry: LedgerEntry) -> Entry:
    return Entry(
        unit=entry.unit,
        kind=entry.kind,
        start=from_datetime(entry.start),
        end=from_datetime(entry.end) if entry.end else None,
        category=entry.category,
        down=_length(entry.down_seconds),
        excluded=_length(entry.excluded_seconds),
        event_ids=list(entry.event_ids),
    )


def _costliest(rows: Sequence[Row], most: int) -> list[int]:
    """The places of the rows with the most downtime, in order."""
    return sorted(sorted(range(len(rows)), key=lambda place: (-rows[place].down, -rows[place].excluded))[:most])


def _length(seconds: float) -> int:
    return round(seconds * SECOND)
