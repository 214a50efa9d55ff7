"""`send`'s way to a service's Kafka topic, which needs no worker to be running."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress

from msgspec.structs import replace

from stream_monitor.engine.live import LiveMonitor
from stream_monitor.model.errors import InputError
from stream_monitor.model.marks import MARKS
from stream_monitor.model.plan import KafkaSettings, Plan
from stream_monitor.model.proposals import Proposal
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.sends import EarlierSend
from stream_monitor.service.http.intake import Answer
from stream_monitor.service.kafka.feed import await_routing, feed_writer
from stream_monitor.service.kafka.log import read_readings, read_trials


class FeedClient:
    """It answers as a `ServiceClient` does, from the log. What becomes of an event is known only to the workers."""

    def __init__(self, plan: Plan, settings: KafkaSettings) -> None:
        self._plan, self._settings, self._open = plan, settings, ExitStack()
        self._write = self._open.enter_context(feed_writer(settings))

    def close(self) -> None:
        self._open.close()

    def post(self, *requests: Sequence[FlatRecord]) -> list[Answer]:
        for events in requests:
            # One trial's records must share a key, to stay in order.
            self._write([each if each.trial else replace(each, trial=self._plan.sole_trial) for each in events])
        return [Answer(sum(each.kind not in MARKS for each in events), None, []) for events in requests]

    def proposals(self) -> list[Proposal]:
        return [each for live in self._current().trials.values() for each in live.record.proposals.values()]

    def sends(self) -> list[EarlierSend]:
        return self._current().sends()

    def readings(self, file: str, trials: Collection[str]) -> list[list[int]]:
        with suppress(InputError):  # no log yet, or no right to read it. The workers then hold the trial
            return read_readings(
                self._plan, self._settings, file, {name or self._plan.sole_trial or "" for name in trials}
            )
        return []

    def _current(self) -> LiveMonitor:
        await_routing(self._settings)
        return read_trials(self._plan, self._settings)
