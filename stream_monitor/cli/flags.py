"""Flags whose values are spelled as in a plan."""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from stream_monitor.inputs.plan import values
from stream_monitor.model.errors import InputError

Value = TypeVar("Value")


def parse_flag(flag: str, text: str, parse: Callable[[str], Value]) -> Value:
    try:
        return parse(text)
    except ValueError as error:
        raise InputError(f"{flag} {text!r}: {error}") from None


def parse_probability(flag: str, text: str, above: float = 0, below: float = 1) -> float:
    """Reads 0.05 or 5%."""
    value: object = text
    with suppress(ValueError):
        value = float(text)
    return parse_flag(flag, text, lambda _: values.probability(above, below)(value))
