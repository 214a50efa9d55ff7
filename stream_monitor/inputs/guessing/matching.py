"""Which column holds which field: first the mapping's columns, then the fields' own names, then the usual ones."""

import re
from collections.abc import Collection, Sequence
from typing import Literal

from stream_monitor.inputs.guessing.evidence import Sample
from stream_monitor.inputs.guessing.headings import Headings
from stream_monitor.inputs.guessing.vocabulary import OF_ALARMS, STANDARD_KEYS
from stream_monitor.inputs.reading.layout import RECEIVED_PLACE, STATE_PLACE, ColumnRef, Fields
from stream_monitor.inputs.values.cells import listed, shown
from stream_monitor.inputs.values.names import folded
from stream_monitor.model.plan import (
    ALL_FIELDS,
    CORRECTION_TIMES,
    FIELDS,
    FILE_NAME,
    LOSSES,
    NEW_TIMES,
    RECEIVED,
    STATE,
    InputMapping,
)
from stream_monitor.model.records import FORMAT_KEY

_MAY_SHARE = ("category", "reason")  # with a field that the mapping takes from the same column
_TIMES = ("time", "start", "end")
_KEYS = ("id", "outage", "ref", "reason")
_OF_AN_OUTAGE = ("event", "category", "outage", *LOSSES)
_DOCUMENTED = frozenset((*STANDARD_KEYS, *ALL_FIELDS)) - {"duration"}
_OF_A_CHANGE = re.compile(r"(payload\.)?after\.")  # a change event is read as the row that it holds
_CATEGORY_HEADINGS = ("type", "kind", "event", "eventtype", "reason")


