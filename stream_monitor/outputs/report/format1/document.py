"""The data that a report embeds. Instants and durations are in milliseconds, and unknown figures are None."""

from typing import Annotated, Any, Generic, Literal, TypeVar

from msgspec import Meta, Struct

from stream_monitor.outputs.report.format1.spelling import DAY

Instant = Annotated[int, Meta(ge=-62_135_510_400_000, le=253_402_128_000_000)]  # the years 1 to 9999
Fraction = Annotated[float, Meta(ge=0, le=1)]
Rule = Literal["acceptance", "precision"]
Outcome = Literal["accept", "reject", "stop", "inconclusive", "review"]
Row = TypeVar("Row")


class _Data(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Beats(_Data, frozen=True):
    """One unit's heartbeats on one day."""

    unit: str | None
    wall_clock: bool  # the service's own
    first: Instant
    gaps: list[Annotated[int, Meta(gt=0, lt=DAY)]]

    def __post_init__(self) -> None:
        if self.first % DAY + sum(self.gaps) >= DAY:
            raise ValueError("heartbeats run past their day")


class Inputs(_Data, frozen=True):
    """What the digest covers."""

    trial: str
    settings: dict[str, Any]  # as a plan spells them
    until: Instant | None
    events: list[dict[str, str]]  # under the documented names
    heartbeats: list[Beats]


class Decision(_Data, frozen=True):
    id: str
    rule: Rule
    outcome: Outcome
    time: Instant
    outages: int
    estimate: Fraction | None
    lower: Fraction | None
    upper: Fraction | None
    forced: bool
    ref: str | None
    now: Outcome | Literal["none"] | None


class Version(_Data, frozen=True):
    recorded: Instant
    settings: dict[str, Any]


class Caution(_Data, frozen=True):
    code: str
    message: str


class Record(_Data, frozen=True):
    """What does not follow from the inputs."""

    made_by: str
    live: bool
    to_end: bool  # the trial's end was past, so the figures run up to it
    versions: list[Version]  # live: every version of the settings
    published: list[Decision]
    notes: list[Caution]  # on how the events were read, or on a plan that differs from the recorded one


class Terms(_Data, frozen=True):
    """The settings that the report's sentences quote."""

    method: str
    confidence: float
    half_width: float | None
    unacceptable: float | None
    target: float | None
    consumer_risk: float
    producer_risk: float
    mission: int | None
    max_outage: int | None
    judges_systems: bool


class Measure(_Data, frozen=True):
    estimate: float | None
    lower: float | None
    upper: float | None
    band_lower: float | None
    band_upper: float | None


class Figures(_Data, frozen=True):
    start: int | None
    as_of: int | None
    units: int
    units_down: int
    outages: int
    up: int
    down: int
    excluded: int
    availability: Measure
    interval_reliability: Measure | None


class Curve(_Data, frozen=True):
    """The judged measure from the start to each time, with its band."""

    times: list[int]
    observed: list[float | None]
    lower: list[float | None]
    upper: list[float | None]


class Path(_Data, frozen=True):
    """The acceptance test up to its verdict: it accepts at 1 and rejects at -1."""

    times: list[int]
    lean: list[float | None]


class Share(_Data, frozen=True):
    """One row of a breakdown."""

    name: str
    outages: int
    up: int | None
    down: int
    excluded: int


class Entry(_Data, frozen=True):
    """One row of the ledger."""

    unit: str | None
    kind: str
    start: int
    end: int | None
    category: str | None
    down: int
    excluded: int
    event_ids: list[str]


class Table(_Data, Generic[Row], frozen=True):
    rows: list[Row]
    omitted: int  # the rows with the least downtime, where there are too many to print


class Findings(_Data, frozen=True):
    """What follows from the inputs, in every version of the product."""

    terms: Terms
    figures: Figures
    decisions: list[Decision]
    curve: Curve
    path: Path
    by_unit: Table[Share]
    by_category: Table[Share]
    by_month: Table[Share]
    ledger: Table[Entry]


class Commentary(_Data, frozen=True):
    """What follows from the inputs, but another version may put differently."""

    warnings: list[Caution]
    remarks: list[str]  # one for each row of the ledger


class Document(_Data, frozen=True):
    inputs: Inputs
    record: Record
    findings: Findings
    commentary: Commentary
