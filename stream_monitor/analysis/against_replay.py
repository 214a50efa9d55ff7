"""Why `analyze` and `replay` can seem to disagree about one log."""

from collections.abc import Sequence

from stream_monitor.analysis.methods.intervals import DEFAULT
from stream_monitor.analysis.results import Figure, SignificanceTest
from stream_monitor.engine.assessment import Assessment
from stream_monitor.model.times import format_time, from_datetime

_PLAINLY = 1.5  # times as wide
_APART = 0.1  # of the unavailability


def against_replay(assessment: Assessment, rows: Sequence[Figure], tests: Sequence[SignificanceTest]) -> str | None:
    """None where they agree. Otherwise it is about the verdict, the estimate or the interval, whichever comes first."""
    ours = next((row for row in rows if (row.measure, row.method) == ("limiting_availability", DEFAULT)), None)
    test = next((each for each in tests if (each.test, each.method) == ("fixed-sample", DEFAULT)), None)
    if test and "acceptance" in assessment.settings.rules and (words := _about_the_verdict(assessment, test)):
        return words
    theirs, method = assessment.result.availability, assessment.settings.method
    if ours is None or ours.estimate is None or theirs.estimate is None:
        return None
    if abs(ours.estimate - theirs.estimate) > _APART * (1 - theirs.estimate):
        return (
            "`replay` gives the share of time that was up. The limiting availability here is the long run's, and "
            "allows for outages and up times that have not ended."
        )
    if ours.lower is None or ours.upper is None or theirs.lower is None or theirs.upper is None:
        return None
    width, other = ours.upper - ours.lower, theirs.upper - theirs.lower
    if other > _PLAINLY * width:
        return (
            f"`replay`'s interval is wider, since its method ({method}) must hold whenever the trial stops, and "
            "allows for outages that have not come. Verdicts go by that one."
        )
    if width > _PLAINLY * other:
        cuts = (
            "counts each incident only up to max_outage at its lower end" if assessment.result.guard else "assumes more"
        )
        return (
            f"`replay`'s interval is narrower, since its method ({method}) {cuts}. This one takes in the longest "
            "outages whole, and any drift. Verdicts go by `replay`'s."
        )
    return None


def _about_the_verdict(assessment: Assessment, test: SignificanceTest) -> str | None:
    verdict = next((each for each in assessment.result.decisions if each.rule == "acceptance"), None)
    if test.significant == bool(verdict and verdict.outcome == "accept"):
        return None
    if verdict is None or verdict.outcome == "inconclusive":
        return (
            "`replay` has not accepted, since it looks many times and so needs more evidence than this one look does."
        )
    day = format_time(from_datetime(verdict.time))[:10]
    return f"`replay` {verdict.outcome}ed on {day}, from the events up to then. This test takes the later ones too."
