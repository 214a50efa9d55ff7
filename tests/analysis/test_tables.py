import math
from datetime import timedelta

import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stream_monitor.analysis.analyze import analyze
from stream_monitor.model.errors import InputError
from support.cycle_tables import EXPONENTIAL, GAMMA, censored, events, row, table


def codes(analysis):
    return [each.code for each in analysis.warnings]


def test_every_form_of_a_table_gives_the_same_analysis(tmp_path):
    columns = {name: np.round(cells, 3) for name, cells in table(GAMMA, 30).items()}
    frame = pandas.DataFrame(columns)
    frame.to_csv(tmp_path / "plain.csv", index=False)
    frame.to_csv(tmp_path / "german.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    frame.to_excel(tmp_path / "book.xlsx", index=False)
    frame[:10].to_csv(tmp_path / "first.csv", index=False)
    frame[10:].to_csv(tmp_path / "second.csv", index=False)
    files = [tmp_path / name for name in ("plain.csv", "german.csv", "book.xlsx")]
    expected = analyze(columns, at=2).measures
    for data in (frame, frame.to_dict("records"), *files, [tmp_path / "first.csv", tmp_path / "second.csv"]):
        assert analyze(data, at=2).measures == expected


def test_pandas_loads_the_result():
    analysis = analyze(table(GAMMA, 30), at=2)
    frame = pandas.DataFrame(analysis)
    assert list(frame)[:7] == ["measure", "at_seconds", "mission_seconds", "estimate", "lower", "upper", "method"]
    assert len(frame) == len(analysis.measures)
    assert frame.equals(analysis.to_pandas())


def test_a_heading_may_name_another_unit(tmp_path):
    (tmp_path / "t.csv").write_text("Up (days),Down (min)\n1,30\n3,90\n2,\n")
    analysis = analyze(tmp_path / "t.csv")
    assert [row(analysis, name).estimate for name in ("mtbf_seconds", "mttr_seconds")] == pytest.approx([172800, 3600])


def test_times_are_durations_or_hours():
    analysis = analyze(table(GAMMA, 30), at=["90m,2", 1.5, timedelta(hours=3)])
    assert sorted({each.at_seconds for each in analysis if each.at_seconds}) == [5400, 7200, 10800]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": "soon"}, "--at 'soon'.*hours"),
        ({"at": "1,,2"}, "--at ''"),
        ({"mission": -1}, "--mission -1"),
        ({"at": math.nan}, "--at nan"),
        ({"confidence": "95"}, r"--confidence '95'.*0\.95"),
        ({"half_width": 0}, "--half-width 0"),
        ({"until": 5}, "are for logs"),
        ({"trial": "x"}, "--trial 'x'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        analyze(table(GAMMA, 5), **options)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-3,1,0", "row 3: up -3 "),
        ("3,soon,0", "row 3: down .soon."),
        ("3,1,2", "row 3: up_censored 2 "),
        (",1,1", "row 3: up_censored 1 "),
        ("1e30,1,0", r"row 3: up 1e\+30 "),
    ],
)
def test_a_bad_row_is_named_or_skipped(tmp_path, line, message):
    (tmp_path / "t.csv").write_text(f"up,down,up_censored\n6,2,0\n{line}\n9,3,0\n")
    with pytest.raises(InputError, match=f"t.csv, {message}"):
        analyze(tmp_path / "t.csv")
    analysis = analyze(tmp_path / "t.csv", skip_bad=True)
    assert row(analysis, "limiting_availability").estimate == pytest.approx(0.75)
    assert codes(analysis)[-2:] == ["skipped-rows", "skipped-row"]


@pytest.mark.parametrize(
    "data", [{"up": [], "down": []}, {"up": 3, "down": 1}, {"up": ["x"], "down": [1]}, {"a": 1}, 5]
)
def test_what_is_no_table(data):
    with pytest.raises(InputError):
        analyze(data)


def test_a_table_and_a_log_do_not_mix(tmp_path):
    pandas.DataFrame(table(GAMMA, 5)).to_csv(tmp_path / "t.csv", index=False)
    pandas.DataFrame(events(table(GAMMA, 5))).to_csv(tmp_path / "log.csv", index=False)
    with pytest.raises(InputError, match="one at a time"):
        analyze([tmp_path / "t.csv", tmp_path / "log.csv"])


