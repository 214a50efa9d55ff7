"""`stream-monitor plan`"""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import click

from stream_monitor.cli import options
from stream_monitor.cli.options import Value, parse_flag, parse_probability
from stream_monitor.clock import wall_clock
from stream_monitor.inputs.plan import load_plan, values
from stream_monitor.inputs.plan.draft import load_draft
from stream_monitor.model.errors import InputError
from stream_monitor.outputs.terminal.questions import whoever_is_there
from stream_monitor.studies.planner.equipment import EXPONENTIAL_SHAPE, shape_named
from stream_monitor.studies.planner.pilot_files import PilotFiles
from stream_monitor.studies.planner.planning import PLACES, PLACES_FOR_A_CURVE
from stream_monitor.studies.planner.request import DESCRIBE_THE_EQUIPMENT, Request
from stream_monitor.studies.planner.sampling import Sampler

_SHAPES = "exponential (the default), weibull:N, gamma:N, lognormal:N, pareto:N, or a .txt file of times to draw from."
_PLOT_FORMATS = (".png", ".svg", ".pdf")


@click.command
@options.config()
@click.option("--mtbf", metavar="T", help="A unit's mean up time between outages, such as 396h.")
@click.option("--mttr", metavar="T", help="The mean length of an outage, such as 4h.")
@click.option("--up-times", metavar="SHAPE", help=_SHAPES)
@click.option("--repair-times", metavar="SHAPE", help="As for --up-times.")
@click.option("--pilot", metavar="FILE", multiple=True, help="A log of like equipment. May be repeated.")
@click.option("--pilot-units", metavar="N", type=options.UNITS, help="The pilot's units, with those that never failed.")
@click.option("--block", metavar="T", help="Resample the pilot in blocks this long, such as 30d.")
@click.option("--trial", metavar="NAME", help="Plan this trial alone.")
@click.option("--units", metavar="N", type=options.UNITS, help="In place of the plan's.")
@click.option("--start", metavar="DATE", help="In place of the plan's.")
@click.option("--by", metavar="DATE", help="Find the units needed to finish by then, or within 90d.")
@click.option("--heartbeat", metavar="T", help="How often the feed will send one.")
@click.option("--availability", metavar="P", multiple=True, help="Try this true availability too. May be repeated.")
@click.option("--runs", type=click.IntRange(10, 10**6), help="For each row. Default: as many as are needed.")
@options.seed
@click.option("--plot", metavar="FILE", type=Path, help="Draw the curves: .png, .svg or .pdf.")
@click.option("--all-tables", is_flag=True, help="Add the formulas, the other methods, and what each max_outage costs.")
@options.skip_bad
@options.as_json
def run(
    config: Path,
    mtbf: str | None,
    mttr: str | None,
    up_times: str | None,
    repair_times: str | None,
    pilot: Sequence[str],
    pilot_units: int | None,
    block: str | None,
    trial: str | None,
    units: int | None,
    start: str | None,
    by: str | None,
    heartbeat: str | None,
    availability: Sequence[str],
    runs: int | None,
    seed: int,
    plot: Path | None,
    all_tables: bool,
    skip_bad: bool,
    as_json: bool,
) -> None:
    if (mtbf or mttr or up_times or repair_times) and not ((mtbf and mttr) or pilot):
        raise InputError(DESCRIBE_THE_EQUIPMENT)
    _check_call(bool(up_times or repair_times), bool(pilot), bool(pilot_units or block), plot)
    plan = load_draft(config) if config and (pilot or mtbf) else load_plan(config)
    instant, by_is_a_length = values.instant(plan.input.zone), bool(by) and "-" not in str(by)
    shape = partial(shape_named, plan=plan)
    request = Request(
        today=wall_clock(),
        mean_up=_if_given("--mtbf", mtbf, values.positive_duration),
        mean_repair=_if_given("--mttr", mttr, values.positive_duration),
        up=_if_given("--up-times", up_times, shape) or EXPONENTIAL_SHAPE,
        repair=_if_given("--repair-times", repair_times, shape) or EXPONENTIAL_SHAPE,
        pilot_units=pilot_units,
        block=_if_given("--block", block, values.positive_duration),
        trial=trial,
        units=units,
        start=_if_given("--start", start, instant),
        by=None if by_is_a_length else _if_given("--by", by, instant),
        within=_if_given("--by", by, values.positive_duration) if by_is_a_length else None,
        heartbeat=_if_given("--heartbeat", heartbeat, values.positive_duration),
        places=PLACES_FOR_A_CURVE if plot else PLACES,
        availabilities=[parse_probability("--availability", each) for each in availability],
        sampler=Sampler(seed, runs),
        in_full=all_tables or as_json or bool(plot),
        ask=whoever_is_there(pilot),
        pilot=PilotFiles.read(pilot, plan, skip_bad) if pilot else None,
    )
    outlook = request.answer(plan)
    if as_json:
        options.print_json(outlook)
    else:
        from stream_monitor.outputs.terminal.planning import print_outlook

        print_outlook(outlook, plan, all_tables=all_tables)
    if plot:
        from stream_monitor.outputs.plots.planning import plot_outlook

        plot_outlook(outlook, plot)


def _check_call(shapes: bool, pilot: bool, about_pilot: bool, plot: Path | None) -> None:
    if shapes and pilot:
        raise InputError("a pilot has its own up and repair times: give --pilot, or --up-times and --repair-times")
    if about_pilot and not pilot:
        raise InputError("--pilot-units and --block are about a pilot: give --pilot FILE too")
    if plot and plot.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"--plot {plot}: the name must end in {', '.join(_PLOT_FORMATS)}")
    if plot and not plot.parent.is_dir():
        raise InputError(f"--plot {plot}: there is no folder {plot.parent}")


def _if_given(flag: str, text: str | None, parse: Callable[[str], Value]) -> Value | None:
    return None if text is None else parse_flag(flag, text, parse)
