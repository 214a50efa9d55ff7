"""Tables whose keys are the fields of a struct, so that a new field is a new key."""

from collections.abc import Mapping
from typing import Any, Literal, TypeVar, get_args, get_origin

import msgspec

from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.table import Parser, Table

S = TypeVar("S", bound=msgspec.Struct)


def read_struct(table: Table, kind: type[S], parsers: Mapping[str, Parser]) -> S:
    """A field without a parser goes by its name (`_file` is a path, `_timeout` a duration) or else by its type."""
    fields = msgspec.structs.fields(kind)
    every = {field.name: parsers.get(field.name) or _parser(field.name, field.type, table) for field in fields}
    return kind(**table.read(every, required=[field.name for field in fields if field.required]))


def _parser(name: str, kind: Any, table: Table) -> Parser:
    if type(None) in get_args(kind) and len(get_args(kind)) == 2:
        kind = get_args(kind)[0]
    if name.endswith("_file"):
        return lambda value: str(table.folder / values.text(value))
    if name.endswith(("_timeout", "_interval")):
        return values.positive_duration
    if get_origin(kind) is Literal and all(isinstance(option, str) for option in get_args(kind)):
        return values.choice(*get_args(kind))
    if kind == tuple[str, ...]:
        return values.some(values.text)
    return values.text if kind is str else lambda value: _convert(value, kind)


def _convert(value: object, kind: Any) -> object:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise ValueError("write true or false, without quotes" if kind is bool else str(error)) from None
