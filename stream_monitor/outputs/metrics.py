"""What Prometheus scrapes. docs/reference/metrics.md lists every family."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from operator import attrgetter
from typing import TypeVar

from prometheus_client import PROCESS_COLLECTOR, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stream_monitor.engine.assessment import Assessment
from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.results import CriterionResult, KafkaVitals, Outcome, PeriodResult, Vitals
from stream_monitor.model.times import HOUR, SECOND, from_datetime
from stream_monitor.rules.formulas.clause import outline_of
from stream_monitor.rules.methods import method_named

MEDIA_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def exposition(trials: Sequence[Assessment], vitals: Vitals, ready: bool, links: Mapping[str, bool]) -> bytes:
    return trial_metrics(trials).encode() + generate_latest(ServiceCollector(vitals, ready, links))


Subject = TypeVar("Subject")
_Sample = tuple[str, float | None]  # further labels, and a value if it is known
_Samples = Callable[[Subject], Iterable[_Sample]]
_Families = Mapping[str, tuple[str, _Samples[Subject]]]  # by name: its meaning, and its samples

_VERDICTS: tuple[Outcome, ...] = ("accept", "reject", "inconclusive")
_OUTCOMES: dict[str, tuple[Outcome, ...]] = {
    "acceptance": (*_VERDICTS, "review"),
    "contract": (*_VERDICTS, "review"),
    "precision": ("stop", "inconclusive", "review"),
}


def trial_metrics(trials: Sequence[Assessment]) -> str:
    labelled = [(f'trial="{_escaped(trial.result.trial)}"', trial) for trial in trials]
    criteria = [
        (f'{label},criterion="{_escaped(settings.name)}"', _Criterion(trial, settings, result))
        for label, trial in labelled
        for settings, result in zip(trial.settings.criteria, trial.result.criteria, strict=True)
    ]
    periods = [(label, criterion) for label, criterion in criteria if criterion.result.periods]
    return _text(_OF_A_TRIAL, labelled) + _text(_OF_A_CRITERION, criteria) + _text(_OF_THE_CURRENT_PERIOD, periods)


def _text(families: _Families[Subject], labelled: Sequence[tuple[str, Subject]]) -> str:
    lines = []
    for name, (meaning, samples) in families.items():
        lines.append(f"# HELP stream_monitor_{name} {meaning}\n# TYPE stream_monitor_{name} gauge\n")
        lines += [
            f"stream_monitor_{name}{{{label}{further}}} {value}\n"
            for label, subject in labelled
            for further, value in samples(subject)
            if value is not None
        ]
    return "".join(lines)


def _escaped(text: str) -> str:
    return text.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")


def _field(path: str) -> _Samples[object]:
    get = attrgetter(path)
    return lambda subject: (("", get(subject)),)


def _part(path: str, part: str) -> _Samples[object]:
    """Of a field that may be None."""
    get = attrgetter(path)
    return lambda subject: (("", getattr(get(subject), part, None)),)


def _mission(part: str) -> _Samples[object]:
    return _part("result.interval_reliability", part)


def _capacity_seconds(which: str) -> _Samples[Assessment]:
    """Prometheus wants seconds, not hours."""
    get = attrgetter(f"result.{which}_capacity_hours")
    return lambda trial: (("", (hours := get(trial)) and hours * (HOUR // SECOND)),)


def _timestamp(moment: datetime | None) -> float | None:
    return moment.timestamp() if moment else None


def _seconds(instant: int | None) -> float | None:
    return None if instant is None else instant / SECOND


def _decisions(trial: Assessment) -> Iterable[tuple[str, float]]:
    made = {(decision.rule, decision.outcome) for decision in trial.result.decisions if decision.rule in _OUTCOMES}
    rules = (*trial.settings.rules, "contract") if trial.result.criteria else trial.settings.rules
    for rule in sorted({*rules, *(rule for rule, _ in made)}):
        for outcome in _OUTCOMES[rule]:
            yield f',rule="{rule}",outcome="{outcome}"', int((rule, outcome) in made)


def _progress(trial: Assessment) -> Iterable[tuple[str, float | None]]:
    return (
        (f',outcome="{outcome}"', getattr(trial.result.progress, outcome)) for outcome in ("accept", "reject", "stop")
    )


def _forecasts(trial: Assessment) -> Iterable[tuple[str, float | None]]:
    progress = trial.result.progress
    for rule, forecast in (("acceptance", progress.acceptance_forecast), ("precision", progress.precision_forecast)):
        for bound in ("earliest", "likely", "latest") if forecast else ():
            yield f',rule="{rule}",bound="{bound}"', _timestamp(getattr(forecast, bound))


def _max_outage(trial: Assessment) -> Iterable[_Sample]:
    """The shortest among the trial's rules and tests whose methods need one."""
    rules = [each.terms for each in trial.settings.clauses if each.terms]
    lengths = [each.max_outage for each in rules if each.max_outage and "max_outage" in method_named(each.method).needs]
    return (("", _seconds(min(lengths, default=None))),)


