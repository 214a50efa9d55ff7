"""The [input] table of a drafted plan."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from stream_monitor.inputs.files import open_logs
from stream_monitor.inputs.formats.unpacking import File
from stream_monitor.inputs.guessing import vocabulary
from stream_monitor.inputs.guessing.evidence import text_of
from stream_monitor.inputs.guessing.suggestions import Table, likely_kind
from stream_monitor.inputs.guessing.unread import Meaning, Unread, unread_columns
from stream_monitor.inputs.logs import Log
from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.mapping import TIME_UNITS
from stream_monitor.inputs.reading.layout import ColumnRef
from stream_monitor.inputs.reading.times import SAYS_UTC
from stream_monitor.inputs.values.cells import listed, shown
from stream_monitor.inputs.values.dates import STILL_DOWN, is_open, numeric_date
from stream_monitor.inputs.values.names import BETWEEN_NAMES, same_spelling, word_key
from stream_monitor.inputs.values.notation import COMPACT_DATE, SERIAL_DAYS
from stream_monitor.inputs.values.numbers import read_number, unit_in
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import ALL_FIELDS, FILE_NAME, SPREADSHEET, InputMapping
from stream_monitor.model.times import format_time
from stream_monitor.offline.drafting.lines import Ask, Question, Section, Verbatim

_MOST_WORDS = 30
_NONE = "none"
_ABOUT = {
    "unit": "Which column names the unit that failed?",
    "start": "Which column says when an outage began?",
    "end": "Which column says when it ended?",
    "duration": "Which column says how long it lasted?",
    "time": "Which column says when something happened?",
    "event": "Which column says what happened?",
}
_OF_ALARMS = re.compile("raise|alm|^(in)?active|firing|clear|resol|gone|rtn|^(start|begin|end)$")
_WORKING = re.compile("charg|prepar|finish|reserved|suspendedev|produc|generat|standby|ready|^on$|work|auto|^1$|^true$")
_NOT_NEEDED = re.compile("idle|off shift|no demand|not scheduled")
_STOPS_THE_UNIT = re.compile("^(is|causes?)?(stop|outage|down)")
_OUTAGE_KEY = re.compile("(outage|ticket|incident)(mr)?(id|no|number|key)$")
_SIZE = re.compile("pmax|capacity|rated|nameplate|installed|nennleistung")
_HAS_OFFSET = re.compile(r"(\dZ|[ \d][A-Z]{3,4}|:\d\d(\.\d+)? ?[+-][\d:]+)$")
_DATE_ORDERS = {"day": "%d/%m/%Y %H:%M", "month": "%m/%d/%Y %H:%M"}


@dataclass
class MappingDraft:
    section: Section
    capacity: float | dict[str, float] | None = None  # where the logs have losses or weights
    knows_sizes: bool = False
    capacity_varies: bool = False
    has_states: bool = False
    running: list[str] = field(default_factory=list)  # the categories that seem to be no outages
    other_units: set[str] = field(default_factory=set)  # those in the rows that `where` leaves out

    @property
    def knows_times(self) -> bool:
        columns = (("columns", name) for name in ("time", "start", "end", "duration"))
        return self.section.doubtful.isdisjoint(("time_unit", "origin", "time_format", *columns))

    @property
    def knows_units(self) -> bool:
        return ("columns", "unit") not in self.section.doubtful

    @property
    def knows_rows(self) -> bool:
        return not any(key[0] == "where" for key in self.section.doubtful)


def draft_mapping(paths: Sequence[str | Path], ask: Ask) -> MappingDraft:
    """Raises InputError for a log in which no outages or events can be found."""
    draft = MappingDraft(Section(("input",), ask))
    tables = [table for table in _tables(paths) if table.sample.rows]
    logs = [table for table in tables if table.layout.form != "weights"]
    foreign = [table for table in logs if any(map(partial(_needs_naming, table), table.fields))]
    if table := next(iter(foreign or logs), None):
        for each in _unread(table, "cleared"):
            _offer_as_end(table, each.column)
        foreign = foreign or [each for each in logs if each.doubtful]
        _name_columns(table, foreign, draft.section)
        if unreadable := next((each for each in logs if not each.is_readable), None):
            raise InputError(
                f"{unreadable.logs[0].source}: a log needs columns for a start and an end, or for a time and what "
                f"happened, and none were found among {listed([*unreadable.sample.columns])}"
            )
        _time_keys(table, draft.section)
        if table.has("event") and not table.has("start"):
            _words(table, draft)
        _rows_to_leave_out(table, draft)
        _losses(table, draft)
        _columns_in_doubt(table, draft.section)
    for weights in [each for each in tables if each not in logs][:1]:
        draft.capacity, draft.capacity_varies = _largest_by_unit(weights, weights.fields["value"][0]), True
        draft.section.state(("columns", "value"), weights.fields["value"][0].heading, "each unit's weight from then on")
    if table and (unused := [column.heading for column in table.free()]):
        draft.section.remark(f"The other columns: {listed(unused, 50)}")
    return draft


def _tables(paths: Sequence[str | Path]) -> list[Table]:
    alike: dict[frozenset[str] | None, list[Log]] = {}
    for log in (log for path in paths for log in open_logs(File(path), InputMapping())):
        alike.setdefault(frozenset(log.grid.header.headings) if log.grid else None, []).append(log)
    return list(map(Table, alike.values()))


def _headings(table: Table, name: str) -> tuple[str, ...]:
    return tuple(column.heading for column in table.fields.get(name, ()))


def _needs_naming(table: Table, name: str) -> bool:
    return _headings(table, name) != (name,) or name in table.doubtful or name == "duration"


def _name_columns(table: Table, foreign: list[Table], section: Section) -> None:
    """One mapping serves all the logs, so a field whose heading differs between them is left to the reader."""
    for name in ALL_FIELDS:
        headings = _headings(table, name)
        if name in table.denied:
            section.state(("columns", name), False, "the log's id stands on several different rows")
        elif headings and _needs_naming(table, name) and all(_headings(each, name) == headings for each in foreign):
            if name not in table.doubtful:
                section.state(("columns", name), _one_or_list(headings))
                continue
            known = {" + ".join(each): each for each in (headings, *table.doubtful[name])}
            choices = [*known, *([_NONE] if name == "unit" else [])]
            question = Question(_ABOUT[name], choices[0], choices, partial(_take_answer, table, name, known))
            section.guess(("columns", name), _one_or_list(headings), question)


def _unread(table: Table, *meanings: Meaning) -> list[Unread]:
    found = unread_columns(table.sample, InputMapping(), table.headings, table.fields, table.free())
    return [each for each in found if each.meaning in meanings]


def _offer_as_end(table: Table, cleared: ColumnRef) -> None:
    others = [_headings(table, "end"), *table.doubtful.get("end", ())]
    if table.sample.comes_first(table.fields["start"], table.fields["end"]) and table.texts("start") != table.texts(
        "end"
    ):
        table.doubtful["end"] = [(cleared.heading,), *others]
    else:
        table.fields["end"], table.doubtful["end"] = (cleared,), others


def _columns_in_doubt(table: Table, section: Section) -> None:
    """With no line for it, such a column holds the trial."""
    for each in _unread(table, "impact"):
        text = f"Should rows be left out if {shown(each.column.heading)} is {' or '.join(map(shown, each.words[:3]))}?"
        if section.propose(("where", each.column.heading), {"not": each.words}, text):
            table.fields["where"] = (*table.fields.get("where", ()), each.column)
    if unread := _unread(table, "left", "probe", "impact"):
        about = " ".join(f"{shown(each.column.heading)} is not read, but {each.why}. {each.cure}" for each in unread)
        section.propose("ignore", [each.column.heading for each in unread], f"{about} Can it be ignored?")


def _take_answer(table: Table, name: str, known: dict[str, tuple[str, ...]], answer: str) -> object:
    if answer == _NONE and answer not in known:
        del table.fields[name]
        return False
    if known[answer] != (FILE_NAME,):
        table.fields[name] = tuple(table.headings.named(heading)[0] for heading in known[answer])
    return _one_or_list(known[answer])


def _one_or_list(headings: tuple[str, ...]) -> object:
    return headings[0] if len(headings) == 1 else headings


def _time_keys(table: Table, section: Section) -> None:
    columns = [column for name in ("time", "start", "end") for column in table.fields.get(name, ())]
    texts = [text for column in columns for text in table.sample.values(column).counts if not is_open(text)]
    is_local = not all(map(_HAS_OFFSET.search, texts[:1000]))
    if all(table.sample.values(column).is_number for column in columns[:1]):
        is_local = _number_keys(columns[0], [*filter(None, map(_number, texts))], section)
    else:
        _date_order(texts, section)
        for column in table.fields.get("duration", ()):
            if table.sample.values(column).is_number and not unit_in(column.heading):
                text = f"What do the numbers in {shown(column.heading)} count?"
                section.guess("time_unit", "minutes", Question(text, "minutes", list(TIME_UNITS)))
    if is_local and not any(SAYS_UTC.search(column.heading) for column in columns):
        text = 'In which time zone are the log\'s times, such as "Europe/Berlin"?'
        section.guess("timezone", "UTC", Question(text, "UTC", read=values.zone))


def _number(text: str) -> float | None:
    try:
        return read_number(text, lambda text: "," if "," in text else ".")
    except ValueError:
        return None


def _date_order(texts: Iterable[str], section: Section) -> None:
    dates = {date: text for text in texts if (date := numeric_date(text))}
    unclear = [
        text for (first, second, _), text in dates.items() if first != second and not re.search(r"\d\.\d+\.", text)
    ]
    if unclear and all(max(first, second) <= 12 for first, second, _ in dates):
        text = f"In {shown(unclear[0])}, does the day (%d) or the month (%m) come first?"
        section.guess("time_format", _DATE_ORDERS["day"], Question(text, "day", list(_DATE_ORDERS), _DATE_ORDERS.get))


def _number_keys(column: ColumnRef, numbers: list[float], section: Section) -> bool:
    """Gives whether the numbers are local times."""
    least = min(numbers, default=0)
    if numbers and all(COMPACT_DATE.fullmatch(f"{number:.0f}") for number in numbers):
        return True
    if least > 1e8:
        if least > 1e11:
            section.state("time_unit", "milliseconds", "since 1970")
        return False
    if SERIAL_DAYS[0] <= least and max(numbers) < SERIAL_DAYS[1]:
        return section.propose("time_format", SPREADSHEET, f"Does {shown(column.heading)} hold a spreadsheet's dates?")
    if named := next((name for name, unit in TIME_UNITS.items() if unit == unit_in(column.heading)), None):
        section.state("time_unit", named)
    else:
        text = f"What do the numbers in {shown(column.heading)} count?"
        section.guess("time_unit", "hours", Question(text, "hours", list(TIME_UNITS)))
    origin = Verbatim("2020-01-01T00:00:00Z")
    text = f"From which date and time does {shown(column.heading)} count?"
    section.guess("origin", origin, Question(text, origin, read=read_instant))
    return False


def read_instant(answer: str) -> Verbatim:
    return Verbatim(format_time(values.instant(None)(answer)))


def _words(table: Table, draft: MappingDraft) -> None:
    [column, *_], section = table.fields["event"], draft.section
    words = [word for word, _ in table.sample.values(column).counts.most_common()]
    usual = vocabulary.usual_words(vocabulary.flag_of(table.headings.name(column)), as_states=False)
    kinds = {word: usual.get(word_key(word)) for word in words}
    if None not in kinds.values() and not {"start", "end"}.issuperset(kinds.values()):
        _outage_key(table, kinds, section)
        return
    draft.has_states = not any(_OF_ALARMS.search(word_key(word)) for word in words)
    name = "states" if draft.has_states else "events"
    for word in [*words[:_MOST_WORDS], *(["*"] if words[_MOST_WORDS:] else [])]:
        which = f"{'any other word' if word == '*' else shown(word)} in {shown(column.heading)}"
        if draft.has_states:
            question = Question(
                f"How does a unit count after {which}?", _likely_state(word), ("up", "down", "excluded")
            )
        else:
            question = Question(
                f"What is {which}?", likely_kind(word) or "heartbeat", ("failure", "repair", "heartbeat")
            )
        if (known := kinds.get(word)) in ("failure", "repair"):
            section.state((name, word), {"failure": "down", "repair": "up"}[known] if draft.has_states else known)
        else:
            kinds[word] = section.guess((name, word), question.guess, question)
    if not draft.has_states:
        _outage_key(table, kinds, section)


def _likely_state(word: str) -> str:
    key, kind = word_key(word), likely_kind(word)
    if _NOT_NEEDED.search(key):
        return "excluded"
    is_denied = re.match("not? ", key)
    return "up" if not is_denied and (kind == "repair" or (kind is None and _WORKING.search(key))) else "down"


def _outage_key(table: Table, kinds: dict[str, str | None], section: Section) -> None:
    """Where a unit's faults overlap, a repair must say which one it ends, or it would end them all."""
    units, happened = table.texts("unit"), [kinds.get(word) for word in table.texts("event")]

    def misfits(column: ColumnRef | None) -> int:
        keys = [""] * len(units) if column is None else table.sample.texts(column)
        rows = list(zip(zip(units, keys, strict=True), happened, strict=True))
        return min(_misfits(rows), _misfits(rows[::-1]))

    if table.has("outage") or not (without := misfits(None)):
        return
    columns = [*table.free(), *table.fields.get("category", ())]
    columns.sort(key=lambda column: -table.sample.values(column).distinct)
    if (best := min(columns, key=misfits, default=None)) and misfits(best) <= without / 2:
        table.fields["outage"] = (best,)
        section.state(("columns", "outage"), best.heading, "faults overlap, and this pairs each repair with its own")


