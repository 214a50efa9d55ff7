"""A contract's conditions, as the plan gives them.

A level is a share from 0 to 1, a duration in milliseconds or a count, as its measure has it. Stored logs and decision
ids leave the defaults out, so a default here can never change.
"""

from typing import Literal

from msgspec import Struct, structs

from stream_monitor.model.calendars import Calendar, CalendarMonths, Months

Relation = Literal["at_least", "at_most", "above", "below"]
FigureKind = Literal["share", "duration", "count", "number"]  # how a figure is shown


class Term(Struct, frozen=True, omit_defaults=True):
    """One value of a name that formulas use."""

    name: str
    value: str  # as a formula writes it; a time is in ISO 8601, and text has no quotes
    since: int | None = None
    unit: str | None = None


class Limit(Struct, frozen=True, omit_defaults=True):
    relation: Relation
    level: float
    formula: str | None = None  # in place of the level

    @property
    def is_floor(self) -> bool:
        return self.relation in ("at_least", "above")

    @property
    def is_strict(self) -> bool:
        """Whether a figure exactly on the level misses it."""
        return self.relation in ("above", "below")


class SequentialTest(Struct, frozen=True, kw_only=True, omit_defaults=True):
    unacceptable: float
    target: float | None  # None only beside the parties' own table
    consumer_risk: float  # as stated; a table's exact risks may differ
    producer_risk: float
    # For availability:
    method: str | None = None
    max_outage: int | None = None
    # For MTBF and repair times. The table is recorded with the trial, so that no later version or machine moves it.
    standard: str | None = None
    max_exposure: int | float | None = None
    own_table: bool = False
    accept_at: tuple[float, ...] = ()
    reject_by: tuple[float, ...] = ()
    exposure: str | None = None  # a meter, in place of up time. The levels are then in its units

    @property
    def as_written(self) -> "SequentialTest":
        """Without a table that the product supplied."""
        return self if self.own_table else structs.replace(self, accept_at=(), reject_by=())


class Step(Struct, frozen=True):
    below: float
    amount: float


class Damages(Struct, frozen=True, kw_only=True, omit_defaults=True):
    per_point: float | None = None
    steps: tuple[Step, ...] = ()  # from the highest level down
    cap: float | None = None
    currency: str | None = None
    per_capacity_hour: float | None = None
    amount: str | None = None  # a formula, in place of those three prices
    yearly_cap: float | None = None
    total_cap: float | None = None


class CriterionSettings(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """It has a limit or a test, and never both."""

    name: str
    measure: str  # a name, or a formula
    limit: Limit | None = None
    test: SequentialTest | None = None
    period: Months | CalendarMonths | Literal["run"] | int | None = None  # None: the whole trial
    window: int = 1
    each: str | None = None  # "unit", "ticket", or a column of the roster
    categories: tuple[str, ...] = ()  # none means all
    within: int | None = None
    damages: Damages | None = None
    only: str | None = None  # a formula
    calendar: Calendar | Literal["always"] | None = None  # in place of the trial's
    kind: FigureKind | None = None  # only where the measure is a formula

    @property
    def as_written(self) -> "CriterionSettings":
        return structs.replace(self, test=self.test and self.test.as_written)

    @property
    def has_formulas(self) -> bool:
        """Whether the plan wrote any. The prices of `Damages` are short ways to write one, and do not count."""
        return any((self.kind, self.limit and self.limit.formula, self.only, self.damages and self.damages.amount))


class RunSettings(Struct, frozen=True, omit_defaults=True):
    length: int
    restarts: int | Literal["unlimited"] = 0
