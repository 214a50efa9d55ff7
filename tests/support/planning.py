"""Short ways to plan a trial, and to replay fresh ones beside it."""

from contextlib import chdir, redirect_stderr, redirect_stdout
from io import StringIO
from unittest.mock import patch

import numpy as np
import pytest
from msgspec.structs import replace

from stream_monitor.cli.app import main
from stream_monitor.engine.trial import Trial
from stream_monitor.model.plan import Plan
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR
from stream_monitor.studies.planner.request import Request
from stream_monitor.studies.planner.sampling import Sampler

TEST = TrialSettings(start=0, units=1, unacceptable=0.98, target=0.99)


def planned(settings=TEST, runs=20, seed=0, **request):
    means = {} if "pilot" in request else {"mean_up": 396 * HOUR, "mean_repair": 4 * HOUR}
    asked = Request(**{"today": 0, "sampler": Sampler(seed, runs), "places": ()} | means | request)
    return asked.answer(Plan(trials={"t": settings})).trials[0]


def fresh_trial(world, settings, outages, seed):
    """A trial from the calibration worlds, fed in as events."""
    simulated = world.simulate(np.random.default_rng((11, seed)), world.duration_of(outages))
    trial = Trial("t", replace(settings, units=world.units, end=settings.end or simulated.end))
    trial.add(simulated.events())
    return trial


def codes(outlook):
    return {warning.code for warning in outlook.warnings}


def refusal(folder, *arguments):
    """The error of a command that must refuse its call. It runs in this process, which saves a second of imports."""
    argv, out, error = ["stream-monitor", *map(str, arguments)], StringIO(), StringIO()
    exits = pytest.raises(SystemExit)
    with chdir(folder), patch("sys.argv", argv), redirect_stdout(out), redirect_stderr(error), exits as raised:
        main()
    assert (raised.value.code, out.getvalue()) == (2, "")
    return error.getvalue()
