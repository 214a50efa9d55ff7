"""The fields that a trial declares, in logs as people keep them."""

import pytest

import stream_monitor
from stream_monitor.model.errors import InputError

TRIAL = {"start": "2026-01-01", "end": "2026-02-01", "timezone": "UTC", "units": ["a"]}
FIELDS = {"details": {"crew": "text", "wait": "duration", "customers": "number"}, "meters": {"miles": "reading"}}
MEASURES = {"miles": "miles", "tickets": "count(tickets)"}


def figures(tmp_path, *texts, measures=MEASURES, **mapping):
    criteria = {name: {"measure": measure, "at_least": 0} for name, measure in measures.items()}
    files = [tmp_path / f"{number}.log" for number in range(len(texts))]
    for file, text in zip(files, texts, strict=True):
        file.write_text(text)
    plan = {"input": mapping, "trials": {"t": TRIAL | FIELDS | {"criteria": criteria}}}
    monitor = stream_monitor.replay(files, plan, until="2026-02-01")
    assert monitor.holds() == []
    return [each["value"] for each in monitor.periods()]


OUTAGE = "unit,start,end\na,2026-01-05,2026-01-06\n"


@pytest.mark.parametrize(
    ("texts", "mapping"),
    [
        ([OUTAGE, "unit,time,miles\na,2026-01-01,100\na,2026-01-20,\na,2026-02-01,1350.5\n"], {}),
        (
            [OUTAGE, "Vehicle;Date;Odometer\na;01.01.2026;100\na;01.02.2026;1.350,5\n"],
            {"columns": {"miles": "Odometer"}},
        ),
        ([OUTAGE, "unit,Read on,Miles,status\na,2026-01-01,100,estimated\na,2026-02-01,1350.5,checked\n"], {}),
        (
            [
                "unit,time,event,miles\na,2026-01-01,,100\na,2026-01-05,failure,300\na,2026-01-06,repair,\na,2026-02-01,,1350.5\n"
            ],
            {},
        ),
        (
            [
                '{"unit": "a", "time": "2026-01-01", "miles": 100}\n'
                '{"unit": "a", "start": "2026-01-05", "end": "2026-01-06"}\n'
                '{"unit": "a", "time": "2026-02-01", "event": "heartbeat", "id": "h", "miles": 1350.5}\n'
            ],
            {},
        ),
        (
            [
                "Car,Out,Back,Kind\na,2026-01-05,2026-01-06,fault\n",
                "Car,time,miles\na,2026-01-01,100\na,2026-02-01,1350.5\n",
            ],
            {"columns": {"unit": "Car", "start": "Out", "end": "Back"}, "where": {"Kind": "fault"}},
        ),
    ],
)
def test_a_meter_may_have_its_own_file_or_share_the_log(tmp_path, texts, mapping):
    assert figures(tmp_path, *texts, **mapping) == [1250.5, 1]


def test_intervals_with_a_meter_are_not_taken_for_outages(tmp_path):
    text = "unit,start,end,miles\na,2026-01-01,2026-01-02,100\na,2026-02-01,2026-02-02,300\n"
    with pytest.raises(InputError, match="could be outages, or only records of the meter"):
        figures(tmp_path, text)
    assert figures(tmp_path, text, columns={"time": "start"}) == [200, 0]


def test_each_kind_of_detail_is_read_as_its_kind(tmp_path):
    text = "unit;start;end;Crew;Wait (min);Customers\n"
    text += "a;2026-01-05;2026-01-06;Red;1,5;1.200,0\na;2026-01-07;2026-01-08;blue;2h;-3\n"
    measures = {
        "a": 'sum(customers over tickets where crew = "red")',
        "b": "sum(wait over tickets)",
        "c": "min(customers over tickets)",
    }
    assert figures(tmp_path, text, measures=measures) == [1200, 90 + 7200, -3]
    with pytest.raises(InputError, match=r'row 3: customers "many" is not a number'):
        figures(tmp_path, text.replace("-3", "many"), measures=measures)
