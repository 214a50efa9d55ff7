"""`stream-monitor replay`"""

import codecs
import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

import click
import msgspec

from stream_monitor.cli import options
from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.statement import Keys, Statement, read_keys
from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.logs import Columns
from stream_monitor.inputs.plan import load_plan
from stream_monitor.inputs.until import read_stretch
from stream_monitor.model.batches import Refusal
from stream_monitor.model.errors import InputError
from stream_monitor.model.results import EventCounts, TrialResult, some_of
from stream_monitor.model.times import to_datetime
from stream_monitor.offline.replay import replay_batches
from stream_monitor.outputs.files import whole_file, write_whole
from stream_monitor.outputs.terminal.progress import reading_progress
from stream_monitor.outputs.wording import count, terminal_safe


@click.command
@options.files
@options.config(required=False)
@click.option("--from", "since", metavar="TIME", help="Give the figures from then on. Verdicts stay the whole trial's.")
@options.until
@click.option("--trial", metavar="NAME", help="Report this trial alone. It takes the rows that name none.")
@click.option(
    "--by",
    metavar="KEYS",
    multiple=True,
    help="Break the time down by unit, part (of a system), category, month, quarter, year or a criterion's name; "
    "or by several, as in unit,month.",
)
@click.option("--csv", metavar="FILE.csv", type=Path, help="Write the breakdown, in hours.")
@click.option("--ledger", metavar="FILE.csv", type=Path, help="Write each outage, and how it counted.")
@click.option(
    "--workings",
    metavar="FILE.csv",
    type=Path,
    help="Write each period's, unit's or ticket's value, limit, outcome and amount. FILE.json is written as JSON.",
)
@click.option(
    "--require",
    type=click.Choice(["accept", "reject", "stop"]),
    help="Exit with status 1 unless every trial has this outcome.",
)
@options.skip_bad
@options.as_json
def run(
    files: Sequence[str],
    config: Path | None,
    since: str | None,
    until: str | None,
    trial: str | None,
    by: Sequence[str],
    csv: Path | None,
    ledger: Path | None,
    workings: Path | None,
    require: str | None,
    skip_bad: bool,
    as_json: bool,
) -> None:
    _check_outputs({"--ledger": ledger, "--csv": csv, "--workings": workings}, [*files, config or "-"])
    by = list(dict.fromkeys(by or ["unit"] * bool(csv)))
    if csv and len(by) > 1:
        raise InputError("--csv holds one breakdown: give --by once. Join several keys with commas, as in unit,month")
    plan = load_plan(config)
    first, vouched = read_stretch(since, until, plan, ("--from", "--until"), trial)
    columns: list[Columns] = []
    with reading_progress(files) as on_progress:
        batches = read_files(files, plan.input_for(trial), on_progress, lambda reader: columns.append(reader.columns))
        monitor, skipped = replay_batches(batches, plan, until=vouched, skip_bad=skip_bad, trial=trial)
    assessments = [monitor.assess(name) for name in (monitor.names() if trial is None else [trial])]
    _list_skipped(skipped, monitor.counts.refused)
    breakdowns = [read_keys(each, assessments, "--by") for each in by]
    statements = [Statement(each, plan, first) for each in assessments]
    if ledger:
        _write_ledger(ledger, assessments)
    if workings:
        _write_workings(workings, assessments)
    if csv:
        _write_csv(csv, statements, breakdowns[0])
    (_print_json if as_json else _print_tables)(statements, breakdowns, monitor.counts)
    if not as_json:
        _print_columns(columns)
    if require:
        _insist(require, assessments)


def _check_outputs(outputs: Mapping[str, Path | None], inputs: Sequence[str | Path]) -> None:
    paths = {flag: path for flag, path in outputs.items() if path}
    for flag, path in paths.items():
        if path.exists() and any(Path(each).exists() and path.samefile(each) for each in inputs):
            raise InputError(f"{flag} {path}: that would overwrite a file that is being read")
    if len({path.resolve() for path in paths.values()}) < len(paths):
        raise InputError(f"{' and '.join(paths)} name the same file")


def _document(statement: Statement, breakdowns: Sequence[Keys]) -> dict[str, object]:
    document: dict[str, object] = msgspec.to_builtins(statement.result(breakdowns))
    if statement.since is not None:
        document["since"] = to_datetime(statement.start)
    if breakdowns:
        document["breakdowns"] = {",".join(keys): statement.slices(keys) for keys in breakdowns}
    return document


def _print_json(statements: Sequence[Statement], breakdowns: Sequence[Keys], counts: EventCounts) -> None:
    trials = [_document(each, breakdowns) for each in statements]
    options.print_json({"trials": trials, "events": counts})


def _print_tables(statements: Sequence[Statement], breakdowns: Sequence[Keys], counts: EventCounts) -> None:
    from stream_monitor.outputs.terminal import trial as terminal
    from stream_monitor.outputs.terminal.console import open_console, plain_text, say
    from stream_monitor.outputs.terminal.statement import print_breakdown, print_part

    console = open_console()
    for each in statements:
        whole = partial(terminal.print_trial, console, each.whole_result(breakdowns), each.assessment.settings)
        if each.since is None:
            whole()
        else:
            print_part(console, each)
        for keys in breakdowns:
            print_breakdown(console, keys, each.slices(keys))
        if each.since is not None:
            say(console, plain_text("--from makes no verdict. What follows is of the whole trial.", "bold"))
            console.print()
            whole()
        console.print()
    terminal.print_counts(console, counts)


def _print_columns(of_each_log: Sequence[Columns]) -> None:
    from stream_monitor.outputs.terminal.check import column_lines, print_lines
    from stream_monitor.outputs.terminal.console import open_console

    print_lines(open_console(), column_lines(of_each_log))


def _list_skipped(skipped: Sequence[Refusal], total: int) -> None:
    for refusal in skipped:
        print(terminal_safe(f"skipped {refusal}"), file=sys.stderr)
    if total > len(skipped):
        print(f"skipped {count(total - len(skipped), 'more row')}", file=sys.stderr)


def _write_ledger(path: Path, assessments: Sequence[Assessment]) -> None:
    from stream_monitor.outputs.ledger_csv import ledger_csv

    with whole_file(path) as file:
        file.write(codecs.BOM_UTF8)  # without the mark, Excel garbles accents
        file.writelines(map(str.encode, ledger_csv((each.result.trial, each.ledger) for each in assessments)))


def _write_workings(path: Path, assessments: Sequence[Assessment]) -> None:
    from stream_monitor.outputs.workings import workings_csv, workings_json

    with whole_file(path) as file:
        file.writelines(
            map(str.encode, (workings_json if path.suffix.lower() == ".json" else workings_csv)(assessments))
        )


def _write_csv(path: Path, statements: Sequence[Statement], keys: Keys) -> None:
    from stream_monitor.outputs.statement_csv import statement_csv

    write_whole(path, statement_csv((each, each.slices(keys)) for each in statements))


def _has(outcome: str, result: TrialResult) -> bool:
    return any(each.outcome == "stop" for each in result.decisions) if outcome == "stop" else result.outcome == outcome


def _insist(outcome: str, assessments: Sequence[Assessment]) -> None:
    results = [each.result for each in assessments]
    lacking = {each.trial for each in results if not _has(outcome, each)}
    if lacking or not results:
        print(f"--require {outcome}: not met by {some_of(lacking) or 'any trial'}", file=sys.stderr)
        sys.exit(1)
