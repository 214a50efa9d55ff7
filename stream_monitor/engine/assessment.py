"""A trial at one moment: its result, and everything behind it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from stream_monitor.engine.decisions import decision_from, in_order
from stream_monitor.ledger.history import History
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model.entries import Amendment
from stream_monitor.model.plan import TrialSettings
from stream_monitor.model.results import Band, Caution, Interval, TrialResult
from stream_monitor.model.times import SECOND, format_time, to_datetime
from stream_monitor.rules.evidence import Evidence, Method
from stream_monitor.rules.footing import footing_warnings
from stream_monitor.rules.judge import Verdict, probability
from stream_monitor.rules.methods import method_for
from stream_monitor.rules.progress import measure_progress


@dataclass(frozen=True, slots=True)
class Assessment:
    """It never changes, so any thread may read it."""

    result: TrialResult
    ledger: Ledger
    amendments: tuple[Amendment, ...] = ()  # live: every version of the settings, the first included
    last_received: int | None = None  # live: when an event last came, other than the service's own heartbeats

    @property
    def settings(self) -> TrialSettings:
        return self.ledger.settings

    @property
    def history(self) -> History:
        """Built afresh, so that an idle trial does not hold its running totals."""
        return History(self.ledger.judged, self.ledger.moments)


def summarise(name: str, ledger: Ledger, method: Method, verdicts: Sequence[Verdict]) -> TrialResult:
    settings, history = ledger.settings, method.history
    now = np.array([history.until])
    up, down = int(history.up_at(now)[0]), int(history.down_at(now)[0])
    lanes = history.timeline.lanes
    _, excluded_from, excluded_to = lanes.unpack(history.timeline.excluded)
    outages = history.outages_at(history.until)

    evidence = method.evidence(now)
    plain = method_for(history, replace(settings, mission=None)).evidence(now) if settings.mission else evidence
    decided = {verdict.rule for verdict in verdicts}
    open_rules = [rule for rule in settings.rules if rule not in decided and ledger.roster.complete]
    has_figures = ledger.clock is not None or ledger.until > ledger.start
    return TrialResult(
        trial=name,
        method=settings.method,
        as_of=to_datetime(ledger.until) if has_figures else None,
        units=history.units,
        units_down=int(np.count_nonzero(lanes.time(history.timeline.down.ends) > history.until)),
        outages=outages,
        up_seconds=up / SECOND,
        down_seconds=down / SECOND,
        excluded_seconds=int((np.minimum(excluded_to, history.until) - excluded_from).sum()) / SECOND,
        mtbf_seconds=up / outages / SECOND if outages else None,
        mttr_seconds=down / outages / SECOND if outages else None,
        availability=_observed(history, plain),
        interval_reliability=_observed(history.for_mission(settings.mission), evidence) if settings.mission else None,
        band=_band(plain),
        interval_reliability_band=_band(evidence) if settings.mission else None,
        progress=measure_progress(method, evidence, open_rules if _clock_is_current(ledger) else ()),
        decisions=in_order(decision_from(verdict, name, settings) for verdict in verdicts),
        warnings=(*ledger.warnings, *_unvouched_time(ledger), *footing_warnings(method, verdicts)),
    )


def _observed(history: History, evidence: Evidence) -> Interval:
    now = np.array([history.until])
    up, down = int(history.up_at(now)[0]), int(history.down_at(now)[0])
    estimate = up / (up + down) if up + down else None
    return Interval(estimate, probability(evidence.lower[0]), probability(evidence.upper[0]))


def _band(evidence: Evidence) -> Band:
    return Band(probability(evidence.band_lower[0]), probability(evidence.band_upper[0]))


def _clock_is_current(ledger: Ledger) -> bool:
    return ledger.clock is not None and ledger.clock >= ledger.until


def _unvouched_time(ledger: Ledger) -> list[Caution]:
    if ledger.until == ledger.start or _clock_is_current(ledger):
        return []
    last = "has no events" if ledger.clock is None else f"stops at {format_time(ledger.clock)}"
    message = (
        f"The log {last}, but the figures run on to the trial's end as if nothing more happened. The rules do not. "
        f"If the log is complete, say so with --until {format_time(ledger.until)}."
    )
    return [Caution("log-ends-early", message)]
