"""Sparkplug B's payloads. Only the fields that are read are declared, under the specification's numbers."""

import zlib
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from stream_monitor.model import limits

_SCHEMA = {
    "Payload": "1 uint64 timestamp, 2 Metric[] metrics, 3 uint64 seq, 4 string uuid, 5 bytes body",
    "Metric": (
        "1 string name, 2 uint64 alias, 3 uint64 timestamp, 4 uint32 datatype, 5 bool is_historical, 7 bool is_null, "
        "9 Properties properties, 10 uint32 int_value, 11 uint64 long_value, 12 float float_value, "
        "13 double double_value, 14 bool boolean_value, 15 string string_value, 18 Template template_value"
    ),
    "Template": "2 Metric[] metrics, 5 bool is_definition",
    "Properties": "1 string[] keys, 2 Property[] values",
    "Property": "3 uint32 int_value",
}
_VALUES = ("int_value", "long_value", "float_value", "double_value", "boolean_value", "string_value")
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}  # by datatype. These travel as unsigned numbers
_BOOLEAN = 11
_GOOD_QUALITY = 192
_COMPRESSED = "SPBV1.0_COMPRESSED"  # Eclipse Tahu's mark on a payload whose body is another, packed

Value = bool | int | float | str | None


class Metric(NamedTuple):
    name: str  # a template's member is "motor/speed". Data may give only an alias, and then this begins after it
    alias: int | None
    time: int | None
    datatype: int  # 0 where it is left to the birth
    is_historical: bool
    raw: Value  # None where it is null, of bad quality, or no single value

    def value(self, datatype: int) -> Value:
        if type(self.raw) is int and (bits := _SIGNED_BITS.get(datatype)):
            half = 1 << (bits - 1)
            return (self.raw + half) % (2 * half) - half
        return self.raw


class Payload(NamedTuple):
    time: int | None
    seq: int | None
    metrics: list[Metric]

    @property
    def bd_seq(self) -> Value:
        """It ties a node's death to its birth."""
        return next((each.raw for each in self.metrics if each.name == "bdSeq"), None)


def decode(content: bytes) -> Payload:
    """Raises ValueError for anything else."""
    try:
        payload = _payload_class().FromString(content)
        if payload.uuid == _COMPRESSED:
            unpacking = zlib.decompressobj(zlib.MAX_WBITS | 32)  # it takes both DEFLATE and GZIP
            payload = _payload_class().FromString(unpacking.decompress(payload.body, limits.REQUEST_BYTES))
            if not unpacking.eof:
                raise ValueError(f"it is cut short, or unpacks to over {limits.REQUEST_BYTES:,} bytes, the limit")
    except (DecodeError, zlib.error):
        raise ValueError("it is not a Sparkplug B payload") from None
    return Payload(payload.timestamp or None, _given(payload, "seq"), list(_flattened(payload.metrics)))


def rebirth_request(now: int) -> bytes:
    metric = {"name": "Node Control/Rebirth", "timestamp": now, "datatype": _BOOLEAN, "boolean_value": True}
    return bytes(_payload_class()(timestamp=now, metrics=[metric]).SerializeToString())


def _flattened(metrics: Iterable[Any]) -> Iterator[Metric]:
    for metric in metrics:
        name, alias, time = _text(metric.name), _given(metric, "alias"), metric.timestamp or None
        if not metric.template_value.is_definition:
            yield Metric(name, alias, time, metric.datatype, metric.is_historical, _raw(metric))
            for member in _flattened(metric.template_value.metrics):
                yield member._replace(
                    name=f"{name}/{member.name}",
                    alias=None if name else alias,
                    time=member.time or time,
                    is_historical=metric.is_historical or member.is_historical,
                )


def _raw(metric: Any) -> Value:
    qualities = zip(metric.properties.keys, metric.properties.values, strict=False)
    if metric.is_null or any(key == "Quality" and it.int_value != _GOOD_QUALITY for key, it in qualities):
        return None
    field = next(filter(metric.HasField, _VALUES), None)
    if field == "float_value":
        return float(str(np.float32(metric.float_value)))  # 0.1 stays 0.1, and is not above a limit of 0.1
    if field == "string_value":
        return _text(metric.string_value)
    value: Value = getattr(metric, field) if field else None
    return value


def _text(value: str | bytes) -> str:
    """Protobuf gives bytes for text that is not UTF-8."""
    return value if isinstance(value, str) else value.decode(errors="replace")


def _given(message: Any, field: str) -> int | None:
    return int(getattr(message, field)) if message.HasField(field) else None


@cache
def _payload_class() -> Any:
    file, kinds = descriptor_pb2.FileDescriptorProto(name="sparkplug.proto"), descriptor_pb2.FieldDescriptorProto
    for name, fields in _SCHEMA.items():
        message = file.message_type.add(name=name)
        for number, kind, field_name in map(str.split, fields.split(",")):
            label = kinds.LABEL_REPEATED if kind.endswith("[]") else kinds.LABEL_OPTIONAL
            field, kind = message.field.add(name=field_name, number=int(number), label=label), kind.removesuffix("[]")
            if kind in _SCHEMA:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = kinds.Type.Value(f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))
