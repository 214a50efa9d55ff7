"""A trial's time by unit, by category and by period."""

from datetime import time
from operator import attrgetter
from zoneinfo import ZoneInfo

from stream_monitor.ledger.statements.breakdown import Slice
from stream_monitor.model.calendars import months_in
from stream_monitor.model.results import CriterionResult
from stream_monitor.model.times import to_datetime
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.tables import COUNT, HOURS, NAME, QUANTITY, SHARE, Column, Table, chosen_sort
from stream_monitor.outputs.html.view import TrialView

_PERIODS = ("month", "quarter", "year")


def statement_page(view: TrialView, query: Query) -> Page:
    keys = {"unit": view.noun, **({"part": "part"} if view.settings.systems else {}), "category": "category"}
    keys |= {key: key for key in _PERIODS}
    by = query.choice("by", keys, "unit")
    table = statement_table(view, by, query)
    return Page("statement.html", {"keys": keys, "by": by, "listed": table, "other": _other_periods(view, by)}, [table])


def _other_periods(view: TrialView, by: str) -> CriterionResult | None:
    """A criterion whose periods have this length, but are not the calendar's."""
    start = to_datetime(view.ledger.start).astimezone(ZoneInfo(view.zone))
    if by not in _PERIODS or (start.day, start.time(), (start.month - 1) % (months_in(by) or 1)) == (1, time(), 0):
        return None
    pairs = zip(view.settings.criteria, view.result.criteria, strict=True)
    return next((result for criterion, result in pairs if criterion.period == by and result.periods), None)


def statement_table(view: TrialView, by: str, query: Query) -> Table:
    """Those that cost most come first, or the latest period."""

    def link(row: Slice) -> str | None:
        if by == "category":
            return view.link("outages", category=row.name) if row.name in view.register.category.names else None
        return None if by in _PERIODS else view.unit_link(row.name)

    report = Column("Report", lambda _: "download", NAME, lambda row: view.report_link(row.name), only_shown=True)
    noun, weighted, has_up_time = view.noun if by == "unit" else by, bool(view.ledger.deratings), by != "category"
    columns = [
        Column(noun.capitalize(), attrgetter("name"), NAME, link, sort="name"),
        Column("Downtime", attrgetter("down_seconds"), HOURS, sort="down", spare=weighted),
        *[Column("Capacity-hours lost", attrgetter("lost_capacity_hours"), QUANTITY, sort="lost")] * weighted,
        *[Column("Weighted", attrgetter("weighted_availability"), SHARE, sort="weighted")] * (weighted and has_up_time),
        *[Column("Availability", attrgetter("availability"), SHARE, sort="availability", spare=weighted)] * has_up_time,
        Column("Outages", attrgetter("outages"), COUNT, sort="outages", spare=has_up_time or weighted),
        Column("Excluded", attrgetter("excluded_seconds"), HOURS, sort="excluded", spare=True),
        Column("Excused", attrgetter("excused_seconds"), HOURS, sort="excused", spare=True),
        *[report] * (by in _PERIODS and view.has_path and not _other_periods(view, by)),
        Column("Of all downtime", attrgetter("downtime_share"), SHARE, only_download=True),
        *[Column("Up time", attrgetter("up_seconds"), HOURS, only_download=True)] * has_up_time,
    ]
    wanted = query["q"].strip().casefold()
    rows = [each for each in view.slices(by) if wanted in each.name.casefold()]
    return Table(f"by-{noun}", columns, rows).sorted(
        chosen_sort(query, columns, "-name" if by in _PERIODS else "-lost" if weighted else "-down")
    )
