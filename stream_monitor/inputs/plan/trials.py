"""The tables under [trials], and [defaults] beneath them."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, get_args
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from stream_monitor.formulas.kinds import RESERVED
from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.calendars import read_calendar
from stream_monitor.inputs.plan.criteria import formulas_in, read_criteria, read_run
from stream_monitor.inputs.plan.fleet import (
    check_parts,
    check_weights,
    read_capacity,
    read_columns,
    read_roster,
    read_systems,
)
from stream_monitor.inputs.plan.table import Parser, PlanTable, spell
from stream_monitor.inputs.plan.terms import (
    distinct_terms,
    fault_in_names,
    name_in_formulas,
    read_details,
    read_meters,
    read_terms,
)
from stream_monitor.inputs.values.names import without_point
from stream_monitor.model import limits
from stream_monitor.model.calendars import months_in
from stream_monitor.model.criteria import Term
from stream_monitor.model.doubts import CODES
from stream_monitor.model.errors import InputError
from stream_monitor.model.keys import keys_of
from stream_monitor.model.settings import DEFAULT_SETTINGS, NO_CATEGORY, SEEN, SILENT, Category, State, TrialSettings
from stream_monitor.model.times import format_time, to_datetime
from stream_monitor.rules.formulas.clause import formulas_of
from stream_monitor.rules.formulas.names import own_names
from stream_monitor.rules.methods import method_named, method_names

state = values.choice(*get_args(State))


def _reason(value: object) -> str:
    if not isinstance(value, str) or not 0 < len(value.strip()) <= limits.REASON_LENGTH:
        raise ValueError("give the reason in words, in quotes. The report prints it")
    return values.text(value)


_WAIVERS = dict.fromkeys(CODES, _reason)


def read_trials(plan: PlanTable, timezone: str | None) -> tuple[dict[str, TrialSettings], TrialSettings | None]:
    """The listed trials, and the settings of unlisted ones. `timezone` is for dates without an offset."""
    defaults, listed = plan.child("defaults"), plan.child("trials")
    if len(listed.entries) > limits.TRIALS:
        raise plan.error("trials", f"a plan has at most {limits.TRIALS:,} trials", quote=False)
    unlisted = _read(defaults, DEFAULT_SETTINGS, timezone)
    trials = {}
    for name, entries in listed.entries.items():
        if not isinstance(entries, Mapping):
            raise listed.error(name, "a trial's keys go in a table with its name, such as [trials.pumps]")
        table = listed.child(name)
        settings = _with_capacity(_checked(_read(table, unlisted, timezone), table, defaults), table, defaults)
        trials[values.name_of_key(listed, name)] = _with_criteria(settings, table, defaults, timezone)
    if "defaults" not in plan.entries:
        return trials, None
    if trials and _missing_key(unlisted):
        # The listed trials complete these defaults. Any other trial is measured, but not judged.
        unlisted = replace(unlisted, unacceptable=None, target=None, half_width=None, method=DEFAULT_SETTINGS.method)
        unlisted = unlisted if unlisted.silence else replace(unlisted, silence_counts="excluded")
    unlisted = _checked(unlisted, defaults, defaults)
    try:
        unlisted = _with_capacity(unlisted, defaults, defaults)
        return trials, _with_criteria(unlisted, defaults, defaults, timezone)
    except InputError:
        if not trials:
            raise
        varies = unlisted.capacity_varies and unlisted.capacity is not None
        return trials, replace(unlisted, run=None, capacity_varies=varies)  # likewise


def unnamed_methods(plan: PlanTable) -> dict[str, tuple[str, ...]]:
    """As `Plan.unnamed_methods`, of a plan whose trials have been read."""
    defaults, listed = plan.child("defaults").entries, plan.child("trials").entries

    def unnamed(own: Mapping[str, Any]) -> tuple[str, ...]:
        if own.get("method") or defaults.get("method"):
            return ()
        criteria = {**(defaults.get("criteria") or {}), **(own.get("criteria") or {})}
        return ("", *(values.name(name) for name, keys in criteria.items() if keys and not keys.get("method")))

    return {"": unnamed({})} | {values.name(name): unnamed(own) for name, own in listed.items()}


def _read(table: PlanTable, beneath: TrialSettings, timezone: str | None) -> TrialSettings:
    """All but the capacity and the criteria."""
    calendar = read_calendar(table.child("calendar")) if "calendar" in table.entries else beneath.calendar
    own_zone = table.parse("timezone", values.zone) if "timezone" in table.entries else beneath.timezone
    zone = own_zone or timezone or (calendar.timezone if calendar else None)
    readers: dict[str, Parser] = {
        "units": _units,
        "roster": lambda _: read_roster(table),
        "method": values.choice(*method_names()),
        "capacity": lambda _: None,
        "categories": lambda _: _categories(table.child("categories"), beneath.categories),
        "systems": lambda _: read_systems(table.child("systems")),
        "calendar": lambda _: calendar,
        "timezone": lambda _: own_zone,
        "run": lambda _: read_run(table.child("run")),
        "criteria": lambda _: (),
        "waive": lambda _: tuple(sorted((dict(beneath.waive) | table.child("waive").read(_WAIVERS)).items())),
        "terms": lambda _: read_terms(table, beneath.terms, zone),
        "details": lambda _: read_details(table.child("details"), beneath.details),
        "meters": lambda _: read_meters(table.child("meters"), beneath.meters),
        "sources": lambda value: () if isinstance(value, list) and not value else values.some(values.text)(value),
    }
    declared = {
        name: readers.get(name) or values.parser_of(each, zone) for name, each in keys_of(TrialSettings).items()
    }
    keys = table.read(declared | readers)
    if "roster" in keys:
        if "units" in keys:
            raise table.error("roster", "give units or a roster, not both")
        keys["units"] = keys.pop("roster")
    return replace(beneath, **keys)


def _with_capacity(settings: TrialSettings, table: PlanTable, defaults: PlanTable) -> TrialSettings:
    """The capacity, and the roster that it may name a column of, can each be the trial's own or the default."""
    home = table if "capacity" in table.entries else defaults
    if "capacity" not in home.entries:
        if settings.capacity_varies:
            raise table.error("capacity", "missing: with capacity_varies, give the weight until the first change")
        return settings
    if settings.systems:
        advice = "not with systems, since a system that is up or down as one has no share to lose"
        raise home.error("capacity", f"{advice}; judge the systems in one trial, and the capacity in another")
    fleet = table if table.entries.keys() & {"units", "roster"} else defaults
    capacity = read_capacity(home, fleet)
    units = settings.units or (len(capacity) if isinstance(capacity, tuple) else settings.units)
    weighted = replace(settings, capacity=capacity, units=units)
    check_weights(home, weighted)
    return weighted


