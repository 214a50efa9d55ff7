"""The plan, once it has been read and checked. Durations and instants are in milliseconds."""

from fnmatch import fnmatchcase
from typing import Annotated, Literal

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


# A field that is a key of the plan is annotated with its meaning, from which scripts/reference.py writes the manual.


class Condition(Struct, frozen=True):
    """The values of a column that keep a row or, with `is_not`, that leave it out."""

    values: tuple[str, ...]
    is_not: bool = False


class RowFormula(Struct, frozen=True):
    """A formula over the cells of one row."""

    text: str
    kinds: dict[str, Literal["number", "text", "truth"]]  # of the columns that it names


class InputMapping(Struct, frozen=True, kw_only=True, omit_defaults=True):
    timezone: Annotated[
        str | None,
        "Of times with no offset. With none, it is the trial's or its calendar's, or else UTC with a warning",
    ] = None
    time_format: Annotated[
        str | None, 'In the codes of `strptime`, or `"spreadsheet"` for local days since 1899-12-30'
    ] = None
    time_unit: Annotated[
        float | None,
        'What numeric times count: `"ns"`, `"us"`, `"milliseconds"`, `"seconds"`, `"minutes"`, `"hours"` or `"days"`',
    ] = None  # milliseconds in one unit of a numeric time
    origin: Annotated[int | None, "What they count from. With neither key, they are Unix seconds"] = None
    columns: Annotated[
        dict[str, tuple[str, ...]], "For each field, detail or meter: its [column](files.md#columns), or a list of them"
    ] = {}
    events: Annotated[dict[str, str], "The event that each [word](files.md#words) means"] = {}
    states: Annotated[
        dict[str, Literal["up", "down", "excluded"]],
        'In place of `events`: the state that each word sets, which is `"up"`, `"down"` or `"excluded"`',
    ] = {}
    where: Annotated[
        dict[str, Condition],
        "Which rows to keep: by the values of columns, or by a [formula](../guides/feeds.md#signals)",
    ] = {}
    decimal: Annotated[Literal[".", ","] | None, '`"."` or `","`, where the file leaves it in doubt'] = None
    sheet: Annotated[str | None, "The sheet of a workbook"] = None
    encoding: Annotated[
        str | None, 'Of logs and rosters that are neither Unicode nor Windows-1252, such as `"shift_jis"`'
    ] = None
    records: Annotated[str | None, "The key, or dotted path, of the list that holds a JSON document's events"] = None
    ignore: Annotated[tuple[str, ...], "Columns that change nothing, so that they raise no doubt"] = ()
    state: Annotated[RowFormula | None, "A [formula](../guides/feeds.md#signals) that gives each row's state"] = (
        None  # it gives the word that `states` maps
    )
    revises: Annotated[
        bool, "A record [takes the place](../guides/feeds.md#revised-records) of an earlier one with its `id`"
    ] = False
    format: Annotated[
        Literal["sparkplug"] | None, '`"sparkplug"` for [Sparkplug B](../guides/feeds.md#sparkplug-b)'
    ] = None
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
    files: Annotated[
        tuple[str, ...], "Only in a named source: a pattern of file names, or a list, in any letter case"
    ] = ()
    mqtt: Annotated[str | None, "Only in a named source: its MQTT topic"] = None
    kafka: Annotated[str | None, "Only in a named source: its Kafka topic"] = None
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

    trial: Annotated[str, "The label that names the trial. A plan of one trial needs none"] = "trial"
    unit: Annotated[str, "The label that names the unit"] = "instance"
    category: Annotated[str, "The label that gives the category"] = "alertname"
    heartbeat: Annotated[str, "The name of the alert that always fires"] = "Watchdog"


class KafkaSettings(Struct, frozen=True, kw_only=True):
    bootstrap_servers: Annotated[tuple[str, ...], '`"host:port"`, or several in a list or with commas']
    topic: Annotated[str | None, "Where the events of `[input]` arrive. Required, unless a source has one"] = None
    group: Annotated[str, "The consumer group, and the prefix of the service's own topics"] = "stream-monitor"
    security_protocol: Annotated[
        Literal["PLAINTEXT", "SSL", "SASL_PLAINTEXT", "SASL_SSL"], 'Or `"SSL"`, `"SASL_PLAINTEXT"`, `"SASL_SSL"`'
    ] = "PLAINTEXT"
    sasl_mechanism: Annotated[
        Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"], 'Or `"SCRAM-SHA-256"`, `"SCRAM-SHA-512"`'
    ] = "PLAIN"
    ca_file: Annotated[str | None, "Whom to trust, in place of the system's authorities"] = None
    cert_file: Annotated[str | None, "The worker's own certificate"] = None
    key_file: Annotated[str | None, "The key of that certificate"] = None
    partitions: Annotated[int, "Of the log, when it is created. So many workers can share the judging"] = 12
    replication_factor: Annotated[
        int | None, "Of the service's topics. With none, it is 3, or the number of brokers if that is less"
    ] = None
    session_timeout: Annotated[int, "How soon a dead worker's trials move"] = 10 * SECOND
    transaction_timeout: Annotated[int, "How soon its open transaction is aborted"] = 20 * SECOND
    request_timeout: Annotated[int, "The wait for any one answer from a broker"] = 10 * SECOND
    compression: Annotated[
        Literal["none", "gzip", "snappy", "lz4", "zstd"],
        'Of what is written. Or `"none"`, `"gzip"`, `"snappy"`, `"zstd"`',
    ] = "lz4"
    topic_options: Annotated[
        dict[str, str], "[Kafka's own settings](kafka.md#other-options) for the service's topics"
    ] = {}
    client_options: Annotated[dict[str, int | str], "The same for its clients"] = {}
    of_sources: dict[str, str] = {}  # no key: the topics of the named sources, each with its source

    @property
    def feeds(self) -> dict[str, str]:
        """Every topic that is read, with the name of its source."""
        return ({self.topic: ""} if self.topic else {}) | self.of_sources


class MqttSettings(Struct, frozen=True, kw_only=True):
    host: Annotated[str, "The broker"] = "localhost"
    port: Annotated[int | None, "With none, it is 1883, or 8883 with TLS"] = None
    topic: Annotated[
        str | None, "Of `[input]`. A level may be `{unit}` or `{trial}`. Required, unless a source has one"
    ] = None
    client_id: Annotated[str, "Names the session that the broker keeps"] = "stream-monitor"
    tls: Annotated[bool, "Whether to use TLS"] = False
    ca_file: Annotated[str | None, "Whom to trust, in place of the system's authorities"] = None

    @property
    def port_in_use(self) -> int:
        return self.port or (8883 if self.tls else 1883)


class WebhookSettings(Struct, frozen=True, kw_only=True):
    url: Annotated[str | None, "`http://` or `https://`, without a password"] = None
    url_env: Annotated[str | None, "In place of `url`: the environment variable that holds it"] = None
    secret_env: Annotated[str, "The environment variable that holds the signing secret"] = (
        "STREAM_MONITOR_WEBHOOK_SECRET"
    )
    verdicts_only: Annotated[bool, "Post only each trial's verdict and its reviews"] = False
    text: Annotated[bool, "Post only the decision in words, for a chat service"] = False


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
