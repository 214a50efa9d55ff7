"""The plan, once it has been read and checked. Durations and instants are in milliseconds."""

from collections.abc import Callable, Collection, Iterable
from typing import Literal

from msgspec import Struct, structs

from stream_monitor.model.criteria import CriterionSettings, Months, RunSettings
from stream_monitor.model.results import Caution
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


class Condition(Struct, frozen=True):
    """The values of a column that keep a row or, with `is_not`, that leave it out."""

    values: tuple[str, ...]
    is_not: bool = False


class InputMapping(Struct, frozen=True, kw_only=True, omit_defaults=True):
    timezone: str | None = None
    time_format: str | None = None
    time_unit: int | None = None  # milliseconds in one unit of a numeric time
    origin: int | None = None
    columns: dict[str, tuple[str, ...]] = {}  # field -> the columns or dotted paths that make it up; none: no guess
    events: dict[str, str] = {}
    states: dict[str, Literal["up", "down", "excluded"]] = {}
    where: dict[str, Condition] = {}  # by column
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    encoding: str | None = None  # of text that is not Unicode; by default, Windows-1252
    records: str | None = None  # the key, or dotted path, of the list that holds a JSON document's events
    # The rest are no keys of [input]. They are what the rest of the plan tells the reader.
    capacity: bool = False  # some trial has one, so losses and weights are read
    capacity_varies: bool = False
    units: tuple[str, ...] | int | None = None  # evidence for the column that names them
    categories: tuple[str, ...] = ()  # those that do not count as down
    usual_zone: str | None = None  # with no `timezone`: that of the trials, but for those in `trial_zones`
    trial_zones: dict[str, str | None] = {}  # only where they differ. "" stands for rows that name no trial

    @property
    def zone(self) -> str | None:
        """Of times that have no offset."""
        return self.timezone or self.usual_zone

    @property
    def is_empty(self) -> bool:
        """Whether [input] has no keys."""
        keys = self.__struct_fields__[: self.__struct_fields__.index("capacity")]
        return all(getattr(self, key) in (None, {}) for key in keys)


class AlertMapping(Struct, frozen=True, kw_only=True):
    """The labels of an alert that hold each field, and the name of the alert that always fires."""

    trial: str = "trial"
    unit: str = "instance"
    category: str = "alertname"
    heartbeat: str = "Watchdog"


class KafkaSettings(Struct, frozen=True, kw_only=True):
    bootstrap_servers: tuple[str, ...]
    topic: str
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


class MqttSettings(Struct, frozen=True, kw_only=True):
    host: str = "localhost"
    port: int | None = None  # default: 1883, or 8883 with TLS
    topic: str  # a filter, in which a level may be {unit} or {trial}
    client_id: str = "stream-monitor"
    tls: bool = False
    ca_file: str | None = None


class WebhookSettings(Struct, frozen=True, kw_only=True):
    url: str
    secret_env: str = "STREAM_MONITOR_WEBHOOK_SECRET"
    verdicts_only: bool = False
    text: bool = False  # adds the decision in words, which chat services need


class Party(Struct, frozen=True, kw_only=True):
    token_env: str


class Access(Struct, frozen=True, kw_only=True):
    sign_in_to_read: bool = False


State = Literal["up", "down", "excluded"]
SILENT, NO_CATEGORY = "(silent)", "(no category)"  # categories that no event names


class Category(Struct, frozen=True, omit_defaults=True):
    name: str
    counts: State
    allowance: int | None = None  # for each unit; time past it is down
    per: Months | None = None  # how often the allowance renews


class System(Struct, frozen=True):
    name: str
    parts: tuple[str, ...]  # units, or systems listed before this one
    need: int


class Window(Struct, frozen=True, omit_defaults=True):
    """A stretch of local time that recurs. Where `closes` is not after `opens`, it runs past midnight."""

    opens: int  # since local midnight
    closes: int
    weekdays: tuple[int, ...] = ()  # Monday is 0; none means every day
    weeks: tuple[int, ...] = ()  # which of those in the month: 1 is the first, -1 the last; none means all
    dates: tuple[str, ...] = ()  # only on these ISO dates; none means any


class Calendar(Struct, frozen=True, omit_defaults=True):
    timezone: str
    service_hours: tuple[Window, ...] = ()  # time outside them is closed; none means always in service
    maintenance: tuple[Window, ...] = ()  # time inside them is closed
    counts: Literal["excluded", "up"] = "excluded"  # closed time


