"""Decisions and their ids, and the reviews that follow when history changes under them."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import get_args

import msgspec
from msgspec.structs import replace

from stream_monitor.model.entries import Publication
from stream_monitor.model.results import (
    WORSENING,
    CriterionResult,
    Decision,
    Interval,
    PeriodResult,
    Rule,
    Subject,
    TrialResult,
)
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import to_datetime
from stream_monitor.rules.criteria.criterion import Verdict

_NOT_STATISTICAL = ("lateness", "clock", "amendment", "waive", "sources")
_OF_THE_CONTRACT = ("criteria", "run")


def decisions_from(verdicts: Sequence[Verdict], trial: str, settings: TrialSettings) -> list[Decision]:
    if not verdicts:
        return []
    # Only what differs from the defaults counts, so that a key added in a later version changes no id.
    chosen = settings.differences_from(TrialSettings())
    statistical = {key: getattr(settings, key) for key in chosen if key not in _NOT_STATISTICAL + _OF_THE_CONTRACT}
    if isinstance(settings.units, tuple):
        statistical["units"] = sorted(settings.units)
    terms = {each.name: _digest(statistical, settings.run, each.as_written) for each in settings.criteria}

    def identify(verdict: Verdict) -> str:
        basis: object = terms if verdict.rule == "contract" else statistical
        if verdict.period:
            basis = terms[verdict.period.criterion], verdict.period.number
        return _digest(trial, basis, verdict.rule, verdict.outcome, verdict.time)

    return [_decision(identify(verdict), trial, verdict) for verdict in verdicts]


def _decision(name: str, trial: str, verdict: Verdict) -> Decision:
    interval, period = verdict.interval, verdict.period
    return Decision(
        id=name,
        trial=trial,
        rule=verdict.rule,
        outcome=verdict.outcome,
        time=to_datetime(verdict.time),
        outages=verdict.outages,
        estimate=interval.estimate,
        lower=interval.lower,
        upper=interval.upper,
        forced=verdict.forced,
        scope=verdict.scope or None,
        criterion=period and period.criterion,
        period=period and period.number,
        period_start=period and to_datetime(period.start),
        period_end=to_datetime(period.end) if period and period.end is not None else None,
    )


def in_order(decisions: Iterable[Decision]) -> tuple[Decision, ...]:
    """By time, then by subject. Given in order of publication, a review stays after what it reviews."""
    return tuple(sorted(decisions, key=lambda decision: (decision.time, decision.subject)))


def periods_by_subject(result: TrialResult) -> dict[Subject, PeriodResult]:
    return {
        ("criterion", criterion.name, number): period
        for criterion in result.criteria
        for number, period in enumerate(criterion.periods, 1)
    }


def revisions(published: Iterable[Decision]) -> Iterator[tuple[Decision, Decision]]:
    """The first decision and the last review of each subject whose outcome or damages are no longer the first ones."""
    for first, *reviews in _by_subject(published).values():
        sums = [each for each in reviews if each.damages is not None]
        has_other_outcome = reviews and reviews[-1].stands_as != first.outcome
        has_other_damages = sums and sums[0].damages_before != sums[-1].damages
        if has_other_outcome or has_other_damages:
            yield first, reviews[-1]


def under_review(result: TrialResult) -> list[Decision]:
    """The reviews that no closing has ended. A test goes on after one, so its review ends only as it then stood."""
    periods = periods_by_subject(result)

    def is_ended(first: Decision, review: Decision) -> bool:
        if first.criterion:
            return first.subject in periods and periods[first.subject].closed is not None
        outcomes = (it.outcomes for it in result.closings if it.through >= first.time)
        return any(getattr(each, first.rule, review.stands_as) == review.stands_as for each in outcomes)

    return [review for first, review in revisions(result.decisions) if not is_ended(first, review)]


def reconcile(
    published: Sequence[Decision],
    computed: TrialResult,
    is_due: Callable[[datetime], bool],
    publications: Mapping[Subject, Publication],
) -> list[Decision]:
    """What must be published so that the record, which never changes, says what the history now gives.

    `is_due` tells whether the events up to a time have been in hand for long enough to act on.
    """
    records, periods = _by_subject(published), periods_by_subject(computed)
    given = {decision.subject: decision for decision in computed.decisions}
    due = []
    for subject in records | given:
        record, current = records.get(subject), given.get(subject)
        if current and not is_due(current.time):
            continue
        if not record:
            due.append(given[subject])
            continue
        publication, period = publications.get(subject), periods.get(subject)
        before, damages = _sums(publication, period)
        is_outdated = publication is not None and publication.is_outdated
        if record[-1].stands_as == (current and current.outcome) and damages == before and not is_outdated:
            continue
        rests_on = [record[0].time]
        if period and period.end and damages is not None:
            rests_on.append(period.end)
        if all(map(is_due, rests_on)):
            due.append(replace(_review(record, current, computed), damages_before=before, damages=damages))
    return list(in_order(due))


def as_published(
    computed: TrialResult, published: Sequence[Decision], publications: Mapping[Subject, Publication] | None = None
) -> TrialResult:
    """The current figures, with no outcome that is not on the record. Where there are reviews, the last one stands.

    With `publications`, it has no damages that are not on the record either.
    """
    last = {decision.subject: decision for decision in published}
    verdict = last.get(computed.verdict_subject)
    criteria = tuple(_criterion_as_published(each, last, publications) for each in computed.criteria)
    on_record = {(each.subject, each.outcome) for each in published}
    of_rules = {(each.subject, each.outcome) for each in computed.decisions if each.rule in get_args(Rule)}
    if not of_rules <= on_record:  # the warning would tell of an acceptance that is not published
        warnings = tuple(each for each in computed.warnings if each.code != WORSENING)
        computed = replace(computed, warnings=warnings, short_since=None)
    return replace(computed, decisions=in_order(published), outcome=verdict and verdict.stands_as, criteria=criteria)


def _by_subject(decisions: Iterable[Decision]) -> dict[Subject, list[Decision]]:
    records: dict[Subject, list[Decision]] = {}
    for decision in decisions:
        records.setdefault(decision.subject, []).append(decision)
    return records


def _criterion_as_published(
    criterion: CriterionResult, last: Mapping[Subject, Decision], publications: Mapping[Subject, Publication] | None
) -> CriterionResult:
    periods, is_confirmed = list(criterion.periods), True
    for place, computed in enumerate(criterion.periods):
        if computed.closed:  # those who closed it have made it known
            continue
        subject: Subject = "criterion", criterion.name, place + 1
        period, word = computed, last.get(subject)
        if (outcome := word and word.stands_as) != computed.outcome:
            decided = word.time if word and outcome else None
            period = replace(period, outcome=outcome, decided=decided, damages=None, failed_units=(), pending=True)
            is_confirmed &= bool(computed.decided and criterion.decided and computed.decided > criterion.decided)
        if outcome and publications and (damages := publications[subject].damages) != period.damages:
            period = replace(period, damages=damages, pending=True)
        periods[place] = period
    if periods == list(criterion.periods):
        return criterion
    total = None if criterion.damages is None else round(sum((each.damages or 0 for each in periods), 0.0), 2)
    criterion = replace(criterion, periods=tuple(periods), damages=total)
    return criterion if is_confirmed else replace(criterion, outcome=None, decided=None)


def _sums(publication: Publication | None, period: PeriodResult | None) -> tuple[float | None, float | None]:
    """The damages that were published, and those that the history now gives. Both are None until there are both."""
    if publication is None or publication.damages is None:
        return None, None
    return publication.damages, period.damages if period and period.damages else 0.0


def _review(record: Sequence[Decision], current: Decision | None, computed: TrialResult) -> Decision:
    first, latest = record[0], record[-1]
    of_the_trial = Interval() if first.criterion else computed.interval_reliability or computed.availability
    figures: Decision | Interval = current or of_the_trial
    return replace(
        current or first,
        id=_digest(first.id, "review", len(record), current.outcome if current else "none"),
        outcome="review",
        time=max(latest.time, computed.as_of or latest.time),
        outages=(current or computed).outages,
        estimate=figures.estimate,
        lower=figures.lower,
        upper=figures.upper,
        forced=False,
        scope=None,
        ref=first.id,
        now=current.outcome if current else "none",
    )


def _digest(*parts: object) -> str:
    return hashlib.sha256(msgspec.json.encode(parts, order="sorted")).hexdigest()[:24]
