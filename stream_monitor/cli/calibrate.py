"""`stream-monitor calibrate`"""

import re
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import click
import msgspec
from msgspec.structs import replace

from stream_monitor.cli import options
from stream_monitor.cli.options import parse_flag, parse_probability
from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.plan import load_plan, values
from stream_monitor.inputs.until import read_trial_time
from stream_monitor.model.errors import InputError
from stream_monitor.model.settings import DEFAULT_SETTINGS, TrialSettings
from stream_monitor.outputs.files import write_whole
from stream_monitor.outputs.terminal.calibration import study_tables
from stream_monitor.outputs.terminal.progress import reading_progress
from stream_monitor.outputs.wording import terminal_safe
from stream_monitor.rules.methods import method_named, method_names
from stream_monitor.studies.calibration.own_log import OwnLog
from stream_monitor.studies.calibration.study import Calibration, Design, run_study, study_log
from stream_monitor.studies.worlds.catalog import NAMES, RESAMPLING_WORLDS, check_name, world_named
from stream_monitor.studies.worlds.repairs import read_repairs
from stream_monitor.studies.worlds.world import World

_DEFAULT = Design(method=DEFAULT_SETTINGS.method)
_FOR_A_LOG = Design(method=_DEFAULT.method, risks=(0.05,), odds_ratios=(2.0, 4.0))
_GUARD_IN_A_WORLD = 8.0  # mean incidents. A simulated world has no longest one


@click.command
@click.option("--method", metavar="NAME", default=_DEFAULT.method, help="The sequential method to try.")
@click.option("--world", metavar="NAME", multiple=True, help=f"Repeat for several of {', '.join(NAMES)}. Default: all.")
@click.option("--runs", type=click.IntRange(1, 1_000_000), default=1000, help="Trials in each world.")
@options.seed
@click.option(
    "--risk",
    metavar="P",
    multiple=True,
    help="A stated risk, such as 0.05 or 5%. May be repeated. Default: 5% and 1%; for a log, 5%.",
)
@click.option(
    "--odds-ratio",
    metavar="R",
    multiple=True,
    help="Of downtime, between unacceptable and target. May be repeated. Default: 1.5, 2 and 3; for a log, 2 and 4.",
)
@click.option(
    "--mission",
    metavar="T",
    default="8h",
    show_default="8h; for a log, none",
    help="Also try this mission; 0h for none.",
)
@click.option(
    "--max-outage",
    metavar="T",
    default="48h",
    show_default="a log's longest incident; 8x in a simulated world; 48h where it is a promise",
    help="For a method that needs max_outage: such as 48h, or 24x for 24 times the mean incident.",
)
@click.option(
    "--repairs",
    metavar="WORLD=FILE",
    multiple=True,
    help="Real repair times for a world: a .txt file of one a line, or an event log that --config maps.",
)
@click.option(
    "--log",
    metavar="FILE",
    multiple=True,
    help="Draw the trials from your own log, by weeks and as it happened. Repeat for a log in several files. "
    "The plan in --config reads it, and gives the method, max_outage and mission where no flag does.",
)
@click.option("--trial", metavar="NAME", help="Which trial of the log, if it has several.")
@options.until
@options.skip_bad
@options.config(required=False)
@click.option("--out", metavar="DIR", type=Path, default="calibration", help="For the table and the plot.")
@options.as_json
@click.pass_context
def run(
    context: click.Context,
    method: str,
    world: Sequence[str],
    runs: int,
    seed: int,
    risk: Sequence[str],
    odds_ratio: Sequence[str],
    mission: str,
    max_outage: str,
    repairs: Sequence[str],
    log: Sequence[str],
    trial: str | None,
    until: str | None,
    skip_bad: bool,
    config: Path | None,
    out: Path,
    as_json: bool,
) -> None:
    given = {name for name in context.params if getattr(context.get_parameter_source(name), "name", "") != "DEFAULT"}
    if misplaced := sorted(given & ({"world", "repairs"} if log else {"trial", "until", "skip_bad"})):
        raise InputError(f"--{misplaced[0].replace('_', '-')} {'cannot go with' if log else 'needs'} --log")
    usual = _FOR_A_LOG if log else _DEFAULT
    risks = [parse_probability("--risk", each, below=0.5) for each in risk]
    odds_ratios = [parse_flag("--odds-ratio", each, _odds_ratio) for each in odds_ratio]
    longest, guard = parse_flag("--max-outage", max_outage, _max_outage)
    design = Design(
        method=parse_flag("--method", method, values.choice(*method_names())),
        runs=runs,
        seed=seed,
        risks=tuple(dict.fromkeys(risks)) or usual.risks,
        odds_ratios=tuple(dict.fromkeys(odds_ratios)) or usual.odds_ratios,
        mission=parse_flag("--mission", mission, values.duration) or None,
        max_outage=longest,
        guard=guard,
    )
    if log:
        own = _read_log(log, config, trial, until, skip_bad)
        work = partial(study_log, _completed(design, given, own.settings), own)
    else:
        worlds = _worlds(world, _repair_files(repairs), config)
        work = partial(run_study, _completed(design, given), worlds)
    out.mkdir(parents=True, exist_ok=True)
    _show(work(), out, as_json)


