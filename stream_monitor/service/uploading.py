"""A file from the page, for one trial. It is stored whole or not at all.

Its records wait in the log, as those of `send --replace` do, and one last mark admits them all.
"""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from msgspec import structs

from stream_monitor.clock import wall_clock
from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.effects import Effects
from stream_monitor.engine.replay import ReplayMonitor
from stream_monitor.engine.routing import route
from stream_monitor.engine.sends import Replacement, Sends
from stream_monitor.model import limits
from stream_monitor.model.batches import Batch, Events, Refusal
from stream_monitor.model.doubts import OF_READING
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Origin, fingerprint
from stream_monitor.model.marks import ReplaceMark, Span
from stream_monitor.model.plan import Plan
from stream_monitor.model.proposals import OPERATOR, Proposal
from stream_monitor.model.records import FlatRecord, typed
from stream_monitor.model.sends import ADDED, EarlierSend
from stream_monitor.model.times import NEVER
from stream_monitor.offline.inspection import inspect_file
from stream_monitor.outputs.files import write_whole
from stream_monitor.outputs.html.uploads import Preview
from stream_monitor.outputs.terminal.check import reading_facts
from stream_monitor.service.backend import Backend
from stream_monitor.service.proposing import Proposing
from stream_monitor.service.replacing import named_sends, shares_most_rows
from stream_monitor.service.sending import Upload

_FOLDER = Path("uploaded")
_NO_FILE = "nothing to report"  # the name under which a word on the log's completeness goes by itself
_REFUSALS_TOLD = 5
_LONGEST_NAME = 200  # bytes


@dataclass(frozen=True)
class Offer:
    """What somebody would load."""

    trial: str
    name: str  # empty where there is no file
    content: bytes
    source: str
    until: int | None  # up to when the log is complete
    send: int  # the same from the preview to the loading, so that a second click loads nothing more
    instead_of: Collection[str] | None  # the ids of earlier sends; None until that has been chosen

    @property
    def file(self) -> str:
        """Only a name, whatever the browser sent."""
        last = re.split(r"[/\\]", self.name)[-1]
        name = re.sub(r"[\x00-\x1f]", " ", last).encode(errors="replace")[-_LONGEST_NAME:].decode(errors="ignore")
        return name if name.strip(". -") else "upload" if self.name else _NO_FILE


