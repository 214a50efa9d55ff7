"""`stream-monitor report`"""

import gc
import sys
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path

import click

from stream_monitor.cli import options
from stream_monitor.cli.options import DEFAULT_DATA
from stream_monitor.clock import wall_clock
from stream_monitor.engine.assessment import Assessment
from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.plan import load_plan
from stream_monitor.inputs.until import read_trial_time
from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.results import Caution, some_of
from stream_monitor.offline.replay import replay_batches
from stream_monitor.outputs.files import write_whole
from stream_monitor.outputs.terminal.progress import reading_progress, working
from stream_monitor.outputs.wording import count, terminal_safe


@click.command
@click.argument("files", metavar="[FILE...]", nargs=-1)
@options.config()
@click.option("--out", metavar="FILE.html", type=Path, required=True, help="Where to write the report.")
@click.option("--trial", metavar="NAME", help="The trial; needed where there are several.")
@click.option(
    "--data", metavar="DIR", type=Path, help=f"With no FILE, read the service's data folder ({DEFAULT_DATA})."
)
@options.until
@options.skip_bad
@click.option(
    "--period",
    metavar="PERIOD",
    help="Only this month, quarter or year: 2026-03, 2026-Q1 or 2026; or month-14 or year-2, from the start.",
)
def run(
    files: Sequence[str],
    config: Path,
    out: Path,
    trial: str | None,
    data: Path | None,
    until: str | None,
    skip_bad: bool,
    period: str | None,
) -> None:
    from stream_monitor.outputs.report import WHAT_IT_PROVES, Report, closed_report, draft_report, make_report

    if files and data:
        raise InputError("give event files or --data, not both")
    if skip_bad and not files:
        raise InputError("--skip-bad is for event files")
    if out.exists() and any(each.exists() and out.samefile(each) for each in [*map(Path, files), config]):
        raise InputError(f"--out {out}: that would overwrite a file that is being read")
    plan = load_plan(config)
    cut = read_trial_time(until, plan, "--until", trial)
    assessment = _from_files(plan, trial, files, cut, skip_bad) if files else _from_record(plan, trial, data)
    closed = closed_report(assessment, plan, period) if cut is None else None
    draft = closed or draft_report(assessment, plan, live=not files, until=cut, period=period, present=wall_clock())
    held = [f"Decisions are held. {assessment.result.held}"] * bool(assessment.result.held and not closed)
    del assessment  # a long trial takes much memory, and is about to be worked out again
    gc.collect()
    with working("Making the report"):
        write_whole(out, (report := draft if isinstance(draft, Report) else make_report(draft)).page)
    for message in [*held, *(each.message for each in report.cautions)]:
        print(terminal_safe(f"warning: {message}"), file=sys.stderr)
    print(*map(terminal_safe, [f"Wrote {out}", *report.summary, *WHAT_IT_PROVES]), sep="\n")


def _from_files(plan: Plan, trial: str | None, files: Sequence[str], until: int | None, skip_bad: bool) -> Assessment:
    with reading_progress(files) as on_progress:
        batches = read_files(files, plan.input_for(trial), on_progress)
        monitor, skipped = replay_batches(batches, plan, until=until, skip_bad=skip_bad, trial=trial)
    for refusal in skipped:
        print(terminal_safe(f"skipped {refusal}"), file=sys.stderr)
    left_out = f"--skip-bad left out {count(monitor.counts.refused, 'row')} of the files, which may hold outages."
    assessment = monitor.assess(_chosen(trial, monitor.names()))
    return replace(assessment, notes=(*assessment.notes, Caution("rows-skipped", left_out))) if skipped else assessment


def _from_record(plan: Plan, trial: str | None, data: Path | None) -> Assessment:
    from stream_monitor.service.recorded import recorded_trials

    with working("Reading the service's record"):
        trials = recorded_trials(plan, data or DEFAULT_DATA).trials
        return trials[_chosen(trial, trials)].assess()


def _chosen(trial: str | None, names: Collection[str]) -> str:
    if trial is None and len(names) == 1:
        return next(iter(names))
    if trial is None or trial not in names:
        fault = "say which trial with --trial" if trial is None else f"there is no trial {trial!r}"
        raise InputError(f"{fault}; the trials are {some_of(names) or 'none'}")
    return trial
