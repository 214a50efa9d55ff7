"""Logs that would give a wrong verdict, and sound ones that look like them. Each goes through the real command."""

import json
import tomllib
from datetime import datetime

import pytest

import stream_monitor
from stream_monitor.model.doubts import CODES
from support.doubts import CONTRACT, EVENTS, OUTAGES, UNITS, at, beats, rows

UNTIL = ("--until", "2026-07-01")
SMALL = rows(OUTAGES, *((f"T{day % 4 + 1}", at(day, 3), at(day, 4 + day % 3)) for day in range(12)))
KEYED = "unit,time,event,outage"


def keyed(*more):
    pairs = ((day, kind, hour) for day in (20, 40, 60) for kind, hour in (("failure", 0), ("repair", 1)))
    return rows(KEYED, *more, *(("T1", at(day, hour), kind, day) for day, kind, hour in pairs))


@pytest.fixture
def replay(cli, tmp_path):
    def run(log, *options, trial="", tables=""):
        (tmp_path / "plan.toml").write_text(CONTRACT.format(trial=trial) + tables)
        (tmp_path / "log.csv").write_text(log)
        done = cli("replay", "log.csv", "--config", "plan.toml", "--json", *options)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)["trials"][0]

    run.log = tmp_path / "log.csv"

    return run


def causes(trial):
    return [each["cause"] for each in trial["holds"] if not each["settled"]]


def decided(trial):
    return [each["outcome"] for each in trial["criteria"][0]["periods"] if each["outcome"]]


# The log, more lines of the trial, the doubt, and what its text must name.
IN_DOUBT = {
    "heartbeats stop on 20 January, and one comes on 1 July": (
        rows(EVENTS, *beats([""], 0, 19), ("", at(181), "heartbeat")),
        "",
        "silence",
        "2026-01-20",
    ),
    "one unit of four falls silent": (
        rows(EVENTS, *beats(UNITS[:3], 0, 181), *beats(["T4"], 0, 19)),
        "",
        "silence",
        "'T4'",
    ),
    "one unit of four never reports": (rows(EVENTS, *beats(UNITS[:3], 0, 181)), "", "silent-units", "'T4'"),
    "samples of a state stop": (
        rows(EVENTS, *beats(UNITS[:3], 0, 181, "up"), *beats(["T4"], 0, 19, "up")),
        "",
        "silence",
        "'T4'",
    ),
    "a resume is lost": (
        rows(EVENTS, ("T1", at(1), "suspend"), ("T1", at(4), "failure"), ("T1", at(24), "repair")),
        "",
        "hidden-fault",
        "log.csv, row 2",
    ),
    "a resume is lost, and a later suspension ends": (
        rows(
            EVENTS,
            *(("T1", at(1), "suspend"), ("T1", at(4), "failure"), ("T1", at(24), "repair")),
            *(("T1", at(50), "suspend"), ("T1", at(51), "resume")),
        ),
        "",
        "hidden-fault",
        "2026-01-02",
    ),
    "the repair of an excused outage is lost": (
        rows(
            f"{EVENTS},category",
            ("T1", at(1), "failure", "grid"),
            ("T1", at(4), "failure", ""),
            ("T1", at(24), "repair", ""),
        ),
        'categories.grid = "excluded"',
        "hidden-fault",
        "2026-01-02",
    ),
    "a keyed repair is lost": (keyed(("T1", at(2), "failure", "k")), "", "lost-repair", "2026-01-03"),
    "a keyed repair is stamped 20 s before its failure": (
        keyed(("T2", at(2, 20 / 3600), "failure", "k"), ("T2", at(2), "repair", "k")),
        "",
        "early-repair",
        "'T2'",
    ),
    "a ticket was never closed": (SMALL + f"T2,{at(0.5)},\n", "", "blank-ends", "row 14"),
    "a failure is sent as T-3 for T3": (SMALL + f"T-3,{at(13)},{at(23)}\n", "", "similar-units", "'T-3' for 'T3'"),
    "a unit is not listed": (SMALL + f"N7,{at(13)},{at(23)}\n", "", "unlisted-units", "row 14"),
    "the plan says Force Majeure, and the log Force-Majeure": (
        rows(f"{OUTAGES},category", ("T1", at(2), at(12), "Force-Majeure")),
        'categories."Force Majeure" = "excluded"',
        "similar-category",
        "'Force-Majeure' for 'Force Majeure'",
    ),
    "silence excludes all but two days": (rows(EVENTS, *beats(UNITS, 0, 2)), 'silence = "2h"', "silent-units", "4 of"),
    "every outage is in another year": (rows(OUTAGES, ("T1", at(-40), at(-30))), "", "outages-outside-trial", "2025"),
    "failures have no length, and are counted": (
        rows(OUTAGES, *(("T1", at(day), at(day)) for day in range(3))),
        'criteria.trips = { measure = "outages", at_most = 2 }',
        "outages-of-no-length",
        "min_outage",
    ),
    "a time of clearing is not read": (
        rows(f"{OUTAGES},clearTs", ("T1", at(2), at(2), at(12))),
        "",
        "unread-column",
        "clearTs",
    ),
    "the capacity that is left is not read": (
        rows(f"{OUTAGES},avail_qty", ("T1", at(2), at(12), 300)),
        "",
        "unread-column",
        "avail_qty",
    ),
    "the impact is not read": (rows(f"{OUTAGES},impact", ("T1", at(2), at(12), "none")), "", "unread-column", "impact"),
    "the probe's region is not read": (
        rows(f"{EVENTS},region", ("T1", at(2), "down", "east"), ("T1", at(2, 1), "up", "west")),
        "",
        "unread-column",
        "region",
    ),
    "the categories are in a column that is not read": (
        rows(f"{OUTAGES},why", ("T1", at(2), at(12), "grid")),
        'categories.grid = "excluded"',
        "unread-column",
        "columns.category",
    ),
    "a line of the plan is only a guess": (SMALL, 'min_outage = "5m"  # doubtful', "doubtful-plan", "min_outage"),
}