def _with_criteria(
    settings: TrialSettings, table: PlanTable, defaults: PlanTable, timezone: str | None
) -> TrialSettings:
    tables = _criteria_tables(table, defaults)
    if len(tables) > limits.CRITERIA:
        raise table.error("criteria", f"a trial has at most {limits.CRITERIA} criteria", quote=False)
    columns = _roster_columns(tables.values(), settings, table, defaults, settings.zone or timezone)
    criteria = read_criteria(tables, replace(settings, terms=(*settings.terms, *columns)))
    if columns:
        used = {name for each in criteria for name in (*formulas_of(each).names, each.each)}
        try:
            settings = replace(
                settings, terms=distinct_terms((*settings.terms, *(it for it in columns if it.name in used)))
            )
        except ValueError as advice:
            raise table.error("roster", str(advice)) from None
    if settings.run and all(each.period != "run" for each in criteria):
        raise table.error("run", 'no criterion has period = "run", so nothing would judge it', quote=False)
    # The zone is recorded with the trial only where it matters, so that other trials' ids stay as they are.
    needs_zone = not settings.zone and (criteria or any(months_in(each.per) for each in settings.categories))
    return replace(settings, criteria=criteria, timezone=timezone if needs_zone else settings.timezone)


def _criteria_tables(table: PlanTable, defaults: PlanTable) -> dict[str, PlanTable]:
    """The trial's own, and then those of [defaults] that it does not name."""
    tables: dict[str, PlanTable] = {}
    for listed in (table.child("criteria"), defaults.child("criteria")):
        for key, entries in listed.entries.items():
            if not isinstance(entries, Mapping):
                raise listed.error(
                    key, "a criterion's keys go in a table with its name, such as [trials.farm.criteria.yearly]"
                )
            tables.setdefault(values.name_of_key(listed, key), listed.child(key))
    return tables


def _roster_columns(
    criteria: Iterable[PlanTable], settings: TrialSettings, table: PlanTable, defaults: PlanTable, zone: str | None
) -> list[Term]:
    """The roster is read again only where some criterion may use its columns."""
    fleet = table if table.entries.keys() & {"units", "roster"} else defaults
    texts = [text for criterion in criteria for text in formulas_in(criterion)]
    if not texts or "roster" not in fleet.entries:
        return []
    words = {word for text in texts for word in (name_in_formulas(text), *re.findall(r"\w+", text.casefold()))}
    columns = read_columns(fleet, words, zone)
    taken = own_names() | {each.name for each in settings.details} | {each.name for each in settings.meters}
    for name in sorted(words & (taken - set(RESERVED)) & {each.name for each in columns}):
        raise fleet.error(
            "roster", f"a formula uses {spell(name)}, which also has a meaning of its own; rename that column"
        )
    return [each for each in columns if each.name not in taken]


