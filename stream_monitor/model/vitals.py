"""How one process of the service is doing."""

from msgspec import Struct

from stream_monitor.model.results import EventCounts


class KafkaVitals(Struct, frozen=True):
    lag: dict[tuple[str, int], int]  # records not yet handled, by topic and partition, for those assigned here
    refused: int  # by this process, since it started; so are the next two
    rebalances: int
    transaction_errors: int
    newest_event: int | None  # the time of the newest event that this process has read


class Vitals(Struct, frozen=True):
    events: EventCounts  # this process's own: they never fall while it runs, and add up over workers
    kafka: KafkaVitals | None = None
