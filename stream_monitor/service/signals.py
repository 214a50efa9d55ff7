"""Thins the signals that come to a service, before they are stored. inputs/signals.py has the rule."""

import threading
from contextlib import suppress

from msgspec import structs

from stream_monitor.inputs.signals import Thinning
from stream_monitor.model.batches import Batch
from stream_monitor.model.errors import InputError, UnavailableError
from stream_monitor.model.plan import InputMapping
from stream_monitor.service.backend import Receipt
from stream_monitor.service.background import Background

_QUIET_SECONDS = 2.5  # after which a unit's last sample is stored, so that the clock does not wait for its minute


class Signals(Background):
    """Any thread may use it."""

    def __init__(self, mapping: InputMapping) -> None:
        super().__init__("signals")
        self._mappings = {name: each for name, each in ({"": mapping} | mapping.sources).items() if each.is_signal}
        self._lock = threading.Lock()
        self._start_afresh()

    def thinned(self, batch: Batch, *, sees_all: bool) -> Batch:
        """Unless this process `sees_all` of a unit's samples, each batch is thinned alone."""
        name = batch.source_name
        if name not in self._mappings or not batch.events.origin.missing().all():  # `send` has thinned its own
            return batch
        if sees_all:
            with self._lock:
                return self._thinnings[name].thinned(batch)
        alone = Thinning(self._mappings[name])
        return Batch.joined([alone.thinned(batch), *alone.rest(alone.waiting())], batch.source)

    def submit(self, batch: Batch, *, sees_all: bool) -> Receipt:
        """A sample that only repeats the last counts as accepted."""
        kept = self.thinned(batch, sees_all=sees_all)
        try:
            receipt = self._backend.submit(kept)
        except Exception:
            self._start_afresh()  # a change of state may have been lost, so the next sample must be kept
            raise
        return structs.replace(receipt, accepted=max(receipt.accepted + len(batch.events) - len(kept.events), 0))

    def _start_afresh(self) -> None:
        with self._lock:
            self._thinnings = {name: Thinning(each) for name, each in self._mappings.items()}

    def _attend(self) -> None:
        before: dict[str, set[object]] = {}
        while self._mappings and not self._stopping.is_set():
            is_last = self._stopping.wait(_QUIET_SECONDS)
            for name in self._mappings:
                with self._lock:
                    waiting = self._thinnings[name].waiting().items()
                    quiet = [each[0] for each in waiting if is_last or each in before.get(name, ())]
                    before[name], rest = set(waiting), self._thinnings[name].rest(quiet)
                with suppress(UnavailableError, InputError):  # they are only heartbeats
                    if rest:
                        self._backend.submit(Batch.joined(rest, rest[0].source))
