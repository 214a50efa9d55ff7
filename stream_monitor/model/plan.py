"""The plan, once it has been read and checked. Durations and instants are in milliseconds."""

from fnmatch import fnmatchcase
from typing import Literal

from msgspec import Struct, structs

from stream_monitor.model.doubts import doubt_mark
from stream_monitor.model.errors import InputError, NotFoundError
from stream_monitor.model.events import Detail
from stream_monitor.model.marks import GapMark
from stream_monitor.model.results import some_of
from stream_monitor.model.settings import DEFAULT_SETTINGS, TrialSettings
from stream_monitor.model.times import MINUTE, SECOND

FIELDS = ("trial", "unit", "time", "event", "start", "end", "duration", "id", "outage", "category", "ref", "reason")
LOSSES = ("loss", "lost_capacity")
AMOUNTS = (*LOSSES, "value")  # these fields exist only where the plan has `capacity`
NEW_TIMES = ("new_start", "new_end")  # of an `adjust`
CORRECTION_TIMES = (*NEW_TIMES, "outage_start")
ALL_FIELDS = (*FIELDS, *AMOUNTS, *CORRECTION_TIMES)
EVENTS = ("failure", "repair", "start", "end", "suspend", "resume", "heartbeat", "reclassify", "retract")
SPREADSHEET = "spreadsheet"  # a time_format: local days since 1899-12-30
SEVERAL_ZONES = "(several)"  # in place of the time zone of a row that could be for any trial
FILE_NAME = "{file}"  # in place of a column: the file's name, without its ending
RECEIVED = "{received}"  # when the service took the message
PAYLOAD = "{payload}"  # the whole of a message that is a bare word or number
DELETED = "__deleted"  # the column in which Debezium says that a record is gone
STATE = "{state}"  # what the `state` formula gives


class Condition(Struct, frozen=True):
    """The values of a column that keep a row or, with `is_not`, that leave it out."""

    values: tuple[str, ...]
    is_not: bool = False


class RowFormula(Struct, frozen=True):
    """A formula over the cells of one row."""

    text: str
    kinds: dict[str, Literal["number", "text", "truth"]]  # of the columns that it names


