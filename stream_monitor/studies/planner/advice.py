"""The planner's advice: which method to choose, where a plan cannot work, and what the simulation leaves out."""

import math
from collections.abc import Iterator, Sequence

from stream_monitor.model.results import Caution, Outcome, Rule
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import SECOND, format_duration
from stream_monitor.rules.diagnostics import ENOUGH_FOR_EACH_UNIT
from stream_monitor.rules.method import Assumption
from stream_monitor.rules.methods import method_for, method_named, method_names
from stream_monitor.studies.planner.equipment import Equipment
from stream_monitor.studies.planner.results import AcceptanceOutlook, MethodOutlook, Outlook, Recommendation
from stream_monitor.studies.planner.runs import YEAR, Setup, SimulatedRun

OFTEN = 0.1  # a plan that leaves more trials than this without a verdict of its own does not work
VERY_LONG = 10 * YEAR

_CLEARLY = 2.5  # standard errors
_WORTH_AN_ASSUMPTION = 0.8  # of the length that the recommended method takes
_VERDICTS: tuple[tuple[Rule, Outcome, str], ...] = (
    ("acceptance", "accept", "Wrong acceptance"),
    ("acceptance", "reject", "Wrong rejection"),
    ("precision", "stop", "Final interval"),
)


def recommend(outlooks: Sequence[MethodOutlook], settings: TrialSettings, equipment: Equipment) -> Recommendation:
    """Always a method that guards against outages which it has not seen.

    A simulation cannot earn another that place: it has no outage that its description or its pilot lacks.
    """
    tried = [each for each in outlooks if not each.left_out]
    best = next(each for each in outlooks if method_named(each.method).cuts_incidents)
    if best.left_out:
        reason = "It is made for real equipment. To see how long it takes, give the plan a max_outage, or give --pilot."
        return Recommendation(best.method, reason)
    reasons = [_case_for(best), *(_case_against(each, settings, equipment) for each in tried if _tempts(each, best))]
    return Recommendation(best.method, " ".join(reasons))


def suggested_min_duration(setup: Setup, equipment: Equipment, own: MethodOutlook) -> float | None:
    """Where an acceptance would come with too few outages for each unit to say how they wear. In seconds."""
    enough, good = ENOUGH_FOR_EACH_UNIT * (equipment.mean_up + equipment.mean_repair), own.described or own.target
    if good is None or setup.settings.min_duration or good.mean_seconds * SECOND >= enough:
        return None
    return round(enough / SECOND)


def scope_of(settings: TrialSettings) -> Iterator[str]:
    """The method's own words on each verdict that the plan can give."""
    method = method_named(settings.method)
    for rule, outcome, label in _VERDICTS:
        if rule in settings.rules and (words := method.scope(settings, outcome)):
            yield f"{label}. {words}"


def _beats(outlook: MethodOutlook, best: MethodOutlook) -> bool:
    if abs(gain := undecided_share(best) - undecided_share(outlook)) > OFTEN:
        return gain > 0
    return undecided_share(outlook) < 0.5 and _length(outlook) < _WORTH_AN_ASSUMPTION * _length(best)


def _tempts(outlook: MethodOutlook, best: MethodOutlook) -> bool:
    return not method_named(outlook.method).is_variant and _beats(outlook, best)


def _length(outlook: MethodOutlook) -> float:
    """The geometric mean over the rules and limits."""
    return math.exp(sum(math.log(max(each.mean_seconds, 1)) for each in outlook.outlooks) / len(outlook.outlooks))


def _case_for(best: MethodOutlook) -> str:
    longest = format_duration((best.max_outage_seconds or 0) * SECOND)
    case = f"It is made for real equipment, and guards against outages of up to {longest} that it has not yet seen"
    if undecided_share(best) > OFTEN:
        return f"{case}. It needs more units or more time than this plan gives it."
    if not best.keeps_risks:
        return f"{case}. On this equipment, though, even it exceeds a stated risk."
    return f"{case}. It keeps the stated risks here."


def _case_against(outlook: MethodOutlook, settings: TrialSettings, equipment: Equipment) -> str:
    method = method_named(outlook.method)
    name = method.known_as or f"the {outlook.method} method"
    opening = f"{name[0].upper()}{name[1:]} is quicker, but"
    if broken := broken_risks(outlook, settings):
        return f"{opening} {broken[0]}."
    if method.assumes is Assumption.MANY_CYCLES:
        return f"{opening} its risks hold only in very long trials."
    if method.assumes is Assumption.STEADY:
        return f"{opening} its risks leave out the rare long outages that real equipment has."
    if method.assumes is Assumption.EXPONENTIAL and equipment.seen_to_be_exponential:
        return (
            f"{opening} needs {method.conditions(settings)}. The pilot's look so, but one long outage would end that."
        )
    return f"{opening} needs {method.conditions(settings)}, which no data here show."