@pytest.mark.parametrize(("log", "lines", "code", "named"), IN_DOUBT.values(), ids=IN_DOUBT)
def test_nothing_is_decided_in_doubt_until_it_is_waived(replay, log, lines, code, named):
    trial = replay(log, *UNTIL, trial=lines)
    assert (trial["outcome"], decided(trial), trial["criteria"][0]["damages"]) == (None, [], 0)
    assert code in causes(trial)
    assert named in trial["held"]
    assert trial["availability"]["estimate"] is not None

    waivers = "".join(f'\nwaive.{each} = "We checked"' for each in set(causes(trial)))
    waived = stream_monitor.replay(replay.log, tomllib.loads(CONTRACT.format(trial=lines + waivers)), until=UNTIL[1])
    assert waived.results()[0]["held"] is None
    assert waived.results()[0]["outcome"] in ("accept", "reject")


def weekdays(log):
    return [row for row in log if datetime.fromisoformat(row[1]).weekday() < 5 and 8 <= int(row[1][11:13]) < 18]


SOUND = {
    "every unit reports": (rows(EVENTS, *beats(UNITS, 0, 181)), ""),
    "the feed rests at night and at weekends": (rows(EVENTS, *weekdays(beats(UNITS, 0, 181))), ""),
    "a unit is silent while it is down": (
        rows(
            EVENTS,
            *beats(UNITS[1:], 0, 181),
            *beats(["T1"], 0, 9),
            *beats(["T1"], 11, 181),
            ("T1", at(9), "failure"),
            ("T1", at(11), "repair"),
        ),
        "",
    ),
    "a unit is silent once it has left": (
        rows(EVENTS, *beats(UNITS[1:], 0, 181), *beats(["T1"], 0, 9), ("T1", at(9), "end")),
        "",
    ),
    "heartbeats begin after the history": (rows(EVENTS, *beats(UNITS, 150, 181)), ""),
    "a few heartbeats vouch now and then": (rows(EVENTS, *(("", at(day), "heartbeat") for day in (3, 31, 40, 90))), ""),
    "a repair comes twice": (keyed(("T1", at(20, 1.01), "repair", 20)), ""),
    "a fault comes within a suspension that ends": (
        rows(
            EVENTS, ("T1", at(1), "suspend"), ("T1", at(2), "failure"), ("T1", at(3), "repair"), ("T1", at(4), "resume")
        ),
        "",
    ),
    "a stranger sends only heartbeats": (rows(EVENTS, ("N7", at(3), "heartbeat")), ""),
    "categories differ by a letter on purpose": (
        rows(f"{OUTAGES},category", ("T1", at(2), at(2, 1), "Class B")),
        'categories."Class A" = "excluded"',
    ),
    "a priority says nothing of the impact": (rows(f"{OUTAGES},severity", ("T1", at(2), at(2, 1), "high")), ""),
}


@pytest.mark.parametrize(("log", "lines"), SOUND.values(), ids=SOUND)
def test_a_sound_log_is_not_held(log, lines, tmp_path):
    (tmp_path / "log.csv").write_text(log)
    plan = tomllib.loads(CONTRACT.format(trial=lines))
    [result] = stream_monitor.replay(tmp_path / "log.csv", plan, until=UNTIL[1]).results()
    assert (result["held"], result["outcome"]) == (None, "accept")


