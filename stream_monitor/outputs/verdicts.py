"""Where a trial stands, in plain sentences, for the terminal, the status page and Python."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from stream_monitor.engine.decisions import revisions, under_review
from stream_monitor.model.results import Decision, Forecast, Outcome, Progress, Rule, TrialResult
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import SECOND, format_duration, from_datetime
from stream_monitor.outputs.contract import (
    adjustment_sentences,
    attempt_sentences,
    contract_sentence,
    missed_sentences,
    period_sentence,
)
from stream_monitor.outputs.risks import guard_sentence, overrun_sentence, risk_sentence
from stream_monitor.outputs.terms import local_moment, money
from stream_monitor.outputs.wording import count, duration, party_name, percent, percent_range, stated_percent
from stream_monitor.rules.methods import method_named

_RULES = ("acceptance", "precision")
_LISTED = 3
_ANY_CAUSE = "There was a late event, a correction or an amendment."  # earlier releases recorded none
_SUBJECTS = {"contract": "the contract", "acceptance": "the long-run test", "precision": "the precision rule"}
_NAMES = {"accept": "acceptance", "reject": "rejection", "stop": "stop", "inconclusive": "inconclusive end"}
_HISTORY_NOW = {
    "accept": "an acceptance",
    "reject": "a rejection",
    "stop": "a stop",
    "inconclusive": "an inconclusive end",
}


def verdict_sentence(result: TrialResult, settings: TrialSettings) -> str:
    held = [f"Decisions are held. {result.held}"] if result.held else []
    sentences = (sentence for sentence, _ in verdict_sentences(result, settings))
    return " ".join([*held, *sentences, *dispute_sentences(result)])


def dispute_sentences(result: TrialResult) -> list[str]:
    if not (result.disputes and result.disputes.open):
        return []
    listed = (f"{each.summary}, from {party_name(each.party)}." for each in result.disputes.proposals[:3])
    return [f"{count(result.disputes.open, 'open proposal')} could still change this.", *listed]


def verdict_sentences(result: TrialResult, settings: TrialSettings) -> list[tuple[str, Outcome | None]]:
    """Each with its outcome: the contract, then the rules' decisions and reviews in order, then the open rules."""
    sentences: list[tuple[str, Outcome | None]] = []
    if result.pending:
        sentences.append((pending_sentence(result, settings), None))
    if result.criteria and all(each.rule != "contract" or result.outcome for each in result.pending):
        sentences.append((contract_sentence(result, settings), result.outcome))
    sentences += [(sentence, "reject") for sentence in missed_sentences(result, settings)]
    sentences += [(sentence, None) for sentence in attempt_sentences(result, settings)]
    standing, revised = under_review(result), [review for _, review in revisions(result.decisions)]
    for decision in result.decisions:
        if decision.outcome == "review" and decision not in standing:
            if decision in revised and decision.rule in _RULES:
                now = _HISTORY_NOW.get(decision.now or "none", "no decision")
                sentences.append(
                    (f"Since then the history gives {now}, and it was closed as that.", decision.stands_as)
                )
        elif decision.rule in _RULES or (decision.rule == "contract" and decision.outcome == "review"):
            is_one_of_several = result.criteria and decision.rule == "acceptance"
            opening = "The long-run test, one of its conditions: " if is_one_of_several else ""
            sentences.append((opening + decision_sentence(decision, settings, result.decisions), decision.outcome))
    if result.short_since:
        since = local_moment(result.short_since, settings)
        sentences.append(
            (f"Since {since}, the equipment has fallen short of the target that it was accepted for.", "reject")
        )
    sentences += [(sentence, "review") for sentence in _period_reviews(result, settings)]
    sentences += [(sentence, "review") for sentence in adjustment_sentences(result, settings)]
    decided = {each.rule for each in result.decisions} | {each.rule for each in result.pending}
    if result.outcome == "reject":
        decided.add("precision")
    sentences += [(_open_rule(rule, result, settings), None) for rule in settings.rules if rule not in decided]
    sentences += [(sentence, "inconclusive") for sentence in overrun_sentences(result, settings)]
    return sentences or [("No verdict: the plan gives this trial no rule.", None)]