class InputMapping(Struct, frozen=True, kw_only=True, omit_defaults=True):
    timezone: str | None = None
    time_format: str | None = None
    time_unit: float | None = None  # milliseconds in one unit of a numeric time
    origin: int | None = None
    columns: dict[str, tuple[str, ...]] = {}  # field -> the columns or dotted paths that make it up; none: no guess
    events: dict[str, str] = {}
    states: dict[str, Literal["up", "down", "excluded"]] = {}
    where: dict[str, Condition] = {}  # by column
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    encoding: str | None = None  # of text that is not Unicode; by default, Windows-1252
    records: str | None = None  # the key, or dotted path, of the list that holds a JSON document's events
    ignore: tuple[str, ...] = ()  # columns that change nothing, whatever their names suggest
    state: RowFormula | None = None  # it gives the word that `states` maps
    revises: bool = False
    format: Literal["sparkplug"] | None = None  # of MQTT messages
    only: RowFormula | None = None  # `where`, when that is a formula
    # The rest are no keys of [input]. They are what the rest of the plan tells the reader.
    capacity: bool = False  # some trial has one, so losses and weights are read
    capacity_varies: bool = False
    units: tuple[str, ...] | int | None = None  # evidence for the column that names them
    categories: tuple[str, ...] = ()  # those that do not count as down
    details: tuple[Detail, ...] = ()
    meters: tuple[str, ...] = ()
    heartbeat_interval: int = MINUTE  # of a signal whose state stays the same
    usual_zone: str | None = None  # with no `timezone`: that of the trials, but for those in `trial_zones`
    trial_zones: dict[str, str | None] = {}  # only where they differ. "" stands for rows that name no trial
    # A named source is a mapping too, with the ways by which its events come.
    name: str = ""
    files: tuple[str, ...] = ()  # patterns
    mqtt: str | None = None
    kafka: str | None = None
    sources: dict[str, "InputMapping"] = {}  # only on [input]: the named ones

    def of_source(self, name: str) -> "InputMapping":
        if name and name not in self.sources:
            raise NotFoundError(f"there is no source {name!r}; the plan has {some_of(self.sources) or 'none'}")
        return self.sources[name] if name else self

    def of_file(self, path: object) -> "InputMapping":
        """That of the source whose pattern fits, or else this one."""
        fitting = [each for each in self.sources.values() if any(_fits(str(path), it) for it in each.files)]
        if len(fitting) > 1:
            raise InputError(f"{path}: it fits the `files` of both {fitting[0].name!r} and {fitting[1].name!r}")
        return fitting[0] if fitting else self

    @property
    def own_fields(self) -> tuple[str, ...]:
        """Those that the trials declare."""
        return (*(each.name for each in self.details), *self.meters)

    @property
    def formulas(self) -> dict[str, RowFormula]:
        """By the key that gives each."""
        return {key: each for key, each in (("where", self.only), ("state", self.state)) if each}

    @property
    def named_columns(self) -> list[str]:
        mapped = (name for names in self.columns.values() for name in names if name != STATE)
        return [*mapped, *self.where, *(name for each in self.formulas.values() for name in each.kinds)]

    @property
    def is_stamped(self) -> bool:
        """Whether its events are dated when they are received."""
        return any(RECEIVED in names for names in self.columns.values())

    @property
    def is_signal(self) -> bool:
        """Whether it may repeat a unit's state far more often than the ledger needs."""
        return bool(self.states) and bool(self.state or self.format or self.is_stamped)

    @property
    def leaves_rows_out(self) -> bool:
        return bool(self.where or self.only)

    @property
    def zone(self) -> str | None:
        """Of times that have no offset."""
        return self.timezone or self.usual_zone

    @property
    def is_empty(self) -> bool:
        """Whether [input] has no keys."""
        keys = self.__struct_fields__[: self.__struct_fields__.index("capacity")]
        return all(getattr(self, key) in (None, {}, False) for key in keys)


class AlertMapping(Struct, frozen=True, kw_only=True):
    """The labels of an alert that hold each field, and the name of the alert that always fires."""

    trial: str = "trial"
    unit: str = "instance"
    category: str = "alertname"
    heartbeat: str = "Watchdog"


class KafkaSettings(Struct, frozen=True, kw_only=True):
    bootstrap_servers: tuple[str, ...]
    topic: str | None = None  # of [input]
    group: str = "stream-monitor"
    security_protocol: Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"] = "PLAINTEXT"
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] = "PLAIN"
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = None
    partitions: int = 12  # of the log topic, when it is created
    replication_factor: int | None = None  # default: 3, or as many as there are brokers
    session_timeout: int = 10 * SECOND
    transaction_timeout: int = 20 * SECOND
    request_timeout: int = 10 * SECOND  # for any one answer from a broker
    compression: Literal["none", "gzip", "snappy", "lz4", "zstd"] = "lz4"
    topic_options: dict[str, str] = {}  # these two by Kafka's own names, such as segment.bytes
    client_options: dict[str, int | str] = {}
    of_sources: dict[str, str] = {}  # no key: the topics of the named sources, each with its source

    @property
    def feeds(self) -> dict[str, str]:
        """Every topic that is read, with the name of its source."""
        return ({self.topic: ""} if self.topic else {}) | self.of_sources


class MqttSettings(Struct, frozen=True, kw_only=True):
    host: str = "localhost"
    port: int | None = None  # default: 1883, or 8883 with TLS
    topic: str | None = None  # of [input]: a filter, in which a level may be {unit} or {trial}
    client_id: str = "stream-monitor"
    tls: bool = False
    ca_file: str | None = None

    @property
    def port_in_use(self) -> int:
        return self.port or (8883 if self.tls else 1883)


class WebhookSettings(Struct, frozen=True, kw_only=True):
    url: str | None = None
    url_env: str | None = None  # the variable that holds it, where it is a secret
    secret_env: str = "STREAM_MONITOR_WEBHOOK_SECRET"
    verdicts_only: bool = False
    text: bool = False  # the body is only the decision in words, as chat services need


