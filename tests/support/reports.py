"""Small trials to report on."""

import random
import re
from html import unescape

from msgspec.structs import replace

from stream_monitor.engine.live import LiveMonitor
from stream_monitor.engine.statement import Statement
from stream_monitor.inputs.plan import parse_plan
from stream_monitor.inputs.records import read_records
from stream_monitor.model.entries import Entry
from stream_monitor.model.marks import AnswerMark
from stream_monitor.model.proposals import proposal_record
from stream_monitor.model.times import DAY, HOUR, format_time
from stream_monitor.offline.replay import replay_batches
from stream_monitor.outputs.html.first_event import welcome
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.rendering import Visitor
from stream_monitor.outputs.html.trial import trial_page
from stream_monitor.outputs.html.view import TrialView
from stream_monitor.outputs.report import draft_report, make_report
from stream_monitor.outputs.report.renderer.document import embed, extract
from stream_monitor.outputs.report.renderer.page import render
from support.feeds import publish

START = 1_735_689_600_000
PLAN = """
[trials.pumps]
start = 2025-01-01T00:00:00Z
units = 3
method = "calibrated"
unacceptable = 0.95
target = 0.99
lateness = "0s"
"""
PARTIES = """
[parties.buyer]
token_env = "BUYER_TOKEN"
[parties.supplier]
token_env = "SUPPLIER_TOKEN"
"""
CONTRACT = """
[trials.pumps]
start = 2025-01-01T00:00:00Z
end = 2025-04-01T00:00:00Z
units = ["p-1", "p-2"]
lateness = "0s"
categories.grid = "excluded"
[trials.pumps.criteria.monthly]
measure = "availability"
at_least = "97%"
period = "month"
damages = { per_point = 1000, currency = "EUR" }
"""
OTHER_METHODS = {
    "exponential": 'half_width = 0.01\nend = 2025-06-01T00:00:00Z\nmin_outage = "45m"',
    "bounded": 'max_outage = "6h"\nhalf_width = 0.05',
    "jackknife": 'mission = "8h"\nhalf_width = 0.05',
    "block-jackknife": "half_width = 0.01\n[trials.pumps.systems.station]\nparts = ['p-1', 'p-2']",
}


def event(kind, day, unit=None, **fields):
    return {"unit": unit, "time": format_time(START + round(day * DAY)), "event": kind, **fields}


def outages(count=40):
    """Two units take turns to fail, every two days, for half an hour to two and a half."""
    chance = random.Random(1)
    rows = []
    for number in range(count):
        day, unit, length = 2 * number + chance.random(), f"p-{number % 2 + 1}", (0.5 + 2 * chance.random()) / 24
        rows += [event("failure", day, unit, id=f"f{number}"), event("repair", day + length, unit)]
    return rows


def bad_january():
    """Under CONTRACT, 96 of January's 1,488 hours are lost: 93.548%, and 3,451.61 EUR. Without the storm, 24."""
    return [
        *(event("failure", 3, "p-1", category="fault"), event("repair", 6, "p-1")),  # the storm
        *(event("failure", 10, "p-2", category="fault", id="f2"), event("repair", 11, "p-2")),
        *(event("failure", 40, "p-2"), event("repair", 40.5, "p-2")),
        event("heartbeat", 70),
    ]


def storm(**changes):
    """A correction of that outage."""
    fields = {"outage_start": "2025-01-04T00:00:00Z", "category": "grid", "reason": "the grid was out"}
    return event("reclassify", 71, "p-1", **fields) | changes


def report_of(rows, plan=PLAN, until=None, period=None):
    plan = parse_plan(plan)
    monitor, _ = replay_batches(read_records(rows, plan.input), plan, until=until)
    (name,) = monitor.names()
    return make_report(draft_report(monitor.assess(name), plan, live=False, until=until, period=period))


class Live:
    """A live trial that publishes whatever is due after each step."""

    def __init__(self, plan=PLAN):
        self.monitor = LiveMonitor(parse_plan(plan))
        ((self.name, self.trial),) = self.monitor.trials.items()

    def send(self, rows):
        events = [each for batch in read_records(rows, self.monitor.plan.input) for each in batch.events]
        return self._apply(self.monitor.entry(self.name, events, START))

    def amend(self, **changes):
        self.trial.planned = replace(self.trial.settings, **changes)
        return self._apply(Entry(self.name, START + 90 * DAY + HOUR, settings=self.trial.planned))

    def propose(self, row, party, name):
        (correction,) = (each for batch in read_records([row], self.monitor.plan.input) for each in batch.events)
        correction.trial = self.name
        return self.record([proposal_record(name, [correction], party, self.monitor.plan.parties, correction.time)])

    def answer(self, name, reply, party, day, reason=None):
        names = f"{reply}-{name}-{party}", reply, f"proposal-{name}"
        return self.record([AnswerMark(self.name, START + day * DAY, *names, party, reason)])

    def record(self, records):
        return self._apply(self.monitor.entry(self.name, records, START))

    def report(self, **options):
        return make_report(draft_report(self.trial.assess(), self.monitor.plan, live=True, **options))

    def view(self):
        return TrialView(Statement(self.trial.assess(), self.monitor.plan))

    def _apply(self, entry):
        self.monitor.apply(entry, now=0)
        publish(self.monitor, self.name, now=DAY)
        return self


def eventful():
    """Accepted, then put under review by a long outage that was reported late, then amended and corrected."""
    live = Live(PLAN + 'half_width = 0.03\n[trials.pumps.categories]\ngrid = "excluded"').send(outages())
    live.send([{"unit": "p-1", "start": "2025-01-04T00:00:00Z", "end": "2025-01-24T00:00:00Z", "category": "seal"}])
    live.amend(units=4, amendment="a spare pump joined")
    return live.send(
        [
            event("reclassify", 81, ref="f31", category="grid", reason="the storm of März"),
            event("retract", 81, ref="f33", reason="a false alarm", id="c2"),
            event("suspend", 81, "p-2"),
            event("resume", 82, "p-2"),
            event("failure", 83, "p-1"),
            *(event("heartbeat", 83 + hour / 24) for hour in range(30)),
        ]
    )


def first_page_of(assessment, plan):
    """As the service would give it."""
    view = TrialView(Statement(assessment, plan))
    page = view.framed(trial_page(view, [], welcome(plan, None, "/", START, None), START))
    return page.html(Query("trial", {}), Visitor(None, "", ()))


def shown(page):
    """The words that a reader sees."""
    body = page.decode().split("<body>")[1].split("<script")[0]
    return " ".join(unescape(re.sub("<[^>]*>", " ", body)).split())


def document_of(report):
    return extract(report.page)


def forged(report, change):
    """The page of a careful forger, who changes the data, and then redraws the page with a digest and seal to fit."""
    document = change(document_of(report))
    return render(document, embed(document))
