"""Proposals: their list, the page of each, and what one would do to the figures, the verdict and the damages."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from itertools import zip_longest
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np
from msgspec import structs

from stream_monitor.engine.effects import Effect
from stream_monitor.engine.holds import hold_sentence
from stream_monitor.engine.sends import Replacement
from stream_monitor.model import limits
from stream_monitor.model.batches import Events
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.errors import NotFoundError
from stream_monitor.model.events import CORRECTIONS
from stream_monitor.model.marks import Change
from stream_monitor.model.proposals import Answer, Proposable, Proposal, change_of
from stream_monitor.model.results import PeriodResult, TrialResult
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import from_datetime, to_datetime
from stream_monitor.outputs import contract, terms
from stream_monitor.outputs.html.closing import closing_table
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.tables import BADGE, NAME, REASON, Column, Table, hours, local_time
from stream_monitor.outputs.html.view import TrialView
from stream_monitor.outputs.settings import setting_rows
from stream_monitor.outputs.wording import and_more, party_name, percent

_TONES = {"open": "warn", "agreed": "good", "declined": "bad", "made": "good"}
_DONE = {"agree": "agreed", "decline": "declined", "withdraw": "withdrew it"}
_UNDER_THE_VERDICT = 5
_MOST_EVENTS_WEIGHED = 100_000  # on the trial's first page, in all; a proposal's own page always shows its effect
_MOST_ROWS = 200


class OpenDispute(NamedTuple):
    proposal: Proposal
    summary: str
    stakes: str


class _Subject(NamedTuple):
    change: str | None
    unit: str | None = None
    start: datetime | None = None
    end: datetime | None = None
    category: str | None = None
    link: str | None = None


def open_disputes(view: TrialView) -> list[OpenDispute]:
    """The oldest, for the verdict's box."""
    shown = view.proposals.open()[:_UNDER_THE_VERDICT]
    is_quick = len(shown) * len(view.assessment.table.time) <= _MOST_EVENTS_WEIGHED
    weighty = (each for each in shown if is_quick and _moves_figures(each.change))
    stakes = {each.id: _stakes(view, view.effects.of_proposal(each)) for each in weighty}
    return [OpenDispute(each, view.words(each.changes), stakes.get(each.id, "")) for each in shown]


def disputes_page(view: TrialView, _: Query) -> Page:
    return Page("disputes.html", {}, [proposal_table(view, list(view.proposals.values()))])


def proposal_table(view: TrialView, proposals: Sequence[Proposal]) -> Table:
    """Those that are open come first, and then the latest."""
    when = local_time(view.zone)

    def answer(it: Answer) -> str:
        return f"{party_name(it.party)} {_DONE[it.reply]} on {when.shown(it.time)}" + f": {it.reason}" * bool(it.reason)

    def answers(proposal: Proposal) -> str:
        awaited = [f"awaits {and_more(proposal.awaits, 5)}"] * (proposal.status == "open")
        return "; ".join([*map(answer, proposal.answers), *awaited])

    columns = [
        Column("Proposed", attrgetter("proposed"), when, lambda row: view.link("proposal", id=row.id)),
        Column("By", lambda row: party_name(row.party), NAME),
        Column(
            "Status", lambda row: _status(view, row), BADGE, tone=lambda row: _TONES.get(_status(view, row), "idle")
        ),
        Column("Change", lambda row: view.words(row.changes)),
        Column("Reason", attrgetter("reason"), REASON),
        Column("Answers", answers, REASON),
        Column("Id", attrgetter("id"), only_download=True),
    ]
    return Table("proposals", columns, sorted(proposals, key=lambda each: each.status == "open")[::-1])


def proposals_about(view: TrialView, unit: str, starts: set[int], ids: set[str]) -> list[Proposal]:
    """Of the outage with these starts and event ids, and those that would undo one of them."""
    found, ids = [], set(ids)
    for proposal in view.proposals.values():
        for change, name in zip(proposal.changes, proposal.ids, strict=True):
            is_its_unit = (change.unit or "").casefold() == unit.casefold()
            is_its_start = change.outage_start and from_datetime(change.outage_start) in starts
            if name in ids or change.ref in ids or (is_its_unit and is_its_start):
                found.append(proposal)
                ids.add(name)
                break
    return found


