"""Sorts events by trial, and refuses those that no trial can take. It needs no trial's history, so any worker can."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import cache
from operator import attrgetter

import numpy as np
from msgspec import structs

from stream_monitor.model import limits
from stream_monitor.model.arrays import Flags
from stream_monitor.model.batches import HARMLESS, Batch, Events, Refusal
from stream_monitor.model.columns import Coded
from stream_monitor.model.events import CORRECTIONS, EVERY_SOURCE, fingerprint
from stream_monitor.model.marks import MARKS, PARTIES_WORDS, ReplaceMark
from stream_monitor.model.plan import Plan
from stream_monitor.model.proposals import ID_PREFIX, OPERATOR, is_for_the_parties, proposal_record
from stream_monitor.model.records import NEED_NO_UNIT
from stream_monitor.model.results import Caution, some_of
from stream_monitor.model.settings import TrialSettings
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


def route(
    batch: Batch,
    plan: Plan,
    begun: Collection[str] = (),
    *,
    latest: int = NEVER,
    settings_of: Callable[[str], TrialSettings | None] | None = None,
    parties: Collection[str] = (),
    is_new: Callable[[str], bool] = lambda _: False,
) -> tuple[dict[str, Batch], list[Refusal]]:
    """The parts by trial, and all the batch's refusals. It fills in the trial and unit that an event may leave out.

    The trials in `begun` count toward the limit on trials, and `settings_of` replaces the plan's settings for them.
    Events dated after `latest` are refused. So is what only the `parties` may do, unless it becomes a proposal.
    But a trial that `is_new` takes an export whole, with what its parties had agreed.
    """
    parts, refusals = dict[str, Batch](), list(batch.refusals)
    for name, events in by_trial(_with_trials_of_sources(batch, plan), plan.sole_trial):
        part = _Part(events, refusals)
        settings = None if name is None else (settings_of or plan.settings_of)(name)
        if name is None or settings is None:
            part.refuse_all(_no_such_trial(name, plan))
            continue
        if name not in begun and (ambiguity := plan.ambiguity_of(name)):
            part.refuse_all(ambiguity, is_lost=False)
        _check_sources(part, name, plan.sources_of(settings))
        _check_times(part, latest)
        _check_units(part, name, settings)
        _check_weights(part, name, settings)
        _keep_declared(part, name, [settings, plan.settings_of(name) or settings])
        if parties and not batch.is_signed:
            _check_parties(part, parties, is_new(name))
        if len(part.events):
            parts[name] = part.batch
    new_trials = [name for name in parts if name not in begun]
    for name in new_trials[max(limits.TRIALS - len(begun), 0) :]:
        _Part(parts.pop(name), refusals).refuse_all(f"there are already {limits.TRIALS:,} trials, which is the limit")
    return parts, sorted(refusals, key=attrgetter("index"))


def with_trial(batch: Batch, name: str | None) -> Batch:
    """The batch, in which the events that name no trial are for this one."""
    return replace(batch, events=replace(batch.events, trial=batch.events.trial.map(lambda own: own or name)))


def by_trial(batch: Batch, sole_trial: str | None) -> Iterator[tuple[str | None, Batch]]:
    if not len(batch.events):
        return
    batch = replace(with_trial(batch, sole_trial), refusals=[])
    trials = batch.events.trial.compacted()
    if len(trials.values) == 1:
        yield trials.values[0], batch
        return
    order, sizes = trials.codes.argsort(kind="stable"), np.bincount(trials.codes)
    yield from zip(trials.values, map(batch.take, np.split(order, sizes.cumsum()[:-1])), strict=True)


class _Part:
    """One trial's events. Those that a check refuses move to the list of refusals."""

    def __init__(self, batch: Batch, refusals: list[Refusal]) -> None:
        self.batch, self._refusals = batch, refusals

    @property
    def events(self) -> Events:
        return self.batch.events

    @events.setter
    def events(self, events: Events) -> None:
        self.batch = replace(self.batch, events=events)

    def refuse(self, chosen: Flags, reason: Callable[[int], str], *, is_lost: bool = True) -> None:
        """`reason` gets the place of each chosen event. Unless it `is_lost`, the trial was never meant to have it."""
        if places := chosen.nonzero()[0].tolist():
            refusals = (self.batch.refusal(place, reason(place)) for place in places)
            self._refusals += (each if is_lost else structs.replace(each, gist=HARMLESS) for each in refusals)
            self.batch = self.batch.only(~chosen)

    def refuse_all(self, reason: str, *, is_lost: bool = True) -> None:
        self.refuse(np.ones(len(self.events), dtype=bool), lambda _: reason, is_lost=is_lost)


def _no_such_trial(name: str | None, plan: Plan) -> str:
    if name is None:
        return f"trial is missing; the plan has {some_of(plan.trials)}. {_NO_TRIAL}"
    return f"trial {name!r} is not in the plan; the plan has {some_of(plan.trials)}. {_NOT_A_TRIAL}"


def _sources_of(batch: Batch) -> Coded[str]:
    return batch.events.origin.map(lambda origin: origin.source if origin else batch.source_name)


