"""The engine for notebooks and scripts. Whatever it gives is a list of flat records, which pandas loads as it is."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from os import PathLike
from typing import Any

from msgspec.structs import asdict

from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.replay import ReplayMonitor
from stream_monitor.engine.statement import Statement, read_keys
from stream_monitor.inputs.plan import PlanSource, plan_from
from stream_monitor.inputs.records import read_records
from stream_monitor.inputs.sources import read_source
from stream_monitor.inputs.until import read_stretch
from stream_monitor.ledger.statements.entries import ledger_entries
from stream_monitor.model.batches import Refusal
from stream_monitor.model.errors import BadRowError, InputError
from stream_monitor.model.results import (
    Adjustment,
    Band,
    CriterionResult,
    Guard,
    Interval,
    PeriodForecast,
    PeriodResult,
    SequentialResult,
)
from stream_monitor.model.times import to_datetime
from stream_monitor.offline.replay import replay_batches
from stream_monitor.outputs.verdicts import verdict_sentence
from stream_monitor.outputs.wording import terminal_safe
from stream_monitor.outputs.workings import working_rows

Record = dict[str, Any]

_NOT_FLAT = (
    "progress",
    "decisions",
    "warnings",
    "outcome",
    "holds",
    "criteria",
    "overall_producer_risk",
    "guard",
    "closings",
)
_ONLY_LIVE = ("disputes", "pending")
_EACH_EVENT = 33  # milliseconds, so that the bounds trail by at most about a thousandth of the events
_OF_A_REVIEW = ("ref", "now", "cause", "damages_before", "damages")
_LABELS = ("unit", "category", "period", "start", "end")  # a slice has those of its own keys


class Monitor:
    """A plan's trials, fed event by event. The plan is a TOML file's path, or its tables as a dict.

    Results are those of all the events so far, in whatever order they came, and are worked out when asked for.
    """

    def __init__(self, plan: PlanSource = None) -> None:
        self._engine = ReplayMonitor(plan_from(plan))
        self._skipped: list[Refusal] = []
        self._since: int | None = None
        self._pace: int | None = None  # stands for a service's clock, from the first call of `results`

    def add(self, event: Mapping[str, Any] | None = None, /, **fields: Any) -> None:
        """Takes one event, as a dict or as keywords. Raises InputError if it is refused."""
        for batch in read_records([{**({} if event is None else event), **fields}], self._engine.plan.input, "event"):
            if self._pace is not None:
                self._pace += _EACH_EVENT
            for refusal in self._engine.add(batch):
                raise InputError(refusal.reason)

    def results(self) -> list[Record]:
        """Each trial's figures, the outcome of each rule, and the verdict in words.

        Asked after each event of a long trial, its bounds may be those of `statistics_as_of`, as a service's are.
        """
        if self._pace is None:
            self._pace = 0
        may_trail = self._pace > 0 and self._since is None
        return list(map(_result, self._statements(self._pace if may_trail else None)))

    def criteria(self) -> list[Record]:
        """Each criterion's outcome and damages, and the risks of a sequential test."""
        return [_criterion(each, judged) for each in self._assessments() for judged in each.result.criteria]

    def periods(self) -> list[Record]:
        """Each period that a criterion has begun: its figure, outcome and damages, or its budget and forecast."""
        return [
            {"trial": each.result.trial, "criterion": judged.name, "period": number, **_period(period)}
            for each in self._assessments()
            for judged in each.result.criteria
            for number, period in enumerate(judged.periods, 1)
        ]

    def workings(self) -> list[Record]:
        """Each line of each limit: the value, limit, outcome and amount of the fleet, a unit, a group or a ticket."""
        return [_of(each, row) for each in self._assessments() for rows in working_rows(each) for row in rows]

    def decisions(self) -> list[Record]:
        """Each rule's decision, with the figures at the time that it was reached."""
        records = (asdict(decision) for each in self._assessments() for decision in each.result.decisions)
        return [{key: record[key] for key in record if key not in _OF_A_REVIEW} for record in records]

    def warnings(self) -> list[Record]:
        """What to know before trusting the figures."""
        return [_of(each.assessment, warning) for each in self._statements() for warning in each.result().warnings]

    def holds(self) -> list[Record]:
        """Each hold and each gap, open or settled."""
        return [_of(each, hold) for each in self._assessments() for hold in each.result.holds]

    def breakdown(self, by: str | Sequence[str] = "unit") -> list[Record]:
        """Each trial's time by "unit", "part" (of a system), "category", "month", "quarter", "year" or a criterion.

        Several keys are written "unit,month", or as a list.
        """
        text = ",".join(map(str, by)) if isinstance(by, list | tuple) else str(by)
        keys = read_keys(text, self._assessments(), "by")
        records = (_of(each.assessment, piece) for each in self._statements() for piece in each.slices(keys))
        return [{key: cell for key, cell in each.items() if cell is not None or key not in _LABELS} for each in records]

    def ledger(self) -> list[Record]:
        """Each outage, and each other cause of lost time, with the seconds that it counted for."""
        return [_of(each, entry) for each in self._assessments() for entry in ledger_entries(each.ledger)]

    def counts(self) -> dict[str, int]:
        """How many events were read, and how many of them were duplicates or refused."""
        return asdict(self._engine.counts)

    def skipped(self) -> list[Record]:
        """The rows that `replay(..., skip_bad=True)` left out, up to a thousand."""
        return [{"source": each.source, "row": each.index, "reason": each.reason} for each in self._skipped]

    def __repr__(self) -> str:
        lines = (terminal_safe(f"<Monitor {each['trial']}: {each['verdict']}>") for each in self.results())
        return "\n".join(lines) or "<Monitor with no trials>"

    def _assessments(self, now: int | None = None) -> Iterator[Assessment]:
        return (self._engine.assess(name, now) for name in sorted(self._engine.trials))

    def _statements(self, now: int | None = None) -> Iterator[Statement]:
        return (Statement(each, self._engine.plan, self._since) for each in self._assessments(now))


