"""The renderer's only calls on the rest of the product: from a report's inputs to its findings.

A signed report must go on giving the figures that it was made with. So each format is counted by the edition of the
rules that it was released with.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import datetime
from decimal import ROUND_HALF_UP, Decimal
from fractions import Fraction
from functools import cache

import numpy as np
from msgspec.structs import replace

from stream_monitor.engine.decisions import as_published
from stream_monitor.engine.disputes import Changes
from stream_monitor.engine.holds import holds_of, is_held_by_operator
from stream_monitor.engine.provenance import UNKNOWN
from stream_monitor.engine.trial import Trial
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.judged.history import observed_availability
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.heartbeats import PackedDay
from stream_monitor.ledger.reports.corrections import in_order
from stream_monitor.ledger.statements.breakdown import Axis, slice_up
from stream_monitor.ledger.statements.entries import Entries, retracted_in
from stream_monitor.ledger.statements.periods import Periods, calendar_periods, one_period
from stream_monitor.model import marks, results
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.model.batches import Events
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Event
from stream_monitor.model.proposals import Proposal, Proposals, change_of
from stream_monitor.model.records import Quantities, flat
from stream_monitor.model.records import Record as Logged
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER
from stream_monitor.outputs.report.renderer.charts import PATH_EDGE
from stream_monitor.outputs.report.renderer.document import (
    Account,
    Adjustment,
    Bounds,
    Carried,
    Change,
    Claim,
    Closing,
    Commentary,
    Criterion,
    Curve,
    Decision,
    Dispute,
    Document,
    Entry,
    Estimate,
    Findings,
    Hold,
    Inputs,
    Line,
    Listing,
    Note,
    Period,
    Record,
    Shortfall,
    Span,
    Word,
)
from stream_monitor.outputs.report.renderer.inputs import read_events, read_heartbeats, read_settings, read_zone
from stream_monitor.outputs.report.renderer.periods import span_of
from stream_monitor.outputs.report.renderer.spelling import HOUR, SECOND, instant_of
from stream_monitor.outputs.risks import risk_sentences
from stream_monitor.outputs.verdicts import overrun_sentences
from stream_monitor.rules.criteria.workings import Working, Workings, workings_of
from stream_monitor.rules.formulas.book import Records
from stream_monitor.rules.formulas.clause import outline_of
from stream_monitor.rules.measures import measures
from stream_monitor.rules.method import Method
from stream_monitor.rules.methods import method_for, method_named, method_names

MOST_ACCOUNTS = 500
MOST_ENTRIES = 5000
MOST_LINES = 5000  # of one criterion that has formulas
MOST_FAILED = 100  # units, in one period

_EDITIONS = {2: Edition.SECOND, 3: Edition.CURRENT}  # by format
_STEPS = 160  # of a curve
_NO_CURVE = Curve([], [], [], [])


def recompute(inputs: Inputs, record: Record, edition: Edition | None = None) -> tuple[Findings, Commentary]:
    """Raises InputError where a setting, an event or the period is not valid."""
    settings, zone = read_settings(inputs.settings), read_zone(record.zone)
    trial, events = _trial_of(inputs, settings, edition or _EDITIONS[record.format])
    result, ledger = _assess(trial, record, NEVER if inputs.until is None else inputs.until, record.to_end)
    whole = Span(ledger.start, ledger.until)
    period = None if record.period is None else span_of(record.period, settings, whole, zone)
    span = Span(period.start, min(period.end, whole.end)) if period else whole
    time, months = one_period(span.start, span.end), calendar_periods("month", span.start, span.end, zone.key)
    curve, path = _curves(ledger, result, None if period else whole)
    cut_at = period.end if period and period.end < whole.end and record.format > 2 else None
    if cut_at is not None:
        result = _as_it_stood(result, cut_at, lambda: _assess(trial, record, cut_at, False)[0])
    decisions, entries = [plain_decision(each) for each in result.decisions], _entries(ledger, period)
    versions = (settings, *(read_settings(each.settings) for each in record.versions))
    used = {name: measures()[name] for name in sorted(measures()) if any(name in _measures(v) for v in versions)}
    records = Records(ledger)
    criteria = [_criterion(records, *each, period) for each in zip(settings.criteria, result.criteria, strict=True)]
    mission, mission_band = result.interval_reliability, result.interval_reliability_band
    bearing = _Bearing(ledger, period if record.format > 2 else None)
    holds = list(filter(bearing.of_hold, holds_of(ledger, UNKNOWN)))
    proposals = (each for each in Proposals(ledger.table.marks).values() if any(map(bearing.of_change, each.changes)))
    findings = Findings(
        period=period,
        observed=span if result.as_of else None,
        reported=max(ledger.reported, span.start) if ledger.reported < span.end and result.as_of else None,
        kinds={name: each.kind for name, each in used.items()},
        units=result.units,
        events=events,
        total=_accounts(ledger, [], time)[0],
        availability=_estimate(result.availability, result.band),
        mission=_estimate(mission, mission_band) if mission and mission_band else None,
        criteria=[criterion for criterion, _ in criteria],
        overall_producer_risk=rounded(result.overall_producer_risk),
        decisions=decisions,
        holds=list(map(_hold, holds)),
        corrections=[
            _change(each) for _, each in in_order(ledger.corrected.table) if bearing.of_change(change_of(each))
        ],
        disputes=[_dispute(each, bearing.changes.fate_of(each) if record.format > 2 else None) for each in proposals],
        curve=curve,
        path=path,
        by_month=_costliest(_accounts(ledger, ["period"], months)),
        by_category=_costliest(sorted(_accounts(ledger, ["category"], time), key=_cost)),
        by_unit=_costliest(sorted(_accounts(ledger, ["unit"], time), key=_cost)),
        ledger=Listing([entry for entry, _ in entries.rows], entries.omitted),
        cut_at=cut_at,
        closings=_closings(result, settings.rules, period),
    )
    commentary = Commentary(
        warnings=[Note(each.code, each.message) for each in result.warnings],
        claims=list(_claims(settings)),
        labels={name: each.label for name, each in used.items()},
        remarks=[remark for _, remark in entries.rows],
        overruns=overrun_sentences(result, settings) if record.format > 2 else [],
        doubts=[each.reason for each in holds]
        if any(each.recorded is None and each.cause != "stray-date" for each in holds)
        else [],
        workings={criterion.name: steps for criterion, steps in criteria if steps},
    )
    return findings, commentary


def counts_as_today(document: Document, then: Findings) -> bool:
    """Whether the current edition of the rules gives the accounts and outcomes that the report's own did."""
    if _EDITIONS[document.record.format] is Edition.CURRENT:
        return True
    now, _ = recompute(document.inputs, document.record, Edition.CURRENT)
    return (then.total, then.criteria) == (now.total, now.criteria)


