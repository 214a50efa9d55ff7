"""What the planner finds. As JSON, this is the document of `plan --json`. Seconds are calendar time."""

from datetime import datetime

from msgspec import Struct

from stream_monitor.model.results import Caution


class Approximation(Struct, frozen=True):
    """What a formula says. It knows the variance, and nothing of `end`, `min_duration` or a least count."""

    mean_outages: float
    mean_seconds: float
    accept_probability: float | None = None


class SimulationError(Struct, frozen=True):
    """Standard errors. `probability` is the largest among the chances beside it."""

    probability: float
    mean_outages: float
    mean_seconds: float
    p90_seconds: float


class Outlook(Struct, frozen=True, kw_only=True):
    """How long a rule takes at one true availability. A trial with no verdict counts for as long as it ran."""

    availability: float  # as the rules judge it: with a mission, the chance of an unbroken one
    cut_availability: float | None  # with each incident cut at `max_outage`, for a method that does so
    mtbf_seconds: float
    inconclusive_probability: float
    unfinished_probability: float  # the part of that which the simulation gave up on, short of any `end`
    mean_outages: float
    p90_outages: float
    mean_seconds: float
    p10_seconds: float
    median_seconds: float
    p90_seconds: float
    runs: int
    error: SimulationError


class AcceptanceOutlook(Outlook, frozen=True, kw_only=True):
    accept_probability: float
    reject_probability: float
    forced_probability: float  # of a verdict by at_end = "decide"; it is part of the two above
    sen: Approximation
    wald: Approximation
    fixed_length: Approximation


class PrecisionOutlook(Outlook, frozen=True, kw_only=True):
    miss_probability: float  # of a stop whose interval lacks the truth
    fixed_length: Approximation


class MethodOutlook(Struct, frozen=True, kw_only=True):
    method: str
    max_outage_seconds: float | None = None  # as it was simulated, for a method that needs one
    unacceptable: AcceptanceOutlook | None = None  # for a method that cuts incidents: even with them cut
    target: AcceptanceOutlook | None = None
    described: AcceptanceOutlook | None = None  # at the equipment's own availability, if that is neither limit
    precision: PrecisionOutlook | None = None
    keeps_risks: bool | None = None  # False where an error rate is clearly above the stated one
    left_out: str | None = None  # why it was not simulated

    @property
    def outlooks(self) -> list[Outlook]:
        return [each for each in (self.unacceptable, self.target, self.described, self.precision) if each]


class Recommendation(Struct, frozen=True):
    method: str
    reason: str


class MaxOutageChoice(Struct, frozen=True, kw_only=True):
    """Lengths are those of trials with no end. One is None without its rule, or if it is too long to simulate."""

    max_outage_seconds: float
    share_beyond: float  # of the downtime: what comes after the first `max_outage` of each incident
    soonest_seconds: float | None  # to accept equipment that never fails
    target_seconds: float | None  # these three are means
    described_seconds: float | None  # only if its availability is neither limit
    precision_seconds: float | None
    target_in_time_probability: float | None  # that equipment at the target is accepted by `end`
    uncut_accept_probability: float | None  # of equipment that is just unacceptable when all its downtime counts


class MaxOutageOutlook(Struct, frozen=True, kw_only=True):
    suggested_seconds: float | None  # a guess, from the pilot's longest incident. Without a pilot there is none
    share_beyond: float | None
    from_pilot: bool  # whether the incidents are the pilot's own, and not simulated ones
    mean_incident_seconds: float
    longest_incident_seconds: float | None  # in the pilot
    choices: tuple[MaxOutageChoice, ...]  # only where the plan's own method cuts incidents


class UnitsNeeded(Struct, frozen=True):
    """The fewest units with which every rule decides in time, nine times in ten."""

    within_seconds: float
    units: int | None  # None: no number will do
    p90_seconds: float | None