def _open_rules(trial: Assessment) -> int:
    """The contract counts as one, and stays open after its verdict for as long as periods are judged."""
    settings, result = trial.settings, trial.result
    rules = len(set(settings.rules) - {decision.rule for decision in result.decisions})
    if not result.criteria:
        return rules
    criteria = (_Criterion(trial, *pair) for pair in zip(settings.criteria, result.criteria, strict=True))
    return rules + (result.outcome is None or not all(criterion.is_over for criterion in criteria))


def _holds(trial: Assessment) -> Iterable[_Sample]:
    counts = Counter(each.cause for each in trial.result.holds if not each.settled)
    return [(f',cause="{_escaped(cause)}"', count) for cause, count in sorted(counts.items())]


def _reviews(trial: Assessment) -> Iterable[_Sample]:
    """Of the verdict: where there are criteria, that is the contract's alone."""
    rules = ("contract",) if trial.result.criteria else _OUTCOMES
    return (("", sum(each.outcome == "review" and each.rule in rules for each in trial.result.decisions)),)


def _condition_reviews(trial: Assessment) -> Iterable[_Sample]:
    if not trial.result.criteria:
        return ()
    reviews = (each for each in trial.result.decisions if each.outcome == "review" and each.rule != "contract")
    counts = Counter(each.criterion or "" for each in reviews)
    names = [each.name for each in trial.result.criteria] + [""] * bool(trial.settings.rules)
    return [(f',criterion="{_escaped(name)}"', counts[name]) for name in names]


_OF_A_TRIAL: _Families[Assessment] = {
    "trial_info": ("Always 1; its label gives the method.", lambda trial: [(f',method="{trial.result.method}"', 1)]),
    "availability_ratio": ("Observed up / (up + down).", _field("result.availability.estimate")),
    "availability_lower_ratio": ("The interval's lower end.", _field("result.availability.lower")),
    "availability_upper_ratio": ("The interval's upper end.", _field("result.availability.upper")),
    "band_lower_ratio": ("The lower end of the band, which may be watched without pause.", _field("result.band.lower")),
    "band_upper_ratio": ("The band's upper end.", _field("result.band.upper")),
    "interval_reliability_ratio": ("The observed chance of an unbroken mission.", _mission("estimate")),
    "interval_reliability_lower_ratio": ("The lower end of its interval.", _mission("lower")),
    "interval_reliability_upper_ratio": ("The upper end of its interval.", _mission("upper")),
    "weighted_availability_ratio": ("1 - lost / possible capacity.", _part("result.weighted_availability", "estimate")),
    "lost_capacity_seconds": ("All units' lost capacity, times its length.", _capacity_seconds("lost")),
    "possible_capacity_seconds": ("All units' weight, times the counted time.", _capacity_seconds("possible")),
    "unacceptable_ratio": ("The plan's unacceptable level.", _field("settings.unacceptable")),
    "target_ratio": ("The plan's target.", _field("settings.target")),
    "max_outage_seconds": ("The longest incident that an acceptance covers.", _max_outage),
    "short_since_timestamp_seconds": (
        "Since when equipment that was accepted has fallen short of its target.",
        lambda trial: [("", trial.result.short_since.timestamp())] if trial.result.short_since else [],
    ),
    "guarded_outage_seconds": (
        "The longest incident that the evidence already guards against.",
        _field("result.progress.guarded_outage_seconds"),
    ),
    "units": ("Units, or systems, in the trial.", _field("result.units")),
    "units_down": ("Those that are down now.", _field("result.units_down")),
    "outages": ("Spells of downtime. A correction can lower it.", _field("result.outages")),
    "up_seconds": ("All units' up time.", _field("result.up_seconds")),
    "down_seconds": ("All units' downtime.", _field("result.down_seconds")),
    "excluded_seconds": ("All units' excluded time.", _field("result.excluded_seconds")),
    "mtbf_seconds": ("Up time over outages.", _field("result.mtbf_seconds")),
    "mttr_seconds": ("Downtime over outages.", _field("result.mttr_seconds")),
    "decision": ("1 once the rule has published this outcome.", _decisions),
    "reviews": ("Reviews published. Where there are criteria, only the contract's.", _reviews),
    "condition_reviews": ("Reviews of a criterion's periods, or of the trial's own rules.", _condition_reviews),
    "open_rules": ("Rules, and the contract, with something yet to decide.", lambda trial: [("", _open_rules(trial))]),
    "progress_ratio": ("How far an open rule has come toward this outcome.", _progress),
    "forecast_timestamp_seconds": ("When an open rule is expected to decide.", _forecasts),
    "held": ("1 while its decisions wait for an operator.", lambda trial: [("", int(bool(trial.result.held)))]),
    "open_proposals": (
        "Proposals that await a party's answer.",
        lambda trial: [("", trial.result.disputes.open if trial.result.disputes else 0)],
    ),
    "holds": ("Holds and gaps that are open, by their cause.", _holds),
    "warning": (
        "1 for each warning in force.",
        lambda trial: [(f',code="{code}"', 1) for code in sorted({each.code for each in trial.result.warnings})],
    ),
    "clock_timestamp_seconds": ("The trial's clock.", lambda trial: [("", _timestamp(trial.result.as_of))]),
    "last_received_timestamp_seconds": (
        "When the service last received an event for the trial.",
        lambda trial: [("", _seconds(trial.last_received))],
    ),
}


