"""Random formulas, each with a plain evaluation in fractions, one row at a time."""

import math
import operator
from fractions import Fraction

COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
COMPARISONS |= {"=": operator.eq, "==": operator.eq, "!=": operator.ne, "<>": operator.ne}
NUMBERS = ["0", "1", "2", "3", "0.1", "0.5", "2.5", "97%", "0.05%", "1000", "123456789.123", "7e3"]
DURATIONS = {"1m": 60_000, "90s": 90_000, "1h30m": 5_400_000, "0.25h": 900_000, "7d": 604_800_000}


class Formulas:
    """Each method gives a formula's text, and a function of the names' values. None is a missing value."""

    def __init__(self, chance):
        self.chance = chance

    def of_kind(self, kind, depth, in_ticket=False):
        if kind == "truth":
            return self.truth(depth, in_ticket)
        if depth <= 0:
            return self.leaf(kind, in_ticket)
        ways = [self.sum, self.product, self.quotient, self.choice, self.extreme, self.signed]
        ways += [self.rounding] * (kind == "number") + [self.over] * (not in_ticket)
        return self.chance.choice(ways)(kind, depth - 1, in_ticket)

    def leaf(self, kind, in_ticket):
        names = {"number": ["availability", "fee", "outages", "period"], "duration": ["uptime", "length", "grace"]}[
            kind
        ]
        if self.chance.random() < 0.6:
            name = {"number": "customers", "duration": "duration"}[kind] if in_ticket else self.chance.choice(names)
            return name, lambda row: row[name]
        if kind == "duration":
            text = self.chance.choice(list(DURATIONS))
            return text, lambda _: Fraction(DURATIONS[text])
        text = self.chance.choice(NUMBERS[1:])
        return text, lambda _: Fraction(text.rstrip("%")) / (100 if "%" in text else 1)

    def applied(self, form, function, kinds, depth, in_ticket):
        texts, parts = zip(*(self.of_kind(kind, depth, in_ticket) for kind in kinds), strict=True)

        def value(row):
            values = [part(row) for part in parts]
            return None if None in values else function(*values)

        return form.format(*texts), value

    def sum(self, kind, *rest):
        sign, function = self.chance.choice([("+", operator.add), ("-", operator.sub)])
        return self.applied(f"({{}} {sign} {{}})", function, [kind, kind], *rest)

    def product(self, kind, *rest):
        return self.applied("({} * {})", operator.mul, self.chance.sample([kind, "number"], 2), *rest)

    def quotient(self, kind, *rest):
        kinds = self.chance.choice([["number"] * 2, ["duration"] * 2]) if kind == "number" else [kind, "number"]
        return self.applied("({} / {})", lambda one, other: one / other if other else None, kinds, *rest)

    def extreme(self, kind, *rest):
        function = self.chance.choice([min, max])
        return self.applied(f"{function.__name__}({{}}, {{}}, {{}})", function, [kind] * 3, *rest)

    def signed(self, kind, *rest):
        return self.applied(*self.chance.choice([("abs({})", abs), ("(-{})", operator.neg)]), [kind], *rest)

    def rounding(self, kind, *rest):
        digits = self.chance.randint(-2, 4)

        def rounded(value):
            scale = Fraction(10) ** digits
            return math.floor(abs(value) * scale + Fraction(1, 2)) / scale * (1 if value > 0 else -1)

        ways = [("floor({})", math.floor), ("ceil({})", math.ceil), (f"round({{}}, {digits})", rounded)]
        form, function = self.chance.choice(ways)
        return self.applied(form, lambda value: Fraction(function(value)), [kind], *rest)

    def choice(self, kind, depth, in_ticket):
        (test, holds), *branches = (self.of_kind(each, depth, in_ticket) for each in ("truth", kind, kind))

        def value(row):
            return None if holds(row) is None else branches[not holds(row)][1](row)

        return f"if({test}, {branches[0][0]}, {branches[1][0]})", value

    def truth(self, depth, in_ticket):
        if depth <= 0 or self.chance.random() < 0.6:
            sign, kind = self.chance.choice(list(COMPARISONS)), self.chance.choice(["number", "duration"])
            return self.applied(f"({{}} {sign} {{}})", COMPARISONS[sign], [kind, kind], depth - 1, in_ticket)
        if (word := self.chance.choice(["and", "or", "not"])) == "not":
            return self.applied("(not {})", operator.not_, ["truth"], depth - 1, in_ticket)
        (one, first), (other, second) = (self.truth(depth - 1, in_ticket) for _ in range(2))

        def value(row):
            values = first(row), second(row)
            return word == "or" if (word == "or") in values else None if None in values else word == "and"

        return f"({one} {word} {other})", value

    def over(self, kind, depth, _):
        name = self.chance.choice(["sum", "mean", "min", "max", *["count"] * (kind == "number")])
        (each, part), (test, holds) = self.of_kind(kind, depth, True), self.truth(depth, True)

        def value(row):
            chosen = [ticket for ticket in row["tickets"] if holds(ticket)]
            if name == "count":
                return Fraction(len(chosen))
            values = [it for it in map(part, chosen) if it is not None]
            if name == "sum" or not values:
                return sum(values, Fraction()) if name == "sum" else None
            return {"min": min(values), "max": max(values), "mean": sum(values) / len(values)}[name]

        return f"{name}({'' if name == 'count' else f'{each} over '}tickets where {test})", value
