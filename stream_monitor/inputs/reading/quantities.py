"""The numbers that some events carry, and what a correction must say.

Losses and weights are read only where the plan has `capacity`. Elsewhere, a column that seems to hold them warns.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, cast

import numpy as np

from stream_monitor.inputs.reading.groups import RowGroup
from stream_monitor.inputs.reading.times import TimeFields
from stream_monitor.inputs.values import names
from stream_monitor.inputs.values.cells import RowErrors, refuse
from stream_monitor.inputs.values.columns import plain_numbers
from stream_monitor.inputs.values.notation import Notation
from stream_monitor.inputs.values.numbers import read_amount, read_share, says_percent
from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags, Floats
from stream_monitor.model.batches import DetailColumn, Events, Extra
from stream_monitor.model.events import CORRECTIONS, Correction
from stream_monitor.model.plan import LOSSES
from stream_monitor.model.results import Caution

_NUMBER = re.compile(r"\s*[-+]?[0-9.,]+ ?%?\s*")


def with_sizes(group: RowGroup, events: Events, notation: Notation, errors: RowErrors) -> Events:
    """Each is read only from the rows whose kind of event takes it."""
    sizes: dict[str, Any] = {}
    if (is_weight := events.of_kind("capacity")).any():
        sizes["value"] = _read(group, "value", is_weight, partial(_weight, notation), errors)
    if (is_meter := events.of_kind("meter")).any():
        counted = _read(group, "value", is_meter, partial(_count, notation, is_needed=True), errors)
        sizes["value"] = np.where(is_meter, counted, sizes.get("value", np.nan))
    for field in filter(group.layout.fields.__contains__, LOSSES):
        takes_a_loss = events.of_kind("failure", "outage", "state-down", "adjust")
        if field == "loss":
            read = partial(read_share, is_percent=says_percent(group.layout.fields[field][0].heading))
        else:
            read = partial(read_amount, most=limits.WEIGHT, decimal_mark=notation.decimal_mark)
        sizes[field] = _read(group, field, takes_a_loss, read, errors)
    if sizes.keys() >= {*LOSSES}:
        labels, has_both = group.layout.labels, ~np.isnan(sizes["loss"] + sizes["lost_capacity"])
        refuse(has_both, f"{labels['loss']} and {labels['lost_capacity']} are both given: give one", errors)
    return replace(events, **sizes) if sizes else events


def _read(
    group: RowGroup, field: str, chosen: Flags, read: Callable[[object], float | None], errors: RowErrors
) -> Floats:
    cells, label = group.cells(field), group.layout.labels[field]
    numbers = np.full(len(group), np.nan)
    if field != "loss":  # a share may be in percent, and has few distinct values
        amounts = cells.at_once(plain_numbers)
        numbers = np.where(chosen & (amounts <= limits.WEIGHT), amounts, np.nan)
    rest = np.flatnonzero(chosen & np.isnan(numbers))
    numbers[rest] = cells.one_by_one(rest, read, label, errors)
    return numbers


def _weight(notation: Notation, cell: object) -> float:
    if (amount := read_amount(cell, limits.WEIGHT, notation.decimal_mark)) is None:
        raise ValueError("is not a number")
    return amount


def _count(notation: Notation, cell: object, *, is_needed: bool = False) -> float | None:
    """A meter's value or a detail's, which may be below zero."""
    is_negative = isinstance(cell, int | float) and cell < 0
    if isinstance(cell, str) and cell.strip().startswith(("-", "\u2212")) and cell.strip()[1:2].isdigit():
        cell, is_negative = cell.strip()[1:], True
    size = read_amount(
        -cell if is_negative and isinstance(cell, int | float) else cell, limits.COUNT, notation.decimal_mark
    )
    if size is None and is_needed:
        raise ValueError("is not a number")
    return -size if size and is_negative else size


def read_details(group: RowGroup, times: TimeFields, errors: RowErrors) -> dict[str, DetailColumn]:
    """By `Detail.key`. A blank cell gives none."""
    details: dict[str, DetailColumn] = {}
    for detail in group.layout.details:
        name, label = detail.name, group.layout.labels[detail.name]
        if all(cells.is_absent for cells in group.columns(name)):
            continue
        if detail.kind == "text":
            details[detail.key] = group.names(name, errors).read(names.categories, label, errors)
        elif detail.kind == "number":
            details[detail.key] = group.cells(name).numbers(
                plain_numbers, partial(_count, times.notation), label, errors
            )
        else:
            details[detail.key] = times.detail(group, detail, errors)
    return details


def correction_extras(group: RowGroup, events: Events, times: TimeFields, errors: RowErrors) -> dict[int, Extra]:
    """By row: the times that each correction gives."""
    rows = events.of_kind(*CORRECTIONS).nonzero()[0]
    if not len(rows):
        return {}
    adjusts = events.of_kind("adjust").nonzero()[0]
    new_starts, new_ends = (
        dict(zip(adjusts.tolist(), times.stated(group, field, adjusts, errors), strict=True))
        for field in ("new_start", "new_end")
    )
    extras = {}
    outage_starts = times.stated(group, "outage_start", rows, errors)
    for row, correction, outage_start in zip(rows.tolist(), events.take(rows), outage_starts, strict=True):
        extra = Extra(new_starts.get(row), new_ends.get(row), outage_start)
        if why := _fault_in(cast("Correction", correction), extra, group.layout.labels):
            errors.setdefault(row, why)
        if extra != Extra():
            extras[row] = extra
    return extras


def _fault_in(correction: Correction, times: Extra, labels: dict[str, str]) -> str | None:
    needs = f"which {'an' if correction.kind == 'adjust' else 'a'} {correction.kind} event needs"
    if times.new_start is not None and times.new_end is not None and times.new_end < times.new_start:
        return f"{labels['new_end']} is before {labels['new_start']}"
    if correction.ref is None and times.outage_start is None:
        return f"{labels['ref']} is missing, {needs}. Or name the outage by unit and outage_start"
    if correction.ref is not None and times.outage_start is not None:
        return f"{labels['ref']} and {labels['outage_start']} are both given: give one"
    if correction.kind == "reclassify" and correction.category is None:
        return f"{labels['category']} is missing, {needs}"
    changes = times.new_start, times.new_end, correction.loss, correction.lost_capacity, correction.details
    if correction.kind == "adjust" and all(change is None for change in changes):
        return "an adjust event needs new_start, new_end, a detail or, if the plan has capacity, a loss"
    return None


def unread_losses(group: RowGroup) -> Iterator[Caution]:
    for column, warning in group.layout.unread_losses:
        if any(_NUMBER.fullmatch(str(cell)[:40]) for cell in column.cells(group.block).distinct.values):
            yield warning