class Party(Struct, frozen=True, kw_only=True):
    token_env: str


class Access(Struct, frozen=True, kw_only=True):
    sign_in_to_read: bool = False


class Plan(Struct, frozen=True, kw_only=True):
    trials: dict[str, TrialSettings] = {}
    defaults: TrialSettings | None = None  # where given, unlisted trials start when first seen
    input: InputMapping = InputMapping()
    kafka: KafkaSettings | None = None
    mqtt: MqttSettings | None = None
    alertmanager: AlertMapping = AlertMapping()
    webhooks: tuple[WebhookSettings, ...] = ()
    parties: dict[str, Party] = {}  # none, or at least two
    access: Access = Access()
    # The rest are no keys of the plan.
    unnamed_methods: dict[str, tuple[str, ...]] = {}  # by trial, or "" for the unlisted: see `keeping_methods_of`
    # By trial, or "" for the unlisted: why its months could be read two ways. Only a stored trial may go on so.
    ambiguous: dict[str, str] = {}
    doubts: tuple[str, ...] = ()  # its lines that are marked as doubtful
    address: str | None = None  # of the service that runs it, for the commands that a hold gives

    def settings_of(self, trial: str) -> TrialSettings | None:
        """None where the plan has no place for the trial. A plan that names no trial takes any."""
        unlisted = self.defaults or (None if self.trials else DEFAULT_SETTINGS)
        return self.trials.get(trial, unlisted)

    def unnamed_methods_of(self, trial: str) -> tuple[str, ...]:
        return self.unnamed_methods.get(trial if trial in self.trials else "", ("",))

    def ambiguity_of(self, trial: str) -> str | None:
        return self.ambiguous.get(trial if trial in self.trials else "")

    def input_for(self, trial: str | None) -> InputMapping:
        """The mapping, where the rows that name no trial are for this one."""

        def zoned(mapping: InputMapping) -> InputMapping:
            zones, sources = mapping.trial_zones, {name: zoned(each) for name, each in mapping.sources.items()}
            own = {"": zones.get(trial or "", mapping.usual_zone)} if zones else {}
            return structs.replace(mapping, trial_zones=zones | own, sources=sources)

        return zoned(self.input) if trial and self.sole_trial is None else self.input

    def sources_of(self, settings: TrialSettings) -> list[str]:
        """The named ones."""
        return [name for name in self.input.sources if settings.sources is None or name in settings.sources]

    def trials_fed_by(self, source: str) -> list[str]:
        """Of those that it lists. Any trial takes what comes by [input]."""
        is_named = source in self.input.sources
        return [name for name, each in self.trials.items() if not is_named or source in self.sources_of(each)]

    def sole_trial_of(self, source: str) -> str | None:
        """The trial of an event from this source that names none."""
        return fed[0] if len(fed := self.trials_fed_by(source)) == 1 else self.sole_trial

    @property
    def has_capacity(self) -> bool:
        return any(each and each.capacity is not None for each in (*self.trials.values(), self.defaults))

    @property
    def marks(self) -> tuple[GapMark, ...]:
        """The doubts that go with every trial, for as long as the plan stays as it is."""
        lines = [each.partition(" (")[0] for each in self.doubts[:_DOUBTS_SHOWN]] + ["..."] * (
            len(self.doubts) > _DOUBTS_SHOWN
        )
        message = (
            f"These lines of the plan are only guesses. Check each, and then delete its comment. {'; '.join(lines)}."
        )
        return (doubt_mark("doubtful-plan", message, self.doubts),) if self.doubts else ()

    @property
    def sole_trial(self) -> str | None:
        """The trial of an event that names none."""
        return None if len(self.trials) > 1 else next(iter(self.trials), "default")


_DOUBTS_SHOWN = 20


def _fits(path: str, pattern: str) -> bool:
    """A pattern is for the last steps of a path, whatever their letter case."""
    steps, wanted = (each.casefold().replace("\\", "/").split("/") for each in (path, pattern))
    return len(steps) >= len(wanted) and all(map(fnmatchcase, steps[-len(wanted) :], wanted))
