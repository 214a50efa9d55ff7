"""What a user of `robust` is shown: its scope, the outage that it guards against, and the watch after an acceptance."""

import json

import pytest
from prometheus_client.parser import text_string_to_metric_families

from stream_monitor import replay
from stream_monitor.engine.trial import Trial
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Event
from stream_monitor.model.plan import Plan
from stream_monitor.model.times import DAY, HOUR
from stream_monitor.outputs import verdicts
from stream_monitor.outputs.html.standing import Standing, standing_of
from stream_monitor.outputs.metrics import trial_metrics
from stream_monitor.outputs.report import draft_report, make_report, verify
from stream_monitor.outputs.verdicts import verdict_sentence
from support.reports import first_page_of, shown

TRIAL = '[trials.pumps]\nstart = 1970-01-01\nunits = ["a", "b", "c", "d"]\n'
TEST = 'method = "robust"\nmax_outage = "48h"\nunacceptable = "97%"\ntarget = "99%"\n'
AS_A_RULE = TRIAL + TEST
AS_A_CRITERION = f'{TRIAL}[trials.pumps.criteria.long-run]\nmeasure = "availability"\n{TEST}'
SCOPE = "covers the first 48 h of downtime in each incident"
OVERRUN = "43% of"
WATCH = "rejected-since-acceptance"

in_both_forms = pytest.mark.parametrize("plan", [AS_A_RULE, AS_A_CRITERION], ids=["rule", "criterion"])


def trial_until(day, plan=AS_A_RULE, outages=(), start=0):
    """Each outage is a unit, its first day and its hours."""
    trial = Trial("pumps", parse_plan(plan).trials["pumps"])
    events = [Event("pumps", None, day * DAY - start, "heartbeat")]
    for unit, first, hours in outages:
        began = first * DAY - start
        events += [Event("pumps", unit, began, "failure"), Event("pumps", unit, began + hours * HOUR, "repair")]
    trial.add(events)
    return trial


def samples(assessment, name):
    families = text_string_to_metric_families(trial_metrics([assessment]))
    return [each for family in families if family.name == f"stream_monitor_{name}" for each in family.samples]


@in_both_forms
def test_an_acceptance_gives_its_scope_wherever_it_is_shown(plan, cli, tmp_path):
    assessment = trial_until(100, plan).assess()
    assert assessment.result.outcome == "accept"
    assert all(
        SCOPE in each.scope and SCOPE in verdicts.decision_sentence(each) for each in assessment.result.decisions
    )
    assert SCOPE in first_page_of(assessment, parse_plan(plan))
    assert [each.value for each in samples(assessment, "max_outage_seconds")] == [48 * 3600]

    (tmp_path / "plan.toml").write_text(plan)
    (tmp_path / "log.jsonl").write_text(json.dumps({"event": "heartbeat", "time": "1970-04-11T00:00:00Z"}))
    printed = " ".join(cli("replay", "log.jsonl", "--config", "plan.toml").stdout.split())
    assert f"passes at most 5% of the time, if it does not drift. This risk {SCOPE}" in printed
    assert "guards against outages of up to" in printed


def test_a_report_gives_the_scope_and_verifies():
    trial = trial_until(100)
    page = make_report(draft_report(trial.assess(), Plan(), live=False)).page
    assert f"This risk {SCOPE}".encode() in page
    assert not verify(page).faults


@pytest.mark.parametrize("day", [10, 40, 400])
def test_with_no_failure_the_guarded_outage_is_in_proportion_to_the_up_time(day):
    as_a_rule, as_a_criterion = (trial_until(day, plan).assess() for plan in (AS_A_RULE, AS_A_CRITERION))
    guarded = as_a_rule.result.progress.guarded_outage_seconds
    assert guarded == pytest.approx(
        4 * day * 86400 * (3 / 97) / 4.84, rel=0.02
    )  # the formula of docs/evidence/robust.md
    assert as_a_criterion.result.criteria[0].test.guarded_outage_seconds == guarded
    assert samples(as_a_rule, "guarded_outage_seconds")[0].value == guarded
    assert samples(as_a_criterion, "criterion_guarded_outage_seconds")[0].value == guarded


