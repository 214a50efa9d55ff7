"""How other people's records become events: the plan's [input] and [alertmanager] tables."""

from typing import Literal

from msgspec import Struct

FIELDS = ("trial", "unit", "time", "event", "start", "end", "duration", "id", "outage", "category", "ref", "reason")
EVENTS = ("failure", "repair", "start", "end", "suspend", "resume", "heartbeat", "reclassify", "retract")
SPREADSHEET = "spreadsheet"  # a time_format: local days since 1899-12-30


class InputMapping(Struct, frozen=True, kw_only=True, omit_defaults=True):
    timezone: str | None = None
    time_format: str | None = None
    time_unit: int | None = None  # milliseconds in one unit of a numeric time
    origin: int | None = None
    columns: dict[str, tuple[str, ...]] = {}  # field -> the columns or dotted paths that make it up
    events: dict[str, str] = {}
    states: dict[str, Literal["up", "down", "excluded"]] = {}
    where: dict[str, tuple[str, ...]] = {}  # column -> the values that keep a row
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    records: str | None = None  # the key, or dotted path, of the list that holds a JSON document's events


class AlertMapping(Struct, frozen=True, kw_only=True):
    """The labels of an alert that hold each field."""

    trial: str = "trial"
    unit: str = "instance"
    category: str = "alertname"
