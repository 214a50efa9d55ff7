"""A trial at one moment: its result, and everything behind it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from operator import add, sub
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from stream_monitor.engine.decisions import decisions_from, in_order
from stream_monitor.engine.sends import Replacement, SentRows
from stream_monitor.ledger.judged.history import History, availability_of
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model.closings import Closings
from stream_monitor.model.entries import Amendment, LateEvent
from stream_monitor.model.marks import GapMark, Mark
from stream_monitor.model.proposals import Proposals, disputes_in
from stream_monitor.model.results import Band, Caution, Interval, TrialResult, Worsening
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR, SECOND, to_datetime
from stream_monitor.rules.criteria.contract import Settlement
from stream_monitor.rules.criteria.demonstration import overall_producer_risk
from stream_monitor.rules.criteria.sequential import measure_progress
from stream_monitor.rules.diagnostics import diagnose
from stream_monitor.rules.method import Evidence, Method, probability
from stream_monitor.rules.methods import method_for
from stream_monitor.rules.watch import worsening


@dataclass(frozen=True, slots=True)
class Assessment:
    """It never changes, so any thread may read it."""

    result: TrialResult
    basis: Ledger  # of the last whole pass. It has the same settings, marks and roster as `ledger`
    catch_up: Callable[[], Ledger] | None = None  # where events have come since
    unrecorded: tuple[GapMark, ...] = ()  # the doubts that its log alone would not show
    notes: tuple[Caution, ...] = ()  # those of its warnings that do not follow from its events
    amendments: tuple[Amendment, ...] = ()  # live: every version of the settings, the first included
    last_received: int | None = None  # live: when an event last came, other than the service's own heartbeats
    replacements: Mapping[str, Replacement] = field(default_factory=dict)  # live: by the open proposal of each
    offered: Mapping[str, TrialSettings] = field(default_factory=dict)  # live: amendments, in the same way
    sent: SentRows | None = None  # live
    late: Sequence[LateEvent] = ()  # live
    waiting: frozenset[tuple[str, int]] = frozenset()  # the periods whose outcome or damages are not known yet

    @property
    def ledger(self) -> Ledger:
        """Of a long live trial, this may take a whole pass."""
        return self.catch_up() if self.catch_up else self.basis

    @property
    def settings(self) -> TrialSettings:
        return self.basis.settings

    @property
    def history(self) -> History:
        return self.ledger.history

    @property
    def table(self) -> EventTable:
        return self.ledger.corrected.table

    @property
    def proposals(self) -> Proposals:
        return Proposals(self.marks)

    @property
    def closings(self) -> Closings:
        return Closings(self.marks)

    @property
    def marks(self) -> Sequence[Mark]:
        return self.basis.corrected.table.marks


class Totals(NamedTuple):
    """A trial's sums, from which its figures follow. Those of two stretches add up."""

    up: int
    down: int
    excluded: int
    outages: int
    up_for_mission: int = 0
    down_for_mission: int = 0
    lost: int = 0  # these two are weights times milliseconds
    possible: int = 0

    @staticmethod
    def of(ledger: Ledger, history: History) -> "Totals":
        now, mission = np.array([history.until]), history.for_mission(ledger.settings.mission)
        _, since, until = history.timeline.lanes.unpack(history.timeline.excluded)
        excluded = int((np.minimum(until, history.until) - since).sum())
        up, down, *for_mission = (int(at(now)[0]) for it in (history, mission) for at in (it.up_at, it.down_at))
        by_unit = ledger.capacity_of().by_unit(ledger.start, ledger.until) if ledger.deratings else ()
        weighted = (int(each.sum()) for each in by_unit)
        return Totals(up, down, excluded, history.outages_at(history.until), *for_mission, *weighted)

    def plus(self, other: "Totals") -> "Totals":
        return Totals._make(map(add, self, other))

    def minus(self, other: "Totals") -> "Totals":
        return Totals._make(map(sub, self, other))


def figures_of(totals: Totals, ledger: Ledger) -> dict[str, Any]:
    """The fields of a result that involve no statistics."""
    up, down, outages, timeline = totals.up, totals.down, totals.outages, ledger.judged
    as_of = ledger.until if ledger.until > ledger.start else ledger.clock
    figures: dict[str, Any] = {
        "as_of": None if as_of is None else to_datetime(as_of),
        "units": timeline.lanes.count,
        "units_down": timeline.units_down,
        "outages": outages,
        "up_seconds": up / SECOND,
        "down_seconds": down / SECOND,
        "excluded_seconds": totals.excluded / SECOND,
        "mtbf_seconds": up / outages / SECOND if outages else None,
        "mttr_seconds": down / outages / SECOND if outages else None,
    }
    if ledger.deratings:
        hour = int(ledger.deratings.losses.weights.scale) * HOUR
        figures["weighted_availability"] = Interval(
            (totals.possible - totals.lost) / totals.possible if totals.possible else None
        )
        figures |= {"lost_capacity_hours": totals.lost / hour, "possible_capacity_hours": totals.possible / hour}
    return figures


def share_up(up: int, down: int) -> float | None:
    return probability(availability_of(np.array([up]), np.array([down]))[0])


def summarise(
    name: str,
    ledger: Ledger,
    totals: Totals,
    method: Method,
    contract: Settlement,
    through: int,
) -> TrialResult:
    """The criteria have judged the time up to `through`."""
    settings, history = ledger.settings, method.history
    verdicts = [each for each in contract.verdicts if each.rule in settings.rules]
    evidence = method.evidence(now := np.array([history.until]))
    plain = method_for(history, replace(settings, mission=None)).evidence(now) if settings.mission else evidence
    decided = {verdict.rule for verdict in verdicts}
    open_rules = [rule for rule in settings.rules if rule not in decided and ledger.roster.complete]
    reliability = _observed(totals.up_for_mission, totals.down_for_mission, evidence)
    warnings = *contract.warnings, *worsening(method, verdicts, through), *diagnose(method, verdicts)
    return TrialResult(
        trial=name,
        method=settings.method,
        **figures_of(totals, ledger),
        availability=_observed(totals.up, totals.down, plain),
        interval_reliability=reliability if settings.mission else None,
        band=_band(plain),
        interval_reliability_band=_band(evidence) if settings.mission else None,
        progress=measure_progress(method, evidence, open_rules if ledger.vouched >= ledger.until else (), through),
        guard=method.guard,
        outcome=contract.outcome,
        short_since=min((each.since for each in warnings if isinstance(each, Worsening)), default=None),
        held=None,
        holds=(),
        disputes=disputes_in(ledger.corrected.table.marks),
        closings=Closings(ledger.table.marks).results(),
        criteria=contract.criteria,
        overall_producer_risk=overall_producer_risk(settings),
        decisions=in_order(decisions_from(contract.verdicts, name, settings)),
        warnings=tuple(Caution(each.code, each.message) for each in warnings),
    )


def _observed(up: int, down: int, evidence: Evidence) -> Interval:
    return Interval(share_up(up, down), probability(evidence.lower[0]), probability(evidence.upper[0]))


def _band(evidence: Evidence) -> Band:
    return Band(probability(evidence.band_lower[0]), probability(evidence.band_upper[0]))
