import hashlib
import random
import re

import pytest

from stream_monitor.model import limits
from stream_monitor.model.errors import InputError
from stream_monitor.model.times import DAY
from stream_monitor.outputs.report import verify
from stream_monitor.outputs.report.renderer import recomputing
from support.reports import (
    OTHER_METHODS,
    PLAN,
    START,
    Live,
    document_of,
    event,
    eventful,
    outages,
    report_of,
    shown,
)

ONE_OUTAGE = [event("failure", 1, "p-1", category="seal"), event("repair", 1.5, "p-1"), event("heartbeat", 10)]


def test_figures_match_a_count_by_hand():
    words = shown(report_of(ONE_OUTAGE).page)  # 12 hours lost of 3 x 240
    assert "3 units, observed from 2025-01-01 to 2025-01-11. Times are in UTC" in words
    assert "Availability 98.33%" in words
    assert "Up 708.00 h Down 12.00 h Excluded 0.00 h Outages 1" in words
    assert "2025-01 98.33% 1 12.00 0.00 0.00 100.00%" in words
    assert "p-1 95.00% 1 12.00" in words
    assert "p-1 2025-01-02 00:00:00 2025-01-02 12:00:00 seal 12.00 0.00" in words
    assert "No verdict yet" in words


def test_curve_matches_the_closed_form():
    curve = document_of(report_of(ONE_OUTAGE)).findings.curve
    days = [(time - START) / DAY for time in curve.times[1:]]
    assert curve.values[1:] == pytest.approx([1 - min(max(day - 1, 0), 0.5) / (3 * day) for day in days])


@pytest.mark.parametrize(
    ("levels", "side", "headline"),
    [("0.95\ntarget = 0.99", 1, "Accepted"), ("0.997\ntarget = 0.999", -1, "Rejected")],
)
def test_path_ends_beyond_the_boundary_of_its_verdict(levels, side, headline):
    report = report_of(outages(), PLAN.replace("0.95\ntarget = 0.99", levels))
    (decision,), path = document_of(report).findings.decisions, document_of(report).findings.path
    assert path.times[-1] == decision.time
    assert side * path.values[-1] >= 1
    assert f"{headline} The equipment" in shown(report.page)


def test_each_risk_is_stated_for_its_own_party():
    words = shown(report_of(outages(), PLAN + "consumer_risk = 0.1\nproducer_risk = 0.02").page)
    assert "The buyer's risk: 10%. It is the chance of a wrong acceptance, if the true figure is 95%" in words
    assert "The supplier's risk: 2%. It is the chance of a wrong rejection, if the true figure is 99%" in words


def test_a_forced_verdict_says_that_the_risks_do_not_cover_it():
    words = shown(report_of(ONE_OUTAGE, PLAN + 'end = 2025-01-11T00:00:00Z\nat_end = "decide"').page)
    assert "Accepted, at the deadline" in words
    assert "The stated risks do not cover it" in words


def test_a_second_of_downtime_is_not_shown_as_none():
    rows = [event("failure", 1, "p-1"), event("repair", 1 + 1 / 86_400, "p-1"), event("heartbeat", 365)]
    assert "Availability 99.9999989%" in shown(report_of(rows).page)


def test_order_and_repeats_change_nothing():
    rows = outages() + [event("heartbeat", day / 3, unit) for day in range(30) for unit in ("p-1", "p-2", None)]
    rows += [event("failure", 5, "p-1", category=name) for name in ("b", "a")]
    jumbled = random.Random(2).sample(rows * 2, 2 * len(rows))
    assert report_of(jumbled).page == report_of(rows).page


def test_digest_is_the_same_from_files_and_from_a_service():
    assert Live().send(outages()).report().digest == report_of(outages()).digest


def test_digest_is_the_sha256_of_the_inputs_as_they_stand_in_the_file():
    report = report_of(outages())
    (text,) = re.findall(rb'id="stream-monitor-inputs">(.*?)</script>', report.page, re.DOTALL)
    assert hashlib.sha256(text).hexdigest() == report.digest
    assert report.digest in shown(report.page)


def test_digest_follows_every_event_and_setting():
    reports = [
        report_of(outages()),
        report_of(outages()[1:]),
        report_of([*outages(), event("heartbeat", 1)]),
        report_of(outages(), PLAN + "confidence = 0.9"),
        report_of(outages(), until=START + 100 * DAY),
    ]
    assert len({report.digest for report in reports}) == len(reports)


def test_a_published_decision_that_the_events_give_is_recomputed():
    report = Live().send(outages()).report()
    assert "published; recomputed" in shown(report.page)
    assert verify(report.page).caveats == []


def test_a_late_event_that_only_moves_a_decision_leaves_its_outcome():
    late = {"unit": "p-1", "start": "2025-01-04T00:00:00Z", "end": "2025-01-04T02:00:00Z"}
    words = shown(Live().send(outages()).send([late]).report().page)
    assert "Accepted The equipment passed" in words
    assert "The service published this outcome" in words


def test_amendments_reviews_and_corrections_are_shown():
    report = eventful().report()
    words = shown(report.page)
    assert "Under review, now undecided The service published an acceptance" in words
    assert "The plan has had 1 amendment since the trial began" in words
    assert "2025-04-01 01:00:00 a spare pump joined units 3 → 4" in words
    assert "Give the event f31 the category grid the storm of März" in words
    assert "Withdraw the event f33 c2 a false alarm" in words
    assert "published; not recomputed" in words
    checked = verify(report.page)
    assert checked.faults == []
    assert "only the seal covers them: 1 amendment, 2 published decisions" in checked.caveats[0]


@pytest.mark.parametrize(
    ("rows", "plan", "until"),
    [
        ([], PLAN, None),
        ([], "[trials.pumps]", None),
        ([], PLAN + "end = 2025-02-01T00:00:00Z", None),
        ([event("failure", 0)], "[trials.pumps]", None),
        ([event("failure", 0), event("heartbeat", 1e-8)], "[trials.pumps]", None),
        pytest.param([event("heartbeat", 900_000)], PLAN, None, marks=pytest.mark.slow),
        ([event("heartbeat", -5)], PLAN, None),
        ([{"unit": "p-1", "start": "2025-01-04T00:00:00Z", "end": "2025-03-01T00:00:00Z"}], PLAN, START + 9 * DAY),
        (outages(), PLAN + 'silence = "1d"\nmission = "8h"', None),
        *((outages(), PLAN.replace("calibrated", name) + keys, None) for name, keys in OTHER_METHODS.items()),
    ],
)
def test_any_trial_makes_a_report_that_verifies(rows, plan, until):
    report = report_of(rows, plan, until)
    assert verify(report.page).faults == []
    assert document_of(report).record.notes == []
    assert not re.search(r"\b(None|nan|inf)\b", report.page.decode().split("<script")[0])


def test_a_long_ledger_keeps_its_costliest_rows(monkeypatch):
    monkeypatch.setattr(recomputing, "MOST_ENTRIES", 1)
    words = shown(report_of([*outages(3), event("failure", 8, "p-1"), event("repair", 9, "p-1")]).page)
    assert "2025-01-10 00:00:00 outage 24.00 0.00 Left out for length: the 3 rows with the least downtime" in words


def test_a_report_too_large_to_verify_is_not_made(monkeypatch):
    monkeypatch.setattr(limits, "DOCUMENT_BYTES", 1000)
    with pytest.raises(InputError, match="reads at most 1,000"):
        report_of(outages())