def test_a_time_beyond_the_longest_observation():
    analysis = analyze(table(GAMMA, 75), at=1000, mission=500)
    for figure in [("reliability", 1000), ("limiting_interval_reliability", None, 500)]:
        found = row(analysis, *figure)
        assert (found.estimate, found.lower, found.upper) == (None, None, None)
        assert "longest up time" in found.note
    assert "beyond-data" in codes(analysis)
    renewed = row(analysis, "point_availability", 1000)
    assert renewed.estimate == pytest.approx(row(analysis, "limiting_availability").estimate, abs=1e-4)
    assert "as good as new" in renewed.note


def test_regular_cycles_are_not_smoothed():
    analysis = analyze({"up": [6] * 20, "down": [2] * 20}, at=[0, 5, 7, 9])
    assert [row(analysis, "point_availability", t).estimate for t in (0, 5, 7, 9)] == [1, 1, 0, 1]
    assert row(analysis, "average_availability", 9).estimate == pytest.approx(7 / 9, abs=1e-3)


def test_a_figure_that_no_cycle_bears_on_is_not_certain():
    analysis = analyze({"up": np.tile([100, 300, 200], 25), "down": [1] * 75}, at=10)
    assert row(analysis, "point_availability", 10).lower == pytest.approx(0.025 ** (1 / 75))
    assert row(analysis, "limiting_availability").lower <= row(analysis, "standby_availability").lower < 1


def test_sorted_columns_are_not_taken_for_dependence():
    cycles = table(EXPONENTIAL, 90)
    analysis, expected = analyze({name: np.sort(cells) for name, cells in cycles.items()}), analyze(cycles)
    assert (codes(analysis), analysis.tests) == (["sorted-times"], [])
    for measure in ("limiting_availability", "standby_availability"):
        assert row(analysis, measure).lower == pytest.approx(row(expected, measure).lower, abs=0.04)


def test_a_few_repairs_beside_many_up_times_set_the_width():
    cycles = table(EXPONENTIAL, 20_000)
    found = row(analyze({"up": cycles["up"], "down": cycles["down"][:40]}), "mttr_seconds")
    assert 1.4 < found.upper / found.lower < 3


def test_heavy_censoring_is_made_up_for_and_said():
    up = table(EXPONENTIAL, 5000)["up"]
    analysis = analyze({"up": np.minimum(up, 6), "up_censored": up > 6, "down": [2] * 5000})
    assert row(analysis, "mtbf_seconds").estimate == pytest.approx(6 * 3600, rel=0.05)
    assert "unseen-tail" in codes(analysis)


@pytest.mark.parametrize(("change", "words"), [(0.2, "more frequent"), (5, "less frequent"), (1, "No trend")])
def test_trend(change, words):
    cycles = table(EXPONENTIAL, 150)
    cycles["up"] *= np.geomspace(1, change, 150)
    tests = analyze(cycles).tests
    assert [test.method for test in tests] == ["lewis-robinson", "laplace"]
    assert all(words in test.conclusion for test in tests)


def test_the_default_comes_first_under_censoring():
    analysis = analyze(censored(table(GAMMA, 75)), at=2, mission=1)
    firsts = {(each.measure, each.at_seconds, each.mission_seconds): each.method for each in analysis.measures[::-1]}
    assert set(firsts.values()) == {"adjusted-jackknife"}


_TIMES = st.sampled_from([0, 1, 1, 2, 1e-6, 1e6]) | st.floats(0.001, 100)


@pytest.mark.filterwarnings("error")
@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.tuples(_TIMES, st.none() | _TIMES, st.booleans()), min_size=1, max_size=25), st.booleans())
def test_any_table_gives_ordered_figures_or_none(rows, with_censoring):
    up, down, cut = zip(*rows, strict=True)
    cycles = {"up": up, "down": down, "up_censored": cut if with_censoring else ()}
    for each in analyze(cycles, at=[0, 1, 1e5], mission=[0, 2], half_width=0.01, unacceptable=0.5, target=0.9):
        figures = [value for value in (each.lower, each.estimate, each.upper) if value is not None]
        most = 1 if "ability" in each.measure or "reliability" in each.measure else math.inf
        assert all(np.diff([0, *figures, most]) >= -1e-9), each
