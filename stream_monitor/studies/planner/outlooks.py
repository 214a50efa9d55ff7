"""From a case's runs to its figures."""

import math
from typing import Any

import numpy as np

from stream_monitor.model.times import SECOND
from stream_monitor.studies.planner.results import AcceptanceOutlook, PrecisionOutlook, SimulationError
from stream_monitor.studies.planner.sampling import Case, Endings, error_of_mean, largest_chance_error


def acceptance_outlook(case: Case, endings: Endings) -> AcceptanceOutlook:
    return AcceptanceOutlook(
        **_lengths(case, endings),
        accept_probability=float(endings["accepted"].mean()),
        reject_probability=float(endings["rejected"].mean()),
        forced_probability=float(endings["forced"].mean()),
        sen=case.formulas.sen(),
        wald=case.formulas.wald(),
        fixed_length=case.formulas.fixed_test(),
    )


def precision_outlook(case: Case, endings: Endings) -> PrecisionOutlook:
    return PrecisionOutlook(
        **_lengths(case, endings),
        miss_probability=float(endings["missed"].mean()),
        fixed_length=case.formulas.fixed_precision(),
    )


def _lengths(case: Case, endings: Endings) -> dict[str, Any]:
    runs, outages, seconds = len(endings), endings["outages"], endings["length"] / SECOND
    # The share of runs below the true 90th percentile is binomial. Two errors either way steady the reading.
    reach = 2 * math.sqrt(0.9 * 0.1 / runs)
    p10, median, p90, below, above = np.quantile(seconds, [0.1, 0.5, 0.9, 0.9 - reach, min(0.9 + reach, 1)]).tolist()
    return {
        "availability": case.truth.availability,
        "mtbf_seconds": case.truth.equipment.mean_up / SECOND,
        "inconclusive_probability": float(endings["inconclusive"].mean()),
        "unfinished_probability": float(endings["unfinished"].mean()),
        "mean_outages": float(outages.mean()),
        "p90_outages": float(np.quantile(outages, 0.9)),
        "mean_seconds": float(seconds.mean()),
        "p10_seconds": p10,
        "median_seconds": median,
        "p90_seconds": p90,
        "runs": runs,
        "error": SimulationError(
            largest_chance_error(endings), error_of_mean(outages), error_of_mean(seconds), (above - below) / 4
        ),
    }
