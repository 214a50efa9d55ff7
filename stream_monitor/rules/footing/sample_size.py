"""Too few outages, in all or for each unit."""

from collections.abc import Sequence

from stream_monitor.model.arrays import Ints
from stream_monitor.model.results import Caution
from stream_monitor.rules.evidence import Method
from stream_monitor.rules.incidents import first_failures
from stream_monitor.rules.judge import Verdict

ENOUGH_OUTAGES = 20
_ENOUGH_FOR_EACH_UNIT = 3


def few_outages(method: Method, failures: Ints) -> Caution | None:
    """`bounded` is made for few outages, and needs no warning."""
    settings, enough = method.settings, max(ENOUGH_OUTAGES, method.fewest_incidents)
    if settings.method == "bounded" or (failures[1:] - failures[:-1] > settings.common_cause_window).sum() >= enough:
        return None
    incidents = len(first_failures(failures, settings.common_cause_window))
    if incidents >= enough:
        return None
    together = f" (separate incidents: {incidents})" if incidents < len(failures) else ""
    waits = " The method gives no interval or verdict yet." if incidents < method.fewest_incidents else ""
    message = (
        f"Outages so far: {len(failures):,}{together}. With fewer than {enough:,}, the figures say little.{waits} "
        'Keep the trial running or add units; for equipment that seldom fails, use the method "bounded".'
    )
    return Caution("few-outages", message)


def few_outages_per_unit(units: int, outages: int, verdicts: Sequence[Verdict]) -> Caution | None:
    """A verdict keeps this warning however many outages follow it."""
    outages = min([outages, *(verdict.outages for verdict in verdicts)])
    if outages >= _ENOUGH_FOR_EACH_UNIT * units or (outages < ENOUGH_OUTAGES and not verdicts):
        return None
    subject = "A verdict came with" if verdicts else "There are"
    message = (
        f"{subject} fewer than {_ENOUGH_FOR_EACH_UNIT} outages for each unit (outages: {outages:,}; units: {units:,}). "
        "That describes the period observed, not the long run: units that wear in or wear out will do otherwise later. "
        "If the long run matters, set a `min_duration` of about three times the mean time between a unit's failures."
    )
    return Caution("few-outages-per-unit", message)
