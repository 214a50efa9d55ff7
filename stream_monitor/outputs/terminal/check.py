"""What `check` and `init` print: the plan as it was understood, and how each log would be read."""

import json
import shlex
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.text import Text

from stream_monitor.engine.replay import ReplayMonitor
from stream_monitor.inputs.logs import Columns
from stream_monitor.inputs.values.cells import listed, shown
from stream_monitor.ledger.doubts.audit import audit
from stream_monitor.model.batches import Refusal
from stream_monitor.model.doubts import OF_FORMULAS, OF_READING
from stream_monitor.model.plan import ALL_FIELDS, Plan
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.results import Caution
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import format_time, spell_duration
from stream_monitor.offline.inspection import Inspection
from stream_monitor.outputs import risks, terms
from stream_monitor.outputs.settings import in_effect
from stream_monitor.outputs.wording import count, terminal_safe
from stream_monitor.rules.criteria.contract import unseen_categories, zone_warnings
from stream_monitor.rules.criteria.demonstration import overall_producer_risk
from stream_monitor.rules.methods import method_named, method_names

Line = tuple[str, str]  # its text and its style

_TRIALS_SHOWN = 20
_ITEMS_SHOWN = 8
_CONTENT_SHOWN = 200


def print_lines(console: Console, lines: Iterable[Line]) -> None:
    for text, style in lines:
        console.print(Text(terminal_safe(text), style), soft_wrap=True)  # unbroken, so that TOML can be copied


def plan_lines(name: str, plan: Plan) -> Iterator[Line]:
    yield f"{name}: the plan is valid, with {count(len(plan.trials), 'trial')}.", "bold green"
    yield from _doubt_lines(plan)
    for trial, settings in list(plan.trials.items())[:_TRIALS_SHOWN]:
        yield from _settings_lines(f"Trial {shown(trial)}", settings)
    if len(plan.trials) > _TRIALS_SHOWN:
        yield f"... and {count(len(plan.trials) - _TRIALS_SHOWN, 'more trial')}", ""
    if plan.defaults:
        yield from _settings_lines("Any other trial", plan.defaults)


def log_lines(log: Inspection, plan: Plan) -> Iterator[Line]:
    yield "", ""
    yield (f"{log.source}: {log.description}" if log.description else log.source), "bold"
    yield from (_fact(label, text) for label, text in reading_facts(log, plan))
    yield from ((f"  warning ({warning.code}): {warning.message}", "yellow") for warning in log.warnings)
    yield from ((f"  {fault}", "red") for fault in log.faults())
    if log.refused > len(log.refusals):
        yield f"  ... and {count(log.refused - len(log.refusals), 'more refused row')}", "red"


def message_lines(
    topic: str, content: str, events: Sequence[FlatRecord], refusals: Sequence[Refusal], warnings: Sequence[Caution]
) -> Iterator[Line]:
    yield f"{topic}: {' '.join(content[:_CONTENT_SHOWN].split())}{'...' if len(content) > _CONTENT_SHOWN else ''}", ""
    yield from ((f"  {_event(event)}", "green") for event in events[:_ITEMS_SHOWN])
    yield from ((f"  warning ({each.code}): {each.message}", "yellow") for each in warnings)
    yield from ((f"  refused: {each.reason}", "red") for each in refusals[:_ITEMS_SHOWN])
    if not (events or refusals):
        yield "  no event", "dim"


def listening_lines(messages: int, events: int, refused: int) -> Iterator[Line]:
    if messages:
        yield f"In all: {count(messages, 'message')}, {count(events, 'event')}, {refused:,} refused.", "bold"
    else:
        yield "No message came. Check the topic, or listen for longer with --seconds.", "yellow"


def mapping_lines(table: str) -> Iterator[Line]:
    yield from (("", ""), ("# For the plan, as a start. `stream-monitor init` writes a whole one.", "dim"))
    yield from ((line, "cyan") for line in table.rstrip("\n").split("\n"))


def next_steps(plan: Plan, logs: Sequence[str], written: Path | None) -> Iterator[Line]:
    """After `init`."""
    yield "", ""
    if written:
        yield f"Wrote {written}.", "bold green"
    yield from _doubt_lines(plan)
    if written:
        yield f"Next: stream-monitor replay {shlex.join([*logs, '--config', str(written)])}", "bold"


def _doubt_lines(plan: Plan) -> Iterator[Line]:
    if doubts := plan.doubts:
        yield "warning (doubtful-plan): these lines are guesses. Check each, and then delete its comment.", "yellow"
        yield from ((f"  {doubt}", "yellow") for doubt in doubts)


def column_lines(of_each_log: Iterable[Columns]) -> Iterator[Line]:
    """The columns that `replay` used: one line, unless its logs differ."""
    lines = (
        ", ".join(f"{field} {_sources(columns[field])}" for field in _in_order(columns))
        + ("" if "unit" in columns else ", and no unit")
        for columns in of_each_log
        if columns
    )
    yield from ((f"Columns: {line}", "dim") for line in list(dict.fromkeys(lines))[:_ITEMS_SHOWN])


def _in_order(columns: Columns) -> list[str]:
    """The details and meters come last."""
    return [field for field in dict.fromkeys((*ALL_FIELDS, *columns)) if field in columns]


def _sources(columns: Sequence[tuple[str, ...]]) -> str:
    return "from " + " or ".join(" + ".join(map(shown, headings)) for headings in columns[:_ITEMS_SHOWN])


