"""The times that a caller puts around a log: up to when it is complete, and from when to look at it."""

from msgspec.structs import replace

from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.table import spell
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import InputMapping, Plan
from stream_monitor.model.results import some_of
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import EARLIEST, LATEST, SECOND


def read_trial_time(value: object, plan: Plan, name: str, trial: str | None = None) -> int | None:
    """As `read_until`, but a time without an offset is in the trials' own `timezone`, where they have one."""
    if trial is not None:
        trials = [plan.settings_of(trial)]
    else:
        has_own_zone = plan.defaults and plan.defaults.zone
        trials = [*plan.trials.values(), *([plan.defaults] if has_own_zone or not plan.trials else [])]
    zones = {_zone_of(each, plan) for each in trials}
    instants = {read_until(value, replace(plan.input, timezone=zone), name) for zone in zones}
    if len(instants) > 1:
        raise InputError(
            f"{name} {spell(value)}: the trials have different time zones ({some_of({z or 'UTC' for z in zones})}), "
            "so give the time with an offset, such as 2026-01-01T00:00+01:00"
        )
    return instants.pop()


def _zone_of(trial: TrialSettings | None, plan: Plan) -> str | None:
    """As for the trial's own `start` and `end`."""
    return (trial.timezone or plan.input.timezone or trial.zone) if trial else plan.input.timezone


def read_stretch(
    since: object, until: object, plan: Plan, names: tuple[str, str], trial: str | None = None
) -> tuple[int | None, int | None]:
    first, last = read_trial_time(since, plan, names[0], trial), read_trial_time(until, plan, names[1], trial)
    if first is not None and last is not None and first >= last:
        raise InputError(f"{names[0]} {spell(since)}: it must be before {names[1]} {spell(until)}")
    return first, last


def read_until(value: object, mapping: InputMapping, name: str) -> int | None:
    """An ISO 8601 time, a datetime, or a number that counts as the log's numbers do. `name` is for errors."""
    if value is None:
        return None
    try:
        instant = (mapping.origin or 0) + float(str(value)) * (mapping.time_unit or SECOND)
    except ValueError:
        try:
            return values.instant(mapping.timezone)(value)
        except ValueError as advice:
            raise InputError(f"{name} {spell(value)}: {advice}") from None
    if not EARLIEST <= instant <= LATEST:
        raise InputError(f"{name} {spell(value)}: not a time between the years 1 and 9999")
    return round(instant)