def broken_risks(outlook: MethodOutlook, settings: TrialSettings) -> list[str]:
    """Each error rate that is clearly above the stated one, in words."""
    bad, good, precision = outlook.unacceptable, outlook.target, outlook.precision
    rates = []
    if bad and good:
        rates.append(("unacceptable equipment passes", bad.accept_probability, settings.consumer_risk, bad.runs))
        rates.append(("equipment at the target fails", good.reject_probability, settings.producer_risk, good.runs))
    if precision:
        rates.append(("the final interval misses", precision.miss_probability, 1 - settings.confidence, precision.runs))
    return [
        f"{what} in {rate:.0%} of trials, against a stated {100 * stated:.3g}%"
        for what, rate, stated, runs in rates
        if _is_clearly_above(rate, stated, runs)
    ]


def _is_clearly_above(rate: float, stated: float, runs: int) -> bool:
    return (rate - stated) * runs > 0.5 + _CLEARLY * math.sqrt(stated * (1 - stated) * runs)


def undecided_share(outlook: MethodOutlook) -> float:
    """The largest share of trials that end with no verdict, or a forced one."""
    forced = [each.forced_probability for each in (outlook.unacceptable, outlook.target, outlook.described) if each]
    return max([*forced, *(each.inconclusive_probability for each in outlook.outlooks)])


def plan_warnings(
    setup: Setup, equipment: Equipment, own: MethodOutlook, rows: Sequence[AcceptanceOutlook]
) -> list[Caution]:
    """`own` and `rows` are of the plan's method."""
    return [
        *_too_few_incidents(setup, equipment, own.outlooks),
        *_no_verdict(setup, own),
        *_risks(setup, own),
        *_beyond_the_guard(setup.settings, own, rows),
        *_no_heartbeats(setup),
    ]


def _too_few_incidents(setup: Setup, equipment: Equipment, outlooks: list[Outlook]) -> Iterator[Caution]:
    fewest = method_for(SimulatedRun(equipment, setup).history(1), setup.settings).fewest_incidents
    starved = [each for each in outlooks if each.mean_outages < fewest]
    if starved and setup.settings.min_duration <= setup.allowed:
        worst = min(starved, key=lambda each: each.mean_outages)
        others = " or ".join(name for name in method_names() if method_named(name).cuts_incidents)
        message = (
            f"The method {setup.settings.method} needs {fewest} incidents to decide, and equipment at {_at(worst)} has "
            f"{worst.mean_outages:.1f} on average by the trial's end. Add units or time, or use the method {others}."
        )
        yield Caution("too-few-incidents", message)


def _no_verdict(setup: Setup, own: MethodOutlook) -> Iterator[Caution]:
    settings, outlooks = setup.settings, own.outlooks
    why = f" {method_named(settings.method).why_undecided}".rstrip()
    if settings.min_duration > setup.allowed:
        yield Caution("ends-too-soon", "The trial ends before its min_duration, so no rule can ever decide.")
    elif (endless := max(outlooks, key=lambda each: each.unfinished_probability)).unfinished_probability > 0.01:
        message = (
            f"At {_at(endless)}, {endless.unfinished_probability:.0%} of trials had no verdict when the simulation "
            f"gave up on them, so the lengths shown are too short. Widen the plan's limits, or set an end.{why}"
        )
        yield Caution("never-ends", message)
    elif (share := undecided_share(own)) > OFTEN:
        message = f"Up to {share:.0%} of trials reach their end with a rule still open. Add units or time.{why}"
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


def _beyond_the_guard(
    settings: TrialSettings, own: MethodOutlook, rows: Sequence[AcceptanceOutlook]
) -> Iterator[Caution]:
    uncut = next((each for each in rows if each.availability == settings.unacceptable), None)
    if not (uncut and uncut.cut_availability) or uncut == own.unacceptable:
        return
    if _is_clearly_above(uncut.accept_probability, settings.consumer_risk, uncut.runs):
        message = (
            f"Equipment like this at a true {_at(uncut)} passes in {uncut.accept_probability:.0%} of trials. The "
            f"stated {100 * settings.consumer_risk:.3g}% does not cover it, because so much of its downtime lies "
            "beyond max_outage. Choose a longer max_outage."
        )
        yield Caution("beyond-max-outage", message)


def not_simulated(settings: TrialSettings) -> Iterator[Caution]:
    if settings.silence or any(category.counts != "down" for category in settings.categories):
        message = (
            "Every simulated outage counts as down, so describe only those that do (a pilot's are sorted by the "
            "trial's categories). Time that categories or silence exclude is not simulated: allow for it on top."
        )
        yield Caution("not-simulated", message)


def _no_heartbeats(setup: Setup) -> Iterator[Caution]:
    settings = setup.settings
    if method_named(settings.method).decides_on_time_alone and not setup.heartbeat:
        message = (
            f"With no heartbeats, a verdict of the method {settings.method} waits for the next failure or repair, "
            "or the trial's end. If the feed will have them, say how often, as in --heartbeat 1h."
        )
        yield Caution("no-heartbeats", message)


def _at(outlook: Outlook) -> str:
    """With three figures of its distance from 100%, or from none."""
    distance = max(min(outlook.availability, 1 - outlook.availability), 1e-12)
    return f"{round(100 * outlook.availability, -math.floor(math.log10(distance))):.12g}%"
