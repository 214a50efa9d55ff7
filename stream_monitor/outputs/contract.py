"""How a contract and each of its criteria stand, in plain words. Times are in the trial's zone."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from stream_monitor.model.closings import Figures
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.marks import Closing
from stream_monitor.model.results import (
    CriterionResult,
    Decision,
    Outcome,
    PeriodResult,
    TrialResult,
    some_of,
)
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import SECOND
from stream_monitor.outputs.risks import guard_sentence
from stream_monitor.outputs.terms import figure, hours, level, limit_in_words, local_moment, money, noun_of, period_noun
from stream_monitor.outputs.wording import and_more, chance, count, moment, percent
from stream_monitor.rules.formulas.clause import outline_of

OUTCOME_WORDS: dict[Outcome | None, str] = {"accept": "accepted", "reject": "rejected", "inconclusive": "inconclusive"}
_OF_A_LIMIT = OUTCOME_WORDS | {"accept": "met", "reject": "missed"}
_MOST_UNITS, _MOST_PERIODS = 4, 3


def contract_sentence(result: TrialResult, settings: TrialSettings) -> str:
    """The verdict, with the criteria that brought it about, or those that it waits for."""
    alike = some_of([each.name for each in result.criteria if each.outcome == result.outcome])
    if result.outcome is None:
        return (
            f"No verdict on the contract yet: still open are {alike}." if alike else "No verdict on the contract yet."
        )
    when = f" on {local_moment(decided, settings)}" if (decided := _decided(result)) else ""
    if result.outcome == "accept":
        return f"The contract was accepted{when}: all its conditions were met."
    if only_misses_limits(result, settings):
        return _misses_and_money(result, settings)
    cause = alike or "the long-run test"
    if result.outcome == "reject":
        return f"The contract was rejected{when}. Not met: {cause}."
    return f"The contract ended inconclusive{when}. No condition was rejected, but not shown: {cause}."


def _decided(result: TrialResult) -> datetime | None:
    """A review is dated when it was made, so the date of an outcome that it gives is that of the conditions."""
    record = [each for each in result.decisions if each.rule == "contract"]
    if not record or record[-1].outcome != "review":
        return record[-1].time if record else None
    times = [each.decided for each in result.criteria if each.decided and each.outcome == result.outcome]
    return (min if result.outcome == "reject" else max)(times, default=None)


def only_misses_limits(result: TrialResult, settings: TrialSettings) -> bool:
    """A missed period is money owed, and the contract goes on. A test or a run that fails rejects the equipment."""
    runs = {each.name for each in settings.criteria if each.period == "run"}
    rejected = [each for each in result.criteria if each.outcome == "reject"]
    fails_own_test = any(each.rule == "acceptance" and each.outcome == "reject" for each in result.decisions)
    are_limits = all(each.test is None and each.name not in runs for each in rejected)
    return result.outcome == "reject" and bool(rejected) and are_limits and not fails_own_test


def _misses_and_money(result: TrialResult, settings: TrialSettings) -> str:
    """Such as "Year 2 of 'yearly' was missed, and 12,785.39 GBP is owed."."""
    subjects, misses = [], 0
    for criterion, judged in zip(settings.criteria, result.criteria, strict=False):
        numbers = [str(number) for number, each in enumerate(judged.periods, 1) if each.outcome == "reject"]
        if numbers and judged.outcome == "reject":
            noun, misses = period_noun(criterion), misses + len(numbers)
            which = f"{noun}{'s' if numbers[1:] else ''} {_listed(numbers)}"
            which = count(len(numbers), noun) if len(numbers) > _MOST_PERIODS else which
            subjects.append(f"{which if criterion.period else 'the limit'} of {criterion.name!r}")
    sentence = f"{_listed(subjects)} {'was' if misses == 1 else 'were'} missed"
    return f"{sentence[:1].upper()}{sentence[1:]}{f', and {owed(result)} is owed' if owed(result) else ''}."


def _listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def missed_sentences(result: TrialResult, settings: TrialSettings) -> list[str]:
    """For each rejected criterion, the limit that it first missed, and its figure there. Of a run, the last attempt."""
    sentences = []
    for criterion, judged in zip(settings.criteria, result.criteria, strict=False):
        missed = [each for each in judged.periods if each.outcome == "reject"]
        if judged.outcome == "reject" and missed:
            period = missed[-1] if criterion.period == "run" else missed[0]
            sentences.append(_missed_sentence(criterion, period, settings))
    return sentences


def _missed_sentence(criterion: CriterionSettings, period: PeriodResult, settings: TrialSettings) -> str:
    subject = outline_of(criterion).label
    if criterion.each:
        subject += f" of the worst {noun_of(criterion, settings)}"
    found = figure(criterion, period.value, period.limit)
    if criterion.period:
        stretch = "attempt" if criterion.period == "run" else "period"
        found += f" in the {stretch} from {local_moment(period.start, settings, with_zone=False)}"
    if criterion.test is None:
        asked = f"the limit is {limit_in_words(criterion, period)}"
    elif criterion.test.target:
        asked = f"the target is {level(criterion, criterion.test.target)}"
    else:
        asked = f"the unacceptable level is {level(criterion, criterion.test.unacceptable)}"
    return f"{criterion.name!r}: {subject} is {found}, and {asked}."


def attempt_sentences(result: TrialResult, settings: TrialSettings) -> list[str]:
    """Which attempt a run has come to, and why the one before it failed."""
    runs = [(it, judged) for it, judged in zip(settings.criteria, result.criteria, strict=False) if it.period == "run"]
    attempts = max((len(judged.periods) for _, judged in runs), default=0)
    if not (settings.run and settings.run.restarts and attempts):
        return []
    most = f" of {settings.run.restarts + 1}" if isinstance(settings.run.restarts, int) else ""
    is_over = any(judged.outcome for _, judged in runs)
    sentences = [f"The run {'ended with' if is_over else 'is in'} attempt {attempts}{most}."]
    for criterion, judged in runs:
        for failed in (each for each in judged.periods[attempts - 2 : attempts - 1] if each.outcome == "reject"):
            when = local_moment(failed.decided or failed.start, settings)
            sentences.append(
                f"Attempt {attempts - 1} failed on {when}. {_missed_sentence(criterion, failed, settings)}"
            )
    return sentences


def adjustment_sentences(result: TrialResult, settings: TrialSettings) -> list[str]:
    sentences = []
    for criterion, judged in zip(settings.criteria, result.criteria, strict=False):
        for number, period in enumerate(judged.periods, 1):
            if period.adjustment:
                then, now = (in_brief(criterion, each, judged.currency) for each in (period, period.adjustment))
                closed = f"{period_name(criterion, number, period, settings)} is closed as {then}."
                sentences.append(f"{closed} The history now gives {now}, which counts only if it is closed again.")
    more = len(sentences) - _MOST_PERIODS
    return sentences[-_MOST_PERIODS:] + [f"{count(more, 'earlier period')} can be adjusted too."] * (more > 0)


def period_name(criterion: CriterionSettings, number: int, period: PeriodResult, settings: TrialSettings) -> str:
    since = local_moment(period.start, settings, with_zone=False)
    return f"{period_noun(criterion).capitalize()} {number} of {criterion.name!r}, from {since},"


def in_brief(criterion: CriterionSettings, figures: Figures, currency: str | None) -> str:
    """Such as "93.55%, missed, 3,451.61 EUR"."""
    outcome = (OUTCOME_WORDS if criterion.test else _OF_A_LIMIT).get(figures.outcome, "not judged")
    return ", ".join(
        [figure(criterion, figures.value), outcome] + [_sum(figures.damages or 0, currency)] * bool(figures.damages)
    )


def closing_lines(closing: Closing, result: TrialResult) -> Iterator[str]:
    currencies = {each.name: each.currency for each in result.criteria}
    for period in closing.periods:
        owed = "" if period.damages is None else f", {_sum(period.damages, currencies.get(period.criterion))}"
        yield f"  {period.criterion}, period {period.number}: {_OF_A_LIMIT.get(period.outcome, 'not judged')}{owed}"


def tally(result: TrialResult) -> str:
    """Such as "1 missed, 2 open", of the criteria."""
    words = [criterion_outcome(each) for each in result.criteria]
    kinds = ("rejected", "missed", "inconclusive", "pending", "open", "met", "accepted")
    return ", ".join(f"{words.count(each)} {each}" for each in kinds if each in words)


def totals(result: TrialResult) -> dict[str | None, float]:
    """The damages of all the criteria so far, by currency."""
    sums: dict[str | None, float] = {}
    for each in result.criteria:
        if each.damages is not None:
            sums[each.currency] = round(sums.get(each.currency, 0) + each.damages, 2)
    return sums


def owed(result: TrialResult) -> str:
    return " and ".join(_sum(amount, currency) for currency, amount in totals(result).items() if amount)


def _sum(amount: float, currency: str | None) -> str:
    return f"a bonus of {money(-amount, currency)}" if amount < 0 else money(amount, currency)


def criterion_outcome(result: CriterionResult) -> str:
    return (OUTCOME_WORDS if result.test else _OF_A_LIMIT).get(
        result.outcome, "pending" if _is_pending(result) else "open"
    )


def criterion_damages(result: CriterionResult) -> str:
    """While any may be pending, a bare 0.00 would say that nothing is owed."""
    if not _is_pending(result):
        return _sum(result.damages or 0, result.currency)
    return f"{money(result.damages, result.currency)}, with a change pending" if result.damages else "pending"


def _is_pending(result: CriterionResult) -> bool:
    return any(each.pending for each in result.periods)


def period_outcome(period: PeriodResult, number: int, criterion: CriterionSettings) -> str:
    if period.pending and not period.outcome:
        return "pending"
    has_counted_time = period.value is not None or criterion.kind or (criterion.test and criterion.test.exposure)
    is_judged = number >= criterion.window and has_counted_time
    return (OUTCOME_WORDS if criterion.test else _OF_A_LIMIT).get(period.outcome, "open" if is_judged else "not judged")


def failed_units(names: Sequence[str]) -> str:
    return and_more(names, _MOST_UNITS)


def period_sentence(decision: Decision) -> str:
    """One decision under the rule "criterion" or "contract", with nothing else at hand."""
    subject = f"Period {decision.period} of {decision.criterion!r}" if decision.criterion else "The contract"
    words = _OF_A_LIMIT if decision.criterion else OUTCOME_WORDS
    return f"{subject} was {words[decision.outcome]} on {moment(decision.time)}."


def standing(result: CriterionResult, criterion: CriterionSettings, settings: TrialSettings) -> str:
    """Its outcome, what is owed, and what a test still needs."""
    when = f" on {local_moment(result.decided, settings)}" if result.decided else ""
    sentences = [f"{criterion_outcome(result).capitalize()}{when}."]
    if result.damages is not None:
        sentences.append(f"Damages so far: {criterion_damages(result)}.")
    if criterion.test and (test := result.test):
        if test.further_up_seconds is not None:
            up_time = hours(test.further_up_seconds * SECOND)
            sentences.append(f"It accepts after {up_time} more of up time with no failure.")
        if test.further_exposure is not None:
            further = figure(criterion, test.further_exposure)
            sentences.append(f"It accepts after {further} more {criterion.test.exposure} with no failure.")
        if test.further_repairs is not None:
            sentences.append(f"It accepts after {count(test.further_repairs, 'more repair')} in time, with none late.")
        if test.guarded_outage_seconds is not None:
            sentences.append(guard_sentence(test.guarded_outage_seconds, criterion.test.max_outage))
    return " ".join(sentences)


def prospects(period: PeriodResult, criterion: CriterionSettings) -> str:
    """Of a period that has not ended."""
    worst, sentences = f"the worst {criterion.each}" if criterion.each else "it", []
    if period.budget_seconds is not None and period.outcome != "reject":
        whose = whose_budget(criterion)
        budget = hours(period.budget_seconds * SECOND)
        sentences.append(f"In the current period, {worst} can still take {budget} of downtime{whose}.")
    if forecast := period.forecast:
        odds = "" if period.outcome else f" The chance that the limit is met is {chance(forecast.chance)}."
        ends = f"from {percent(forecast.lower)} to {percent(forecast.upper)}"
        sentences.append(f"Nine times in ten, {worst} will end {ends}.{odds}")
    return " ".join(sentences)


def whose_budget(criterion: CriterionSettings) -> str:
    """A fleet's budget of lost capacity is counted in hours of its largest unit."""
    is_of_a_fleet = outline_of(criterion).is_weighted and criterion.each != "unit"
    return " of the largest unit" if is_of_a_fleet else ""
