"""The plan's tables for outside systems. Their keys are the fields of a struct, so a new field is a new key."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints
from urllib.parse import urlsplit

import msgspec

from stream_monitor.inputs.plan import values
from stream_monitor.inputs.plan.table import Parser, PlanTable, spell
from stream_monitor.model import limits
from stream_monitor.model.plan import InputMapping, KafkaSettings, MqttSettings, Party, WebhookSettings

S = TypeVar("S", bound=msgspec.Struct)


def read_struct(table: PlanTable, kind: type[S], parsers: Mapping[str, Parser]) -> S:
    """A field without a parser goes by its name (`_file` is a path, `_timeout` a duration) or else by its type."""
    fields, types = msgspec.structs.fields(kind), get_type_hints(kind)
    every = {field.name: parsers.get(field.name) or _parser(field.name, types[field.name], table) for field in fields}
    return kind(**table.read(every, required=[field.name for field in fields if field.required]))


def _parser(name: str, kind: Any, table: PlanTable) -> Parser:
    if type(None) in get_args(kind) and len(get_args(kind)) == 2:
        kind = get_args(kind)[0]
    if name.endswith("_file"):
        return lambda value: str(table.folder / values.text(value))
    if name.endswith(("_timeout", "_interval")):
        return values.positive_duration
    if get_origin(kind) is Literal and all(isinstance(option, str) for option in get_args(kind)):
        return values.choice(*get_args(kind))
    if kind == tuple[str, ...]:
        return values.some(values.text)
    return values.text if kind is str else lambda value: _convert(value, kind)


def _convert(value: object, kind: Any) -> object:
    try:
        return msgspec.convert(value, kind)
    except msgspec.ValidationError as error:
        raise ValueError("write true or false, without quotes" if kind is bool else str(error)) from None


_port = values.whole(1, 65535)
_size = values.whole(1, 2**31 - 1)

# Only those that cannot lose an event or double a decision.
_CLIENT_OPTIONS: dict[str, Parser] = {
    "batch.size": values.whole(1, 2**19),  # a batch must fit the broker's limit on a record
    "client.id": values.text,
    "client.rack": values.text,
    "connections.max.idle.ms": _size,
    "fetch.max.bytes": _size,
    "fetch.max.wait.ms": _size,
    "linger.ms": values.whole(0, 1000),
    "max.partition.fetch.bytes": _size,
    "max.poll.interval.ms": _size,
    "metadata.max.age.ms": _size,
    "receive.buffer.bytes": _size,
    "reconnect.backoff.max.ms": _size,
    "reconnect.backoff.ms": _size,
    "retry.backoff.ms": _size,
    "send.buffer.bytes": _size,
}
_RETENTION = ("cleanup.policy", "retention.ms", "retention.bytes")


def read_kafka(table: PlanTable, sources: Mapping[str, InputMapping]) -> KafkaSettings:
    _refuse_credentials(table, "bootstrap_servers")
    parsers: dict[str, Parser] = {
        "bootstrap_servers": _servers,
        "topic": kafka_name,
        "group": kafka_name,
        "partitions": values.whole(1, 10_000),
        "replication_factor": values.whole(1, 32_767),
        "topic_options": lambda _: _topic_options(_dotted(table.child("topic_options"))),
        "client_options": lambda _: _dotted(table.child("client_options")).read(_CLIENT_OPTIONS),
    }
    table.allow(key for key in KafkaSettings.__struct_fields__ if key != "of_sources")
    settings = read_struct(table, KafkaSettings, parsers)
    feeds = _feeds(table, {"": settings.topic} | {name: each.kafka for name, each in sources.items()})
    return msgspec.structs.replace(settings, of_sources={topic: name for topic, name in feeds.items() if name})


def _feeds(table: PlanTable, topics: Mapping[str, str | None]) -> dict[str, str]:
    """From each source's topic to each topic's source."""
    feeds: dict[str, str] = {}
    for source, topic in topics.items():
        if topic and feeds.setdefault(topic, source) != source:
            raise table.error(
                "topic", f"the source {source!r} has the topic {topic!r}, which another has too", quote=False
            )
    if not feeds:
        raise table.error("topic", f'missing: give it, or give a source its own, as {table.path[-1]} = "..."')
    return feeds


def _dotted(table: PlanTable) -> PlanTable:
    """Kafka's names have dots. Where they have no quotes, TOML reads them as tables within tables."""
    entries, waiting = {}, list(table.entries.items())
    while waiting:
        key, value = waiting.pop(0)
        if isinstance(value, Mapping):
            waiting += [(f"{key}.{inner}", each) for inner, each in value.items()]
        else:
            entries[key] = value
    return replace(table, entries=entries)


