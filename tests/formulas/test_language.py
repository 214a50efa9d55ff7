"""How a formula is read, and what is said of one that cannot be."""

import re

import pytest

from stream_monitor.formulas import parse
from stream_monitor.formulas.spelling import spelled
from stream_monitor.model import limits
from stream_monitor.model.errors import InputError
from support.minutes import judged

TERMS = 'terms = { fee = 100, site = "North", open = true, due = 2024-01-01T01:00:00Z }\n'


def value_of(formula):
    keys = f"{TERMS}criteria.c = {{ measure = '''{formula} ''', at_least = 0 }}"
    return judged(keys, [("a", 10, 20)]).criteria[0].periods[0].value


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1 + 2 * 3 - 4 / 2", 5),
        ("10 - 3 - 2", 5),
        ("12 / 3 / 2", 2),
        ("-2 * -3", 6),
        ("if(not false and false or true, 1, 2)", 1),
        ("if(not 1 > 2, 1, 2)", 1),
        ("if(0.1 + 0.2 = 0.3, 1, 2)", 1),
        ("if(1 > 2, 1, 2 > 3, 2, 3)", 3),
        ("round(-2.5, 0) + round(2.675, 2) + round(1250, -2)", 1299.68),
        ("floor(-0.5) + ceil(0.5)", 0),
        ("1h30m / 1h 30m + 90 min / 1h", 2.5),
        ("IF(Site = 'NORTH' AND open, Fee, 0)", 100),
        ("fee \u00d7 2 \u00f7 4 \u2212 if(site \u2260 \u201cx\u201d, 1_000, 0)", -950),
        ("if(true, 1, 1 / 0) + if(false and 1 / 0 > 1, 5, 0) + if(true or 1 / 0 > 1, 1, 0)", 2),
        ("hour(due) + (due - date(due)) / 1m", 61),
        ("max(0,100) + min(5,100)", 105),
        ("max(downtime, 0) / 1m", 10),
        ("min(start over tickets) + 1m - due", -49 * 60),
    ],
)
def test_a_formula_has_its_usual_meaning(formula, expected):
    assert value_of(formula) == expected
    assert parse(spelled(parse(formula))) == parse(formula)


@pytest.mark.parametrize(
    ("formula", "advice", "marked"),
    [
        ("2 * availabilty", 'did you mean "availability"', "availabilty"),
        ("maximum(1, 2)", 'no function "maximum"', "maximum(1, 2)"),
        ("1 + downtime", "`1` is a number, and `downtime` is a duration", "1 + downtime"),
        ("fee / uptime", "divide a duration by one such as 1h", "fee / uptime"),
        ("round(downtime, 1)", "is a duration", "round(downtime, 1)"),
        ("if(fee, 1, 2)", "a condition must be true or false", "fee"),
        ("if(open, 1)", "otherwise", "if(open, 1)"),
        ("if(open, 1, 1h)", "one kind", "if(open, 1, 1h)"),
        ("if(site < 'a', 1, 2)", "is text", "site < 'a'"),
        ("1 + duration / 1h", "is a ticket's", "duration"),
        ("value * 2", "only in damages", "value"),
        ("lost * 2", "weight", "lost"),
        ("due", "take another time from it", "due"),
        ("sum(1 over weeks)", "a set is", "weeks"),
        ("count(last 0 periods)", "whole number", "0"),
        ("fee * 100,000", "no comma", "100,000"),
        ("min(fee, 2,500)", "no comma", "2,500"),
        ("if(1 < 2 < 3, 1, 2)", "join two comparisons", "<"),
        ("2 fee", "operator missing", "fee"),
        ("fee ^ 2", "no meaning", "^"),
        ("__import__('os').system('true')", "no meaning", "."),
        ("if(site = 'a, 1, 2)", "no closing quote", "'"),
        ("(1 + 2", "not closed", ""),
    ],
)
def test_a_fault_is_pointed_at(formula, advice, marked):
    with pytest.raises(InputError, match=re.escape(advice)) as refusal:
        value_of(formula)
    first, line, marks = str(refusal.value).split("\n")
    assert first.startswith("plan: [trials.t.criteria.c] measure")
    assert line[marks.index("^") : len(marks)] == marked


@pytest.mark.parametrize(
    ("formula", "advice"),
    [
        ("1+" * limits.FORMULA_LENGTH + "1", "at most 4,000 characters"),
        ("-" * 1000 + "1", "nest at most 100 deep"),
        ("1+" * 1000 + "1", "nest at most 100 deep"),
        ("sum(" * 4 + "1" + " over units)" * 4, "sets nest at most 3 deep"),
    ],
    ids=["long", "signs", "sums", "sets"],
)
def test_a_formula_past_a_limit_is_refused(formula, advice):
    with pytest.raises(InputError, match=advice):
        value_of(formula)


def test_too_much_work_is_refused_before_it_is_done():
    nested = "sum(sum(count(last 6000 periods) over last 6000 periods) over last 6000 periods)"
    with pytest.raises(InputError, match="more than 500,000,000 steps"):
        judged(f'criteria.c = {{ measure = "{nested}", at_least = 0, period = "1s" }}', [("a", 10, 20)])
