import numpy as np
import pandas
import pytest

from stream_monitor.analysis.analyze import analyze
from stream_monitor.model.errors import InputError
from support.cycle_tables import EXPONENTIAL, GAMMA, events, row, table

HOUR = 3600


def plan(**settings):
    return {"trials": {"t": {"start": "1970-01-01T00:00:00Z", **settings}}}


def outage(unit, start, end, category=None):
    return {"unit": unit, "start": start * HOUR, "end": end and end * HOUR, "category": category}


def event(unit, hours, kind):
    return {"unit": unit, "time": hours * HOUR, "event": kind}


def codes(analysis):
    return [each.code for each in analysis.warnings]


def test_a_log_of_whole_cycles_gives_the_figures_of_their_table():
    cycles = table(GAMMA, 60)
    from_log, from_table = analyze(events(cycles), at=3), analyze(cycles, at=3)
    for figure in [("limiting_availability",), ("mttr_seconds",), ("point_availability", 3), ("standby_availability",)]:
        found, expected = row(from_log, *figure), row(from_table, *figure)
        assert (found.estimate, found.lower) == pytest.approx((expected.estimate, expected.lower), rel=1e-5)


def test_open_spells_idle_units_and_excluded_time_all_count():
    log = [
        *(outage("a", 10, 12), event("a", 20, "suspend"), event("a", 50, "resume"), outage("a", 60, 61)),
        *(outage("b", 95, None), outage("c", 30, None), event("c", 34, "end"), event(None, 100, "heartbeat")),
    ]
    analysis = analyze(log, plan(units=4), at=15)
    up, down = (10 + 18 + 39) + 95 + 30 + 100, 3 + 5 + 4
    assert row(analysis, "limiting_availability").estimate == pytest.approx(up / (up + down))
    assert row(analysis, "mtbf_seconds").estimate == pytest.approx(up / 4 * HOUR)
    assert row(analysis, "mttr_seconds").estimate == pytest.approx(down / 4 * HOUR)
    assert row(analysis, "reliability", 15).estimate == pytest.approx(5 / 6)
    [summary] = analysis.data
    assert (summary.up_times, summary.up_censored, summary.repair_times, summary.repair_censored) == (6, 2, 4, 2)


def test_a_log_that_starts_with_a_failure_has_no_up_time_of_zero():
    analysis = analyze([outage("a", 5, 6), outage("a", 16, 17), outage("a", 37, 38)], at=1)
    assert analysis.data[0].up_times == 2
    assert row(analysis, "reliability", 1).estimate == 1
    assert "units-unknown" in codes(analysis)


def test_no_failures_still_bound_the_mtbf():
    analysis = analyze([event(None, 1000, "heartbeat")], plan(units=3), at=10)
    assert row(analysis, "mtbf_seconds").estimate is None
    assert row(analysis, "mtbf_seconds", method="exponential").lower == pytest.approx(3000 / -np.log(0.025) * HOUR)
    found = row(analysis, "limiting_availability")
    assert (found.estimate, found.lower) == (1, None)


def test_a_frame_indexed_by_its_start_times():
    frame = pandas.DataFrame([outage("a", 10, 12), outage("a", 30, 33)]).set_index("start")
    assert row(analyze(frame, plan()), "limiting_availability").estimate == pytest.approx(28 / 33)


@pytest.mark.parametrize("data", [[outage("a", 1, 2), event("a", 3, "?")], {"up": [5, 4], "down": [1, -1]}])
def test_a_bad_row_gets_advice_for_python(data):
    with pytest.raises(InputError, match=r"(?s) 2: .*pass skip_bad=True to go on"):
        analyze(data)
    assert "skipped-row" in codes(analyze(data, skip_bad=True))


def test_an_empty_log_says_so():
    analysis = analyze([])
    assert analysis.measures == []
    assert "no-data" in codes(analysis)


