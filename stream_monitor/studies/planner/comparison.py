"""The methods side by side on one plan, and which to choose."""

import math
from collections.abc import Sequence

from stream_monitor.model.plan import TrialSettings
from stream_monitor.model.times import SECOND, format_duration
from stream_monitor.studies.planner.equipment import Equipment
from stream_monitor.studies.planner.results import MethodOutlook, Recommendation
from stream_monitor.studies.planner.runs import YEAR

OFTEN = 0.1  # a plan that leaves more trials than this without a verdict of its own does not work
VERY_LONG = 10 * YEAR

_CLEARLY = 2.5  # standard errors
_WORTH_AN_ASSUMPTION = 0.8  # of the length that `calibrated` takes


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
        if (rate - stated) * runs > 0.5 + _CLEARLY * math.sqrt(stated * (1 - stated) * runs)
    ]


def undecided_share(outlook: MethodOutlook) -> float:
    """The largest share of trials that end with no verdict, or a forced one."""
    forced = [each.forced_probability for each in (outlook.unacceptable, outlook.target, outlook.described) if each]
    return max([*forced, *(each.inconclusive_probability for each in outlook.outlooks)])


def works(outlook: MethodOutlook) -> bool:
    longest = max(each.mean_seconds for each in outlook.outlooks) * SECOND
    return undecided_share(outlook) <= OFTEN and longest <= VERY_LONG


def recommend(outlooks: Sequence[MethodOutlook], settings: TrialSettings, equipment: Equipment) -> Recommendation:
    """`calibrated`, unless a method whose assumptions there is reason to trust does clearly better."""
    tried = {each.method: each for each in outlooks if not each.left_out}
    default = tried["calibrated"]
    grounds = {name: words for name in tried if (words := _grounds(tried[name], settings, equipment))}
    better = [tried[name] for name in grounds if _beats(tried[name], default)]
    if better:
        best = min(better, key=lambda each: (max(undecided_share(each), OFTEN), _length(each)))
        return Recommendation(best.method, f"{_gain(best, default)} {grounds[best.method]}")
    reasons = [_case_for_default(default)]
    reasons += [_case_against(each, default, settings) for each in tried.values() if _tempts(each, default)]
    return Recommendation(default.method, " ".join(reasons))


def _grounds(outlook: MethodOutlook, settings: TrialSettings, equipment: Equipment) -> str | None:
    """Why the method's assumptions may be trusted here, if they may. Forced verdicts are not its fault."""
    if not outlook.keeps_risks and not (settings.at_end == "decide" and undecided_share(outlook) > OFTEN):
        return None
    if outlook.method == "exponential" and equipment.seen_to_be_exponential:
        return "It needs exponential up and repair times, and the pilot's look so."
    if outlook.method == "exponential" == settings.method and equipment.fails_at_random and equipment.variance == 2:
        return "It needs exponential up and repair times, as the plan assumes. On others its risks fail."
    if outlook.method == "bounded" and equipment.fails_at_random:
        longest = format_duration((outlook.max_outage_seconds or 0) * SECOND)
        return f"It needs a constant failure rate, and a promise (max_outage) that no incident exceeds {longest}."
    return None


def _beats(outlook: MethodOutlook, default: MethodOutlook) -> bool:
    if abs(gain := undecided_share(default) - undecided_share(outlook)) > OFTEN:
        return gain > 0
    return undecided_share(outlook) < 0.5 and _length(outlook) < _WORTH_AN_ASSUMPTION * _length(default)


def _tempts(outlook: MethodOutlook, default: MethodOutlook) -> bool:
    return outlook.method != "block-jackknife" and _beats(outlook, default)


def _length(outlook: MethodOutlook) -> float:
    """The geometric mean over the rules and limits."""
    return math.exp(sum(math.log(max(each.mean_seconds, 1)) for each in outlook.outlooks) / len(outlook.outlooks))


def _gain(outlook: MethodOutlook, default: MethodOutlook) -> str:
    if undecided_share(default) - undecided_share(outlook) > OFTEN:
        own, other = 1 - undecided_share(outlook), 1 - undecided_share(default)
        return f"It decides {own:.0%} of trials in time, and calibrated {other:.0%}."
    return f"It takes {_length(outlook) / _length(default):.0%} of the time that calibrated does."


def _case_for_default(default: MethodOutlook) -> str:
    case = "It assumes nothing about the shapes of up and repair times"
    if undecided_share(default) > OFTEN:
        return f"{case}, though it needs more units or more time than this plan gives it."
    if not default.keeps_risks:
        return f"{case}, though on this equipment even it exceeds a stated risk."
    return f"{case}, and it keeps the stated risks here."


def _case_against(outlook: MethodOutlook, default: MethodOutlook, settings: TrialSettings) -> str:
    jackknife = outlook.method.endswith("jackknife")
    opening = "The jackknife is quicker, but" if jackknife else f"The {outlook.method} method is quicker, but"
    if broken := broken_risks(outlook, settings):
        return f"{opening} {broken[0]}."
    if jackknife:
        return f"{opening} its risks hold only in very long trials."
    needs = "exponential up and repair times" if outlook.method == "exponential" else "a constant failure rate"
    return f"{opening} needs {needs}, which no data here show."