class EquipmentSummary(Struct, frozen=True):
    description: str
    availability: float  # as the rules judge it
    mtbf_seconds: float
    mttr_seconds: float
    variance: float  # n times the variance of the log odds of downtime over n outages


class AtLevels(Struct, frozen=True):
    unacceptable: float
    target: float | None  # None beside the parties' own table, if it names no target


class MtbfTable(Struct, frozen=True, kw_only=True):
    """A test of an MTBF, with its exact risks. The table is in multiples of `unacceptable`, as a plan gives one."""

    name: str
    consumer_risk: float
    producer_risk: float | None
    accept_at: tuple[float, ...]
    reject_by: tuple[float, ...]
    mean_exposure_seconds: AtLevels | None  # these two are None for a test against a meter
    max_exposure_seconds: float | None


class Span(Struct, frozen=True):
    """How long a test with a table runs."""

    amount: float  # seconds of up time, or a meter's units, in a test of an MTBF; outages in a test of repair times
    seconds: float | None  # for the plan's units, with the burn-in; None where it depends on unknown equipment


class FixedTest(Struct, frozen=True):
    length: Span
    failures_allowed: int  # or slow repairs


class ExactTestOutlook(Struct, frozen=True, kw_only=True):
    """A test of an MTBF or of repair times. The table is in the terms of `Span.amount`."""

    name: str
    measure: str
    consumer_risk: float
    producer_risk: float | None
    nominal_consumer_risk: float
    nominal_producer_risk: float
    accept_at: tuple[float, ...]
    reject_by: tuple[float, ...]
    mean_at_unacceptable: Span
    mean_at_target: Span | None
    shortest_acceptance: Span
    longest: Span
    fixed_length: FixedTest | None  # the shortest with the same risks
    units_needed: int | None  # for the longest to end by `--by` or `end`


class DamagesOutlook(Struct, frozen=True, kw_only=True):
    """Over the whole trial."""

    currency: str | None
    probability: float  # that any are owed
    mean: float
    p90: float
    error: float  # of the mean


class Chances(Struct, frozen=True, kw_only=True):
    accept_probability: float
    reject_probability: float
    inconclusive_probability: float


class CriterionChances(Chances, frozen=True, kw_only=True):
    name: str
    period_probability: float | None  # that any one period is met
    mean_seconds: float  # to its outcome
    damages: DamagesOutlook | None


class ContractOutlook(Chances, frozen=True, kw_only=True):
    """For the equipment as described. The trial's own acceptance rule is one of the contract's conditions."""

    seconds: float  # the length of each simulated trial
    criteria: tuple[CriterionChances, ...]
    damages: tuple[DamagesOutlook, ...]  # of all criteria, for each currency
    runs: int
    error: float  # the largest standard error of a chance of acceptance


class TrialOutlook(Struct, frozen=True, kw_only=True):
    trial: str
    method: str
    units: int
    start: datetime | None
    end: datetime | None
    equipment: EquipmentSummary | None = None
    # Of the trial's own rules:
    acceptance: tuple[AcceptanceOutlook, ...] = ()
    precision: PrecisionOutlook | None = None
    methods: tuple[MethodOutlook, ...] = ()
    recommendation: Recommendation | None = None
    min_duration_seconds: float | None = None  # suggested, where a verdict would come before the units show their age
    max_outage: MaxOutageOutlook | None = None
    scope: tuple[str, ...] = ()  # what the method's stated risks cover, and what they leave out
    units_needed: UnitsNeeded | None = None
    # Of its named criteria:
    criteria: tuple[MtbfTable, ...] = ()
    exact_tests: tuple[ExactTestOutlook, ...] = ()
    availability_tests: tuple["TrialOutlook", ...] = ()  # each as an acceptance rule, under its own name as `trial`
    overall_producer_risk: float | None = None  # only with several sequential tests: at most this
    contract: ContractOutlook | None = None
    warnings: tuple[Caution, ...] = ()


class PlanOutlook(Struct, frozen=True):
    trials: tuple[TrialOutlook, ...]
    seed: int
