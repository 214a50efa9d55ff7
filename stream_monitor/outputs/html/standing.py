"""Where a trial stands, in a word or two, and how much attention that calls for."""

from enum import Enum

from stream_monitor.engine.decisions import under_review
from stream_monitor.model.results import TrialResult

_LEANING = 0.5  # of the way to a rejection


class Standing(Enum):
    """Those that most need attention come first. Each has its label and its colour."""

    REVIEW = "Under review", "warn"
    HELD = "Held", "warn"
    REJECTED = "Rejected", "bad"
    INCONCLUSIVE = "Inconclusive", "warn"
    PENDING = "Decision pending", "warn"
    FAILING = "Leaning to reject", "warn"
    RUNNING = "Running", "calm"
    WAITING = "No events yet", "idle"
    PRECISE = "Precise enough", "good"
    ACCEPTED = "Accepted", "good"

    def __init__(self, label: str, tone: str) -> None:
        self.label, self.tone = label, tone


_RANKS = {standing: rank for rank, standing in enumerate(Standing)}
TONES: dict[str | None, str] = {"accept": "good", "reject": "bad", "inconclusive": "warn"}
_OF_OUTCOME = {"accept": Standing.ACCEPTED, "reject": Standing.REJECTED, "inconclusive": Standing.INCONCLUSIVE}


def standing_of(result: TrialResult, *, tests_acceptance: bool) -> Standing:
    """One period is not the verdict, and a stop does not settle a trial that awaits one.

    A gap that comes after the verdict does not put it in doubt.
    """
    first = {each.subject: each.outcome for each in reversed(result.decisions)}
    if under_review(result.decisions):
        return Standing.REVIEW
    subject = result.verdict_subject
    verdict = first.get(subject)
    decided = next((each.time for each in result.decisions if each.subject == subject), None)
    if any(not (decided and each.start and each.start > decided) for each in result.holds if not each.settled):
        return Standing.HELD
    if verdict:
        return _OF_OUTCOME[verdict]
    if result.pending:
        return Standing.PENDING
    if (result.progress.reject or 0) >= _LEANING:
        return Standing.FAILING
    if (stop := first.get(("precision", "", 0))) and not (tests_acceptance or result.criteria):
        return _OF_OUTCOME.get(stop, Standing.PRECISE)
    return Standing.RUNNING if result.as_of else Standing.WAITING


def urgency(result: TrialResult, standing: Standing) -> tuple[int, bool, bool, float]:
    """Sorts the trials that need attention first: then those with units down, with warnings, and the worst."""
    estimate = result.availability.estimate
    return _RANKS[standing], not result.units_down, not result.warnings, 1 if estimate is None else estimate
