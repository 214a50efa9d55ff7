"""Where a trial stands, in a word or two, and how much attention that calls for."""

import shlex
from enum import Enum

from stream_monitor.engine.decisions import under_review
from stream_monitor.ledger.coverage.gaps import grace
from stream_monitor.model.doubts import WAITS
from stream_monitor.model.results import TrialResult
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import format_time, from_datetime
from stream_monitor.outputs.contract import only_misses_limits
from stream_monitor.outputs.wording import chance, count

_LEANING = 0.5  # of the way to a rejection


class Standing(Enum):
    """Those that most need attention come first. Each has its label and its colour."""

    REVIEW = "Under review", "warn"
    HELD = "Held", "warn"
    SHORT = "Log stops short", "warn"
    REJECTED = "Rejected", "bad"
    MISSED = "Limit missed", "bad"
    FALLEN = "Accepted, now falls short", "bad"
    INCONCLUSIVE = "Inconclusive", "warn"
    PENDING = "Decision pending", "warn"
    FAILING = "Leaning to reject", "warn"
    AT_RISK = "Likely to miss", "warn"
    RUNNING = "Running", "calm"
    WAITING = "No events yet", "idle"
    PRECISE = "Precise enough", "good"
    ACCEPTED = "Accepted", "good"

    def __init__(self, label: str, tone: str) -> None:
        self.label, self.tone = label, tone


_RANKS = {standing: rank for rank, standing in enumerate(Standing)}
TONES: dict[str | None, str] = {"accept": "good", "reject": "bad", "inconclusive": "warn"}
_OF_OUTCOME = {"accept": Standing.ACCEPTED, "reject": Standing.REJECTED, "inconclusive": Standing.INCONCLUSIVE}


def shortfall(result: TrialResult, settings: TrialSettings, now: int, address: str | None = None) -> str | None:
    """Where the trial's end has passed, and its log has not come so far."""
    if settings.end is None or now < settings.end + grace(settings) or result.outcome or not result.as_of:
        return None
    waits = [each.message for each in result.warnings if each.code in WAITS]
    if not waits and from_datetime(result.as_of) >= settings.end:
        return None
    end, url = format_time(settings.end), ["--url", address] if address else []
    stops = (
        waits[0]
        if waits
        else (
            f"It stops at {format_time(from_datetime(result.as_of))}. Send the rest. If nothing more happened, run "
            f"`stream-monitor {shlex.join(['send', '--until', end, f'--trial={result.trial}', *url])}`."
        )
    )
    return f"The trial ended at {end}, but its log stops short of that. {stops}"


def standing_of(result: TrialResult, settings: TrialSettings, now: int) -> Standing:
    """One period is not the verdict, and a stop does not settle a trial that awaits one.

    A doubt that comes after the verdict does not put it in doubt.
    """
    last = {each.subject: each.stands_as for each in result.decisions}
    if under_review(result):
        return Standing.REVIEW
    subject = result.verdict_subject
    verdict = last.get(subject)
    decided = next((each.time for each in result.decisions if verdict and each.subject == subject), None)
    if any(not (decided and each.start and each.start > decided) for each in result.holds if not each.settled):
        return Standing.HELD
    if verdict == "accept" and result.short_since:
        return Standing.FALLEN
    if verdict:
        return Standing.MISSED if only_misses_limits(result, settings) else _OF_OUTCOME[verdict]
    if result.pending:
        return Standing.PENDING
    if (stop := last.get(("precision", "", 0))) and not (settings.target or result.criteria):
        return _OF_OUTCOME.get(stop, Standing.PRECISE)
    if shortfall(result, settings, now):
        return Standing.SHORT
    if (result.progress.reject or 0) >= _LEANING:
        return Standing.FAILING
    if least_chance(result) < _LEANING:
        return Standing.AT_RISK
    return Standing.RUNNING if result.as_of else Standing.WAITING


def least_chance(result: TrialResult) -> float:
    """That a period which is still open meets its limit."""
    current = (period for each in result.criteria for period in each.periods[-1:] if not period.outcome)
    return min((each.forecast.chance for each in current if each.forecast), default=1)


def calls_of(result: TrialResult) -> list[str]:
    """What somebody should look at, whatever the trial's standing."""
    proposals = result.disputes.open if result.disputes else 0
    adjustments = sum(bool(period.adjustment) for each in result.criteria for period in each.periods)
    calls = {count(proposals, "open proposal"): proposals, count(adjustments, "adjustment"): adjustments}
    calls[f"{chance(least_chance(result))} chance this period"] = least_chance(result) < _LEANING
    if result.short_since:
        calls[f"short of its target since {result.short_since.date()}"] = True
    return [call for call, is_due in calls.items() if is_due]


def urgency(result: TrialResult, standing: Standing) -> tuple[int, bool, bool, float]:
    """Sorts the trials that need attention first: then those with units down, with warnings, and the worst."""
    estimate = result.availability.estimate
    rank = min(_RANKS[standing], _RANKS[Standing.PENDING]) if calls_of(result) else _RANKS[standing]
    return rank, not result.units_down, not result.warnings, 1 if estimate is None else estimate
