"""A named criterion's sequential test, of a long-run figure over the whole trial.

Availability is tested by a method, as under the acceptance rule. MTBF and repair times are tested against a table of
boundaries, whose risks are exact if failures come at a constant rate and repairs are independent.
"""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from math import fsum

import numpy as np
from msgspec import structs

from stream_monitor.ledger.judged.history import observed_availability
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.criteria import CriterionSettings, SequentialTest
from stream_monitor.model.results import Caution, CriterionResult, Interval, Outcome, PeriodResult, SequentialResult
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER, SECOND, to_datetime
from stream_monitor.rules.criteria.assumptions import uneven_failures, uneven_repairs
from stream_monitor.rules.criteria.criterion import Conclusion, Criterion, Judgement, Period, Verdict
from stream_monitor.rules.criteria.limits import edges_of, in_results
from stream_monitor.rules.criteria.lines import Sheet
from stream_monitor.rules.criteria.obstacles import Obstacles
from stream_monitor.rules.criteria.sequential import Acceptance, guarded_seconds
from stream_monitor.rules.diagnostics import diagnose_method
from stream_monitor.rules.formulas.book import Book, Records
from stream_monitor.rules.measures.measure import first_instant
from stream_monitor.rules.measures.outages import repairs_against
from stream_monitor.rules.measures.scope import Cells, Timetable
from stream_monitor.rules.method import Method, probability
from stream_monitor.rules.methods import method_for
from stream_monitor.rules.watch import worsening
from stream_monitor.stats import mtbf_test, share_test


class Demonstration(Criterion):
    def __init__(self, records: Records, settings: CriterionSettings, test: SequentialTest) -> None:
        self.settings, self.test = settings, test
        start, end = edges_of(settings, records.ledger)[:, None]
        self.sheet = Sheet(Book(records, settings, Timetable.of(start, end)))
        self.book, self.ledger = self.sheet.book, self.sheet.book.ledger
        self.measure = self.book.measure(settings.measure, self.book.fleet)
        scope = self.measure.scope
        self.history = scope.capacity.equivalent if scope.capacity else scope.history
        self.whole = self.book.timetable.cells(1, np.array([0]))

    @abstractmethod
    def run(self, through: int) -> tuple[Verdict | None, SequentialResult, Sequence[Caution]]:
        """Its verdict, unless it is open or has only reached the trial's end; its risks; and its warnings."""

    def judge(self, through: int) -> Judgement:
        name, start, end = self.settings.name, self.ledger.start, self.ledger.settings.end
        verdict, standing, warnings = self.run(max(through, start))
        if verdict is None and through == end and self.has_seen_all():
            verdict, standing = self.verdict("inconclusive", through), risks_of(self.settings)
        outcome, decided = (verdict.outcome, to_datetime(verdict.time)) if verdict else (None, None)
        period = PeriodResult(
            start=to_datetime(start),
            end=None if end is None else to_datetime(end),
            value=self.value(),
            outcome=outcome,
            decided=decided,
            damages=None,
            failed_units=(),
        )
        has_begun = self.ledger.settings.start is not None or self.ledger.clock is not None
        result = CriterionResult(
            name=name,
            measure=self.settings.measure,
            outcome=outcome,
            decided=decided,
            damages=None,
            test=standing,
            periods=(period,) * has_begun,
        )
        warnings = [structs.replace(each, message=f"Criterion {name!r}: {each.message}") for each in warnings]
        if verdict is None:
            return Judgement([], None, result, warnings)
        named = replace(verdict, rule="criterion", period=Period(name, 1, start, end))
        return Judgement([named], Conclusion(verdict.outcome, verdict.time), result, warnings)

    def verdict(self, outcome: Outcome, time: int, outages: int | None = None) -> Verdict:
        availability = probability(observed_availability(self.history, np.array([time]))[0])
        outages = self.history.outages_at(time) if outages is None else outages
        return Verdict("criterion", outcome, time, outages, Interval(availability))

    def has_seen_all(self) -> bool:
        """Whether nothing that it needs can still come, once the trial has ended."""
        return True

    def value(self) -> float | None:
        measure, now = self.measure, np.array([self.ledger.until])
        value = float(in_results(measure.figure(self.whole, now).floats, measure.kind)[0])
        return value if np.add(*measure.scope.time_by(self.whole, now)).any() and not np.isnan(value) else None


