"""The renewal equation of a unit that is up for X, down until Z, and then as good as new.

    M(t) = sum over k of P(Z_1 + ... + Z_k <= t)
    R(x, t) = P(X > t + x) + integral over [0, t] of P(X > t + x - u) dM(u),    A(t) = R(0, t)

Source: Mathew (2011), (2.2) and (3.3). Each time is shared between its two neighbours on a lattice, which keeps its
mean exact, so repairs far shorter than a step still count in full. The equation is then one division of power series.
"""

import numpy as np
from numpy.typing import NDArray

from stream_monitor.model.arrays import Floats
from stream_monitor.stats.kaplan_meier import KaplanMeier

Series = NDArray[np.complex128]

_STEPS = 256
_SIZE = 2 * _STEPS
_DAMPING = 1e-5 ** (np.arange(_STEPS) / _STEPS)  # keeps the transform's wrap-around near 1e-10
_ONE_MINUS_Z = 1 - _DAMPING[1] * np.exp(-2j * np.pi * np.arange(_SIZE // 2 + 1) / _SIZE)


class Renewal:
    """Solved from 0 to `horizon`. Give `cycle`, the law of Z, where X and Y may depend on each other."""

    def __init__(self, up: KaplanMeier, down: KaplanMeier, horizon: float, cycle: KaplanMeier | None = None) -> None:
        self._up, self._down = up, down
        self._step = horizon / _STEPS
        self._survivals: dict[tuple[KaplanMeier, float], Series] = {}
        if cycle is None:
            self._renewals = 1 / (_ONE_MINUS_Z * (self._survival(up) + self._masses(up) * self._survival(down)))
        else:
            self._renewals = 1 / (_ONE_MINUS_Z * self._survival(cycle))

    def cycles(self, time: float) -> Floats:
        """M(t), the expected number of cycles completed."""
        return self._total(_coefficients(self._renewals), time + self._step / 2) - 1

    def mean_reliability(self, start: float, end: float, mission: float = 0.0, *, from_down: bool = False) -> Floats:
        """The mean of R(x, t) over t from `start` to `end`, or over one step where that is longer."""
        series = self._renewals * self._survival(self._up, mission)
        levels = _coefficients(series * self._masses(self._down) if from_down else series)
        slack = max(self._step - (end - start), 0) / 2
        start, end = max(start - slack, 0), min(end + slack, _STEPS * self._step)
        mean: Floats = (self._total(levels, end) - self._total(levels, start)) * self._step / (end - start)
        return mean.clip(0, 1)

    def _total(self, terms: Floats, time: float) -> Floats:
        total: Floats = terms @ np.clip(time / self._step - np.arange(_STEPS), 0, 1)
        return total

    def _survival(self, law: KaplanMeier, offset: float = 0.0) -> Series:
        if (law, offset) not in self._survivals:
            areas = law.limited_mean(offset + self._step * np.arange(_STEPS + 1))
            self._survivals[law, offset] = np.fft.rfft(np.diff(areas) * (_DAMPING / self._step), _SIZE)
        return self._survivals[law, offset]

    def _masses(self, law: KaplanMeier) -> Series:
        masses: Series = 1 - _ONE_MINUS_Z * self._survival(law)
        return masses


def _coefficients(series: Series) -> Floats:
    return np.fft.irfft(series)[:, :_STEPS] / _DAMPING
