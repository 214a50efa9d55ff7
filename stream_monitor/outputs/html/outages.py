"""A trial's outages: their table, those that are open, and the page of each."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from stream_monitor.ledger.statements.entries import LedgerEntry
from stream_monitor.ledger.statements.register import EFFECTS, Effect, Outage, Register
from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags, Ints
from stream_monitor.model.errors import InputError, NotFoundError
from stream_monitor.model.events import Correction
from stream_monitor.model.settings import NO_CATEGORY, SILENT, TrialSettings
from stream_monitor.model.times import HOUR, NEVER, SECOND, format_time, from_datetime, to_datetime
from stream_monitor.outputs.html.criteria import periods_met
from stream_monitor.outputs.html.disputes import proposal_table, proposals_about
from stream_monitor.outputs.html.forms import PICK
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.tables import (
    BADGE,
    BOX,
    COUNT,
    HOURS,
    NAME,
    QUANTITY,
    REASON,
    Column,
    Format,
    Table,
    chosen_sort,
    hours,
    local_time,
)
from stream_monitor.outputs.html.timeline import timeline
from stream_monitor.outputs.html.view import TrialView
from stream_monitor.outputs.wording import duration, percent, quantity, stated_percent

UNNAMED = "(unnamed)"
_SHOWN: dict[str, tuple[str, Callable[[Register], Flags]]] = {
    "": ("All outages", lambda register: register.is_listed),
    "down": ("Counted as down", lambda register: (register.down > 0) | (register.lost > 0)),
    "excluded": ("Excluded", lambda register: register.excluded > 0),
    "open": ("Open", attrgetter("is_open")),
    "corrected": ("Corrected", attrgetter("is_corrected")),
    "withdrawn": ("Withdrawn", attrgetter("is_withdrawn")),
}
_EFFECT_WORDS: dict[Effect, tuple[str, str]] = {
    "down": ("down", "bad"),
    "partial": ("partly down", "warn"),
    "spared": ("failed; system not down", "warn"),
    "excluded": ("excluded", "idle"),
    "up": ("counts as up", "calm"),
}
_COUNTS_AS = {"up": "counts as up", "down": "counts as down", "excluded": "is excluded"}
_LASTED = Format(
    "number", lambda seconds: duration(seconds) if seconds >= 60 else "under 1 min", HOURS.written, "hours"
)
_FILTERS = ("unit", "category", "show", "from", "to")
_MOST_CATEGORIES = 200  # in a menu


@dataclass(frozen=True, slots=True)
class _Picked:
    register: Register
    places: Ints

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, part: slice) -> list[Outage]:
        return self.register.at(self.places[part])


class _Open(NamedTuple):
    outage: Outage
    effect: Effect


@dataclass(frozen=True, slots=True)
class _PickedOpen:
    outages: _Picked
    effects: Ints

    def __len__(self) -> int:
        return len(self.outages)

    def __getitem__(self, part: slice) -> list[_Open]:
        return [_Open(each, EFFECTS[rank]) for each, rank in zip(self.outages[part], self.effects[part], strict=True)]


def outages_page(view: TrialView, query: Query) -> Page:
    register, places = view.register, _matching(view, query)
    table = outage_table(view, "outages", places, chosen_sort(query, _columns(view), "-start"))
    values: dict[str, object] = {
        "shows": {key: label for key, (label, _) in _SHOWN.items()},
        "categories": sorted({*_categories(register), query["category"]} - {""}),
        "down": hours(register.down[places].sum()),
        "excluded": hours(register.excluded[places].sum()),
        "is_filtered": any(query[key] for key in _FILTERS),
    }
    box = Column(
        "Choose",
        lambda row: None if row.entry.kind == "retracted" else _box(row.unit, row.sent_start),
        BOX,
        only_shown=True,
    )
    values["to_choose"] = replace(table, columns=[box, *table.columns])
    values["filters"] = {f"filter:{key}": query[key] for key in _FILTERS if query[key]}
    return Page("outages.html", values, [table])


def with_all_that_match(view: TrialView, form: Query) -> Query:
    """The form, as if the box of each outage that its filters match had been ticked."""
    register, places = view.register, _matching(view, Query("", {key: form[f"filter:{key}"] for key in _FILTERS}))
    if len(places := places[~register.is_withdrawn[places]]) > limits.CHANGES:
        raise InputError(f"{len(places):,} outages match, and one proposal takes at most {limits.CHANGES}")
    boxes = (_box(register.unit.names[register.unit.codes[at]], int(register.sent_start[at])) for at in places)
    return Query(
        form.path, {key: value for key, value in form.given.items() if key != "all"} | dict.fromkeys(boxes, "1")
    )


def _box(unit: str, sent_start: int) -> str:
    return f"{PICK}{format_time(sent_start)} {unit}"


def _matching(view: TrialView, query: Query) -> Ints:
    register, (first, last) = view.register, query.days(view.zone)
    chosen = register.is_listed & _SHOWN[query.choice("show", _SHOWN)][1](register)
    chosen &= (register.start < last) & ((register.end > first) | (register.start >= first))
    if unit := query["unit"].strip():
        chosen &= register.unit.among(*_units_like(unit, view))
    if query["category"]:
        chosen &= register.category.among(query["category"])
    return np.flatnonzero(chosen)


def outage_table(view: TrialView, name: str, places: Ints, sort: str = "-start") -> Table:
    register = view.register
    keys = {"unit": register.unit.codes, "category": register.category.codes}
    key = keys[word] if (word := sort.removeprefix("-")) in keys else getattr(register, word)
    order = np.lexsort([-register.start[places], -key[places] if sort.startswith("-") else key[places]])
    return Table(name, _columns(view), _Picked(register, places[order]), sort=sort)


def open_table(view: TrialView, now: int) -> Table:
    """The gravest first, and then the oldest. After the trial's end, it has those that were open then."""
    register, when = view.register, local_time(view.zone)
    places = np.flatnonzero(register.is_open)
    order = np.lexsort([register.start[places], effects := register.effects(places)])

    def lasted(row: _Open) -> float | None:
        return (
            None
            if row.outage.entry.end
            else (max(now, view.ledger.until) - from_datetime(row.outage.entry.start)) / SECOND
        )

    columns = [
        Column(
            "Unit",
            lambda row: row.outage.unit or UNNAMED,
            NAME,
            lambda row: view.outage_link(row.outage.unit, row.outage.sent_start),
        ),
        Column("State", lambda row: _EFFECT_WORDS[row.effect][0], BADGE, tone=lambda row: _EFFECT_WORDS[row.effect][1]),
        Column("Category", attrgetter("outage.entry.category"), spare=True),
        Column("Since", attrgetter("outage.entry.start"), when),
        Column("Ended", lambda row: row.outage.entry.end, when)
        if (register.end[places] < NEVER).any()
        else Column("Open for", lasted, _LASTED),
        Column("Downtime so far", attrgetter("outage.entry.down_seconds"), HOURS, spare=True),
    ]
    return Table("open", columns, _PickedOpen(_Picked(register, places[order]), effects[order]))


