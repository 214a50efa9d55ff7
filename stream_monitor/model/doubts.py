"""A doubt is a sign that a figure may be wrong. While one stands, nothing that it could affect is decided."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from stream_monitor.model import limits
from stream_monitor.model.marks import GapMark, SettlementMark, Span, gap_id
from stream_monitor.model.results import Caution
from stream_monitor.model.times import NEVER

SPARKPLUG_GAP = "sparkplug-gap"
SPARKPLUG_BIRTH = "sparkplug-birth"  # a mark that is no doubt: it ends its source's gaps

# Time that nobody saw. Only these can be excluded.
GAPS = (
    *("stray-date", "silence", "not-started", "not-running", "nothing-heard"),
    *("kafka-records-lost", "mqtt-session-lost", "mqtt-disconnected", "monitoring-stopped", "monitoring-restarted"),
    SPARKPLUG_GAP,
)
# The clock has not come so far. These end by themselves, so they are warnings, and the trial is not said to be held.
WAITS = ("date-leaps", "source-behind", "units-behind")
OF_LOADING = ("sent-twice", "units-missing", "source-missing", "doubtful-plan", "refused-events", "clashing-events")
OF_READING = (
    *("no-time-zone", "times-near-1970", "unset-clock", "time-of-day-unused", "assumed-decimal-mark"),
    *("no-unit-column", "unsure-unit-column", "blank-units", "several-units-in-a-name"),
    *("unsure-time-column", "no-end-column", "ended-without-an-end", "short-rows", "state-ends-unused"),
    *("column-not-found", "unread-column", "derating-unused", "outages-say-up"),
    *("no-rows-kept", "empty-file", "unread-sheets", "alerts-truncated"),
)
OF_THE_LOG = (
    *("unlisted-units", "similar-units", "more-units", "silent-units", "silent-while-down", "similar-category"),
    *("lost-repair", "blank-ends", "early-repair", "hidden-fault", "outages-of-no-length", "outages-outside-trial"),
    *("unmatched-correction", "adjusted-to-nothing", "misdated-rows"),
    *("losses-without-capacity", "repeated-derating", "no-weights", "two-weights"),
)
# Each of these holds only the period of the criterion that met it.
OF_FORMULAS = ("missing-value", "two-values", "division-by-zero", "falling-meter")
CODES = (*GAPS, *WAITS, *OF_LOADING, *OF_READING, *OF_THE_LOG, *OF_FORMULAS)


@dataclass(frozen=True, slots=True)
class Doubt:
    id: str
    code: str
    start: int  # nothing from here on is decided; -NEVER where it is not known
    end: int  # NEVER while it goes on
    reason: str = ""
    recorded: int | None = None  # None where it follows from the events
    settlement: SettlementMark | None = None
    waiver: str | None = None  # the plan's reason
    rows: Sequence[int] = ()  # of the event table: the first few that raise it
    strays: Sequence[int] = ()  # the dates that make it
    about: str | None = None  # as in its mark
    lanes: Sequence[int] = ()  # the units that a gap is for; with none, all

    @property
    def is_open(self) -> bool:
        return self.settlement is None and self.waiver is None

    @property
    def is_gap(self) -> bool:
        return is_a_gap(self.code)

    @property
    def warning(self) -> Caution:
        return Caution(self.code, self.reason)


def is_a_gap(code: str) -> bool:
    """A feed may record a gap under a cause of its own."""
    return code in GAPS or code not in CODES


def doubt(code: str, reason: str, *facts: object, since: int = -NEVER, rows: Iterable[int] = ()) -> Doubt:
    """Whoever settles it answers for these `facts`. Other facts make another doubt."""
    return Doubt(gap_id(code, *facts), code, int(since), NEVER, reason, rows=tuple(map(int, rows)))


def doubt_mark(code: str, reason: str, *facts: object, span: Span | None = None, about: str | None = None) -> GapMark:
    """For a doubt that the events alone do not show. It has no date, so the same files always give the same log."""
    reason = reason if len(reason) <= limits.REASON_LENGTH else f"{reason[: limits.REASON_LENGTH - 3]}..."
    return GapMark(None, 0, gap_id(code, *facts), code, span or Span(), reason, about)


def reading_marks(warnings: Iterable[Caution], *facts: object, about: str | None = None) -> Iterator[GapMark]:
    """Of those among a reader's warnings that are doubts."""
    for each in warnings:
        if each.code in OF_READING:
            yield doubt_mark(each.code, each.message, each.message, *facts, about=about)
