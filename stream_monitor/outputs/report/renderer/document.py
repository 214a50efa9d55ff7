"""The data that a report embeds, its JSON inside the page, and the two fingerprints of that text.

Instants and durations are in milliseconds, money is in hundredths, and an unknown figure is None. A `Decimal` or a
`float` may differ between machines, by its rounding. A field that has a default came after format 2, and is left out
where it has that value.
"""

import hashlib
import json
import re
from collections.abc import Iterator
from decimal import Decimal
from typing import Annotated, Any, Generic, Literal, NamedTuple, TypeVar

import msgspec
from msgspec import Meta, Raw, Struct

EARLIEST, LATEST = -62_135_510_400_000, 253_402_128_000_000  # the years 1 to 9999

Instant = Annotated[int, Meta(ge=EARLIEST, le=LATEST)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
Outcome = Literal["accept", "reject", "stop", "inconclusive", "review"]
Subject = tuple[str, str | None, int | None]
Row = TypeVar("Row")

_ENCODE = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
_UNSAFE = re.compile("[<>&\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufeff]")


class _Data(Struct, frozen=True, forbid_unknown_fields=True):
    pass


class Inputs(_Data, frozen=True):
    """What the digest covers. Settings and events are as the store has them.

    The last three are lists with a row on each line. They stay as text, since they may have millions.
    """

    trial: str
    settings: dict[str, Any]
    until: Instant | None
    marks: Raw  # gaps, holds and the like, in the log's order
    events: Raw
    heartbeats: Raw


class Decision(_Data, frozen=True, omit_defaults=True):
    id: str
    rule: Literal["acceptance", "precision", "criterion", "contract"]
    criterion: str | None
    period: int | None
    outcome: Outcome
    time: Instant
    outages: int
    estimate: Fraction | None
    lower: Fraction | None
    upper: Fraction | None
    forced: bool
    ref: str | None
    now: Outcome | Literal["none"] | None
    cause: str | None = None  # these three are of a review
    damages_before: int | None = None
    damages: int | None = None

    @property
    def subject(self) -> Subject:
        return self.rule, self.criterion, self.period


class Version(_Data, frozen=True):
    recorded: Instant
    settings: dict[str, Any]


class Note(_Data, frozen=True):
    code: str
    message: str


class Late(_Data, frozen=True):
    """An event that came after the time that it lies in was decided."""

    received: Instant
    unit: str | None
    kind: str
    time: Instant
    end: Instant | None


class Record(_Data, frozen=True, omit_defaults=True):
    """What does not follow from the inputs."""

    made_by: str
    live: bool
    to_end: bool  # the trial's end was past, so the figures run up to it
    period: str | None  # the name of the only one that is reported on
    zone: str  # of months, and of the page's times
    parties: list[str]  # who sign, where the plan names them
    versions: list[Version]  # live: every version of the settings
    published: list[Decision]
    notes: list[Note]  # such as on how the events were read
    format: Literal[2, 3] = 2
    late: list[Late] = []


class Span(_Data, frozen=True):
    start: int
    end: int


class Bounds(_Data, frozen=True):
    lower: float | None
    upper: float | None


class Estimate(_Data, frozen=True):
    """Of the long run, from the whole trial."""

    value: float | None
    interval: Bounds
    band: Bounds


class Account(_Data, frozen=True):
    """What some time came to: all that is reported on, or a row of a breakdown."""

    name: str
    outages: int
    up: int | None  # None for a category
    down: int
    excluded: int
    excused: int
    lost: Decimal | None  # these two are capacity-hours
    possible: Decimal | None


class Shortfall(_Data, frozen=True):
    """The damages of the fleet, or of one unit, in a period."""

    unit: str | None
    achieved: Decimal  # these two are hours, or capacity-hours
    possible: Decimal
    points: Decimal  # short of the limit
    hours: Decimal  # the same, in the unit of `possible`
    step: Decimal | None  # the level of the lowest that it reached
    amount: int


class Listing(_Data, Generic[Row], frozen=True):
    rows: list[Row]
    omitted: int  # the rows that matter least, where there are too many to print


class Line(_Data, frozen=True):
    """The fleet, a unit, a group or a ticket, in a period of a criterion that has formulas."""

    unit: str | None
    ticket: int | None  # when it began
    value: Decimal | None
    limit: Decimal | None
    outcome: str | None
    amount: Decimal | None  # not rounded, and so in whole units of money


class Adjustment(_Data, frozen=True):
    value: Decimal | None
    outcome: Outcome | None
    damages: int | None


class Carried(_Data, frozen=True):
    """A change to the damages of an earlier period, since its statement."""

    number: int
    start: int
    before: int
    damages: int


class Period(_Data, frozen=True, omit_defaults=True):
    number: int
    start: int
    end: int | None
    value: Decimal | None  # a share, a count or a duration
    outcome: Outcome | None
    decided: int | None
    failed: Listing[str]
    shortfalls: Listing[Shortfall]
    before_cap: int | None
    damages: int | None
    limit: Decimal | None = None  # only where it is a formula
    lines: Listing[Line] | None = None  # once it has ended
    closed: int | None = None
    adjustment: Adjustment | None = None
    carried: list[Carried] = []


class Criterion(_Data, frozen=True):
    name: str
    outcome: Outcome | None
    decided: int | None
    consumer_risk: float | None  # these two only for a test; exact, if it has a table
    producer_risk: float | None
    periods: list[Period]  # those that overlap the time that is reported on


class Hold(_Data, frozen=True):
    cause: str
    start: int | None
    end: int | None
    reason: str  # empty where it follows from the events
    settled: str | None
    settled_at: int | None
    settled_reason: str | None


class Closing(_Data, frozen=True):
    period: str
    through: int
    time: int
    by: list[str]
    reason: str | None
    outcomes: dict[str, Outcome | None]  # of the trial's own rules


class Change(_Data, frozen=True):
    """A correction, or whatever else a proposal would do."""

    kind: str
    time: int
    id: str | None
    ref: str | None
    unit: str | None
    outage_start: int | None
    category: str | None  # or the name of a file or a period, or the keys that an amendment changes
    start: int | None  # the outage's new times, or those that a settlement speaks for
    end: int | None
    loss: Decimal | None
    lost_capacity: Decimal | None
    reason: str | None


class Word(_Data, frozen=True):
    party: str
    says: str  # propose, agree, decline or withdraw
    time: int
    reason: str | None


class Dispute(_Data, frozen=True, omit_defaults=True):
    id: str
    status: str
    change: Change
    words: list[Word]  # the proposal first
    awaits: list[str]
    more: list[Change] = []
    fate: str | None = None  # where it was agreed, and no longer counts in full


class Curve(_Data, frozen=True):
    times: list[int]
    values: list[float | None]
    lower: list[float | None]  # these two are empty where there is no band
    upper: list[float | None]


class Entry(_Data, frozen=True):
    """One row of the ledger."""

    unit: str | None
    kind: str
    start: int
    end: int | None
    category: str | None
    down: int
    excluded: int
    lost: Decimal | None
    event_ids: list[str]


class Findings(_Data, frozen=True, omit_defaults=True):
    """What follows from the inputs, in every version of the product."""

    period: Span | None
    observed: Span | None  # the part of the period, or of the trial, that the figures cover
    reported: int | None  # where the log stops, if that is sooner
    kinds: dict[str, str]  # of each measure: a share, a count or a duration
    units: int
    events: int
    total: Account
    availability: Estimate
    mission: Estimate | None
    criteria: list[Criterion]
    overall_producer_risk: float | None
    decisions: list[Decision]  # but for those that are held
    holds: list[Hold]
    corrections: list[Change]
    disputes: list[Dispute]
    curve: Curve  # the judged measure, from the start to each time
    path: Curve  # the acceptance test, which accepts at 1 and rejects at -1
    by_month: Listing[Account]
    by_category: Listing[Account]
    by_unit: Listing[Account]
    ledger: Listing[Entry]
    cut_at: int | None = None  # the end of the period, where the trial goes on past it. Nothing later is told
    closings: list[Closing] = []  # of a period, only the one that closed it


class Claim(_Data, frozen=True):
    """A statistical test, or the intervals, in its method's own words."""

    rule: str
    criterion: str | None
    assumes: str
    risks: list[str]


class Commentary(_Data, frozen=True, omit_defaults=True):
    """What follows from the inputs, but another version may put differently."""

    warnings: list[Note]
    claims: list[Claim]
    labels: dict[str, str]  # of each measure
    remarks: list[str]  # one for each row of the ledger
    overruns: list[str] = []  # of `max_outage`
    doubts: list[str] = []  # the reason for each hold, where some follow from the events
    # By criterion, period and line: the role of each formula, its text, the same with its values, and its result.
    workings: dict[str, dict[str, list[list[list[str]]]]] = {}


class Document(_Data, frozen=True):
    inputs: Inputs
    record: Record
    findings: Findings
    commentary: Commentary


class Embedded(NamedTuple):
    inputs: list[bytes | memoryview]  # their JSON, in pieces
    blocks: dict[str, str]  # the JSON of each other part of the document
    digest: str  # of the inputs
    seal: str  # of all the parts


def embed(document: Document) -> Embedded:
    given, digest = document.inputs, hashlib.sha256()
    head = _text({name: getattr(given, name) for name in ("trial", "settings", "until")}).removesuffix("\n}")
    inputs: list[bytes | memoryview] = [head.encode()]
    for name in ("marks", "events", "heartbeats"):
        inputs += f',\n "{name}": '.encode(), memoryview(getattr(given, name))
    for piece in (inputs := [*inputs, b"\n}"]):
        digest.update(piece)
    blocks = {name: _text(msgspec.to_builtins(getattr(document, name))) for name in Document.__struct_fields__[1:]}
    digests = [digest.hexdigest(), *(hashlib.sha256(text.encode()).hexdigest() for text in blocks.values())]
    seal = hashlib.sha256("".join(digests).encode()).hexdigest().upper()
    return Embedded(inputs, blocks, digests[0], "-".join(seal[at : at + 5] for at in range(0, 40, 5)))


def extract(page: bytes) -> Document:
    """Raises ValueError, naming the part, where one is missing or is not what this format holds."""
    return Document(*(_part(page, each.name, each.type) for each in msgspec.structs.fields(Document)))


def place_of(name: str, page: bytes) -> slice:
    """Of a part's text."""
    opening = f'<script type="application/json" id="stream-monitor-{name}">'.encode()
    start = page.find(opening) + len(opening)
    end = page.find(b"<", start)  # a browser would take other spellings of the closing tag, so no tag may come first
    if start < len(opening) or not page.startswith(b"</script>", end):
        raise ValueError(f"the embedded {name} cannot be found")
    return slice(start, end)


def made_safe(text: str) -> str:
    """JSON that can stand inside a page."""
    if text.isascii() and not any(each in text for each in "<>&\x7f"):
        return text  # which is twenty times as quick to find
    return _UNSAFE.sub(lambda match: f"\\u{ord(match[0]):04x}", text)


def close(one: float | None, other: float | None) -> bool:
    """Equal but for rounding, which counts for less the nearer a fraction is to 0 or 1."""
    if one is None or other is None:
        return one is other
    return abs(one - other) <= 1e-6 * min(abs(other), abs(1 - other)) + 1e-14


def _part(page: bytes, name: str, kind: Any) -> Any:
    try:
        return msgspec.json.decode(memoryview(page)[place_of(name, page)], type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise ValueError(f"the embedded {name} cannot be read: {error}") from None


def _text(part: object) -> str:
    return made_safe("".join(_pieces(part, "\n", depth=2)))


def _pieces(value: object, margin: str, depth: int) -> Iterator[str]:
    """A line for each key of the outer objects, and for each row of a list."""
    if isinstance(value, dict) and value and depth:
        for place, (key, inner) in enumerate(value.items()):
            yield f"{',' if place else '{'}{margin} {_ENCODE(key)}: "
            yield from _pieces(inner, margin + " ", depth - 1)
        yield margin + "}"
    elif isinstance(value, list) and value and isinstance(value[0], dict | list):
        yield f"[{margin} " + f",{margin} ".join(map(_ENCODE, value)) + f"{margin}]"
    else:
        yield _ENCODE(value)
