import random

import numpy as np
import pytest

from stream_monitor.ledger.log.heartbeats import EventTimes, HeartbeatLog
from stream_monitor.model.times import DAY, MINUTE, NEVER
from stream_monitor.service.scratch import ScratchFile


@pytest.mark.parametrize("seed", range(3))
def test_packing_loses_nothing_in_any_order(seed):
    chance, log, plain = random.Random(seed), HeartbeatLog(), set()
    for step in range(12_000):
        beat = chance.randrange(3), chance.randrange(-2 * DAY, 3 * DAY, MINUTE) + chance.randrange(2)
        assert log.add(*beat) == (beat not in plain)
        plain.add(beat)
        if step == 6000:
            halfway, plain_halfway = log.frozen(), set(plain)
    for frozen, expected in ((log.frozen(), plain), (halfway, plain_halfway)):
        assert {(unit, time) for unit, day in frozen for time in day.times().tolist()} == expected


@pytest.mark.parametrize("folder", [".", "not-there"])
def test_spilled_days_lose_nothing_even_if_the_scratch_cannot_be_written(tmp_path, folder):
    chance, log, scratch, plain = random.Random(0), HeartbeatLog(), ScratchFile(tmp_path / folder), set()
    beats = [time + chance.randrange(2000) for time in range(0, 9 * DAY, 2 * MINUTE)]
    for number, time in enumerate(beats + beats[::500] + [time + 1 for time in beats[::700]]):
        assert log.add(0, time) == (time not in plain)
        plain.add(time)
        if number % 1000 == 0:
            log.frozen(), log.spill(scratch)
    days = [day for _, day in log.frozen()]
    assert {time for day in days for time in day.times().tolist()} == plain
    log.spill(scratch)
    assert isinstance(next(day for _, day in log.frozen() if day.first < DAY).gaps, bytes) == (folder == "not-there")


def test_moments_merge_rows_and_heartbeats():
    chance, log = random.Random(0), HeartbeatLog()
    beats, rows = (sorted(chance.sample(range(0, 9 * DAY, MINUTE), 40)) for _ in range(2))
    for time in beats:
        log.add(time % 7, time)
    moments, everything = EventTimes(np.array(rows), log.frozen()), sorted({*beats, *rows})
    assert (moments.oldest(), moments.newest()) == (everything[0], everything[-1])
    instants = sorted(chance.choice(everything) + chance.choice([-1, 0, 1, DAY]) for _ in range(60))
    expected = [min((time for time in everything if time >= instant), default=NEVER) for instant in instants]
    assert moments.firsts_from(np.array(instants)).tolist() == expected
    for _ in range(200):
        after, through = sorted(chance.choice(everything) + chance.randrange(-1, 2) for _ in range(2))
        assert moments.first_from(through) == min((time for time in everything if time >= through), default=NEVER)
        found = [time for run in moments.between(after, through) for time in run.tolist()]
        assert found == [time for time in everything if after < time <= through]


def test_a_day_of_regular_beats_packs_into_a_few_bytes():
    log = HeartbeatLog()
    for time in range(0, DAY, MINUTE):
        log.add(1, time)
    ((_, day),) = log.frozen()
    assert len(day.gaps) < 100