def replay(
    events: str | PathLike[str] | Iterable[Any],
    plan: PlanSource = None,
    *,
    since: date | str | float | None = None,
    until: date | str | float | None = None,
    skip_bad: bool = False,
) -> Monitor:
    """Runs a file, a list of files, rows (dicts) or a DataFrame against a plan, as `stream-monitor replay` does.

    `until` vouches that the events are complete up to then, and ignores later ones. `since` narrows the figures
    and breakdowns, but not the verdicts. A bad row raises InputError, unless `skip_bad` is set.
    """
    monitor = Monitor(plan)
    loaded = monitor._engine.plan
    monitor._since, vouched = read_stretch(since, until, loaded, ("since", "until"))
    try:
        batches = read_source(events, loaded.input)
        monitor._engine, monitor._skipped = replay_batches(batches, loaded, until=vouched, skip_bad=skip_bad)
    except BadRowError as error:
        raise InputError(error.advice("skip_bad=True")) from None
    return monitor


def _of(assessment: Assessment, item: Any) -> Record:
    return {"trial": assessment.result.trial, **asdict(item)}


def _criterion(assessment: Assessment, judged: CriterionResult) -> Record:
    record: Record = {"trial": assessment.result.trial, "criterion": judged.name}
    record |= {key: value for key, value in asdict(judged).items() if key not in ("name", "test", "periods")}
    record |= {key: getattr(judged.test, key, None) for key in SequentialResult.__struct_fields__}
    guard = record.pop("guard")
    return record | _guard(guard)


def _guard(guard: Guard | None) -> Record:
    return {f"guard_{key}": getattr(guard, key, None) for key in Guard.__struct_fields__}


def _period(period: PeriodResult) -> Record:
    record = asdict(period)
    forecast = record.pop("forecast")
    del record["pending"], record["adjustment"]
    record["carried"] = round(sum(each.damages - each.before for each in period.carried), 2)
    record |= {f"adjustment_{key}": getattr(period.adjustment, key, None) for key in Adjustment.__struct_fields__}
    return record | {f"forecast_{key}": getattr(forecast, key, None) for key in PeriodForecast.__struct_fields__}


def _result(statement: Statement) -> Record:
    result, whole = statement.result(), statement.assessment
    record: Record = {}
    for name, value in asdict(result).items():
        if name == "weighted_availability":
            record[name] = value and value.estimate  # it has no bounds
        elif isinstance(value, Interval | Band):
            record |= {f"{name}_{part}".removesuffix("_estimate"): bound for part, bound in asdict(value).items()}
        elif name not in _NOT_FLAT + _ONLY_LIVE and not name.startswith("interval_reliability"):
            record[name] = value
    record |= _guard(result.guard)
    outcomes = {"acceptance": None, "precision": None} | {each.rule: each.outcome for each in result.decisions}
    if statement.since is not None:
        record["since"] = to_datetime(statement.start)
    return {**record, **outcomes, "verdict": verdict_sentence(whole.result, whole.settings), "outcome": result.outcome}