def pending_sentence(result: TrialResult, settings: TrialSettings) -> str:
    currencies, parts = {each.name: each.currency for each in result.criteria}, []
    for each in result.pending[:_LISTED]:
        subject = f"period {each.period} of {each.criterion!r}" if each.criterion else _SUBJECTS[each.rule]
        owed = f", with damages of {money(each.damages, currencies[each.criterion or ''])}" if each.damages else ""
        parts.append(f"{_HISTORY_NOW.get(each.outcome or 'none', 'no decision')} for {subject}{owed}")
    if len(result.pending) > _LISTED:
        parts.append("and more")
    return (
        f"A decision is pending. The events so far give {'; '.join(parts)}. It is published once they have stood for "
        f"{format_duration(settings.lateness)} (lateness), in case others are still on their way."
    )


def decision_sentence(
    decision: Decision, settings: TrialSettings | None = None, record: Sequence[Decision] = ()
) -> str:
    """With the trial's settings, it also says what the decision means and at what risk.

    With the trial's other decisions, a review names the one that it questions.
    """
    if decision.rule not in _RULES and decision.outcome != "review":
        return f"{period_sentence(decision)} {decision.scope or ''}".rstrip()
    when = f"on {local_moment(decision.time, settings or TrialSettings())}, after {count(decision.outages, 'outage')}"
    measure = measure_name(settings) if settings else "the estimate"
    match decision.outcome:
        case "review":
            now = _HISTORY_NOW.get(decision.now or "none", "no decision")
            zone = ZoneInfo((settings and settings.zone) or "UTC")
            named = (
                f"{_NAMES[it.outcome]} of {it.time.astimezone(zone).date()}" for it in record if it.id == decision.ref
            )
            stays = f"The {next(named, 'earlier decision')} stays on record."
            return f"Under review: the history now gives {now}. {stays} {decision.cause or _ANY_CAUSE}"
        case "inconclusive":
            return f"Inconclusive: the trial ended {when}, with its {decision.rule} rule still open."
        case "stop":
            confidence = f", with {stated_percent(settings.confidence)} confidence" if settings else ""
            stop = f"Precise enough to stop {when}: {measure} lies from {percent_range(decision)}{confidence}."
            return f"{stop} {decision.scope or ''}".rstrip()
    verdict = f"{decision.outcome.capitalize()}ed {when}, with {measure} at {percent(decision.estimate)}."
    if decision.outcome == "reject" and settings and settings.target is not None:
        verdict += f" The target is {stated_percent(settings.target)}."
    if decision.forced:
        return f"{verdict} The trial's end forced this verdict, so the stated risks do not cover it."
    return f"{verdict} {risk_sentence(decision.outcome, settings) if settings else decision.scope or ''}".rstrip()


def open_progress(result: TrialResult) -> Progress:
    """Once a trial is rejected, nobody waits for its other rules."""
    return Progress() if result.outcome == "reject" else result.progress


def has_ended(result: TrialResult, settings: TrialSettings) -> bool:
    return result.as_of is not None and settings.end is not None and from_datetime(result.as_of) >= settings.end


def progress_sentences(progress: Progress, settings: TrialSettings) -> list[str]:
    """How far each open rule has come, and when it is likely to decide."""
    sentences = []
    of_verdict = _forecast(progress.acceptance_forecast, "acceptance", settings)
    of_stop = _forecast(progress.precision_forecast, "precision", settings)
    ways = {"acceptance": progress.accept, "rejection": progress.reject}
    if known := {goal: share for goal, share in ways.items() if share is not None}:
        goal = max(known, key=known.__getitem__)
        sentences.append(f"The evidence is {_way(known[goal])} to {goal}.{of_verdict}")
    elif of_verdict:
        sentences.append(f"The test has yet to begin.{of_verdict}")
    if progress.stop is not None:
        sentences.append(f"The precision is {_way(progress.stop)} to a stop.{of_stop}")
    elif of_stop:
        sentences.append(f"The precision rule has no interval yet.{of_stop}")
    return sentences


def guard_sentences(result: TrialResult, settings: TrialSettings) -> list[str]:
    seconds = open_progress(result).guarded_outage_seconds
    is_accepted = any(each.rule == "acceptance" and each.outcome == "accept" for each in result.decisions)
    if is_accepted and seconds is not None and seconds * SECOND < (settings.max_outage or 0):
        return ["The record as a whole has got worse since the acceptance, and would not pass today."]
    return [] if seconds is None else [guard_sentence(seconds, settings.max_outage)]


