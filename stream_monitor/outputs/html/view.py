"""What the pages of one trial share. Each pass over its history is made once, and only if a page needs it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from urllib.parse import quote
from zoneinfo import ZoneInfo

from stream_monitor.engine.disputes import Changes
from stream_monitor.engine.effects import Effects
from stream_monitor.engine.statement import Statement
from stream_monitor.ledger.statements.breakdown import Slice
from stream_monitor.ledger.statements.register import Register
from stream_monitor.model.entries import LateEvent
from stream_monitor.model.marks import Change
from stream_monitor.model.settings import NO_CATEGORY
from stream_monitor.model.times import format_time, from_datetime
from stream_monitor.outputs.html.charts import Chart, availability_chart, path_chart
from stream_monitor.outputs.html.query import link
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.rules.methods import method_for

_MOST_OFFERED = 200
_COMMAND_OR_TIME = re.compile(
    r"`[^`]*`|\b[12]\d{3}-[01]\d-[0-3]\dT[0-2]\d:[0-5]\d:[0-5]\d(?:\.\d+)?Z|\b[12]\d{3}-\d\d-\d\d \d\d:\d\d UTC"
)


class TrialView:
    def __init__(self, statement: Statement) -> None:
        self.statement, self.assessment, self.zone = statement, statement.assessment, statement.zone
        self.result, self.settings, self.ledger = (
            self.assessment.result,
            self.assessment.settings,
            self.assessment.ledger,
        )
        self.noun = self.settings.noun
        self.has_path = self.result.trial not in (".", "..")  # a browser would read these as steps in a path
        self.proposals, self.effects = self.assessment.proposals, Effects(self.assessment)
        self.changes = Changes(self.ledger)
        self._slices: dict[str, list[Slice]] = {}

    @cached_property
    def register(self) -> Register:
        return self.changes.register

    @cached_property
    def categories(self) -> list[str]:
        """For a form to offer."""
        seen = set(self.register.category.names[:_MOST_OFFERED]) - {NO_CATEGORY}
        return sorted({each.name for each in self.settings.categories} | seen)

    @cached_property
    def late(self) -> dict[tuple[str, int], LateEvent]:
        """By unit and time: the late events that no closing has taken in."""
        closings = [(each.time, from_datetime(each.closing.through)) for each in self.assessment.closings.marks]
        late = (
            it for it in self.assessment.late if not any(at > it.received and end > it.time for at, end in closings)
        )
        return {((each.unit or "").casefold(), each.time): each for each in late}

    @cached_property
    def charts(self) -> tuple[Chart | None, Chart | None]:
        method = method_for(self.assessment.history, self.settings)
        return availability_chart(self.assessment, method), path_chart(self.assessment, method)

    @cached_property
    def just_begun(self) -> int:
        """The outages that began with the newest event. They are in no figure yet."""
        return int((self.assessment.history.spells.began == self.ledger.until).sum())

    def slices(self, by: str) -> list[Slice]:
        if by not in self._slices:
            self._slices[by] = self.statement.slices((by,))
        return self._slices[by]

    def framed(self, page: Page) -> Page:
        """With what every page of a trial shows."""
        return replace(page, values={**page.values, "view": self, "result": self.result, "settings": self.settings})

    def moment(self, instant: datetime, *, to_the_second: bool = False) -> str:
        local = instant.astimezone(ZoneInfo(self.zone))
        return f"{local.date()} {local.time().isoformat('seconds' if to_the_second else 'minutes')} {local:%Z}"

    def in_local_time(self, sentence: str) -> str:
        """The engine's own sentences give times in UTC. A command among them stays as it must be typed."""

        def local(found: re.Match[str]) -> str:
            with suppress(ValueError):
                moment = datetime.fromisoformat(found[0].replace(" UTC", "Z"))
                return self.moment(moment, to_the_second=bool(moment.second))
            return found[0]

        return sentence if self.zone == "UTC" else _COMMAND_OR_TIME.sub(local, sentence)

    def words(self, changes: Sequence[Change]) -> str:
        return self.proposals.in_words(changes, lambda time: self.moment(time, to_the_second=bool(time.second)))

    def link(self, path: str, **query: object) -> str:
        return link(path, name=self.result.trial, **query)

    def outage_link(self, unit: str, sent_start: int) -> str:
        return self.link("outage", unit=unit, start=format_time(sent_start))

    def report_link(self, period: str = "") -> str:
        return link(f"api/report/{quote(self.result.trial, safe='')}", period=period)

    def workings_link(self, form: str) -> str:
        return link(f"api/workings/{quote(self.result.trial, safe='')}", format=form)

    def unit_link(self, unit: str) -> str | None:
        """To its outages. Units that are known only by their count have none."""
        return self.link("outages", unit=unit) if unit in self._named else None

    @cached_property
    def _named(self) -> set[str]:
        return {*self.ledger.roster.names, *self.ledger.judged.names}