def ambiguous_months(
    plan: PlanTable, trials: Mapping[str, TrialSettings], unlisted: TrialSettings | None
) -> dict[str, str]:
    """As `Plan.ambiguous`."""
    defaults, listed, found = plan.child("defaults"), plan.child("trials"), dict[str, str]()
    homes = zip(trials, map(listed.child, listed.entries), trials.values(), strict=True)
    for name, home, settings in (*homes, *([("", defaults, unlisted)] if unlisted else [])):
        if settings.start is None or not settings.criteria:
            continue
        start = to_datetime(settings.start).astimezone(ZoneInfo(settings.zone or "UTC"))
        for table in _criteria_tables(home, defaults).values() if start.day != 1 else ():
            if (period := table.entries.get("period")) in ("month", "quarter"):
                advice = (
                    f"the trial starts on {start.date()} in {settings.zone or 'UTC'}, which is not the 1st. Write "
                    f'"calendar {period}" for those of the calendar, or "contract {period}" to count from the start'
                )
                found.setdefault(name, str(table.error("period", advice)))
    return found


def _units(value: Any) -> tuple[str, ...] | int:
    if isinstance(value, str):
        if value == "seen":
            return SEEN
        raise ValueError('give a count, or a list such as ["p-1", "p-2"]; a file of names is roster = "units.txt"')
    return values.names(value) if hasattr(value, "__iter__") else values.whole(1, limits.UNITS)(value)


# The breakdowns' own names, each with the ways of counting that a plan may state for it.
_NO_EVENTS_CATEGORY = {
    SILENT: (("excluded",), 'write silence_counts = "down" or "excluded" in the trial'),
    "(calendar)": (("excluded",), 'write counts = "up" or "excluded" in the calendar'),
    "(suspended)": (("excluded",), "a suspension is always excluded"),
    "(gap)": (("excluded",), "a gap counts as an operator settles it"),
    "(burn-in)": (("excluded",), "a burn-in is always excluded"),
    NO_CATEGORY: (("down",), "an outage with no category is always down"),
}


def _categories(table: PlanTable, beneath: tuple[Category, ...]) -> tuple[Category, ...]:
    """The table's own, which take precedence, and then those of [defaults] that it does not name."""
    own: dict[str, Category] = {}
    for key in table.entries:
        category = _category(key, table)
        if own.setdefault(category.name.casefold(), category) is not category:
            raise table.error(key, "listed twice: letter case does not tell categories apart")
    return (*own.values(), *(category for category in beneath if category.name.casefold() not in own))


def _category(name: str, categories: PlanTable) -> Category:
    if isinstance(categories.entries[name], Mapping):
        table = categories.child(name)
        keys = table.read({"counts": state, "allowance": values.duration, "per": values.months("outage")}, ["counts"])
        if "per" in keys and "allowance" not in keys:
            raise table.error(
                "per", 'it says how often an allowance renews, so it needs one, such as allowance = "48h"'
            )
        if "allowance" in keys and keys["counts"] == "down":
            raise table.error("allowance", 'time past an allowance is down, so it needs counts = "excluded" or "up"')
    else:
        keys = {"counts": categories.parse(name, state)}
    category = Category(without_point(values.name_of_key(categories, name)), **keys)
    taken, advice = _NO_EVENTS_CATEGORY.get(category.name.casefold(), ((), ""))
    if advice and (category.counts not in taken or category.allowance is not None):
        raise categories.error(name, f"no event has this category, so it would change nothing; {advice}")
    return category


def _checked(settings: TrialSettings, table: PlanTable, defaults: PlanTable) -> TrialSettings:
    """Checks the keys against each other, and blames the table in which the key was written."""

    def home(key: str) -> PlanTable:
        return defaults if key in defaults.entries and key not in table.entries else table

    if fault := _contradiction(settings) or fault_in_names(settings):
        key, advice = fault
        raise home(key).error(key, advice if home(key) is table else f"{advice}, in [{'.'.join(table.path)}]")
    if fault := _missing_key(settings):
        raise table.error(*fault)
    if isinstance(settings.units, tuple):
        check_parts(home("systems").child("systems"), settings.systems, settings.units)
    return settings


def _missing_key(settings: TrialSettings) -> tuple[str, str] | None:
    if (settings.unacceptable is None) != (settings.target is None):
        missing = "target" if settings.target is None else "unacceptable"
        return missing, "missing: the acceptance rule needs both unacceptable and target"
    if settings.silence_counts == "down" and not settings.silence:
        return "silence", 'missing: a silence counts as down, so say how long it takes to begin, such as "15m"'
    method = method_named(settings.method)
    for key in method.missing_keys(settings):
        return key, f'missing: the method "{settings.method}" needs {method.needs[key]}'
    return None


def _contradiction(settings: TrialSettings) -> tuple[str, str] | None:
    if settings.unacceptable is not None and settings.target is not None and settings.unacceptable >= settings.target:
        return "unacceptable", f"must be below target, which is {settings.target}"
    if settings.start is None or settings.end is None:
        return None
    if settings.end <= settings.start:
        return "end", f"must be after start, which is {format_time(settings.start)}"
    if settings.burn_in >= settings.end - settings.start:
        return "burn_in", "it lasts the whole trial, so no time would count"
    if settings.run and settings.burn_in + settings.run.length > settings.end - settings.start:
        return "run", "its length does not fit before the trial's end, so it could never pass"
    return None
