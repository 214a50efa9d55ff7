"""A user's own log, read as `replay` reads it, as two worlds."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from msgspec import Struct

from stream_monitor.ledger.judged.history import History
from stream_monitor.model.arrays import Ints
from stream_monitor.model.batches import Batch
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import some_of
from stream_monitor.model.settings import TrialSettings
from stream_monitor.offline.replay import replay_batches
from stream_monitor.studies.worlds.logs import LogWorld, LongRun

BY_WEEKS, AS_IT_HAPPENED = "by weeks", "as it happened"

_FEWEST_INCIDENTS = 10


class LogFacts(Struct, frozen=True):
    trial: str
    units: int
    observed: int  # for each unit, on average
    outages: int
    incidents: int
    mean_incident: int
    longest_incident: int


@dataclass(frozen=True)
class OwnLog:
    facts: LogFacts
    settings: TrialSettings  # of its trial, in the plan
    worlds: dict[str, LogWorld]
    min_duration: int  # the plan's, in the worlds' time, which leaves out what the log excludes
    notes: Sequence[str]  # about the reading

    @staticmethod
    def read(
        source: str,
        batches: Iterable[Batch],
        plan: Plan,
        *,
        trial: str | None = None,
        until: int | None = None,
        skip_bad: bool = False,
    ) -> "OwnLog":
        """Events that name no trial belong to `trial`, where the plan has several."""
        monitor, skipped = replay_batches(batches, plan, until=until, skip_bad=skip_bad, trial=trial)
        if trial is None:
            if len(names := monitor.names()) != 1:
                raise InputError(f"{source}: choose one trial with --trial. The trials are {some_of(names) or 'none'}")
            (trial,) = names
        assessment = monitor.assess(trial)
        history, settings = assessment.history, assessment.settings
        try:
            worlds = _worlds(history, settings)
        except InputError as error:
            raise InputError(f"{source}: {error}") from None
        sizes, observed = _incidents(history, settings), worlds[BY_WEEKS].length
        facts = LogFacts(
            trial, history.units, observed, len(history.spells), len(sizes), round(sizes.mean()), int(sizes.max())
        )
        notes = [f"skipped {refusal}" for refusal in skipped]
        if unlisted := monitor.counts.refused - len(skipped):
            notes.append(f"skipped {unlisted:,} more")
        if codes := [warning.code for warning in assessment.result.warnings]:
            notes.append(f"`replay` has warnings about this log, and explains them: {', '.join(codes)}")
        min_duration = settings.min_duration * observed // (history.until - history.start + 1)
        return OwnLog(facts, settings, worlds, min_duration, notes)


def _worlds(history: History, settings: TrialSettings) -> dict[str, LogWorld]:
    if (incidents := len(_incidents(history, settings))) < _FEWEST_INCIDENTS:
        raise InputError(
            f"the log is too short to draw trials from. That needs at least {_FEWEST_INCIDENTS} incidents, and it has "
            f"{incidents}. Use a longer log, or leave out --log to try simulated equipment"
        )
    return {BY_WEEKS: LogWorld(history, by_weeks=True), AS_IT_HAPPENED: LogWorld(history, by_weeks=False)}


def _incidents(history: History, settings: TrialSettings) -> Ints:
    """Each one's downtime."""
    return LongRun.of(history, settings.common_cause_window).incidents
