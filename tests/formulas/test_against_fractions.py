"""Seeded random formulas go through a whole trial, and must agree with a plain evaluation in fractions."""

import math
import random
from fractions import Fraction

import pytest

from support.minutes import judged
from support.naive_formulas import Formulas

FEES, MINUTE = {"a": "1200.5", "b": "0", "c": "33.33"}, 60_000
KEYS = f"""
details.customers = "number"
terms = [{{ grace = "4m" }}, {", ".join(f'{{ unit = "{unit}", fee = {fee} }}' for unit, fee in FEES.items())}]
waive.division-by-zero = "It is null"
waive.outages-of-no-length = "They are meant"
[trials.t.criteria.c]
each = "unit"
period = "25m"
"""


def random_tickets(chance):
    """Each lies within five minutes of its own, so none overlaps another or crosses into the next period."""
    slots = chance.sample([(unit, start) for unit in FEES for start in range(1, 100, 5)], 14)
    return [
        {"unit": unit, "start": start, "end": start + chance.randint(0, 3), "customers": chance.choice([0, 7, -2.25])}
        for unit, start in slots
    ]


def names_of(unit, period, tickets):
    own = [each for each in tickets if each["unit"] == unit and each["start"] // 25 == period]
    lengths = [Fraction((each["end"] - each["start"]) * MINUTE) for each in own]
    uptime = 25 * MINUTE - sum(lengths, Fraction())
    names = {"uptime": uptime, "length": Fraction(25 * MINUTE), "availability": uptime / (25 * MINUTE)}
    names |= {"outages": Fraction(sum(map(bool, lengths))), "period": Fraction(period + 1)}
    names |= {"fee": Fraction(FEES[unit]), "grace": Fraction(4 * MINUTE)}
    details = (
        {"duration": it, "customers": Fraction(each["customers"])} for each, it in zip(own, lengths, strict=True)
    )
    return names | {"tickets": list(details)}


@pytest.mark.parametrize("first", [0, *(pytest.param(each, marks=pytest.mark.slow) for each in (150, 300, 450))])
def test_values_outcomes_and_sums_agree(first):
    outcomes = set()
    for seed in range(first, first + 150):
        chance = random.Random(seed)
        kind, tickets = chance.choice(["number", "duration"]), random_tickets(chance)
        drawn = (Formulas(chance).of_kind(each, depth) for each, depth in ((kind, 3), (kind, 2), ("number", 3)))
        (measure, value_of), (limit, level_of), (amount, amount_of) = drawn
        keys = f'{KEYS}measure = "({measure})"\nat_most = "1 * {limit}"\ndamages.amount = "{amount}"'
        for number, period in enumerate(judged(keys, tickets, units=str(list(FEES))).criteria[0].periods):
            rows = {unit: names_of(unit, number, tickets) for unit in FEES}
            rows = {unit: row for unit, row in rows.items() if value_of(row) is not None}
            margins = {unit: value_of(row) - level_of(row) for unit, row in rows.items() if level_of(row) is not None}
            missed = tuple(unit for unit, margin in margins.items() if margin > 0)
            assert (period.outcome, period.failed_units) == ("reject" if missed else "accept", missed), keys
            owed = sum((amount_of(row) or 0 for row in rows.values()), Fraction())
            assert period.damages == math.copysign(math.floor(abs(owed) * 100 + Fraction(1, 2)) / 100, owed), keys
            near_worst = [unit for unit in margins if math.isclose(margins[unit], max(margins.values()))]
            values = [float(value_of(rows[unit]) / (1000 if kind == "duration" else 1)) for unit in near_worst]
            assert not values or any(period.value == pytest.approx(each, rel=1e-12) for each in values), keys
            outcomes.add(period.outcome)
    assert outcomes == {"accept", "reject"}
