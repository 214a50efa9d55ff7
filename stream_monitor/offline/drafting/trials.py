"""A whole drafted plan: the logs are read through the drafted mapping, and each trial is described as it was found."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from stream_monitor.engine.replay import ReplayMonitor
from stream_monitor.inputs.formats.unpacking import File
from stream_monitor.inputs.guessing.plausibility import lists_among
from stream_monitor.inputs.guessing.unread import SLIGHT
from stream_monitor.inputs.plan import parse_plan, values
from stream_monitor.inputs.plan.loading import DOUBTFUL
from stream_monitor.inputs.values.cells import listed, shown
from stream_monitor.inputs.values.names import BETWEEN_NAMES
from stream_monitor.ledger.judged.incidents import Incidents
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model import limits
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.settings import DEFAULT_SETTINGS
from stream_monitor.model.times import DAY, SECOND, format_duration, round_up, spell_duration, to_datetime
from stream_monitor.offline.drafting.lines import Ask, Question, Section, Verbatim
from stream_monitor.offline.drafting.mapping import MappingDraft, draft_mapping
from stream_monitor.offline.inspection import Inspection, inspect_file
from stream_monitor.rules.diagnostics import ENOUGH_OUTAGES
from stream_monitor.rules.methods.robust import least_up_time

_MOST_NAMES = 20
_MOST_CATEGORIES = 25
_MANY_OUTAGES = 100
_ROOM_TO_DECIDE = 2  # times as long as a test takes with no outage at all
_YEAR = 365 * DAY
_WHICH_GUARD = "What is the longest incident that an acceptance should allow for?"
_OFTEN_EXCUSED = re.compile(
    "(?<!un)(?<!non-)(planned|scheduled)|prevent|^maintenance$|inspection|grid|weather|majeure|curtail|vandal", re.I
)


@dataclass(frozen=True)
class Draft:
    text: str
    inspections: list[Inspection]


def draft_plan(paths: Sequence[str], ask: Ask, today: int) -> Draft:
    mapping = draft_mapping(paths, ask)
    probe = Section(("defaults",), ask)
    if mapping.capacity is not None:
        probe.state("capacity", mapping.capacity)
        probe.state("capacity_varies", mapping.capacity_varies)
    for word in mapping.running:
        probe.state(("categories", word), "up")
    monitor, inspections = _read(paths, mapping, probe)
    if parts := _listed_in_cells(sorted({unit for each in inspections for unit in each.units}), ask):
        probe.state("units", parts)
        monitor, inspections = _read(paths, mapping, probe)
    sections = [mapping.section]
    for name in sorted(monitor.trials) or ["default"]:
        is_unnamed = name == "default" and len(monitor.trials) < 2
        sections.append(section := Section(("trials", _name_for(paths) if is_unnamed else name), ask))
        ledger = monitor.assess(name).ledger if name in monitor.trials else None
        units = 1
        if ledger:
            _period(section, ledger, mapping, monitor.plan.input, today)
            units = _units(section, ledger, mapping, were_split=bool(parts))
            _categories(section, ledger, mapping)
        _capacity(section, mapping)
        if mapping.capacity is not None:
            _guarantee(section, "weighted_availability")
        elif ledger and _wants_a_limit(section, ledger, units):
            _guarantee(section, "availability")
        else:
            _rule(section, ledger, units, mapping)
    top = Section((), ask)
    top.remark(f"A first plan for {listed([Path(path).name for path in paths], 5)}.")
    if any(section.doubtful for section in sections):
        top.remark(
            f"A line that is marked as {DOUBTFUL} is a guess. While there is one, you get figures but no verdict."
        )
        top.remark("Check the line, and then delete its comment.")
    return Draft("\n".join([*top.lines, "", *(str(each) for each in sections if each.lines)]), inspections)


def _read(paths: Sequence[str], mapping: MappingDraft, trials: Section) -> tuple[ReplayMonitor, list[Inspection]]:
    monitor = ReplayMonitor(parse_plan(f"{mapping.section}\n{trials}", "the drafted plan"))
    return monitor, [inspection for path in paths for inspection in inspect_file(path, monitor)]


def _name_for(paths: Sequence[str]) -> str:
    stem = File(paths[0]).stem if len(paths) == 1 else None
    return re.sub(r"[^\w-]+", "-", stem or "")[:40].strip("-") or "fleet"


def _listed_in_cells(names: list[str], ask: Ask) -> list[str]:
    """The units, where some cells list several."""
    if not (lists := lists_among(names)):
        return []
    if ask(Question(f"Is {shown(next(iter(lists)))} a list of several units?", "yes", ("yes", "no"))) == "no":
        return []
    return sorted({part.strip() for name in names for part in lists.get(name) or BETWEEN_NAMES.split(name)} - {""})


def _period(section: Section, ledger: Ledger, draft: MappingDraft, mapping: InputMapping, today: int) -> None:
    if not (draft.knows_times and draft.knows_rows):
        section.remark("The trial runs from the first event to the last, until you give the contract's start and end.")
        return
    table = ledger.corrected.table
    times = np.concatenate([table.time, table.end, [ledger.start, ledger.until]])
    likely = times[(times > _YEAR) & (times <= max(today, table.time.max(initial=0)))]  # no unset clock, no forecast
    first, last = (likely.min(), likely.max()) if len(likely) else (ledger.start, ledger.until)

    def written(instant: int) -> Verbatim:
        moment = to_datetime(instant).astimezone(ZoneInfo(mapping.timezone or "UTC"))
        text = moment.isoformat(timespec="milliseconds" if instant % SECOND else "seconds")
        return Verbatim(text.replace("+00:00", "" if "timezone" in draft.section.doubtful else "Z"))

    def read(answer: str) -> Verbatim:
        return written(values.instant(mapping.timezone)(answer))

    # An export holds every outage that touches its period, so a few long ones may reach far beyond it.
    rows, ends = len(table.time), table.end[(table.end >= first) & (table.end <= last)]
    inner = (ends.min(), table.time.max()) if len(ends) >= _MANY_OUTAGES else (first, last)
    far = (last - first) * max(0.01, 20 / max(rows, 1))
    for key, outer, near, which in (("start", first, inner[0], "first"), ("end", last, inner[1], "last")):
        if abs(near - outer) > far:
            text = f"A few outages reach as far as {written(outer)}. When did the log's period {key}?"
            section.guess(key, written(near), Question(text, written(near), read=read))
        elif key == "start" or last > first:
            section.state(key, written(outer), f"the {which} event. Give the contract's date: no time beyond it counts")


def _units(section: Section, ledger: Ledger, mapping: MappingDraft, were_split: bool) -> int:
    """Gives their number."""
    names = sorted({*ledger.roster.names, *mapping.other_units} - {""})
    can_list = names and (were_split or len(names) <= _MOST_NAMES) and not _differ_only_in_case(names)
    units = names if can_list else max(len(names), 1)
    if not mapping.knows_units and len(names) <= ledger.roster.size and not were_split:
        text = (
            f"Does the log name every unit? With the column above it names {len(names):,}. Otherwise, give their count."
        )
        section.guess(
            "units",
            "seen",
            Question(text, "seen", read=lambda it: values.whole(1, limits.UNITS)(int(it)) if it != "seen" else it),
        )
        return max(len(names), 1)
    if not names or mapping.has_states or (ledger.roster.complete and not were_split):
        section.state("units", units)
        return max(len(names), 1)

    def read(answer: str) -> object:
        count = values.whole(len(names), limits.UNITS)(int(answer) if answer.isdecimal() else answer)
        if were_split and count > len(names):
            raise ValueError("some rows list several units, so add the others' names to the plan afterwards")
        return units if count == len(names) else count

    text = f"The log names {len(names):,}. How many units are there, with those that never failed?"
    written = section.guess("units", units, Question(text, str(len(names)), read=read))
    return written if isinstance(written, int) else len(written)


def _differ_only_in_case(names: list[str]) -> bool:
    return len(set(map(str.casefold, names))) < len(names)


def _categories(section: Section, ledger: Ledger, mapping: MappingDraft) -> None:
    table = ledger.corrected.table
    found = Counter(table.category_names[code] or "" for code in table.category[ledger.outages.opened_by].tolist())
    spellings = {name.casefold(): name for name, _ in reversed(found.most_common()) if name[:1] not in ("", "(")}
    names = sorted(spellings.values(), key=lambda name: (not _OFTEN_EXCUSED.search(name), -found[name], name))
    if not names or mapping.has_states:
        return
    section.remark('An outage counts as "down", "up" or "excluded". Where outages overlap, the first listed holds.')
    names = [name for name in names if name not in mapping.running]
    units, period = ledger.units, ledger.units.lanes.in_all(ledger.start, ledger.until)
    is_mostly_down = (units.down & period).lengths.sum() > 2 * (units.up & period).lengths.sum()  # are all rows faults?
    for name in names[:_MOST_CATEGORIES]:
        if is_mostly_down or _OFTEN_EXCUSED.search(name) or SLIGHT.search(name.casefold()):
            question = Question(f"How does the contract count {shown(name)}?", "down", ("down", "up", "excluded"))
            section.guess(("categories", name), "down", question)
        else:
            section.state(("categories", name), "down", f"{found[name]:,} in the log")
    for word in mapping.running:
        question = Question(f"How does a span of {shown(word)} count?", "up", ("up", "down", "excluded"))
        section.guess(("categories", word), "up", question)
    if names[_MOST_CATEGORIES:]:
        section.remark(f"The other {len(names) - _MOST_CATEGORIES:,} categories count as down too.")


def _capacity(section: Section, mapping: MappingDraft) -> None:
    if mapping.knows_sizes and isinstance(mapping.capacity, dict) and not mapping.knows_units:
        section.propose("capacity", mapping.capacity, "These are by the unit's column above. Is that one right?")
    elif mapping.knows_sizes:
        section.state("capacity", mapping.capacity)
    elif mapping.capacity is not None:
        guess = max(mapping.capacity.values()) if isinstance(mapping.capacity, dict) else mapping.capacity
        section.guess("capacity", guess, Question("What is the capacity of one unit?", f"{guess:g}", read=_size))
    if mapping.capacity_varies:
        section.state("capacity_varies", True)


def _size(answer: str) -> float:
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]+)?", answer):
        raise ValueError("give a number, such as 2.3")
    return float(answer)


def _wants_a_limit(section: Section, ledger: Ledger, units: int) -> bool:
    """A test of the long run would end as inconclusive on a short log."""
    sizes = Incidents(ledger.history, ledger.settings.common_cause_window).downtime
    soonest = least_up_time(round_up(sizes.max()), 0.97, DEFAULT_SETTINGS.consumer_risk) / units if sizes.any() else 0
    is_short = len(sizes) < ENOUGH_OUTAGES or _ROOM_TO_DECIDE * soonest > ledger.until - ledger.start
    if not (soonest and is_short and any(line.startswith("end =") for line in section.lines)):
        return False
    text = "This log is short for a test of the long run. Is the contract a limit on what was measured, or such a test?"
    if (answer := section.ask(Question(text, "test", ("limit", "test")))) is None:
        section.remark("This log is short for the test below. For a limit on what was measured, write in its place:")
        section.remark('criteria.guarantee = { measure = "availability", at_least = "97%" }')
    return bool(answer == "limit")


def _guarantee(section: Section, measure: str) -> None:
    section.state(("criteria", "guarantee", "measure"), measure)
    question = Question(f"Which {measure.replace('_', ' ')} does the contract guarantee?", "97%", read=_percent)
    section.guess(("criteria", "guarantee", "at_least"), "97%", question)


def _rule(section: Section, ledger: Ledger | None, units: int, mapping: MappingDraft) -> None:
    """No rule can do without `max_outage`, and with no outage on record only the user can give that."""
    sizes = Incidents(ledger.history, ledger.settings.common_cause_window).downtime if ledger else np.zeros(0)
    longest = round_up(float(sizes.max())) if sizes.any() else None
    if longest is None:
        answer = section.ask(Question(f"The log has no outage to go by. {_WHICH_GUARD}", "", read=_checked_duration))
        if answer is None:
            section.remark(f"For a verdict, give unacceptable, target and max_outage. {_WHICH_GUARD}")
            return
        section.state("max_outage", answer)
    section.state("method", DEFAULT_SETTINGS.method)
    question = Question("Which availability is too low to accept?", "97%", read=_percent)
    lowest = float(section.guess("unacceptable", "97%", question)[:-1])
    target = f"{100 - float(f'{(100 - lowest) / 3:.1g}'):.10g}%"
    question = Question("Which availability is surely good enough?", target, read=lambda text: _percent(text, lowest))
    section.guess("target", target, question)
    if longest is not None:
        soonest = least_up_time(longest, lowest / 100, DEFAULT_SETTINGS.consumer_risk) / units
        cost = f"With it, an acceptance takes at least {format_duration(soonest)}."
        text = f"{_WHICH_GUARD} This is the log's longest. {cost}"
        if "time_unit" in mapping.section.doubtful:
            text += " It depends on time_unit."
        guess = spell_duration(longest)
        section.guess("max_outage", guess, Question(text, guess, read=_checked_duration))


def _percent(answer: str, above: float = 1) -> str:
    text = answer.replace(",", ".").removesuffix("%").strip()
    if not re.fullmatch(r"[0-9]{1,2}(\.[0-9]{1,6})?", text) or float(text) <= above:
        raise ValueError(f"give a percentage above {above:g}% and below 100%")
    return f"{text}%"


def _checked_duration(answer: str) -> str:
    return spell_duration(values.positive_duration(answer))
