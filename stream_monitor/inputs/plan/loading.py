"""A whole plan, from a file, from text, or from tables already in memory."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from msgspec import structs

from stream_monitor.inputs.plan.connections import (
    read_kafka,
    read_mqtt,
    read_parties,
    read_struct,
    read_webhook,
    require_whole_sessions,
)
from stream_monitor.inputs.plan.fleet import read_columns
from stream_monitor.inputs.plan.mapping import declared_fields, read_mapping, read_sources, with_trials
from stream_monitor.inputs.plan.table import PlanTable, entries_of
from stream_monitor.inputs.plan.terms import name_in_formulas
from stream_monitor.inputs.plan.textfile import read_text
from stream_monitor.inputs.plan.trials import ambiguous_months, read_trials, unnamed_methods
from stream_monitor.inputs.values.cells import printable
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Access, AlertMapping, InputMapping, Plan
from stream_monitor.model.results import some_of
from stream_monitor.model.settings import TrialSettings

PlanSource = str | PathLike[str] | Mapping[str, Any] | None

DOUBTFUL = "doubtful"  # a comment that begins with this word marks its line as a guess
_MARK = re.compile(rf"# *{DOUBTFUL}\b:?", re.IGNORECASE)


def plan_from(source: PlanSource) -> Plan:
    """A plan as a Python caller gives it: a path, or its tables."""
    if isinstance(source, Mapping):
        return plan_from_tables(source)
    return load_plan(None if source is None else Path(source))


def load_plan(path: Path | None) -> Plan:
    """The plan in a file. With no file, the plan that reports every trial and decides nothing."""
    return Plan() if path is None else parse_plan(read_text(path), str(path), path.parent)


def parse_plan(text: str, source: str = "plan", folder: Path = Path()) -> Plan:
    """`source` names the plan in errors, and the paths in it start from `folder`."""
    return structs.replace(plan_from_tables(_tables_in(text, source), source, folder), doubts=tuple(doubts_in(text)))


def _tables_in(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text.removeprefix("\ufeff"))
    except ValueError as error:
        advice = 'Text, durations and percentages go in straight quotes, as in "5m"'
        raise InputError(f"{source}: not valid TOML: {error}. {advice}") from None
    except RecursionError:
        raise InputError(f"{source}: not valid TOML: nested too deeply") from None


def roster_column(source: PlanSource, trial: str, column: str) -> dict[str, str]:
    """Each unit's value, of a plan that has been read. A plan keeps only the columns that its formulas use."""
    if source is None or isinstance(source, Mapping):
        plan = PlanTable(entries_of(source or {}), "plan", Path())
    else:
        plan = PlanTable(_tables_in(read_text(Path(source)), str(source)), str(source), Path(source).parent)
    plan = replace(plan, encoding=plan.child("input").entries.get("encoding"))
    own = plan.child("trials").child(trial)
    fleet = own if own.entries.keys() & {"units", "roster"} else plan.child("defaults")
    if "roster" not in fleet.entries:
        raise InputError(
            f'--by {column!r}: that is a column of the roster, so give the trial one, as in roster = "units.csv"'
        )
    terms, wanted = read_columns(fleet, (), None), name_in_formulas(column)
    if not (cells := {each.unit or "": each.value.strip() for each in terms if each.name == wanted}):
        raise InputError(
            f"--by {column!r}: the roster's columns are {some_of({each.name for each in terms}) or 'only its names'}"
        )
    return cells


def doubts_in(text: str) -> Iterator[str]:
    for number, line in enumerate(text.split("\n") if DOUBTFUL in text.lower() else (), 1):
        if (mark := _MARK.search(line)) and (setting := line[: mark.start()].strip()) and not setting.startswith("#"):
            why = line[mark.end() :].strip()
            yield printable(f"Line {number}: {setting[:100]}" + (f" ({why[:300]})" if why else ""))


def plan_from_tables(mapping: Mapping[str, Any], source: str = "plan", folder: Path = Path()) -> Plan:
    plan = PlanTable(entries_of(mapping), source, folder)
    _refuse_strays(plan)
    plan.allow(["sources", *Plan.__struct_fields__[: Plan.__struct_fields__.index("unnamed_methods")]])
    sources = read_sources(plan, own_fields := declared_fields(plan))
    input_mapping = structs.replace(read_mapping(plan.child("input"), own_fields), sources=sources)
    trials, defaults = read_trials(replace(plan, encoding=input_mapping.encoding), input_mapping.timezone)
    loaded = Plan(
        trials=trials,
        defaults=defaults,
        input=input_mapping,
        kafka=read_kafka(plan.child("kafka"), sources) if "kafka" in plan.entries else None,
        mqtt=read_mqtt(plan.child("mqtt"), sources) if "mqtt" in plan.entries else None,
        alertmanager=read_struct(plan.child("alertmanager"), AlertMapping, {}),
        webhooks=tuple(map(read_webhook, plan.children("webhooks"))) if "webhooks" in plan.entries else (),
        parties=read_parties(plan) if "parties" in plan.entries else {},
        access=read_struct(plan.child("access"), Access, {}),
        unnamed_methods=unnamed_methods(plan),
        ambiguous=ambiguous_months(plan, trials, defaults),
    )
    _check_sources(loaded, plan)
    if input_mapping.format:
        require_whole_sessions(plan.child("mqtt"), "topic", loaded.mqtt.topic if loaded.mqtt else None)
    sources = {name: with_trials(each, loaded, plan.child("sources").child(name)) for name, each in sources.items()}
    input_mapping = with_trials(structs.replace(input_mapping, sources=sources), loaded, plan.child("input"))
    return structs.replace(loaded, input=input_mapping)


def _check_sources(loaded: Plan, plan: PlanTable) -> None:
    tables = [(plan.child("defaults"), loaded.defaults)]
    tables += zip(map(plan.child("trials").child, plan.child("trials").entries), loaded.trials.values(), strict=False)
    for table, settings in tables:
        for name in set(settings.sources or () if settings else ()) - loaded.input.sources.keys():
            raise table.error(
                "sources", f"there is no [sources.{name}]; the plan has {some_of(loaded.input.sources) or 'none'}"
            )


def _refuse_strays(plan: PlanTable) -> None:
    """A good key that was written above its table's heading."""
    for key in plan.entries:
        if key in TrialSettings.__struct_fields__ and not (key == "sources" and isinstance(plan.entries[key], Mapping)):
            raise plan.error(key, "belongs under a trial's heading, such as [trials.pumps], or under [defaults]")
        if key in InputMapping.__struct_fields__ and key not in (*Plan.__struct_fields__, "sources", "only"):
            raise plan.error(key, "belongs under the heading [input]")
        if key in Access.__struct_fields__:
            raise plan.error(key, "belongs under the heading [access]")
