"""Where a trial stands, between what its events give, what is held, and what a service has published."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from msgspec.structs import replace

from stream_monitor.outputs.report.renderer.document import (
    Carried,
    Criterion,
    Decision,
    Dispute,
    Document,
    Embedded,
    Late,
    Period,
    Span,
    Subject,
    close,
)
from stream_monitor.outputs.report.renderer.inputs import read_settings, read_zone
from stream_monitor.outputs.report.renderer.spelling import count, moment, money, share
from stream_monitor.outputs.report.renderer.terms import Terms

_HEADLINES = {"accept": "Accepted", "reject": "Rejected", "stop": "Precise enough", "inconclusive": "Inconclusive"}
_CORRECTIONS = ("reclassify", "retract", "adjust")
_OF_A_LIMIT = {"accept": "met", "reject": "not met", "inconclusive": "inconclusive"}


@dataclass(frozen=True)
class Ruling:
    """On one rule, on the contract, or on one period of a criterion."""

    rule: str
    computed: Decision | None
    published: Decision | None  # the first; whatever follows is a review
    is_held: bool
    is_closed: bool = False  # a closing has ended any review

    @property
    def is_reproduced(self) -> bool:
        return bool(self.computed and self.published and _same(self.computed, self.published))

    @property
    def is_overturned(self) -> bool:
        return bool(self.published and self.published.outcome != (self.computed and self.computed.outcome))

    @property
    def headline(self) -> str:
        if self.is_held and not self.computed:
            return "Held"
        if self.is_overturned and not self.is_closed:
            now = _HEADLINES[self.computed.outcome].lower() if self.computed else "undecided"
            return f"{'Precision under' if self.rule == 'precision' else 'Under'} review, now {now}"
        if self.computed is None:
            return "Not yet precise enough" if self.rule == "precision" else "No verdict yet"
        return _HEADLINES[self.computed.outcome] + (", at the deadline" if self.computed.forced else "")


@dataclass(frozen=True)
class Condition:
    """A criterion over the time that is reported on."""

    terms: Terms
    found: Criterion
    within: Span | None
    is_held: bool

    def falls_due(self, period: Period) -> bool:
        """A period belongs to the report in which it ends, so that no two months' reports both claim it."""
        return self.within is None or (period.end is not None and period.end <= self.within.end)

    def word_for(self, period: Period) -> str:
        if period.outcome:
            return self._word(period.outcome)
        has_counted_time = period.value is not None or self.terms.criterion.kind
        is_judged = has_counted_time and period.number >= self.terms.criterion.window
        return self._word(None) if is_judged else "not judged"

    @property
    def word(self) -> str:
        if self.within is None:
            return self._word(self.found.outcome)
        end = self.within.end
        decided = (each for each in self.found.periods if each.decided is not None and each.decided < end)
        periods = [*filter(self.falls_due, self.found.periods), *decided]
        if self.terms.criterion.period == "run":  # an attempt may fail, and the run still pass
            is_over = self.found.decided is not None and self.found.decided <= end
            return self._word(self.found.outcome) if is_over else "not due"
        return _gravest([self.word_for(each) for each in periods])

    @property
    def tally(self) -> dict[str, int]:
        return dict(sorted(Counter(map(self.word_for, self.found.periods)).items()))

    @property
    def damages(self) -> int | None:
        """None where the criterion has none."""
        due = (each.damages or 0 for each in self.found.periods if self.falls_due(each))
        return sum(due) if self.terms.criterion.damages else None

    @property
    def carried(self) -> list[Carried]:
        """From the periods that lie before this report. It has the last sum of each of its own already."""
        due = {each.number: each for each in self.found.periods if self.falls_due(each)}
        return [change for period in due.values() for change in period.carried if change.number not in due]

    @staticmethod
    def formulas(workings: dict[str, list[list[list[str]]]]) -> dict[str, str]:
        """By their roles."""
        return {role: formula for lines in workings.values() for steps in lines for role, formula, *_ in steps}

    def _word(self, outcome: str | None) -> str:
        if outcome is None:
            return "held" if self.is_held else "open"
        return _HEADLINES[outcome].lower() if self.terms.criterion.test else _OF_A_LIMIT[outcome]