def _with_trials_of_sources(batch: Batch, plan: Plan) -> Batch:
    """An event that names no trial is for the one that its source feeds."""
    if plan.sole_trial or not plan.input.sources:
        return batch
    events = batch.events
    sole = _sources_of(batch).map(cache(plan.sole_trial_of))
    return replace(batch, events=replace(events, trial=events.trial.overlaid(events.trial.missing(), sole)))


def _check_sources(part: _Part, name: str, own: Collection[str]) -> None:
    if part.batch.source_name or not part.events.origin.is_blank:
        sources = _sources_of(part.batch)
        is_foreign = sources.where(lambda source: source not in ("", EVERY_SOURCE, *own))
        part.refuse(is_foreign, lambda place: f"trial {name!r} has no source {sources[place]!r}", is_lost=False)


def _check_times(part: _Part, latest: int) -> None:
    if latest < NEVER:
        times = part.events.latest
        ahead = "is more than an hour ahead of the service's clock"
        part.refuse(times > latest, lambda place: f"time {format_time(times[place])} {ahead}")


def _check_units(part: _Part, name: str, settings: TrialSettings) -> None:
    events, units = part.events, settings.units or 1
    if None not in events.unit.values:
        return
    names_an_outage = events.extra.where(lambda extra: extra and extra.outage_start is not None)
    lacks_unit = events.unit.missing() & (~events.of_kind(*NEED_NO_UNIT) | names_an_outage)
    if settings.systems or (units if isinstance(units, int) else len(units)) > 1:
        part.refuse(lacks_unit, lambda _: f"unit is missing, and trial {name!r} has more than one. {_NO_UNIT}")
    elif isinstance(units, tuple):
        # With its name, an event stays that unit's if an amendment adds others.
        part.events = replace(events, unit=events.unit.overlaid(lacks_unit, Coded.same(units[0], len(events))))


def _check_weights(part: _Part, name: str, settings: TrialSettings) -> None:
    """Refuses the weights that the trial does not take, and the units that would count but have no weight."""
    if not settings.capacity_varies:
        advice = "it needs `capacity` and `capacity_varies = true` in the plan"
        part.refuse(part.events.of_kind("capacity"), lambda _: f"event 'capacity': trial {name!r} takes none; {advice}")
    if not isinstance(settings.capacity, tuple):
        return
    events, units = part.events, part.events.unit.compacted()
    weights = settings.weights_of(filter(None, units.values))
    would_count = (
        events.of_kind("start") if isinstance(settings.units, tuple) else ~events.of_kind(*CORRECTIONS, *MARKS)
    )
    part.refuse(
        would_count & units.where(lambda unit: unit and unit not in weights),
        lambda place: f"unit {units[place]!r} has no weight: add it to the `capacity` of trial {name!r}",
    )


def _keep_declared(part: _Part, name: str, versions: Sequence[TrialSettings]) -> None:
    """One file may serve several trials. The plan's newest settings count too, since they may yet be amended in."""
    if part.events.details:
        declared = {detail.key for settings in versions for detail in settings.details}
        part.events = replace(
            part.events, details={key: it for key, it in part.events.details.items() if key in declared}
        )
    if (is_meter := part.events.of_kind("meter")).any():
        meters, named = {meter.name for settings in versions for meter in settings.meters}, part.events.category
        is_unknown = is_meter & named.where(lambda meter: meter not in meters)
        part.refuse(is_unknown, lambda place: f"trial {name!r} has no meter {named[place]!r}", is_lost=False)


def _check_parties(part: _Part, parties: Collection[str], is_new: bool) -> None:
    events = part.events
    if is_new and events.of_kind(*PARTIES_WORDS).any():
        part.batch = replace(part.batch, warnings=[*part.batch.warnings, _RESTORED])
        return
    if not is_new and any(events.revision.values):
        part.events = events.with_revisions(
            events.revision.map(lambda it: it and structs.replace(it, parties=(*parties,)))
        )
    is_disputed = events.of_kind(*CORRECTIONS, *MARKS)
    is_disputed[is_disputed] = [is_for_the_parties(record) for record in events.only(is_disputed)]
    part.refuse(is_disputed, lambda place: f"event {events[place].kind!r}: {_MUST_BE_PROPOSED}", is_lost=False)

    ids = part.events.id.compacted()
    is_reserved = ids.where(lambda name: name and name.startswith(ID_PREFIX))
    part.refuse(is_reserved, lambda place: f"id {ids[place]!r}: only proposals begin with {ID_PREFIX!r}")

    for place in part.events.of_kind("replace").nonzero()[0].tolist():
        if isinstance(mark := part.events[place], ReplaceMark):
            name = f"{fingerprint(f'{mark.trial}/{mark.id}'.encode()):016x}"  # the same if the request is repeated
            proposal = Events.of([proposal_record(name, [mark], OPERATOR, parties, mark.time)])
            before, after = part.events.take(slice(place)), part.events.take(slice(place + 1, None))
            part.events = Events.joined([before, proposal, after])