def outage_page(view: TrialView, query: Query, now: int) -> Page:
    """Reports that were sent with one unit and one start share a page."""
    register, start = view.register, _instant(query["start"])
    if not len(places := register.find(query["unit"], start)):
        raise NotFoundError(f"“{query['unit'] or UNNAMED}” has no outage that began at {format_time(start)}")
    outages, when = register.at(places), local_time(view.zone)
    began, ended = int(register.start[places].min()), min(int(register.end[places].max()), view.ledger.until)
    margin, unit = max(ended - began, HOUR), outages[0].unit
    to_the_second = when._replace(shown=lambda moment: str(when.written(moment)))
    events = [
        Column("Time", attrgetter("time"), to_the_second),
        Column("Event", lambda row: row.kind + " (withdrawn)" * row.is_withdrawn, NAME),
        Column("End", attrgetter("end"), to_the_second),
        Column("Category", attrgetter("category"), NAME),
        Column("Outage key", attrgetter("key"), NAME),
        Column("Id", attrgetter("id"), NAME),
    ]
    corrections = [
        Column("Dated", lambda event: to_datetime(event.time), when),
        Column("Correction", lambda event: _change(event, to_the_second)),
        Column("Reason", attrgetter("reason"), REASON),
        Column("Id", attrgetter("id"), NAME, spare=True),
    ]
    others = outage_table(view, "overlapping", register.overlapping(places), "start")
    sent, entry = register.events(places), outages[0].entry
    about = proposals_about(view, unit, {outages[0].sent_start}, {each.id for each in sent if each.id})
    tables = [
        Table("events", events, sent),
        proposal_table(view, about),
        Table("corrections", corrections, register.corrections(places)),
        others.preview(10, view.link("outages", unit=unit)),
        periods_met(view, [each.entry for each in outages]),
    ]
    values = {
        "unit": unit,
        "outage_start": format_time(outages[0].sent_start),
        "accounts": [(each.entry, list(_reasons(each.entry, view.settings))) for each in outages],
        "typed": {"new_start": when.written(entry.start), "new_end": when.written(entry.end) if entry.end else ""},
        "lasted": _LASTED.shown,
        "now": to_datetime(max(now, view.ledger.until)),
        "lanes": timeline(view, began - margin, max(began, ended) + margin, {unit}),
    }
    return Page("outage.html", values, tables)


