"""The rules of a Sparkplug session. Payloads are written out by hand, from the specification's field numbers."""

import gzip
import struct

import pytest

from stream_monitor import InputError
from stream_monitor.inputs.plan import plan_from
from stream_monitor.inputs.publications import Publication
from stream_monitor.inputs.sparkplug.payloads import decode
from stream_monitor.inputs.topics import Topics

NOW = 1_767_225_600_000
INT16, FLOAT = 2, 9
SOURCE = {"mqtt": "spBv1.0/#", "format": "sparkplug", "state": 'if(power > 0.1, "up", sun > 50, "down", "excluded")'}


def varint(number):
    return bytes([number & 127 | 128]) + varint(number >> 7) if number > 127 else bytes([number])


def field(number, value):
    if value is None:
        return b""
    if isinstance(value, float):
        return varint(number << 3 | 5) + struct.pack("<f", value)
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    value = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(value)) + value


def metric(name, value, alias=None, datatype=None, time=None, more=b""):
    own = field(12 if isinstance(value, float) else 10, value)
    return field(1, name) + field(2, alias) + field(3, time) + field(4, datatype) + more + own


def payload(time, seq, *metrics):
    return field(1, time) + b"".join(field(2, each) for each in metrics) + field(3, seq)


def bd_seq(number):
    return field(1, "bdSeq") + field(4, 4) + field(11, number)


class Plant:
    def __init__(self, memos=(), **keys):
        plan = plan_from({"mqtt": {}, "sources": {"scada": SOURCE | keys}})
        self.topics = Topics(plan.mqtt, plan.input, memos)
        self.events, self.refusals, self.gaps, self.requests, self.memos = [], [], [], [], list(memos)

    def send(self, second, topic, seq, *metrics, stamped=None):
        content = payload(NOW + 1000 * (second if stamped is None else stamped), seq, *metrics)
        self.note(self.topics.read(Publication(f"spBv1.0/g/{topic}", content, NOW + 1000 * second)))

    def note(self, heard):
        for batch in heard.batches:
            self.events += [(each.unit, (each.time - NOW) / 1000, each.kind[6:]) for each in batch.events]
            self.refusals += [each.reason for each in batch.refusals]
        self.gaps += [(each.cause, (each.span.start - NOW) / 1000) for each in heard.gaps]
        self.requests += heard.requests
        self.memos += heard.memos

    def be_born(self, second, session=0, node="n"):
        self.send(second, f"NBIRTH/{node}", 0, bd_seq(session))
        self.send(second, f"DBIRTH/{node}/d", 1, metric("Power", 5.0, 1, FLOAT, time=5), metric("Sun", 600, 2, INT16))
        return self


def test_data_by_alias_is_read_beside_the_latest_of_each_other_metric():
    plant = Plant().be_born(0)
    plant.send(10, "DDATA/n/d", 2, metric(None, 0.1, 1))
    plant.send(20, "DDATA/n/d", 3, metric(None, 2**32 - 3, 2))  # -3
    plant.send(25, "DDATA/n/d", 4, metric(None, 2**16 - 3, 2))  # and as some nodes write that
    plant.send(40, "DDATA/n/d", 5, metric(None, 9.0, 1, time=NOW + 35_000), metric(None, 70, 2, time=NOW + 30_000))
    states = [(0, "up"), (10, "down"), (20, "excluded"), (25, "excluded"), (30, "down"), (35, "up")]
    assert plant.events == [("d", *each) for each in states]
    assert not (plant.gaps or plant.refusals or plant.requests)


def test_a_death_is_dated_when_it_comes_and_counts_only_for_its_own_session():
    plant = Plant().be_born(0, session=4)
    plant.send(50, "NDEATH/n", None, bd_seq(3), stamped=0)
    plant.send(60, "NDEATH/n", None, bd_seq(4), stamped=0)
    plant.be_born(90, session=5).send(95, "DDEATH/n/d", 2)
    assert plant.events == [("d", 0, "up"), ("d", 60, "down"), ("d", 90, "up"), ("d", 95, "down")]
    excused = Plant(states={"offline": "excluded"}).be_born(0)
    excused.send(5, "DDEATH/n/d", 2)
    assert excused.events[-1] == ("d", 5, "excluded")