def fit_lines(monitor: ReplayMonitor) -> Iterator[Line]:
    """How the logs, taken together, fit the plan's trials."""
    counts = monitor.counts
    yield "", ""
    duplicates = count(counts.duplicate, "duplicate")
    yield f"In all: {count(counts.read, 'row')} read, {duplicates}, {counts.refused:,} refused.", "bold"
    for name in list(monitor.trials)[:_TRIALS_SHOWN] if counts.read > counts.refused else ():
        ledger = (assessment := monitor.assess(name)).ledger
        for warning in (
            *audit(ledger.table, ledger.settings, to_end=ledger.until == ledger.settings.end).warnings,
            *unseen_categories(ledger),
            *(each for each in assessment.result.warnings if each.code in OF_FORMULAS),
        ):
            if warning.code in OF_READING:  # each file has shown its own
                continue
            yield f"  warning ({warning.code}) for {shown(name)}: {warning.message}", "yellow"


def _settings_lines(title: str, settings: TrialSettings) -> Iterator[Line]:
    yield "", ""
    rules = f"{' and '.join(settings.rules) or 'no'} rule{'s' * (len(settings.rules) > 1)}"
    criteria = f"{len(settings.criteria)} {'criterion' if len(settings.criteria) == 1 else 'criteria'}"
    yield (
        f"{title}: " + (f"{criteria}{f', and the {rules}' * bool(settings.rules)}" if settings.criteria else rules),
        "bold",
    )
    keys = {key: value for key, value in in_effect(settings).items() if key != "criteria"}
    for_other_methods = {key for name in method_names() for key in method_named(name).reads}
    for_other_methods -= set(method_named(settings.method).reads)
    for key, value in keys.items():
        if key not in for_other_methods:
            yield _fact(key, _plain(value))
    for criterion in settings.criteria:
        yield f"  criterion {shown(criterion.name)}: {terms.in_words(criterion, settings)}.", ""
        sentences = *terms.read_back(criterion, settings), *risks.risk_sentences(settings.clause_of(criterion))
        yield from ((f"    {sentence}", "") for sentence in sentences)
    if (risk := overall_producer_risk(settings)) is not None:
        yield f"  {risks.overall_risk_sentence(risk)}", ""
    for warning in zone_warnings(settings, settings.start):
        yield f"  warning ({warning.code}): {warning.message}", "yellow"


def _plain(value: Any, is_inner: bool = False) -> str:
    if not isinstance(value, dict | list):
        return value if isinstance(value, str) else json.dumps(value)
    if isinstance(value, dict):
        items = [f"{key} = {_plain(item, True)}" for key, item in value.items()]
    else:
        items = [_plain(item, True) for item in value]
    text = ", ".join(items[:_ITEMS_SHOWN]) + (f", ... ({len(items):,} in all)" if len(items) > _ITEMS_SHOWN else "")
    return f"({text})" if is_inner and len(items) > 1 else text


def _fact(label: str, text: str) -> Line:
    return f"  {label:<20} {text}", ""


def reading_facts(log: Inspection, plan: Plan) -> list[tuple[str, str]]:
    return [(label, text) for label, text in (*_layout_facts(log), *_content_facts(log, plan)) if text]


def _layout_facts(log: Inspection) -> Iterator[tuple[str, str]]:
    yield from ((field, _sources(log.columns[field])) for field in _in_order(log.columns))
    yield "not used", listed(list(log.unused))
    words = [f"{shown(word)} is {kind.removeprefix('state-')}" for word, kind in log.words.items() if word != kind]
    yield "words", ", ".join(words[: 3 * _ITEMS_SHOWN])
    yield from log.notes.items()


def _content_facts(log: Inspection, plan: Plan) -> Iterator[tuple[str, str]]:
    if log.error is None:
        kinds = ", ".join(f"{number:,} {kind}" for kind, number in log.kinds.most_common())
        yield "events", f"{log.kinds.total():,} ({kinds})" if kinds else "none"
    yield "left out by where", count(log.left_out, "row") if log.left_out else ""
    yield "units", f"{len(log.units):,}: {listed(sorted(log.units), 5)}" if log.units else ""
    if log.span:
        yield "times", " to ".join(map(format_time, log.span))
        yield "local time zone", plan.input.zone or ""
    yield from ((f"row {row}", _event(event)) for row, event in log.first)


def _detail(key: str, value: float | str) -> float | str:
    if key.endswith(":time"):
        return format_time(int(value))
    return spell_duration(int(value)) if key.endswith(":duration") else value


def _event(event: FlatRecord) -> str:
    when = f"at {format_time(event.time)}"
    if event.kind == "retract" and event.revision:
        return f"the record {shown(event.id)} is deleted"
    if event.kind == "outage":
        when = f"from {format_time(event.time)}" + (
            ", still down" if event.end is None else f" to {format_time(event.end)}"
        )
    details = {"unit": event.unit, "category": event.category, "id": event.id, "outage": event.outage, "ref": event.ref}
    given = details | (event.quantities.exported() if event.quantities else {})
    given |= {key.partition(":")[0]: _detail(key, value) for key, value in (event.details or {}).items()}
    return ", ".join([f"{event.kind} {when}", *(f"{name} {shown(it)}" for name, it in given.items() if it is not None)])
