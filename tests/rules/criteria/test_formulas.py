"""Clauses whose answers follow by arithmetic. Times are minutes from the start, unless they are dates."""

import random
from datetime import UTC, datetime

import pytest
from msgspec.structs import replace

from support.minutes import at, codes, judged

ARRIVAL = 'details.arrival = "time"\n'
RESPONSE = ARRIVAL + 'criteria.c = { measure = "max(arrival - start over tickets)", at_most = "5m", period = "50m" }'
MILES = 'meters.miles = "reading"\ncriteria.c = { measure = "miles", at_least = 500, period = "50m" }'
AB = '["a", "b"]'


def periods(*arguments, **options):
    return judged(*arguments, **options).criteria[0].periods


def values(measure, rows, keys="", more="", **options):
    criterion = f"criteria.c = {{ measure = '{measure}', at_least = 0{more and ', '}{more} }}"
    return [each.value for each in periods(f"{keys}\n{criterion}", rows, **options)]


def event(kind, time, unit="a", **fields):
    return {"unit": unit, "time": time, "event": kind, **fields}


def ticket(start, end, unit="a", **fields):
    return {"unit": unit, "start": start, "end": end, **fields}


def readings(unit="a", name="miles", **by_time):
    return [{"unit": unit, "time": int(time[1:]), name: value} for time, value in by_time.items()]


def held_for(result):
    return [each.cause for each in result.holds if not each.settled]


# Tickets


def test_every_kind_of_report_is_one_ticket():
    repeated = [event("failure", 10), event("failure", 11), event("repair", 12)]
    rows = [*repeated, ("a", 20, 20), ("a", 30, 35, "storm"), ticket(40, 50, loss=0.5), ("a", -5, 2)]
    keys = 'capacity = 1\ncategories.storm = "excluded"'
    assert values("count(tickets)", rows, keys) == [4]  # the last began before the trial
    assert values("sum(duration over tickets)", rows, keys) == [(2 + 0 + 5 + 10) * 60]
    assert values("sum(downtime over tickets)", rows, keys) == [2 * 60]
    assert values("count(tickets)", rows, keys, 'categories = "Storm"') == [1]


def test_a_silence_that_counts_as_down_is_a_ticket():
    beats = [event("heartbeat", time) for time in (0, 10, 50, 60, 70, 80, 90, 100)]
    measure = 'sum(duration over tickets where category = "(silent)")'
    assert values(measure, beats, 'silence = "10m"\nsilence_counts = "down"') == [30 * 60]


def test_a_repeat_failure_counts_from_the_last_of_its_unit_and_category():
    rows = [("a", 10, 11, "Door"), ("b", 12, 13, "door"), ("a", 14, 15, "motor"), ("a", 30, 31, "door")]
    assert values("sum(since_last over tickets)", rows, units=AB) == [20 * 60]
    assert values("count(tickets where not given(since_last))", rows, units=AB) == [3]


def test_a_period_waits_only_for_the_open_ticket_that_it_needs():
    keys, rows = 'criteria.c = {{ measure = "{}", at_most = "1h", period = "50m" }}', [event("failure", 40)]
    waiting = judged(keys.format("max(duration over tickets)"), rows, until=70)
    assert (waiting.criteria[0].periods[0].outcome, waiting.held, "period-waits" in codes(waiting)) == (
        None,
        None,
        True,
    )
    assert periods(keys.format("1m * count(tickets)"), rows, until=70)[0].decided == at(50)
    assert periods(keys.format("max(duration over tickets where false)"), rows, until=70)[0].decided == at(50)
    assert periods(keys.format("max(duration over tickets)"), [*rows, event("repair", 65)], until=70)[0].decided == at(
        65
    )


@pytest.mark.parametrize(
    "rows",
    [
        [ticket(10, 20, arrival=17)],
        [ticket(10, 20), ticket(10, 20, arrival=17)],
        [ticket(10, 20, id="x"), ticket(10, 20, id="x", arrival=17)],
        [ticket(10, None, id="x", arrival=17), ticket(10, 20, id="x")],
        [ticket(10, None, arrival=12), ticket(10, 20, arrival=17)],
        [event("failure", 10, outage="k"), event("repair", 20, outage="k", arrival=17)],
        [event("failure", 10, outage="k"), event("failure", 18, outage="k", arrival=17), event("repair", 20)],
        [ticket(10, 20, id="x", arrival=12), event("adjust", 5, ref="x", arrival=17)],
        [ticket(10, 20, arrival=11), ticket(10, 20, arrival=12), event("adjust", 99, outage_start=10, arrival=17)],
    ],
)
def test_any_record_of_an_outage_can_give_its_detail(rows):
    for in_order in (rows, rows[::-1]):
        result = judged(RESPONSE, in_order)
        assert (result.criteria[0].periods[0].value, result.held, result.down_seconds) == (7 * 60, None, 600)
        assert values("count(tickets)", in_order, ARRIVAL) == [1]