def overrun_sentences(result: TrialResult, settings: TrialSettings) -> list[str]:
    """For each rule or test whose incidents have been longer than its risks allow for."""
    guards = {"": result.guard} if settings.rules else {}
    guards |= {f"{each.name!r}: ": each.test.guard for each in result.criteria if each.test}
    return [opening + overrun_sentence(guard) for opening, guard in guards.items() if guard and guard.overruns]


def interval_scope(result: TrialResult, settings: TrialSettings) -> str:
    """What the interval's lower end covers."""
    scope = method_named(settings.method).scope(settings, "stop")
    if result.guard and result.guard.is_from_log:
        return f"The log's longest incident has {duration(result.guard.max_outage_seconds)} of downtime. {scope}"
    return scope


def interval_sentence(result: TrialResult, settings: TrialSettings) -> str:
    """Why `analyze` gives another interval for the same log."""
    whose = "The interval is the method's, which verdicts go by; `analyze` gives another, from past outages alone."
    return f"{whose} {interval_scope(result, settings)}".rstrip()


def measure_name(settings: TrialSettings) -> str:
    """What the trial's rules judge."""
    if settings.mission is None:
        return "availability"
    return f"the chance of an unbroken {format_duration(settings.mission)}"


def _period_reviews(result: TrialResult, settings: TrialSettings) -> list[str]:
    """The latest few of those that stand."""
    reviews = [each for each in under_review(result) if each.criterion]
    currencies = {each.name: each.currency for each in result.criteria}
    sentences = [review_sentence(each, currencies.get(each.criterion or ""), settings) for each in reviews[-_LISTED:]]
    if len(reviews) > _LISTED:
        sentences.append(f"{count(len(reviews) - _LISTED, 'more period')} under review.")
    return sentences


def review_sentence(review: Decision, currency: str | None, settings: TrialSettings | None = None) -> str:
    """Of a criterion's period."""
    now = _HISTORY_NOW.get(review.now or "none", "no decision")
    if review.damages is not None and review.damages_before is not None and review.damages != review.damages_before:
        now += (
            f", with damages of {money(review.damages, currency)} in place of {money(review.damages_before, currency)}"
        )
    subject = f"Period {review.period} of {review.criterion!r}"
    if settings and review.period_start:
        subject += f", from {local_moment(review.period_start, settings, with_zone=False)},"
    return f"{subject} is under review: the history now gives {now}. {review.cause or _ANY_CAUSE}"


def _open_rule(rule: Rule, result: TrialResult, settings: TrialSettings) -> str:
    so_far = f"after {count(result.outages, 'outage')}"
    if rule == "precision":
        aim = f"\u00b1{stated_percent(settings.half_width or 0)}"
        return f"No stop yet, {so_far}: the aim is to know {measure_name(settings)} to {aim}."
    bad, good = (stated_percent(level or 0) for level in (settings.unacceptable, settings.target))
    return f"No verdict yet, {so_far}: the test is between {bad} (unacceptable) and {good} (target)."


def _way(share: float) -> str:
    return f"{int(100 * share)}% of the way"


def _forecast(forecast: Forecast | None, rule: Rule, settings: TrialSettings) -> str:
    if forecast is None:
        return ""
    earliest = forecast.earliest.date()
    if forecast.likely is None:
        return f" A decision is unlikely before {earliest}."
    if forecast.cut_short:
        return f" The trial will probably end on {forecast.likely.date()} {_cut_short(forecast, rule, settings)}"
    latest = forecast.latest.date() if forecast.latest else "much later"
    return f" Expect a decision around {forecast.likely.date()} (four times in five, from {earliest} to {latest})."


def _cut_short(forecast: Forecast, rule: Rule, settings: TrialSettings) -> str:
    needed = forecast.likely_if_extended
    longer = f"an end after about {needed.date()}" if needed else "a later end"
    if rule == "precision":
        return f"with no stop. It would need {longer}, more units or a wider half_width."
    ending = "a forced verdict, which the stated risks do not cover" if settings.at_end == "decide" else "no verdict"
    hint = method_named(settings.method).why_undecided
    return f"with {ending}. The test would need {longer}, more units, or levels further apart. {hint}".rstrip()
