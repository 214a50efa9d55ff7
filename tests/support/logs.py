"""Reading a log that a test has written."""

import re
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.messages import read_message
from stream_monitor.inputs.plan import plan_from_tables
from stream_monitor.model.batches import Batch
from stream_monitor.model.records import FORMAT

EXAMPLES = Path(__file__).parents[2] / "examples" / "logs"


def at(text):
    """Unix milliseconds of an ISO time, which is in UTC unless it says otherwise."""
    moment = datetime.fromisoformat(text if text.endswith("Z") or "+" in text else text + "Z")
    return (moment - datetime.fromisoformat("1970-01-01T00:00Z")) // timedelta(milliseconds=1)


def mapping(**keys):
    return plan_from_tables({"input": keys}).input


class Read(NamedTuple):
    """Batches as plain lists."""

    events: list
    rows: list
    refusals: list
    warnings: list


def whole(batches):
    total = Batch.joined([batches] if isinstance(batches, Batch) else list(batches), "")
    return Read(list(total.events), total.rows.tolist(), total.refusals, total.warnings)


def post(body, **keys):
    """A message. The keys are those of [input]."""
    return whole(read_message(body, mapping(**keys), "POST"))


def read(content, **keys):
    """All of a file as one batch. The keys are those of [input]."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "log")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return whole(read_files([path], mapping(**keys)))


def events(content, **keys):
    batch = read(content, **keys)
    assert batch.refusals == []
    return batch.events


def codes(batch):
    return [warning.code for warning in batch.warnings]


def reasons(batch):
    return {refusal.index: refusal.reason for refusal in batch.refusals}


def in_todays_format(export):
    """An export's lines differ from the release's only in the number of their format."""
    return re.sub(r'"stream_monitor":\d+', f'"stream_monitor":{FORMAT}', export)
