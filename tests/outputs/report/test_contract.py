"""Criteria, damages, periods, holds and disputes in the report. The figures are worked out by hand."""

import csv
import re
from pathlib import Path

import pytest

from stream_monitor.model.errors import InputError
from stream_monitor.model.marks import HoldMark, SettlementMark, Span, gap_record
from stream_monitor.model.times import DAY
from stream_monitor.outputs.report import verify
from support.reports import CONTRACT, PARTIES, START, Live, bad_january, event, report_of, shown, storm

EXAMPLES = Path(__file__).parents[3] / "examples" / "contracts"


def verified(report):
    assert verify(report.page).faults == []
    assert not re.search(r"\b(None|nan|inf)\b", shown(report.page))
    return shown(report.page)


def first_page(report):
    return verified(report).split(" Digest ")[0]


def test_the_first_page_has_the_verdict_the_terms_the_damages_and_the_signatures():
    words = first_page(report_of(bad_january(), CONTRACT))
    assert (
        "Missed: 3,451.61 EUR is owed A limit was first missed on 2025-01-05 20:38:24" in words
    )  # 3% of 1,488 h, from 4 January
    assert "Damages to date: 3,451.61 EUR" in words
    assert "monthly : Availability at least 97%, in each month. 3 periods: 1 met, 1 missed, 1 open" in words
    assert "For the buyer Name Signature and date For the supplier" in words


@pytest.mark.parametrize(
    ("terms", "arithmetic"),
    [
        (
            "per_point = 1000",
            "÷ 1,488 h = 93.5483871%. That is 3.4516129 points short of 97%, × 1,000 EUR 3,451.61",
        ),
        ("per_point = 1000, cap = 2000", "3,451.61 Owed, after the cap of 2,000 EUR 2,000.00 EUR"),
        (
            'steps = [{ below = "97%", amount = 5 }, { below = "95%", amount = 7 }, { below = "9%", amount = 9 }]',
            "That is below 95%, the lowest step reached 7.00 Owed 7.00 EUR",
        ),
    ],
)
def test_damages_show_their_arithmetic(terms, arithmetic):
    assert arithmetic in verified(report_of(bad_january(), CONTRACT.replace("per_point = 1000", terms)))


def test_each_unit_has_its_own_line():
    words = verified(report_of(bad_january(), CONTRACT + 'each = "unit"'))
    assert "p-1 : 672 ÷ 744 h = 90.32258065%. That is 6.67741935 points short of 97%, × 1,000 EUR 6,677.42" in words
    assert "× 1,000 EUR 225.81 Sum, rounded only once 6,903.23" in words


def test_lost_capacity_is_priced_by_the_hour():
    plan = CONTRACT.replace('"availability"', '"weighted_availability"').replace("per_point", "per_capacity_hour")
    plan = plan.replace("lateness", "capacity = { p-1 = 10, p-2 = 30 }\nlateness")
    rows = [{"unit": "p-2", "start": "2025-01-01", "end": "2025-01-11", "loss": "50%"}, event("heartbeat", 31)]
    words = verified(report_of(rows, plan, START + 31 * DAY))
    assert "Weighted availability 87.90% Capacity-hours lost 3,600.00 Capacity-hours possible 29,760.00" in words
    assert "97% × 29,760 − 26,160 = 2,707.2 capacity-hours short, × 1,000 EUR 2,707,200.00" in words


@pytest.mark.parametrize(
    ("period", "expected"),
    [
        ("2025-01", ["Missed", "Damages for this period: 3,451.61 EUR", "Availability 93.55%", "Outages 2"]),
        (
            "month-2",
            [
                "Met The whole contract, as of this period: missed",
                "this period: 0.00 EUR",
                "Down 12.00 h",
                "Outages 1",
            ],
        ),
        ("2025-03", ["Not yet decided", "The log stops at 2025-03-12"]),
        ("2025", ["Missed", "Damages for this period: 3,451.61 EUR", "Outages 3"]),
    ],
)
def test_a_period_has_its_own_figures_and_damages(period, expected):
    words = first_page(report_of(bad_january(), CONTRACT, period=period))
    assert [each for each in expected if each not in words] == []


