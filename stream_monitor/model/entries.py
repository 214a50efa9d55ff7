"""The log that a live service keeps, in SQLite or in Kafka. Everything else it holds follows from this."""

from msgspec import Struct

from stream_monitor.model.batches import Events
from stream_monitor.model.results import Caution, Subject
from stream_monitor.model.settings import TrialSettings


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
    through: int | None = None  # the time that it was decided on, so that an earlier event which comes now is late


class LateEvent(Struct, frozen=True, array_like=True):
    """It came after the time that it lies in was decided."""

    received: int
    unit: str | None
    kind: str
    time: int
    end: int | None


class Entry(Struct):
    """Some of one trial's events, written before they are checked for duplicates, and in the order that they count.

    `settings` take effect if they are the trial's first, or carry an amendment that it has not had. So it does no
    harm to write them again. Beside the proposal of an amendment, they wait until that is agreed.
    """

    trial: str
    received: int
    events: Events = Events.of(())
    settings: TrialSettings | None = None
    warnings: list[Caution] = []  # about how the events were read
    publications: list[Publication] = []  # an entry that has these has nothing else
    source: str = ""  # of the events that have no origin


class Amendment(Struct, frozen=True):
    """One version of a live trial's settings."""

    recorded: int
    settings: TrialSettings