class AvailabilityTest(Demonstration):
    @cached_property
    def method(self) -> Method:
        terms = self.ledger.settings.terms_of(self.test)
        assert terms, "a test of availability has no table"
        return method_for(self.history, terms)

    def judge(self, through: int) -> Judgement:
        judgement = super().judge(through)
        return judgement if judgement.conclusion else replace(judgement, next_look=self.method.next_look(through))

    def run(self, through: int) -> tuple[Verdict | None, SequentialResult, Sequence[Caution]]:
        method = self.method
        verdicts = Acceptance(method).judge(through).verdicts
        guarded = guarded_seconds(method, through)
        standing = structs.replace(risks_of(self.settings), guarded_outage_seconds=guarded, guard=method.guard)
        warnings = [*worsening(method, verdicts, through), *diagnose_method(method, verdicts)]
        return next(iter(verdicts), None), standing, warnings


class MtbfTest(Demonstration):
    def run(self, through: int) -> tuple[Verdict | None, SequentialResult, Sequence[Caution]]:
        history, risks = self.history, risks_of(self.settings)
        # In whole milliseconds, so that a failure exactly on a boundary is on it.
        accept_at, reject_by = (
            [round(multiple * self.test.unacceptable) for multiple in column]
            for column in (self.test.accept_at, self.test.reject_by)
        )
        began = np.sort(history.spells.began[history.spells.began < through])
        exposures = history.up_at(np.append(began, through)).astype(np.float64)
        warnings = uneven_failures(exposures[:-1], float(exposures[-1]))
        decision = mtbf_test.first_decision(accept_at, reject_by, exposures[:-1], exposures[-1])
        if decision is None:
            further = (accept_at[len(began)] - float(exposures[-1])) / SECOND
            return None, structs.replace(risks, further_up_seconds=further), warnings
        accepts, exposure, failures = decision
        time = self._reaching(exposure, through) if accepts else int(began[failures - 1])
        return self.verdict("accept" if accepts else "reject", time, failures), risks, warnings

    def _reaching(self, exposure: float, through: int) -> int:
        def has_reached(_: Cells, times: Ints) -> Flags:
            return self.history.up_at(times) >= exposure

        return int(first_instant(has_reached, self.whole, self.whole.start, np.array([through]))[0])


class ExposureTest(Demonstration):
    """Tickets against a meter, in place of outages against up time. It sees as far as every unit has been read."""

    def __init__(self, records: Records, settings: CriterionSettings, test: SequentialTest) -> None:
        super().__init__(records, settings, test)
        self._log = self.book.records.meter(test.exposure or "")
        self._lanes = self.book.parts_of(self.book.fleet, self.whole)[1].row
        self._times, self._totals = self._log.running_total(self._lanes, self.ledger.start)
        self._read_through = self._log.read_through(self._lanes)
        self._failures = np.sort(self.book.records.tickets.start[self.book.tickets_in(self.book.fleet, self.whole)[1]])
        self._obstacles = Obstacles(self.book, NEVER)

    def judge(self, through: int) -> Judgement:
        return replace(super().judge(through), doubts=self._obstacles.doubts)

    def verdict(self, outcome: Outcome, time: int, outages: int | None = None) -> Verdict:
        return super().verdict(outcome, time, int(self._failures.searchsorted(time)) if outages is None else outages)

    def has_seen_all(self) -> bool:
        is_clear = not any(each.is_open for each in self._obstacles.doubts)
        return is_clear and (self._log.meter.kind == "amount" or self._read_through >= self.book.end)

    def value(self) -> float | None:
        """With no failure, it is the exposure so far."""
        now = min(self._read_through, self.ledger.until)
        return float(self._exposure_at(now)) / max(int(self._failures.searchsorted(now)), 1) or None

    def run(self, through: int) -> tuple[Verdict | None, SequentialResult, Sequence[Caution]]:
        test, risks = self.test, risks_of(self.settings)
        seen = max(min(through, self._read_through), self.ledger.start)
        began = self._failures[: self._failures.searchsorted(seen)]
        # Rounding takes away what floating point adds to an exposure that is exactly on a boundary.
        exposures = np.round(self._exposure_at(np.append(began, seen)) / test.unacceptable, 9)
        warnings = uneven_failures(exposures[:-1], float(exposures[-1]))
        decision = mtbf_test.first_decision(test.accept_at, test.reject_by, exposures[:-1], exposures[-1])
        if decision is None:
            self._known_at(max(through, self.ledger.start + 1))
            further = (test.accept_at[len(began)] - float(exposures[-1])) * test.unacceptable
            return None, structs.replace(risks, further_exposure=further), warnings
        accepts, exposure, failures = decision
        time = self._reaching(exposure, seen) if accepts else int(began[failures - 1])
        if (known := self._known_at(time)) > through:
            return None, risks, warnings
        return self.verdict("accept" if accepts else "reject", known, failures), risks, warnings

    def _exposure_at(self, times: Ints | int) -> Floats:
        return np.asarray(np.interp(times, self._times, self._totals))

    def _reaching(self, exposure: float, seen: int) -> int:
        def has_reached(_: Cells, times: Ints) -> Flags:
            return np.round(self._exposure_at(times) / self.test.unacceptable, 9) >= exposure

        return int(first_instant(has_reached, self.whole, self.whole.start, np.array([seen]))[0])

    def _known_at(self, time: int) -> int:
        """When the exposure up to then was known; or NEVER while it is in doubt."""
        needs = self.sheet.of_values
        if time <= self.ledger.until and (len(self._log) or time == self.book.end):
            self.sheet.stretches(self.book.fleet, self.whole._replace(end=np.array([time])), needs).column(
                self._log.meter.name
            )
        if not self._obstacles.are_clear(0, needs, self.sheet.of_limits):
            return NEVER
        is_amount = self._log.meter.kind == "amount"
        return min(
            self._log.next_record(self._lanes, time) if is_amount else max(time, int(needs.known_at[0])), self.book.end
        )