def test_seq_wraps_and_a_skip_is_a_gap_until_the_next_birth():
    plant = Plant().be_born(0)
    for step in range(2, 300):
        plant.send(step, "NDATA/n", step % 256)
    assert not plant.gaps
    plant.send(310, "NDATA/n", 301 % 256)
    ((topic, request),) = plant.requests
    assert (topic, [(each.name, each.raw) for each in decode(request).metrics]) == (
        "spBv1.0/g/NCMD/n",
        [("Node Control/Rebirth", True)],
    )
    assert plant.be_born(312).gaps == [("sparkplug-gap", 299), ("sparkplug-birth", 312)]


def test_after_a_restart_the_gap_lasts_until_every_node_is_heard_and_a_death_still_finds_its_units():
    before = Plant(columns={"unit": ["{node}", "{device}"]}).be_born(0).be_born(0, node="m")
    plant = Plant(before.memos, columns={"unit": ["{node}", "{device}"]})
    plant.note(plant.topics.reconnected(NOW + 10_000, NOW + 20_000))
    assert len(plant.requests) == 2
    plant.be_born(21).send(30, "NDEATH/m", None, bd_seq(0))
    assert plant.gaps == [("sparkplug-gap", 10), ("sparkplug-birth", 30)]
    assert plant.events[-1] == (before.events[-1][0], 30, "down")


def test_a_device_that_a_birth_does_not_bring_back_is_offline():
    plant = Plant().be_born(0)
    plant.send(30, "NBIRTH/n", 0, bd_seq(0))
    plant.send(40, "NDATA/n", 1)
    assert plant.events[-1] == ("d", 30, "down")


def test_a_node_with_the_metrics_is_a_unit_and_its_history_fills_the_time_that_it_was_away():
    plant = Plant()
    plant.send(100, "NBIRTH/n", 0, metric("power", 5.0, 1, FLOAT), metric("sun", 600, 2, INT16))
    plant.send(101, "NDATA/n", 1, metric(None, 0.0, 1, time=NOW + 40_000, more=field(5, 1)))
    plant.send(102, "NDATA/n", 2, metric(None, 500, 2))
    assert plant.events == [("n", 100, "up"), ("n", 40, "down"), ("n", 102, "up")]


def test_what_cannot_be_read_is_refused():
    plant = Plant().be_born(0).be_born(1, node="m")
    plant.send(2, "DDATA/n/d", 2, metric(None, 7.0, 1, more=field(9, field(1, "Quality") + field(2, field(3, 0)))))
    plant.send(3, "DBIRTH/n/mast", 3, metric("Wind", 4.0))
    plant.note(plant.topics.read(Publication("spBv1.0/g/DDATA/n/d", b'{"power": 1}', NOW + 4000)))
    advice = 'is also on the node "g/n"', '"power" is missing', 'It has "Wind"', "not a Sparkplug B payload"
    assert [part in reason for part, reason in zip(advice, plant.refusals, strict=True)] == [True] * 4
    assert plant.gaps == [("sparkplug-gap", 3)]


def test_a_compressed_payload_and_a_templates_members():
    inner = payload(NOW, 0, field(1, "motor") + field(18, field(2, metric("speed", 7))))
    metrics = decode(field(4, "SPBV1.0_COMPRESSED") + field(5, gzip.compress(inner))).metrics
    assert (metrics[1].name, metrics[1].raw) == ("motor/speed", 7)


@pytest.mark.parametrize("topic", ["spBv1.0/g/DDATA/#", "spBv1.0/g/+/n/+", "$share/a/spBv1.0/#", "plant/#"])
def test_a_topic_that_would_miss_some_of_a_nodes_messages_is_refused(topic):
    with pytest.raises(InputError, match="every message of its nodes"):
        Plant(mqtt=topic)
