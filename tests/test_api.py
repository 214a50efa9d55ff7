import doctest
import gc
import inspect
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import stream_monitor

RULE = {"method": "calibrated", "unacceptable": 0.8, "target": 0.95}
PLAN = {"trials": {"t": {"start": "1970-01-01T00:00:00Z", "units": ["7", "8"], **RULE}}}
ROWS = [{"unit": 7 + n % 2, "start": 1000 * n, "end": 1000 * n + 10 + n % 7} for n in range(1, 80)]


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def test_the_public_surface():
    """Whatever is here has been released, and must keep working."""
    assert stream_monitor.__all__ == ["InputError", "Monitor", "analyze", "compare", "replay"]
    assert signature(stream_monitor.replay) == "(events, plan=None, *, since=None, until=None, skip_bad=False)"
    assert signature(stream_monitor.analyze) == (
        "(data, plan=None, *, at=(), mission=(), confidence=None, half_width=None, unacceptable=None, target=None, "
        "preventive=(), delays=(), growth=False, trial=None, until=None, skip_bad=False)"
    )
    assert signature(stream_monitor.Monitor) == "(plan=None)"
    assert {name: signature(each) for name, each in vars(stream_monitor.Monitor).items() if name[0] != "_"} == {
        "add": "(self, event=None, /, **fields)",
        "breakdown": "(self, by='unit')",
        **dict.fromkeys(
            [
                "results",
                "criteria",
                "periods",
                "decisions",
                "warnings",
                "holds",
                "ledger",
                "counts",
                "skipped",
                "workings",
            ],
            "(self)",
        ),
    }


def test_the_keys_of_the_records():
    monitor = stream_monitor.replay(ROWS, PLAN)
    assert " ".join(monitor.results()[0]) == (
        "trial method as_of statistics_as_of units units_down outages up_seconds down_seconds excluded_seconds "
        "mtbf_seconds mttr_seconds availability availability_lower availability_upper band_lower band_upper "
        "weighted_availability lost_capacity_hours possible_capacity_hours short_since held "
        "guard_max_outage_seconds guard_is_from_log guard_longest_incident_seconds guard_overruns guard_share_beyond "
        "acceptance precision verdict outcome"
    )
    assert " ".join(monitor.decisions()[0]) == (
        "id trial rule outcome time outages estimate lower upper forced scope criterion period period_start period_end"
    )
    assert " ".join(monitor.breakdown()[0]) == (
        "trial name unit availability outages up_seconds down_seconds excluded_seconds excused_seconds downtime_share "
        "weighted_availability lost_capacity_hours possible_capacity_hours"
    )


def test_importing_the_package_loads_nothing_else():
    code = "import sys, stream_monitor; sys.exit('numpy' in sys.modules or 'stream_monitor.api' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_the_manual_s_examples():
    outcome = doctest.testfile(str(Path(__file__).parents[1] / "docs/guides/python.md"), module_relative=False)
    assert outcome.attempted > 10
    assert not outcome.failed


def test_every_kind_of_source_gives_the_same(tmp_path):
    frame = pd.DataFrame(ROWS)
    frame[:40].to_csv(tmp_path / "one.csv", index=False)
    frame[30:].to_csv(tmp_path / "two.csv", index=False)
    dated = frame.assign(**{key: pd.to_datetime(frame[key], unit="s", utc=True) for key in ("start", "end")})
    fed = stream_monitor.Monitor(PLAN)
    for row in reversed(ROWS):
        fed.add(row)
    [expected] = fed.results()
    assert expected["acceptance"] == "accept"
    assert expected["down_seconds"] == sum(row["end"] - row["start"] for row in ROWS)
    for source in (ROWS, iter(ROWS), frame, dated.set_index("start"), [tmp_path / "one.csv", f"{tmp_path}/two.csv"]):
        assert stream_monitor.replay(source, PLAN).results() == [expected]


def test_gaps_in_a_frame_are_empty_cells():
    frame = pd.DataFrame({"unit": [7, None], "time": [10, 40], "event": ["failure", "heartbeat"]})
    [result] = stream_monitor.replay(frame, PLAN).results()
    assert (result["down_seconds"], result["units_down"]) == (30, 1)


def test_a_mission_adds_its_own_figures():
    [result] = stream_monitor.replay(ROWS, {"defaults": {"units": 2, "mission": "1m"}}).results()
    assert result["interval_reliability_lower"] < result["interval_reliability"] < result["availability"]


def test_bad_rows():
    rows = [*ROWS[:2], {"unit": 7, "time": "noon", "event": "failure"}]
    with pytest.raises(stream_monitor.InputError, match=r"(?s)row 3.*noon.*skip_bad=True"):
        stream_monitor.replay(rows, PLAN)
    monitor = stream_monitor.replay(rows, PLAN, skip_bad=True)
    assert [each["row"] for each in monitor.skipped()] == [3]
    with pytest.raises(stream_monitor.InputError, match="noon"):
        monitor.add(rows[2])
    assert monitor.counts() == {"read": 4, "duplicate": 0, "refused": 2}
    with pytest.raises(stream_monitor.InputError, match="choose from unit"):
        monitor.breakdown("week")


def test_a_calendar_too_large_to_lay_out_is_refused():
    hours = [{"days": "mon-fri", "from": "08:00", "to": "18:00"}]
    trial = {"start": "2015-01-01", "units": 100_000, "calendar": {"timezone": "UTC", "service_hours": hours}}
    with pytest.raises(stream_monitor.InputError, match=r"closes 2,\d\d\d times for each of 100,000 units"):
        stream_monitor.replay(
            [{"unit": "a", "start": "2024-12-01", "end": "2024-12-02"}], {"trials": {"t": trial}}
        ).results()


def test_a_pass_with_capacity_is_freed_without_a_collection():
    energy = {"measure": "weighted_availability", "at_least": "97%", "period": "7d"}
    monitor = stream_monitor.Monitor({"trials": {"t": {"units": 1, "capacity": 2, "criteria": {"energy": energy}}}})

    def histories_after(days):
        for day in days:
            monitor.add(unit="a", start=f"2026-01-{day:02}T00:00Z", end=f"2026-01-{day:02}T01:00Z")
            monitor.results()
        return sum(type(each).__name__ == "CapacityHistory" for each in gc.get_objects())

    gc.disable()
    try:
        assert histories_after(range(1, 4)) == histories_after(range(4, 20))
    finally:
        gc.enable()
