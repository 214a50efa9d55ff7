"""Periods in a live trial: each is published once, and reviewed on its own."""

from msgspec.structs import replace

from stream_monitor.engine.live import LiveMonitor
from stream_monitor.engine.trial import Trial
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.model.batches import Events
from stream_monitor.model.entries import Entry
from stream_monitor.model.events import Correction, Event
from stream_monitor.model.stored import decode_entries, encode_entries
from stream_monitor.model.times import HOUR, LATEST, MINUTE
from support.feeds import publish

PLAN = """
[trials.t]
start = 1970-01-01T00:00:00Z
end = 1970-01-01T03:00:00Z
units = ["a"]
categories.grid = "up"
criteria.hourly = { measure = "availability", at_least = "90%", period = "1h", damages = { per_point = 6 } }
"""
TEST = 'criteria.mtbf = { measure = "mtbf", unacceptable = "1h", target = "3h" }'


class Service:
    def __init__(self, text=PLAN):
        self.monitor, self.now = LiveMonitor(parse_plan(text)), 0

    def send(self, *events):
        self.monitor.apply(self.monitor.entry("t", list(events), 0), self.now)

    def publish(self):
        self.now += 2 * MINUTE
        due = publish(self.monitor, "t", self.now)
        return [(each.rule, each.period, each.now or each.outcome, each.outcome == "review") for each in due]

    @property
    def result(self):
        return self.monitor.trials["t"].assess().result


def outage(name, start, end):
    return Event("t", "a", start * MINUTE, "outage", name, end=end * MINUTE)


def beat(minute):
    return Event("t", None, minute * MINUTE, "heartbeat")


def test_each_period_is_published_once_and_as_replay_gives_it():
    service, events = Service(), [outage("x", 70, 85), beat(100), beat(180)]
    published = []
    for event in events:
        service.send(event)
        published += service.publish() + service.publish()
    assert [each[:3] for each in published] == [
        ("criterion", 1, "accept"),
        ("contract", None, "reject"),
        ("criterion", 2, "reject"),
        ("criterion", 3, "accept"),
    ]
    replayed = Trial("t", service.monitor.settings_of("t"))
    replayed.add(events)
    assert service.result == replayed.assess().result


def test_no_outcome_shows_before_it_is_published():
    service = Service()
    service.send(outage("x", 10, 30), beat(61))
    assert not service.monitor.due(service.monitor.case("t", service.now).judge(), LATEST).decisions
    (criterion,) = service.result.criteria
    assert (service.result.outcome, criterion.outcome, criterion.damages) == (None, None, 0)
    assert (criterion.periods[0].outcome, criterion.periods[0].value) == (None, 40 / 60)
    service.publish()
    assert (service.result.outcome, service.result.criteria[0].damages) == ("reject", 140)


def test_a_correction_reviews_its_own_period_even_for_damages_alone():
    service = Service()
    service.send(outage("x", 70, 85), outage("y", 90, 100), beat(180))
    service.publish()
    service.send(Correction("t", None, 0, "retract", ref="y"))
    assert service.publish() == [("criterion", 2, "reject", True)]
    review = service.result.decisions[-1]
    assert (review.damages_before, review.damages, service.result.criteria[0].damages) == (190, 90, 90)
    assert "Withdraw the event 'y'" in review.cause
    service.send(Correction("t", None, 0, "reclassify", category="grid", ref="x"))
    assert service.publish() == [("contract", None, "accept", True), ("criterion", 2, "accept", True)]
    assert (service.result.outcome, service.result.criteria[0].damages) == ("accept", 0)
    review, first = service.result.decisions[-1], service.result.decisions[2]
    assert (review.ref, review.criterion, review.period_start) == (first.id, "hourly", first.period_start)


def test_a_tests_recorded_boundaries_outlast_a_later_design_and_an_amendment():
    planned = parse_plan(PLAN + TEST).trials["t"]
    hourly, mtbf = planned.criteria
    older = replace(mtbf, test=replace(mtbf.test, accept_at=(1.0,), reject_by=(0.0, 1.0)))
    record = encode_entries([Entry("t", 0, Events.of([beat(100)]), replace(planned, criteria=(hourly, older)))])
    for amendment in ("", 'amendment = "a further unit"\nmin_outage = "1m"\n'):
        service = Service(PLAN + amendment + TEST)
        for entry in [*decode_entries(record)]:
            service.monitor.apply(entry, 0)
        for entry in service.monitor.amendments(0):
            service.monitor.apply(entry, 0)
        service.publish()
        assert service.result.criteria[1].decided.timestamp() * 1000 == HOUR
        assert "settings-changed" not in {each.code for each in service.result.warnings}
