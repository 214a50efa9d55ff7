"""One trial's settings, with the declaration of each key. Durations and instants are in milliseconds."""

from collections.abc import Callable, Collection, Iterable
from typing import Annotated, Literal, NamedTuple

from msgspec import Struct, structs

from stream_monitor.model.calendars import Calendar, CalendarMonths, Months
from stream_monitor.model.criteria import CriterionSettings, RunSettings, SequentialTest, Term
from stream_monitor.model.events import Detail
from stream_monitor.model.keys import Duration, Key, Kind, Probability, Topic, Whole
from stream_monitor.model.results import DecisionRule, Rule
from stream_monitor.model.times import MINUTE

State = Literal["up", "down", "excluded"]
SEEN = 0  # as the count of `units`: the log names them all
SILENT, NO_CATEGORY = "(silent)", "(no category)"  # categories that no event names


class Category(Struct, frozen=True, omit_defaults=True):
    name: str
    counts: State
    allowance: int | None = None  # for each unit; time past it is down
    per: Months | CalendarMonths | Literal["outage"] | None = None  # how often the allowance renews


class Meter(Struct, frozen=True):
    name: str
    kind: Literal["reading", "amount"]  # a running total, or what was added at one time


class System(Struct, frozen=True):
    name: str
    parts: tuple[str, ...]  # units, or systems listed before this one
    need: int


