"""The way in to a comparison, for Python and for the command: it finds the two groups, and says which is better."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from importlib import import_module
from typing import Any

import numpy as np

from stream_monitor.analysis.comparing import FEWEST_OUTAGES, Group, Ratio, ratios_by_blocks, ratios_if_exponential
from stream_monitor.analysis.question import Names, Probability, read_level, read_names
from stream_monitor.analysis.results import TrialCaution
from stream_monitor.engine.assessment import Assessment
from stream_monitor.inputs.plan import PlanSource
from stream_monitor.inputs.plan.loading import plan_from, roster_column
from stream_monitor.inputs.sources import read_source
from stream_monitor.inputs.until import read_trial_time
from stream_monitor.ledger.intervals.spans import Spans
from stream_monitor.ledger.intervals.timeline import Timeline
from stream_monitor.ledger.judged.history import History
from stream_monitor.model.doubts import CODES
from stream_monitor.model.errors import BadRowError, InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import some_of
from stream_monitor.model.times import format_time
from stream_monitor.offline.replay import replay_batches

METHODS = {"block-jackknife": ratios_by_blocks, "exponential": ratios_if_exponential}

_NOUNS = {"failure_rate": "failure rate", "mttr": "mean time to repair", "unavailability": "unavailability"}


@dataclass(frozen=True)
class Comparison:
    """Iterates over its measures. As JSON, this is the document of `compare --json`."""

    groups: list[str]
    measures: list[Ratio]
    outages: list[int]
    method: str
    confidence: float
    conclusion: str
    warnings: list[TrialCaution]

    def __iter__(self) -> Iterator[Ratio]:
        return iter(self.measures)

    def to_pandas(self) -> Any:
        """The measures as a DataFrame. It needs pandas, which is not installed with this package."""
        return import_module("pandas").DataFrame(self.measures)


def compare(
    events: Any,
    plan: PlanSource = None,
    *,
    trials: Names = (),
    by: str | None = None,
    at: date | str | float | None = None,
    method: str = "block-jackknife",
    confidence: Probability = None,
    trial: str | None = None,
    until: date | str | float | None = None,
    skip_bad: bool = False,
) -> Comparison:
    """Two `trials`, the two groups of the roster's column `by`, or the times before and after `at`.

    `events` and `plan` are as for `replay`. Each option is the command's flag of the same name.
    """
    choice = Choice(read_names(trials), by, at, trial)
    try:
        return compare_logs(events, plan, choice, method, confidence, until, skip_bad)
    except BadRowError as error:
        raise InputError(error.advice("skip_bad=True")) from None


@dataclass(frozen=True)
class Choice:
    """Of the two groups."""

    trials: tuple[str, ...]
    by: str | None
    at: object
    trial: str | None  # whose units or time the last two divide

    def __post_init__(self) -> None:
        if [bool(self.trials), self.by is not None, self.at is not None].count(True) != 1:
            raise InputError("say what to compare, with one of --trials A,B, --by COLUMN and --at DATE")
        if self.trials and (len(self.trials) != 2 or len(set(self.trials)) != 2 or self.trial):
            raise InputError(f"--trials {','.join(self.trials)!r}: name two different trials, and give no --trial")


def compare_logs(
    events: Any, source: PlanSource, choice: Choice, method: str, confidence: Probability, until: object, skip_bad: bool
) -> Comparison:
    """Raises BadRowError at a bad row, so that each caller can name its own way to skip it."""
    if method not in METHODS:
        raise InputError(f"--method {method!r}: choose from {', '.join(METHODS)}")
    plan, level = plan_from(source), read_level("confidence", confidence or 0.95)
    vouched = read_trial_time(until, plan, "--until", choice.trial)
    batches = read_source(events, plan.input_for(choice.trial))
    monitor, skipped = replay_batches(batches, plan, until=vouched, skip_bad=skip_bad, trial=choice.trial)
    names = choice.trials or ([choice.trial] if choice.trial else monitor.names())
    if not choice.trials and len(names) != 1:
        raise InputError(f"say which trial to divide, with --trial; the trials are {some_of(names) or 'none'}")
    assessments = list(map(monitor.assess, names))

    if choice.by is not None:
        first, second = _by_column(assessments[0], roster_column(source, names[0], choice.by), choice.by)
    elif choice.at is not None:
        first, second = _before_and_after(assessments[0], plan, choice.at)
    else:
        first, second = (Group.of(name, each.history) for name, each in zip(names, assessments, strict=True))
    for group in (first, second):
        if not group.totals[1:].any():
            raise InputError(f"no time was observed of {group.name!r}, so there is nothing to compare")

    ratios = METHODS[method](first, second, level)
    warnings = [*_doubts(assessments), *(TrialCaution("skipped-row", str(each)) for each in skipped)]
    conclusion = _conclusion(first, second, ratios)
    return Comparison(
        [first.name, second.name], ratios, [first.outages, second.outages], method, level, conclusion, warnings
    )


def _by_column(assessment: Assessment, values: dict[str, str], column: str) -> tuple[Group, Group]:
    """In the order in which the roster first has them."""
    history, lanes_of, spellings = assessment.history, defaultdict[str, list[int]](list), dict[str, str]()
    if lacking := [name for name in history.timeline.names if name not in values]:
        raise InputError(f"--by {column!r}: the roster has no value for {some_of(lacking)}")
    lanes = {name: lane for lane, name in enumerate(history.timeline.names)}
    for unit, value in values.items():
        if unit in lanes:
            lanes_of[spellings.setdefault(value.casefold(), value)].append(lanes[unit])
    if len(lanes_of) != 2:
        raise InputError(f"--by {column!r}: it must have two values, but has {some_of(lanes_of)}")
    first, second = (Group.of(value, _of_units(history, own)) for value, own in lanes_of.items())
    return first, second


def _of_units(history: History, lanes: list[int]) -> History:
    timeline = history.timeline

    def own(spans: Spans) -> Spans:
        return spans[np.isin(timeline.lanes.lane(spans.starts), lanes)]

    parts = map(own, (timeline.present, timeline.down, timeline.excluded, timeline.masked))
    return replace(history, timeline=Timeline(timeline.names, timeline.lanes, *parts))


def _before_and_after(assessment: Assessment, plan: Plan, at: object) -> tuple[Group, Group]:
    history, time = assessment.history, read_trial_time(at, plan, "--at", assessment.result.trial)
    if time is None or not history.start < time < history.until:
        span = f"{format_time(history.start)} to {format_time(history.until)}"
        raise InputError(f"--at {str(at)!r}: it must lie within the trial, which runs from {span}")
    return Group.of("", history).split(time, ("before", "after"))


def _doubts(assessments: list[Assessment]) -> Iterator[TrialCaution]:
    """The other warnings are about a verdict."""
    for result in (each.result for each in assessments):
        wanted = (each for each in result.warnings if each.code in (*CODES, "units-unknown", "open-downtime"))
        yield from (TrialCaution(each.code, each.message, result.trial) for each in wanted)


def _conclusion(first: Group, second: Group, ratios: list[Ratio]) -> str:
    """Better means less downtime. The other two measures say why, or where they differ all the same."""
    *parts, overall = ratios
    if shown := _difference(overall, first, second):
        sentences = [f"{shown[0].name!r} is better: {shown[1]}."]
    elif overall.lower is None:
        sentences = [
            f"The data cannot tell which has less downtime: each needs {FEWEST_OUTAGES} outages, spread over time."
        ]
    else:
        sentences = [f"The data cannot tell whether {first.name!r} or {second.name!r} has less downtime."]
    for shown in filter(None, (_difference(each, first, second) for each in parts)):
        sentences.append(f"For {shown[0].name!r}, {shown[1]}.")
    return " ".join(sentences)


def _difference(ratio: Ratio, first: Group, second: Group) -> tuple[Group, str] | None:
    """The group whose figure is surely lower, and by how much."""
    if ratio.lower is None:
        return None
    upper, estimate = (np.inf if each is None else each for each in (ratio.upper, ratio.ratio))
    if upper < 1:
        better, other, shares = first, second, (estimate, upper, ratio.lower)
    elif ratio.lower > 1:
        better, other, shares = second, first, (1 / estimate, 1 / ratio.lower, 1 / upper)
    else:
        return None
    saved, least, most = (f"{1 - each:.0%}" for each in shares)
    return better, f"its {_NOUNS[ratio.measure]} is {saved} lower than that of {other.name!r} (from {least} to {most})"
