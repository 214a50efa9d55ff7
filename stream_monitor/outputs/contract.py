"""A contract's criteria in plain words: what each asks for, and how it stands. Times are in the trial's zone."""

from collections.abc import Sequence
from datetime import datetime, time
from decimal import Decimal
from zoneinfo import ZoneInfo

from stream_monitor.model.criteria import CriterionSettings, Damages
from stream_monitor.model.plan import TrialSettings
from stream_monitor.model.results import CriterionResult, Decision, Guard, Outcome, PeriodResult, TrialResult, some_of
from stream_monitor.model.times import HOUR, SECOND
from stream_monitor.outputs.wording import UNKNOWN, and_more, count, duration, moment, percent, stated_percent
from stream_monitor.rules.criteria.demonstration import as_acceptance_rule, risks_of
from stream_monitor.rules.measures import measures
from stream_monitor.rules.methods import method_named

OUTCOME_WORDS: dict[Outcome | None, str] = {"accept": "accepted", "reject": "rejected", "inconclusive": "inconclusive"}
_EXACT_TESTS_ASSUME = {
    "mtbf": "failures come at a constant rate",
    "repairs_within": "repairs are independent and alike",
}
_MOST_UNITS = 4
SECOND_HAND = (
    "This standard's table comes from a second-hand copy, and has not been checked against the handbook. Compare it "
    "with the table in your contract."
)
_EQUIVALENT_DOWNTIME = "Downtime here is lost capacity, in hours of the largest unit."


def contract_sentence(result: TrialResult, settings: TrialSettings) -> str:
    named = {
        outcome: [each.name for each in result.criteria if each.outcome == outcome]
        for outcome in (*OUTCOME_WORDS, None)
    }
    if result.outcome is None:
        waiting = f": still open are {some_of(named[None])}" if named[None] else ""
        return f"No verdict on the contract yet{waiting}."
    record = [each for each in result.decisions if each.rule == "contract"]
    when = f" on {local_moment(record[-1].time, settings)}" if record else ""
    if result.outcome == "accept":
        return f"The contract was accepted{when}: all its conditions were met."
    cause = some_of(named[result.outcome]) or "the long-run test"
    if result.outcome == "reject":
        return f"The contract was rejected{when}. Not met: {cause}."
    return f"The contract ended inconclusive{when}. No condition was rejected, but not shown: {cause}."


def missed_sentences(result: TrialResult, settings: TrialSettings) -> list[str]:
    """For each rejected criterion, the limit that it first missed, and its figure there."""
    sentences = []
    for criterion, judged in zip(settings.criteria, result.criteria, strict=False):
        missed = [each for each in judged.periods if each.outcome == "reject"]
        if judged.outcome != "reject" or not missed:
            continue
        period = missed[-1 if criterion.period == "run" else 0]
        if criterion.limit:
            asked = f"the limit is {_limit(criterion)}"
        else:
            assert criterion.test
            name = "target" if criterion.test.target else "unacceptable level"
            asked = f"the {name} is {level(criterion, criterion.test.target or criterion.test.unacceptable)}"
        subject = measures()[criterion.measure].label + (f" of the worst {settings.noun}" if criterion.each else "")
        stretch = "attempt" if criterion.period == "run" else "period"
        since = f" in the {stretch} from {local_moment(period.start, settings, with_zone=False)}" * bool(
            criterion.period
        )
        sentences.append(f"{judged.name!r}: {subject} is {figure(criterion, period.value)}{since}, and {asked}.")
    return sentences


def tally(result: TrialResult) -> str:
    """Such as "1 rejected, 2 open", of the criteria."""
    words = [criterion_outcome(each) for each in result.criteria]
    kinds = ("rejected", "inconclusive", "pending", "open", "accepted")
    return ", ".join(f"{words.count(each)} {each}" for each in kinds if each in words)


def owed(result: TrialResult) -> str:
    """The damages of all the criteria so far, in each currency."""
    totals: dict[str | None, float] = {}
    for each in result.criteria:
        if each.damages:
            totals[each.currency] = totals.get(each.currency, 0) + each.damages
    return " and ".join(money(amount, currency) for currency, amount in totals.items())


def criterion_outcome(result: CriterionResult) -> str:
    return OUTCOME_WORDS.get(result.outcome, "pending" if _is_pending(result) else "open")


def criterion_damages(result: CriterionResult) -> str:
    """While any may be pending, a bare 0.00 would say that nothing is owed."""
    if not _is_pending(result):
        return money(result.damages or 0, result.currency)
    return f"{money(result.damages, result.currency)}, with a change pending" if result.damages else "pending"