@in_both_forms
def test_the_watch_says_since_when_and_falls_silent_once_the_equipment_has_recovered(plan):
    outages = [("abcd"[n % 4], 300 + 3 * n, 60) for n in range(40)]

    def assessed(day):
        assessment = trial_until(900, plan, outages).assess(cut=day * DAY)
        assert assessment.result.outcome == "accept"
        return assessment

    def warned(day):
        return WATCH in [each.labels["code"] for each in samples(assessed(day), "warning")]

    assert [warned(each) for each in (299, 305, 340, 420, 900)] == [False, False, True, True, False]
    assert samples(assessed(340), "short_since_timestamp_seconds")[0].value == 300 * DAY / 1000
    result, settings = assessed(340).result, assessed(340).settings
    assert "Since 1970-10-28 00:00 UTC, the equipment has fallen short" in verdict_sentence(result, settings)
    assert standing_of(result, settings, 0) is Standing.FALLEN


def test_the_watch_on_real_web_services(shared_data):
    trial = {"start": "2024-06-07", "units": 10, "unacceptable": "99%", "target": "99.5%", "max_outage": "36h"}
    log, plan = shared_data / "logs/web-services.csv.gz", {"trials": {"web": trial}}
    before, after = (replay(log, plan, until=day).results()[0] for day in ("2025-12-01", "2026-08-21"))
    assert (before["outcome"], before["short_since"], after["outcome"]) == ("accept", None, "accept")
    assert "2025-10-01" < str(after["short_since"]) < "2026-02-01"


def test_good_years_after_an_acceptance_bring_no_warning_and_do_not_end_the_watch():
    good = [("abcd"[n % 4], 20 * n, 1) for n in range(1, 30)]
    worn = [("abcd"[n % 4], 600 + n, 48) for n in range(195)]
    codes = (
        [each.code for each in trial_until(800, outages=log).assess().result.warnings] for log in (good, good + worn)
    )
    assert [WATCH in each for each in codes] == [False, True]


@in_both_forms
def test_it_is_the_default_and_needs_a_max_outage(plan):
    unnamed = plan.replace('method = "robust"\n', "")
    assert trial_until(100, unnamed).assess().result.decisions[0].scope
    with pytest.raises(InputError, match=r'max_outage: missing.*method = "calibrated"'):
        parse_plan(unnamed.replace('max_outage = "48h"\n', ""))


def test_with_no_rule_the_interval_takes_its_guard_from_the_log_and_says_which():
    assessment = trial_until(100, TRIAL, [("a", 3, 5), ("b", 9, 30)]).assess()
    guard = assessment.result.guard
    assert (assessment.result.method, guard.is_from_log, guard.max_outage_seconds) == ("robust", True, 30 * 3600)
    assert "longest incident" in first_page_of(assessment, parse_plan(TRIAL))


@in_both_forms
def test_an_overrun_is_told_beside_the_verdict(plan, cli, tmp_path):
    """Of 120 hours down, 52 lie beyond the 48 that the plan guards against."""
    outages = [("a", 3, 20), ("b", 30, 100)]
    assessment = trial_until(400, plan, outages).assess()
    assert assessment.result.outcome == "accept"
    (tmp_path / "plan.toml").write_text(plan)
    (tmp_path / "log.csv").write_text("unit,start,end\na,1970-01-04,1970-01-04 20:00\nb,1970-01-31,1970-02-04 04:00\n")
    shown_in = (
        first_page_of(assessment, parse_plan(plan)),
        shown(make_report(draft_report(assessment, Plan(), live=False)).page).split(" Digest ")[0],
        " ".join(cli("replay", "log.csv", "--config", "plan.toml", "--until", "1971-02-05").stdout.split()),
    )
    assert [OVERRUN in each for each in shown_in] == [True] * 3
    assert "Longest possible outage" not in shown_in[0]
    assert OVERRUN not in first_page_of(trial_until(400, plan, outages[:1]).assess(), parse_plan(plan))


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("end = 1970-02-01", "will probably end on 1970-02-01 with no verdict. The test would need"),
        ('end = 1970-02-01\nat_end = "decide"', "with a forced verdict, which the stated risks do not cover"),
        ("end = 1971-01-01", "1970-03-"),
    ],
)
def test_the_trials_end_is_not_forecast_as_a_decision(more, words):
    assessment = trial_until(20, AS_A_RULE + more).assess()
    (sentence,) = verdicts.progress_sentences(assessment.result.progress, assessment.settings)
    assert words in sentence
    assert "around 1971-01-01" not in sentence