@dataclass(slots=True)
class _Criterion:
    trial: Assessment
    settings: CriterionSettings
    result: CriterionResult

    @property
    def period(self) -> PeriodResult:
        """The current one, which is the last to have begun."""
        return self.result.periods[-1]

    @property
    def is_over(self) -> bool:
        """Whether further events can bring it no decision and no damages."""
        if self.result.outcome is None or self.settings.period == "run":
            return self.result.outcome is not None
        is_last = self.settings.period is None or _timestamp(self.period.end) == _seconds(self.trial.settings.end)
        is_settled = self.period.outcome is not None and self.settings.damages is None
        return is_last and (is_settled or self._has_ended)

    @property
    def is_open(self) -> bool:
        """Whether the current period is judged, and could still go either way."""
        is_judged = len(self.result.periods) >= self.settings.window
        return is_judged and self.period.outcome is None and not self._has_ended

    @property
    def budget_share(self) -> float | None:
        """The whole budget is what is left and what has been spent, whatever the calendar and the roster."""
        if not (left := self.period.budget_seconds):
            return left
        return left / (left + (self.period.spent_seconds or 0))

    @property
    def _has_ended(self) -> bool:
        end = self.period.end
        return end is not None and from_datetime(end) <= self.trial.basis.vouched


def _by_outcome(outcomes: Sequence[Outcome | None]) -> Iterable[_Sample]:
    return [(f',outcome="{outcome}"', outcomes.count(outcome)) for outcome in _VERDICTS]


def _value(kind: str) -> _Samples[_Criterion]:
    return lambda each: (("", each.period.value),) if outline_of(each.settings).kind == kind else ()


def _limit(kind: str, unit: int = 1) -> _Samples[_Criterion]:
    def samples(criterion: _Criterion) -> Iterable[_Sample]:
        limit, periods = criterion.settings.limit, criterion.result.periods
        if limit is None or outline_of(criterion.settings).kind != kind:
            return ()
        current = periods[-1].limit if periods else None
        return ((f',relation="{limit.relation}"', current if limit.formula else limit.level / unit),)

    return samples