def _misfits(rows: Iterable[tuple[object, str | None]]) -> int:
    """Failures of what was already open, and repairs of what was not."""
    still_open: set[object] = set()
    count = 0
    for key, kind in rows:
        if kind in ("failure", "repair"):
            count += (key in still_open) == (kind == "failure")
            (still_open.add if kind == "failure" else still_open.discard)(key)
    return count


def _rows_to_leave_out(table: Table, draft: MappingDraft) -> None:
    sample, left_out = table.sample, set[int]()
    draft.running = [word for column in table.fields.get("category", ()) for word in table.running(column)]

    def propose(column: ColumnRef, words: list[str], text: str) -> None:
        if draft.section.propose(("where", column.heading), {"not": words}, text):
            table.fields["where"] = (*table.fields.get("where", ()), column)
            left_out.update(row for row, cell in enumerate(sample.cells(column)) if text_of(cell) in words)

    for column in (*table.free(), *table.fields.get("category", ())):
        if words := [word for word in _words_for_no_outage(table, column) if word not in draft.running]:
            either = " or ".join(map(shown, words[:3]))
            propose(column, words, f"Should rows be left out if {shown(column.heading)} is {either}?")
    for name in _never_blank(table):
        for column in table.fields.get(name, ())[:1]:
            cells = (cell for row, cell in enumerate(sample.cells(column)) if row not in left_out)
            blanks = [text_of(cell) for cell in cells if _is_unknown(cell, name)] if column.constant is None else []
            if 0 < len(blanks) < sample.rows:
                where = f"{shown(column.heading)} is blank or unknown in {len(blanks):,} of {sample.rows:,} rows"
                advice = " If they stay, their units count as still down." * (name == "end")
                propose(column, sorted(set(blanks)), f"{where}.{advice} Should they be left out?")
    if left_out and not table.has("trial"):
        names = (name for row, name in enumerate(table.texts("unit")) if row in left_out)
        draft.other_units = {same_spelling(name) for name in names if not (is_open(name) or BETWEEN_NAMES.search(name))}