def proposal_page(view: TrialView, query: Query) -> Page:
    if (proposal := view.proposals.get(query["id"])) is None:
        raise NotFoundError(f"The trial has no proposal “{query['id']}”")
    status = _status(view, proposal)
    values = {"proposal": proposal, "status": status, "tone": _TONES.get(status, "idle"), "done": _DONE}
    effect = (
        view.effects.of_proposal(proposal) if proposal.status == "open" and _moves_figures(proposal.change) else None
    )
    page = _about_changes("proposal.html", view, proposal.changes, effect, values)
    if replacement := view.assessment.replacements.get(proposal.id):
        known = {each.fingerprint() for each in view.ledger.table.events.flat_records()}
        is_new = np.array([each.fingerprint() not in known for each in replacement.events.flat_records()], dtype=bool)
        tables = [*page.tables, *event_tables(view, replacement.events.only(is_new), replacement)]
        return Page(page.template, {**page.values, "complete": completeness(view, replacement)}, tables)
    if offered := view.assessment.offered.get(proposal.id):
        return replace(page, tables=[*page.tables, _amended(view.settings, offered)])
    return page


def preview_page(view: TrialView, records: Sequence[Proposable], form: Query) -> Page:
    """Its form sends the same fields again, dated, so that a second click makes no second proposal."""
    values = {"fields": form.given, "reason": form["reason"].strip()}
    changes = [change_of(each) for each in records]
    effect = view.effects.of_records(records) if _moves_figures(changes[0]) else None
    return _about_changes("preview.html", view, changes, effect, values)


def weighed(view: TrialView, effect: Effect) -> tuple[dict[str, object], Table]:
    """What a page needs to show an effect."""
    known = {each.id for each in effect.before.holds if not each.settled}
    doubts = [hold_sentence(each) for each in effect.after.holds if not each.settled and each.id not in known]
    codes = _new_codes(effect) - {each.cause for each in effect.after.holds}
    warnings = [each.message for each in effect.after.warnings if each.code in codes]
    columns = [Column("Figure", itemgetter(0)), Column("Now", itemgetter(1)), Column("With the change", itemgetter(2))]
    values: dict[str, object] = {
        "stakes": _stakes(view, effect),
        "new_warnings": list(map(view.in_local_time, doubts + warnings)),
    }
    return values, Table("effect", columns, list(_changes(view, effect)), _MOST_ROWS)


def event_tables(view: TrialView, new: Events, replacement: Replacement) -> list[Table]:
    """What a file would add, and what it would withdraw."""
    held, when = view.ledger.table.events, local_time(view.zone)
    gone = [each for each in held.flat_records() if each.fingerprint() in replacement.gone] if replacement.gone else []
    added = list(new.only(~new.of_kind("tick", "gap")).flat_records())
    columns = [
        Column("Unit", attrgetter("unit"), NAME),
        Column("Event", attrgetter("kind"), NAME),
        Column("Time", lambda row: to_datetime(row.time), when),
        Column("End", lambda row: None if row.end is None else to_datetime(row.end), when),
        Column("Category", attrgetter("category")),
    ]
    return [Table("added", columns, added, _MOST_ROWS), Table("withdrawn", columns, gone, _MOST_ROWS)]


def completeness(view: TrialView, replacement: Replacement) -> str | None:
    """The time up to which a file is said to be complete."""
    times = replacement.events.time[replacement.events.of_kind("tick")]
    return view.moment(to_datetime(int(times.max()))) if len(times) else None


def _about_changes(
    template: str, view: TrialView, changes: Sequence[Change], effect: Effect | None, given: Mapping[str, object]
) -> Page:
    first = changes[0]
    start = first.outage_start if len(changes) == 1 else None
    values = {**given, "summary": view.words(changes), "stakes": None, "closing": first.closing}
    values["outage"] = start and view.outage_link(first.unit or "", from_datetime(start))
    doubts = (structs.replace(it, settled=None) for it in view.result.holds if it.id == first.ref)
    values["doubt"] = next((view.in_local_time(hold_sentence(each)) for each in doubts), None)
    tables = [closing_table(view, first.closing)] if first.closing else [_subjects(view, changes)]
    if effect is None:
        return Page(template, values, tables)
    of_effect, table = weighed(view, effect)
    return Page(template, values | of_effect, [*tables, table])


def _subjects(view: TrialView, changes: Sequence[Change]) -> Table:
    """Every change of several, and the outage that each is about as it was reported."""
    register, when = view.register, local_time(view.zone)

    def subject(change: Change) -> _Subject:
        words = view.words([change]) if changes[1:] else None
        places = view.changes.outages_of(change) if change.event in CORRECTIONS else np.empty(0, dtype=np.int64)
        if not (len(places) and (sent := register.events(places))):
            return _Subject(words)
        end = sent[-1].end or (sent[-1].time if sent[-1].kind != sent[0].kind else None)
        [outage] = register.at(places[:1])
        link = view.outage_link(outage.unit, outage.sent_start)
        return _Subject(words, outage.unit, to_datetime(outage.sent_start), end, sent[0].category, link)

    columns = [
        Column("Change", attrgetter("change")),
        Column("Unit", attrgetter("unit"), NAME),
        Column("Reported from", attrgetter("start"), when, attrgetter("link")),
        Column("To", attrgetter("end"), when),
        Column("Category", attrgetter("category")),
    ]
    return Table("subjects", columns, list(filter(any, map(subject, changes))), limits.CHANGES)


