"""Columns that are not read, and could change what a row means. `replay` holds a trial for one, and `init` asks."""

import re
from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

from stream_monitor.inputs.guessing.evidence import Sample
from stream_monitor.inputs.guessing.headings import Headings
from stream_monitor.inputs.reading.fields import all_but
from stream_monitor.inputs.reading.layout import ColumnRef, Fields
from stream_monitor.inputs.values.cells import listed, quoted, shown
from stream_monitor.inputs.values.names import word_key
from stream_monitor.model.plan import LOSSES, InputMapping
from stream_monitor.model.results import Caution

_CLEARED = re.compile("clear|tonormal|^rtn")
_SIZE = "(?:qty|quantity|capacity|cap|power|output|[kmg]w)"
_LEFT = re.compile(
    f"(?:(?<!un)avail(?:able)?|remaining|residual|verfugbare?){_SIZE}|{_SIZE}(?:(?<!un)avail|remaining|left)"
)
_IMPACT = re.compile("(impact|severity)(level|type)?$")
SLIGHT = re.compile(r"none|no (impact|outage|effect)|degrad|partial|^info|cosmetic|maintenance|performance|at risk")
_PLACE_OF_PROBE = re.compile("region|probe|vantage|checker|^(check|monitor)?location$")

Meaning = Literal["cleared", "left", "impact", "probe", "category"]


class Unread(NamedTuple):
    column: ColumnRef
    meaning: Meaning
    why: str
    cure: str
    words: Sequence[str] = ()  # of an impact: those that seem to be no outage

    @property
    def warning(self) -> Caution:
        ignore = f"If it changes nothing, give [input] ignore = [{quoted(self.column.heading)}]."
        return Caution(
            "unread-column",
            f"The column {shown(self.column.heading)} is not read, but {self.why}. {self.cure} {ignore}",
        )


def unread_columns(
    sample: Sample, mapping: InputMapping, headings: Headings, fields: Fields, free: Sequence[ColumnRef]
) -> Iterator[Unread]:
    listed_categories = {name.casefold() for name in mapping.categories}
    read_categories = {word.casefold() for each in fields.get("category", ()) for word in sample.values(each).counts}
    for column in free:
        name, values, heading = headings.name(column), sample.values(column), quoted(column.heading)
        if not values.filled:
            continue
        if _CLEARED.search(name) and values.is_date and _may_be_the_end(sample, mapping, fields, column):
            yield Unread(
                column,
                "cleared",
                "it seems to say when each outage really ended",
                f"To read it, give [input] columns.end = {heading}.",
            )
        elif _LEFT.search(name) and values.is_number and fields.keys().isdisjoint((*LOSSES, "value")):
            if any(re.search("[1-9]", text) for text in values.counts):
                cure = "Work out what was lost in a column of its own, and name that as [input] columns.lost_capacity."
                yield Unread(
                    column,
                    "left",
                    "it seems to say how much capacity was left, and each row takes the whole unit",
                    cure,
                )
        elif _IMPACT.search(name) and (
            slight := sorted(word for word in values.counts if SLIGHT.search(word_key(word)))
        ):
            cure = f"To leave those rows out, give {all_but(column.heading, slight[:12])}."
            yield Unread(column, "impact", f"rows count as whole outages though it says {listed(slight)}", cure, slight)
        elif _PLACE_OF_PROBE.search(name) and _are_checks_from_places(sample, fields, column):
            cure = "Keep one place with [input] where, or add the column to columns.unit to judge each."
            yield Unread(
                column,
                "probe",
                "one unit is checked from several places, and any of them starts or ends an outage",
                cure,
            )
        elif listed_categories.isdisjoint(read_categories) and (
            found := [word for word in values.counts if word.casefold() in listed_categories]
        ):
            yield Unread(
                column,
                "category",
                f"it holds the plan's categories {listed(found)}",
                f"To read it, give [input] columns.category = {heading}.",
            )


def _may_be_the_end(sample: Sample, mapping: InputMapping, fields: Fields, column: ColumnRef) -> bool:
    """An end that the plan names is taken at its word, unless it mostly repeats the start."""
    if not fields.keys() >= {"start", "end"}:
        return False
    starts, ends, own = (sample.texts(each) for each in (fields["start"][-1], fields["end"][-1], column))
    differing = [
        start == end for start, end, cleared in zip(starts, ends, own, strict=True) if cleared not in ("", "0", end)
    ]
    return bool(differing) and ("end" not in mapping.columns or 2 * sum(differing) > len(differing))


def _are_checks_from_places(sample: Sample, fields: Fields, column: ColumnRef) -> bool:
    if "start" in fields or "outage" in fields:
        return False
    return sample.splits(fields["unit"][-1], column) if "unit" in fields else sample.values(column).distinct > 1