def plain_decision(decision: results.Decision) -> Decision:
    fields = {name: getattr(decision, name) for name in Decision.__struct_fields__}
    fields |= {name: rounded(fields[name]) for name in ("estimate", "lower", "upper")}
    fields |= {name: _hundredths(fields[name]) for name in ("damages_before", "damages") if fields[name] is not None}
    fields["time"] = instant_of(decision.time)
    return Decision(**fields)


def rounded(fraction: float | None) -> float | None:
    """Without the last digits, which differ between machines, but never onto 0 or 1."""
    if fraction is None or np.isnan(fraction):
        return None
    return round(float(fraction), 7 - Decimal(min(abs(fraction), abs(1 - fraction))).adjusted()) + 0.0


def _trial_of(inputs: Inputs, settings: TrialSettings, edition: Edition) -> tuple[Trial, int]:
    """With the number of its events."""
    _check_installed(settings)
    trial = Trial(inputs.trial, settings, edition=edition)
    for batch in read_events(inputs):
        admission = trial.add(Events.of_flat(batch))
        if admission.refused or admission.duplicate:
            raise InputError(admission.refused[0][1] if admission.refused else "an event is there twice")
    days = read_heartbeats(inputs)
    trial.log.restore_heartbeats(("tick" if own else "heartbeat", unit, PackedDay.of(at)) for unit, own, at in days)
    events = len(trial.log) + sum(len(day.times()) for *_, day in trial.log.table().packed_heartbeats())
    if inputs.until is not None:
        trial.add([Event(None, None, inputs.until, "tick")])
    return trial, events