def _topic_options(table: PlanTable) -> dict[str, str]:
    for key in _RETENTION:
        if key in table.entries:
            raise table.error(key, "the service sets this itself, so that Kafka deletes no event or decision")
    return table.read(dict.fromkeys(table.entries, _option))


def _option(value: object) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError("expected text, a number, true or false")
    return str(value).lower() if isinstance(value, bool) else str(value)


def read_mqtt(table: PlanTable, sources: Mapping[str, InputMapping]) -> MqttSettings:
    _refuse_credentials(table, "host")
    settings = read_struct(table, MqttSettings, {"host": _host, "port": _port, "topic": mqtt_filter})
    _feeds(table, {"": settings.topic} | {name: each.mqtt for name, each in sources.items()})
    return settings


def read_webhook(table: PlanTable) -> WebhookSettings:
    _refuse_credentials(table, "url")
    _require_a_variable(table, "secret_env")
    _require_a_variable(table, "url_env")
    if ("url" in table.entries) == ("url_env" in table.entries):
        raise table.error("url", "give either url, or url_env with the name of a variable that holds it", quote=False)
    return read_struct(table, WebhookSettings, {"url": web_address})


def read_parties(plan: PlanTable) -> dict[str, Party]:
    table = plan.child("parties")
    if not 2 <= len(table.entries) <= limits.PARTIES:
        advice = f"give from 2 to {limits.PARTIES} parties, such as [parties.buyer] and [parties.supplier]"
        raise plan.error("parties", advice, quote=False)
    for name in table.entries:
        if not re.fullmatch(r"\w(?:[\w .,&'()-]{0,62}[\w.)])?", name):
            raise table.error(name, "a party's name has up to 64 letters, digits, spaces and . , & ' ( ) -")
        if not isinstance(table.entries[name], Mapping):
            raise table.error(name, 'expected a table, with token_env = "NAME_OF_A_VARIABLE"', quote=False)
        _require_a_variable(table.child(name), "token_env")
    return {name: read_struct(table.child(name), Party, {}) for name in table.entries}


def _require_a_variable(table: PlanTable, key: str) -> None:
    if not re.fullmatch(r"[A-Za-z_]\w*", str(table.entries.get(key, "_")), re.ASCII):
        raise table.error(key, "give the name of an environment variable, not the secret", quote=False)


def _refuse_credentials(table: PlanTable, key: str) -> None:
    if re.match(r"(\w+://)?[^/?#]*@", str(table.entries.get(key, ""))):
        raise table.error(key, "credentials come from the environment, never from the plan", quote=False)


def _servers(value: object) -> tuple[str, ...]:
    servers = tuple(server.strip() for listed in values.some(values.text)(value) for server in listed.split(","))
    for server in servers:
        address = re.fullmatch(r"(?:[\w.-]+|\[[\w:.%]+\])(?::(\d{1,5}))?", server)
        if not address or not 1 <= int(address[1] or 1) <= 65535:
            raise ValueError(f'{spell(server)} is not a host and port, such as "localhost:9092"')
    return servers


def kafka_name(value: object) -> str:
    if not re.fullmatch(r"[\w.-]{1,249}", name := values.text(value), re.ASCII):
        raise ValueError('Kafka takes up to 249 letters, digits, ".", "_" and "-"')
    return name


def _host(value: object) -> str:
    if "/" in (host := values.text(value)) or host.count(":") == 1:
        raise ValueError("give the host's name alone; port and tls are keys of their own")
    return host


def mqtt_filter(value: object) -> str:
    levels = (topic := values.text(value)).split("/")
    for level in levels:
        if re.search(r"[+#{}]", level) and level not in ("+", "#", "{unit}", "{trial}"):
            raise ValueError(f"{spell(level)} cannot be a level; +, #, {{unit}} and {{trial}} each fill a whole one")
    if "#" in levels[:-1]:
        raise ValueError("# can only be the last level")
    return topic


def require_whole_sessions(table: PlanTable, key: str, topic: str | None) -> None:
    """A node's `seq` counts through all its messages, so a Sparkplug source must get every one."""
    if not re.fullmatch(r"spBv1\.0/(#|[^/]+/(#|\+/(#|[^/]+/#)))", topic or ""):
        advice = 'Sparkplug needs every message of its nodes: write "spBv1.0/GROUP/#", or "spBv1.0/GROUP/+/NODE/#"'
        raise table.error(key, advice)


def web_address(value: object) -> str:
    parts = urlsplit(url := values.text(value))
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0 or re.search(r"\s", url):
        raise ValueError("expected an address that begins with http:// or https://")
    return url
