"""What the user asks of an analysis, read and checked. Times are in seconds."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import timedelta
from numbers import Real
from typing import Any, Self

from stream_monitor.inputs.plan.values import probability
from stream_monitor.model.errors import InputError
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import DAY, HOUR, SECOND, parse_duration

Time = str | float | timedelta
Times = Time | Iterable[Time]
Probability = str | float | None
Names = str | Iterable[str]

LONGEST_SECONDS = 365_250 * DAY / SECOND
_LEVELS = ("confidence", "half_width", "unacceptable", "target")
_MOST_TIMES = 1000
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")


@dataclass(frozen=True)
class Question:
    at: tuple[float, ...] = ()
    missions: tuple[float, ...] = ()
    confidence: float = 0.95
    half_width: float | None = None
    unacceptable: float | None = None
    target: float | None = None
    preventive: tuple[str, ...] = ()
    delays: tuple[str, ...] = ()
    growth: bool = False
    stated: tuple[str, ...] = ()  # the levels that the user gave

    @property
    def long_run(self) -> list[tuple[str, float | None]]:
        """Each limiting measure, with its mission."""
        return [("limiting_availability", None), *(("limiting_interval_reliability", x) for x in self.missions)]

    def under(self, plan: TrialSettings) -> Self:
        """Whatever was not asked outright comes from the trial's plan."""
        levels = {name: getattr(self if name in self.stated else plan, name) for name in _LEVELS}
        return replace(self, missions=self.missions or ((plan.mission / SECOND,) if plan.mission else ()), **levels)


def read_question(
    at: Times, mission: Times, preventive: Names, delays: Names, growth: bool = False, **levels: Probability
) -> Question:
    stated: dict[str, Any] = {name: read_level(name, value) for name, value in levels.items() if value is not None}
    return Question(
        at=_times("at", at),
        missions=_times("mission", mission),
        preventive=read_names(preventive),
        delays=read_names(delays),
        growth=growth,
        stated=tuple(stated),
        **stated,
    )


def _times(option: str, values: Times) -> tuple[float, ...]:
    listed = [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
    parts = [part for value in listed for part in (value.split(",") if isinstance(value, str) else [value])]
    if len(parts) > _MOST_TIMES:
        raise InputError(f"--{option}: {len(parts):,} times are more than the limit of {_MOST_TIMES:,}")
    return tuple(dict.fromkeys(_seconds(option, part) for part in parts))


def _seconds(option: str, value: Time) -> float:
    if isinstance(value, timedelta):
        seconds = value.total_seconds()
    elif isinstance(value, Real) or _NUMBER.fullmatch(str(value)):
        seconds = float(value) * (HOUR / SECOND)
    else:
        try:
            seconds = parse_duration(str(value)) / SECOND
        except ValueError as error:
            raise InputError(f"--{option} {value!r}: {error}; a bare number is hours") from None
    if not 0 <= seconds <= LONGEST_SECONDS:
        raise InputError(f"--{option} {value!r}: a time is from zero to a thousand years")
    return round(seconds, 3)


def read_level(name: str, value: str | float) -> float:
    least, most = {"confidence": (0.5, 1.0), "half_width": (1e-12, 0.5)}.get(name, (0.0, 1.0))
    try:
        return probability(least, most)(float(value) if _NUMBER.fullmatch(str(value)) else value)
    except ValueError as error:
        raise InputError(f"--{name.replace('_', '-')} {value!r}: {error}") from None


def read_names(values: Names) -> tuple[str, ...]:
    listed = [values] if isinstance(values, str) else values
    return tuple(name.strip() for value in listed for name in value.split(",") if name.strip())
