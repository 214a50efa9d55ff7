"""What is known of how a trial's events came, which the events themselves do not say."""

from collections.abc import Iterable

from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model.doubts import Doubt
from stream_monitor.model.marks import GapMark


class Provenance:
    """This one knows nothing, as for the events in a report. Files and a service each have their own."""

    def place_of_date(self, date: int) -> str | None:
        """The file and the row that gave a stray date."""
        return None

    def place_of_row(self, table: EventTable, row: int) -> str | None:
        return None

    def doubts(self, ledger: Ledger) -> Iterable[GapMark]:
        return ()

    def cure(self, doubt: Doubt, ledger: Ledger) -> str:
        """What to do where the log is right after all."""
        return f'If the figures are right as they stand, write waive.{doubt.code} = "the reason" under the trial.'


UNKNOWN = Provenance()
