"""What a trial has come to. As JSON, these are the documents of `replay --json` and the API."""

from collections.abc import Collection
from datetime import datetime
from typing import Literal

from msgspec import Struct, field

Rule = Literal["acceptance", "precision"]
DecisionRule = Literal["acceptance", "precision", "criterion", "contract"]
Outcome = Literal["accept", "reject", "stop", "inconclusive", "review"]
Subject = tuple[DecisionRule, str, int]  # what a decision is about: its rule, and any criterion and period


class Interval(Struct, frozen=True):
    estimate: float | None = None
    lower: float | None = None
    upper: float | None = None


class Band(Struct, frozen=True):
    """Bounds that hold however often they are looked at."""

    lower: float | None = None
    upper: float | None = None


class Caution(Struct, frozen=True):
    """A warning: a stable code, and plain words that say what to do."""

    code: str
    message: str


WORSENING = "rejected-since-acceptance"


class Worsening(Caution, frozen=True):
    """The warning that accepted equipment has fallen short."""

    since: datetime


def some_of(names: Collection[str], most: int = 5) -> str:
    """A few of the names, for a message."""
    shown = ", ".join(repr(name) for name in sorted(names)[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


class Decision(Struct, frozen=True, omit_defaults=True):
    id: str
    trial: str
    rule: DecisionRule
    outcome: Outcome
    time: datetime
    outages: int
    estimate: float | None
    lower: float | None
    upper: float | None
    forced: bool = False  # by at_end = "decide", which the stated risks do not cover
    scope: str | None = None  # in plain words, what its stated risk covers and what it leaves out
    ref: str | None = None  # on a review: the decision that it questions
    now: Outcome | Literal["none"] | None = None  # on a review: what the history now gives
    cause: str | None = None  # on a review: what has changed the history, in plain words
    damages_before: float | None = None  # on the review of a period whose damages were published: that sum
    damages: float | None = None  # and the one that the history now gives
    # Under the rule "criterion":
    criterion: str | None = None
    period: int | None = None  # its number, from 1
    period_start: datetime | None = None
    period_end: datetime | None = None

    @property
    def subject(self) -> Subject:
        """What it is about. Each subject is decided once, and then only reviewed."""
        return self.rule, self.criterion or "", self.period or 0

    @property
    def stands_as(self) -> Outcome | None:
        """What the record says, where this is its last word on the subject."""
        outcome = self.now or self.outcome
        return None if outcome == "none" else outcome


class Pending(Struct, frozen=True, omit_defaults=True):
    """What the events give, and a service will publish once they have stood for `lateness`."""

    rule: DecisionRule
    outcome: Outcome | None  # None where a review will take a decision back
    criterion: str | None = None
    period: int | None = None
    damages: float | None = None


class Guard(Struct, frozen=True):
    """How the incidents so far compare with `max_outage`, under a method that cuts each one there."""

    max_outage_seconds: float
    is_from_log: bool  # the plan has no rule and gives none, so it is the longest incident so far
    longest_incident_seconds: float
    overruns: int  # incidents that were longer than it
    share_beyond: float  # of all downtime


class Forecast(Struct, frozen=True, omit_defaults=True):
    """When a rule is likely to decide: the middle, and a range that holds the end four times in five."""

    earliest: datetime
    likely: datetime | None  # None: too far off to say
    latest: datetime | None
    cut_short: bool = False  # the trial's end will probably come first, so `likely` is that end
    likely_if_extended: datetime | None = None  # what `likely` would then be with no end


class Progress(Struct, frozen=True):
    """How far each open rule has come, from 0 to 1. None where the rule is absent, decided or yet to look."""

    accept: float | None = None
    reject: float | None = None
    stop: float | None = None
    acceptance_forecast: Forecast | None = None
    precision_forecast: Forecast | None = None
    guarded_outage_seconds: float | None = None  # the longest `max_outage` that the evidence would accept at


class PeriodForecast(Struct, frozen=True):
    chance: float  # that the period meets its limit
    lower: float  # a 90% range for its final figure
    upper: float


class Adjustment(Struct, frozen=True):
    """What the history now gives for a closed period, where that differs."""

    value: float | None
    outcome: Outcome | None
    damages: float | None


class Carried(Struct, frozen=True):
    """A change to the damages of an earlier period, which was adopted after its statement was fixed."""

    period: int
    before: float
    damages: float


class RuleOutcomes(Struct, frozen=True, omit_defaults=True):
    acceptance: Outcome | None = None
    precision: Outcome | None = None


class ClosingResult(Struct, frozen=True):
    id: str
    period: str  # its name
    through: datetime  # its end
    time: datetime
    by: tuple[str, ...]
    reason: str | None
    outcomes: RuleOutcomes  # of the trial's own rules, at that time
    statements: tuple[str, ...]  # the periods whose reports it has fixed


def _always_written() -> None:
    """A default that comes from a function is never omitted."""


class PeriodResult(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A period that has begun. Under `each`, its value is that of the one which stands worst against its limit."""

    start: datetime
    end: datetime | None  # None for a whole trial that has no end
    value: float | None  # a share, a count or seconds
    outcome: Outcome | None
    decided: datetime | None
    damages: float | None
    failed_units: tuple[str, ...]
    closed: datetime | None = field(default_factory=_always_written)
    adjustment: Adjustment | None = field(default_factory=_always_written)
    carried: tuple[Carried, ...] = ()
    limit: float | None = None  # only where it is a formula
    budget_seconds: float | None = None  # these three only until it ends
    spent_seconds: float | None = None  # of the whole budget
    forecast: PeriodForecast | None = None
    pending: bool = False  # the events give an outcome or damages that have not been published


class SequentialResult(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """A sequential test's risks: exact for a table of boundaries, and otherwise those that the plan states."""

    consumer_risk: float
    producer_risk: float | None  # None where there is no target
    # While it is open, what would accept it, if there were no further failure or slow repair:
    further_up_seconds: float | None = None
    further_repairs: int | None = None
    further_exposure: float | None = None
    guarded_outage_seconds: float | None = None  # as in `Progress`
    guard: Guard | None = None


class CriterionResult(Struct, frozen=True, kw_only=True, omit_defaults=True):
    name: str
    measure: str
    outcome: Outcome | None
    decided: datetime | None
    damages: float | None  # for the periods that have ended; None where the criterion has none
    currency: str | None = None
    test: SequentialResult | None = None
    periods: tuple[PeriodResult, ...]


class Hold(Struct, frozen=True):
    """One reason for a trial's decisions to wait: an operator's word, or a doubt."""

    id: str
    cause: str
    start: datetime | None  # None where it is not known
    end: datetime | None  # None while it goes on
    reason: str
    recorded: datetime | None  # None where it follows from the events
    settled: Literal["release", "fill", "exclude", "vouch", "waive"] | None = None
    settled_at: datetime | None = None
    settled_reason: str | None = None
    cure: str | None = None  # while it is open: a command, or a line for the plan


class OpenProposal(Struct, frozen=True):
    id: str
    party: str  # who proposed it
    proposed: datetime
    summary: str
    awaits: tuple[str, ...]  # the parties that have yet to agree


class Disputes(Struct, frozen=True):
    """The proposals that could still change a trial's result. `Assessment.proposals` has them all, in full."""

    open: int
    proposals: tuple[OpenProposal, ...]  # the oldest of those
    records: int  # every proposal and answer in the log


class TrialResult(Struct, frozen=True, kw_only=True, omit_defaults=True):
    trial: str
    method: str
    as_of: datetime | None
    statistics_as_of: datetime | None = None  # in a long live trial, while all but its own figures trail
    units: int
    units_down: int
    outages: int
    up_seconds: float
    down_seconds: float
    excluded_seconds: float
    mtbf_seconds: float | None
    mttr_seconds: float | None
    availability: Interval
    interval_reliability: Interval | None = None  # only with a mission
    band: Band
    interval_reliability_band: Band | None = None
    weighted_availability: Interval | None = None  # these three only with `capacity`
    lost_capacity_hours: float | None = None
    possible_capacity_hours: float | None = None
    progress: Progress
    guard: Guard | None = None
    outcome: Outcome | None
    short_since: datetime | None = None  # only while equipment that was accepted falls short of its target
    pending: tuple[Pending, ...] = ()  # only in a service. The verdict comes first, and a long list is cut
    held: str | None  # why its decisions wait
    holds: tuple[Hold, ...]  # those that are open, and then the last of those that were settled
    disputes: Disputes | None = None  # only once there has been a proposal
    closings: tuple[ClosingResult, ...] = ()
    criteria: tuple[CriterionResult, ...]
    overall_producer_risk: float | None = None  # only with several sequential tests: at most this
    decisions: tuple[Decision, ...]
    warnings: tuple[Caution, ...]

    @property
    def verdict_subject(self) -> Subject:
        """The subject whose decision is the trial's verdict."""
        return "contract" if self.criteria else "acceptance", "", 0


class EventCounts(Struct):
    read: int = 0
    duplicate: int = 0
    refused: int = 0


class Results(Struct, frozen=True):
    trials: tuple[TrialResult, ...]
    events: EventCounts


class KafkaVitals(Struct, frozen=True):
    lag: dict[tuple[str, int], int]  # records not yet handled, by topic and partition, for those assigned here
    refused: int  # by this process, since it started; so are the next two
    rebalances: int
    transaction_errors: int
    newest_event: int | None  # the time of the newest event that this process has read


class Vitals(Struct, frozen=True):
    events: EventCounts  # this process's own: they never fall while it runs, and add up over workers
    kafka: KafkaVitals | None = None
