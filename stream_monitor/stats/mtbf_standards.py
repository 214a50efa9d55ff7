"""The eight sequential test plans of MIL-HDBK-781A, a handbook of the US government.

The numbers come from a second-hand copy, in which three that broke their line were corrected.
See docs/evidence/exact-tests.md.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType


@dataclass(frozen=True)
class Standard:
    """A plan with its nominal risks. The table is in multiples of the unacceptable MTBF, as in `mtbf_test`.

    >>> plan = STANDARDS["MIL-HDBK-781A VI-D"]
    >>> plan.accept_at, plan.reject_by
    ((2.67, 4.32, 4.5), (0.0, 0.0, 0.36, 4.5))
    """

    ratio: float
    consumer_risk: float
    producer_risk: float
    accept_at: tuple[float, ...]
    reject_by: tuple[float, ...]


def _plan(*, ratio: float, risk: float, max_exposure: float, max_failures: int, accept: str, reject: str) -> Standard:
    """A plan is two sloping lines, cut off at `max_exposure` and at `max_failures`, which always rejects.

    The line `accept` starts at no failures. The line `reject` stops one short of `max_failures`.
    """
    accepts, rejects = (tuple(map(float, line.split())) for line in (accept, reject))
    accept_at = accepts + (max_exposure,) * (max_failures - len(accepts))
    reject_by = (0.0,) * (max_failures - len(rejects)) + rejects + (max_exposure,)
    return Standard(ratio, risk, risk, accept_at, reject_by)


_PLANS = {
    "I-D": _plan(
        ratio=1.5,
        risk=0.1,
        max_exposure=49.5,
        max_failures=41,
        accept="6.95 8.17 9.38 10.60 11.80 13.03 14.25 15.46 16.69 17.90 19.11 20.33 21.54 22.76 23.98 25.19 "
        "26.41 27.62 28.84 30.06 31.27 32.49 33.70 34.92 36.13 37.35 38.57 39.78 41.00 42.22 43.43 44.65 "
        "45.86 47.08 48.30",
        reject="0.34 1.56 2.78 3.99 5.20 6.42 7.64 8.86 10.07 11.29 12.50 13.72 14.94 16.15 17.37 18.58 19.80 "
        "21.02 22.23 23.45 24.66 25.88 27.07 28.31 29.53 30.74 31.96 33.18 34.39 35.61 36.82 38.04 39.26 "
        "40.47 41.69",
    ),
    "II-D": _plan(
        ratio=1.5,
        risk=0.2,
        max_exposure=21.9,
        max_failures=19,
        accept="4.19 5.40 6.62 7.83 9.05 10.26 11.49 12.71 13.92 15.14 16.35 17.57 18.78 19.99 21.21",
        reject="0.24 1.46 2.67 3.90 5.12 6.33 7.55 8.76 9.98 11.19 12.41 13.62 14.84 16.05 17.28 18.50",
    ),
    "III-D": _plan(
        ratio=2.0,
        risk=0.1,
        max_exposure=20.6,
        max_failures=16,
        accept="4.40 5.79 7.18 8.56 9.94 11.34 12.72 14.10 15.49 16.88 18.26 19.65",
        reject="0.70 2.08 3.48 4.86 6.24 7.63 9.02 10.40 11.79 13.18 14.56 15.94 17.34",
    ),
    "IV-D": _plan(
        ratio=2.0,
        risk=0.2,
        max_exposure=9.74,
        max_failures=8,
        accept="2.80 4.18 5.58 6.96 8.34",
        reject="0.70 2.08 3.46 4.86 6.24 7.62",
    ),
    "V-D": _plan(
        ratio=3.0,
        risk=0.1,
        max_exposure=10.35,
        max_failures=7,
        accept="3.75 5.40 7.05 8.70",
        reject="0.57 2.22 3.87 5.52 7.17",
    ),
    "VI-D": _plan(
        ratio=3.0,
        risk=0.2,
        max_exposure=4.5,
        max_failures=3,
        accept="2.67 4.32",
        reject="0.36",
    ),
    "VII-D": _plan(
        ratio=1.5,
        risk=0.3,
        max_exposure=6.8,
        max_failures=6,
        accept="3.15 4.37 5.58",
        reject="1.22 2.43 3.65",
    ),
    "VIII-D": _plan(
        ratio=2.0,
        risk=0.3,
        max_exposure=4.5,
        max_failures=3,
        accept="1.72 3.10",
        reject="",
    ),
}

STANDARDS: Mapping[str, Standard] = MappingProxyType({f"MIL-HDBK-781A {name}": plan for name, plan in _PLANS.items()})
