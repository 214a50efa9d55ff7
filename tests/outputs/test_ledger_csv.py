import csv

import pytest

from stream_monitor.engine.trial import Trial
from stream_monitor.model.events import Event
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs.ledger_csv import ledger_csv


def lines(text):
    trial = Trial(text, TrialSettings())
    trial.add([Event(text, text, 1000, "outage", id=text, category=text, end=62_500)])
    return list(ledger_csv([(text, trial.assess().ledger)]))


def test_a_row():
    [row] = csv.DictReader(lines('Süd, "1"'))
    assert row["unit"] == row["event_ids"] == 'Süd, "1"'
    assert (row["start"], row["end"]) == ("1970-01-01T00:00:01Z", "1970-01-01T00:01:02.500Z")
    assert (row["down_seconds"], row["excluded_seconds"], row["outages"]) == ("61.5", "0", "1")


@pytest.mark.parametrize("separator", ",;\t")
@pytest.mark.parametrize("text", ["=1+1", "+1", "-1+2", "@SUM(1)", "  =1", "\t=1", "a\r=1", "a;=1", 'a;"=1', "a,=1"])
def test_no_cell_is_a_formula_however_the_lines_are_split(text, separator):
    _, cells = csv.reader(lines(text), delimiter=separator)
    assert not [cell for cell in cells if cell.lstrip(' "').startswith(("=", "+", "-", "@"))]
