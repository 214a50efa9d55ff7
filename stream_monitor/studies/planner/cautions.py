"""Where a plan cannot work, and what the simulation leaves out."""

import math
from collections.abc import Iterator

from stream_monitor.model.results import Caution
from stream_monitor.model.times import SECOND
from stream_monitor.rules.methods import method_for
from stream_monitor.studies.planner.comparison import OFTEN, VERY_LONG, broken_risks, undecided_share
from stream_monitor.studies.planner.equipment import Equipment
from stream_monitor.studies.planner.results import MethodOutlook, Outlook
from stream_monitor.studies.planner.runs import YEAR, Run, Setup


def plan_warnings(setup: Setup, equipment: Equipment, own: MethodOutlook) -> list[Caution]:
    """`own` is the outlook of the plan's method."""
    return [
        *_too_few_incidents(setup, equipment, own.outlooks),
        *_no_verdict(setup, own),
        *_risks(setup, own),
        *_left_out(setup),
    ]


def _too_few_incidents(setup: Setup, equipment: Equipment, outlooks: list[Outlook]) -> Iterator[Caution]:
    fewest = method_for(Run(equipment, setup).history(1), setup.settings).fewest_incidents
    starved = [each for each in outlooks if each.mean_outages < fewest]
    if starved and setup.settings.min_duration <= setup.allowed:
        worst = min(starved, key=lambda each: each.mean_outages)
        message = (
            f"The method {setup.settings.method} needs {fewest} incidents to decide, and equipment at {_at(worst)} has "
            f"{worst.mean_outages:.1f} on average by the trial's end. Add units or time, or use the method bounded."
        )
        yield Caution("too-few-incidents", message)


def _no_verdict(setup: Setup, own: MethodOutlook) -> Iterator[Caution]:
    settings, outlooks = setup.settings, own.outlooks
    promise = " One incident longer than max_outage blocks acceptance for good." * (settings.method == "bounded")
    if settings.min_duration > setup.allowed:
        yield Caution("ends-too-soon", "The trial ends before its min_duration, so no rule can ever decide.")
    elif (endless := max(outlooks, key=lambda each: each.unfinished_probability)).unfinished_probability > 0.01:
        message = (
            f"At {_at(endless)}, {endless.unfinished_probability:.0%} of trials had no verdict when the simulation "
            f"gave up on them, so the lengths shown are too short. Widen the plan's limits, or set an end.{promise}"
        )
        yield Caution("never-ends", message)
    elif (share := undecided_share(own)) > OFTEN:
        message = f"Up to {share:.0%} of trials reach their end with a rule still open. Add units or time.{promise}"
        yield Caution("often-undecided", message)
    elif (slowest := max(outlooks, key=lambda each: each.mean_seconds)).mean_seconds * SECOND > VERY_LONG:
        message = (
            f"At {_at(slowest)}, the trial takes {slowest.mean_seconds * SECOND / YEAR:,.0f} years on average. "
            "It needs more units (--by DATE finds how many), or limits that are further apart."
        )
        yield Caution("very-long", message)


def _risks(setup: Setup, own: MethodOutlook) -> Iterator[Caution]:
    if broken := broken_risks(own, setup.settings):
        forced = " Verdicts that at_end forces are part of that." * (setup.settings.at_end == "decide")
        remedy = " Wrong verdicts tend to come early, so try a longer min_duration."
        yield Caution("risk-exceeded", f"With this plan, {', and '.join(broken)}.{forced or remedy}")
    described = own.described
    if described and described.reject_probability > 0.2 and described.availability < (setup.settings.target or 0):
        message = (
            f"The equipment as described, at {_at(described)}, is below the target, and is rejected in "
            f"{described.reject_probability:.0%} of trials."
        )
        yield Caution("below-target", message)


def _left_out(setup: Setup) -> Iterator[Caution]:
    settings = setup.settings
    if settings.silence or any(category.counts != "down" for category in settings.categories):
        message = (
            "Every simulated outage counts as down, so describe only those that do (a pilot's are sorted by the "
            "trial's categories). Time that categories or silence exclude is not simulated: allow for it on top."
        )
        yield Caution("not-simulated", message)
    if settings.method == "bounded" and not setup.heartbeat:
        message = (
            "With no heartbeats, the method bounded can decide only at a failure, a repair or the trial's end. "
            "If the feed will have them, say how often, as in --heartbeat 1h."
        )
        yield Caution("no-heartbeats", message)


def _at(outlook: Outlook) -> str:
    """With three figures of its distance from 100%, or from none."""
    distance = max(min(outlook.availability, 1 - outlook.availability), 1e-12)
    return f"{round(100 * outlook.availability, -math.floor(math.log10(distance))):.12g}%"
