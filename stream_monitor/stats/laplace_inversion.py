"""A smooth function of time from its Laplace transform F, by the Euler method.

f(t) is near exp(a / 2) / t times the alternating sum of Re F((a + 2 pi i k) / 2t) over k = 0, 1, ..., with the first
term halved; the error is about exp(-a). A binomial mean of the last partial sums stands in for the rest of the series.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from stream_monitor.model.arrays import Floats

Transform = NDArray[np.complex128]

_DAMPING = 16.0
_TERMS = 10
_AVERAGED = 10

_K = np.arange(_TERMS + _AVERAGED + 1)
_BINOMIAL = np.array([math.comb(_AVERAGED, j) for j in range(_AVERAGED + 1)]) / 2**_AVERAGED
_TAPER = np.append(np.ones(_TERMS), _BINOMIAL.cumsum()[::-1])
_WEIGHTS = math.exp(_DAMPING / 2) * (-1.0) ** _K * np.where(_K == 0, 0.5, _TAPER)


def invert(transform: Callable[[Transform], Transform], time: float) -> Floats:
    """`transform` is given a column of points s. Each column of its answer is inverted on its own."""
    points = ((_DAMPING + 2j * np.pi * _K[:, None]) / (2 * time)).astype(np.complex128)
    values: Floats = _WEIGHTS @ transform(points).real / time
    return values
