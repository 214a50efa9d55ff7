"""`stream-monitor analyze`"""

import sys
from collections.abc import Sequence
from pathlib import Path

import click

from stream_monitor.cli import options


@click.command
@options.files
@options.config(required=False)
@click.option("--at", metavar="T,...", multiple=True, help="Times after a fresh start; a bare number is hours.")
@click.option("--mission", metavar="X,...", multiple=True, help="Lengths of unbroken up time.")
@click.option("--confidence", metavar="P", help="Of every interval. Default: the plan's, or 0.95.")
@click.option("--half-width", metavar="D", help="Give the cycles needed to know availability to +/- this.")
@click.option("--unacceptable", metavar="P", help="Test whether the long-run figures are above this.")
@click.option("--target", metavar="P", help="Give that test's power, were this the truth.")
@click.option("--preventive", metavar="CATEGORY,...", multiple=True, help="Categories that are preventive work.")
@click.option("--delays", metavar="CATEGORY,...", multiple=True, help="Categories that are waits for parts or people.")
@click.option("--growth", is_flag=True, help="Fit the power-law (Crow-AMSAA) model: is the equipment improving?")
@click.option("--trial", metavar="NAME", help="Analyse this trial alone.")
@options.until
@click.option("--plots", metavar="DIR", type=Path, help="Write plots into this folder.")
@click.option("--all-methods", is_flag=True, help="Show each method, not just the default.")
@options.skip_bad
@options.as_json
def run(
    files: Sequence[str],
    config: Path | None,
    at: Sequence[str],
    mission: Sequence[str],
    confidence: str | None,
    half_width: str | None,
    unacceptable: str | None,
    target: str | None,
    preventive: Sequence[str],
    delays: Sequence[str],
    growth: bool,
    trial: str | None,
    until: str | None,
    plots: Path | None,
    all_methods: bool,
    skip_bad: bool,
    as_json: bool,
) -> None:
    from stream_monitor.analysis.analyze import analyze_data
    from stream_monitor.analysis.question import read_question
    from stream_monitor.analysis.results import document
    from stream_monitor.inputs.plan import plan_from
    from stream_monitor.outputs.terminal.progress import working

    plan = plan_from(config)
    levels = {"confidence": confidence, "half_width": half_width, "unacceptable": unacceptable, "target": target}
    question = read_question(at, mission, preventive, delays, growth, **levels)
    with working("Analysing"):
        analysis = analyze_data(files, plan, question, trial=trial, until=until, skip_bad=skip_bad)
    if as_json:
        options.print_json(document(analysis))
    else:
        from stream_monitor.outputs.terminal.analysis import print_analysis

        print_analysis(analysis, all_methods=all_methods)
    if plots:
        from stream_monitor.outputs.plots.analysis import write_plots

        for path in write_plots(analysis, plots):
            print(f"wrote {path}", file=sys.stderr)
