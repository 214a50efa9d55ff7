"""Small logs whose figures can be worked out by hand. Each trial lasts 200 hours, and times are in hours."""

import json

import pytest

import stream_monitor

HOUR = 3600
ROWS = "unit,start,end,category\n"
EVENTS = "unit,time,event\n"
SERVICE = "categories.service = "


def json_lines(*events):
    return "\n".join(json.dumps({"unit": "fan", **event}) for event in events)


@pytest.fixture
def replay(tmp_path):
    def run(log, keys="", units=1, mapping="", start="2027-02-01T00:00:00Z", end="2027-02-09T08:00:00Z"):
        plan = f"[input]\ntime_unit = 'hours'\norigin = 2027-02-01T00:00:00Z\n{mapping}\n"
        plan += f"[trials.fans]\nstart = {start}\nend = {end}\nunits = {units}\n{keys}"
        path = tmp_path / ("fans.jsonl" if log.startswith("{") else "fans.csv")
        path.write_bytes(log.encode())
        (tmp_path / "plan.toml").write_text(plan)
        return stream_monitor.replay(path, tmp_path / "plan.toml", until=end)

    return run


def hours(monitor):
    """Up, down and excluded hours, and the number of outages."""
    [result] = monitor.results()
    return (*(result[f"{state}_seconds"] / HOUR for state in ("up", "down", "excluded")), result["outages"])


EXAMPLES = {
    "two tickets for one stoppage": (ROWS + "fan,30,90,\nfan,75,110,", "", (120, 80, 0, 1)),
    "tickets that touch": (ROWS + "fan,30,40,\nfan,40,45,", "", (185, 15, 0, 1)),
    "two suspensions that cross, each with its key": (
        "unit,time,event,outage\nfan,10,suspend,x\nfan,30,suspend,y\nfan,40,resume,x\nfan,45,failure,\n"
        "fan,60,resume,y\nfan,70,repair,",
        "",
        (140, 10, 50, 1),
    ),
    "a ticket of no length": (ROWS + "fan,30,30,", "", (200, 0, 0, 0)),
    "already down at the start": (ROWS + "fan,-300,14,", "", (186, 14, 0, 1)),
    "over before the start": (ROWS + "fan,-30,-4,", "", (200, 0, 0, 0)),
    "still down at the end": (ROWS + "fan,5,8,\nfan,171,,", "", (168, 32, 0, 2)),
    "closed in a later export": (ROWS + "fan,44,,\nfan,44,51,", "", (193, 7, 0, 1)),
    "newest first": (EVENTS + "fan,150,repair\nfan,141,failure\nfan,9,repair\nfan,7,failure", "", (189, 11, 0, 2)),
    "an alarm that repeats": (EVENTS + "fan,60,failure\nfan,61,failure\nfan,66,repair", "", (194, 6, 0, 1)),
    "a repair while up": (EVENTS + "fan,20,repair\nfan,60,failure\nfan,62,repair", "", (198, 2, 0, 1)),
    "a blip while up": (EVENTS + "fan,20,repair\nfan,20,failure", "", (200, 0, 0, 0)),
    "a blip while down": (EVENTS + "fan,9,failure\nfan,20,failure\nfan,20,repair\nfan,30,repair", "", (179, 21, 0, 1)),
    "the logger was off": (EVENTS + "fan,3,failure\nfan,8,repair\nfan,90,suspend\nfan,130,resume", "", (155, 5, 40, 1)),
    "a suspension inside an outage": (
        EVENTS + "fan,10,failure\nfan,12,suspend\nfan,20,resume\nfan,25,repair",
        "",
        (185, 7, 8, 1),
    ),
    "delivered late, taken away early": (EVENTS + "fan,50,start\nfan,160,failure\nfan,170,end", "", (110, 10, 0, 1)),
    "excluded work hides part of a fault": (
        ROWS + "fan,100,112,service\nfan,108,125,bearing",
        SERVICE + "'excluded'",
        (175, 13, 12, 1),
    ),
    "work that counts as up hides part of a fault": (
        ROWS + "fan,100,112,service\nfan,108,125,bearing",
        SERVICE + "'up'",
        (187, 13, 0, 1),
    ),
    "a fault listed first wins over excluded work": (
        ROWS + "fan,100,112,service\nfan,108,125,bearing",
        "categories = { bearing = 'down', service = 'excluded' }",
        (175, 17, 8, 1),
    ),
    "excluded work that is not over": (
        ROWS + "fan,4,13,bearing\nfan,150,,service\nfan,160,170,bearing",
        SERVICE + "'excluded'",
        (141, 9, 50, 1),
    ),
    "the allowance runs out in the second visit": (
        ROWS + "fan,20,28,service\nfan,120,131,service",
        SERVICE + "{ counts = 'excluded', allowance = '12h' }",
        (181, 7, 12, 1),
    ),
    "blame moves to the supplier": (
        json_lines(
            {"time": 15, "event": "failure", "id": "t-9"},
            {"time": 40, "event": "repair"},
            {"time": 70, "event": "failure"},
            {"time": 73, "event": "repair"},
            {"time": 180, "event": "reclassify", "ref": "t-9", "category": "supply", "reason": "the gas was off"},
        ),
        "categories.supply = 'excluded'",
        (172, 3, 25, 1),
    ),
    "a retraction that comes before its target": (
        json_lines(
            {"time": 2, "event": "retract", "ref": "t-9", "reason": "wrong fan"},
            {"time": 15, "event": "failure", "id": "t-9"},
        ),
        "",
        (200, 0, 0, 0),
    ),
    "the gateway goes quiet": (
        EVENTS + "fan,0,heartbeat\nfan,35,heartbeat\nfan,140,heartbeat\nfan,160,failure\nfan,166,repair",
        "silence = '40h'",
        (129, 6, 65, 1),
    ),
    "flickers are too short to count": (
        ROWS + "fan,8,10,\nfan,50,53,\nfan,90,92.5,",
        "min_outage = '3h'",
        (197, 3, 0, 1),
    ),
    "an outage over a closed night": (
        ROWS + "fan,16,34,",
        "calendar = { timezone = 'UTC', service_hours = [{ from = '08:00', to = '18:00' }] }",
        (76, 4, 120, 1),
    ),
}


