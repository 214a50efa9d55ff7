"""The lines of one period, each with its formulas filled in."""

from collections.abc import Mapping
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.results import CriterionResult
from stream_monitor.outputs import terms
from stream_monitor.outputs.html.tables import (
    BADGE,
    COUNT,
    HOURS,
    NAME,
    SHARE,
    Column,
    Format,
    Table,
    local_time,
    money,
)
from stream_monitor.outputs.html.view import TrialView
from stream_monitor.outputs.spreadsheet import in_full
from stream_monitor.rules.criteria.closed import as_the_history_gives
from stream_monitor.rules.criteria.workings import Step, Working, Workings, workings_of
from stream_monitor.rules.formulas.book import Records
from stream_monitor.rules.formulas.clause import outline_of


class _Line(NamedTuple):
    working: Working
    steps: list[Step]

    @property
    def arithmetic(self) -> str:
        lines = (
            f"{each.role}: {each.filled}" + f" = {each.result}" * (each.filled != each.result) for each in self.steps
        )
        return "\n".join(lines)


class PeriodLines:
    """What was missed comes first. A line is written out only when it is asked for."""

    def __init__(self, view: TrialView, criterion: CriterionSettings, result: CriterionResult, number: int) -> None:
        self._view, self._criterion, self._result, self._number = view, criterion, result, number
        self._workings: Workings | None = next(workings_of(Records(view.ledger), criterion, result, [number]), None)
        self._order = next(self._workings.by_period())[1] if self._workings else np.empty(0, dtype=np.int64)

    def __len__(self) -> int:
        return len(self._order)

    def __getitem__(self, part: slice) -> list[_Line]:
        places, workings = self._order[part], self._workings
        return list(map(_Line, workings.rows(places), workings.steps(places))) if workings else []

    @property
    def formulas(self) -> dict[str, str]:
        return {step.role: step.formula for line in self[:1] for step in line.steps}

    @property
    def before_caps(self) -> float | None:
        """None unless a cap took something off."""
        owed = as_the_history_gives(self._result.periods[self._number - 1]).damages
        if (workings := self._workings) is None or owed is None:
            return None
        total = workings.sum_of(self._order) / 100
        return total if total > owed else None

    def table(self, days: Mapping[str, object]) -> Table:
        """`days` are those that a unit's link shows the outages of."""
        view, criterion = self._view, self._criterion
        figure = figure_format(criterion)
        noun = "unit" if criterion.each == "ticket" else terms.noun_of(criterion, view.settings)

        def unit_link(line: _Line) -> str | None:
            unit = line.working.unit
            return view.link("outages", unit=unit, **days) if unit and view.unit_link(unit) else None

        columns = [
            Column(noun.capitalize(), attrgetter("working.unit"), NAME, unit_link),
            Column("Ticket from", attrgetter("working.ticket"), local_time(view.zone)),
            Column("Figure", attrgetter("working.value"), figure),
            Column("Limit", attrgetter("working.limit"), figure),
            Column(
                "Outcome", attrgetter("working.outcome"), BADGE, tone=lambda line: _TONES.get(line.working.outcome, "")
            ),
            Column("Amount", attrgetter("working.amount"), money(self._result.currency)),
            Column(
                "Working", attrgetter("arithmetic"), Format("working", written=lambda text: text.replace("\n", "; "))
            ),
        ]
        return Table(f"{self._result.name}-{self._number}-working", columns, self)


_TONES = {"met": "good", "missed": "bad", None: ""}


def figure_format(criterion: CriterionSettings) -> Format:
    formats = {"share": SHARE, "duration": HOURS, "count": COUNT, "number": Format("number", written=in_full)}
    return formats[outline_of(criterion).kind]._replace(shown=lambda value: terms.figure(criterion, value))