class ColumnMatch:
    """The columns chosen for each field. `Guesser` turns this into a `Layout`."""

    def __init__(
        self,
        headings: Sequence[str],
        mapping: InputMapping,
        is_table: bool,
        sample: Sample,
        file_name: str | None,
        is_message: bool = False,
    ) -> None:
        self.headings = Headings(headings)
        self.fields: Fields = {}
        self.mapped: set[str] = set()
        self.guessed: set[str] = set()
        self.absent: list[str] = []
        self.ties: dict[str, str] = {}  # field -> why it cannot be told which column holds it
        self.may_be_counts = False  # beside a date that was not asked for, 0930 is a count of time_unit
        self.measurements: Literal["weights", "meters"] | None = None  # where that is all that the rows give
        self._mapping = mapping
        self._is_table = is_table
        self._sample = sample
        self._file_name, self._is_message = file_name, is_message
        # A signal that a formula reads, such as "start" or "state", is no field.
        self._of_state = {
            column.place for name in (mapping.state.kinds if mapping.state else ()) for column in self.named(name)
        }
        for field, names in mapping.columns.items():
            self._take_mapped(field, names)
        for field in mapping.own_fields:
            self._take_own(field)
        quantities = [*NEW_TIMES, *(["value"] if mapping.capacity else [])]
        quantities += LOSSES if mapping.capacity and self.mapped.isdisjoint(LOSSES) else ()
        others = [field for field in (*FIELDS, *quantities) if field not in ("start", "end")]
        for field in ("start", "end", *others):
            self._take_own(field)
        if self.has("time", "event") and not self.headings.usual("end", self.taken()):
            self._take_own("outage_start")
        self._take_period()
        for field in others:
            self._take_usual(field)
        if not (self._choose_meters() or (mapping.capacity_varies and self._choose_weights())):
            self._choose_form()
        self._pair_dates_with_times()
        self._choose_unit()
        if self.has("time", "event") and not self._is_denied("outage_start") and (own := self.named("outage_start")):
            self.fields.setdefault("outage_start", (own[0],))  # in rows of whole outages, it may be their start too

    def named(self, name: str) -> list[ColumnRef]:
        if name == FILE_NAME:
            return [ColumnRef(-1, name, constant=self._file_name)] if self._file_name else []
        if name == RECEIVED and self._is_message:
            return [ColumnRef(RECEIVED_PLACE, name)]
        if name == STATE and self._mapping.state:
            return [ColumnRef(STATE_PLACE, name)] if any(map(self.named, self._mapping.state.kinds)) else []
        columns = [column for column in self.headings.named(name) if not (column.path and self._is_table)]
        if not columns and self._mapping.revises and (within := _OF_A_CHANGE.match(name)):
            return self.named(name[within.end() :])
        return columns

    def is_standard(self) -> bool:
        """Whether the rows are in the documented names, and not in those that the mapping is for."""
        known: Collection[str] = _DOCUMENTED if self._mapping.capacity else (*STANDARD_KEYS, *CORRECTION_TIMES)
        known = {"", *known, *self._mapping.own_fields}
        if self.measurements or all(column.heading in known for column in self.headings.columns):
            return True
        stood_in = [field for field in self._mapping.columns if self.is_stated(field) and field not in self.mapped]
        return self.mapped.isdisjoint(ALL_FIELDS) and not {"unit", "event", *_TIMES}.isdisjoint(stood_in)

    def has(self, *fields: str) -> bool:
        return all(field in self.fields for field in fields)

    def is_stated(self, *fields: str) -> bool:
        return self.has(*fields) and self.guessed.isdisjoint(fields)

    def taken(self) -> set[int]:
        return {column.place for columns in self.fields.values() for column in columns}

    def free(self) -> list[ColumnRef]:
        taken = self.taken()
        return [
            column
            for column in self.headings.columns
            if column.place not in taken and column.heading not in ("", FORMAT_KEY)
        ]

    def _is_denied(self, field: str) -> bool:
        return self._mapping.columns.get(field) == ()

    def _take_mapped(self, field: str, names: Sequence[str]) -> None:
        found = [self.named(name) for name in names]
        if field in FIELDS or field in LOSSES:  # weights and adjustments are often in a file of their own
            lacking = [name for name, columns in zip(names, found, strict=True) if not columns]
            self.absent += self._mapping.state.kinds if self._mapping.state and lacking == [STATE] else lacking
        if any(found) and (all(found) or field not in _TIMES):
            self.fields[field] = tuple(self._only(field, columns) for columns in found if columns)
            self.mapped.add(field)

    def _take_own(self, field: str) -> None:
        if self.has(field) or self._is_denied(field) or field == "duration":
            return
        taken = () if field in _MAY_SHARE else self.taken()
        columns = [column for column in self.headings.named(field) if column.place not in taken and not column.path]
        if columns := [column for column in columns if field not in _TIMES or not self.headings.is_planned(column)]:
            self.fields[field] = (self._only(field, columns),)

    def _take_usual(self, field: str, headed: str | None = None, despite_mapping: bool = False) -> None:
        """`headed` takes the headings that are usual for something else."""
        if self.has(field) or self._is_denied(field) or (field in self._mapping.columns and not despite_mapping):
            return
        groups = self.headings.usual(headed or field, self.taken() | (set() if field == "unit" else self._of_state))
        if field in _KEYS:  # "user.id" is not the event's id, but "payload.id" beside "payload.time" is
            groups = [kept for group in groups if (kept := list(filter(self._is_beside_time, group)))]
        if sum(map(len, groups)) > 1 and (field in _TIMES or (field == "event" and not self.has("end"))):
            borne_out = ([each for each in group if not self._sample.objection(field, each)] for group in groups)
            groups = list(filter(None, borne_out)) or groups  # with none left, a refusal will name the value
        if groups:
            self._guess(field, self._one_time(field, groups[0]) if field in _TIMES else (groups[0][0],))

    def _guess(self, field: str, columns: tuple[ColumnRef, ...]) -> None:
        self.fields[field] = columns
        self.guessed.add(field)

    def _is_beside_time(self, column: ColumnRef, *fields: str) -> bool:
        times = [time for field in fields or _TIMES for time in self.fields.get(field, ())]
        return column.heading.rpartition(".")[0] in {"", *(time.heading.rpartition(".")[0] for time in times)}

    def _one_time(self, field: str, columns: list[ColumnRef]) -> tuple[ColumnRef, ...]:
        """What is actual says more than what is not, a timestamp more than a date, and UTC more than local time."""
        columns = [column for column in columns if self.headings.is_actual(column)] or columns
        if both := self.headings.date_and_time(columns):
            return both
        whole = [column for column in columns if self.headings.date_or_time(column) is None] or columns
        in_utc = [column for column in whole if "utc" in column.heading.lower()]
        return (self._only(field, in_utc if in_utc and self._mapping.timezone in (None, "UTC") else whole),)

    def _only(self, field: str, columns: list[ColumnRef]) -> ColumnRef:
        self.ties.pop(field, None)
        if len(columns) > 1:
            choices = listed([column.heading for column in columns])
            self.ties[field] = f"{field} could be in any of the columns {choices}: name one under [input] columns"
        return columns[0]

    def _take_period(self) -> None:
        self._take_usual("start")
        self._take_usual("end")
        if self.has("start", "end"):
            self._keep_to_one_pair()
        if self._mapping.columns.keys().isdisjoint(("start", "end", "time")) and not self.is_stated("time", "event"):
            self._take_off_and_on()

    def _keep_to_one_pair(self) -> None:
        """So that started_at goes with resolved_at, and not with a downtime_end that has its own downtime_start."""
        pairs = {field: self.headings.pair(self.fields[field][0]) for field in ("start", "end")}

        def partners(field: str, of: str) -> list[ColumnRef]:
            groups = self.headings.usual(field, self.taken())
            alike = ([each for each in group if self.headings.pair(each) == pairs[of]] for group in groups)
            return next(filter(None, alike), [])

        starts, ends = partners("start", of="end") or partners("time", of="end"), partners("end", of="start")
        if pairs["start"] == pairs["end"] or not starts:
            return
        if ends and "end" in self.guessed and not self.headings.is_planned(ends[0]):
            self._guess("end", self._one_time("end", ends))
        elif "start" in self.guessed and self.headings.rank("start", starts[0]) == 0:
            self._guess("start", self._one_time("start", starts))

    def _take_off_and_on(self) -> None:
        """A machine goes off when an outage starts, but an alarm when it ends. The order of the times tells which."""
        groups = [self.headings.usual(headed, ())[:1] for headed in ("off", "on")]
        if not all(groups) or self.headings.rank("duration", groups[0][0][0]) is not None:
            return
        if self.headings.rank("off", groups[0][0][0]) == self.headings.rank("on", groups[1][0][0]) == 1:
            return  # from "failure date" to "start" is the wait for a repair
        off, on = (self.headings.date_and_time(found[0]) or tuple(found[0][:1]) for found in groups)
        if off == on or not {*self.fields.get("start", ()), *self.fields.get("end", ())} <= {*off, *on}:
            return
        has_time = self.has("start") or self.has("time") or self.headings.usual("time", ())
        if has_time and any(self._sample.values(column).is_number for column in (*off, *on)):
            return  # "down" may be a number of minutes
        if self.fields.get("start") == off and not self.has("end") and self.headings.usual("duration", ()):
            return
        if not self._sample.comes_first(off, on):
            if self.has("start") or not self._sample.comes_first(on, off):
                return
            off, on = on, off
            if not any(OF_ALARMS.search(folded(column.heading)) for column in self.headings.columns):
                self.ties["start"] = (
                    f"from {shown(off[0].heading)} to {shown(on[0].heading)} a unit could be running, or an alarm "
                    "could be on: if these are outages, name them as start and end under [input] columns"
                )
        if (off, on) != (self.fields.get("start"), self.fields.get("end")):
            self._guess("start", off)
            self._guess("end", on)

    def _choose_unit(self) -> None:
        if "unit" in self.mapped or self._is_denied("unit") or not (self.free() or "unit" in self.guessed):
            return
        own = self.fields["unit"] if self.is_stated("unit") else ()
        if "unit" in self._mapping.columns and not self.measurements:
            return
        if own and self.headings.usual("unit", self.taken()) == [] and not isinstance(self._mapping.units, tuple):
            return
        self._drop("unit")
        usual = [*own, *(column for group in self.headings.usual("unit", self.taken()) for column in group)]
        if column := self._sample.unit(self.headings, usual, self.free()) or next(iter(own), None):
            self.fields["unit"] = (column,)
            self.guessed.update(() if column in own else ["unit"])
            if why := self._sample.open_question(self.headings, column, usual, self.free()):
                self.ties["unit"] = why

    def _choose_meters(self) -> bool:
        """A table of meters lies beside the outage log too. Where its rows say more, they are events as well."""
        if not (meters := list(filter(self.has, self._mapping.meters))):
            return False
        has_end = self.has("end") or self.has("duration")
        is_outages = has_end and any(map(self.has, (*_OF_AN_OUTAGE, "id")))
        says_what_happened = self.has("event") and (
            self.is_stated("event") or "event" in self.mapped or self._has_known_words()
        )
        may_be_open = not self._is_table and self.is_stated("start")
        if is_outages or says_what_happened or "start" in self.mapped or (may_be_open and not has_end):
            return False
        if has_end and "time" not in self.mapped:
            self.ties[meters[0]] = (
                f"these rows could be outages, or only records of the meter {meters[0]!r}. Under [input] columns, name "
                "their `start` if they are outages, or their `time` if they are not"
            )
        for field in ("unit", "time", "start"):
            self._take_usual(field, despite_mapping=True)
        if not self.has("time") and (dates := self._sample.dates(self.free())) and not self.has("start"):
            self._guess("time", (self._only("time", dates),))
        if self.has("start") and not self.has("time"):
            self._rename("start", "time")
        self._drop("start", "end", "duration", "value", *_OF_AN_OUTAGE)
        self.measurements = "meters"
        return True

    def _has_known_words(self) -> bool:
        return bool(self._mapping.events or self._mapping.states) or not self._sample.objection(
            "event", self.fields["event"][0]
        )

    def _choose_weights(self) -> bool:
        """A table of weights lies beside the outage log, so the mapping's other columns need not be in it."""
        has_end = self.has("end") or self.has("duration")
        says_what_happened = self.has("event") and (self.is_stated("event") or "value" not in self.mapped)
        if not self.has("value") or says_what_happened or (has_end and any(map(self.has, _OF_AN_OUTAGE))):
            return False
        for field in ("unit", "time", "start"):
            self._take_usual(field, despite_mapping=True)
        if has_end and "value" in self.guessed:
            self.ties["value"] = (
                f"these rows could be outages, or weights in {shown(self.fields['value'][0].heading)}: under [input] "
                "columns, name that column as value, or give value = false"
            )
        if self.has("start"):
            self._rename("start", "time")
        self._drop("end", "duration", "id", *_OF_AN_OUTAGE)
        self.measurements = "weights"
        return True

    def _choose_form(self) -> None:
        """Keeps `time` and `event`, or `start` and `end`, or under their own names both."""
        if "value" in self.guessed or not self.has("event"):
            self._drop("value")
        if self.has("event") and not any(map(self.has, ("start", "end"))):
            self._take_usual("time", headed="changed")
            self._take_the_only_date()
        if self._are_tickets():
            self._rename("time", "start")
            self._drop("event")
        if self.has("end", "duration") and "duration" not in self.mapped:
            is_forecast = "end" in self.guessed and self.headings.is_planned(self.fields["end"][0])
            self._drop("end" if is_forecast else "duration")
        if self._is_events():
            if not self.has("time"):
                self._rename("start", "time")
            keeps_outages = self.is_stated("start", "end") and self.mapped.isdisjoint(("time", "event"))
            self._drop("duration", *(() if keeps_outages else ("start", "end")))
        elif self.has("start") or (self.has("time") and (self.has("end") or self._has_downtime())):
            if not self.has("start"):
                self._rename("time", "start")
            if stand_in := self._stand_in_for_category():
                self._rename(stand_in, "category")
                self.guessed.add("category")
            self._drop("time", "event", *(["end"] if self.has("duration") else []))

    def _take_the_only_date(self) -> None:
        """Whatever its heading, where the rows say in known words what happened."""
        if (
            self.has("time")
            or "time" in self._mapping.columns
            or self._sample.objection("event", self.fields["event"][0])
        ):
            return
        dates = self._sample.dates(self.free())
        if len(dates) == 1 and not self.headings.is_planned(dates[0]):
            self._guess("time", (dates[0],))

    def _are_tickets(self) -> bool:
        if not self.has("time", "event") or self.has("start") or self._mapping.events or self._mapping.states:
            return False
        has_length = self.has("end") or self.has("duration")
        is_guess = "event" in self.guessed and "time" not in self.mapped
        return has_length and is_guess and self._sample.are_tickets(self.fields["event"][0], self.fields.get("end", ()))

    def _is_events(self) -> bool:
        if not self.has("event") or not (self.has("time") or self.has("start")):
            return False
        if self._mapping.states:
            return True
        if not self.mapped.isdisjoint(("start", "end", "duration")):
            return False
        if self.is_stated("time", "event") or (self.has("time") and "event" in self.mapped):
            return True
        if self.has("start"):
            return not (self.has("end") or self.has("duration") or self._may_be_open())
        return not (self.has("end") and self.headings.rank("time", self.fields["time"][0]))  # created, and closed

    def _may_be_open(self) -> bool:
        """JSON leaves out the end of an outage that has none yet."""
        is_plain = self.is_stated("start") or not self._is_beside_time(self.fields["event"][0], "start")
        return not self._is_table and (is_plain or bool(self._mapping.columns.get("end")))

    def _stand_in_for_category(self) -> str | None:
        """An outage's "type" or "reason" says what sort of outage it was."""
        if self.has("category") or "category" in self._mapping.columns:
            return None
        free = [field for field in ("event", "reason") if self.has(field) and field not in self.mapped]
        # In JSON, a documented key must mean the same whichever others a record has.
        fields = (field for field in free if self._is_table or field in self.guessed)
        return next(
            (field for field in fields if self.headings.name(self.fields[field][0]) in _CATEGORY_HEADINGS), None
        )

    def _has_downtime(self) -> bool:
        """A plain "duration" beside a time is as likely to be how long a probe took."""
        duration = self.fields.get("duration")
        return duration is not None and ("duration" in self.mapped or self.headings.rank("duration", duration[0]) == 0)

    def _rename(self, old: str, new: str) -> None:
        self.fields[new] = self.fields.pop(old)
        if old in self.guessed:
            self.guessed.add(new)
        if old in self.ties:
            self.ties[new] = self.ties.pop(old)

    def _drop(self, *fields: str) -> None:
        for field in fields:
            self.fields.pop(field, None)

    def _pair_dates_with_times(self) -> None:
        """Gives a time of day the date that stands in a column of its own, and a date its time of day."""
        taken, counts = self.taken(), self._mapping.time_unit is not None

        def free(field: str, holds: str) -> list[ColumnRef]:
            columns = [column for group in self.headings.usual(field, taken) for column in group]
            return [column for column in columns if self.headings.date_or_time(column) == holds][:1]

        for field in _TIMES:
            columns = self.fields.get(field, ())
            if len(columns) != 1 or field in self.mapped:
                continue
            if (holds := self.headings.date_or_time(columns[0])) == "date":
                continue
            if dates := free(field, "date") or free("time", "date"):
                if (values := self._sample.values(columns[0])).is_date and not values.has_clocks:
                    continue
                self.fields[field] = (*dates, *columns)
                self.may_be_counts = counts
            elif self._is_table and field != "time" and holds is None and field not in self.guessed and not counts:
                self.fields[field] = (*columns, *free(field, "time"))
