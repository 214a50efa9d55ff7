"""`send --replace` against the real service. Each row is an outage of some hours, on a day of January."""

import re

import pytest

from support.service import Service
from support.waiting import eventually

pytestmark = pytest.mark.slow

PLAN = '[defaults]\nstart = 2025-01-01\nunits = ["a"]\n'


@pytest.fixture
def service(tmp_path):
    with Service(tmp_path, PLAN) as service:
        yield service


@pytest.fixture
def send(service, cli, tmp_path):
    def run(name, hours_by_day, *flags, trial="t"):
        rows = (f"{trial},a,2025-01-{day:02}T00:00Z,{hours}h\n" for day, hours in hours_by_day.items())
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("trial,unit,start,duration\n" + "".join(rows))
        return cli("send", name, "--url", service.url, *flags)

    return run


def assert_hours_down(service, **expected):
    eventually(lambda: {name: each["down_seconds"] / 3600 for name, each in service.trials().items()} == expected)


def test_a_wrong_first_and_last_row_go_and_it_says_what_was_withdrawn(service, send):
    send("jan.csv", {2: 1, 10: 2, 15: 4, 28: 8})
    service.kill()
    service.start()
    replaced = send("jan.csv", {10: 2, 15: 4}, "--replace")
    assert re.search(r"takes the place of .*jan.csv.*4 events of 't', from 2025-01-02.* to 2025-01-28", replaced.stdout)
    assert_hours_down(service, t=6)
    assert send("jan.csv", {15: 5}, "--replace").returncode == 0
    assert_hours_down(service, t=5)


def test_a_file_of_the_same_name_in_another_folder_stays(service, send):
    send("north/jan.csv", {2: 1, 20: 2})
    send("south/jan.csv", {10: 8})
    assert "south" not in send("north/jan.csv", {2: 3, 20: 2}, "--replace").stdout
    assert_hours_down(service, t=13)


def test_where_one_path_was_sent_twice_it_lists_both_and_stops(service, send):
    send("latest.csv", {2: 1, 3: 2})
    send("latest.csv", {20: 4, 21: 8})
    stopped = send("latest.csv", {20: 4, 21: 16}, "--replace")
    _, second = re.findall(r"^  (\w+)  .*latest.csv", stopped.stderr, re.MULTILINE)
    assert stopped.returncode == 2
    assert_hours_down(service, t=15)
    assert "no such send" in send("latest.csv", {20: 4}, "--instead-of", "f00").stderr
    assert send("latest.csv", {20: 4, 21: 16}, "--instead-of", second).returncode == 0
    assert_hours_down(service, t=23)


def test_a_file_that_has_moved_is_neither_guessed_at_nor_counted_twice(service, send):
    send("north/jan.csv", {2: 1})
    stopped = send("fixed/jan.csv", {3: 1}, "--replace")
    assert (stopped.returncode, "north/jan.csv" in stopped.stderr) == (2, True)
    assert "nothing is withdrawn" in send("feb.csv", {9: 2}, "--replace").stdout
    assert_hours_down(service, t=3)


def test_rows_that_went_to_the_wrong_trial_are_withdrawn_from_it(service, send):
    send("jan.csv", {2: 1}, trial="wrong")
    send("jan.csv", {2: 1}, "--replace", trial="right")
    assert_hours_down(service, wrong=0, right=1)