def _assess(trial: Trial, record: Record, cut: int, to_end: bool) -> tuple[results.TrialResult, Ledger]:
    """Under an operator's hold, only the decisions that were published before it have been made."""
    assessment = trial.assess(cut=cut, to_end=to_end)
    result = assessment.result
    if is_held_by_operator(result):
        last = {each.subject: each.now or each.outcome for each in record.published}
        made = [each for each in result.decisions if last.get(plain_decision(each).subject) == each.outcome]
        result = as_published(result, made)
    return result, assessment.ledger


def _as_it_stood(
    result: results.TrialResult, end: int, cut_short: Callable[[], results.TrialResult]
) -> results.TrialResult:
    """Without what later periods brought. One that has ended by then keeps its outcome, even if that came later."""

    def has_ended(period: results.PeriodResult) -> bool:
        return period.end is not None and instant_of(period.end) <= end

    own = {(it.outcome, it.decided) for each in result.criteria for it in each.periods if has_ended(it)}

    def bears(outcome: results.Outcome | None, time: datetime | None) -> bool:
        return time is not None and (instant_of(time) < end or (outcome, time) in own)

    criteria, then = [], cache(cut_short)
    for place, criterion in enumerate(result.criteria):
        periods = [each for each in criterion.periods if instant_of(each.start) < end]
        if periods and not has_ended(periods[-1]):
            periods[-1:] = then().criteria[place].periods[len(periods) - 1 : len(periods)]
        if not bears(criterion.outcome, criterion.decided):
            criterion = replace(criterion, outcome=None, decided=None)
        criteria.append(replace(criterion, periods=tuple(periods)))
    outcomes = {(each.name, number): it.outcome for each in criteria for number, it in enumerate(each.periods, 1)}
    decisions = (
        each
        for each in result.decisions
        if (outcomes.get((each.criterion, each.period or 0)) if each.criterion else bears(each.outcome, each.time))
    )
    return replace(result, criteria=tuple(criteria), decisions=tuple(decisions))


def _measures(settings: TrialSettings) -> set[str]:
    return {each.measure for each in settings.criteria if not each.kind}


def _check_installed(settings: TrialSettings) -> None:
    for name in sorted(_measures(settings) - measures().keys()):
        raise InputError(f"this installation has no measure {name!r}; it has {', '.join(measures())}")
    for rule in (settings, *(each.terms for each in settings.clauses if each.terms)):
        if rule.method not in method_names():
            raise InputError(f"this installation has no method {rule.method!r}; it has {', '.join(method_names())}")
        for key in method_named(rule.method).missing_keys(rule):
            raise InputError(f"the method {rule.method!r} needs the setting {key}")


def _claims(settings: TrialSettings) -> Iterator[Claim]:
    def assumes(rule: TrialSettings) -> str:
        return f'The method "{rule.method}" assumes {method_named(rule.method).conditions(rule)}.'

    for clause in settings.clauses:
        if clause.binds and (risks := risk_sentences(clause)):
            yield Claim(clause.rule, clause.name or None, assumes(clause.terms) if clause.terms else "", risks)
    yield Claim("precision", None, assumes(settings), [method_named(settings.method).scope(settings, "stop")])


# Criteria