def test_a_months_statement_shows_nothing_from_later_months():
    plan = CONTRACT + '[trials.pumps.criteria.whole]\nmeasure = "availability"\nat_least = "90%"\n'
    january = [event("failure", 3, "p-1"), event("repair", 3.5, "p-1"), event("heartbeat", 31)]
    march = [event("failure", 60, "p-1"), event("repair", 85, "p-1"), event("heartbeat", 90)]
    at_the_time, later = (first_page(report_of(rows, plan, period="2025-01")) for rows in (january, january + march))
    assert not any(words in later for words in ("Missed", "not met", "rejected"))
    assert re.findall(r"[\d.]+%", later) == re.findall(r"[\d.]+%", at_the_time)


def test_a_years_damages_fall_in_its_last_month_alone():
    plan, rows = (
        CONTRACT.replace('"month"', '"quarter"').replace("97%", "99%"),
        [*bad_january(), event("heartbeat", 99)],
    )
    owed = [
        re.search("for this period: (.*?) EUR", first_page(report_of(rows, plan, period=f"month-{n}")))[1]
        for n in (1, 2, 3)
    ]
    assert owed == ["0.00", "0.00", "1,500.00"]  # 108 of 4,320 hours


@pytest.mark.parametrize("period", ["2024-12", "month-4", "2025-13", "month-0", "9999-12", "year-9999", ""])
def test_a_period_with_no_figures_is_refused(period):
    with pytest.raises(InputError, match=f"period '{period}'"):
        report_of(bad_january(), CONTRACT, period=period)


def test_until_shortens_a_services_record_and_never_lengthens_it():
    live = Live(CONTRACT).send(bad_january())
    assert live.report(until=START + 35 * DAY).digest == report_of(bad_january(), CONTRACT, START + 35 * DAY).digest
    late = live.report(until=START + 95 * DAY)
    assert (late.digest, [each.code for each in late.cautions]) == (live.report().digest, ["until-past-record"])


def test_every_word_of_a_dispute_is_there():
    live = Live(CONTRACT + PARTIES).send(bad_january())
    live.propose(storm(), "supplier", "a").propose(event("retract", 72, ref="f2", reason="a test"), "supplier", "b")
    assert "2 open proposals could still change this statement" in first_page(live.report())
    live.answer("a", "agree", "buyer", 73).answer("b", "decline", "buyer", 74, "it was real")
    words = verified(live.report())
    assert "Under review, now undecided The service published a rejection on 2025-01-05" in words
    assert "Damages to date: 0.00 EUR" in words
    assert "supplier proposed it on 2025-03-13: the grid was out buyer agreed on 2025-03-15 agreed" in words
    assert "buyer declined on 2025-03-16: it was real declined" in words
    assert "no record that the parties agreed" not in words

    earlier = live.report(until=START + 60 * DAY)
    assert "Damages to date: 0.00 EUR" in first_page(earlier)  # though the parties agreed only later
    assert "Damages for this period: 0.00 EUR" in first_page(live.report(period="2025-01"))


def test_a_correction_that_nobody_agreed_is_pointed_out():
    words = first_page(report_of([*bad_january(), storm()], CONTRACT + PARTIES))
    assert "It counts 1 correction with no record that the parties agreed" in words


def test_a_gap_holds_the_statement_until_it_is_settled():
    span = Span(START + 2 * DAY, START + 7 * DAY)
    gap = gap_record("not-running", span, "The service was off.", START, trial="pumps")
    live = Live(CONTRACT).record([gap]).send(bad_january())
    assert "Held No decision is made" in first_page(live.report())
    assert "Events may be missing from 2025-01-03 to 2025-01-08" in first_page(live.report())
    live.record([SettlementMark("pumps", START + 9 * DAY, "x", "exclude", gap.id, span, "no logs")])
    words = verified(live.report())
    assert "Excluded from the figures on 2025-01-10: no logs" in words
    assert "Down 36.00 h Excluded 240.00 h" in words


def test_an_operators_hold_keeps_a_verdict_out():
    live = Live(CONTRACT).record([HoldMark("pumps", START, "h", "hold", "loading")]).send(bad_january())
    words = first_page(live.report())
    assert ("Held" in words, "Rejected" in words, "3,451" in words) == (True, False, False)


@pytest.mark.parametrize("name", ["chargers", "demonstration", "power-plant", "reliability-run", "wind-farm"])
def test_each_example_verifies_and_names_its_criteria(name):
    plan = (EXAMPLES / f"{name}.toml").read_text()
    with (EXAMPLES / f"{name}.csv").open() as file:
        words = first_page(report_of(list(csv.DictReader(file)), plan))
    assert all(f"{criterion} :" in words for criterion in re.findall(r"criteria\.([\w-]+)\]", plan))