class Uploading:
    def __init__(self, backend: Backend, plan: Plan) -> None:
        self._backend, self._plan, self._proposing = backend, plan, Proposing(backend, plan)

    def preview(self, offer: Offer) -> Preview:
        """Nothing is stored. Raises InputError unless every row could be."""
        assessment = self._proposing.assessment(offer.trial)
        batch, left_out = self._read(offer, assessment)
        earlier, replaced, replacement = _replacing(offer, batch, assessment)
        effect, admission = Effects(assessment).of_replacement(replacement)
        _stop_if([batch.refusal(*each) for each in admission.refused])
        is_new = np.ones(len(batch.events), dtype=bool)
        is_new[admission.repeats] = False
        new = batch.events.only(is_new)
        return Preview(
            offer.file,
            self._facts(offer),
            batch.warnings,
            left_out,
            new,
            admission.duplicate,
            replacement,
            earlier,
            replaced,
            effect,
        )

    def load(self, offer: Offer, party: str) -> Proposal | None:
        """Where there are parties it is a proposal, unless the operator only adds events, as a feed would."""
        assessment = self._proposing.assessment(offer.trial)
        batch, _ = self._read(offer, assessment)
        origin = batch.events.origin[0]
        assert origin
        sent = [each for each in assessment.proposals.values() if each.change.id == origin.replacement]
        if sent or any(each.id == origin.replacement for each in assessment.marks):
            return next(iter(sent), None)

        _, replaced, replacement = _replacing(offer, batch, assessment)
        _, admission = Effects(assessment).replaced(replacement)
        _stop_if([batch.refusal(*each) for each in admission.refused])
        notes = [each for each in batch.warnings if each.code not in OF_READING]
        _stop_if(self._backend.submit(replace(batch, warnings=notes)).refused)
        sends = ",".join(sorted(each.id for each in replaced)) or ADDED
        mark = ReplaceMark(
            offer.trial, wall_clock(), origin.replacement, origin.file, sends, _span_of(batch.events, replaced)
        )
        if self._plan.parties and (replaced or party != OPERATOR):
            return self._proposing.propose([mark], party)
        self._proposing.store([mark])
        return None

    def _read(self, offer: Offer, assessment: Assessment) -> tuple[Batch, int]:
        """With the number of rows that are for other trials."""
        plan, now = self._plan, wall_clock()
        if offer.until is not None and offer.until > now:
            raise InputError("nobody can say that the log is complete up to a time that has yet to come")
        upload = Upload(replaces=True, folder=_FOLDER, most_rows=limits.UPLOAD_EVENTS, send=offer.send)
        if offer.name:
            with _saved(offer) as path:
                upload.load([path], plan, offer.source or None, offer.trial)
        rows = [
            row
            for row in upload.rows
            if row.event.trial == offer.trial and not isinstance(typed(row.event), ReplaceMark)
        ]
        origin = next((row.event.origin for row in rows if row.event.origin), None)
        if origin is None and (offer.name or offer.until is None):
            raise InputError(
                f"{offer.file}: it has no event of {offer.trial!r}"
                if offer.name
                else "choose a file, or say up to when the log is complete"
            )

        # A mark, or the word that the log is complete, has no row of its own, but waits with the others.
        way = fingerprint(offer.source.encode())
        whole = structs.replace(origin or Origin(_NO_FILE, offer.send, 0, 0, 0, True, "", way, offer.source), row=0)
        records = [row.event for row in rows]
        if offer.until is not None:
            records.append(FlatRecord(offer.trial, None, offer.until, "tick"))
        for record in records:
            record.origin = record.origin or structs.replace(
                whole, cells=record.fingerprint(), reading=record.fingerprint()
            )
        numbers = np.array([each.origin.row if each.origin else 0 for each in records])
        batch = Batch(offer.file, Events.of_flat(records), numbers, warnings=list(upload.warnings.values()))
        parts, refusals = route(
            batch,
            plan,
            [offer.trial],
            latest=now + limits.FUTURE,
            settings_of=lambda _: assessment.settings,
            parties=plan.parties,
        )
        _stop_if(refusals)
        return parts[offer.trial], len(upload.rows) - len(rows)

    def _facts(self, offer: Offer) -> list[tuple[str, str]]:
        if not offer.name:
            return []
        mappings = self._plan.input_for(offer.trial)
        with _saved(offer) as path:
            mapping = mappings.of_source(offer.source) if offer.source else mappings.of_file(path)
            logs = list(inspect_file(path, ReplayMonitor(self._plan), mapping))
        return [fact for log in logs for fact in (("format", log.description), *reading_facts(log, self._plan))]


def _replacing(
    offer: Offer, batch: Batch, assessment: Assessment
) -> tuple[list[EarlierSend], list[EarlierSend], Replacement]:
    """The earlier sends, those that it replaces, and what that comes to.

    Until somebody has chosen, it replaces a send of its own name whose rows it mostly repeats.
    """
    sent = assessment.sent or Sends().rows()
    earlier = [each for each in sent.earlier(offer.trial) if each.file != _NO_FILE]
    if offer.instead_of is None:
        cells = set(batch.events.cells.tolist())
        replaced = [each for each in earlier if each.file == offer.file and shares_most_rows(cells, each)][-1:]
    else:
        replaced = named_sends(offer.instead_of, earlier)
    replacement, _ = sent.replacement(list(batch.events.flat_records()), sent.of_sends({each.id for each in replaced}))
    return earlier, replaced, replacement


def _span_of(events: Events, replaced: Sequence[EarlierSend]) -> Span | None:
    """None unless they are all whole outages, since any other record may reach further than its own time."""
    events = events.only(~events.of_kind("gap"))
    if not events.of_kind("outage", "tick").all() or (events.end[events.of_kind("outage")] == NEVER).any():
        return None
    first, last = int(events.time.min()), int(events.latest.max())
    return Span(min([first, *(each.first for each in replaced)]), max([last, *(each.last for each in replaced)]))


@contextmanager
def _saved(offer: Offer) -> Iterator[str]:
    """The path of a copy, which no message gives away."""
    with TemporaryDirectory() as folder:
        write_whole(path := Path(folder, offer.file), offer.content)
        try:
            yield str(path)
        except InputError as error:
            raise InputError(f"nothing was stored. {str(error).replace(str(path), offer.file)}") from None


def _stop_if(refusals: Sequence[Refusal]) -> None:
    if refusals:
        more = f" And {len(refusals) - _REFUSALS_TOLD:,} more." * (len(refusals) > _REFUSALS_TOLD)
        raise InputError(f"nothing was stored. {'. '.join(map(str, refusals[:_REFUSALS_TOLD]))}.{more}")
