import numpy as np
import pytest

from stream_monitor.model.times import DAY
from stream_monitor.outputs.html.charts import round_dates, round_levels
from support.reports import OTHER_METHODS, PLAN, START, Live, event, first_page_of, outages


def charts(rows, plan=PLAN):
    return Live(plan).send(rows).view().charts


def test_the_line_read_against_its_axis_is_the_closed_form():
    chart, _ = charts([event("failure", 1, "p-1"), event("repair", 1.5, "p-1"), event("heartbeat", 10)])
    (line,), bottom, top = chart.lines, chart.levels[0], chart.levels[-1]
    days = line[:, 0] / 10
    drawn = np.interp(line[:, 1], [top.place, bottom.place], [float(each.label[:-1]) for each in (top, bottom)])
    assert drawn == pytest.approx(100 * (1 - np.clip(days - 1, 0, 0.5) / (3 * days)), abs=0.03)


@pytest.mark.parametrize(
    ("levels", "flag"), [("0.95\ntarget = 0.99", "accepted"), ("0.997\ntarget = 0.999", "rejected")]
)
def test_the_path_ends_beyond_the_boundary_of_its_verdict(levels, flag):
    over_time, path = charts(outages(), PLAN.replace("0.95\ntarget = 0.99", levels))
    (accept, reject), (x, y) = path.limits, path.lines[-1][-1]
    assert (x, y <= accept.place, y >= reject.place) == (100, flag == "accepted", flag == "rejected")
    assert [each.label for each in over_time.decisions] == [flag]


@pytest.mark.parametrize(
    ("rows", "plan", "charted"),
    [
        ([], PLAN, False),
        ([event("heartbeat", -5)], PLAN, False),
        ([event("heartbeat", 1)], PLAN + 'mission = "3d"', False),
        ([event("failure", 0), event("heartbeat", 1e-8)], "[trials.pumps]", True),
        ([event("heartbeat", 900_000)], "[trials.pumps]\nstart = 2025-01-01\nunits = 1", True),
        *((outages(), PLAN.replace("calibrated", name) + keys, True) for name, keys in OTHER_METHODS.items()),
    ],
)
def test_any_trial_has_a_page(rows, plan, charted):
    live = Live(plan).send(rows)
    page = first_page_of(live.trial.assess(), live.monitor.plan)
    assert ('id="availability"' in page) == charted
    assert "nan" not in page.replace("maintenance", "")


@pytest.mark.parametrize(("low", "high"), [(0, 1), (1, 1), (0, 0), (0.5, 0.5), (0.99999981, 1), (1 - 1e-16, 1)])
def test_levels_enclose_their_values(low, high):
    levels = round_levels(low, high)
    assert 0 <= levels[0] <= low <= high <= levels[-1] <= 1
    assert 2 <= len(set(levels)) == len(levels) <= 7


def test_dates_are_round():
    assert round_dates(START + DAY, START + 100 * DAY)[0] == (START + 31 * DAY, "Feb 2025")
    assert [label for _, label in round_dates(START, START + 1500 * DAY)] == ["2025", "2026", "2027", "2028", "2029"]
