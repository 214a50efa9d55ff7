from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from stream_monitor.ledger.counting.calendar import closed_spans
from stream_monitor.model.calendars import Calendar, Window
from stream_monitor.model.times import DAY, EARLIEST, HOUR, LATEST, MINUTE, from_datetime

STEP = 30 * MINUTE


def closed_steps(calendar, first, last):
    """For each half hour between two UTC dates, whether the calendar excludes it."""
    start, end = (from_datetime(datetime.fromisoformat(day).replace(tzinfo=UTC)) for day in (first, last))
    opens, closes = closed_spans(calendar, start, end)
    steps = np.arange(start, end, STEP)[:, None]
    return ((opens <= steps) & (steps < closes)).any(axis=1)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Los_Angeles", "Australia/Lord_Howe", "Pacific/Kiritimati"])
def test_a_year_agrees_with_reading_the_local_clock(zone):
    calendar = Calendar(
        zone,
        service_hours=(Window(8 * HOUR, 18 * HOUR, (0, 1, 2, 3, 4)), Window(22 * HOUR, 6 * HOUR, (5,))),
        maintenance=(Window(9 * HOUR, 11 * HOUR, (1,), (2, -1)), Window(0, DAY, dates=("2026-12-25",))),
    )

    def is_closed(local):
        day, hour = local.weekday(), local.hour
        serving = (day < 5 and 8 <= hour < 18) or (day == 5 and hour >= 22) or (day == 6 and hour < 6)
        second_or_last = 8 <= local.day <= 14 or (local + timedelta(days=7)).month != local.month
        return not serving or (day == 1 and second_or_last and 9 <= hour < 11) or (local.month, local.day) == (12, 25)

    steps = (datetime(2026, 1, 1, tzinfo=UTC) + timedelta(minutes=30 * step) for step in range(365 * 48))
    expected = [is_closed(step.astimezone(ZoneInfo(zone))) for step in steps]
    assert closed_steps(calendar, "2026-01-01", "2027-01-01").tolist() == expected


@pytest.mark.parametrize(
    ("opens", "closes", "in_spring", "in_autumn"),
    [(0, 24, 23, 25), (1, 4, 2, 4), (2, 3, 0, 2), (2.5, 4, 1, 2.5), (1, 2.5, 1, 1.5)],
)
def test_hours_of_a_window_on_the_nights_that_the_clocks_change(opens, closes, in_spring, in_autumn):
    calendar = Calendar("Europe/Berlin", maintenance=(Window(int(opens * HOUR), int(closes * HOUR), (6,)),))
    assert closed_steps(calendar, "2026-03-27", "2026-03-31").sum() / 2 == in_spring
    assert closed_steps(calendar, "2026-10-23", "2026-10-27").sum() / 2 == in_autumn


def test_a_calendar_without_windows_excludes_nothing():
    assert not closed_steps(Calendar("UTC"), "2026-01-01", "2026-02-01").any()


@pytest.mark.parametrize("start", [EARLIEST, LATEST - 30 * DAY])
def test_the_ends_of_time(start):
    opens, _ = closed_spans(Calendar("Asia/Tokyo", maintenance=(Window(0, HOUR),)), start, start + 30 * DAY)
    assert 25 <= len(opens) <= 31