def _is_pending(result: CriterionResult) -> bool:
    return any(each.pending for each in result.periods)


def period_outcome(period: PeriodResult, number: int, criterion: CriterionSettings) -> str:
    if period.pending and not period.outcome:
        return "pending"
    is_judged = number >= criterion.window and period.value is not None
    return OUTCOME_WORDS.get(period.outcome, "open" if is_judged else "not judged")


def failed_units(names: Sequence[str]) -> str:
    return and_more(names, _MOST_UNITS)


def period_sentence(decision: Decision) -> str:
    """One decision under the rule "criterion" or "contract", with nothing else at hand."""
    subject = f"Period {decision.period} of {decision.criterion!r}" if decision.criterion else "The contract"
    return f"{subject} was {OUTCOME_WORDS[decision.outcome]} on {moment(decision.time)}."


def terms(criterion: CriterionSettings, settings: TrialSettings) -> str:
    """What it asks for, as the contract might put it."""
    label = measures()[criterion.measure].label
    if criterion.within:
        label = label.replace("in time", f"within {_hours(criterion.within)}")
    if criterion.categories:
        label += f", counting only {some_of(criterion.categories)},"
    if criterion.limit:
        each = f" for each {settings.noun}" * bool(criterion.each)
        return f"{label} {_limit(criterion)}{each}, {_periods(criterion, settings)}{_damages(criterion.damages)}"
    assert criterion.test
    plan = f" by {criterion.test.standard}" if criterion.test.standard else ""
    target = f" and {level(criterion, criterion.test.target)} (target)" if criterion.test.target else ""
    return f"{label} is tested{plan} between {level(criterion, criterion.test.unacceptable)} (unacceptable){target}"


def risk_sentence(outcome: Outcome, settings: TrialSettings) -> str:
    """The chance of a wrong acceptance, or of a wrong rejection, with its scope, in the method's own words."""
    if settings.unacceptable is None or settings.target is None:
        return ""
    if outcome == "accept":
        claim, risk = f"as bad as {stated_percent(settings.unacceptable)} passes", settings.consumer_risk
    else:
        claim, risk = f"as good as {stated_percent(settings.target)} fails", settings.producer_risk
    method = method_named(settings.method)
    return f"{method.risk_statement(settings, claim, stated_percent(risk))} {method.scope(settings, outcome)}".rstrip()


def guard_sentence(seconds: float, max_outage: int | None) -> str:
    asked = f"; the plan asks for {duration(max_outage / SECOND)}" if max_outage else ""
    return f"The evidence so far guards against outages of up to {duration(seconds)}{asked}."


def overrun_sentence(guard: Guard) -> str:
    have = "has" if guard.overruns == 1 else "have"
    return (
        f"{count(guard.overruns, 'incident')} {have} overrun max_outage ({duration(guard.max_outage_seconds)}), and "
        f"{chance(guard.share_beyond)} of all downtime lies beyond it. The longest had "
        f"{duration(guard.longest_incident_seconds)}. That time counts, but the stated risk of a wrong acceptance "
        "does not cover it."
    )


def risk_sentences(criterion: CriterionSettings, settings: TrialSettings) -> list[str]:
    if not (test := criterion.test):
        return []
    if criterion.measure not in _EXACT_TESTS_ASSUME:
        rule = as_acceptance_rule(settings, test)
        weighted = [_EQUIVALENT_DOWNTIME] * measures()[criterion.measure].is_weighted
        return [risk_sentence("accept", rule), risk_sentence("reject", rule), *weighted]
    exact, sentences = risks_of(criterion), []
    sides = ("acceptance", test.unacceptable, exact.consumer_risk), ("rejection", test.target, exact.producer_risk)
    for (mistake, truth, risk), stated in zip(sides, (test.consumer_risk, test.producer_risk), strict=True):
        label = f" (its label says {stated_percent(stated)})" if test.standard else ""
        if truth and risk is not None:
            sentences.append(f"At {level(criterion, truth)}, the chance of a wrong {mistake} is {risk:.1%}{label}.")
    risks = " ".join([*sentences, f"This is exact if {_EXACT_TESTS_ASSUME[criterion.measure]}."])
    return [risks, SECOND_HAND] if test.standard else [risks]


def overall_risk_sentence(risk: float) -> str:
    return f"Over all the tests, the chance that equipment which meets every target is rejected is at most {risk:.1%}."