def test_a_derating_that_is_sent_again_with_a_detail_is_lost_once():
    rows = [ticket(0, 60, loss=0.25), ticket(0, 60, loss=0.25, arrival=5)]
    assert values("lost", rows, f"{ARRIVAL}capacity = 8") == [2]


@pytest.mark.parametrize(
    ("rows", "code"),
    [([ticket(10, 20)], "missing-value"), ([ticket(10, 20, arrival=11), ticket(10, 20, arrival=19)], "two-values")],
)
def test_a_doubt_holds_its_own_period_until_it_is_waived(rows, code):
    rows = [*rows, ticket(60, 70, arrival=61)]
    result = judged(RESPONSE, rows)
    assert (held_for(result), [each.outcome for each in result.criteria[0].periods]) == ([code], [None, "accept"])
    assert "the ticket of 'a' from 2024-01-01T00:10:00Z" in result.held
    waived = judged(f'waive.{code} = "Nobody knows"\n{RESPONSE}', rows)
    assert (waived.outcome, waived.criteria[0].periods[0].value) == ("accept", None)


def test_given_asks_without_a_doubt():
    measure = "sum(if(given(arrival), arrival, end) - start over tickets)"
    result = judged(f'{ARRIVAL}criteria.c = {{ measure = "{measure}", at_most = "1h" }}', [ticket(10, 20)])
    assert (result.held, result.criteria[0].periods[0].value) == (None, 600)


def test_a_division_by_zero_is_a_doubt_only_once_the_period_is_over():
    keys = 'criteria.c = { measure = "uptime / count(tickets)", at_least = "1m", period = "50m" }'
    assert judged(keys, [("a", 10, 20)], until=70).held is None
    assert held_for(judged(keys, [("a", 10, 20)])) == ["division-by-zero"]


def test_the_worst_ticket_is_the_one_furthest_past_its_own_limit():
    keys = """criteria.c = { each = "ticket", measure = "duration", at_most = 'if(category = "p1", 2m, 30m)' }"""
    (period,) = periods(keys, [("a", 10, 15, "P1"), ("b", 20, 51, "P2")], units=AB)
    assert (period.value, period.limit, period.failed_units) == (300, 120, ("a", "b"))


# Sets


def test_sets_and_the_fleet():
    rows, options = [("a", 0, 10), ("b", 50, 80)], {"units": AB}
    assert values("min(availability over units)", rows, **options) == [0.7]
    assert values('sum(downtime / fleet(downtime) over units where unit = "B")', rows, **options) == [0.75]
    assert values("sum(downtime over last 2 periods)", rows, more='period = "25m"', **options) == [600, 600, 1500, 1800]
    assert values("length + excluded", rows, 'burn_in = "5m"', 'period = "50m", window = 2', **options) == [3600, 6600]


def test_each_earlier_period_has_its_own_value_and_limit():
    amount = "100 * count(last 3 periods where value < limit)"
    keys = f'criteria.c = {{ measure = "availability", at_least = "90%", period = "25m", damages.amount = "{amount}" }}'
    assert [each.damages for each in periods(keys, [("a", 0, 5), ("a", 50, 55)])] == [100, 100, 200, 100]


def test_days_and_hours_follow_the_clocks_when_they_change():
    options = {"period": 'start = 2024-03-30\nend = 2024-04-02\ntimezone = "Europe/London"', "until": "2024-04-03"}
    rows = [ticket("2024-03-31T09:30Z", "2024-03-31T23:30Z")]
    assert values("min(length over days)", rows, **options) == [23 * 3600]
    assert values("count(days where downtime > 0)", rows, **options) == [2]
    assert values("max(hour(start) over tickets)", rows, **options) == [10]


def test_a_working_day_skips_a_holiday():
    week = 'service_hours = [{ days = "mon-fri", from = "08:00", to = "17:00" }]'
    more = f'calendar = {{ timezone = "UTC", {week}, maintenance = [{{ dates = 2024-01-08 }}] }}'
    options = {"period": "start = 2024-01-01\nend = 2024-02-01", "until": "2024-02-01"}
    friday = [ticket("2024-01-05T16:00Z", "2024-01-09T09:00Z")]
    assert values("max(workday(start, 2) - date(start) over tickets) / 1d", friday, more=more, **options) == [5]
    assert values("max(working(start, end) over tickets) / 1h", friday, more=more, **options) == [2]
    assert values("downtime / 1h", friday, more=more, **options) == [2]
    assert values("downtime / 1h", friday, more, 'calendar = "always"', **options) == [89]


