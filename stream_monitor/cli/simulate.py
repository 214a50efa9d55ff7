"""`stream-monitor simulate`"""

import sys
from contextlib import nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import click
import msgspec
import numpy as np

from stream_monitor.cli import options
from stream_monitor.cli.options import parse_probability
from stream_monitor.inputs.plan import load_plan
from stream_monitor.model.errors import InputError
from stream_monitor.model.times import EARLIEST, from_datetime
from stream_monitor.outputs.files import whole_file
from stream_monitor.studies.worlds.catalog import NAMES, world_named
from stream_monitor.studies.worlds.repairs import read_repairs

_END = from_datetime(datetime(2025, 1, 1, tzinfo=UTC))  # in the past, since the service refuses the future


@click.command
@click.option("--world", metavar="NAME", required=True, help=f"One of {', '.join(NAMES)}.")
@options.seed
@click.option(
    "--outages",
    type=click.IntRange(1, 10_000_000),
    default=1350,
    help="Run for as long as this many outages take on average.",
)
@click.option("--units", type=options.UNITS, help="In place of the world's own number.")
@click.option("--availability", metavar="P", default="99%", help="The true availability.")
@click.option(
    "--repairs",
    metavar="FILE",
    type=Path,
    help="Real repair times to draw from: a .txt file of one a line, or an event log that --config maps.",
)
@options.config(required=False)
@click.option("--trial", metavar="NAME", help="The trial to name in each event.")
@click.option("--out", metavar="FILE", type=Path, help="Write here, not to standard output.")
def run(
    world: str,
    seed: int,
    outages: int,
    units: int | None,
    availability: str,
    repairs: Path | None,
    config: Path | None,
    trial: str | None,
    out: Path | None,
) -> None:
    truth = parse_probability("--availability", availability, above=0.01)
    chosen = world_named(world, read_repairs(repairs, load_plan(config)) if repairs else None)
    chosen = replace(chosen, units=units or chosen.units, availability=truth)
    duration = chosen.duration_of(outages)
    if _END - duration < EARLIEST:
        raise InputError(f"{outages:,} outages would take over 2,000 years: give more --units, or fewer --outages")
    from stream_monitor.model.records import exported

    events = chosen.simulate(np.random.default_rng(seed), duration, _END - duration).events(trial, starts=True)
    with whole_file(out) if out else nullcontext(sys.stdout.buffer) as stream:
        stream.writelines(msgspec.json.encode(exported(event)) + b"\n" for event in events)
        stream.flush()
