"""The page on which a period is closed: what stands in the way, the statements, and what a closing would fix."""

from itertools import starmap
from operator import attrgetter
from zoneinfo import ZoneInfo

from stream_monitor.engine.holds import hold_sentence
from stream_monitor.ledger.statements.periods import calendar_periods
from stream_monitor.model.closings import Closings
from stream_monitor.model.doubts import WAITS, is_a_gap
from stream_monitor.model.entries import LateEvent
from stream_monitor.model.marks import ClosedPeriod, Closing, Stated
from stream_monitor.model.results import ClosingResult, Hold
from stream_monitor.model.times import DAY, NEVER, from_datetime, to_datetime
from stream_monitor.outputs import contract
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.tables import BADGE, NAME, REASON, Column, Table, local_time
from stream_monitor.outputs.html.view import TrialView
from stream_monitor.outputs.wording import party_name

_MOST_DOUBTS = 50
_MOST_ROWS = 200


def closing_page(view: TrialView) -> Page:
    result, ended = view.result, _ended(view)
    through = view.assessment.closings.through
    adjusted = [each.end for it in result.criteria for each in it.periods if each.adjustment and each.end]
    due = [each for each in ended if from_datetime(each.end) > through] or [it for it in ended if it.end in adjusted][
        -1:
    ]
    holds = [each for each in result.holds if not each.settled]
    values = {
        "doubts": [
            (it, view.in_local_time(hold_sentence(it)), _ways(it))
            for it in holds[:_MOST_DOUBTS]
            if it.cause != "operator"
        ],
        "holds": [view.in_local_time(hold_sentence(each)) for each in holds if each.cause == "operator"],
        "waits": [
            view.in_local_time(each.message.partition(" If nothing else")[0])
            for each in result.warnings
            if each.code in WAITS
        ],
        "adjustments": contract.adjustment_sentences(result, view.settings),
        "period": due[0].name if due else "",
        "periods": [each.name for each in reversed(ended)],
    }
    return Page("closing.html", values, [_statements(view, ended), late_table(view)])


def closing_table(view: TrialView, closing: Closing) -> Table:
    """Each period that it closes, with what an earlier closing had for it."""
    criteria, when = {each.name: each for each in view.settings.criteria}, local_time(view.zone, midnight_as_date=True)
    currencies, closings = {each.name: each.currency for each in view.result.criteria}, view.assessment.closings
    own = next((at for at, each in enumerate(closings.marks) if each.closing == closing), len(closings.marks))
    earlier = Closings(closings.marks[:own]).periods

    def figures(period: ClosedPeriod) -> str:
        return contract.in_brief(criteria[period.criterion], period, currencies[period.criterion])

    def before(period: ClosedPeriod) -> str | None:
        closed = earlier[period.criterion].get(period.number)
        return figures(closed.period) if closed else None

    columns = [
        Column("Criterion", attrgetter("criterion"), NAME),
        Column("From", attrgetter("start"), when),
        Column("To", attrgetter("end"), when, spare=True),
        Column("Closed as", figures),
        Column("In place of", before),
    ]
    return Table("closed", columns, [each for each in closing.periods if each.criterion in criteria], _MOST_ROWS)


def late_table(view: TrialView) -> Table:
    """The last to arrive comes first."""
    when = local_time(view.zone)

    def link(event: LateEvent) -> str | None:
        days = dict.fromkeys(("from", "to"), to_datetime(event.time).astimezone(ZoneInfo(view.zone)).date())
        return view.link("outages", unit=event.unit, **days)

    columns = [
        Column("Arrived", lambda row: to_datetime(row.received), when),
        Column("Unit", attrgetter("unit"), NAME),
        Column("Event", attrgetter("kind"), NAME),
        Column("Dated", lambda row: to_datetime(row.time), when, link),
        Column("End", lambda row: None if row.end is None else to_datetime(row.end), when),
    ]
    return Table("late", columns, list(view.late.values())[::-1], 20)


def _ended(view: TrialView) -> list[Stated]:
    """The contract's own periods or, where it has none with a name, the calendar's months."""
    ledger, end = view.ledger, NEVER if view.settings.end is None else view.settings.end
    if not (named := view.statement.named_periods()) and view.result.as_of:
        months = calendar_periods("month", ledger.start, min(ledger.until + 32 * DAY, end), view.zone)
        edges = (map(to_datetime, each.tolist()) for each in (months.starts, months.ends))
        named = list(starmap(Stated, zip(months.names, *edges, strict=True)))
    return [each for each in named if from_datetime(each.end) <= max(ledger.until, view.assessment.closings.through)]


def _statements(view: TrialView, ended: list[Stated]) -> Table:
    when = local_time(view.zone, midnight_as_date=True)

    def closing(row: Stated) -> ClosingResult | None:
        return next((each for each in view.result.closings if each.through >= row.end), None)

    columns = [
        Column("Period", attrgetter("name"), NAME),
        Column("From", attrgetter("start"), when, spare=True),
        Column("To", attrgetter("end"), when, spare=True),
        Column(
            "Status",
            lambda row: "closed" if closing(row) else "open",
            BADGE,
            tone=lambda row: "good" if closing(row) else "calm",
        ),
        Column("Closed", lambda row: getattr(closing(row), "time", None), local_time(view.zone)),
        Column("By", lambda row: " and ".join(map(party_name, getattr(closing(row), "by", ())))),
        Column("Reason", lambda row: getattr(closing(row), "reason", None), REASON, spare=True),
        *[Column("Statement", lambda _: "download", NAME, lambda row: view.report_link(row.name), only_shown=True)]
        * view.has_path,
    ]
    return Table("statements", columns, ended[::-1])


def _ways(doubt: Hold) -> list[str]:
    """In which it can be settled."""
    if doubt.cause == "stray-date":
        return ["vouch", "exclude"]
    return ["vouch", "fill", "exclude"] if is_a_gap(doubt.cause) else ["vouch"]
