import sys
from pathlib import Path

import click
import msgspec

from stream_monitor.cli import options


@click.command
@options.config()
@options.data
def run(config: Path, data: Path) -> None:
    from stream_monitor.inputs.plan import load_plan
    from stream_monitor.outputs.terminal.progress import working
    from stream_monitor.outputs.wording import terminal_safe
    from stream_monitor.service.recorded import recorded_trials

    with working("Reading the service's record"):
        trials = recorded_trials(load_plan(config), data).trials
    for name, live in sorted(trials.items()):
        for warning in live.settings_warnings():
            print(terminal_safe(f"warning: trial {name!r}: {warning.message}"), file=sys.stderr)
        for events in live.export():
            sys.stdout.buffer.writelines(msgspec.json.encode(row.exported()) + b"\n" for row in events.flat_records())
    sys.stdout.buffer.flush()
