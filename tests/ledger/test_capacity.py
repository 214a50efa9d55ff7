"""Weights, losses and adjustments, against figures worked out by hand. Times are hours in a trial of a hundred."""

import pytest

import stream_monitor
from stream_monitor import InputError

INPUT = {"time_unit": "hours", "origin": "2026-01-01T00:00:00Z"}
TRIAL = {"start": "2026-01-01T00:00:00Z", "end": "2026-01-05T04:00:00Z", "units": ["a"], "capacity": 10}


def replayed(*rows, until=100, **keys):
    trial = {key: value for key, value in (TRIAL | keys).items() if value is not None}
    monitor = stream_monitor.Monitor({"input": INPUT, "trials": {"t": trial}})
    for row in [*rows, {"event": "heartbeat", "time": until}]:
        monitor.add(row)
    return monitor


def outage(start, end, unit="a", **fields):
    return {"unit": unit, "start": start, "end": end, **fields}


def weight(time, value, **fields):
    return {"event": "capacity", "time": time, "value": value, **fields}


def adjust(ref, time=99, **fields):
    return {"event": "adjust", "time": time, "ref": ref, "reason": "agreed", **fields}


def figures(monitor):
    (result,) = monitor.results()
    return result["outages"], result["down_seconds"] / 3600, result["lost_capacity_hours"]


def rows(monitor, *columns):
    return [tuple(row[column] for column in columns) for row in monitor.ledger()]


def codes(monitor):
    return {each["code"] for each in monitor.warnings()} - {"few-outages", "open-downtime"}


@pytest.mark.parametrize(
    ("losses", "outages"), [((0.7, 0.2, 0.1), 1), ((1 / 3,) * 3, 1), ((0.333333,) * 3, 1), ((0.3333,) * 3, 0)]
)
def test_losses_that_are_the_whole_but_for_rounding_are_the_whole(losses, outages):
    monitor = replayed(*(outage(0, 10, loss=loss, id=place) for place, loss in enumerate(losses)))
    assert figures(monitor) == (outages, 10 * outages, 100 if outages else 99.99)


def test_a_whole_outage_bears_all_of_the_weight_and_partial_ones_share_it():
    monitor = replayed(outage(0, 30, loss=0.5), outage(10, 20), outage(25, 40, loss=0.75))
    assert rows(monitor, "lost_capacity_hours") == [pytest.approx((hours,)) for hours in (75 + 20, 100, 30 + 75)]
    assert rows(monitor, "loss", "down_seconds", "outages") == [(0.5, 18_000, 1), (None, 36_000, 1), (0.75, 0, 0)]
    assert "borne by another outage" in monitor.ledger()[0]["note"]


def test_a_revision_takes_over_only_where_it_is_larger():
    monitor = replayed(outage(0, 30, outage="k", loss=0.3), outage(10, 20, outage="k", lost_capacity=5))
    assert rows(monitor, "lost_capacity_hours") == [(60,), (50,)]


def test_lost_capacity_is_cut_to_a_weight_that_varies():
    monitor = replayed(
        outage(0, 40, lost_capacity=4), weight(10, 3), weight(20, 0), weight(30, 8), capacity_varies=True
    )
    assert figures(monitor) == (1, 10, 40 + 30 + 0 + 40)
    assert monitor.results()[0]["possible_capacity_hours"] == 100 + 30 + 70 * 8


def test_a_partial_outage_spends_its_share_of_an_allowance_that_renews():
    service = {"service": {"counts": "excluded", "allowance": "10h", "per": "month"}}
    rows_ = outage(0, 40, loss=0.3, category="service"), outage(730, 780, loss=0.5, category="service")
    monitor = replayed(*rows_, until=800, end=None, categories=service)
    assert figures(monitor) == (0, 0, pytest.approx(3 * (40 - 10 / 0.3) + 5 * 14 + 5 * (36 - 20)))
    assert monitor.results()[0]["excluded_seconds"] == 0


def test_weights_do_not_end_a_silence_or_bring_a_unit_in_early():
    weights = [weight(time, 10, unit="a") for time in range(100)]
    monitor = replayed(*weights, {"unit": "a", "event": "start", "time": 20}, silence="30h", capacity_varies=True)
    assert monitor.results()[0]["possible_capacity_hours"] == 300


