"""The log that a live service keeps, in SQLite or in Kafka. Everything else it holds follows from this."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Literal

import msgspec
from msgspec import Struct

from stream_monitor.model.errors import InputError
from stream_monitor.model.events import MARKS, Event
from stream_monitor.model.plan import TrialSettings
from stream_monitor.model.results import Caution, Subject


class Extent(Struct, frozen=True, array_like=True, order=True):
    """How much a trial's log held at some moment. Whatever lies past it came later."""

    # In this order the later of two is the greater, since only a mark can withdraw rows.
    marks: int = 0
    amendments: int = 0
    rows: int = 0


class Publication(Struct, frozen=True, omit_defaults=True):
    """What stands behind a published decision: the history that gave it and, once they are known, its damages."""

    subject: Subject
    extent: Extent
    damages: float | None = None
    is_outdated: bool = False  # an earlier edition of the rules gave it, and the current one gives other figures


class Entry(Struct, omit_defaults=True):
    """Some of one trial's events, written before they are checked for duplicates, and in the order that they count.

    `settings` take effect if they are the trial's first, or carry an amendment that it has not had. So it does no
    harm to write them again.
    """

    trial: str
    received: int
    events: list[Event] = []
    settings: TrialSettings | None = None
    warnings: list[Caution] = []  # about how the events were read
    publications: list[Publication] = []  # an entry that has these has nothing else

    @property
    def format(self) -> Literal[1, 2, 3, 4, 5]:
        """The lowest that can hold it. An older version stops at a record that it would misread."""
        if self.publications or (self.has_marks and any(each.needs_format_5 for each in self.events)):
            return 5
        quantities = list(filter(None, map(attrgetter("quantities"), self.events)))
        if any(map(attrgetter("voice"), self.events)) or any(each.outage_start is not None for each in quantities):
            return 4
        if self.has_marks or any(origin.replaces for origin in map(attrgetter("origin"), self.events) if origin):
            return 3
        has_new_settings = self.settings is not None and self.settings.has_contract_terms
        return 2 if has_new_settings or quantities else 1

    @property
    def has_marks(self) -> bool:
        return not MARKS.isdisjoint(map(attrgetter("kind"), self.events))


class Amendment(Struct, frozen=True):
    """One version of a live trial's settings."""

    recorded: int
    settings: TrialSettings


class _Record(Struct):
    # 2 has contract terms or losses; 3 has gaps, holds or a replacement; 4 has proposals, or an `outage_start`;
    # 5 has publications, a proposal to fill a gap, or a replacement that names its send
    format: Literal[1, 2, 3, 4, 5]
    entries: Sequence[Entry]


_DECODER = msgspec.json.Decoder(_Record)


def encode_entries(entries: Sequence[Entry]) -> bytes:
    return msgspec.json.encode(_Record(max((each.format for each in entries), default=1), entries))


def decode_entries(record: bytes) -> Sequence[Entry]:
    try:
        return _DECODER.decode(record).entries
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(f"a record of the log is damaged, or is from a newer version ({error})") from None