def _amended(before: TrialSettings, after: TrialSettings) -> Table:
    def described(settings: TrialSettings) -> dict[str, str]:
        rows = {
            meaning: value for meaning, key, value in setting_rows(settings) if key not in ("amendment", "criteria")
        }
        for each in settings.criteria:
            rows[f"Criterion {each.name}"] = " ".join(
                [f"{terms.in_words(each, settings)}.", *terms.read_back(each, settings)]
            )
        return rows

    old, new = described(before), described(after)
    rows = [
        (key, old.get(key, "not set"), new.get(key, "not set")) for key in old | new if old.get(key) != new.get(key)
    ]
    columns = [Column("Setting", itemgetter(0)), Column("Now", itemgetter(1)), Column("As amended", itemgetter(2))]
    return Table("amended", columns, rows, _MOST_ROWS)


def _moves_figures(change: Change) -> bool:
    return change.event not in ("close", "hold", "release")


def _status(view: TrialView, proposal: Proposal) -> str:
    return view.changes.fate_of(proposal) or ("made" if proposal.is_unilateral else proposal.status)


def _new_codes(effect: Effect) -> set[str]:
    """A warning's figures move with any change, so only one of a new kind is news, or one about corrections."""
    known = {each.code for each in effect.before.warnings}
    new = (each.code for each in effect.after.warnings if each not in effect.before.warnings)
    return {code for code in new if code not in known or code in ("unmatched-correction", "unknown-category")}


def _verdict(settings: TrialSettings, result: TrialResult) -> str:
    if contract.only_misses_limits(result, settings):
        return "missed"
    return contract.OUTCOME_WORDS.get(result.outcome, "held" if result.held else "open")


def _damages(result: TrialResult) -> str:
    return contract.owed(result) or "none"


def _stakes(view: TrialView, effect: Effect) -> str:
    subjects: dict[str, Callable[[TrialResult], str]] = {
        "the verdict": partial(_verdict, view.settings),
        "the damages": _damages,
    }
    pairs = ((subject, *map(spell, effect)) for subject, spell in subjects.items())
    if changes := [f"{subject} from {before} to {after}" for subject, before, after in pairs if before != after]:
        return f"It would change {', and '.join(changes)}."
    before, after = (
        [it.adjustment for each in result.criteria for it in each.periods if it.closed] for result in effect
    )
    if before != after:
        return (
            "It would change what the history gives for a closed period. That counts once the period is closed again."
        )
    return "By itself, it would change neither the verdict nor the damages so far."


def _changes(view: TrialView, effect: Effect) -> Iterator[tuple[str, str, str]]:
    """The trial's main figures, and then each period that would change."""
    figures: dict[str, Callable[[TrialResult], str]] = {"Verdict": partial(_verdict, view.settings)}
    if any(each.damages for each in view.settings.criteria):
        figures["Damages"] = _damages
    if view.result.weighted_availability:
        figures["Weighted availability"] = lambda it: percent(getattr(it.weighted_availability, "estimate", None))
    figures |= {
        "Availability": lambda it: percent(it.availability.estimate),
        "Outages": lambda it: f"{it.outages:,}",
        "Downtime": lambda it: hours(it.down_seconds),
        "Excluded": lambda it: hours(it.excluded_seconds),
    }
    yield from ((name, spell(effect.before), spell(effect.after)) for name, spell in figures.items())
    when = local_time(view.zone, midnight_as_date=True)
    amended = {each.name: each.periods for each in effect.after.criteria}
    for criterion, before in zip(view.settings.criteria, effect.before.criteria, strict=True):
        for number, pair in enumerate(zip_longest(before.periods, amended.get(criterion.name, ())), 1):
            now, then = (_period(criterion, number, each, before.currency) for each in pair)
            if now != then:
                yield f"{criterion.name}, from {when.shown((pair[0] or pair[1]).start)}", now, then


def _period(criterion: CriterionSettings, number: int, period: PeriodResult | None, currency: str | None) -> str:
    if period is None:
        return "not begun"
    if period.adjustment:
        return f"closed; the history gives {contract.in_brief(criterion, period.adjustment, currency)}"
    words = [terms.figure(criterion, period.value), contract.period_outcome(period, number, criterion)]
    return ", ".join(words + [terms.money(period.damages or 0, currency)] * bool(period.damages))
