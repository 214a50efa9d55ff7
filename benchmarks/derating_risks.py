"""How often `robust` is wrong about weighted availability, at a stated 5%, and how often a forecast's range holds.

    python benchmarks/derating_risks.py [--runs 400] [--seed 1]

docs/evidence/capacity.md explains the table.
"""

import argparse
import zlib
from collections import Counter
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator

from stream_monitor.engine.trial import Trial
from stream_monitor.ledger.judged.history import History
from stream_monitor.ledger.judged.incidents import Incidents
from stream_monitor.model.criteria import CriterionSettings, Limit
from stream_monitor.model.events import Event
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR, NEVER
from stream_monitor.rules.criteria.sequential import Acceptance
from stream_monitor.rules.methods import method_for

RATIOS = (2, 4)
_GAP, _LENGTH = 400 * HOUR, 16 * HOUR  # the means, for a unit's faults
_LOSSES = (0.1, 0.25, 0.5, 1.0)
_FAULTS, _LONG_RUN, _IN_A_PERIOD = 1000, 400_000, 100
_GUARD = 8  # max_outage, in mean incidents


class Plant(NamedTuple):
    """Faults come at random, whatever the unit's state, so they overlap."""

    weights: tuple[float, ...] = (300, 150, 100, 50)
    spread: float = 1.0  # of the logarithm of a fault's length
    trips: float = 0.0  # the share of faults that end in a whole outage, as long again
    standing: float = 0.0  # a derating that never ends

    def trial(self, random: Generator, faults: int, *criteria: CriterionSettings) -> Trial:
        end, lead = faults * _GAP // len(self.weights), 10 * _GAP
        count = random.poisson(len(self.weights) * (end + lead) / _GAP)
        units, starts = random.integers(len(self.weights), size=count), random.integers(-lead, end, count)
        ends = starts + (_LENGTH * random.lognormal(-(self.spread**2) / 2, self.spread, count)).astype(np.int64)
        trips = random.random(count) < self.trips
        rows = [
            *zip(units.tolist(), starts.tolist(), ends.tolist(), random.choice(_LOSSES, count).tolist(), strict=True),
            *((*row, 1.0) for row in np.array([units, ends, 2 * ends - starts]).T[trips].tolist()),
            *((unit, -lead, end + lead, self.standing) for unit in range(len(self.weights))),
        ]
        capacity = tuple((str(unit), weight) for unit, weight in enumerate(self.weights))
        trial = Trial("t", TrialSettings(start=0, end=end, capacity=capacity, criteria=criteria))
        trial.add([Event("t", None, end, "heartbeat")])
        trial.add([Event("t", str(u), a, "outage", end=b, loss=x) for u, a, b, x in rows])
        return trial

    def history(self, random: Generator, faults: int) -> History:
        return self.trial(random, faults).account(NEVER, False).capacity_of().equivalent


PLANTS = {
    "one unit": Plant((100,)),
    "four units, from 50 to 300 MW": Plant(),
    "four units, with very uneven lengths": Plant(spread=1.8),
    "four units, where a third of the faults end in a trip": Plant(trips=1 / 3),
    "four units, each always derated by 1%": Plant(standing=0.01),
}


def truth(plant: Plant, random: Generator) -> tuple[int, float, float]:
    """`max_outage`, and the long-run odds of lost capacity with incidents cut at it, and uncut.

    A standing derating makes one endless incident, so it is left out of `max_outage`, and is never cut.
    """
    history, window = plant._replace(standing=0).history(random, _LONG_RUN), TrialSettings().common_cause_window
    sizes = Incidents(history, window).downtime
    most = round(_GUARD * sizes.mean())
    history = plant.history(random, _LONG_RUN) if plant.standing else history
    up, down = (float(total(np.array([history.until]))[0]) for total in (history.up_at, history.down_at))
    return most, (down if plant.standing else np.minimum(sizes, most).sum()) / up, down / up


def outcome(history: History, most: int, worse: float, ratio: float) -> str:
    unacceptable, target = 1 / (1 + worse), 1 / (1 + worse / ratio)
    settings = replace(TrialSettings(), method="robust", max_outage=most, unacceptable=unacceptable, target=target)
    verdict = Acceptance(method_for(history, settings)).verdict(-NEVER, history.until)
    return verdict.outcome if verdict else "open"


def range_holds(plant: Plant, random: Generator, level: float) -> bool:
    """The forecast halfway through a period."""
    limit = CriterionSettings(name="c", measure="weighted_availability", limit=Limit("at_least", level))
    trial = plant.trial(random, _IN_A_PERIOD, limit)
    halfway, final = (trial.assess(cut=cut).result.criteria[0].periods[0] for cut in (trial.settings.end // 2, NEVER))
    return halfway.forecast.lower <= final.value <= halfway.forecast.upper


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=1)
    runs, seed = vars(parser.parse_args()).values()
    print("| plant | wrong acceptance | wrong rejection | no verdict | the 90% range holds |\n|---|---|---|---|---|")
    for name, plant in PLANTS.items():
        random, seen = np.random.default_rng([seed, zlib.crc32(name.encode())]), Counter[object]()
        most, cut, uncut = truth(plant, random)
        for _ in range(runs):
            history = plant.history(random, _FAULTS)
            for ratio in RATIOS:
                bad, good = outcome(history, most, cut, ratio), outcome(history, most, uncut * ratio, ratio)
                seen.update({("accept", ratio): bad == "accept", ("reject", ratio): good == "reject"})
                seen["open"] += [bad, good].count("open") / (2 * len(RATIOS))
            seen["holds"] += range_holds(plant, random, 1 / (1 + uncut))
        wrong = (max(seen[kind, ratio] for ratio in RATIOS) for kind in ("accept", "reject"))
        shares = " | ".join(f"{count / runs:.1%}" for count in (*wrong, seen["open"], seen["holds"]))
        print(f"| {name} | {shares} |", flush=True)


if __name__ == "__main__":
    main()