@pytest.mark.slow
def test_no_real_log_is_held(shared_data):
    contract = {"a": {"measure": "availability", "at_least": "90%"}, "b": {"measure": "mtbf", "at_least": "1h"}}
    fleets = [
        (folder / f"{name}.csv.gz", {"trials": {name: keys}})
        for folder in (shared_data / "logs", shared_data / "more-logs")
        for name, keys in tomllib.loads((folder / "fleets.toml").read_text())["trials"].items()
    ]
    for log, plan in (("gpu_fault_trace.json", "gpu.toml"), ("gas_plant_curtailments.csv.gz", "gas_plant.toml")):
        fleets.append((shared_data / log, tomllib.loads((shared_data / plan).read_text())))
    for log, plan in fleets:
        [trial] = plan["trials"].values()
        trial |= {"criteria": contract, "end": trial.get("end", "2025-03-13")}
        assert stream_monitor.replay(log, plan).results()[0]["held"] is None, log
    assert len(fleets) == 14


def test_a_doubt_leaves_the_months_before_it_decided(replay):
    trial = replay(rows(EVENTS, *beats([""], 0, 70), *beats([""], 80, 181)), *UNTIL)
    assert (causes(trial), decided(trial)) == (["silence"], ["accept", "accept"])


def test_a_row_with_its_day_and_month_swapped_vouches_for_nothing_until_others_follow(replay):
    swapped = SMALL + "T1,2026-10-01T08:00:00Z,2026-10-01T09:00:00Z\n"
    trial = replay(swapped)
    assert (trial["outcome"], decided(trial), trial["held"]) == (None, [], None)
    assert "date-leaps" in [each["code"] for each in trial["warnings"]]
    assert replay(swapped + "T2,2026-10-02T08:00:00Z,2026-10-02T09:00:00Z\n")["outcome"] == "accept"


def test_a_row_that_is_skipped_holds_from_its_own_time(replay):
    trial = replay(rows(EVENTS, ("T1", at(40), "failur"), ("T1", at(60), "repair")), "--skip-bad", *UNTIL)
    assert (causes(trial), decided(trial)) == (["refused-events"], ["accept"])
    assert "log.csv, row 2" in trial["held"]


def test_a_column_can_be_ignored(replay):
    log = rows(f"{OUTAGES},impact", ("T1", at(2), at(2, 1), "none"))
    assert replay(log, *UNTIL, tables='[input]\nignore = "impact"')["outcome"] == "accept"


def test_the_report_is_held_too_and_prints_why_a_doubt_was_waived(replay, cli, tmp_path):
    log = SMALL + f"N7,{at(13)},{at(23)}\n"
    for lines, words in (
        ("", "Held"),
        ('waive.unlisted-units = "It is the next <farm>"', "It is the next &lt;farm&gt;"),
    ):
        replay(log, trial=lines)
        assert cli("report", "log.csv", "-c", "plan.toml", *UNTIL, "--out", "report.html").returncode == 0
        page = (tmp_path / "report.html").read_text()
        assert words in page
        assert "N7" in page.partition("Holds and doubts")[2]
        assert cli("verify", "report.html").returncode == 0


@pytest.mark.parametrize(
    ("waive", "words"), [({"unlisted-unit": "Why"}, 'did you mean "unlisted-units"'), ({"silence": " "}, "the reason")]
)
def test_a_waiver_needs_a_known_code_and_a_reason(waive, words):
    with pytest.raises(stream_monitor.InputError, match=words):
        stream_monitor.Monitor({"trials": {"t": {"waive": waive}}})


def test_the_manual_has_every_code(request):
    manual = (request.config.rootpath / "docs/reference/doubts.md").read_text(encoding="utf-8")
    assert [code for code in CODES if f"`{code}`" not in manual] == []


SOURCES = '[sources.scada]\nfiles = "log.csv"\n[sources.orders]\nfiles = "orders*.csv"\ncolumns.unit = "Asset"\n'


def test_a_trial_goes_as_far_as_its_slowest_source(replay, tmp_path):
    scada = rows(EVENTS, ("", at(181), "heartbeat"))
    assert causes(replay(scada, *UNTIL, tables=SOURCES)) == ["source-missing"]
    assert replay(scada, tables=SOURCES, trial='sources = ["scada"]')["outcome"] == "accept"

    (tmp_path / "Orders-1.csv").write_text(rows("Asset,start,end", ("T1", at(35), at(45))))
    behind = replay(scada, "Orders-1.csv", tables=SOURCES)
    assert (behind["held"], behind["down_seconds"], decided(behind)[:1]) == (None, 10 * 86400, ["accept"])
    assert len(decided(behind)) == 2
    assert len(decided(replay(scada, "Orders-1.csv", *UNTIL, tables=SOURCES))) == 6