def _never_blank(table: Table) -> tuple[str, ...]:
    if table.has("start"):
        return () if table.has("time") else ("unit", "start", "duration", "end")
    return ("time", "event") if _needs_naming(table, "event") else ()


def _words_for_no_outage(table: Table, column: ColumnRef) -> list[str]:
    found = table.sample.values(column)
    if found.is_flag and found.distinct > 1 and _STOPS_THE_UNIT.search(table.headings.name(column)):
        return [word for word in found.counts if word[0].lower() in "fn"]
    words = found.counts if vocabulary.may_be_a_status(column.heading) else ()
    odd = (word for word in words if vocabulary.says_no_outage(column.heading, word, table.has("start")))
    return sorted(odd)[:_MOST_WORDS]


def _is_unknown(cell: object, field: str) -> bool:
    text = text_of(cell)
    is_a_word = field == "end" and not any(map(str.isdigit, text))
    return cell == [] or ((is_open(cell) or is_a_word) and text.lower() not in STILL_DOWN)


def _losses(table: Table, draft: MappingDraft) -> None:
    def numbers(fits: Callable[[str], object]) -> list[ColumnRef]:
        return table.free(lambda each: fits(table.headings.name(each)) and table.sample.values(each).is_number)

    if not (losses := numbers(vocabulary.is_derating)):
        return
    loss, name = losses[0], vocabulary.field_for_a_loss(losses[0].heading)
    if not draft.section.propose(("columns", name), loss.heading, f"Does {shown(loss.heading)} say how much was lost?"):
        return
    table.fields[name] = (loss,)
    keys = table.free(lambda each: _OUTAGE_KEY.search(table.headings.name(each)))
    if keys and not table.has("outage"):
        table.fields["outage"] = (keys[0],)
        draft.section.state(("columns", "outage"), keys[0].heading, "reports of one outage do not add up")
    sizes = numbers(_SIZE.search)
    table.fields["size"] = tuple(sizes[:1])
    draft.knows_sizes = bool(sizes)
    draft.capacity = 1 if name == "loss" and not sizes else _largest_by_unit(table, sizes[0] if sizes else loss)


def _largest_by_unit(table: Table, column: ColumnRef) -> float | dict[str, float]:
    largest: dict[str, float] = {}
    for unit, text in set(zip(table.texts("unit"), table.sample.texts(column), strict=True)):
        largest[unit] = max(largest.get(unit, 0), _number(text) or 0)
    return dict(sorted(largest.items())) if len(set(largest.values())) > 1 and all(largest) else max(largest.values())