class TrialSettings(Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Stored logs and decision ids leave the defaults out, so a default here can never change.

    A plan's own defaults are `DEFAULT_SETTINGS`.
    """

    start: Annotated[
        int | None,
        Key(
            Topic.PERIOD,
            Kind.TIME,
            "Start of the trial",
            "Time before it does not count. With none, it is the earliest event",
        ),
    ] = None
    end: Annotated[
        int | None,
        Key(
            Topic.PERIOD,
            Kind.TIME,
            "End of the trial",
            "Time after it does not count, and `at_end` settles a rule that is still open",
        ),
    ] = None
    units: Annotated[
        tuple[str, ...] | int | None,
        Key(
            Topic.PERIOD,
            Kind.OTHER,
            "Units on trial",
            "A list of names, or a count; or give a file of names as `roster`. Units that never fail count too, "
            'so a trial with a rule needs one of these, unless every unit sends `start`. `"seen"` says that the log '
            "names them all",
        ),
    ] = None
    method: Annotated[
        str,
        Key(
            Topic.RULES,
            Kind.OTHER,
            "Statistical method",
            'See [robust](../trust.md). [The others](../trust.md#choosing-a-method) are `"calibrated"`, '
            '`"exponential"`, `"bounded"`, `"jackknife"` and `"block-jackknife"`',
        ),
    ] = "calibrated"
    confidence: Annotated[float, Key(Topic.RULES, Probability(above=0.5), "Confidence of each interval")] = 0.95
    half_width: Annotated[
        float | None,
        Key(
            Topic.RULES,
            Probability(below=0.5),
            "Stop once the figure is known to plus or minus",
            "This is the precision rule",
        ),
    ] = None
    unacceptable: Annotated[
        float | None,
        Key(
            Topic.RULES,
            Probability(),
            "Level that should be rejected",
            "With a higher `target`, this is the acceptance rule",
        ),
    ] = None
    target: Annotated[float | None, Key(Topic.RULES, Probability(), "Level that should be accepted")] = None
    consumer_risk: Annotated[
        float,
        Key(
            Topic.RULES,
            Probability(below=0.5),
            "Buyer's risk: a wrong acceptance",
            "At most so often, equipment at `unacceptable` passes",
            beside="target",
        ),
    ] = 0.05
    producer_risk: Annotated[
        float,
        Key(
            Topic.RULES,
            Probability(below=0.5),
            "Supplier's risk: a wrong rejection",
            "At most so often, equipment at `target` fails",
            beside="target",
        ),
    ] = 0.05
    mission: Annotated[
        int | None,
        Key(
            Topic.RULES,
            Duration(),
            "Length of unbroken service to judge",
            "The rules then judge the chance of running this long, in place of availability",
        ),
    ] = None
    max_outage: Annotated[
        int | None,
        Key(
            Topic.RULES,
            Duration(may_be_zero=False),
            "Longest incident that an acceptance allows for",
            'See [how to choose it](../guides/field-trial.md#choose-max_outage). `"robust"` needs it for any '
            'rule or test. For `"bounded"` it is a promise',
        ),
    ] = None
    min_cycles: Annotated[
        int, Key(Topic.RULES, Whole(2, 10**9), "Fewest repairs before a jackknife method decides")
    ] = 10
    min_duration: Annotated[int, Key(Topic.RULES, Duration(), "No decision before the trial is this old")] = 0
    at_end: Annotated[
        Literal["inconclusive", "decide"],
        Key(
            Topic.RULES,
            Kind.CHOICE,
            "What to do if the trial ends with no verdict",
            '`"decide"` forces one, which the stated risks do not cover',
            beside="end",
        ),
    ] = "inconclusive"
    min_outage: Annotated[int, Key(Topic.ACCOUNTING, Duration(), "Shorter outages count as up")] = 0
    common_cause_window: Annotated[
        int, Key(Topic.RULES, Duration(), "Failures this close together are one incident")
    ] = 5 * MINUTE
    silence: Annotated[
        int | None,
        Key(
            Topic.ACCOUNTING,
            Duration(may_be_zero=False),
            "A unit is silent after this long",
            "That lasts until it is heard again",
        ),
    ] = None
    categories: Annotated[
        tuple[Category, ...],
        Key(
            Topic.ACCOUNTING,
            Kind.OTHER,
            "How each category counts (any other is down)",
            '`"down"`, `"up"` or `"excluded"`, with an optional `allowance` for each unit, which `per` renews: '
            'each `"outage"`, or each period such as `"year"`. The first listed wins',
        ),
    ] = ()  # in order of precedence
    systems: Annotated[
        tuple[System, ...],
        Key(
            Topic.ACCOUNTING,
            Kind.OTHER,
            "Systems and their parts",
            "Each has `parts` (units or other systems) and `need`, the number that must be up (default: all)",
        ),
    ] = ()
    calendar: Annotated[
        Calendar | None,
        Key(Topic.ACCOUNTING, Kind.OTHER, "Service hours and maintenance windows", "See [below](#calendar)"),
    ] = None
    lateness: Annotated[int, Key(Topic.LIVE, Duration(), "Time to wait for late events")] = MINUTE
    clock: Annotated[
        Literal["events", "wall"],
        Key(
            Topic.LIVE,
            Kind.CHOICE,
            "What moves the trial's time on",
            '`"wall"` also counts silent time, [where the service can vouch for it](doubts.md#the-wall-clock)',
        ),
    ] = "events"
    amendment: Annotated[
        str | None,
        Key(
            Topic.LIVE,
            Kind.TEXT,
            "Reason for the last change to the plan",
            "Without a new one, the service keeps the settings that it recorded, and warns",
        ),
    ] = None
    timezone: Annotated[
        str | None,
        Key(
            Topic.PERIOD,
            Kind.OTHER,
            "Time zone of months and years",
            "Also of the times in this table, and of the log's where `[input]` names none. With none, it is the "
            "calendar's, or `[input]`'s, or UTC",
        ),
    ] = None
    burn_in: Annotated[int, Key(Topic.ACCOUNTING, Duration(), "Each unit is excluded for this long at first")] = 0
    silence_counts: Annotated[
        Literal["excluded", "down"], Key(Topic.ACCOUNTING, Kind.CHOICE, "How silence counts", beside="silence")
    ] = "excluded"
    run: Annotated[
        RunSettings | None,
        Key(
            Topic.CRITERIA,
            Kind.OTHER,
            "Reliability run",
            "Its `length`, and how many `restarts` are allowed: see [criteria](criteria.md#a-reliability-run)",
        ),
    ] = None
    criteria: Annotated[
        tuple[CriterionSettings, ...],
        Key(
            Topic.CRITERIA,
            Kind.OTHER,
            "Conditions of the contract",
            "A table for each: a limit over periods, or a test of the long run. See [criteria](criteria.md)",
        ),
    ] = ()
    capacity: Annotated[
        float | tuple[tuple[str, float], ...] | None,
        Key(
            Topic.ACCOUNTING,
            Kind.OTHER,
            "Weight of each unit",
            'A number, a table by unit, or `{ column = "MW" }` of the roster. It turns on [partial '
            "outages](capacity.md#weights). Not with `systems`",
        ),
    ] = None  # every unit's weight, or each one's by name
    capacity_varies: Annotated[bool, Key(Topic.ACCOUNTING, Kind.FLAG, "Events change the weights")] = (
        False  # `capacity` events change the weights
    )
    waive: Annotated[
        tuple[tuple[str, str], ...],
        Key(
            Topic.ACCOUNTING,
            Kind.OTHER,
            "Doubts that are waived, and why",
            "A table of reasons, by the code of each [doubt](doubts.md). The report prints them",
        ),
    ] = ()
    sources: Annotated[
        tuple[str, ...] | None,
        Key(
            Topic.PERIOD,
            Kind.OTHER,
            "Sources of its events",
            "A list of [named sources](../guides/feeds.md). With none, it has them all",
        ),
    ] = None
    terms: Annotated[
        tuple[Term, ...],
        Key(
            Topic.CRITERIA,
            Kind.OTHER,
            "Named values for formulas",
            "A table, a list of tables or a file: see [terms](formulas.md#terms)",
        ),
    ] = ()  # with the roster's columns that formulas use
    details: Annotated[
        tuple[Detail, ...],
        Key(
            Topic.CRITERIA,
            Kind.OTHER,
            "Further fields of an outage",
            'Each is a `"time"`, `"duration"`, `"number"` or `"text"`: see [tickets](formulas.md#tickets)',
        ),
    ] = ()
    meters: Annotated[
        tuple[Meter, ...],
        Key(
            Topic.CRITERIA,
            Kind.OTHER,
            "What units count besides time",
            'Each is a `"reading"` or an `"amount"`: see [meters](formulas.md#meters)',
        ),
    ] = ()

    @property
    def rules(self) -> tuple[Rule, ...]:
        """The trial's own criteria, which have no name: the acceptance rule and the precision rule."""
        levels: dict[Rule, float | None] = {"acceptance": self.target, "precision": self.half_width}
        return tuple(rule for rule, level in levels.items() if level is not None)

    @property
    def clauses(self) -> list["Clause"]:
        """Everything that decides: the trial's own rules, and then the named criteria."""
        own = [Clause(rule, None, self) for rule in self.rules]
        return own + list(map(self.clause_of, self.criteria))

    def clause_of(self, criterion: CriterionSettings) -> "Clause":
        return Clause("criterion", criterion, self.terms_of(criterion.test))

    def terms_of(self, test: SequentialTest | None) -> "TrialSettings | None":
        """Those of a named test that a method decides: the settings of a trial whose only rule it is."""
        if test is None or test.accept_at:
            return None
        return structs.replace(
            self,
            unacceptable=test.unacceptable,
            target=test.target,
            consumer_risk=test.consumer_risk,
            producer_risk=test.producer_risk,
            method=test.method or self.method,
            max_outage=test.max_outage,
            half_width=None,
            mission=None,
            run=None,
            criteria=(),
        )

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


class Clause(NamedTuple):
    """A criterion in one form, whether the plan gives it a table of its own or states it by the trial's keys."""

    rule: DecisionRule
    named: CriterionSettings | None
    terms: TrialSettings | None  # what its method goes by; None for a limit, or for a test with a table of boundaries

    @property
    def name(self) -> str:
        return self.named.name if self.named else ""

    @property
    def binds(self) -> bool:
        """Whether the trial must meet it to be accepted. The precision rule only says when to stop."""
        return self.rule != "precision"


DEFAULT_SETTINGS = TrialSettings(method="robust")
