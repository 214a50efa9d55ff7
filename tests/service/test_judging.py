"""Intake never waits for judging."""

import threading

from stream_monitor.engine.cases import Case
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.service.local.backend import LocalBackend
from support.feeds import PLAN, batch_of, fleet_events, replayed
from support.waiting import eventually


def test_events_are_stored_and_answered_while_their_trial_is_being_judged(tmp_path, monkeypatch):
    plan, records = parse_plan(PLAN.format(lateness="0s")), fleet_events("t", 0.98)
    has_begun, may_finish, judge = threading.Event(), threading.Event(), Case.judge

    def judge_slowly(case):
        has_begun.set()
        assert may_finish.wait(60)
        return judge(case)

    backend = LocalBackend(plan, tmp_path / "data")
    backend.start()
    try:
        monkeypatch.setattr(Case, "judge", judge_slowly)
        backend.submit(batch_of(records[:10], plan))
        assert has_begun.wait(60)
        assert backend.submit(batch_of(records, plan)).accepted == len(records) - 10
        assert backend.result("t") is None
        may_finish.set()
        expected = replayed(records, plan).trials[0]
        eventually(lambda: backend.result("t") == expected)
    finally:
        may_finish.set()
        backend.stop()
