"""Whether the equipment is improving: the power-law fit, against the up time of all units."""

from stream_monitor.analysis.cycles import Cycles
from stream_monitor.analysis.results import Figure, FigureKey, SignificanceTest
from stream_monitor.stats.power_law import PowerLaw

METHOD = "crow-amsaa"
FEWEST_FAILURES = 3
_SHAPE, _MTBF = FigureKey("growth_shape", METHOD), FigureKey("current_mtbf", METHOD)


def growth_fit(cycles: Cycles) -> PowerLaw | None:
    failures, total = cycles.failures[cycles.failures > 0], float(cycles.up.filled.sum())
    if not cycles.in_order or len(failures) < FEWEST_FAILURES or failures[0] >= total:
        return None
    return PowerLaw.of(failures, total)


def growth_rows(fit: PowerLaw | None, confidence: float) -> list[Figure]:
    if fit is None:
        note = f"needs {FEWEST_FAILURES} failures, in order of time"
        return [key.row(float("nan"), note=note) for key in (_SHAPE, _MTBF)]
    return [
        _SHAPE.row(fit.shape, fit.shape_bounds(confidence)),
        _MTBF.row(fit.current_mtbf, fit.mtbf_bounds(confidence)),
    ]


def growth_test(fit: PowerLaw, confidence: float) -> SignificanceTest:
    is_significant = fit.p_value < 1 - confidence
    finding = "No change in the failure rate shows"
    if is_significant:
        finding = f"Reliability is {'improving' if fit.shape < 1 else 'getting worse'}"
    words = f"{finding}: chi-square is {fit.statistic:,.2f} on {fit.freedom:,} degrees of freedom."
    if is_significant:
        words += " The test takes failures as independent, and clusters can give the same look."
    return SignificanceTest("growth", "mil-hdbk-189", fit.statistic, fit.p_value, is_significant, words)
