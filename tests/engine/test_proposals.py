"""What the parties' words do to a live trial, through restarts, checkpoints and exports."""

import random

import pytest
from msgspec.structs import replace

from stream_monitor.engine.checkpoints import decode, encode
from stream_monitor.engine.closing import draw_up
from stream_monitor.engine.effects import Effects
from stream_monitor.engine.routing import route
from stream_monitor.model.batches import Batch, Events
from stream_monitor.model.events import Origin
from stream_monitor.model.marks import ClosingMark, Stated
from stream_monitor.model.proposals import proposal_record
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.times import DAY, HOUR, SECOND, to_datetime
from support.feeds import export_of
from support.reports import CONTRACT, PARTIES, START, Live, bad_january, event, storm

THREE = f'{CONTRACT}{PARTIES}[parties.lender]\ntoken_env = "LENDER_TOKEN"'
CORRECTIONS = {  # with the hours of downtime that each takes away
    "a": (storm(), 72),
    "b": (event("retract", 71, ref="f2"), 24),
    "c": (event("adjust", 71, "p-2", outage_start="2025-02-10T00:00:00Z", new_end="2025-02-10T07:00:00Z"), 5),
}


def hours_down(live):
    return live.trial.assess().result.down_seconds * SECOND / HOUR


def from_checkpoint(live, plan):
    again = Live(plan)
    again.monitor.restore(map(decode, map(encode, live.monitor.checkpoint())), 0)
    return again


def from_export(live, plan):
    return Live(plan).send(export_of(live.trial))


@pytest.mark.parametrize("seed", range(25))
def test_a_correction_counts_once_both_others_have_agreed_and_nobody_has_closed_it_first(seed):
    chance, live = random.Random(seed), Live(THREE).send(bad_january())
    for name, (row, _) in CORRECTIONS.items():
        live.propose(row, "supplier", name)
    status, agreed = dict.fromkeys(CORRECTIONS, "open"), {name: set() for name in CORRECTIONS}
    for _ in range(14):
        name, party = chance.choice("abc"), chance.choice(["buyer", "lender", "supplier"])
        live.answer(name, reply := chance.choice(["agree"] * 6 + ["decline", "withdraw"]), party, 72)
        if status[name] == "open" and (reply == "withdraw") == (party == "supplier") and party not in agreed[name]:
            agreed[name].add(party)
            if reply != "agree" or len(agreed[name]) == 2:
                status[name] = {"agree": "agreed", "decline": "declined", "withdraw": "withdrawn"}[reply]
        if chance.random() < 0.3:
            live = chance.choice([from_checkpoint, from_export])(live, THREE)
        assert [each.status for each in live.trial.assess().proposals.values()] == list(status.values())
        assert hours_down(live) == 108 - sum(CORRECTIONS[name][1] for name in status if status[name] == "agreed")


@pytest.mark.parametrize("name", CORRECTIONS)
def test_the_effect_that_was_shown_is_what_agreeing_does(name):
    live = Live(CONTRACT + PARTIES).send(bad_january()).propose(CORRECTIONS[name][0], "buyer", name)
    assessment = live.trial.assess()
    before, after = Effects(assessment).of_proposal(assessment.proposals[f"proposal-{name}"])
    assert (before.criteria, hours_down(live)) == (assessment.result.criteria, 108)
    assert after.criteria == live.answer(name, "agree", "supplier", 72).trial.assess().result.criteria


def test_a_correction_does_not_show_that_the_feed_has_come_that_far():
    live = Live(CONTRACT + PARTIES).send(bad_january()).propose(storm(), "buyer", "a")
    assert live.answer("a", "agree", "supplier", 72).trial.record.newest == START + 70 * DAY


def send(live, number, hours, *, replaces):
    """A file with one outage. Gives the name of its proposal."""
    outage = FlatRecord("pumps", "p-1", START, "outage", end=START + hours * HOUR)
    outage = replace(outage, origin=Origin("log.csv", number, 1, 1, outage.fingerprint(), replaces))
    ending = FlatRecord("pumps", None, START, "replace", outage.origin.replacement, category="log.csv")
    events = [outage, ending] if replaces else [outage]
    parts, refusals = route(Batch.of("", Events.of_flat(events)), live.monitor.plan, parties=["buyer", "supplier"])
    assert refusals == []
    live.record(parts["pumps"].events)
    return (parts["pumps"].events[-1].id or "").removeprefix("proposal-")


def test_each_proposed_replacement_keeps_its_own_rows_until_it_is_answered():
    live = Live(CONTRACT + PARTIES)
    send(live, 1, 10, replaces=False)
    names = [send(live, number, hours, replaces=True) for number, hours in ((2, 7), (3, 4), (4, 1))]
    live, assessment = from_checkpoint(live, CONTRACT + PARTIES), live.trial.assess()
    effects = map(Effects(assessment).of_proposal, assessment.proposals.values())
    assert [each.after.down_seconds / 3600 for each in effects] == [7, 4, 1]
    for name, hours in zip(names, (7, 4), strict=False):
        assert hours_down(live.answer(name, "agree", "buyer", 1)) > hours
        assert hours_down(live.answer(name, "agree", "supplier", 1)) == hours
    assert hours_down(live.answer(names[2], "decline", "buyer", 1)) == 4
    assert live.trial.record.sends.state().waiting == []
    again = from_export(live, CONTRACT + PARTIES)
    assert (hours_down(again), again.trial.assess().result.warnings) == (4, live.trial.assess().result.warnings)


def test_a_checkpoint_keeps_a_closing_a_late_event_and_an_amendment_that_awaits_the_parties():
    live = Live(CONTRACT + PARTIES).send(bad_january())
    january = Stated("2025-01", to_datetime(START), to_datetime(START + 31 * DAY))
    closing = draw_up(live.trial.assess(), january, [], START + 80 * DAY)
    mark = ClosingMark("pumps", START + 80 * DAY, "close", ("supplier",), closing)
    live.record([proposal_record("c", [mark], "supplier", ["buyer"], mark.time)]).answer("c", "agree", "buyer", 81)
    live.send([{"unit": "p-1", "start": "2025-01-20T00:00:00Z", "end": "2025-01-21T00:00:00Z"}])

    doubled = CONTRACT.replace("1000", "2000").replace("units =", 'amendment = "new price"\nunits =') + PARTIES
    live = from_checkpoint(live, doubled)
    [proposed] = live.monitor.amendments(START + 82 * DAY)
    live.monitor.apply(proposed, 0)
    live = from_checkpoint(live, doubled)
    assert live.monitor.amendments(START + 83 * DAY) == []
    for party in ("buyer", "supplier"):
        live.answer(proposed.events[0].id.removeprefix("proposal-"), "agree", party, 84)

    assessment = from_checkpoint(live, doubled).trial.assess()
    period = assessment.result.criteria[0].periods[0]
    assert (period.damages, period.adjustment.damages) == (3451.61, 10129.03)  # 2,000 a point, for 120 of 1,488 hours
    assert ([each.unit for each in assessment.late], assessment.result.closings[0].by) == (
        ["p-1"],
        ("supplier", "buyer"),
    )
