"""A ledger with its doubts: each is found, and is then open, settled by a record, or waived by the plan."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from stream_monitor.ledger.coverage.gaps import settlements
from stream_monitor.ledger.doubts import dates, deratings, names, outages, recorded, silences
from stream_monitor.ledger.doubts.warnings import ledger_warnings
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.ledger import Ledger, account
from stream_monitor.ledger.log.table import EventTable
from stream_monitor.model.doubts import WAITS, Doubt, doubt
from stream_monitor.model.marks import GapMark
from stream_monitor.model.results import Caution
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import HOUR, NEVER

_CHECKS: tuple[Callable[[Ledger], Iterable[Doubt | Caution]], ...] = (
    *(names.unlisted_units, names.similar_units, names.similar_categories),
    *(dates.outside_trial, dates.misdated_rows, dates.leap),
    *(outages.never_ended, outages.overdue, outages.early_repairs, outages.hidden_faults),
    *(outages.adjusted_away, outages.of_no_length),
    *(silences.silent_while_down, silences.silent_units),
    *(deratings.unused_losses, deratings.repeated, deratings.no_weights),
)
_OF_ALL_THE_TRIAL = ("more-units", "unmatched-correction", "two-weights")  # found while accounting
_WORTH_SAYING = HOUR  # of a wait. One source is always a little behind another


class Audit(NamedTuple):
    ledger: Ledger  # its coverage has the doubts
    warnings: list[Caution]  # the open doubts but for gaps, and then all that puts no figure in doubt
    unrecorded: tuple[GapMark, ...]  # what the caller knew of it, and the log does not hold

    def with_doubts(self, doubts: Sequence[Doubt]) -> "Audit":
        """With those that the rules have met since. They are settled or waived already, where they can be."""
        first_of_code = {each.code: each.warning for each in reversed(doubts) if each.is_open}
        ledger = replace(self.ledger, coverage=self.ledger.coverage.with_doubts(doubts))
        return Audit(ledger, [*self.warnings, *first_of_code.values()], self.unrecorded)


def audit(
    table: EventTable,
    settings: TrialSettings,
    known: Callable[[Ledger], Iterable[GapMark]] = lambda _: (),
    *,
    cut: int = NEVER,
    to_end: bool = False,
) -> Audit:
    """`known` gives the doubts that follow from how the events came. `account` describes the rest."""
    ledger = account(table, settings, cut=cut, to_end=to_end)
    settled, waived = settlements(table), dict(settings.waive)

    # 1. A silence is a gap, so its time may have been excluded.
    if silent := tuple(silences.among_regular_reports(ledger, settled) if table.edition is Edition.CURRENT else ()):
        if any(each.settlement and each.settlement.kind == "exclude" for each in silent):
            ledger = account(table, settings, cut=cut, to_end=to_end, silences=silent)
        else:
            ledger = replace(ledger, coverage=ledger.coverage.with_doubts(silent))

    # 2. The other doubts change no figure.
    unrecorded = tuple(known(ledger))
    found = [*_of_the_log(ledger), *recorded.as_they_stand(ledger, unrecorded)]
    doubts = [replace(each, settlement=settled.get(each.id)) for each in found if isinstance(each, Doubt)]
    holding = [*ledger.coverage.doubts, *(each for each in doubts if _holds(each, ledger))]
    coverage = replace(ledger.coverage, doubts=tuple(replace(each, waiver=waived.get(each.code)) for each in holding))

    # 3. Each code is warned of once, until it is answered.
    warnings = [each.warning for each in doubts if each.is_open and _is_worth_saying(each)]
    answered = {each.code for each in doubts}
    warnings += [
        each for each in (*found, *ledger_warnings(ledger)) if isinstance(each, Caution) and each.code not in answered
    ]
    first_of_code = {each.code: each for each in reversed(warnings)}
    warnings = [
        each for each in dict.fromkeys(warnings) if first_of_code[each.code] == each and each.code not in waived
    ]
    return Audit(replace(ledger, coverage=coverage), warnings, unrecorded)


def _of_the_log(ledger: Ledger) -> Iterator[Doubt | Caution]:
    for check in _CHECKS:
        yield from check(ledger)
    weighing = ledger.deratings.losses.weights.warnings if ledger.deratings else []
    for each in (*ledger.roster.warnings, *ledger.corrected.warnings, *weighing):
        is_explained = each.code == "more-units" and _have_joined(ledger)
        yield (
            doubt(each.code, each.message, each.message)
            if each.code in _OF_ALL_THE_TRIAL and not is_explained
            else each
        )


def _have_joined(ledger: Ledger) -> bool:
    """Whether the units past the plan's count have each sent a `start`."""
    units = ledger.settings.units
    return isinstance(units, int) and int((ledger.roster.joined == -NEVER).sum()) <= units


def _holds(found: Doubt, ledger: Ledger) -> bool:
    """Where nothing is to be decided, a warning is enough."""
    counts_twice = found.code == "sent-twice"
    return ledger.table.edition is Edition.CURRENT and (counts_twice or bool(ledger.settings.clauses))


def _is_worth_saying(found: Doubt) -> bool:
    return found.code not in WAITS or found.end - found.start > _WORTH_SAYING
