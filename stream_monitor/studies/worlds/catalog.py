"""The worlds that have names."""

from collections.abc import Callable
from difflib import get_close_matches

from stream_monitor.model.arrays import Floats
from stream_monitor.model.errors import InputError
from stream_monitor.studies.worlds.distributions import Lognormal, Resampled, Series, Weibull
from stream_monitor.studies.worlds.processes import Bear1, Ear1, Ema1, Independent, MarshallOlkin
from stream_monitor.studies.worlds.world import Shocks, World

_LOGNORMAL_REPAIRS = Independent(repair=Lognormal(1))

WORLDS = {
    "exponential": World(),
    "wear-out": World(Independent(Weibull(1.5), Lognormal(1))),
    "heavy-tail": World(Independent(repair=Lognormal(1.5))),
    "marshall-olkin": World(MarshallOlkin(0.06, 0.36, 0.14)),
    "ear1": World(Independent(Ear1(0.5), Ear1(0.25))),
    "ema1": World(Independent(Ema1(0.75), Ema1(0.5))),
    "bear1": World(Bear1(0.06, 0.36, 0.44)),
    "young-fleet": World(_LOGNORMAL_REPAIRS, 300),
    "dependent-fleet": World(Independent(Ear1(0.5), Ear1(0.5)), 20),
    "uneven-fleet": World(_LOGNORMAL_REPAIRS, 40, unevenness=0.6),
    "common-cause": World(units=30, shocks=Shocks(1 / 3, 0.4)),
}

RESAMPLING_WORLDS: dict[str, Callable[[Series], World]] = {
    "compressor": lambda repairs: World(Independent(repair=repairs)),
    "large-fleet": lambda repairs: World(Independent(repair=repairs), 3000),
}

NAMES = (*WORLDS, *RESAMPLING_WORLDS)


def check_name(name: str) -> None:
    if name not in NAMES:
        hint = "".join(f" Did you mean {near}?" for near in get_close_matches(name, NAMES, 1))
        raise InputError(f"there is no world named {name!r}.{hint} The worlds are {', '.join(NAMES)}")


def world_named(name: str, repairs: Floats | None = None) -> World:
    """`repairs` are the observed repair times that a resampling world draws from."""
    check_name(name)
    if name in WORLDS:
        if repairs is not None:
            raise InputError(f"only {' and '.join(RESAMPLING_WORLDS)} take --repairs; {name} has its own")
        return WORLDS[name]
    if repairs is None:
        raise InputError(f"the world {name} draws from real repair times: name a file of them with --repairs")
    return RESAMPLING_WORLDS[name](Resampled(repairs))
