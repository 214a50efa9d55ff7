import random
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from stream_monitor.model.results import Band, Decision, Forecast, Interval, Progress, TrialResult
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs import verdicts, wording
from stream_monitor.outputs.report.format1 import spelling

NOON = datetime(2026, 5, 20, 12, tzinfo=UTC)
SETTINGS = TrialSettings(unacceptable=0.98, target=0.995, consumer_risk=0.1, half_width=0.002)
ACCEPTED = Decision("d1", "t", "acceptance", "accept", NOON, 57, 0.9925, 0.9905, 0.9945)


def result(*decisions):
    seconds = dict.fromkeys(("up_seconds", "down_seconds", "excluded_seconds", "mtbf_seconds", "mttr_seconds"), 1.0)
    figures = {"availability": Interval(), "band": Band(), "progress": Progress(), "warnings": (), **seconds}
    figures |= {"held": None, "holds": ()}
    counts = {"units": 1, "units_down": 0, "outages": 1}
    return TrialResult(
        trial="t", method="calibrated", as_of=NOON, decisions=decisions, outcome=None, criteria=(), **counts, **figures
    )


@pytest.mark.parametrize(
    ("value", "shown"),
    [(None, "n/a"), (0, "0.00%"), (1, "100.00%"), (0.9768517, "97.69%"), (0.999, "99.90%"), (0.9999964, "99.99964%")],
)
def test_percent(value, shown):
    assert wording.percent(value) == shown


def test_the_terminal_and_the_report_spell_every_fraction_alike():
    chance = random.Random(1)
    halves = [number / 100_000 for number in range(5, 100_000, 10)]
    small = [chance.random() * 10 ** -chance.randrange(18) for _ in range(5000)] + [10**-n for n in range(18)]
    values = [0.0, *halves, *small, *(1 - each for each in small)]
    assert wording.percent(0.95025) == "95.02%"
    assert [value for value in values if wording.percent(value) != spelling.percent(value)] == []


@pytest.mark.parametrize("nines", range(1, 17))
def test_downtime_never_rounds_to_a_hundred_percent(nines):
    assert not wording.percent(1 - 10**-nines).startswith("100")


@pytest.mark.parametrize(
    ("changes", "settings", "words"),
    [
        ({}, {}, "Accepted on 2026-05-20 12:00 UTC, after 57 outages, with availability at 99.25%."),
        ({}, {}, "Equipment as bad as 98% passes at most 10% of the time, if it behaves steadily."),
        ({"outcome": "reject"}, {}, "Equipment as good as 99.5% fails at most 5% of the time, if it behaves steadily."),
        ({}, {"method": "exponential"}, "if the exponential method's assumptions hold"),
        ({}, {"mission": 8 * 3_600_000}, "the chance of an unbroken 8 h at 99.25%"),
        ({"outcome": "stop"}, {}, "lies from 99.05% to 99.45%, with 95% confidence"),
        ({"outcome": "inconclusive"}, {}, "Inconclusive: the trial ended on 2026-05-20"),
        ({"outcome": "review", "now": "reject"}, {}, "the history now gives a rejection"),
        ({"outcome": "review", "now": "none"}, {}, "the history now gives no decision"),
    ],
)
def test_a_decision_in_words(changes, settings, words):
    assert words in verdicts.decision_sentence(replace(ACCEPTED, **changes), replace(SETTINGS, **settings))


def test_no_risk_is_promised_where_it_does_not_hold():
    forced = verdicts.decision_sentence(replace(ACCEPTED, forced=True), SETTINGS)
    by_the_papers = verdicts.decision_sentence(ACCEPTED, replace(SETTINGS, method="block-jackknife"))
    assert "do not cover it" in forced
    assert "at most" not in forced + by_the_papers


def test_open_rules_are_named():
    assert "No verdict yet, after 1 outage:" in verdicts.verdict_sentence(result(), SETTINGS)
    (decided, _), (still_open, _) = verdicts.verdict_sentences(result(ACCEPTED), SETTINGS)
    assert decided.startswith("Accepted")
    assert "±0.2%" in still_open
    assert "no rule" in verdicts.verdict_sentence(result(), TrialSettings())


def test_progress_names_the_nearer_verdict():
    progress = Progress(accept=0.1, reject=0.999, acceptance_forecast=Forecast(NOON, None, None))
    expected = "The evidence is 99% of the way to rejection. A decision is unlikely before 2026-05-20."
    assert verdicts.progress_sentences(progress, SETTINGS) == [expected]


def test_text_cannot_steer_a_terminal():
    assert wording.terminal_safe("Süd\x1b[2J\x9b\r\n\u202e泵") == "Süd\\x1b[2J\\x9b\\r\\n\\u202e泵"


def test_a_forecast_shows_before_there_is_any_evidence():
    (sentence,) = verdicts.progress_sentences(Progress(precision_forecast=Forecast(NOON, None, None)), SETTINGS)
    assert f"unlikely before {NOON.date()}" in sentence


@pytest.mark.parametrize(
    ("lower", "upper", "shown"),
    [
        (0.9905, 0.9945, "99.05% to 99.45%"),
        (0.62, 0.999999943, "62.00% to 100%"),
        (1e-17, 0.71, "0% to 71.00%"),
        (0.99996, 0.9999943, "99.9960% to 99.9994%"),
        (1e-17, 0.999999943, None),
        (0.3, 1.0, None),
        (None, None, None),
    ],
)
def test_a_range_shows_only_what_matters(lower, upper, shown):
    band = Band(lower, upper)
    assert (wording.percent_range(band) if wording.has_range(band) else None) == shown