def test_each_trial_is_analysed_under_its_own_plan():
    log = [each | {"trial": name} for name in "ab" for each in events(table(GAMMA, 30, seed=ord(name)))]
    trials = {"a": {"mission": "1h", "confidence": 0.9, "half_width": 0.01, "method": "calibrated"}, "b": {}}
    analysis = analyze(log, {"trials": trials})
    assert [(each.trial, each.confidence) for each in analysis.data] == [("a", 0.9), ("b", 0.95)]
    assert {each.trial for each in analysis if each.mission_seconds or each.measure == "cycles_needed"} == {"a"}
    assert {each.trial for each in analyze(log, trial="b")} == {"b"}


class TestCategories:
    LOG = (
        outage("a", 10, 20, "seal"),
        outage("a", 12, 16, "Logistics"),
        outage("a", 18, 24, "planned"),
        outage("a", 50, 58, "grid"),
        outage("a", 70, 71),
        event("a", 100, "heartbeat"),
    )

    def kinds(self, **options):
        analysis = analyze(self.LOG, plan(units=1, categories={"grid": "excluded", "planned": "excluded"}), **options)
        return [row(analysis, f"{kind}_availability").estimate for kind in ("inherent", "achieved", "operational")]

    def test_usual_names_need_no_option(self):
        assert self.kinds() == pytest.approx([77 / 84, 77 / 88, 77 / 92])

    def test_others_are_named(self):
        assert self.kinds(preventive="seal,planned", delays="grid") == pytest.approx([77 / 82, 77 / 92, 77 / 100])

    def test_a_name_that_is_not_in_the_log(self):
        with pytest.raises(InputError, match=r"--delays 'spares'.*'grid'"):
            self.kinds(delays="spares")


@pytest.fixture(scope="module")
def three_units():
    means = {"1": (6, 2), "2": (10, 4), "3": (10, 4)}
    cycles = {unit: table(EXPONENTIAL, 20_000, int(unit), each) for unit, each in means.items()}
    return [each for unit in means for each in events(cycles[unit], unit, until=120_000)]


def test_a_system_from_its_parts_and_from_its_own_history(three_units):
    systems = {"pair": {"parts": ["2", "3"], "need": 1}, "line": {"parts": ["1", "pair"]}}
    analysis = analyze(three_units, plan(systems=systems), mission=5)
    for method, part in ((None, None), (None, "line"), ("structure", "line")):
        found = row(analysis, "limiting_availability", method=method, part=part)
        assert found.lower < 0.68878 < found.upper < found.lower + 0.02
    own, bound = (row(analysis, "limiting_interval_reliability", None, 5, m, "pair") for m in (None, "structure"))
    assert (own.estimate, bound.estimate) == pytest.approx((0.747, 0.679), abs=0.01)
    assert "lower bound" in bound.note
    assert row(analysis, "limiting_availability", part="1").estimate == pytest.approx(0.75, abs=0.01)
    assert "standby_availability" not in {each.measure for each in analysis}


def test_a_unit_and_its_spare_from_their_own_history(three_units):
    analysis = analyze(three_units, plan(systems={"pair": {"parts": ["2", "3"], "need": 1}}))
    for method in (None, "sen-natural", "sen-jackknife"):
        assert row(analysis, "standby_availability", method=method).estimate == pytest.approx(45 / 49, abs=0.005)


def test_a_part_that_never_failed_leaves_its_system_without_an_interval():
    log = events(table(GAMMA, 30), "a")
    analysis = analyze(log, plan(systems={"s": {"parts": ["a", "b"]}}))
    found = row(analysis, "limiting_availability", method="structure", part="s")
    assert (found.estimate, found.lower) == (pytest.approx(row(analysis, "limiting_availability").estimate), None)


def test_the_gpu_trace(shared_data):
    analysis = analyze(shared_data / "gpu_fault_trace.json", shared_data / "gpu.toml", at="30d,400d")
    assert row(analysis, "limiting_availability").estimate == pytest.approx(0.97685, abs=1e-5)
    assert analysis.data[0].repair_times == 568
    assert row(analysis, "point_availability", 400 * 24).estimate is None
    assert {"beyond-data", "first-lives-differ", "unseen-tail"} <= set(codes(analysis))