def standing(result: CriterionResult, criterion: CriterionSettings, settings: TrialSettings) -> str:
    """Its outcome, and what is owed."""
    words = criterion_outcome(result).capitalize()
    words += f" on {local_moment(result.decided, settings)}." if result.decided else "."
    if result.damages is not None:
        words += f" Damages so far: {criterion_damages(result)}."
    if result.test and result.test.further_up_seconds is not None:
        words += f" It accepts after {_hours(result.test.further_up_seconds * SECOND)} more of up time with no failure."
    if result.test and result.test.further_repairs is not None:
        words += f" It accepts after {count(result.test.further_repairs, 'more repair')} in time, with none late."
    if criterion.test and result.test and result.test.guarded_outage_seconds is not None:
        words += f" {guard_sentence(result.test.guarded_outage_seconds, criterion.test.max_outage)}"
    return words


def prospects(period: PeriodResult, criterion: CriterionSettings) -> str:
    """Of a period that has not ended."""
    worst, sentences = "the worst unit" if criterion.each else "it", []
    if period.budget_seconds is not None and period.outcome != "reject":
        whose = whose_budget(criterion)
        budget = _hours(period.budget_seconds * SECOND)
        sentences.append(f"In the current period, {worst} can still take {budget} of downtime{whose}.")
    if forecast := period.forecast:
        odds = "" if period.outcome else f" The chance that the limit is met is {chance(forecast.chance)}."
        ends = f"from {percent(forecast.lower)} to {percent(forecast.upper)}"
        sentences.append(f"Nine times in ten, {worst} will end {ends}.{odds}")
    return " ".join(sentences)


def whose_budget(criterion: CriterionSettings) -> str:
    return " of the largest unit" * (measures()[criterion.measure].is_weighted and not criterion.each)


def level(criterion: CriterionSettings, value: float) -> str:
    """A level from the plan."""
    kind = measures()[criterion.measure].kind
    return stated_percent(value) if kind == "share" else _hours(value) if kind == "duration" else f"{value:,.0f}"


def figure(criterion: CriterionSettings, value: float | None) -> str:
    """A measured figure. One that is not on the limit is never rounded onto it."""
    kind, limit = measures()[criterion.measure].kind, criterion.limit
    if value is None or kind == "count":
        return UNKNOWN if value is None else f"{value:,.0f}"
    if kind == "duration":
        is_close = limit and value * SECOND != limit.level and _hours(value * SECOND) == _hours(limit.level)
        return f"{value:,.15g} s" if is_close else _hours(value * SECOND)
    points, shown = Decimal(repr(value)) * 100, percent(value)
    if limit and value != limit.level and Decimal(shown[:-1]) == (on_it := Decimal(repr(limit.level)) * 100):
        return f"{points:.{max(2, 1 - (points - on_it).adjusted())}f}%"
    return shown


def money(amount: float, currency: str | None) -> str:
    return f"{amount:,.2f} {currency or ''}".rstrip()


def local_moment(instant: datetime, settings: TrialSettings, *, with_zone: bool = True) -> str:
    local = instant.astimezone(ZoneInfo(settings.zone or "UTC"))
    if not with_zone and local.time() == time():
        return str(local.date())
    return f"{local.date()} {local:%H:%M}" + f" {local.tzname()}" * with_zone


def _limit(criterion: CriterionSettings) -> str:
    assert criterion.limit
    return f"{criterion.limit.relation.replace('_', ' ')} {level(criterion, criterion.limit.level)}"


def _hours(length: float) -> str:
    """Contracts count in hours, however many."""
    return f"{length / HOUR:,.2f}".rstrip("0").removesuffix(".") + " h" if length >= HOUR else duration(length / SECOND)


def _periods(criterion: CriterionSettings, settings: TrialSettings) -> str:
    period = criterion.period
    if period is None:
        return "over the whole trial"
    if period == "run" and settings.run:
        restarts = settings.run.restarts
        allowed = "any number of restarts" if restarts == "unlimited" else count(restarts, "restart")
        return f"in a run of {duration(settings.run.length / SECOND)} with {allowed}"
    window = f", over the last {criterion.window}" * (criterion.window > 1)
    return f"in each {duration(period / SECOND) if isinstance(period, int) else period}{window}"


def _damages(damages: Damages | None) -> str:
    if damages is None:
        return ""
    prices = [f"{money(step.amount, damages.currency)} below {stated_percent(step.below)}" for step in damages.steps]
    price = " or ".join(prices) or f"{money(damages.per_point or 0, damages.currency)} for each point short"
    if damages.per_capacity_hour is not None:
        rate = f"{damages.per_capacity_hour:,.15g} {damages.currency or ''}".rstrip()
        price = f"{rate} for each capacity-hour short"
    return f"; damages of {price}" + (
        "" if damages.cap is None else f", at most {money(damages.cap, damages.currency)} a period"
    )


def chance(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"
