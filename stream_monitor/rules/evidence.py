"""What a sequential method must provide. A method is one file in `methods/`, with one subclass of `Method`."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import NormalDist

from stream_monitor.ledger.history import History
from stream_monitor.model.arrays import Flags, Floats, Ints
from stream_monitor.model.plan import TrialSettings
from stream_monitor.model.results import Caution


@dataclass(frozen=True, slots=True)
class Evidence:
    """One value for each look, or NaN where the method cannot yet say. NaN decides nothing."""

    estimate: Floats
    lower: Floats  # the precision rule stops once upper - lower is at most two half-widths
    upper: Floats  # neither need be cut to [0, 1]
    band_lower: Floats
    band_upper: Floats
    accept_score: Floats  # accept once this rises to `Method.accept_at`; NaN without an acceptance rule
    reject_score: Floats  # reject once this falls to `Method.reject_at`
    may_stop: Flags | bool = True  # False where the interval is shown but the precision rule must wait


class Method(ABC):
    """A method applied to one history. Its figures are about the settings' `mission`, where there is one."""

    def __init__(self, history: History, settings: TrialSettings) -> None:
        self.history = history
        self.settings = settings

    @abstractmethod
    def looks(self, after: int, through: int) -> Iterable[Ints]:
        """The times in (after, through] at which the rules look, in order, in runs.

        Whether an instant is a look must follow from the history up to it. Looks that cannot decide may be left out.
        The rules stop asking once they have decided, so short first runs save work.
        """

    @abstractmethod
    def evidence(self, times: Ints) -> Evidence:
        """The evidence at any ascending times up to `history.until`, each from the history up to it alone."""

    def warnings(self) -> Iterable[Caution]:
        """Where the history goes against this method's own assumptions."""
        return ()

    @property
    def fewest_incidents(self) -> int:
        """It gives no evidence from fewer."""
        return 0

    @property
    def accept_at(self) -> float:
        return math.log((1 - self.settings.producer_risk) / self.settings.consumer_risk)

    @property
    def reject_at(self) -> float:
        return math.log(self.settings.producer_risk / (1 - self.settings.consumer_risk))

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf((1 + self.settings.confidence) / 2)


def downtime_odds(availability: float) -> float:
    return (1 - availability) / availability
