"""An earlier send of a file, as a service describes it to whoever would replace it."""

from msgspec import Struct

from stream_monitor.model.times import SECOND, format_time

NO_SEND = "none"  # as the `ref` of a replacement that withdraws nothing
ADDED = "added"  # the same, for a file that was never meant to replace one, and only waits to be stored whole


class EarlierSend(Struct, frozen=True, kw_only=True):
    """What one trial still has of it. A row that was sent again from the same path belongs to the later send."""

    id: str
    trial: str
    file: str
    folder: str
    path: int  # as in `Origin`
    received: int
    events: int
    first: int  # the times of its first and last events
    last: int
    sample: tuple[int, ...]  # the least few of its rows' fingerprints, which show whether another file is much the same

    def __str__(self) -> str:
        name = f"{self.folder}/{self.file}" if self.folder else self.file
        received, first, last = (
            format_time(each // SECOND * SECOND) for each in (self.received, self.first, self.last)
        )
        events = f"{self.events:,} event{'' if self.events == 1 else 's'}"
        return f"{name}, sent at {received}: {events} of {self.trial!r}, from {first} to {last}"
