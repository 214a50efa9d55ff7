"""Terms, the roster's columns, details and meters, in files as people save them."""

import re

import pytest

import stream_monitor
from stream_monitor.inputs.plan import parse_plan, plan_from_tables
from stream_monitor.model.errors import InputError
from stream_monitor.outputs.settings import describe_settings

TRIAL = '[trials.t]\nstart = 2026-01-01\nend = 2027-01-01\ntimezone = "Europe/Berlin"\n'


def plan_with(tmp_path, keys, **files):
    for name, text in files.items():
        (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8-sig")
    return parse_plan(TRIAL + keys, "plan", tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        "from,fee,level,grace\n2026-01-01,100000.5,96.5%,4h\n2026-06-01,,98%,\n",
        "Prices\n\nFrom;Fee;Level;Grace\r\n01.01.2026;100.000,50 \u20ac;96,5 %;4 hours\r\n01.06.2026;;98%;\r\n",
        'level,grace,fee,from\n98.0%,,,2026-06-01\n96.5%,4:00,"$100,000.50",2026-01-01 00:00\n',
    ],
)
def test_a_file_of_terms_reads_as_the_same_list_does(tmp_path, text):
    listed = (
        '[{ from = 2026-01-01, fee = 100000.5, level = "96.5%", grace = "4h" }, { from = 2026-06-01, level = "98%" }]'
    )
    assert (
        plan_with(tmp_path, 'terms = "terms.csv"', terms=text).trials == plan_with(tmp_path, f"terms = {listed}").trials
    )


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ('from,fee\n2026-01-01,"100,000"\n', 'line 2: fee "100,000": its mark may be for thousands'),
        ("from;fee\n2026-01-01;100.000\n", "its mark may be for thousands"),
        ("from,fee\n2026-01-01,100,000\n", "line 2 has more cells"),
        ("from,fee\n01/06/2026,5\n", 'line 2: from "01/06/2026"'),
        ("from,fee\n2026-01-01,5\n2026-01-01,6\n", "given twice"),
        ("from,length\n2026-01-01,5\n", "meaning of its own"),
        ("unit,fee\nT9,5\n", "not one of the trial's units"),
    ],
)
def test_a_doubtful_file_of_terms_is_refused(tmp_path, text, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        plan_with(tmp_path, 'units = ["T1"]\nterms = "terms.csv"', terms=text)


ROSTER = 'unit,Day rate,site,year,notes\na,10,north,2019,"1,234"\nb,20,north,2021,\nc,n/a,south,2021,\n'


@pytest.mark.parametrize(
    ("criterion", "advice"),
    [
        ('each = "unit", measure = "day_rate * 2", at_most = 1', "its values are not alike: 'n/a' and '10'"),
        ("measure = 'if(site = \"north\", 1, 2)', at_most = 1", "differs from unit to unit"),
        ('each = "unit", measure = "year", at_most = 1', "rename that column"),
        ('each = "sight", measure = "downtime", at_most = "1h"', 'did you mean "site"'),
        ('measure = "round(availability, 3)", at_least = 97', "the measure is a share"),
        ('each = "ticket", measure = "duration", at_most = "1h", period = "month", window = 2', "judged once"),
        ('measure = "mtbf", exposure = "km", unacceptable = 1, target = 2', "no such meter"),
        ('measure = "downtime", at_most = "1h", damages = { amount = "1", per_point = 1 }', "give either"),
    ],
)
def test_a_clause_that_cannot_be_worked_out_is_refused(tmp_path, criterion, advice):
    with pytest.raises(InputError, match=re.escape(advice)):
        plan_with(tmp_path, f'roster = "roster.csv"\ncriteria.c = {{ {criterion} }}', roster=ROSTER)


def test_only_the_columns_that_are_used_are_read_and_recorded(tmp_path):
    keys = 'roster = "roster.csv"\ncriteria.c = { each = "Site", measure = "downtime", at_most = "1h" }'
    assert {each.name for each in plan_with(tmp_path, keys, roster=ROSTER).trials["t"].terms} == {"site"}


def test_months_from_the_17th_must_say_which_are_meant():
    def plan(period):
        criterion = {"measure": "outages", "at_most": 1, "period": period}
        return {"trials": {"t": {"start": "2026-01-17", "units": 1, "criteria": {"c": criterion}}}}

    with pytest.raises(InputError, match=r'"calendar quarter".*"contract quarter"'):
        stream_monitor.Monitor(plan("quarter"))
    settings = plan_from_tables(plan("contract quarter")).trials["t"]
    assert settings == plan_from_tables(plan("quarter")).trials["t"]
    assert describe_settings(settings)["criteria"]["c"]["period"] == "contract quarter"
