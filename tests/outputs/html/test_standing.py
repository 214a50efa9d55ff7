import pytest
from msgspec.structs import replace

from stream_monitor.model.results import Progress
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs.html.standing import Standing, standing_of
from support.reports import Live, outages


@pytest.fixture(scope="module")
def accepted():
    return Live().send(outages()).trial.assess().result


@pytest.mark.parametrize(
    ("history", "tests_acceptance", "expected"),
    [
        ([], True, Standing.RUNNING),
        (["accept", "stop"], True, Standing.ACCEPTED),
        (["stop", "reject"], True, Standing.REJECTED),
        (["inconclusive"], True, Standing.INCONCLUSIVE),
        (["stop"], True, Standing.RUNNING),
        (["stop"], False, Standing.PRECISE),
        (["accept", "review reject"], True, Standing.REVIEW),
        (["accept", "review none"], True, Standing.REVIEW),
        (["accept", "review none", "review accept"], True, Standing.ACCEPTED),
    ],
)
def test_standing_follows_the_record(accepted, history, tests_acceptance, expected):
    def decision(outcome, now=None):
        rule = "precision" if outcome == "stop" else "acceptance"
        return replace(accepted.decisions[0], rule=rule, outcome=outcome, now=now)

    result = replace(accepted, decisions=tuple(decision(*each.split()) for each in history))
    assert standing_of(result, TrialSettings(target=0.99 if tests_acceptance else None), 0) is expected


def test_an_open_test_near_rejection_stands_out(accepted):
    result = replace(accepted, decisions=(), progress=Progress(accept=0.0, reject=0.8))
    assert standing_of(result, TrialSettings(target=0.99), 0) is Standing.FAILING
