"""A plan whose `max_outage` is still to be chosen. Only the planner takes one, since it helps with that choice."""

import tomllib
from pathlib import Path

from msgspec.structs import replace

from stream_monitor.inputs.plan.loading import load_plan, plan_from_tables
from stream_monitor.inputs.plan.textfile import read_text
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import SECOND
from stream_monitor.rules.methods import method_named

_STAND_IN = 987_654_321 * SECOND  # no plan has this of its own


def load_draft(path: Path) -> Plan:
    """As `load_plan`, but a method that cuts incidents at `max_outage` may lack it."""
    try:
        return load_plan(path)
    except InputError as refusal:
        try:
            tables = tomllib.loads(read_text(path).removeprefix("\ufeff"))
            defaults = {"max_outage": f"{_STAND_IN // SECOND}s", **tables.get("defaults", {})}
        except (ValueError, TypeError, RecursionError):
            raise refusal from None
        plan = plan_from_tables(tables | {"defaults": defaults}, str(path), path.parent)
        return replace(
            plan,
            trials={name: _opened(settings, refusal) for name, settings in plan.trials.items()},
            defaults=_opened(plan.defaults, refusal) if plan.defaults and "defaults" in tables else None,
        )


def _opened(settings: TrialSettings, refusal: InputError) -> TrialSettings:
    def without_stand_in(method: str | None, max_outage: int | None) -> int | None:
        if max_outage != _STAND_IN:
            return max_outage
        if method and "max_outage" in (user := method_named(method)).needs and not user.cuts_incidents:
            raise refusal from None  # there it is a promise, which no simulation can make
        return None

    criteria = tuple(
        replace(each, test=test and replace(test, max_outage=without_stand_in(test.method, test.max_outage)))
        for each in settings.criteria
        for test in [each.test]
    )
    return replace(settings, max_outage=without_stand_in(settings.method, settings.max_outage), criteria=criteria)