def _columns(view: TrialView) -> list[Column]:
    when = local_time(view.zone)
    lost = Column("Capacity-hours lost", attrgetter("entry.lost_capacity_hours"), QUANTITY, sort="lost")
    return [
        Column(
            "Start",
            attrgetter("entry.start"),
            when,
            lambda row: view.outage_link(row.unit, row.sent_start),
            sort="start",
        ),
        Column("Unit", lambda row: row.unit or UNNAMED, NAME, sort="unit"),
        Column("End", attrgetter("entry.end"), when, sort="end", spare=True),
        Column("Category", attrgetter("entry.category"), sort="category", spare=True),
        Column("Downtime", attrgetter("entry.down_seconds"), HOURS, sort="down", spare=bool(view.ledger.deratings)),
        Column("Excluded", attrgetter("entry.excluded_seconds"), HOURS, sort="excluded", spare=True),
        *[lost] * bool(view.ledger.deratings),
        Column("Remarks", lambda row: _remarks(row, view), spare=True),
        Column("Outages counted", attrgetter("entry.outages"), COUNT, only_download=True),
        Column("Correction ids", attrgetter("entry.event_ids"), only_download=True),
        Column("Corrections", attrgetter("entry.corrections"), only_download=True),
    ]


def _categories(register: Register) -> set[str]:
    return set(register.category.names[:_MOST_CATEGORIES])


def _remarks(outage: Outage, view: TrialView) -> str:
    entry = outage.entry
    if entry.kind == "retracted":
        return "withdrawn"
    times = (outage.sent_start, entry.end and from_datetime(entry.end))
    is_late = any((outage.unit.casefold(), time) in view.late for time in times)
    remarks = "open" * (entry.end is None), "arrived late" * is_late, "corrected" * bool(entry.corrections), entry.note
    return "; ".join(filter(None, remarks))


def _units_like(text: str, view: TrialView) -> Sequence[str]:
    """The unit or the system of that name, or else the units that have it in theirs."""
    wanted, names = {text}, view.register.unit.names
    for system in reversed(view.settings.systems):
        wanted |= set(system.parts) if system.name in wanted else set()
    if len(wanted) > 1 or text in names or view.unit_link(text):
        return list(wanted)
    return [name for name in names if text.casefold() in (name or UNNAMED).casefold()]


def _instant(text: str) -> int:
    try:
        moment = datetime.fromisoformat(text)
        return from_datetime(moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC))
    except (ValueError, OverflowError):
        raise InputError(f"start is {text!r}: give the outage's start, such as 2026-03-01T08:00:00Z") from None


def _reasons(entry: LedgerEntry, settings: TrialSettings) -> Iterator[str]:
    """Why it counted as it did."""
    if entry.kind == "retracted":
        yield "It was withdrawn, so it counts for nothing."
        return
    name = entry.category or NO_CATEGORY
    if rule := next((each for each in settings.categories if each.name.casefold() == name.casefold()), None):
        renewed = f" in each {rule.per}" if rule.per else ""
        allowed = (
            f" for the first {rule.allowance / HOUR:,.6g} h of each unit{renewed}, and as down after that"
            if rule.allowance is not None
            else ""
        )
        yield f"In the plan, the category “{rule.name}” {_COUNTS_AS[rule.counts]}{allowed}."
    elif name == SILENT:
        allowed = duration((settings.silence or 0) / SECOND)
        yield f"Nothing was heard from the unit for over {allowed}, and the plan counts silence as down."
    elif entry.category:
        yield f"The plan makes no exception for the category “{name}”, so it counts as down."
    else:
        yield "It has no category, so it counts as down."
    if entry.loss is not None:
        yield f"It takes {stated_percent(entry.loss)} of the unit."
    if entry.lost_capacity is not None:
        weight = None if settings.capacity_varies else settings.weights_of([entry.unit or ""]).get(entry.unit or "")
        whole = (
            f", out of its {quantity(weight)}, which is {percent(min(entry.lost_capacity / weight, 1))}"
            if weight
            else ""
        )
        yield f"It takes {quantity(entry.lost_capacity)} from the unit, in the same measure as its capacity{whole}."
    if entry.systems:
        yield f"It cost time in {', '.join(entry.systems)}."
    yield from (f"{note[0].upper()}{note[1:]}." for note in entry.note.split("; ") if note)


def _change(correction: Correction, when: Format) -> str:
    if correction.kind != "adjust":
        return "Withdrawn" if correction.kind == "retract" else f"Category changed to “{correction.category}”"
    changes = {
        "start": None if correction.new_start is None else when.shown(to_datetime(correction.new_start)),
        "end": None if correction.new_end is None else when.shown(to_datetime(correction.new_end)),
        "loss": None if correction.loss is None else stated_percent(correction.loss),
        "lost capacity": None if correction.lost_capacity is None else quantity(correction.lost_capacity),
    }
    return "Changed " + " and ".join(f"its {name} to {value}" for name, value in changes.items() if value)