def _criterion(
    records: Records, terms: CriterionSettings, result: results.CriterionResult, within: Span | None
) -> tuple[Criterion, dict[str, list[list[list[str]]]]]:
    """With the working of each period."""
    scale = SECOND if outline_of(terms).kind == "duration" else 1
    periods = {
        number: _period(number, result.periods, scale)
        for number, each in enumerate(result.periods, 1)
        if _overlaps(each.start, each.end, within)
    }
    last = min(within.end if within else NEVER, records.ledger.until)
    if terms.has_formulas:
        worked = [number for number, it in periods.items() if it.outcome and it.end is not None and it.end <= last]
    else:
        worked = [number for number, it in periods.items() if it.outcome == "reject" and it.damages is not None]
    worked = [number for number in worked if not periods[number].adjustment]  # its own statement has its working
    steps = {}
    for lot in workings_of(records, terms, result, worked) if worked else ():
        for number, places in lot.by_period():
            period = periods[number]
            if not terms.has_formulas:
                periods[number] = _with_shortfalls(period, lot, places[lot.is_missed[places]])
                continue
            shown = places[: max(MOST_LINES // len(worked), 1)]
            lines = Listing([_line(each, scale) for each in lot.rows(shown)], len(places) - len(shown))
            before_cap = None if period.damages is None else lot.sum_of(places)
            periods[number] = replace(period, lines=lines, before_cap=before_cap)
            steps[str(number)] = [list(map(list, each)) for each in lot.steps(shown)]
    buyers, suppliers = (result.test.consumer_risk, result.test.producer_risk) if result.test else (None, None)
    risks = rounded(buyers), rounded(suppliers)
    return Criterion(result.name, result.outcome, _instant(result.decided), *risks, list(periods.values())), steps


def _period(number: int, periods: Sequence[results.PeriodResult], scale: int) -> Period:
    period = periods[number - 1]
    failed, now = sorted(period.failed_units), period.adjustment
    return Period(
        number=number,
        start=instant_of(period.start),
        end=_instant(period.end),
        value=_exact(period.value, scale),
        outcome=period.outcome,
        decided=_instant(period.decided),
        failed=Listing(failed[:MOST_FAILED], len(failed[MOST_FAILED:])),
        shortfalls=Listing([], 0),
        before_cap=None,
        damages=None if period.damages is None else _hundredths(period.damages),
        limit=_exact(period.limit, scale),
        closed=_instant(period.closed),
        adjustment=Adjustment(
            _exact(now.value, scale), now.outcome, None if now.damages is None else _hundredths(now.damages)
        )
        if now
        else None,
        carried=[
            Carried(
                it.period, instant_of(periods[it.period - 1].start), _hundredths(it.before), _hundredths(it.damages)
            )
            for it in period.carried
        ],
    )


def _line(working: Working, scale: int) -> Line:
    figures = _exact(working.value, scale), _exact(working.limit, scale)
    return Line(working.unit, _instant(working.ticket), *figures, working.outcome, _exact(working.amount))


def _with_shortfalls(period: Period, lot: Workings, missed: Ints) -> Period:
    """For damages by a price: the arithmetic of each unit that missed the limit, or of the fleet."""
    lines, terms, capacity = lot.lines, lot.lines.book.criterion, lot.lines.sheet.scope.capacity
    assert terms.damages and terms.limit
    figures, names, level = lines.values[missed].spread(len(missed)), lines.names, Fraction(repr(terms.limit.level))
    achieved, possible = (
        capacity.hours(each) if capacity else each / HOUR for each in (figures.numerator, figures.denominator)
    )
    rows = []
    for place, line in enumerate(missed.tolist()):
        figure, amount = figures.fraction(place) or Fraction(), lot.exact_amounts.fraction(line) or Fraction()
        step = min((each.below for each in terms.damages.steps if figure < Fraction(repr(each.below))), default=None)
        short = level - figure
        hours = short * Fraction(float(possible[place]))
        own = _decimal(achieved[place]), _decimal(possible[place]), _decimal(100 * short), _decimal(hours)
        rows.append(Shortfall(names[lines.row[line]] or None, *own, _exact(step), _hundredths(amount)))
    rows.sort(key=lambda row: (-row.points, row.unit or ""))
    listed = Listing(rows[:MOST_FAILED], len(rows[MOST_FAILED:]))
    return replace(period, shortfalls=listed, before_cap=lot.sum_of(missed) if rows else None)


# Accounts


def _accounts(ledger: Ledger, axes: Sequence[Axis], periods: Periods) -> list[Account]:
    if axes and not np.any(periods.starts < periods.ends):
        return []
    return [
        Account(
            name=each.name,
            outages=each.outages,
            up=None if each.up_seconds is None else _milliseconds(each.up_seconds),
            down=_milliseconds(each.down_seconds),
            excluded=_milliseconds(each.excluded_seconds),
            excused=_milliseconds(each.excused_seconds),
            lost=_exact(each.lost_capacity_hours),
            possible=_exact(each.possible_capacity_hours),
        )
        for each in slice_up(ledger, axes, periods)
    ]


def _entries(ledger: Ledger, within: Span | None) -> Listing[tuple[Entry, str]]:
    """The ledger's rows, each with its remark. Where there are too many, those that cost most."""
    every = Entries(ledger)
    start, end, is_wanted = every.causes.start, every.causes.end, every.in_trial
    if within:
        is_wanted = is_wanted & (start < within.end) & ((start >= within.start) | (end > within.start))
    places, lost = np.flatnonzero(is_wanted), np.nan_to_num(every.of_capacity[2]).astype(np.float32)
    places = places[np.lexsort([-each[places] for each in (every.excluded, every.down, lost)])]
    retracted = [each for each in retracted_in(ledger) if _overlaps(each.start, each.end or each.start, within)]
    rows = [
        (
            Entry(
                unit=each.unit,
                kind=each.kind,
                start=instant_of(each.start),
                end=_instant(each.end),
                category=each.category,
                down=_milliseconds(each.down_seconds),
                excluded=_milliseconds(each.excluded_seconds),
                lost=_exact(each.lost_capacity_hours),
                event_ids=list(each.event_ids),
            ),
            each.note,
        )
        for each in [*every.at(places[:MOST_ENTRIES]), *retracted][:MOST_ENTRIES]
    ]
    rows.sort(key=lambda row: (row[0].start, repr(row[0].unit), row[0].kind, row[0].category or "", row[0].end or 0))
    return Listing(rows, len(places) + len(retracted) - len(rows))


def _cost(row: Account) -> tuple[float, int, int, str]:
    """The last digits of a sum must not decide the order."""
    return -float(np.float32(row.lost or 0)), -row.down, -row.excluded, row.name


def _costliest(rows: Sequence[Account]) -> Listing[Account]:
    kept = sorted(sorted(range(len(rows)), key=lambda place: _cost(rows[place]))[:MOST_ACCOUNTS])
    return Listing([rows[place] for place in kept], len(rows) - len(kept))


# The record


class _Bearing:
    """What bears on the time that is reported on: with a rolling window, on all of that."""

    def __init__(self, ledger: Ledger, period: Span | None) -> None:
        self.changes, self._period = Changes(ledger), period
        has_windows = any(each.window > 1 for each in ledger.settings.criteria)
        self._start = period.start if period and not has_windows else -NEVER

    def of_change(self, change: marks.Change) -> bool:
        return self._period is None or self.changes.bears_on(change, self._start, self._period.end)

    def of_hold(self, hold: results.Hold) -> bool:
        if self._period is None or (hold.cause == "operator" and not hold.settled):
            return True
        is_over = hold.settled and hold.end and instant_of(hold.end) < self._start
        return not is_over and (hold.start is None or instant_of(hold.start) < self._period.end)


def _closings(result: results.TrialResult, rules: Sequence[str], period: Span | None) -> list[Closing]:
    closings = [
        Closing(
            it.period,
            instant_of(it.through),
            instant_of(it.time),
            list(it.by),
            it.reason,
            {rule: getattr(it.outcomes, rule) for rule in rules},
        )
        for it in result.closings
    ]
    return [each for each in closings if each.through >= period.end][:1] if period else closings


def _hold(hold: results.Hold) -> Hold:
    reason = "" if hold.recorded is None else hold.reason
    start, end, settled_at = map(_instant, (hold.start, hold.end, hold.settled_at))
    return Hold(hold.cause, start, end, reason, hold.settled, settled_at, hold.settled_reason)


def _change(record: Logged) -> Change:
    event = flat(record)
    given = event.quantities or Quantities()
    start, end = (event.span.start, event.span.end) if event.span else (given.new_start, given.new_end)
    subject = event.ref, event.unit, given.outage_start
    sizes = _exact(given.loss), _exact(given.lost_capacity)
    return Change(event.kind, event.time, event.id, *subject, event.category, start, end, *sizes, event.reason)


def _proposed(proposal: Proposal) -> Iterator[Change]:
    first, time = proposal.change, instant_of(proposal.change.time)
    if first.event in ("close", "amend"):
        subject = first.closing.period if first.closing else ", ".join(first.keys)
        yield Change(first.event, time, None, None, None, None, subject, None, None, None, None, proposal.reason)
        return
    for record in proposal.records:
        change = _change(record)
        yield replace(change, start=record.time, end=record.end) if isinstance(record, Event) else change


def _dispute(proposal: Proposal, fate: str | None) -> Dispute:
    words = [Word(proposal.party, "propose", instant_of(proposal.proposed), proposal.reason)]
    words += (Word(each.party, each.reply, instant_of(each.time), each.reason) for each in proposal.answers)
    first, *more = _proposed(proposal)
    return Dispute(proposal.id, proposal.status, first, words, list(proposal.awaits), more, fate)


# The long run


def _estimate(interval: results.Interval, band: results.Band) -> Estimate:
    bounds = [Bounds(rounded(each.lower), rounded(each.upper)) for each in (interval, band)]
    return Estimate(rounded(interval.estimate), *bounds)


def _curves(ledger: Ledger, result: results.TrialResult, span: Span | None) -> tuple[Curve, Curve]:
    method = method_for(ledger.history, ledger.settings)
    path = _NO_CURVE if ledger.settings.target is None else _path(method, ledger, result)
    return _curve(method, span) if span else _NO_CURVE, path


def _curve(method: Method, span: Span) -> Curve:
    if span.end <= span.start:
        return _NO_CURVE
    times = _times(span.start, span.end)
    evidence = method.evidence(times[1:])
    lines = observed_availability(method.judged, times[1:]), evidence.band_lower, evidence.band_upper
    return Curve(times.tolist(), *(_points(np.clip(each, 0, 1)) for each in lines))


def _path(method: Method, ledger: Ledger, result: results.TrialResult) -> Curve:
    """Up to the verdict, or else the clock. It follows acceptance or rejection, whichever has come further."""
    verdicts = [instant_of(each.time) for each in result.decisions if each.rule == "acceptance"]
    last = min(ledger.vouched, ledger.until, *verdicts[-1:])
    if last <= ledger.start or (is_held_by_operator(result) and not verdicts):
        return _NO_CURVE
    times = _times(ledger.start, last)
    evidence = method.evidence(times[1:])
    scores = evidence.accept_score / method.accept_at, evidence.reject_score / method.reject_at
    accept, reject = (np.clip(each, 0, PATH_EDGE) for each in scores)
    return Curve(times.tolist(), _points(np.where((reject > accept) | np.isnan(accept), -reject, accept)), [], [])


def _times(first: int, last: int) -> Ints:
    return np.unique([first + (last - first) * step // _STEPS for step in range(_STEPS + 1)])


def _points(values: Floats) -> list[float | None]:
    """Nothing is known at the start itself."""
    return [None, *map(rounded, values.tolist())]


# Values


def _overlaps(start: datetime, end: datetime | None, span: Span | None) -> bool:
    if span is None or span.start <= instant_of(start) < span.end:
        return True
    return instant_of(start) < span.start and (end is None or instant_of(end) > span.start)


def _instant(time: datetime | None) -> int | None:
    return None if time is None else instant_of(time)


def _milliseconds(seconds: float) -> int:
    return round(seconds * SECOND)


def _decimal(value: float | Fraction) -> Decimal:
    """Fourteen figures: a millisecond shows in a large fleet's year, and the order of a sum does not."""
    return Decimal(f"{float(value):.14g}")


def _exact(value: float | None, scale: int = 1) -> Decimal | None:
    return None if value is None else _decimal(value * scale)


def _hundredths(amount: float | Fraction) -> int:
    return int((Decimal(f"{float(amount):.6f}") * 100).to_integral(ROUND_HALF_UP))
