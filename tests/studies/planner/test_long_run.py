import math

import pytest
from msgspec.structs import replace

from stream_monitor.model.settings import System
from stream_monitor.model.times import HOUR
from stream_monitor.studies.planner.equipment import Renewing
from stream_monitor.studies.planner.long_run import Formulas, truth_at, truth_of
from stream_monitor.studies.planner.runs import Setup
from support.planning import TEST

EQUIPMENT = Renewing(396 * HOUR, 4 * HOUR)


def truth(availability, settings=TEST):
    setup = Setup(settings, 0, 2)
    return truth_at(availability, truth_of(EQUIPMENT, setup), setup)


def formulas(availability, **settings):
    return Formulas(truth(availability), replace(TEST, **settings), 2)


@pytest.mark.parametrize("phi", [-0.5, 0, 0.3, 0.5, 1, 1.5])
def test_sen_is_equations_4_50_to_4_52_as_printed(phi):
    alpha, beta, availability = 0.02, 0.1, 0.98 + phi * 0.01
    upper, lower = (1 - beta) / alpha, beta / (1 - alpha)
    a, b, variance = math.log(upper), math.log(lower), 2 * (availability * (1 - availability)) ** 2
    if phi == 0.5:
        rejects, psi = a / (a - b), -variance * a * b
    else:
        rejects = (upper ** (1 - 2 * phi) - 1) / (upper ** (1 - 2 * phi) - lower ** (1 - 2 * phi))
        psi = (b * rejects + a * (1 - rejects)) * variance / (phi - 0.5)
    sen = formulas(availability, consumer_risk=alpha, producer_risk=beta).sen()
    assert (sen.accept_probability, sen.mean_outages) == pytest.approx((1 - rejects, psi / 0.01**2))


def test_walds_ideal_and_the_fixed_length_at_the_limits():
    separation = math.log((0.02 / 0.98) / (0.01 / 0.99))
    for availability, accepts, cycle in [(0.98, 0.05, 200), (0.99, 0.95, 400)]:
        wald, fixed = formulas(availability).wald(), formulas(availability).fixed_test()
        assert wald.mean_outages == pytest.approx(0.9 * math.log(19) * 2 * 2 / separation**2)
        assert fixed.mean_outages == pytest.approx(2 * (2 * 1.644854 / separation) ** 2, rel=1e-5)
        assert (wald.accept_probability, fixed.accept_probability) == pytest.approx((accepts, accepts))
        assert wald.mean_seconds == pytest.approx(wald.mean_outages * cycle * 3600 / 2)


def test_the_fixed_length_for_a_half_width():
    half_width = 1.959964 * 0.99 * 0.01 * math.sqrt(2 / 300)
    assert formulas(0.99, half_width=half_width).fixed_precision().mean_outages == pytest.approx(300)


def test_equipment_far_from_close_limits_overflows_nothing():
    assert formulas(0.01, unacceptable=0.999998, target=0.999999).sen().accept_probability == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "closed_form"),
    [
        ({"mission": 8 * HOUR}, lambda up: up / (up + 4) * math.exp(-8 / up)),
        ({"min_outage": 4 * HOUR}, lambda up: 1 - 8 / math.e / (up + 4)),
        ({"systems": (System("pair", ("a", "b"), 1),)}, lambda up: 1 - (4 / (up + 4)) ** 2),
    ],
)
def test_the_failure_rate_gives_the_measure_that_the_rules_judge(settings, closed_form):
    found = truth(0.985, replace(TEST, **settings))
    assert found.equipment.mean_repair == 4 * HOUR
    assert 1 - closed_form(found.equipment.mean_up / HOUR) == pytest.approx(0.015, rel=0.015)
