"""The chance that a sequential test is wrong, and what that chance covers, in plain words."""

from stream_monitor.model.criteria import CriterionSettings, SequentialTest
from stream_monitor.model.results import Guard, Outcome
from stream_monitor.model.settings import Clause, TrialSettings
from stream_monitor.model.times import SECOND
from stream_monitor.outputs.terms import level
from stream_monitor.outputs.wording import chance, count, duration, stated_percent
from stream_monitor.rules.criteria.demonstration import risks_of
from stream_monitor.rules.formulas.clause import outline_of
from stream_monitor.rules.methods import method_named

SECOND_HAND = (
    "This standard's table comes from a second-hand copy, and has not been checked against the handbook. Compare it "
    "with the table in your contract."
)
_EQUIVALENT_DOWNTIME = "Downtime here is lost capacity, in hours of the largest unit."
_TABLES_ASSUME = {"mtbf": "failures come at a constant rate", "repairs_within": "repairs are independent and alike"}


def risk_sentences(clause: Clause) -> list[str]:
    """A limit has none, since it is about what was measured."""
    named = clause.named
    if clause.terms:
        sentences = [risk_sentence("accept", clause.terms), risk_sentence("reject", clause.terms)]
        if named and outline_of(named).is_weighted:
            sentences.append(_EQUIVALENT_DOWNTIME)
        return sentences
    if named is None or named.test is None:
        return []
    exact = _exact_risks(named, named.test)
    return [exact, SECOND_HAND] if named.test.standard else [exact]


def risk_sentence(outcome: Outcome, terms: TrialSettings) -> str:
    """The chance of a wrong acceptance, or of a wrong rejection, with its scope, in the method's own words."""
    if terms.unacceptable is None or terms.target is None:
        return ""
    if outcome == "accept":
        claim, risk = f"as bad as {stated_percent(terms.unacceptable)} passes", terms.consumer_risk
    else:
        claim, risk = f"as good as {stated_percent(terms.target)} fails", terms.producer_risk
    method = method_named(terms.method)
    return f"{method.risk_statement(terms, claim, stated_percent(risk))} {method.scope(terms, outcome)}".rstrip()


def _exact_risks(criterion: CriterionSettings, test: SequentialTest) -> str:
    def sentence(mistake: str, truth: float, risk: float, stated: float) -> str:
        label = f" (its label says {stated_percent(stated)})" if test.standard else ""
        return f"At {level(criterion, truth)}, the chance of a wrong {mistake} is {risk:.1%}{label}."

    exact = risks_of(criterion)
    sentences = [sentence("acceptance", test.unacceptable, exact.consumer_risk, test.consumer_risk)]
    if test.target and exact.producer_risk is not None:
        sentences.append(sentence("rejection", test.target, exact.producer_risk, test.producer_risk))
    return " ".join([*sentences, f"This is exact if {_TABLES_ASSUME[criterion.measure]}."])


def overall_risk_sentence(risk: float) -> str:
    return f"Over all the tests, the chance that equipment which meets every target is rejected is at most {risk:.1%}."


def guard_sentence(seconds: float, max_outage: int | None) -> str:
    asked = f"; the plan asks for {duration(max_outage / SECOND)}" if max_outage else ""
    return f"The evidence so far guards against outages of up to {duration(seconds)}{asked}."


def overrun_sentence(guard: Guard) -> str:
    have = "has" if guard.overruns == 1 else "have"
    return (
        f"{count(guard.overruns, 'incident')} {have} overrun max_outage ({duration(guard.max_outage_seconds)}), and "
        f"{chance(guard.share_beyond)} of all downtime lies beyond it. The longest had "
        f"{duration(guard.longest_incident_seconds)}. That time counts, but the stated risk of a wrong acceptance "
        "does not cover it."
    )
