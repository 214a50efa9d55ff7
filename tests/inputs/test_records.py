import io
from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from stream_monitor.inputs.records import read_records
from support.logs import at, mapping, reasons, whole


def read(records, **keys):
    return whole(read_records(records, mapping(**keys)))


@pytest.mark.parametrize(
    "time",
    [
        datetime(2026, 3, 25, 1, tzinfo=ZoneInfo("Europe/Berlin")),
        datetime.fromisoformat("2026-03-25T00:00"),
        date(2026, 3, 25),
        pd.Timestamp("2026-03-25T01:00:00.000000001+01:00"),
        np.datetime64("2026-03-25T00:00:00.000000000"),
        np.int64(1774396800),
        np.float64(1774396800),
        Decimal("1774396800.000"),
        np.str_("2026-03-25"),
    ],
)
def test_a_notebooks_times(time):
    [event] = read([{"unit": np.int32(7), "time": time, "event": "failure"}]).events
    assert (event.unit, event.time, type(event.time)) == ("7", at("2026-03-25T00:00"), int)


def test_a_data_frame_with_gaps():
    table = "unit,start,end,id,category\n1,2026-03-25,2026-03-26,118,seal\n2,2026-03-27,,,\n3,,,,\n"
    frame = pd.read_csv(io.StringIO(table), parse_dates=["start", "end"])
    for rows in (frame.to_dict("records"), frame.convert_dtypes().itertuples(), (row for _, row in frame.iterrows())):
        batch = read(rows)
        expected = [("1", at("2026-03-26T00:00"), "118", "seal"), ("2", None, None, None)]
        assert [(event.unit, event.end, event.id, event.category) for event in batch.events] == expected
        assert list(reasons(batch)) == [3]


def test_a_later_row_of_a_generator_settles_the_dates():
    rows = ({"time": "03/04/2026" if count < 4500 else "13/04/2026", "event": "down"} for count in range(4501))
    batch = read(rows)
    assert (batch.events[0].time, batch.rows) == (at("2026-04-03T00:00"), list(range(1, 4502)))


def test_what_is_no_record_is_refused():
    endless = {}
    endless["again"] = endless
    assert list(reasons(read(["unit", None, endless]))) == [1, 2, 3]
