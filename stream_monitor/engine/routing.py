"""Sorts events by trial, and refuses those that no trial can take. It needs no trial's history, so any worker can."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from operator import attrgetter

from stream_monitor.model import limits
from stream_monitor.model.events import CORRECTIONS, NEED_NO_UNIT, Batch, Event, Refusal, refusal_of
from stream_monitor.model.plan import Plan, TrialSettings
from stream_monitor.model.proposals import ID_PREFIX, OPERATOR, is_for_the_parties, name_of_replacement, proposal_record
from stream_monitor.model.results import Caution, some_of
from stream_monitor.model.times import NEVER, format_time

_NO_TRIAL = "For a file, choose one with --trial"
_NOT_A_TRIAL = "If that column names no trial, give [input] columns = { trial = false }"
_NO_UNIT = (
    'Under [input], name its column, or give columns = { unit = "{file}" } if each file is for one unit, or leave '
    "such rows out with not under where"
)
_MUST_BE_PROPOSED = (
    "the plan has parties, who must agree to this. Propose a correction on the outage's page or with POST "
    "/api/proposals, and settle a gap with `stream-monitor settle`. An export's own agreements are taken only by a "
    "trial that has not begun"
)
_RESTORED = Caution(
    "record-restored",
    "The operator began this trial from an export, with its proposals, answers and corrections. They were not given "
    "to this service by the parties, so compare them with the last report that you signed.",
)


@dataclass(slots=True)
class TrialBatch:
    """One trial's part of a batch."""

    source: str
    events: list[Event] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)  # besides the batch's

    def refusal(self, position: int, reason: str) -> Refusal:
        return refusal_of(self.events[position], reason, self.source, self.rows[position])

    def refusals(self, reason: str) -> list[Refusal]:
        return [self.refusal(position, reason) for position in range(len(self.events))]


def route(
    batch: Batch,
    plan: Plan,
    begun: Collection[str] = (),
    *,
    latest: int = NEVER,
    settings_of: Callable[[str], TrialSettings | None] | None = None,
    parties: Collection[str] = (),
    is_new: Callable[[str], bool] = lambda _: False,
) -> tuple[dict[str, TrialBatch], list[Refusal]]:
    """The parts by trial, and all the batch's refusals. It fills in the trial and unit that an event may leave out.

    The trials in `begun` count toward the limit on trials, and `settings_of` replaces the plan's settings for them.
    Events dated after `latest` are refused. So is what only the `parties` may do, unless it becomes a proposal.
    But a trial that `is_new` takes an export whole, with what its parties had agreed.
    """
    parts, refusals = {}, list(batch.refusals)
    may_weigh = any(map(attrgetter("quantities"), batch.events))
    for name, part in _by_trial(batch, plan.sole_trial).items():
        settings = None if name is None else (settings_of or plan.settings_of)(name)
        if name is None or settings is None:
            reason = "trial is missing" if name is None else f"trial {name!r} is not in the plan"
            reason += f"; the plan has {some_of(plan.trials)}. " + (_NO_TRIAL if name is None else _NOT_A_TRIAL)
            refusals += part.refusals(reason)
            continue
        if _may_have_faults(part.events, latest):
            part = _sound_part(part, settings, latest, refusals)
        if isinstance(settings.capacity, tuple) or (may_weigh and not settings.capacity_varies):
            part = _weighable_part(part, settings, refusals)
        if parties and not batch.is_signed:
            if any(map(attrgetter("voice"), part.events)) and is_new(name):
                part.warnings.append(_RESTORED)
            else:
                part = _undisputed_part(part, parties, refusals)
        if part.events:
            parts[name] = part
    for name in [name for name in parts if name not in begun][max(limits.TRIALS - len(begun), 0) :]:
        refusals += parts.pop(name).refusals(f"there are already {limits.TRIALS:,} trials, which is the limit")
    return parts, sorted(refusals, key=attrgetter("index"))


def _by_trial(batch: Batch, sole_trial: str | None) -> dict[str | None, TrialBatch]:
    names = {event.trial for event in batch.events}
    if None in names and sole_trial is not None:
        for event in batch.events:
            event.trial = event.trial or sole_trial
        names = names - {None} | {sole_trial}
    if len(names) == 1:
        return {names.pop(): TrialBatch(batch.source, batch.events, list(batch.rows))}
    parts = {name: TrialBatch(batch.source) for name in names}
    for event, row in zip(batch.events, batch.rows, strict=True):
        part = parts[event.trial]
        part.events.append(event)
        part.rows.append(row)
    return parts


def _may_have_faults(events: Sequence[Event], latest: int) -> bool:
    return None in [event.unit for event in events] or (
        latest < NEVER and any(event.time > latest or (event.end or -NEVER) > latest for event in events)
    )


def _weighable_part(part: TrialBatch, settings: TrialSettings, refusals: list[Refusal]) -> TrialBatch:
    """Without the weights that the trial does not take, and the units that would count but have no weight."""
    names = {event.unit for event in part.events if event.unit} if isinstance(settings.capacity, tuple) else set()
    weightless = names - settings.weights_of(names).keys()
    if settings.capacity_varies and not weightless:
        return part
    is_listed, kept = isinstance(settings.units, tuple), TrialBatch(part.source)
    for position, event in enumerate(part.events):
        if event.kind == "capacity" and not settings.capacity_varies:
            advice = "it needs `capacity` and `capacity_varies = true` in the plan"
            refusals.append(part.refusal(position, f"event 'capacity': trial {event.trial!r} takes none; {advice}"))
        elif event.unit in weightless and event.kind not in CORRECTIONS and (event.kind == "start" or not is_listed):
            reason = f"unit {event.unit!r} has no weight: add it to the `capacity` of trial {event.trial!r}"
            refusals.append(part.refusal(position, reason))
        else:
            kept.events.append(event)
            kept.rows.append(part.rows[position])
    return kept


def _undisputed_part(part: TrialBatch, parties: Collection[str], refusals: list[Refusal]) -> TrialBatch:
    kept = TrialBatch(part.source)
    for position, event in enumerate(part.events):
        if is_for_the_parties(event):
            refusals.append(part.refusal(position, f"event {event.kind!r}: {_MUST_BE_PROPOSED}"))
        elif event.id and event.id.startswith(ID_PREFIX):
            refusals.append(part.refusal(position, f"id {event.id!r}: only proposals begin with {ID_PREFIX!r}"))
        else:
            if event.kind == "replace":
                event = proposal_record(name_of_replacement(event), event, OPERATOR, parties, event.time)
            kept.events.append(event)
            kept.rows.append(part.rows[position])
    return kept


def _sound_part(part: TrialBatch, settings: TrialSettings, latest: int, refusals: list[Refusal]) -> TrialBatch:
    units = settings.units or 1
    count = units if isinstance(units, int) else len(units)
    sound = TrialBatch(part.source)
    for position, event in enumerate(part.events):
        needs_unit = event.unit is None and (event.kind not in NEED_NO_UNIT or event.outage_start is not None)
        if (newest := event.time if event.end is None else event.end) > latest:
            reason = f"time {format_time(newest)} is more than an hour ahead of the service's clock"
            refusals.append(part.refusal(position, reason))
        elif needs_unit and (count > 1 or settings.systems):
            reason = f"unit is missing, and trial {event.trial!r} has more than one. {_NO_UNIT}"
            refusals.append(part.refusal(position, reason))
        else:
            if needs_unit and isinstance(units, tuple):
                event.unit = units[0]  # so that it stays that unit's if an amendment adds others
            sound.events.append(event)
            sound.rows.append(part.rows[position])
    return sound
