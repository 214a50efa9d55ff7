"""Proposals: their list, the page of each, and what one would do to the figures, the verdict and the damages."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import zip_longest
from operator import attrgetter, itemgetter
from typing import NamedTuple

from stream_monitor.engine.effects import Effect
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.errors import NotFoundError
from stream_monitor.model.events import Correction
from stream_monitor.model.marks import Change
from stream_monitor.model.proposals import Proposal, change_of, in_words
from stream_monitor.model.results import PeriodResult, TrialResult
from stream_monitor.model.times import format_time, from_datetime
from stream_monitor.outputs import contract, terms
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.tables import BADGE, NAME, Column, Table, hours, local_time
from stream_monitor.outputs.html.view import TrialView
from stream_monitor.outputs.wording import and_more, party_name, percent

_TONES = {"open": "warn", "agreed": "good", "declined": "bad", "withdrawn": "idle"}
_DONE = {"agree": "agreed", "decline": "declined", "withdraw": "withdrew it"}
_UNDER_THE_VERDICT = 5
_MOST_EVENTS_WEIGHED = 100_000  # on the trial's first page, in all; a proposal's own page always shows its effect
_MOST_ROWS = 200


class OpenDispute(NamedTuple):
    proposal: Proposal
    summary: str
    stakes: str


def open_disputes(view: TrialView) -> list[OpenDispute]:
    """The oldest, for the verdict's box."""
    shown = view.proposals.open()[:_UNDER_THE_VERDICT]
    is_quick = len(shown) * len(view.assessment.table.time) <= _MOST_EVENTS_WEIGHED
    return [
        OpenDispute(each, _words(view, each.change), _stakes(view.effects.of_proposal(each)) if is_quick else "")
        for each in shown
    ]


def disputes_page(view: TrialView, _: Query) -> Page:
    return Page("disputes.html", {}, [proposal_table(view, list(view.proposals.values()))])


def proposal_table(view: TrialView, proposals: Sequence[Proposal]) -> Table:
    """Those that are open come first, and then the latest."""
    when = local_time(view.zone)

    def answers(proposal: Proposal) -> str:
        given = [f"{party_name(it.party)} {_DONE[it.reply]} on {when.shown(it.time)}" for it in proposal.answers]
        return "; ".join(given + [f"awaits {and_more(proposal.awaits, 5)}"] * (proposal.status == "open"))

    columns = [
        Column("Proposed", attrgetter("proposed"), when, lambda row: view.link("proposal", id=row.id)),
        Column("By", lambda row: party_name(row.party), NAME),
        Column("Status", attrgetter("status"), BADGE, tone=lambda row: _TONES[row.status]),
        Column("Change", lambda row: _words(view, row.change)),
        Column("Reason", attrgetter("reason")),
        Column("Answers", answers),
        Column("Id", attrgetter("id"), only_download=True),
    ]
    return Table("proposals", columns, sorted(proposals, key=lambda each: each.status == "open")[::-1])


def proposals_about(view: TrialView, unit: str, starts: set[int], ids: set[str]) -> list[Proposal]:
    """Of the outage with these starts and event ids, and those that would undo one of them."""
    found, ids = [], set(ids)
    for proposal in view.proposals.values():
        change = proposal.change
        is_its_unit = (change.unit or "").casefold() == unit.casefold()
        if change.ref in ids or (is_its_unit and change.outage_start and from_datetime(change.outage_start) in starts):
            found.append(proposal)
            ids.add(proposal.record.id or "")
    return found


def proposal_page(view: TrialView, query: Query) -> Page:
    if (proposal := view.proposals.get(query["id"])) is None:
        raise NotFoundError(f"The trial has no proposal “{query['id']}”")
    values = {
        "proposal": proposal,
        "tone": _TONES[proposal.status],
        "done": _DONE,
        "replacement": view.assessment.replacements.get(proposal.id),
    }
    effect = view.effects.of_proposal(proposal) if proposal.status == "open" else None
    return _about_a_change("proposal.html", view, proposal.change, effect, values)


def preview_page(view: TrialView, correction: Correction, form: Query) -> Page:
    """Its form sends the same fields again, dated, so that a second click makes no second proposal."""
    values = {"fields": {**form.given, "time": format_time(correction.time)}, "reason": correction.reason}
    return _about_a_change("preview.html", view, change_of(correction), view.effects.of_correction(correction), values)


def _about_a_change(
    template: str, view: TrialView, change: Change, effect: Effect | None, given: Mapping[str, object]
) -> Page:
    start = change.outage_start
    values = {**given, "summary": _words(view, change), "stakes": effect and _stakes(effect)}
    values["outage"] = start and view.outage_link(change.unit or "", from_datetime(start))
    if effect is None:
        return Page(template, values)
    values["new_warnings"] = [each for each in effect.after.warnings if each.code in _new_codes(effect)]
    columns = [Column("Figure", itemgetter(0)), Column("Now", itemgetter(1)), Column("With the change", itemgetter(2))]
    return Page(template, values, [Table("effect", columns, list(_changes(view, effect)), _MOST_ROWS)])


def _new_codes(effect: Effect) -> set[str]:
    """A warning's figures move with any change, so only one of a new kind is news, or one about corrections."""
    known = {each.code for each in effect.before.warnings}
    new = (each.code for each in effect.after.warnings if each not in effect.before.warnings)
    return {code for code in new if code not in known or code in ("unmatched-correction", "unknown-category")}


def _words(view: TrialView, change: Change) -> str:
    return in_words(change, lambda time: view.moment(time, to_the_second=bool(time.second)))


def _verdict(result: TrialResult) -> str:
    return contract.OUTCOME_WORDS.get(result.outcome, "held" if result.held else "open")


def _damages(result: TrialResult) -> str:
    return contract.owed(result) or "none"


def _stakes(effect: Effect) -> str:
    subjects = {"the verdict": _verdict, "the damages": _damages}
    pairs = ((subject, *map(spell, effect)) for subject, spell in subjects.items())
    if changes := [f"{subject} from {before} to {after}" for subject, before, after in pairs if before != after]:
        return f"It would change {', and '.join(changes)}."
    return "By itself, it would change neither the verdict nor the damages so far."


def _changes(view: TrialView, effect: Effect) -> Iterator[tuple[str, str, str]]:
    """The trial's main figures, and then each period that would change."""
    figures: dict[str, Callable[[TrialResult], str]] = {"Verdict": _verdict}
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
    for criterion, before, after in zip(view.settings.criteria, *(each.criteria for each in effect), strict=True):
        for number, pair in enumerate(zip_longest(before.periods, after.periods), 1):
            now, then = (_period(criterion, number, each, before.currency) for each in pair)
            if now != then:
                yield f"{criterion.name}, from {when.shown((pair[0] or pair[1]).start)}", now, then


def _period(criterion: CriterionSettings, number: int, period: PeriodResult | None, currency: str | None) -> str:
    if period is None:
        return "not begun"
    words = [terms.figure(criterion, period.value), contract.period_outcome(period, number, criterion)]
    return ", ".join(words + [terms.money(period.damages or 0, currency)] * bool(period.damages))