class Standing:
    def __init__(self, document: Document) -> None:
        findings, record = document.findings, document.record
        self._document = document
        self.settings = settings = read_settings(document.inputs.settings)
        self.zone = read_zone(record.zone)
        self.open_holds = [each for each in findings.holds if not each.settled]
        self.open_disputes = [each for each in findings.disputes if each.status == "open"]
        self.decisions = self._of_these_periods(findings.decisions)
        self._computed = {each.subject: each for each in self.decisions}
        self._record = self._of_these_periods(self._bearing(record.published))
        self._published = {each.subject: each for each in reversed(self._record) if each.outcome != "review"}
        labels = document.commentary.labels
        self.conditions = [
            Condition(
                Terms(
                    terms,
                    settings,
                    terms.kind or findings.kinds[terms.measure],
                    labels.get(terms.measure, terms.measure),
                ),
                found,
                findings.period,
                bool(self.open_holds),
            )
            for terms, found in zip(settings.criteria, findings.criteria, strict=True)
        ]

    def _of_these_periods(self, decisions: list[Decision]) -> list[Decision]:
        findings = self._document.findings
        if findings.period is None or self._document.record.format == 2:
            return decisions
        shown = {(each.name, period.number) for each in findings.criteria for period in each.periods}
        return [each for each in decisions if not each.criterion or (each.criterion, each.period) in shown]

    def _bearing(self, published: list[Decision]) -> list[Decision]:
        """The report of a period leaves out what was decided only after it, and the reviews of that."""
        findings = self._document.findings
        if (end := findings.cut_at) is None:
            return published
        subjects = {each.subject for each in published if each.outcome != "review" and each.time < end}
        for criterion in findings.criteria:
            ended = (each for each in criterion.periods if each.end is not None and each.end <= end)
            subjects.update(("criterion", criterion.name, each.number) for each in ended)
        return [each for each in published if each.subject in subjects or each.subject in self._computed]

    def ruling(self, rule: str, criterion: str | None = None, period: int | None = None) -> Ruling:
        subject: Subject = rule, criterion, period
        computed, published = self._computed.get(subject), self._published.get(subject)
        outcome, closings = computed and computed.outcome, self._document.findings.closings
        later = (each for each in closings if published and each.through >= published.time)
        is_closed = any(each.outcomes.get(rule, outcome) == outcome for each in later)
        return Ruling(rule, computed, published, bool(self.open_holds), is_closed)

    @property
    def rulings(self) -> list[Ruling]:
        """The verdict first. A rule that an amendment has dropped still stands here if it published something."""
        settings = self.settings
        planned = {"contract": settings.criteria, "acceptance": settings.target, "precision": settings.half_width}
        return [self.ruling(rule) for rule, terms in planned.items() if terms or self.ruling(rule).published]

    @property
    def verdict(self) -> str:
        shown = (each for each in self.rulings if not (each.rule == "acceptance" and self.conditions))
        return "; ".join(dict.fromkeys(each.headline for each in shown))

    @property
    def period_headline(self) -> str:
        word = _gravest([each.word for each in self.conditions])
        if word in ("not due", "not judged"):
            return "Nothing is judged in this period"
        return {"accepted": "met", "rejected": "not met", "open": "not yet decided"}.get(word, word).capitalize()

    @property
    def owed(self) -> list[str]:
        """The damages, in each currency."""
        return self._totals(lambda each: each.damages or 0)

    @property
    def balance(self) -> list[str]:
        """The same, with what is carried from earlier statements."""
        return self._totals(lambda each: (each.damages or 0) + sum(it.damages - it.before for it in each.carried))

    def _totals(self, amount: Callable[[Condition], int]) -> list[str]:
        totals: dict[str | None, int] = {}
        for each in self.conditions:
            if each.damages is not None:
                totals[each.terms.currency] = totals.get(each.terms.currency, 0) + amount(each)
        return [money(total, currency) for currency, total in totals.items()]

    @property
    def late(self) -> list[Late]:
        """The late events that lie in the time that is reported on."""
        span, late = self._document.findings.period, self._document.record.late
        return [it for it in late if it.time < span.end and (it.end or it.time) >= span.start] if span else late

    @property
    def misses(self) -> list[Condition]:
        """The limits that were missed, unless a test or a run has failed too, which rejects the equipment."""
        test = self.ruling("acceptance").computed
        failed = [each for each in self.conditions if each.found.outcome == "reject"]
        are_limits = all(each.terms.criterion.limit and each.terms.criterion.period != "run" for each in failed)
        return failed if are_limits and not (test and test.outcome == "reject") else []

    @property
    def overturned_periods(self) -> int:
        return sum(self.ruling(*subject).is_overturned for subject in self._published if subject[0] == "criterion")

    @property
    def revised_sums(self) -> int:
        """The periods whose published damages a review has changed."""
        return len({each.subject for each in self._record if each.damages != each.damages_before})

    @property
    def uncounted(self) -> list[Dispute]:
        """Those that were agreed, but whose correction is dated after the report's `until`. Only format 2 has any."""
        findings = self._document.findings
        counted = {each.id for each in findings.corrections}
        agreed = (each for each in findings.disputes if each.status == "agreed")
        return [each for each in agreed if each.change.kind in _CORRECTIONS and each.change.id not in counted]

    @property
    def unagreed(self) -> int:
        """The corrections that no other party was asked about, where there are parties."""
        findings = self._document.findings
        put = (each for each in findings.disputes if each.status == "agreed" and len(each.words) > 1)
        agreed = {change.id for each in put for change in (each.change, *each.more)}
        return sum(each.id not in agreed for each in findings.corrections) if self._document.record.parties else 0

    @property
    def unpublished(self) -> int:
        return len(self._computed.keys() - self._published.keys()) if self._document.record.live else 0

    @property
    def on_trust(self) -> list[Decision]:
        """The published decisions and reviews that the events do not give."""
        return [each for each in self._record if not _same(each, self._computed.get(each.subject))]

    def summary(self, embedded: Embedded) -> list[str]:
        """What `report` and `verify` print, for the parties to compare."""
        findings, total = self._document.findings, self._document.findings.total
        up, rows = total.up or 0, {"trial": self._document.inputs.trial}
        if span := findings.period:
            dates = f"{moment(span.start, self.zone)} to {moment(span.end, self.zone)}"
            rows["period"] = f"{self._document.record.period}, from {dates}: {self.period_headline}"
        is_missed = self.misses and self._document.record.format > 2  # as its first page has it
        rows["verdict"] = (
            self.verdict.replace("Rejected", "Missed") if is_missed else self.verdict
        ) or "none: the plan has no rule"
        rows["availability"] = f"{share(up, up + total.down)}, after {count(total.outages, 'outage')}"
        if total.possible is not None:
            rows["weighted"] = share(total.possible - (total.lost or 0), total.possible)
        if self.owed:
            rows["damages"] = " and ".join(self.owed)
        if self.balance != self.owed:
            rows["with carried"] = " and ".join(self.balance)
        for closing in findings.closings if findings.period else ():
            rows["closed"] = moment(closing.time, self.zone)
        if self.open_holds:
            rows["held"] = ", ".join(dict.fromkeys(each.cause for each in self.open_holds))
        if self.open_disputes:
            rows["disputed"] = count(len(self.open_disputes), "open proposal")
        rows |= {"digest": embedded.digest, "seal": embedded.seal}
        return [f"  {name:<13} {value}" for name, value in rows.items()]


def _gravest(words: Sequence[str]) -> str:
    order = ("not met", "rejected", "held", "open", "inconclusive", "met", "accepted", "not judged")
    return next((word for word in order if word in words), "not due")


def _same(one: Decision, other: Decision | None) -> bool:
    if other is None:
        return False
    figures = {name: getattr(other, name) for name in ("estimate", "lower", "upper")}
    return replace(one, **figures) == other and all(close(getattr(one, name), figures[name]) for name in figures)
