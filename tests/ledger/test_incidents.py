import numpy as np
import pytest

from stream_monitor.ledger.judged.incidents import Incidents
from stream_monitor.model.times import HOUR
from support.batch_rules import batch_incidents
from support.methods import assess, on_the_hour, simulated


@pytest.mark.parametrize("window", [0, HOUR, 3 * HOUR, 50 * HOUR])
def test_an_incident_runs_for_one_window_from_its_first_failure(window):
    trial = on_the_hour(simulated(400, units=200))
    incidents = Incidents(assess(trial.events(), trial.settings()).history, window)
    downtime, sizes, _ = np.transpose(batch_incidents(trial, trial.end, window))
    assert (incidents.downtime.tolist(), incidents.sizes.tolist()) == (downtime.tolist(), sizes.tolist())
