"""What the HTTP routes, the feeds and the publishers need from a service's state: SQLite's, or Kafka's."""

from collections.abc import Collection, Sequence
from typing import Protocol

from msgspec import Struct

from stream_monitor.engine.assessment import Assessment
from stream_monitor.model.batches import Batch, Refusal
from stream_monitor.model.marks import GapMark
from stream_monitor.model.results import Decision, Results, TrialResult, Vitals
from stream_monitor.model.sends import EarlierSend


class Receipt(Struct, frozen=True):
    accepted: int
    duplicate: int | None  # None on Kafka, where the trial's owner finds them later
    refused: Sequence[Refusal]


class Backend(Protocol):
    """Any thread may call any of these, and they may block."""

    def start(self) -> None:
        """Raises InputError where the service cannot run. Restoring may go on after this returns."""

    def stop(self) -> None: ...

    def failure(self) -> Exception | None:
        """What has ended the backend's work for good. The service then exits."""

    def ready(self) -> bool:
        """False while restoring, or while events cannot be stored."""

    def submit(self, batch: Batch) -> Receipt:
        """Returns once the batch's events and refusals are durable. Raises UnavailableError otherwise."""

    def report_gap(self, gap: GapMark) -> None:
        """Records, for every trial, that a feed may have lost events. It returns, or raises, as `submit` does."""

    def readings(self, file: str, trials: Collection[str]) -> list[list[int]]:
        """For each event that a send of this file gave these trials: the fingerprints of its row, and of itself."""

    def sends(self) -> list[EarlierSend]:
        """Those that any trial still has events of."""

    def results(self) -> Results:
        """Every trial, sorted by name."""

    def result(self, trial: str) -> TrialResult | None: ...

    def assessment(self, trial: str) -> Assessment | None:
        """Any trial's full account. It may be slow for one that another worker owns."""

    def owned(self) -> Sequence[Assessment]:
        """The trials that this process judges, as last assessed: those in its metrics. It must be quick."""

    def decisions(self) -> Sequence[Decision]:
        """Every trial's published decisions and reviews; each trial's in order of publication."""

    def refusals(self) -> Sequence[Refusal]:
        """The newest, newest first, up to `limits.REFUSALS_SHOWN`."""

    def vitals(self) -> Vitals: ...

    def holds_mqtt(self) -> bool | None:
        """Whether the MQTT session is this process's, and not another worker's. None until that is known."""

    def remember(self, subject: str, word: str) -> None:
        """Keeps a word with no slash in it across restarts, such as the id of a decision that a webhook has taken."""

    def recall(self, subject: str) -> set[str]: ...
