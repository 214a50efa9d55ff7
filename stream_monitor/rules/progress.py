"""How far each open rule has come."""

from collections.abc import Collection

from stream_monitor.model.results import Progress, Rule
from stream_monitor.rules.evidence import Evidence, Method
from stream_monitor.rules.forecast import forecasts
from stream_monitor.rules.judge import probability


def measure_progress(method: Method, now: Evidence, open_rules: Collection[Rule]) -> Progress:
    """`now` is the evidence at `method.history.until`."""
    accept = reject = stop = None
    if "acceptance" in open_rules:
        accept = probability(now.accept_score[0] / method.accept_at)
        reject = probability(now.reject_score[0] / method.reject_at)
    if "precision" in open_rules and method.settings.half_width and (width := now.upper[0] - now.lower[0]) > 0:
        enough = 2 * method.settings.half_width
        stop = probability((enough / max(width, enough)) ** 2)  # width shrinks with the root of time
    ends = forecasts(method, now, open_rules)
    return Progress(accept, reject, stop, ends.get("acceptance"), ends.get("precision"))
