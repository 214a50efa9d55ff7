"""`compare`, against closed forms, SciPy, and a plain jackknife."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from scipy import stats

from stream_monitor import InputError, compare
from stream_monitor.analysis.comparing import Group, ratios_by_blocks, ratios_if_exponential
from stream_monitor.studies.worlds.world import World

START = datetime(2024, 1, 1, tzinfo=UTC)


def at(hours):
    return (START + timedelta(hours=hours)).isoformat()


def outages(starts, hours=1, **more):
    return [{"start": at(each), "end": at(each + hours), **more} for each in starts]


def by_measure(comparison):
    return {each.measure: each for each in comparison}


def test_the_exact_ratio_of_two_rates(cli, tmp_path):
    rows = outages([100, 9000], trial="A") + outages(range(500, 9500, 1000), trial="B")
    (tmp_path / "log.json").write_text(json.dumps(rows))
    plan = "".join(
        f"[trials.{name}]\nstart = {at(0)}\nend = {at(end)}\n" for name, end in (("A", 17_879), ("B", 16_669))
    )
    (tmp_path / "plan.toml").write_text(plan)
    flags = "compare", "log.json", "-c", "plan.toml", "--trials", "A,B", "--method", "exponential"
    document = json.loads(cli(*flags, "--json").stdout)
    rate, mttr, _ = document["measures"]
    assert (document["groups"], rate["measure"]) == (["A", "B"], "failure_rate")
    assert [round(rate[key], 4) for key in ("ratio", "lower", "upper")] == [0.2071, 0.0218, 1.0005]
    assert [mttr["lower"], mttr["upper"]] == pytest.approx(1 / stats.f.ppf([0.975, 0.025], 4, 18))
    assert "cannot tell whether 'A' or 'B'" in cli(*flags).stdout


def test_two_groups_of_a_roster_under_the_plans_categories(tmp_path):
    (tmp_path / "units.csv").write_text("unit,Made by\na,Nord\nb,Sud\nc,nord\n")
    (plan := tmp_path / "plan.toml").write_text(
        f'[trials.t]\nstart = {at(0)}\nend = {at(4000)}\nroster = "units.csv"\ncategories.planned = "excluded"'
    )
    rows = outages(range(5, 4000, 100), unit="a") + outages(range(0, 4000, 50), 2, unit="b")
    comparison = compare([*rows, *outages([10], 1000, unit="c", category="planned")], plan, by="made by")
    assert (comparison.groups, comparison.outages) == (["Nord", "Sud"], [40, 80])
    ratios = [each.ratio for each in comparison]
    assert ratios == pytest.approx([(40 / 6960) / (80 / 3840), 0.5, (40 / 7000) / (160 / 4000)])
    assert comparison.conclusion.startswith("'Nord' is better: its unavailability is 86% lower than that of 'Sud'")
    with pytest.raises(InputError, match="the roster's columns are 'made_by'"):
        compare(rows, plan, by="maker")


def test_an_outage_that_runs_past_the_change_belongs_to_the_time_before_it():
    rows = outages(range(0, 1000, 50)) + outages([990], 20) + outages(range(1100, 2000, 100))
    comparison = compare(rows, {"trials": {"t": {"start": at(0), "end": at(2000)}}}, at=at(1000))
    assert (comparison.groups, comparison.outages) == (["before", "after"], [21, 9])
    assert by_measure(comparison)["mttr"].ratio == pytest.approx(40 / 21)


def test_a_group_with_no_failure_has_only_a_bound_on_its_rate():
    plan = {"defaults": {"start": at(0), "end": at(1000), "units": 1}, "trials": {"A": {}, "B": {}}}
    comparison = compare(outages(range(0, 1000, 50), trial="B"), plan, trials="B,A")
    rate, mttr, _ = comparison
    assert (rate.ratio, rate.upper, mttr.ratio, rate.lower > 1) == (None, None, None, True)
    assert "For 'A', its failure rate is 100% lower" in comparison.conclusion
    assert list(comparison.to_pandas().measure) == ["failure_rate", "mttr", "unavailability"]


def test_bad_weeks_that_both_share_do_not_widen_the_interval():
    lengths = np.random.default_rng(0).choice([1, 30], 40)
    plan = {"defaults": {"start": at(0), "end": at(4000)}}
    first = [row for step, hours in enumerate(lengths.tolist()) for row in outages([100 * step], hours, trial="A")]

    def width(others):
        second = [
            row for step, hours in enumerate(others.tolist()) for row in outages([100 * step], 2 * hours, trial="B")
        ]
        found = by_measure(compare(first + second, plan, trials=["A", "B"]))["unavailability"]
        return found.upper / found.lower

    assert width(lengths) < 1.01 < 1.5 < width(lengths[::-1])


@pytest.mark.parametrize(("method", "least"), [(ratios_by_blocks, 0.93), (ratios_if_exponential, 0.92)])
def test_intervals_hold_the_true_ratios(method, least):
    random, worlds = np.random.default_rng(0), (World(units=5), World(units=5, availability=0.98))
    truths, length, held = (0.98 / 0.99 / 2, 1, 0.5), worlds[0].duration_of(40), []
    for _ in range(400):
        ratios = method(*(Group.of("", each.simulate(random, length).history()) for each in worlds), 0.95)
        held.append([each.lower <= truth <= each.upper for each, truth in zip(ratios, truths, strict=True)])
    assert np.mean(held, axis=0).min() >= least


@pytest.mark.parametrize(
    "options", [{}, {"trials": "A,B", "by": "x"}, {"trials": "A"}, {"at": "2030-01-01"}, {"by": "x"}]
)
def test_a_choice_that_gives_no_two_groups_is_refused(options):
    with pytest.raises(InputError, match="--"):
        compare(outages([0, 50]), **options)
