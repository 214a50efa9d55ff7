"""Results as a person wants them in a terminal. Every string goes in as `Text`, so none is read as markup."""

import re

from rich.console import Console
from rich.text import Text

from stream_monitor.engine.holds import hold_sentence
from stream_monitor.model.results import EventCounts, Interval, TrialResult
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs import verdicts, wording
from stream_monitor.outputs.terminal.console import outcome_style, plain_table, plain_text, say
from stream_monitor.outputs.terminal.criteria import print_criteria
from stream_monitor.outputs.wording import count, duration, has_range, percent, percent_range


def print_trial(console: Console, result: TrialResult, settings: TrialSettings) -> None:
    as_of = f"as of {wording.moment(result.as_of)}" if result.as_of else "no events yet"
    console.print(Text.assemble(plain_text(result.trial, "bold"), f"  {as_of}, method {result.method}"))
    console.print(plain_table([], _figures(result, settings)))
    if has_range(result.availability):
        say(console, plain_text(verdicts.interval_sentence(result, settings), "dim"))
    for hold in result.holds:
        label = (f"settled ({hold.cause}): ", "dim") if hold.settled else (f"held ({hold.cause}): ", "bold yellow")
        words = f"{hold_sentence(hold)} {hold.cure or ''}".rstrip()
        sentence, *lines = re.split(r";? Line (?=\d+: )", words) if hold.cause == "doubtful-plan" else [words]
        say(console, Text.assemble(plain_text(*label), plain_text(sentence)))
        for line in lines:
            say(console, plain_text(f"  Line {line.rstrip('.')}"))
    for sentence, outcome in verdicts.verdict_sentences(result, settings):
        say(console, plain_text(sentence, outcome_style(outcome)))
    for sentence in (
        *verdicts.dispute_sentences(result),
        *verdicts.progress_sentences(verdicts.open_progress(result), settings),
        *verdicts.guard_sentences(result, settings),
    ):
        say(console, plain_text(sentence))
    print_criteria(console, result, settings)
    held = {hold.cause for hold in result.holds if not hold.settled}
    for warning in (each for each in result.warnings if each.code not in held):
        say(console, Text.assemble((f"warning ({warning.code}): ", "yellow"), plain_text(warning.message)))


def print_counts(console: Console, counts: EventCounts) -> None:
    summary = f"{count(counts.read, 'event')} read, {count(counts.duplicate, 'duplicate')}, {counts.refused:,} refused"
    console.print(Text(summary, "dim"))


def capacity_rows(result: TrialResult) -> list[list[str]]:
    if not result.weighted_availability:
        return []
    lost, possible = map(wording.quantity, (result.lost_capacity_hours, result.possible_capacity_hours))
    return [
        ["Weighted", f"{percent(result.weighted_availability.estimate)}  ({lost} of {possible} capacity-hours lost)"]
    ]


def _figures(result: TrialResult, settings: TrialSettings) -> list[list[str]]:
    def measured(interval: Interval) -> str:
        bounds = f"{wording.stated_percent(settings.confidence)} interval {percent_range(interval)}"
        return f"{percent(interval.estimate)}  ({bounds if has_range(interval) else 'too early for an interval'})"

    rows = [["Availability", measured(result.availability)]]
    if has_range(result.band):
        rows.append(["Band", f"{percent_range(result.band)}  (holds however often you look)"])
    if result.interval_reliability:
        rows.append(
            [verdicts.measure_name(settings).removeprefix("the ").capitalize(), measured(result.interval_reliability)]
        )
    rows += capacity_rows(result)
    times = (result.up_seconds, result.down_seconds, result.excluded_seconds)
    at_end = " at the end" * (result.units_down > 0 and verdicts.has_ended(result, settings))
    return [
        *rows,
        ["Systems" if settings.systems else "Units", f"{result.units:,}  ({result.units_down:,} down{at_end})"],
        ["Outages", f"{result.outages:,}"],
        ["Time", "{} up, {} down, {} excluded".format(*map(duration, times))],
        ["MTBF", duration(result.mtbf_seconds)],
        ["MTTR", duration(result.mttr_seconds)],
    ]
