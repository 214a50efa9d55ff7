"""Recomputes the figures in docs/evidence/exact-tests.md, all but the CPU times."""

from pathlib import Path

import pytest

from stream_monitor.stats import mtbf_test, share_test
from stream_monitor.stats.mtbf_standards import STANDARDS

PAGE = Path(__file__).parents[2] / "docs/evidence/exact-tests.md"
MTBF_SETTINGS = [(2, 0.1, 0.1), (1.5, 0.1, 0.1), (3, 0.1, 0.1), (10, 0.1, 0.1), (2, 0.05, 0.2), (1.25, 0.05, 0.05)]
SHARE_SETTINGS = [(0.8, 0.9, 0.1, 0.1), (0.7, 0.9, 0.1, 0.1), (0.8, 0.9, 0.2, 0.2), (0.9, 0.95, 0.05, 0.05)]


def row(*cells):
    return f"| {' | '.join(cells)} |"


def mean_exposures(table, ratio):
    return ", ".join(f"{mtbf_test.operating_point(*table, mtbf).mean_exposure:.2f}" for mtbf in (1, ratio))


def standard_row(name):
    plan = STANDARDS[name]
    table = plan.accept_at, plan.reject_by
    risks = mtbf_test.operating_point(*table, 1).accept, 1 - mtbf_test.operating_point(*table, plan.ratio).accept
    return row(
        name.split()[1],
        f"{plan.ratio:g}",
        f"{plan.consumer_risk:.0%}",
        "{:.1%}, {:.1%}".format(*risks),
        f"{plan.accept_at[-1]:.2f}",
        mean_exposures(table, plan.ratio),
        mean_exposures(mtbf_test.design(plan.ratio, *risks, plan.accept_at[-1]), plan.ratio),
    )


def mtbf_row(setting):
    ratio, consumer, producer = setting
    table = mtbf_test.design(*setting)
    fixed = mtbf_test.fixed_length(*setting)[0]
    lengths = f"{fixed:.2f}", mean_exposures(table, ratio), f"{table[0][-1]:.2f}"
    return row(f"{ratio:g}", f"{consumer:.0%}, {producer:.0%}", *lengths)


def share_row(setting):
    table = share_test.design(*setting)
    bad, good = (share_test.operating_point(*table, share) for share in setting[:2])
    return row(
        "{:.0%}, {:.0%}".format(*setting[:2]),
        "{:.0%}, {:.0%}".format(*setting[2:]),
        f"{bad.accept:.2%}, {1 - good.accept:.2%}",
        str(share_test.fixed_length(*setting)[0]),
        f"{bad.mean_outages:.1f}, {good.mean_outages:.1f}",
        str(table[0][-1]),
    )


@pytest.mark.parametrize(
    ("make", "settings"), [(standard_row, STANDARDS), (mtbf_row, MTBF_SETTINGS), (share_row, SHARE_SETTINGS)]
)
def test_the_tables_are_current(make, settings):
    page = PAGE.read_text()
    assert [line for line in map(make, settings) if line not in page] == []


def test_the_effect_of_max_exposure_is_current():
    page = PAGE.read_text()
    for limit in mtbf_test.least_exposure(2, 0.1, 0.1), 20.13, 40:
        assert row(f"{limit:g}", mean_exposures(mtbf_test.design(2, 0.1, 0.1, limit), 2)) in page
