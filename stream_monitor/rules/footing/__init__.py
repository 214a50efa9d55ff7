"""Warnings that a verdict's footing is weak. docs/warnings.md says how often each fires on steady data.

They are worked out at every refresh of every trial, so each is a few array operations, and most stop at a cheap test.
"""

from collections.abc import Sequence

import numpy as np

from stream_monitor.model.results import Caution
from stream_monitor.rules.evidence import Method
from stream_monitor.rules.footing.concentration import concentrated_downtime
from stream_monitor.rules.footing.open_outages import lost_repair, open_downtime
from stream_monitor.rules.footing.sample_size import few_outages, few_outages_per_unit
from stream_monitor.rules.footing.trend import failure_trend
from stream_monitor.rules.footing.verdicts import changed_since_decision, forced_verdict
from stream_monitor.rules.judge import Verdict


def footing_warnings(method: Method, verdicts: Sequence[Verdict]) -> list[Caution]:
    history = method.history
    failures = np.sort(history.spells.began[history.spells.began < history.until])
    verdicts = [verdict for verdict in verdicts if verdict.outcome != "inconclusive"]
    found = (
        forced_verdict(verdicts),
        changed_since_decision(history, method.settings.mission, failures, verdicts),
        *method.warnings(),
        lost_repair(history),
        open_downtime(history),
        failure_trend(history, failures),
        concentrated_downtime(history),
        few_outages(method, failures),
        few_outages_per_unit(history.units, len(failures), verdicts),
    )
    return [caution for caution in found if caution]