@pytest.mark.parametrize(("log", "keys", "expected"), EXAMPLES.values(), ids=EXAMPLES)
def test_one_unit(replay, log, keys, expected):
    assert hours(replay(log, keys)) == expected


def test_a_log_that_was_pasted_twice(replay):
    monitor = replay(EVENTS + "fan,12,failure\nfan,18,repair\n" * 2)
    assert hours(monitor) == (194, 6, 0, 1)
    assert monitor.counts() == {"read": 4, "duplicate": 2, "refused": 0}


def test_quiet_units_count(replay):
    monitor = replay(EVENTS + "north,180,failure\nsouth,1,failure\nsouth,6,repair", units=5)
    [result] = monitor.results()
    assert hours(monitor) == (975, 25, 0, 2)
    assert (result["units"], result["units_down"]) == (5, 1)


@pytest.mark.parametrize(("need", "expected"), [(1, (198, 2, 0, 1)), (2, (185, 15, 0, 1)), (3, (160, 40, 0, 1))])
def test_three_fans_as_a_system(replay, need, expected):
    keys = f"systems.hall = {{ parts = ['a', 'b', 'c'], need = {need} }}"
    assert hours(replay(ROWS + "a,10,30,\nb,20,35,\nc,28,50,", keys, units=["a", "b", "c"])) == expected


@pytest.mark.parametrize(("rows", "means"), [("", (None, None)), ("fan,77,85,", (192 * HOUR, 8 * HOUR))])
def test_means_need_one_outage(replay, rows, means):
    [result] = replay(ROWS + rows).results()
    assert (result["mtbf_seconds"], result["mttr_seconds"]) == means


@pytest.mark.parametrize(
    ("log", "mapping", "expected"),
    [
        (ROWS + "fan,2027-02-02 10:30 AM,2027-02-02 12:30 PM,", "timezone = 'UTC'", (198, 2, 0, 1)),
        (ROWS + "fan,2027-02-02T21:00:00Z,2027-02-02T24:00:00Z,", "", (197, 3, 0, 1)),
        ("\ufeffFans, hall 2;;\r\n;;\r\nUNIT ;Start; End\r\nfan;7,25;9,75\r\n;;\r\n", "", (197.5, 2.5, 0, 1)),
        (
            EVENTS + "fan,0,200\nfan,0.5,200\nfan,1,200\nfan,64,503\nfan,65,504\nfan,80,200",
            "events = { 200 = 'repair', '*' = 'failure' }",
            (184, 16, 0, 1),
        ),
        (
            "unit,time,mode\nfan,0,AUTO\nfan,31,STALL\nfan,35,OFF\nfan,65,AUTO",
            "columns.event = 'mode'\nstates = { AUTO = 'up', OFF = 'excluded', '*' = 'down' }",
            (166, 4, 30, 1),
        ),
    ],
    ids=["AM and PM", "24:00", "saved by a spreadsheet", "probes at odd times", "machine modes"],
)
def test_logs_as_other_programs_write_them(replay, log, mapping, expected):
    assert hours(replay(log, mapping=mapping)) == expected


@pytest.mark.parametrize(
    ("log", "keys", "words"),
    [
        (ROWS + "fan,1,2,\nfan,3,4,\nfan,19,17,", "", r"fans\.csv, row 4"),
        (ROWS + "fan,02/05/2027 08:00,02/05/2027 09:00,", "", "time_format"),
        (ROWS, "unacceptable = 0.9\ntarget = 97", r'target = 97.*0\.97 or "97%"'),
    ],
    ids=["an end before its start", "February or May", "a percentage without its sign"],
)
def test_refusals(replay, log, keys, words):
    with pytest.raises(stream_monitor.InputError, match=words):
        replay(log, keys)


def test_a_listed_unit_is_found_in_any_letter_case(replay):
    log = EVENTS + "FAN,10,failure\nFan,14,repair"
    assert hours(replay(log, units='["fan", "belt"]')) == (396, 4, 0, 1)
    assert hours(replay(log, units='["Fan", "FAN"]')) == (210, 190, 0, 1)
