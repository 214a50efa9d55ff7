"""A coherent system's chance of working, h, from those of its independent parts.

h is linear in each part's chance p_i, so dh/dp_i = h(p_i = 1) - h(p_i = 0), and by the delta method
Var h = the sum of (dh/dp_i)^2 Var p_i. Source: Mathew (2011), (6.8) and (6.9).
"""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from stream_monitor.model.arrays import Floats
from stream_monitor.stats.estimate import Estimate


@dataclass(frozen=True)
class Structure:
    """Works while `need` of its parts do. A name is a basic part."""

    need: int
    parts: tuple["Structure | str", ...]

    def names(self) -> Iterator[str]:
        for part in self.parts:
            yield from [part] if isinstance(part, str) else part.names()

    def shared(self) -> list[str]:
        """The parts that appear more than once. Each doubles the work."""
        return [name for name, uses in Counter(self.names()).items() if uses > 1]


def system_estimate(structure: Structure, parts: Mapping[str, Estimate]) -> Estimate:
    """
    >>> round(system_estimate(Structure(1, ("a", "b")), {"a": Estimate(0.9, 0), "b": Estimate(0.8, 0)}).value, 9)
    0.98
    """
    names = list(dict.fromkeys(structure.names()))
    cases = np.arange(len(names) + 1)  # case 0 is the estimate; case i + 1 has part i at its far end, 0 or 1
    far = {name: float(parts[name].value < 0.5) for name in names}
    chances = {name: np.where(cases == i + 1, far[name], parts[name].value) for i, name in enumerate(names)}
    value, *moved = _conditioned(structure, chances, structure.shared())
    slopes = [(h - value) / (far[name] - parts[name].value) for name, h in zip(names, moved, strict=True)]
    terms = [(slope * parts[name].error) ** 2 for name, slope in zip(names, slopes, strict=True)]
    doubt = sum(term**2 / parts[name].freedom for name, term in zip(names, terms, strict=True))
    return Estimate(min(float(value), 1.0), math.sqrt(sum(terms)), sum(terms) ** 2 / doubt if doubt > 0 else 1)


def _conditioned(structure: Structure, chances: Mapping[str, Floats], shared: list[str]) -> Floats:
    """Branches are independent once the state of every shared part is given."""
    if not shared:
        return _chance(structure, chances)
    name, *rest = shared
    chance = chances[name]
    down, up = (_conditioned(structure, {**chances, name: np.full_like(chance, state)}, rest) for state in (0, 1))
    return chance * up + (1 - chance) * down


def _chance(structure: Structure, chances: Mapping[str, Floats]) -> Floats:
    parts = [chances[part] if isinstance(part, str) else _chance(part, chances) for part in structure.parts]
    failed = np.zeros((len(parts) - structure.need + 1, len(parts[0])))  # the chance of each tolerable count
    failed[0] = 1
    for chance in parts:
        one_more = failed[:-1] * (1 - chance)
        failed *= chance
        failed[1:] += one_more
    total: Floats = failed.sum(axis=0)
    return total
