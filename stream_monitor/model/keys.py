"""How a key of the plan is declared: as an annotation on its field, beside its type and its default.

Reading it, checking it, showing it on the page and in the report, and its row in the manual all follow from that.
"""

from dataclasses import dataclass
from enum import Enum
from functools import cache
from typing import Any, NamedTuple, get_args, get_type_hints

from msgspec import Struct, structs


class Topic(Enum):
    """A heading in the manual. The report lists the keys in this order too."""

    PERIOD = "Period and units"
    ACCOUNTING = "Accounting"
    CRITERIA = "Criteria"
    RULES = "Rules"
    LIVE = "Live trials"


class Kind(Enum):
    """The kinds of value that have no limits of their own."""

    TIME = "time"
    FLAG = "true or false"
    TEXT = "text"
    CHOICE = "choice"  # among the options of the field's Literal
    OTHER = "other"  # it has a reader of its own


@dataclass(frozen=True)
class Duration:
    may_be_zero: bool = True


@dataclass(frozen=True)
class Probability:
    above: float = 0
    below: float = 1


@dataclass(frozen=True)
class Whole:
    least: int
    most: int


@dataclass(frozen=True)
class Key:
    topic: Topic
    kind: Kind | Duration | Probability | Whole
    meaning: str  # a label for its value
    detail: str = ""  # more, for the manual, in Markdown
    beside: str | None = None  # another key, without which it has no effect


class Declared(NamedTuple):
    key: Key
    type: Any
    default: Any


@cache
def keys_of(table: type[Struct]) -> dict[str, Declared]:
    """By name, in the order of their topics."""
    hints, found = get_type_hints(table, include_extras=True), {}
    for field in structs.fields(table):
        field_type, key = get_args(hints[field.name])
        found[field.name] = Declared(key, field_type, field.default)
    topics = list(Topic)
    return dict(sorted(found.items(), key=lambda item: topics.index(item[1].key.topic)))
