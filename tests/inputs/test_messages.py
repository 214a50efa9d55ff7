import json

import pytest

from stream_monitor.inputs.messages import read_messages
from stream_monitor.inputs.publications import Publication
from stream_monitor.inputs.topics import Topics
from stream_monitor.model.plan import InputMapping, MqttSettings
from support.logs import at, mapping, post, reasons, whole

GOOD = {"unit": "a", "time": "2026-03-25T08:00:00Z", "event": "failure"}
LINE = json.dumps(GOOD).encode()


@pytest.mark.parametrize(
    ("body", "taken"),
    [
        (LINE, 1),
        (b"[%b, %b]" % (LINE, LINE), 2),
        (b"%b\n\n%b\n" % (LINE, LINE), 2),
        (b'{"events": [%b]}' % LINE, 1),
        (b"[]", 0),
        (b"", 0),
    ],
)
def test_the_shapes_of_a_body(body, taken):
    batch = post(body)
    assert (list(batch.rows), batch.refusals) == (list(range(taken)), [])
    assert [event.time for event in batch.events] == [at(GOOD["time"])] * taken


@pytest.mark.parametrize("shape", [b"[%b, %b, %b]", b"%b\n%b\n%b"])
@pytest.mark.parametrize("bad", [b"7", b'{"trial": "t", "time": NaN}', b'{"unit": "\\ud800", "start": 0}'])
def test_good_events_are_kept_beside_a_bad_one(shape, bad):
    batch = post(shape % (LINE, bad, LINE))
    assert (list(batch.rows), list(reasons(batch))) == ([0, 2], [1])
    assert json.loads(batch.refusals[0].content).__repr__() == json.loads(bad).__repr__()


@pytest.mark.parametrize("body", [b"\xff\0\x81", b"[%b, " % LINE, b'{\n "unit":'])
def test_an_unreadable_body_is_one_refusal(body):
    batch = post(body)
    assert (batch.events, list(reasons(batch))) == ([], [0])
    assert batch.refusals[0].content


def test_a_neighbour_does_not_settle_a_date():
    body = json.dumps([GOOD | {"time": "25/03/2026 08:00"}, GOOD | {"time": "03/04/2026 08:00"}]).encode()
    assert list(reasons(post(body))) == [1]
    assert "time_format" in reasons(post(body))[1]
    assert post(body, time_format="%d/%m/%Y %H:%M").events[1].time == at("2026-04-03T08:00")


def test_a_poll_is_numbered_by_body():
    batch = read_messages([LINE, None, b"%b\nx\n%b" % (LINE, LINE), b"{}", LINE], mapping(), "topic")
    assert (list(batch.rows), [refusal.index for refusal in batch.refusals]) == ([0, 2, 2, 4], [2, 3])
    assert whole(read_messages([], mapping(), "topic")).events == []


@pytest.mark.parametrize("prefix", ["", "$share/group/", "$queue/"])
def test_a_shared_subscription_s_prefix_does_not_move_the_unit_in_the_topic(prefix):
    payload = b'{"time": "2026-01-01T00:00:00Z", "event": "failure"}'
    topics = Topics(MqttSettings(topic=f"{prefix}plant/{{unit}}/data"), InputMapping())
    [event] = topics.read(Publication("plant/p-1/data", payload, 0)).batches[0].events
    assert event.unit == "p-1"