_OF_A_CRITERION: _Families[_Criterion] = {
    "criterion_info": (
        "Always 1; its label gives the measure.",
        lambda each: [(f',measure="{_escaped(each.settings.measure)}"', 1)],
    ),
    "criterion_outcome": ("1 for the whole criterion's outcome.", lambda each: _by_outcome([each.result.outcome])),
    "criterion_periods": (
        "Periods, or attempts, that have this outcome.",
        lambda each: _by_outcome([period.outcome for period in each.result.periods]),
    ),
    "criterion_damages": (
        "Damages for the periods that have ended.",
        lambda each: [(f',currency="{_escaped(each.result.currency or "")}"', each.result.damages)],
    ),
    "criterion_limit_ratio": ("The limit on a share.", _limit("share")),
    "criterion_limit_seconds": ("The limit on a duration.", _limit("duration", SECOND)),
    "criterion_limit_outages": ("The limit on the number of outages.", _limit("count")),
    "criterion_limit_number": ("The limit on any other number.", _limit("number")),
    "criterion_consumer_risk_ratio": ("A test's chance of a wrong acceptance.", _part("result.test", "consumer_risk")),
    "criterion_guarded_outage_seconds": (
        "The longest incident that a test's evidence already guards against.",
        _part("result.test", "guarded_outage_seconds"),
    ),
    "criterion_producer_risk_ratio": ("A test's chance of a wrong rejection.", _part("result.test", "producer_risk")),
}

_OF_THE_CURRENT_PERIOD: _Families[_Criterion] = {
    "period_start_timestamp_seconds": ("When it began.", lambda each: [("", _timestamp(each.period.start))]),
    "period_end_timestamp_seconds": ("When it ends.", lambda each: [("", _timestamp(each.period.end))]),
    "period_open": ("1 while it could still go either way.", lambda each: [("", int(each.is_open))]),
    "period_value_ratio": ("Its figure so far, where that is a share.", _value("share")),
    "period_value_seconds": ("Its figure so far, where that is a duration.", _value("duration")),
    "period_value_outages": ("Its figure so far, where that is a number of outages.", _value("count")),
    "period_value_number": ("Its figure so far, where that is any other number.", _value("number")),
    "period_budget_seconds": ("The downtime that it can still take.", _field("period.budget_seconds")),
    "period_budget_ratio": ("The share of its whole budget that is left.", _field("budget_share")),
    "period_chance_ratio": ("The chance that it meets its limit.", _part("period.forecast", "chance")),
    "period_forecast_lower_ratio": ("The lower end of a 90% range for its figure.", _part("period.forecast", "lower")),
    "period_forecast_upper_ratio": ("The upper end of that range.", _part("period.forecast", "upper")),
}


@dataclass(frozen=True)
class ServiceCollector(Collector):
    vitals: Vitals
    ready: bool
    links: Mapping[str, bool]

    def collect(self) -> Iterator[Metric]:
        counts = self.vitals.events
        events = CounterMetricFamily("stream_monitor_events", "Events, by what became of them.", labels=["result"])
        events.add_metric(["accepted"], counts.read - counts.duplicate - counts.refused)
        events.add_metric(["duplicate"], counts.duplicate)
        events.add_metric(["refused"], counts.refused)
        yield events
        yield GaugeMetricFamily("stream_monitor_ready", "1 while the service can store events.", int(self.ready))
        links = GaugeMetricFamily("stream_monitor_link_up", "1 while MQTT, or a webhook, works.", labels=["link"])
        for name, working in self.links.items():
            links.add_metric([name], int(working))
        yield links
        yield from _kafka_families(self.vitals.kafka)
        yield from PROCESS_COLLECTOR.collect()


def _kafka_families(kafka: KafkaVitals | None) -> Iterator[Metric]:
    lag = GaugeMetricFamily(
        "stream_monitor_kafka_lag_records", "Records not yet handled.", labels=["topic", "partition"]
    )
    for (topic, partition), records in sorted(kafka.lag.items()) if kafka else ():
        lag.add_metric([topic, str(partition)], records)
    yield lag
    for name, meaning, count in (
        ("refused", "Events sent to the refused topic.", kafka.refused if kafka else None),
        ("rebalances", "Changes of this worker's partitions.", kafka.rebalances if kafka else None),
        (
            "transaction_errors",
            "Transactions that failed, and were done again.",
            kafka.transaction_errors if kafka else None,
        ),
    ):
        yield CounterMetricFamily(f"stream_monitor_kafka_{name}", meaning, count)
    age = time.time() - kafka.newest_event / SECOND if kafka and kafka.newest_event is not None else None
    yield GaugeMetricFamily("stream_monitor_kafka_newest_event_age_seconds", "The age of the newest event read.", age)