class RepairTest(Demonstration):
    """Outages enter in the order in which they began, so quick repairs cannot come in ahead of slow ones."""

    def run(self, through: int) -> tuple[Verdict | None, SequentialResult, Sequence[Caution]]:
        order, risks = self.history.by_failure, risks_of(self.settings)
        in_time, late, known = repairs_against(self.history, self.settings.within or 0)
        entered = np.maximum.accumulate(known[order])
        counted = (in_time | late)[order] & (entered <= through)
        in_time, entered = in_time[order][counted], entered[counted]
        warnings = uneven_repairs(~in_time)
        decision = share_test.first_decision(self.test.accept_at, self.test.reject_by, in_time)
        if decision is None:
            further = int(self.test.accept_at[np.count_nonzero(~in_time)]) - len(in_time)
            return None, structs.replace(risks, further_repairs=further), warnings
        accepts, outages = decision
        return self.verdict("accept" if accepts else "reject", int(entered[outages - 1]), outages), risks, warnings


TESTS: dict[str, type[Demonstration]] = {
    "availability": AvailabilityTest,
    "weighted_availability": AvailabilityTest,
    "mtbf": MtbfTest,
    "repairs_within": RepairTest,
}


@lru_cache(maxsize=1024)
def risks_of(criterion: CriterionSettings) -> SequentialResult:
    """Exact for a table, and otherwise as stated."""
    test = criterion.test
    assert test, "a limit has no risks"
    if not test.accept_at:
        return SequentialResult(consumer_risk=test.consumer_risk, producer_risk=test.producer_risk)

    def acceptance(level: float) -> float:
        if criterion.measure == "mtbf":
            return mtbf_test.operating_point(test.accept_at, test.reject_by, level / test.unacceptable).accept
        return share_test.operating_point(test.accept_at, test.reject_by, level).accept

    producer_risk = None if test.target is None else 1 - acceptance(test.target)
    return SequentialResult(consumer_risk=acceptance(test.unacceptable), producer_risk=producer_risk)


def overall_producer_risk(settings: TrialSettings) -> float | None:
    """The most that equipment which meets every target is rejected by some test, where there are several.

    It is the sum of their risks, which holds however they depend on one another.
    """
    risks: list[float | None] = []
    for clause in settings.clauses:
        if clause.terms and clause.binds:
            risks.append(clause.terms.producer_risk)
        elif clause.named and clause.named.test:
            risks.append(risks_of(clause.named).producer_risk)
    return None if len(risks) < 2 or None in risks else min(fsum(filter(None, risks)), 1.0)