def test_a_century_of_a_large_fleet_is_exact():
    keys = {"units": 50_000, "end": "2125-01-01T00:00:00Z", "capacity": 999.999}
    (result,) = replayed(outage(0, 1, lost_capacity=0.001), until=800_000, **keys).results()
    assert (result["lost_capacity_hours"], result["possible_capacity_hours"]) == (0.001, 39_999_960_000_000)


def test_thousands_of_open_repeats_of_one_alarm_are_counted():
    alarm = {"unit": "a", "event": "failure", "outage": "k"}
    events = [alarm | {"time": step / 100, "loss": step // 1000 / 10} for step in range(10_000)]
    monitor = stream_monitor.replay(events, {"input": INPUT, "trials": {"t": TRIAL}}, until=100)
    assert figures(monitor) == (0, 0, 450)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"loss": "25%"}, (0, 0, 25)),
        ({"lost_capacity": 10}, (1, 10, 100)),
        ({"new_start": 4}, (0, 0, 80)),
        ({"new_end": 50, "loss": 1}, (1, 40, 400)),
    ],
)
@pytest.mark.parametrize("is_row", [True, False])
def test_an_adjustment_changes_an_outage_until_it_is_retracted(is_row, change, expected):
    pair = [{"event": "failure", "time": 10, "loss": 0.5, "id": "x"}, {"event": "repair", "time": 20}]
    monitor = replayed(adjust("x", id="c", **change), *([outage(10, 20, loss=0.5, id="x")] if is_row else pair))
    assert figures(monitor) == expected
    assert monitor.ledger()[0]["corrections"][0].startswith("x adjusted to ")
    monitor.add(event="retract", time=99, ref="c", reason="a slip")
    assert figures(monitor) == (0, 0, 50)


def test_each_field_of_an_adjustment_stands_until_a_later_one_and_needs_no_capacity():
    changes = adjust("x", 98, new_end=40), adjust("x", 97, new_start=5, new_end=90)
    (result,) = replayed(outage(10, 20, id="x"), *changes, capacity=None).results()
    assert result["down_seconds"] == 35 * 3600
    assert (result["weighted_availability"], result["lost_capacity_hours"]) == (None, None)


@pytest.mark.parametrize(
    ("events", "keys", "code"),
    [
        ([outage(10, 20, id="x"), adjust("x", new_start=30)], {}, "adjusted-to-nothing"),
        ([adjust("x", loss=0.5)], {}, "unmatched-correction"),
        ([weight(5, 1), weight(5, 2)], {"capacity_varies": True}, "two-weights"),
        ([outage(10, 20)], {"capacity_varies": True}, "no-weights"),
        ([{"event": "failure", "time": time, "loss": 0.1} for time in (1, 2)], {}, "repeated-derating"),
        ([outage(10, 20, loss=0.5)], {"unacceptable": 0.9, "target": 0.99, "max_outage": "1d"}, "deratings-not-judged"),
        ([outage("2026-01-02T00:00Z", "", loss=0.5, stream_monitor=2)], {"capacity": None}, "losses-without-capacity"),
    ],
)
def test_what_would_pass_unseen_brings_a_warning(events, keys, code):
    assert codes(replayed(*events, **keys)) == {code}


@pytest.mark.parametrize(
    ("event", "keys", "words"),
    [
        (outage(0, 1, "b"), {"units": None, "capacity": {"a": 1}}, "unit 'b' has no weight"),
        ({"unit": "b", "event": "start", "time": 0}, {"capacity": {"a": 1}}, "unit 'b' has no weight"),
        (weight(0, 1), {}, "capacity_varies = true"),
        (weight(0, -1), {"capacity_varies": True}, "value.*-1"),
        (outage(0, 1, loss=-0.1), {}, "loss.*-0.1"),
    ],
)
def test_bad_events_are_refused_by_name(event, keys, words):
    with pytest.raises(InputError, match=words):
        replayed(event, **keys)


def test_a_table_of_weights_names_the_units_in_any_letter_case():
    (result,) = replayed(outage(0, 10, "BIG"), units=None, capacity={"big": 3, "small": 1}).results()
    assert (result["units"], result["weighted_availability"]) == (2, 0.925)


@pytest.mark.parametrize(("fields", "warnings"), [({}, {"up-hides-faults"}), ({"loss": 0.3}, set())])
def test_only_a_whole_outage_that_counts_as_up_is_said_to_hide_a_fault(fields, warnings):
    rows = outage(10, 40, category="service", **fields), outage(20, 30)
    assert codes(replayed(*rows, categories={"service": "up"})) == warnings
