"""Format 1's only calls on the engine, the ledger and the methods.

A signed report must go on giving the figures that it was made with. So when the engine is corrected in a way that
moves a figure, it keeps the old rule for the first edition.
"""

from collections.abc import Iterable, Sequence
from typing import Literal

from stream_monitor.engine.trial import Trial
from stream_monitor.ledger.editions import Edition
from stream_monitor.ledger.judged.history import observed_availability
from stream_monitor.ledger.ledger import Ledger
from stream_monitor.ledger.statements.breakdown import Grouping, Slice, slice_up, worst_first
from stream_monitor.ledger.statements.entries import ledger_entries
from stream_monitor.ledger.statements.periods import calendar_periods, one_period
from stream_monitor.model.arrays import Floats, Ints
from stream_monitor.model.batches import Events
from stream_monitor.model.errors import InputError
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import NEVER
from stream_monitor.outputs.report.format1.document import Entry, Share
from stream_monitor.outputs.report.format1.spelling import instant_of, milliseconds
from stream_monitor.rules.methods import method_for, method_named, method_names


class Recomputed:
    """A trial as its inputs give it. Raises InputError where the engine cannot take them."""

    def __init__(
        self,
        name: str,
        settings: TrialSettings,
        batches: Iterable[Sequence[FlatRecord]],
        *,
        cut: int | None,
        to_end: bool,
    ) -> None:
        _check_method(settings)
        trial = Trial(name, settings, edition=Edition.FIRST)
        for events in batches:
            admission = trial.add(Events.of_flat(events))
            if admission.refused or admission.duplicate:
                raise InputError(admission.refused[0][1] if admission.refused else "an event is there twice")
        assessment = trial.assess(cut=NEVER if cut is None else cut, to_end=to_end)
        self._ledger, self._method = assessment.ledger, method_for(assessment.history, settings)
        self.result = assessment.result
        self.start, self.until, self.vouched = self._ledger.start, self._ledger.until, self._ledger.vouched

    def shares(self, by: Literal["unit", "category", "month"]) -> list[Share]:
        return [
            Share(
                name=each.name,
                outages=each.outages,
                up=None if each.up_seconds is None else milliseconds(each.up_seconds),
                down=milliseconds(each.down_seconds),
                excluded=milliseconds(each.excluded_seconds),
            )
            for each in _breakdown(self._ledger, by)
        ]

    def ledger(self) -> tuple[list[Entry], list[str]]:
        """Its rows, and the remark on each."""
        entries = ledger_entries(self._ledger)
        rows = [
            Entry(
                unit=each.unit,
                kind=each.kind,
                start=instant_of(each.start),
                end=instant_of(each.end) if each.end else None,
                category=each.category,
                down=milliseconds(each.down_seconds),
                excluded=milliseconds(each.excluded_seconds),
                event_ids=list(each.event_ids),
            )
            for each in entries
        ]
        return rows, [each.note for each in entries]

    def observed_with_band(self, times: Ints) -> tuple[Floats, Floats, Floats]:
        evidence = self._method.evidence(times)
        return observed_availability(self._method.judged, times), evidence.band_lower, evidence.band_upper

    def way_to_verdicts(self, times: Ints) -> tuple[Floats, Floats]:
        """The scores for acceptance and for rejection, each as a share of its boundary."""
        evidence = self._method.evidence(times)
        return evidence.accept_score / self._method.accept_at, evidence.reject_score / self._method.reject_at


def _check_method(settings: TrialSettings) -> None:
    if settings.method not in method_names():
        raise InputError(f"this installation has no method {settings.method!r}; it has {', '.join(method_names())}")
    for key in method_named(settings.method).needs:
        if getattr(settings, key) is None:
            raise InputError(f"the method {settings.method!r} needs the setting {key}")


def _breakdown(ledger: Ledger, by: Grouping) -> list[Slice]:
    """The whole trial by one key, worst first, without the categories that cost no time."""
    if by == "month":
        months = calendar_periods(by, ledger.start, ledger.until, ledger.settings.zone)
        return worst_first(slice_up(ledger, ["period"], months))
    slices = worst_first(slice_up(ledger, [by], one_period(ledger.start, ledger.until)))
    return [each for each in slices if by != "category" or each.down_seconds or each.excluded_seconds]
