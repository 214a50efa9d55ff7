"""The recipes for contracts and clauses, run as they are printed."""

import csv
import re

import pytest

import stream_monitor
from stream_monitor.inputs.plan import load_plan, plan_from_tables
from stream_monitor.outputs.settings import describe_settings
from support.manual import ROOT, lines, run_as_shown

CONTRACTS, CLAUSES = "guides/contracts.md", "guides/clauses.md"


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8-sig").splitlines()))


@pytest.mark.parametrize("page", [CONTRACTS, CLAUSES])
def test_the_recipes_quote_the_example_plans(page):
    plans = "".join(path.read_text() for path in (ROOT / "examples").glob("c*/*.toml"))
    assert not set(lines(page, "toml")) - {line.partition("#")[0].strip() for line in plans.splitlines()}


def run_recipes(page, program, tmp_path):
    """Gives the folder of the examples, and the warnings."""
    printed = run_as_shown(page, program("bash"), tmp_path)
    return tmp_path / "examples/contracts", re.findall(r"warning.\S*", printed)


def test_the_recipes_print_what_they_show(program, tmp_path):
    folder, warnings = run_recipes(CONTRACTS, program, tmp_path)
    assert warnings == ["warning (equipment-unknown):"]  # from `plan`, which is given no equipment
    check_the_statements(folder)
    check_the_capacity(folder)


def check_the_statements(folder):
    second_year = [row for row in rows(folder / "statement.csv") if "2024-04" <= row["period"] < "2025-04"]
    assert round(sum(float(row["down_hours"]) for row in second_year), 1) == 47 * 24 + 98.4 + 4
    ports = {(row["unit"], row["period"]): row for row in rows(folder / "ports.csv")}
    assert len(ports) == 2 * 14
    vandalised = ports["port-1", "2025-09"]
    assert [float(vandalised[f"{key}_hours"]) for key in ("up", "down", "excused")] == [720, 0, 240]
    others = ("port-1", "2025-03"), ("port-2", "2025-05"), ("port-1", "2025-12")  # the vehicle, a disaster, closed
    assert [(float(ports[each]["down_hours"]), float(ports[each]["excused_hours"])) for each in others] == [
        (0, hours) for hours in (2, 72, 24)
    ]


def test_the_chargers_calendar_excuses_the_hours_outside_operation(tmp_path):
    plan = (ROOT / "examples/contracts/chargers.toml").read_text()
    (tmp_path / "plan.toml").write_text(re.sub(r"^# (?=\[|\w+ = )", "", plan, flags=re.MULTILINE))
    day = [{"unit": "port-1", "start": "2025-01-02", "end": "2025-01-03"}]
    (result,) = stream_monitor.replay(day, tmp_path / "plan.toml").results()
    assert (result["down_seconds"], result["excluded_seconds"]) == (16 * 3600, 0)


def check_the_capacity(folder):
    first_year = [float(row["lost_capacity_hours"]) for row in rows(folder / "ledger.csv") if row["start"] < "2025"]
    assert sum(first_year) == 180 * (30 + 24 * (14 + 20)) + 24 * (100 * (14 + 20) + 60 * 100 + 40 * 10 + 200 * 20)

    def energy(turbine, start, end):
        hours = (row for row in rows(folder / "wind-energy-power.csv") if start <= row["Timestamp"][8:13] < end)
        return sum(float(row["Potential power (MW)"]) for row in hours if row["Turbine"] == turbine)

    lost = energy("T1", "03 08", "03 16") + energy("T2", "06 09", "06 15") + 0.4 * energy("T3", "06 00", "07 12")
    possible = sum(energy(each, "03", "10") - energy(each, "08 02", "08 04") for each in ("T1", "T2", "T3"))
    assert f"{1 - lost / possible:.2%}  ({lost:.2f} of {possible:.1f} " in "".join(lines(CONTRACTS, "text"))


def test_the_clauses_print_what_they_show(program, tmp_path):
    folder, warnings = run_recipes(CLAUSES, program, tmp_path)
    assert warnings == []
    assert f"{60 * 19_000 * (0.97 * 732 / 692 - 1):,.2f}" in "".join(lines(CLAUSES, "text"))
    calls = [(row["value"], row["outcome"], row["amount"]) for row in rows(folder.parent / "clauses/calls.csv")]
    assert calls == [("2100", "met", "0"), ("6300", "missed", "300"), ("12600", "met", "0"), ("25800", "missed", "280")]


@pytest.mark.parametrize("plan", sorted((ROOT / "examples/clauses").glob("*.toml")), ids=lambda path: path.stem)
def test_a_clause_is_described_as_it_was_read(plan):
    ((name, settings),) = load_plan(plan).trials.items()
    assert plan_from_tables({"trials": {name: describe_settings(settings)}}).trials[name] == settings
