"""The papers' intervals, against other libraries and plain arithmetic."""

import numpy as np
import pytest
from arch.covariance.kernel import Bartlett
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time
from scipy import stats

from stream_monitor.analysis.analyze import analyze
from support.cycle_tables import EAR1, EXPONENTIAL, GAMMA, censored, events, row, table

Z = stats.norm.ppf(0.975)


def variance(found):
    return ((found.upper - found.estimate) / Z) ** 2


def block_variance(series, length):
    means = [series[first : first + length].mean() for first in range(len(series) - length + 1)]
    return length * np.var(means)


def test_chapter_4_intervals_and_test():
    cycles = table(GAMMA, 75)
    good, lengths = np.maximum(cycles["up"] - 0.5, 0), cycles["up"] + cycles["down"]
    value, gradient = good.sum() / lengths.sum(), np.array([1 / good.mean(), -1 / lengths.mean()])
    log_error = np.sqrt(gradient @ np.cov(good, lengths) @ gradient / 75)
    analysis = analyze(cycles, mission=0.5, unacceptable=0.62, target="70%")
    plain, logged = (row(analysis, "limiting_interval_reliability", None, 0.5, m) for m in ("mathew", "mathew-log"))
    assert (plain.lower, plain.upper) == pytest.approx(value * (1 + np.array([-Z, Z]) * log_error))
    assert (logged.lower, logged.upper) == pytest.approx(value * np.exp(np.array([-Z, Z]) * log_error))
    [test] = [each for each in analysis.tests if each.method == "mathew-log" and each.mission_seconds]
    assert test.significant == (value > 0.62 * np.exp(stats.norm.ppf(0.95) * log_error))
    assert test.p_value == pytest.approx(stats.norm.sf(np.log(value / 0.62) / log_error))
    assert test.power == pytest.approx(stats.norm.cdf(np.log(0.7 / 0.62) / log_error - stats.norm.ppf(0.95)))


def test_block_variance_of_pairs_agrees_with_a_loop_and_with_arch():
    cycles = table(EAR1, 8000)
    lengths = cycles["up"] + cycles["down"]
    errors = (cycles["up"] - cycles["up"].sum() / lengths.sum() * lengths) / lengths.mean()
    found = 8000 * variance(row(analyze(cycles), "limiting_availability", method="block-jackknife"))
    assert found == pytest.approx(block_variance(errors, 20), rel=1e-9)
    assert found == pytest.approx(Bartlett(errors, bandwidth=19).cov.long_run.item(), rel=0.01)  # but for the ends


def test_chapter_6_with_unequal_counts():
    cycles = table(EAR1, 150)
    up, down = cycles["up"], cycles["down"][:70]
    good, cycle = np.maximum(up - 1, 0), up.mean() + down.mean()
    value = good.mean() / cycle
    expected = (block_variance(good - value * up, 5) / 150 + block_variance(value * down, 4) / 70) / cycle**2
    found = row(
        analyze({"up": up, "down": down}, mission=1), "limiting_interval_reliability", None, 1, "block-jackknife"
    )
    assert (found.estimate, variance(found)) == pytest.approx((value, expected))


def test_censored_figures_agree_with_lifelines():
    cycles = censored(table(EXPONENTIAL, 200))
    cycles["up_censored"][cycles["up"].argmax()] = True
    up, down = (KaplanMeierFitter().fit(cycles[name], ~cycles[f"{name}_censored"]) for name in ("up", "down"))
    means = [restricted_mean_survival_time(fit, fit.timeline[-1]) for fit in (up, down)]
    analysis = analyze(cycles, at=[1, 4, 9])
    assert [row(analysis, "reliability", t).estimate for t in (1, 4, 9)] == pytest.approx(
        up.predict([1, 4, 9]).tolist()
    )
    assert row(analysis, "limiting_availability", method="mathew").estimate == pytest.approx(means[0] / sum(means))


def test_a_fixed_period_is_the_share_of_good_time():
    log = events({"up": [5, 7, 4, 6, 8, 9], "down": [1, 2, 1, 3, 1, 1]}, until=42)
    analysis = analyze(log, mission=1)
    good = 4 + 6 + 3 + 5 + 7 + 3
    assert row(analysis, "limiting_interval_reliability", None, 1, "mathew").estimate == pytest.approx(good / 42)
    assert row(analysis, "limiting_interval_reliability", None, 1).estimate == pytest.approx(good / 41)


def test_sens_estimates_from_life_and_repair_times():
    cycles, up, total, running = table(EXPONENTIAL, 80), [], [], 0
    for life, repair in zip(cycles["up"], cycles["down"], strict=True):
        running += life
        if repair > life:
            up, total, running = [*up, running], [*total, running + repair - life], 0
    up, total, count = np.array(up), np.array(total), len(up)
    natural = up.sum() / total.sum()
    pseudo = count * natural - (count - 1) * (up.sum() - up) / (total.sum() - total)
    analysis = analyze(cycles)
    found = row(analysis, "standby_availability", method="sen-natural")
    delta_method = np.var(up - natural * total, ddof=1) / total.mean() ** 2 / count
    assert (found.estimate, variance(found)) == pytest.approx((natural, delta_method))
    found = row(analysis, "standby_availability", method="sen-jackknife")
    assert (found.estimate, variance(found)) == pytest.approx((pseudo.mean(), pseudo.var(ddof=1) / count))


def test_exponential_bounds_match_the_tables():
    analysis = analyze({"up": [100.0] * 10, "down": [2.0] * 10}, confidence=0.9)
    mtbf = row(analysis, "mtbf_seconds", method="exponential")
    assert (mtbf.lower / 3600, mtbf.upper / 3600) == pytest.approx((2000 / 31.410, 2000 / 10.851), rel=1e-4)
    assert row(analysis, "limiting_availability", method="exponential").lower == pytest.approx(1 / 1.04248, rel=1e-5)
