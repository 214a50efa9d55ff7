"""A contract with every kind of formula, and a feed for it in which details and readings come late."""

import random

from support.feeds import HOUR, START

CLAUSES = """
[trials.t]
start = 2023-11-14T22:13:20Z
end = 2023-11-24T22:13:20Z
units = ["a", "b", "c"]
lateness = "{lateness}"
details = {{ arrival = "time", crew = "text" }}
meters = {{ km = "reading", mwh = "amount" }}
terms = [{{ level = "93%", site = "north" }}, {{ unit = "c", site = "=south" }}, {{ from = 2023-11-20, level = "95%" }}]
categories.storm = {{ counts = "up", allowance = "1h", per = "outage" }}
[trials.t.criteria.output]
measure = "availability"
at_least = "level"
period = "1d"
damages = {{ amount = "55 * mwh * (limit - value)", total_cap = 400 }}
[trials.t.criteria.response]
each = "ticket"
only = 'crew != "own"'
measure = "arrival - start"
at_most = "40m"
period = "2d"
damages.amount = "200 * ceil(max(0, value - limit) / 30m) + duration / 1h"
[trials.t.criteria.distance]
each = "site"
measure = "km / max(count(tickets), 1)"
at_least = 300
period = "1d"
window = 2
damages.amount = "max(0, limit - value)"
[trials.t.criteria.shown]
measure = "mtbf"
exposure = "km"
unacceptable = 150
target = 450
"""


def clause_events():
    """In the order in which they would be sent."""
    chance, sent = random.Random(5), []
    for unit in "abc":
        for number, hours in enumerate(range(3, 235, 17)):
            start = START + (hours + chance.random() * 9) * HOUR
            end, own = start + chance.uniform(1, 4) * HOUR, {"trial": "t", "unit": unit}
            opened = own | {"id": f"{unit}{number}", "start": start, "category": chance.choice(["storm", "wear"])}
            sent.append((start, opened | {"end": "", "crew": chance.choice(["own", "hired"])}))
            sent.append((end, opened | {"end": end, "arrival": start + chance.random() * HOUR}))
        for hours in range(0, 252, 7):
            time, km = START + hours * HOUR, round(hours * 21.3 + chance.random(), 1)
            sent.append((time, {"trial": "t", "unit": unit, "time": time, "km": km, "mwh": chance.randrange(9) / 2}))
    return [record for _, record in sorted(sent, key=lambda each: each[0])]