# Terms, groups and periods


def test_a_units_own_term_outranks_even_a_later_general_one():
    terms = 'terms = [{ fee = 1 }, { unit = "A", fee = 10 }, { from = 2024-01-01T00:30:00Z, fee = 100 }]'
    assert values("sum(fee over units)", [], terms, 'period = "25m"', units=AB) == [11, 11, 110, 110]
    assert values("fee", [], terms, 'period = "25m"', units=AB) == [1, 1, 100, 100]


def test_a_term_that_is_not_yet_in_force_holds_even_an_early_decision():
    keys = 'terms = { from = 2024-01-01T00:50:00Z, level = "50%" }\n'
    result = judged(keys + 'criteria.c = { measure = "availability", at_least = "level", period = "50m" }', [])
    assert (held_for(result), [each.decided for each in result.criteria[0].periods]) == (
        ["missing-value"],
        [None, at(75)],
    )


@pytest.mark.parametrize(
    ("measure", "limit"),
    [
        ("availability", 'at_least = "80%"'),
        ("weighted_availability", 'above = "80%"'),
        ("downtime", 'at_most = "12m"'),
        ("outages", "below = 3"),
        ("longest_outage", 'at_most = "6m"'),
        ("mttr", 'at_most = "4m"'),
        ("mtbf", 'at_least = "20m"'),
    ],
)
def test_a_group_is_judged_as_a_fleet_of_its_own_units_would_be(measure, limit):
    """The level goes in as a term too, and must decide at the same instant."""
    relation, _, level = limit.partition(" = ")
    sites = ", ".join(f'{{ unit = "{unit}", site = "{"n" if unit < "c" else "s"}" }}' for unit in "abcd")
    common = f'capacity = 2\nburn_in = "3m"\n[trials.t.criteria.c]\nmeasure = "{measure}"\nperiod = "25m"\nwindow = 2\n'
    grouped = f'terms = [{{ level = {level} }}, {sites}]\n{common}{relation} = "level"\nonly = \'site = "n"\'\n'
    outcomes = set()
    for seed in range(15):
        chance = random.Random(seed)
        starts = chance.sample(range(95), 12)
        rows = [(chance.choice("abcd"), start, start + chance.randint(1, 9)) for start in starts]
        until = chance.choice([60, 100])
        alone = periods(common + limit, [each for each in rows if each[0] < "c"], until, AB)
        for each in ("", 'each = "site"'):
            found = periods(grouped + each, rows, until, str(list("abcd")))
            assert [replace(it, limit=None, failed_units=()) for it in found] == [
                replace(it, forecast=None) for it in alone
            ]
        outcomes |= {each.outcome for each in alone}
    assert outcomes >= {"accept", "reject"}


def test_each_unit_is_decided_early_against_its_own_level():
    keys = 'terms = [{ most = "30m" }, { unit = "b", most = "4m" }]\n'
    keys += 'criteria.c = { measure = "longest_outage", at_most = "most", each = "unit" }'
    (period,) = periods(keys, [("a", 5, 25), ("b", 30, 40)], units=AB)
    assert (period.decided, period.failed_units, period.value) == (at(34), ("b",), 600)


def test_calendar_periods_are_cut_at_the_start_and_years_count_from_it():
    options = {"period": 'start = 2024-05-17\nend = 2025-08-01\ntimezone = "America/Denver"', "until": "2025-09-01"}
    found = periods(
        'criteria.c = { measure = "year * 100 + month", at_least = 0, period = "calendar quarter" }', [], **options
    )
    assert [each.value for each in found] == [105, 107, 110, 101, 104, 207]
    assert found[2].end == datetime(2025, 1, 1, 7, tzinfo=UTC)


# Money


def test_caps_limit_the_net_sum_and_a_bonus_gives_room_back():
    amount = "if(period = 2, -30, 80)"
    keys = '[trials.t.criteria.c]\nmeasure = "downtime"\nat_most = "1h"\nperiod = "quarter"\n'
    keys += f'damages.amount = "{amount}"\n'
    keys += "damages.cap = 70\ndamages.yearly_cap = 150\ndamages.total_cap = 260"
    found = periods(keys, [], "2026-01-01", period="start = 2024-01-01\nend = 2026-01-01")
    assert [each.damages for each in found] == [70, -30, 70, 40, 70, 40, 0, 0]


def test_a_sum_under_a_cap_waits_for_the_earlier_ones():
    damages = 'damages = { amount = "sum(n over tickets)", total_cap = 10 }'
    keys = f'details.n = "number"\ncriteria.c = {{ measure = "outages", at_most = 5, period = "50m", {damages} }}'
    found = periods(keys, [ticket(10, 20), ticket(60, 70, n=8)])
    assert [(each.outcome, each.damages) for each in found] == [("accept", None), ("accept", None)]


