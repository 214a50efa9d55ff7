"""Each criterion of a trial, with a table of its periods."""

from rich.console import Console
from rich.table import Table
from rich.text import Text

from stream_monitor.model.criteria import CriterionSettings
from stream_monitor.model.results import CriterionResult, PeriodResult, TrialResult
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs import contract, risks, terms
from stream_monitor.outputs.terminal.console import outcome_style, plain_table, plain_text, say
from stream_monitor.outputs.wording import count

_MOST_PERIODS = 24  # of the latest; the rejected ones before them are shown too, up to as many


def print_criteria(console: Console, result: TrialResult, settings: TrialSettings) -> None:
    for criterion, judged in zip(settings.criteria, result.criteria, strict=True):
        console.print()
        say(
            console,
            Text.assemble(plain_text(criterion.name, "bold"), plain_text(f": {terms.in_words(criterion, settings)}.")),
        )
        say(console, plain_text(contract.standing(judged, criterion, settings), outcome_style(judged.outcome)))
        for sentence in risks.risk_sentences(settings.clause_of(criterion)):
            say(console, plain_text(sentence))
        for sentence in filter(None, (contract.prospects(period, criterion) for period in judged.periods)):
            say(console, plain_text(sentence))
        if shown := _shown(judged):
            console.print(_table(shown, criterion, settings))
        if left_out := len(judged.periods) - len(shown):
            say(console, plain_text(f"{count(left_out, 'earlier period')} left out; --json has them all.", "dim"))
    if result.overall_producer_risk is not None:
        say(console, plain_text(risks.overall_risk_sentence(result.overall_producer_risk)))


def _shown(judged: CriterionResult) -> dict[int, PeriodResult]:
    numbered = list(enumerate(judged.periods, 1))
    rejected = [each for each in numbered[:-_MOST_PERIODS] if each[1].outcome == "reject"]
    return dict(rejected[:_MOST_PERIODS] + numbered[-_MOST_PERIODS:])


def _table(periods: dict[int, PeriodResult], criterion: CriterionSettings, settings: TrialSettings) -> Table:
    def row(number: int, period: PeriodResult) -> dict[str, str]:
        start, end, decided = (
            terms.local_moment(each, settings, with_zone=False) if each else ""
            for each in (period.start, period.end, period.decided)
        )
        return {
            "Attempt" if criterion.period == "run" else "Period": str(number) * (criterion.period is not None),
            "From": start,
            "To": end,
            "Worst" if criterion.each else "Figure": terms.figure(criterion, period.value, period.limit),
            "Limit": "" if period.limit is None else terms.figure(criterion, period.limit),
            "Outcome": contract.period_outcome(period, number, criterion),
            "Decided": decided,
            "Damages": "" if period.damages is None else terms.money(period.damages, None),
            "Closed": terms.local_moment(period.closed, settings, with_zone=False) if period.closed else "",
            "Missed by": contract.failed_units(period.failed_units),
        }

    rows = [row(number, period) for number, period in periods.items()]
    headings = [heading for heading in rows[0] if any(each[heading] for each in rows)]
    return plain_table(headings, ([each[heading] for heading in headings] for each in rows))
