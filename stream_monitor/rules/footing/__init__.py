"""Warnings that a verdict's footing is weak."""

from collections.abc import Sequence

from stream_monitor.model.results import Caution
from stream_monitor.rules.evidence import Method
from stream_monitor.rules.judge import Verdict


def footing_warnings(method: Method, verdicts: Sequence[Verdict]) -> list[Caution]:
    return list(method.warnings())
