import json

import pandas
import pytest
from matplotlib.image import imread

from support.cycle_tables import GAMMA, censored, events, table

QUESTION = ("--at", "2.5h,5", "--mission", "0.25h")


def csv(rows):
    return pandas.DataFrame(rows).to_csv(index=False)


def test_json_from_a_table_is_complete_and_repeatable(cli, tmp_path):
    (tmp_path / "t.csv").write_text(csv(censored(table(GAMMA, 75))))
    done = cli("analyze", "t.csv", *QUESTION, "--json")
    assert (done.returncode, done.stderr) == (0, "")
    assert cli("analyze", "-", *QUESTION, "--json", stdin=(tmp_path / "t.csv").read_text()).stdout == done.stdout
    figures = {
        (each["measure"], each["at_seconds"], each["mission_seconds"]) for each in json.loads(done.stdout)["measures"]
    }
    assert figures >= {
        ("limiting_availability", None, None),
        ("point_availability", 9000, None),
        ("average_availability", 18000, None),
        ("interval_reliability", 9000, 900),
        ("limiting_interval_reliability", None, 900),
        ("standby_availability", None, None),
        ("reliability", 9000, None),
        ("reliability", None, 900),
    }


def test_a_log_in_the_terminal_and_in_plots(cli, tmp_path):
    name = "../[red]$x^$\x1b"
    log = [each | {"trial": trial} for trial in (name, "quiet") for each in events(table(GAMMA, 40))]
    lines = "\n".join(json.dumps(each) for each in [*log[:82], {"trial": "quiet", "time": 9, "event": "heartbeat"}])
    done = cli("analyze", "-", *QUESTION, "--plots", "out/plots", stdin=lines)
    assert done.returncode == 0, done.stderr
    assert "../[red]$x^$\\x1b: 40 up times and 40 repairs" in done.stdout
    assert "Limiting availability" in done.stdout
    assert "mathew" not in done.stdout
    pictures = sorted((tmp_path / "out/plots").iterdir())
    assert [each.stem.rpartition("x-")[2].strip("-") for each in pictures[:6]] == [
        "availability",
        "by-date",
        "causes",
        "failures",
        "interval-reliability",
        "survival",
    ]
    assert all(imread(each).std() > 0.01 for each in pictures)


def test_all_methods(cli):
    assert "marshall-olkin" in cli("analyze", "-", "--all-methods", stdin=csv(table(GAMMA, 40))).stdout


@pytest.mark.parametrize(
    ("text", "fault"),
    [("up,down\n5,1\n4,-1\n", "down -1 "), ("unit,time,event\na,1,failure\na,soon,repair\n", "time ")],
)
def test_a_bad_row_stops_it(cli, tmp_path, text, fault):
    (tmp_path / "t.csv").write_text(text)
    done = cli("analyze", "t.csv")
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith(f"error: t.csv, row 3: {fault}")
    assert done.stderr.count("pass --skip-bad to go on") == 1


def test_the_one_sided_bound_with_no_failure(cli):
    done = cli("analyze", "-", "--confidence", "0.9", "--json", stdin="up,down,up_censored\n2302.6,,1\n")
    [mtbf] = [each for each in json.loads(done.stdout)["measures"] if each["method"] == "exponential"]
    assert (mtbf["one_sided_lower"], mtbf["single_bound_confidence"]) == (pytest.approx(1000 * 3600, rel=1e-5), 0.95)
