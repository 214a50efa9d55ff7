"""The risks of the calibrated method in worlds that played no part in fitting it, and in some that defeat it."""

from stream_monitor.outputs.terminal.calibration import study_tables
from stream_monitor.studies.calibration.study import Design, run_study
from stream_monitor.studies.worlds.distributions import CONSTANT, Gamma, Lognormal, Pareto, RareLong, Weibull
from stream_monitor.studies.worlds.processes import Bear1, Ear1, Independent
from stream_monitor.studies.worlds.world import Shocks, World

HELD_OUT = {
    "lognormal(1.6)": World(Independent(Gamma(2), Lognormal(1.6))),
    "pareto(2.4)": World(Independent(repair=Pareto(2.4)), units=6),
    "weibull(0.45)": World(Independent(Weibull(1.2), Weibull(0.45))),
    "rare-long": World(Independent(repair=RareLong(0.06, 14))),
    "constant": World(Independent(Gamma(0.6), CONSTANT), units=3),
    "ear-fleet": World(Independent(Ear1(0.55), Ear1(0.3)), units=12),
    "bear-fleet": World(Bear1(0.1, 0.25, 0.4), units=4),
    "infant": World(Independent(Weibull(0.75), Lognormal(0.8)), units=15),
    "shocks": World(Independent(repair=Lognormal(0.8)), units=60, shocks=Shocks(0.3, 0.25, Gamma(0.7))),
    "poor-fleet": World(Independent(repair=Lognormal(1.3)), units=800, availability=0.95),
}

HARD = {
    "lognormal(2)": World(Independent(repair=Lognormal(2))),
    "very-rare-long": World(Independent(repair=RareLong(0.01, 50))),
    "wearing-in": World(Independent(Weibull(0.7)), units=100),
    "wearing-out": World(Independent(Weibull(1.5)), units=300),
}

if __name__ == "__main__":
    for worlds in (HELD_OUT, HARD):
        print(study_tables(run_study(Design(method="calibrated", risks=(0.05,), seed=5), worlds)), flush=True)
