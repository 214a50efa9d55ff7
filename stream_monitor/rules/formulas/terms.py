"""The plan's named values: which holds for which unit, and when."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from fractions import Fraction
from functools import lru_cache

import numpy as np

from stream_monitor.formulas.ratios import Ratios
from stream_monitor.formulas.tree import Kind, Value, value_of
from stream_monitor.model.arrays import Ints, distinct
from stream_monitor.model.criteria import Term
from stream_monitor.model.times import NEVER, from_datetime

NO_VALUE = 0  # in place of a value's place
_TIME = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]+Z")


@lru_cache(maxsize=65_536)
def read_term(text: str) -> Value:
    if _TIME.fullmatch(text):
        return Value("time", Fraction(from_datetime(datetime.fromisoformat(text))), text)
    return value_of(text) or Value("text", text, text)


def by_name(terms: Iterable[Term]) -> dict[str, list[Term]]:
    found: dict[str, list[Term]] = {}
    for term in terms:
        found.setdefault(term.name, []).append(term)
    return found


def kind_of_term(terms: Sequence[Term]) -> Kind:
    """Values of several kinds, such as 1 and "north", are all text. A bare 0 goes with any other."""
    kinds = {read_term(each.value).kind for each in terms if each.value != "0"} or {"number"}
    is_one_kind = len(kinds) == 1 and (kinds <= {"number", "duration"} or all(each.value != "0" for each in terms))
    return kinds.pop() if is_one_kind else "text"


class TermColumn:
    """One name's values. Its methods give places among `values`."""

    def __init__(self, terms: Sequence[Term], code_of: Callable[[str], int]) -> None:
        is_text = kind_of_term(terms) == "text"
        exact = (code_of(each.value) if is_text else Fraction(read_term(each.value).value) for each in terms)
        places: dict[Fraction | int | None, int] = {None: NO_VALUE}
        self._place = np.array([places.setdefault(value, len(places)) for value in exact])
        self.values = Ratios.of(list(places))
        self._units = [each.unit for each in terms]
        since = np.array([-NEVER if each.since is None else each.since for each in terms])
        self._dates = distinct(since)
        self._date = self._dates.searchsorted(since)
        self.is_general = not any(self._units)

    def in_general(self, times: Ints) -> Ints:
        return self._in_force(np.array([-1 if unit else 0 for unit in self._units]), np.zeros_like(times), times)

    def of_units(self, names: Sequence[str], lanes: Ints, times: Ints) -> Ints:
        """`names` are those of all the lanes. A unit's own value outranks the general one."""
        lane_of = {name.casefold(): lane for lane, name in enumerate(names)} | {n: at for at, n in enumerate(names)}
        owners = np.array([lane_of.get(unit, lane_of.get(unit.casefold(), -1)) if unit else -1 for unit in self._units])
        own = self._in_force(owners, lanes, times)
        return np.where(own == NO_VALUE, self.in_general(times), own)

    def _in_force(self, owners: Ints, lanes: Ints, times: Ints) -> Ints:
        keys = owners * len(self._dates) + self._date
        order = keys.argsort()
        wanted = lanes * len(self._dates) + self._dates.searchsorted(times, "right") - 1
        last = np.append(order, -1)[keys[order].searchsorted(wanted, "right") - 1]
        return np.where((last >= 0) & (owners[last] == lanes), self._place[last], NO_VALUE)