def _completed(design: Design, given: set[str], plan: TrialSettings | None = None) -> Design:
    """What no flag gave comes from the plan of a log's trial. Failing that, a guard suits the world's incidents."""
    if plan:
        design = replace(design, **{key: getattr(plan, key) for key in ("method", "mission") if key not in given})
    if "max_outage" in given:
        return design
    if plan and plan.max_outage:
        return replace(design, max_outage=plan.max_outage)
    if method_named(design.method).cuts_incidents:
        return replace(design, max_outage=None, guard=None if plan else _GUARD_IN_A_WORLD)
    return design


def _read_log(
    files: Sequence[str], config: Path | None, trial: str | None, until: str | None, skip_bad: bool
) -> OwnLog:
    plan = load_plan(config)
    vouched = read_trial_time(until, plan, "--until", trial)
    with reading_progress(files) as on_progress:
        batches = read_files(files, plan.input_for(trial), on_progress)
        log = OwnLog.read(", ".join(files), batches, plan, trial=trial, until=vouched, skip_bad=skip_bad)
    for note in log.notes:
        print(terminal_safe(note), file=sys.stderr)
    return log


def _show(study: Calibration, out: Path, as_json: bool) -> None:
    method = study.design.method
    tables = study_tables(study)
    print(msgspec.json.encode(study).decode() if as_json else tables.rstrip())
    write_whole(out / f"{method}.md", tables.encode())

    from stream_monitor.outputs.plots.calibration import plot_study

    plot_study(study, out / f"{method}.png")
    print(f"Wrote {out / method}.md and {out / method}.png", file=sys.stderr)


def _max_outage(text: str) -> tuple[int | None, float | None]:
    """A duration, or so many times the mean incident."""
    if not (times := re.fullmatch(r"\s*(\d+\.?\d*)\s*x\s*", text, re.IGNORECASE)):
        try:
            return values.positive_duration(text), None
        except ValueError as error:
            raise ValueError(f'{error}. Or write "8x", for 8 times the mean incident') from None
    if not 1 <= float(times[1]) <= 1000:
        raise ValueError("must be from 1x to 1000x the mean incident")
    return None, float(times[1])


def _odds_ratio(text: str) -> float:
    if not 1.1 <= float(text) <= 100:
        raise ValueError("must be from 1.1 to 100")
    return float(text)


def _repair_files(pairs: Sequence[str]) -> dict[str, Path]:
    files = {}
    for pair in pairs:
        name, _, path = pair.partition("=")
        if name not in RESAMPLING_WORLDS or not path:
            raise InputError(f"--repairs {pair!r}: write {' or '.join(f'{each}=FILE' for each in RESAMPLING_WORLDS)}")
        files[name] = Path(path)
    return files


def _worlds(names: Sequence[str], files: dict[str, Path], config: Path | None) -> dict[str, World]:
    for name in names:
        check_name(name)
    left_out = [] if names else [name for name in RESAMPLING_WORLDS if name not in files]
    for name in left_out:
        print(f"Leaving out {name}, which draws from real repair times: give --repairs {name}=FILE", file=sys.stderr)
    repairs = {name: read_repairs(path, load_plan(config)) for name, path in files.items()}
    return {name: world_named(name, repairs.get(name)) for name in names or NAMES if name not in left_out}
