import pytest

from stream_monitor.inputs.plan import parse_plan, plan_from_tables
from stream_monitor.model.errors import InputError
from stream_monitor.model.times import HOUR, format_time
from stream_monitor.outputs.settings import describe_settings

YEAR = "start = 2026-01-01\nend = 2027-01-01\n"
UP = 'measure = "availability", at_least = "97%"'
MTBF = 'measure = "mtbf", unacceptable = "1000h"'


def trial(keys, before=""):
    return parse_plan(f"{before}\n[trials.t]\n{keys}").trials["t"]


@pytest.mark.parametrize(
    ("criterion", "words"),
    [
        ('at_least = "97%"', "measure: missing"),
        ('measure = "xyz", at_least = "97%"', "choose from"),
        ('measure = "uptime", at_least = "97%"', "must be a duration"),
        ('measure = "availability"', "needs a limit"),
        ('measure = "availability", at_most = "97%"', "better when higher"),
        ('measure = "outages", at_least = 1', "better when lower"),
        (f'{UP}, above = "98%"', "one limit"),
        ('measure = "availability", above = "100%"', "nothing can meet this"),
        ('measure = "outages", below = 0', "nothing can meet this"),
        ('measure = "availability", at_least = 97', '"97%"'),
        ('measure = "outages", at_most = 1.5', "whole number"),
        ('measure = "downtime", at_most = "3%"', "a duration is"),
        ('measure = "repairs_within", at_least = "90%"', "within: missing"),
        (f'{UP}, within = "8h"', "only the measure"),
        (f'{UP}, period = "monthly"', 'did you mean "month"'),
        (f'{UP}, period = "1m"', "at most 10,000 periods"),
        (f'{UP}, period = "run"', "has no run"),
        (f"{UP}, window = 12", "needs one"),
        (f'{UP}, period = "month", window = 2, damages = {{ per_point = 1 }}', "not with damages"),
        ('measure = "outages", at_most = 1, damages = { per_point = 1 }', "only for a limit on availability"),
        (f"{UP}, damages = {{ cap = 5 }}", "either per_point"),
        (f"{UP}, damages = {{ per_point = -1 }}", "not negative"),
        (f"{UP}, damages = {{ per_point = nan }}", "not negative"),
        (f'{UP}, damages = {{ steps = [{{ below = "99%", amount = 1 }}] }}', "above the limit"),
        (f'{UP}, categories = ["grid"]', 'counts "grid" as up'),
        (f'{UP}, categories = ["(silent)"]', "silence_counts"),
        (f'{UP}, unacceptable = "90%"', "a limit or a sequential test"),
        ('measure = "mttr", unacceptable = "2h", target = "1h"', "have a sequential test"),
        (MTBF, "target: missing"),
        (f'{MTBF}, target = "900h"', "must be below target"),
        (f'{MTBF}, target = "1001h"', "1,000 failures"),
        (f'{MTBF}, target = "2000h", each = "unit"', "only a limit takes it"),
        (f'{MTBF}, target = "2000h", method = "bounded"', "does not take it"),
        (f'{MTBF}, target = "2000h", max_exposure = "3000h"', "too short"),
        (f'{MTBF}, standard = "MIL-HDBK-781A III-D", target = "3000h"', "sets it to"),
        (f'{MTBF}, standard = "III-D"', "choose from"),
        (f"{MTBF}, accept_at = [2]", "reject_by: missing"),
        (f"{MTBF}, accept_at = [2, 3], reject_by = [0, 0, 1]", "may never end"),
        ('measure = "availability", unacceptable = 0.9, target = 0.99, method = "bounded"', "max_outage: missing"),
    ],
)
def test_a_criterion_that_makes_no_sense_is_refused_by_name(criterion, words):
    with pytest.raises(InputError, match=r"\[trials.t.criteria.mine") as error:
        trial(f'{YEAR}categories.grid = "up"\ncriteria.mine = {{ {criterion} }}')
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (f"criteria.c = {{ {UP} }}", "unless the trial has an end"),
        ('criteria.measure = "mtbf"', "in a table with its name"),
        ("".join(f'criteria.c{n} = {{ {UP}, period = "year" }}\n' for n in range(51)), "at most 50 criteria"),
        ('run = { length = "30d" }', "nothing would judge it"),
        ('run = { length = "30d", restarts = "many" }', 'or "unlimited"'),
        (f'{YEAR}run = {{ length = "400d" }}\ncriteria.c = {{ {UP}, period = "run" }}', "could never pass"),
        (f'{YEAR}burn_in = "400d"', "no time would count"),
        ('silence_counts = "down"', "silence: missing"),
        ('categories.service = { counts = "up", per = "year" }', "needs one"),
        ('silence = "1h"\ncategories."(silent)" = "up"', "silence_counts"),
        ('categories."(calendar)" = "up"', "in the calendar"),
        ('timezone = "London"', "unknown time zone"),
    ],
)
def test_terms_that_make_no_sense_are_refused(keys, words):
    with pytest.raises(InputError) as error:
        trial(keys)
    assert words in str(error.value)


def test_the_trials_time_zone_outranks_the_logs():
    log_zone = '[input]\ntimezone = "Asia/Tokyo"'
    assert format_time(trial(f'{YEAR}timezone = "America/Denver"', log_zone).start) == "2026-01-01T07:00:00Z"
    assert trial(f"{YEAR}criteria.c = {{ {UP} }}", log_zone).zone == "Asia/Tokyo"
    assert trial(f'{YEAR}calendar.timezone = "UTC"\ncriteria.c = {{ {UP} }}', log_zone).zone == "UTC"
    assert trial(YEAR, log_zone).timezone is None


def test_criteria_add_to_those_of_the_defaults():
    defaults = f'[defaults]\ncriteria.a = {{ {UP} }}\ncriteria.b = {{ {MTBF}, target = "3000h" }}'
    settings = trial(f'{YEAR}consumer_risk = "20%"\ncriteria.a = {{ measure = "downtime", at_most = "9h" }}', defaults)
    own, shared = settings.criteria
    assert (own.name, own.limit.level, shared.name, shared.test.consumer_risk) == ("a", 9 * HOUR, "b", 0.2)


def test_described_criteria_load_to_the_same():
    settings = trial(f"""{YEAR}
        timezone = "Europe/London"
        burn_in = "14d"
        silence = "15m"
        silence_counts = "down"
        calendar = {{ timezone = "UTC", counts = "up" }}
        categories.service = {{ counts = "up", allowance = "48h", per = "year" }}
        run = {{ length = "30d", restarts = "unlimited" }}
        criteria.a = {{ {UP}, each = "unit", damages = {{ per_point = 2.5, cap = 0, currency = "GBP" }} }}
        criteria.b = {{ {UP}, damages.steps = [{{ below = "90%", amount = 9 }}, {{ below = "95%", amount = 5 }}] }}
        criteria.c = {{ measure = "outages", at_most = 0, period = "run", categories = ["fault"] }}
        criteria.d = {{ measure = "repairs_within", within = "8h", at_least = "100%", period = "7d", window = 4 }}
        criteria.e = {{ {MTBF}, standard = "MIL-HDBK-781A III-D" }}
        criteria.f = {{ {MTBF}, target = "3000h", max_exposure = "20000h" }}
        criteria.g = {{ {MTBF}, accept_at = [2.3], reject_by = [0, 2.3] }}
        criteria.h = {{ measure = "availability", unacceptable = 0.9, target = 0.99, max_outage = "2d" }}
    """)
    assert plan_from_tables({"trials": {"t": describe_settings(settings)}}).trials["t"] == settings