@pytest.mark.parametrize(("amount", "owed"), [("1 / 600", 0.01), ("-1 / 600", -0.01), ("1 / 601", 0), ("0.335", 1.01)])
def test_money_is_rounded_once_for_the_period(amount, owed):
    keys = f'criteria.c = {{ measure = "downtime", at_most = "1h", each = "unit", damages.amount = "{amount}" }}'
    assert periods(keys, [], units='["a", "b", "c"]')[0].damages == owed


# Meters


def test_a_period_waits_for_every_units_reading():
    rows = readings(t0=0, t60=600) + readings("b", t0=0, t40=100)
    waiting = judged(MILES, rows, units=AB)
    assert (waiting.criteria[0].periods[0].outcome, "period-waits" in codes(waiting)) == (None, True)
    first, _ = periods(MILES, rows + readings("b", t70=400), units=AB)
    assert (first.value, first.decided) == (500 + 200, at(70))


@pytest.mark.parametrize(
    ("rows", "code", "outcomes"),
    [
        (readings(t0=0, t50=600, t70=100, t100=900), "falling-meter", ["accept", None]),
        (readings(t0=0, t50=600, t100=1200) + readings(t100=1300), "falling-meter", ["accept", None]),
        (readings(t10=0, t50=600, t100=1200), "missing-value", [None, "accept"]),
        ([], "missing-value", [None, None]),
    ],
)
def test_a_meter_that_falls_or_begins_late_is_a_doubt(rows, code, outcomes):
    result = judged(MILES, rows)
    assert (set(held_for(result)), [each.outcome for each in result.criteria[0].periods]) == ({code}, outcomes)


def test_a_unit_needs_readings_only_while_it_is_in_the_trial():
    visit = [event("start", 20, "b"), event("end", 40, "b"), *readings("b", t20=70, t40=100)]
    result = judged(MILES, readings(t0=0, t100=1000) + visit, units=AB)
    assert (result.held, [each.value for each in result.criteria[0].periods]) == (None, [530, 500])


def test_amounts_add_up_exactly_in_the_period_of_their_time():
    rows = readings(name="mwh", t0=0.1, t49=0.2, t50=7, t60=-1.5)
    assert values("mwh", rows, 'meters.mwh = "amount"', 'period = "50m"') == [0.3, 5.5]


@pytest.mark.parametrize("kind", ["reading", "amount"])
def test_a_test_against_a_steady_meter_decides_as_one_against_time(kind):
    """The meter runs a mile a minute, and a failure lasts too short a time to matter."""
    test = 'criteria.c = {{ measure = "mtbf", standard = "MIL-HDBK-781A III-D", {} }}'
    meter = [{"unit": "a", "time": it, "miles": it if kind == "reading" else 10 * (it > 0)} for it in range(0, 101, 10)]
    outcomes = set()
    for seed in range(40):
        chance = random.Random(seed)
        starts = [each + 0.3 for each in chance.sample(range(99), chance.randrange(25))]
        by_time = judged(test.format('unacceptable = "8m"'), [("a", each, each + 0.0001) for each in starts])
        keys = f'meters.miles = "{kind}"\n' + test.format('unacceptable = 8, exposure = "miles"')
        by_meter = judged(keys, [*(("a", each, each) for each in starts), *meter])
        ours, theirs = by_meter.criteria[0], by_time.criteria[0]
        assert (ours.outcome, ours.test.consumer_risk) == (theirs.outcome, theirs.test.consumer_risk)
        assert ours.decided == min(at(it) for it in range(0, 101, 10) if at(it) >= theirs.decided)
        assert by_meter.decisions[-1].outages == by_time.decisions[-1].outages
        outcomes.add(ours.outcome)
    assert outcomes >= {"accept", "reject"}


# Allowances


@pytest.mark.parametrize("capacity", ["", "capacity = 5"])
@pytest.mark.parametrize(
    ("rows", "down"),
    [
        ([("a", 0, 30, "v"), ("a", 5, 6, "v")], 20),
        ([("a", 0, 15, "v"), ("a", 5, 25, "v")], 10),
        ([("a", 0, 10, "v"), ("a", 10, 20, "v")], 0),
        ([*(event("failure", time, category="v") for time in (0, 8, 16)), event("repair", 24)], 14),
    ],
)
def test_each_outage_has_an_allowance_of_its_own(capacity, rows, down):
    keys = f'{capacity}\ncategories.v = {{ counts = "up", allowance = "10m", per = "outage" }}'
    assert judged(keys, rows).down_seconds == down * 60
