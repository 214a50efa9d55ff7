"""`plan` with a method that cuts incidents, against closed forms."""

import math

import pytest
from msgspec.structs import replace

from stream_monitor.engine.trial import Trial
from stream_monitor.inputs.plan import plan_from
from stream_monitor.inputs.plan.draft import load_draft
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Event
from stream_monitor.model.results import Interval
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, HOUR, MINUTE
from stream_monitor.offline.drafting.lines import ask_nobody
from stream_monitor.studies.planner import contract, sampling
from stream_monitor.studies.planner.equipment import Renewing
from stream_monitor.studies.planner.long_run import truth_of, with_cut
from stream_monitor.studies.planner.max_outage import KnownIncidents, completed
from stream_monitor.studies.planner.pilot_files import PilotFiles
from stream_monitor.studies.planner.runs import Setup
from support.planning import TEST, codes, planned

H = 3600
DRAFT = replace(TEST, method="robust")
PUMP = Renewing(396 * HOUR, 4 * HOUR)


@pytest.fixture(autouse=True)
def on_one_core(monkeypatch):
    for module in (sampling, contract):
        monkeypatch.setattr(module, "on_all_cores", lambda work, tasks, _: list(map(work, tasks)))


def odds(availability):
    return 1 / availability - 1


@pytest.mark.slow
def test_the_bad_row_is_unacceptable_even_when_cut():
    """Of exponential repairs with mean m, a share exp(-M / m) lies beyond M."""
    outlook = planned(replace(DRAFT, max_outage=2 * HOUR), runs=40)
    own, within = outlook.methods[0], 1 - math.exp(-0.5)
    assert odds(own.unacceptable.availability) == pytest.approx(odds(0.98) / within, rel=0.02)
    assert odds(own.unacceptable.cut_availability) == pytest.approx(odds(0.98), rel=0.01)
    assert (own.target.availability, own.keeps_risks) == (0.99, True)
    assert "beyond-max-outage" in codes(outlook)
    assert "the first 2 h" in outlook.scope[0]
    assert "keep within max_outage" in {each.method: each for each in outlook.methods}["bounded"].left_out

    choices = outlook.max_outage.choices
    assert [each.max_outage_seconds / H for each in choices] == [0.5, 1, 2, 4]
    for choice in choices:
        assert choice.share_beyond == pytest.approx(math.exp(-choice.max_outage_seconds / (4 * H)), abs=0.005)
        assert choice.soonest_seconds < choice.target_seconds
        assert choice.soonest_seconds == pytest.approx(4.84 * choice.max_outage_seconds / odds(0.98), rel=0.035)


def test_with_a_mission_the_cut_comes_that_much_later():
    setup = Setup(replace(DRAFT, max_outage=4 * HOUR, mission=HOUR), 0, 1)
    truth = with_cut(truth_of(PUMP, setup), setup)
    assert odds(truth.cut_availability) / odds(truth.availability) == pytest.approx(1 - 4 / math.e / 5, abs=0.01)


def test_only_the_lower_end_is_about_the_cut_availability():
    setup = Setup(replace(DRAFT, max_outage=4 * HOUR), 0, 1)
    truth = with_cut(truth_of(PUMP, setup), setup)  # 99%, and 99.37% when cut
    intervals = [(0.992, 0.995), (0.994, 0.996), (0.98, 0.989)]
    assert [truth.is_outside(Interval(None, *each)) for each in intervals] == [False, True, True]


def test_a_pilots_suggestion_counts_a_common_cause_as_one_incident():
    """99 outages of an hour, and one cause that stops both units for 30 hours: 159 hours in all."""
    events = [Event("t", "ab"[n % 2], n * DAY, "outage", end=n * DAY + HOUR) for n in range(99)]
    for unit, start in (("a", 100 * DAY), ("b", 100 * DAY + MINUTE)):
        events.append(Event("t", unit, start, "outage", end=start + 30 * HOUR))
    trial = Trial("t", TrialSettings())
    trial.add(events)
    pilot, _ = PilotFiles("pilot", {"t": trial.log.table()}, ()).equipment("t", DRAFT)
    found = KnownIncidents.of(pilot, Setup(DRAFT, 0, 2)).outlook()
    assert (found.suggested_seconds, found.from_pilot) == (60 * H, True)
    assert (found.share_beyond, found.longest_incident_seconds) == (0, 60 * H)
    setup, (warning,) = completed(Setup(DRAFT, 0, 2), pilot, ask_nobody)
    assert (setup.settings.max_outage, "a guess" in warning.message) == (60 * HOUR, True)


@pytest.mark.parametrize("answer", ["0.1s", "4s", "2m", "90m", "36h", "200d"])
def test_the_line_that_is_offered_is_one_that_a_plan_takes(answer):
    def taken(text):
        return plan_from({"trials": {"t": {"max_outage": text}}}).trials["t"].max_outage

    setup, (warning,) = completed(Setup(DRAFT, 0, 1), PUMP, lambda question: question.read(answer))
    assert taken(warning.message.split('"')[1]) == setup.settings.max_outage == taken(answer)


def test_with_no_records_and_nobody_to_ask_none_is_made_up():
    with pytest.raises(InputError, match="What is the longest incident"):
        completed(Setup(DRAFT, 0, 1), PUMP, ask_nobody)


def test_a_draft_leaves_open_only_what_the_plan_does(tmp_path):
    test = 'measure = "availability"\nunacceptable = 0.98\ntarget = 0.99\n'
    (path := tmp_path / "plan.toml").write_text(
        f'[trials.a]\nhalf_width = 0.01\n[trials.b]\nmax_outage = "1h"\n[trials.c.criteria.x]\n{test}'
    )
    plan = load_draft(path)
    assert [each.max_outage for each in plan.trials.values()] == [None, HOUR, None]
    assert (plan.trials["c"].criteria[0].test.max_outage, plan.defaults) == (None, None)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('[trials.a]\nmethod = "bounded"', "needs the longest possible outage"),
        ('[trials.a]\nmethod = "robust"\ntarget = 0.99', "needs both unacceptable and target"),
        ("defaults = 1", "defaults"),
        ("[trials", "not valid TOML"),
    ],
)
def test_a_draft_with_another_fault_is_refused(tmp_path, text, words):
    (path := tmp_path / "plan.toml").write_text(text)
    with pytest.raises(InputError, match=words):
        load_draft(path)


@pytest.mark.slow
def test_a_criterions_test_of_availability_is_planned_as_an_acceptance_rule():
    keys = {"unacceptable": 0.98, "target": 0.99, "method": "robust", "max_outage": "36h"}
    trials = {"own": keys, "named": {"criteria": {"c": keys | {"measure": "availability"}}}}
    own, named = (planned(each, runs=10) for each in plan_from({"trials": trials}).trials.values())
    assert named.availability_tests[0].acceptance == own.acceptance
    assert [each.trial for each in named.availability_tests] == ["c"]
