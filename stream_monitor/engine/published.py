"""What a live trial has published, and what it has yet to.

A decision never changes, and neither does a period's sum of damages. Each has a `Publication` in the log, which says
how far the log reached when it was made. So a review can name what has come since.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import datetime
from typing import NamedTuple

from msgspec.structs import replace

from stream_monitor.engine.decisions import as_published, periods_by_subject, reconcile
from stream_monitor.model.entries import Extent, Publication
from stream_monitor.model.results import Decision, Pending, PeriodResult, Subject, TrialResult
from stream_monitor.model.times import from_datetime

_PENDING_SHOWN = 20


class Sum(NamedTuple):
    """The damages of a period that has ended."""

    subject: Subject
    damages: float
    ended: datetime

    @property
    def id(self) -> str:
        return repr(self)


class Published:
    def __init__(self) -> None:
        self.decisions: list[Decision] = []
        self._ids: set[str] = set()
        self.publications: dict[Subject, Publication] = {}
        self.is_partial = False  # a doubt keeps the rules from some of the history
        self._unrecorded = set[Subject]()  # those adopted for an earlier release's decisions, until they are logged
        self._confirmed = Extent()  # the last time that the history gave just what was published

    @property
    def recorded(self) -> list[Publication]:
        return [each for each in self.publications.values() if each.subject not in self._unrecorded]

    def record(self, decision: Decision) -> None:
        if decision.id not in self._ids:
            self._ids.add(decision.id)
            self.decisions.append(decision)

    def note(self, publications: Iterable[Publication]) -> None:
        for publication in publications:
            self.publications[publication.subject] = publication
            self._unrecorded.discard(publication.subject)

    def adopt(self, computed: TrialResult, as_released: Callable[[], TrialResult], extent: Extent) -> None:
        """Earlier releases kept no publications. What they showed is what their own rules give for the same log."""
        if not (unknown := {each.subject for each in self.decisions} - self.publications.keys()):
            return
        released = as_released()
        before, now, periods = _figures(released), _figures(computed), periods_by_subject(released)
        for subject in sorted(unknown):
            damages = periods[subject].damages if subject in periods else None
            is_outdated = before.get(subject) != now.get(subject) and (subject in now or not self.is_partial)
            self.publications[subject] = Publication(subject, extent, damages, is_outdated)
        self._unrecorded |= unknown

    def confirm(self, extent: Extent) -> None:
        self._confirmed = extent

    def last_true(self, subject: Subject) -> Extent:
        """How far the log reached when what is published of the subject was last known to hold."""
        return max(self._confirmed, self.publications[subject].extent)

    def decisions_due(self, computed: TrialResult, is_due: Callable[[datetime], bool]) -> list[Decision]:
        due = reconcile(self.decisions, computed, is_due, self.publications)
        if not (computed.held or self.is_partial):
            return due
        # What lies past a doubt is not known, which is no ground to question a decision or its damages.
        periods = periods_by_subject(computed)
        return [each for each in due if not _is_unknown(each, periods)]

    def sums_due(self, computed: TrialResult, deciding: Sequence[Decision]) -> list[Sum]:
        """The first of each period, once its outcome is published or among `deciding`. A later one is a review."""
        last, publications = {each.subject: each for each in (*self.decisions, *deciding)}, self.publications
        sums = []
        for subject, period in periods_by_subject(computed).items():
            has_sum = subject in publications and publications[subject].damages is not None
            is_decided = subject in last and last[subject].stands_as == period.outcome
            if is_decided and not has_sum and period.damages is not None and period.end:
                sums.append(Sum(subject, period.damages, period.end))
        return sums

    def to_record(self, decisions: Sequence[Decision], sums: Sequence[Sum], extent: Extent) -> list[Publication]:
        """What must be written together with these."""
        new = {subject: self.publications[subject] for subject in sorted(self._unrecorded)}
        for each in decisions:
            earlier = self.publications.get(each.subject)
            through = earlier.through if earlier else from_datetime(each.time)
            new[each.subject] = Publication(each.subject, extent, each.damages, through=through)
        new |= {it.subject: Publication(it.subject, extent, it.damages, through=from_datetime(it.ended)) for it in sums}
        return list(new.values())

    def shown(self, computed: TrialResult, *, is_held: bool) -> TrialResult:
        """The result as anyone may see it. Under a hold nothing is pending, since it waits for more than time."""
        result = as_published(computed, self.decisions, self.publications)
        if is_held:
            return result
        periods, decisions = periods_by_subject(computed), self.decisions_due(computed, lambda _: True)
        outcomes = {each.subject: each.stands_as for each in decisions}
        outcomes |= {each.subject: periods[each.subject].outcome for each in self.sums_due(computed, decisions)}
        outcomes = {key: it for key, it in outcomes.items() if not (key in periods and periods[key].closed)}
        pending = []
        for subject in sorted(outcomes, key=lambda subject: (subject[0] == "criterion", subject))[:_PENDING_SHOWN]:
            rule, criterion, number = subject
            damages = periods[subject].damages if subject in periods else None
            pending.append(Pending(rule, outcomes[subject], criterion or None, number or None, damages))
        return replace(result, pending=tuple(pending))


def _is_unknown(decision: Decision, periods: Mapping[Subject, PeriodResult]) -> bool:
    if decision.damages is None or decision.now == "none":
        return decision.now == "none"
    return periods[decision.subject].damages is None


def _figures(result: TrialResult) -> dict[Subject, tuple[object, ...]]:
    """All that a result makes public of each subject that it decides."""
    periods, figures = periods_by_subject(result), {}
    for each in result.decisions:
        period = periods.get(each.subject)
        of_period = (period.value, period.damages, period.failed_units) if period else ()
        figures[each.subject] = (each.outcome, each.time, each.outages, each.estimate, *of_period)
    return figures
