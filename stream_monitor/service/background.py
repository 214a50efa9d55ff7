"""The parts of a service that work beside its backend, each on a thread of its own."""

import threading
from abc import ABC, abstractmethod

from stream_monitor.service.backend import Backend


class Background(ABC):
    stop_seconds: float | None = None  # how long `stop` waits for the thread

    def __init__(self, name: str) -> None:
        self.name = name
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._attend, name=name, daemon=True)

    def start(self, backend: Backend) -> None:
        self._backend = backend
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(self.stop_seconds)

    @abstractmethod
    def _attend(self) -> None:
        """Does the work, until `_stopping` is set."""
