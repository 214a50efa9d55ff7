"""Follows each edge node's session, and makes a row of each unit's latest metrics for the source's mapping to read.

Data comes at QoS 0, and only when it changes. So after a skipped `seq` or a lost connection nothing is sure until the
node is born again. The host asks for that, and the time until then is a gap.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby

import msgspec

from stream_monitor.inputs.publications import Heard, Publication, read_publication
from stream_monitor.inputs.sparkplug.payloads import Metric, Payload, Value, decode, rebirth_request
from stream_monitor.inputs.values.cells import listed, shown
from stream_monitor.inputs.values.names import folded, word_key
from stream_monitor.model import limits
from stream_monitor.model.batches import Batch
from stream_monitor.model.doubts import SPARKPLUG_BIRTH, SPARKPLUG_GAP
from stream_monitor.model.events import STATES, Event
from stream_monitor.model.marks import GapMark, Span, gap_record
from stream_monitor.model.plan import InputMapping
from stream_monitor.model.times import LATEST, SECOND, format_time

OFFLINE = "offline"  # the state, and the category, of a unit whose device or node has died

_SEQUENCE = 256
_BETWEEN_REQUESTS = 5 * SECOND
_OF_A_NODE = ("NBIRTH", "NDATA", "NDEATH")
_OF_A_DEVICE = ("DBIRTH", "DDATA", "DDEATH")
_Unit = tuple[str | None, str | None]  # its trial, and its name


class _Memo(msgspec.Struct, array_like=True):
    """What a restart must know of a node: whether to wait for its birth, and which units its death takes."""

    time: int
    source: str
    group: str
    name: str
    is_alive: bool
    bd_seq: Value
    units: dict[str, _Unit]  # those that are new since its last memo


@dataclass(slots=True)
class _Device:
    """Or the node itself."""

    aliases: dict[int, str] = field(default_factory=dict)
    datatypes: dict[str, int] = field(default_factory=dict)  # of the metrics that the mapping names
    values: dict[str, Value] = field(default_factory=dict)
    history: dict[str, Value] = field(default_factory=dict)  # as far as it has sent what it stored while offline
    newest: int = 0  # the time of its last row


@dataclass(slots=True)
class _Node:
    group: str
    name: str
    is_alive: bool = False
    bd_seq: Value = None
    seq: int | None = None  # None while its session is unknown
    heard: int = 0
    asked: int | None = None  # for a birth
    units: dict[str, _Unit] = field(default_factory=dict)  # by device, or "" for the node itself
    devices: dict[str, _Device] = field(default_factory=dict)
    unborn: dict[str, int] = field(default_factory=dict)  # the devices that its last birth has not brought back yet

    @property
    def label(self) -> str:
        return f"{self.group}/{self.name}"


class Host:
    """For one source."""

    def __init__(self, pattern: str, mapping: InputMapping, memos: Iterable[str] = ()) -> None:
        self._pattern, self._mapping = pattern, mapping
        self._of_state = mapping.state.kinds if mapping.state else mapping.columns["event"]
        self._named = set(map(folded, (*mapping.named_columns, *mapping.own_fields)))
        self._nodes: dict[tuple[str, str], _Node] = {}
        self._owners: dict[_Unit, tuple[str, str]] = {}  # the node and the device of each unit
        self._awaited: set[str] = set()  # the nodes whose births would end the gap
        self._last_memo = 0
        for memo in sorted((msgspec.json.decode(each, type=_Memo) for each in memos), key=lambda it: it.time):
            if memo.source == mapping.name:
                node = self._nodes.setdefault((memo.group, memo.name), _Node(memo.group, memo.name))
                node.is_alive, node.bd_seq, node.units = memo.is_alive, memo.bd_seq, node.units | memo.units

    def reconnected(self, since: int, now: int, heard: Heard) -> None:
        if self._nodes:
            alive = [node for node in self._nodes.values() if node.is_alive]
            self._lose_track(alive, since, now, "The service was not connected to the MQTT broker", heard)
            self._stop_waiting_for(None, now, heard)
        for node in self._nodes.values():
            node.asked = None
            self._ask(node, now, heard)

    def read(self, message: Publication) -> Heard:
        heard = Heard()
        _, group, kind, name, device, *more = [*message.topic.split("/"), "", "", "", ""]
        if kind not in (_OF_A_DEVICE if device else _OF_A_NODE) or any(more) or message.is_retained:
            return heard  # such as a command, or a host's STATE
        if (group, name) not in self._nodes and len(self._nodes) >= limits.UNITS:
            return Heard(batches=[message.refused(f"there are already {limits.UNITS:,} nodes, which is the limit")])
        node = self._nodes.setdefault((group, name), _Node(group, name, heard=message.received))
        try:
            payload = decode(message.payload)
        except ValueError as error:
            heard.batches.append(message.refused(str(error)))
            self._miss(node, message.received, "sent a message that could not be read", heard)
            return heard

        if kind == "NDEATH":
            self._node_died(node, payload, message, heard)
        elif kind == "NBIRTH":
            self._node_born(node, payload, message, heard)
        else:
            self._in_session(node, kind, device, payload, message, heard)
        return heard

    def _node_born(self, node: _Node, payload: Payload, message: Publication, heard: Heard) -> None:
        node.is_alive, node.bd_seq, node.seq, node.asked = True, payload.bd_seq, payload.seq or 0, None
        node.heard = message.received
        node.unborn = dict.fromkeys(filter(None, node.units), payload.time or message.received)
        self._born(node, "", payload, message, heard)
        self._remember(node, message.received, heard)
        self._stop_waiting_for(node, message.received, heard)

    def _node_died(self, node: _Node, payload: Payload, message: Publication, heard: Heard) -> None:
        """A will's own time is that of its connection, and a late one may be of a session that is long over."""
        born, died = node.bd_seq, payload.bd_seq
        # Some nodes say goodbye under their next session's number, which no late will can have.
        is_of_another_session = isinstance(born, int) and died not in (None, born, (born + 1) % _SEQUENCE)
        if is_of_another_session and node.label not in self._awaited:  # or its birth may be among what was missed
            return
        node.is_alive, node.seq, node.heard = False, None, message.received
        for device in node.units:
            self._died(node, device, message.received, message, heard)
        self._remember(node, message.received, heard)
        self._stop_waiting_for(node, message.received, heard)

    def _in_session(
        self, node: _Node, kind: str, device: str, payload: Payload, message: Publication, heard: Heard
    ) -> None:
        now = message.received
        if node.seq is None:
            # A node that was running before the service first heard it gets a moment to answer.
            if node.units or now - node.heard >= _BETWEEN_REQUESTS:
                self._miss(node, now, "sends data, but its birth has not come", heard)
            self._ask(node, now, heard)
            return
        expected, node.seq = (node.seq + 1) % _SEQUENCE, node.seq if payload.seq is None else payload.seq
        if payload.seq not in (None, expected):
            self._miss(node, now, f"sent seq {payload.seq} where {expected} was due", heard)
        elif node.label in self._awaited:
            self._ask(node, now, heard)

        node.unborn.pop(device, None)
        if kind == "DBIRTH":
            self._born(node, device, payload, message, heard)
        elif kind == "DDEATH":
            self._died(node, device, payload.time or now, message, heard)
        elif not self._took_data(node, device, payload, message, heard):
            self._miss(node, now, "sent a device or an alias that no birth has named", heard)
        if kind != "DBIRTH":  # births come before all else, so any device that is still missing is gone
            for missing, since in node.unborn.items():
                self._died(node, missing, since, message, heard)
            node.unborn = {}
        node.heard = now

    def _born(self, node: _Node, name: str, payload: Payload, message: Publication, heard: Heard) -> None:
        earlier = node.devices.get(name) or _Device()
        device = node.devices[name] = _Device(history=earlier.values, newest=earlier.newest)
        for metric in payload.metrics:
            if metric.alias is not None:
                device.aliases[metric.alias] = metric.name
            if folded(metric.name) in self._named:
                device.datatypes[metric.name] = metric.datatype
                device.values[metric.name] = metric.value(metric.datatype)
        if set(map(folded, self._of_state)).isdisjoint(map(folded, device.values)):
            device.datatypes, device.values = {}, {}
            if name:  # a node that only carries devices is no unit, and that needs no remark
                has = listed([each.name for each in payload.metrics]) or "none"
                reason = f"the device is no unit, since it has no metric {listed(list(self._of_state))}. It has {has}"
                heard.batches.append(message.refused(reason))
            return
        # A metric's own time may be that of its last change, which can lie before the death that this birth ends.
        self._emit(node, name, device.values, self._next_time(device, payload.time, message), message, heard)

    def _took_data(self, node: _Node, name: str, payload: Payload, message: Publication, heard: Heard) -> bool:
        """False where a birth must have been missed."""
        device = node.devices.get(name)
        if device is None or any(it.alias not in device.aliases for it in payload.metrics if _needs_alias(it)):
            return False
        if not device.datatypes:
            return True

        def moment(metric: Metric) -> tuple[bool, int]:
            return not metric.is_historical, metric.time or payload.time or message.received

        for (is_live, time), metrics in groupby(sorted(payload.metrics, key=moment), moment):
            named = {_name_of(metric, device): metric for metric in metrics}
            news = {key: named[key].value(device.datatypes[key]) for key in named.keys() & device.datatypes.keys()}
            if is_live:
                device.values |= news
                # Any other metric shows that the unit is still there, but its time says nothing of these.
                time = self._next_time(device, time if news else payload.time, message)
                self._emit(node, name, device.values, time, message, heard)
            elif news:
                device.history = device.values | device.history | news
                self._emit(node, name, device.history, time, message, heard)
        return True

    def _died(self, node: _Node, name: str, time: int, message: Publication, heard: Heard) -> None:
        if name not in node.units:
            return
        states = {word_key(word): state for word, state in self._mapping.states.items()}
        kind = STATES[("up", "down", "excluded").index(states.get(OFFLINE, "down"))]
        time = self._next_time(node.devices.setdefault(name, _Device()), time, message)
        death = Event(*node.units[name], time, kind, category=OFFLINE if kind == "state-down" else None)
        heard.batches.append(Batch.of(message.source, [death], source_name=self._mapping.name))

    def _emit(
        self, node: _Node, name: str, values: dict[str, Value], time: int, message: Publication, heard: Heard
    ) -> None:
        row = {"time": format_time(min(time, LATEST)), "{group}": node.group, "{node}": node.name, "{device}": name}
        row = {key: cell for key, cell in row.items() if key == "time" or key in self._mapping.named_columns}
        own_unit = {} if "{unit}" in self._pattern else {"unit": name or node.name}
        content = msgspec.json.encode(row | own_unit | values)
        batch = read_publication(replace(message, payload=content), self._pattern, self._mapping)
        if len(batch.events):
            unit = batch.events.trial[0], batch.events.unit[0]
            owner = self._owners.setdefault(unit, (node.label, name))
            if owner != (node.label, name):
                advice = 'If they are two units, give columns.unit = ["{node}", "{device}"]'
                reason = f"unit {shown(unit[1])} is also on the node {shown(owner[0])}. {advice}"
                batch = replace(batch.take(slice(0)), refusals=[batch.refusal(0, reason)])
            elif node.units.get(name) != unit:
                node.units[name] = unit
                self._remember(node, message.received, heard, {name: unit})
        heard.batches.append(batch)

    @staticmethod
    def _next_time(device: _Device, time: int | None, message: Publication) -> int:
        """A death is dated by the service's clock and a birth by the node's, but they must stay in order."""
        time = max(time or message.received, device.newest + 1)
        if time <= message.received + limits.FUTURE:  # any later one is refused
            device.newest = time
        return time

    def _miss(self, node: _Node, now: int, what: str, heard: Heard) -> None:
        if node.label not in self._awaited:
            node.is_alive = True
            self._remember(node, now, heard)
            self._lose_track([node], node.heard or now, now, f"The node {shown(node.label)} {what}", heard)
        self._ask(node, now, heard)

    def _lose_track(self, nodes: list[_Node], since: int, now: int, why: str, heard: Heard) -> None:
        labels = [node.label for node in nodes]
        self._awaited.update(labels)
        until = f" until the next birth of {listed(labels)}" if labels else ""
        reason = f"{why}. Sparkplug does not send data twice, so changes may be missing{until}."
        heard.gaps.append(self._mark(SPARKPLUG_GAP, Span(since), reason, now, *labels))

    def _stop_waiting_for(self, node: _Node | None, now: int, heard: Heard) -> None:
        if self._awaited == ({node.label} if node else set()):
            heard.gaps.append(self._mark(SPARKPLUG_BIRTH, Span(now, now), "Every node's state is known again.", now))
        self._awaited.discard(node.label if node else "")

    def _mark(self, cause: str, span: Span, reason: str, now: int, *facts: object) -> GapMark:
        mark = gap_record(cause, span, reason, now, self._mapping.name, now, *facts)
        return msgspec.structs.replace(mark, about=self._mapping.name or None)

    def _ask(self, node: _Node, now: int, heard: Heard) -> None:
        if node.asked is None or now - node.asked >= _BETWEEN_REQUESTS:
            node.asked = now
            heard.requests.append((f"spBv1.0/{node.group}/NCMD/{node.name}", rebirth_request(now)))

    def _remember(self, node: _Node, now: int, heard: Heard, units: dict[str, _Unit] | None = None) -> None:
        self._last_memo = max(now, self._last_memo + 1)
        state = node.is_alive, node.bd_seq, units or {}
        heard.memos.append(
            msgspec.json.encode(_Memo(self._last_memo, self._mapping.name, node.group, node.name, *state)).decode()
        )


def _needs_alias(metric: Metric) -> bool:
    return not metric.name.partition("/")[0]


def _name_of(metric: Metric, device: _Device) -> str:
    return device.aliases[metric.alias or 0] + metric.name if _needs_alias(metric) else metric.name