class TrialSettings(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Stored logs and decision ids leave the defaults out, so a default here can never change.

    A plan's own defaults are `DEFAULT_SETTINGS`.
    """

    start: int | None = None
    end: int | None = None
    units: tuple[str, ...] | int | None = None
    method: str = "calibrated"
    confidence: float = 0.95
    half_width: float | None = None
    unacceptable: float | None = None
    target: float | None = None
    consumer_risk: float = 0.05
    producer_risk: float = 0.05
    mission: int | None = None
    max_outage: int | None = None
    min_cycles: int = 10
    min_duration: int = 0
    at_end: Literal["inconclusive", "decide"] = "inconclusive"
    min_outage: int = 0
    common_cause_window: int = 5 * MINUTE
    silence: int | None = None
    categories: tuple[Category, ...] = ()  # in order of precedence
    systems: tuple[System, ...] = ()
    calendar: Calendar | None = None
    lateness: int = MINUTE
    clock: Literal["events", "wall"] = "events"
    amendment: str | None = None
    timezone: str | None = None
    burn_in: int = 0
    silence_counts: Literal["excluded", "down"] = "excluded"
    run: RunSettings | None = None
    criteria: tuple[CriterionSettings, ...] = ()
    capacity: float | tuple[tuple[str, float], ...] | None = None  # every unit's weight, or each one's by name
    capacity_varies: bool = False  # `capacity` events change the weights

    @property
    def rules(self) -> tuple[Literal["acceptance", "precision"], ...]:
        acceptance: tuple[Literal["acceptance"], ...] = () if self.target is None else ("acceptance",)
        return acceptance if self.half_width is None else (*acceptance, "precision")

    @property
    def zone(self) -> str | None:
        """Of its periods and allowances. None is UTC."""
        return self.timezone or (self.calendar.timezone if self.calendar else None)

    @property
    def noun(self) -> str:
        """What it judges."""
        return "system" if self.systems else "unit"

    @property
    def parts(self) -> tuple[str, ...]:
        """The units that are in systems, in order of name."""
        parts = {part for system in self.systems for part in system.parts}
        return tuple(sorted(parts - {system.name for system in self.systems}))

    @property
    def has_contract_terms(self) -> bool:
        """Whether it has anything that format 1 of the log and of the report has no place for."""
        counts_otherwise = self.silence_counts != "excluded" or (self.calendar and self.calendar.counts != "excluded")
        renews = any(each.per for each in self.categories)
        is_weighted = self.capacity is not None
        return bool(self.criteria or self.timezone or self.burn_in or counts_otherwise or renews or is_weighted)

    def weights_of(self, units: Iterable[str]) -> dict[str, float]:
        """Of those that the plan gives one. Letter case matters only where the plan tells units apart by it."""
        if not isinstance(self.capacity, tuple):
            return {} if self.capacity is None else dict.fromkeys(units, self.capacity)
        spell: Callable[[str], str] = str.casefold
        if len(weights := {spell(name): weight for name, weight in self.capacity}) < len(self.capacity):
            spell, weights = str, dict(self.capacity)
        return {unit: weights[spell(unit)] for unit in units if spell(unit) in weights}

    def keeping_tables_of(self, recorded: "TrialSettings") -> "TrialSettings":
        """A test whose terms have not changed keeps the boundaries that were recorded for it."""
        tables = {(each.name, each.test.as_written): each.test for each in recorded.criteria if each.test}
        criteria = tuple(
            structs.replace(each, test=each.test and tables.get((each.name, each.test.as_written), each.test))
            for each in self.criteria
        )
        return self if criteria == self.criteria else structs.replace(self, criteria=criteria)

    def keeping_methods_of(self, recorded: "TrialSettings", unnamed: Collection[str]) -> "TrialSettings":
        """Where the plan names no method, a rule or a test that began under an earlier default keeps that one.

        `unnamed` has those tests' names, and "" for the trial's own rules.
        """
        earlier = TrialSettings().method
        tests = {each.name for each in recorded.criteria if each.test and each.test.method == earlier}
        criteria = tuple(
            structs.replace(each, test=structs.replace(each.test, method=earlier))
            if each.test and each.name in tests and each.name in unnamed
            else each
            for each in self.criteria
        )
        keeps_own = "" in unnamed and recorded.method == earlier and (recorded.rules or not self.rules)
        kept = structs.replace(self, method=earlier if keeps_own else self.method, criteria=criteria)
        return self if kept == self else kept

    def differences_from(self, other: "TrialSettings") -> list[str]:
        return [key for key in self.__struct_fields__ if getattr(self, key) != getattr(other, key)]


DEFAULT_SETTINGS = TrialSettings(method="robust")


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
    doubts: tuple[str, ...] = ()  # its lines that are marked as doubtful

    def settings_of(self, trial: str) -> TrialSettings | None:
        """None where the plan has no place for the trial. A plan that names no trial takes any."""
        unlisted = self.defaults or (None if self.trials else DEFAULT_SETTINGS)
        return self.trials.get(trial, unlisted)

    def unnamed_methods_of(self, trial: str) -> tuple[str, ...]:
        return self.unnamed_methods.get(trial if trial in self.trials else "", ("",))

    def input_for(self, trial: str | None) -> InputMapping:
        """The mapping, where the rows that name no trial are for this one."""
        zones = self.input.trial_zones
        if not (trial and zones and self.sole_trial is None):
            return self.input
        return structs.replace(self.input, trial_zones=zones | {"": zones.get(trial, self.input.usual_zone)})

    @property
    def has_capacity(self) -> bool:
        return any(each and each.capacity is not None for each in (*self.trials.values(), self.defaults))

    @property
    def warnings(self) -> tuple[Caution, ...]:
        """Those that go with every result, for as long as the plan stays as it is."""
        lines = "; ".join(self.doubts[:_DOUBTS_SHOWN]) + "; ..." * (len(self.doubts) > _DOUBTS_SHOWN)
        message = f"These lines of the plan are only guesses. Check each, and then delete its comment. {lines}"
        return (Caution("doubtful-plan", message),) if self.doubts else ()

    @property
    def sole_trial(self) -> str | None:
        """The trial of an event that names none."""
        return None if len(self.trials) > 1 else next(iter(self.trials), "default")


_DOUBTS_SHOWN = 20
