"""Proposals in a running service. Each word is one record in the log, and the answer is what the log then says."""

import logging
import secrets
import time
from collections.abc import Callable, Iterable, Sequence
from hashlib import sha256
from threading import Lock
from typing import TypeVar

from msgspec import json
from msgspec.structs import replace

from stream_monitor.clock import wall_clock
from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.closing import confirm, draw_up
from stream_monitor.engine.routing import route
from stream_monitor.engine.statement import Statement
from stream_monitor.model import limits
from stream_monitor.model.batches import Batch
from stream_monitor.model.errors import ConflictError, ForbiddenError, InputError, NotFoundError, UnavailableError
from stream_monitor.model.events import CORRECTIONS, Correction, Event
from stream_monitor.model.marks import AnswerMark, Change, ClosingMark, Mark, ProposalMark, Reply, SettlementMark
from stream_monitor.model.plan import Plan
from stream_monitor.model.proposals import OPERATOR, Proposable, Proposal, change_of, proposal_record
from stream_monitor.model.results import some_of
from stream_monitor.model.times import format_time, from_datetime, to_datetime
from stream_monitor.outputs.report import statements_to_file, time_named
from stream_monitor.service.backend import Backend

logger = logging.getLogger(__name__)

Found = TypeVar("Found")

_LAG_SECONDS = 1  # for what another Kafka worker has only just taken
_PATIENCE_SECONDS = 20  # for a record that is stored to show in the results
_FILING = Lock()


class Proposing:
    def __init__(self, backend: Backend, plan: Plan) -> None:
        self._backend, self._plan = backend, plan

    def all(self) -> list[Proposal]:
        """Oldest first."""
        disputed = (self._backend.assessment(each.trial) for each in self._backend.results().trials if each.disputes)
        proposals = (proposal for each in disputed if each for proposal in each.proposals.values())
        return sorted(proposals, key=lambda proposal: proposal.proposed)

    def find(self, name: str) -> Proposal:
        if found := _soon(lambda: next((each for each in self.all() if each.id == name), None), _LAG_SECONDS):
            return found
        raise NotFoundError(f"there is no proposal {name!r}")

    def changes_in(self, batch: Batch) -> list[Correction | Event]:
        """Those that were sent, checked as `/events` would check them."""
        if len(batch.events) > limits.CHANGES:
            raise InputError(f"a proposal has at most {limits.CHANGES} changes, and this has {len(batch.events):,}")
        if not (batch.refusals or (len(batch.events) and batch.events.of_kind("outage", *CORRECTIONS).all())):
            raise InputError(
                "a change is an outage with its start and end, or has the event reclassify, retract or adjust"
            )
        parts, refusals = route(
            batch,
            self._plan,
            latest=wall_clock() + limits.FUTURE,
            settings_of=lambda name: self.assessment(name).settings,
        )
        if refusals:
            place = f"change {refusals[0].index + 1}: " * (len(batch.events) + len(batch.refusals) > 1)
            raise InputError(place + refusals[0].reason)
        if len(parts) > 1:
            raise InputError(f"the changes of a proposal are for one trial, and these are for {some_of(parts)}")
        [(trial, part)] = parts.items()
        changes = [each for each in part.events if isinstance(each, Correction | Event)]
        for moved in (it for each in changes if isinstance(each, Correction) for it in (each.new_start, each.new_end)):
            if moved and moved > wall_clock() + limits.FUTURE:
                raise InputError(f"{format_time(moved)} is in the future")
        # An agreed change has an id of the service's own, but may be named by its proposal's, or as it was sent.
        own_ids: dict[str | None, Sequence[str | None]] = {}
        for proposal in (each for each in self.assessment(trial).proposals.values() if each.status == "agreed"):
            own_ids[proposal.id] = proposal.ids
            own_ids.update((it.id, [name]) for it, name in zip(proposal.changes, proposal.ids, strict=True) if it.id)
        return [replace(each, ref=ref) for each in changes for ref in own_ids.get(each.ref, [each.ref])]

    def closing_of(self, trial: str, period: str, reason: str | None) -> ClosingMark | None:
        """As it would be now. None where that time is closed already, and nothing has changed since."""
        assessment, now = self.assessment(trial), wall_clock()
        named, statements = (
            time_named(period, assessment, self._plan),
            Statement(assessment, self._plan).named_periods(),
        )
        closing = draw_up(assessment, named, statements, now)
        return ClosingMark(trial, now, "close", (), closing, reason) if closing else None

    def close(self, trial: str, period: str, reason: str | None, party: str) -> Proposal:
        """To close the same time again is harmless."""
        if closing := self.closing_of(trial, period, reason):
            return self.propose([closing], party)
        self.file_statements(trial)
        assessment = self.assessment(trial)
        if last := assessment.proposals.source_of(assessment.closings.marks[-1].id):
            return last
        raise ConflictError(f"{period} is closed already")

    def propose(self, records: Sequence[Proposable], party: str) -> Proposal:
        """To send the same again makes no second one while it is open, or while it is the last word."""
        if party == OPERATOR and self._plan.parties and isinstance(records[0], Correction | Event):
            raise ForbiddenError("the plan has parties, so only they may propose a correction")
        trial = records[0].trial or ""
        assessment, content = self.assessment(trial), _undated(map(change_of, records))
        proposals = assessment.proposals
        same = [each for each in proposals.values() if (each.party, _undated(each.changes)) == (party, content)]
        if same and (same[-1].status == "open" or _is_last_word(same[-1], assessment)):
            return same[-1]
        if len(proposals.open()) >= limits.OPEN_PROPOSALS:
            raise ConflictError(f"the trial has {limits.OPEN_PROPOSALS:,} open proposals, which is the limit")
        # Two clicks that race give one name, so the log takes the second for a duplicate.
        name = sha256(json.encode((trial, party, content, len(same)))).hexdigest()[:12]
        record = proposal_record(name, records, party, self._plan.parties, wall_clock())
        return self._record(record, record.id)

    def answer(self, name: str, reply: Reply, party: str, reason: str | None) -> Proposal:
        """To give the same answer again is harmless."""
        proposal = self.find(name)
        if (reply == "withdraw") != (party == proposal.party):
            raise ForbiddenError("whoever made a proposal may only withdraw it, and nobody else may withdraw it")
        if party not in (proposal.party, *proposal.awaits, *(each.party for each in proposal.answers)):
            raise ForbiddenError(f"{party!r} is not among the parties that this proposal was put to")
        if proposal.takes(party, reply):
            if reply == "agree":
                self._check_still_possible(proposal)
            word = AnswerMark(
                proposal.trial, wall_clock(), f"{reply}-{secrets.token_hex(6)}", reply, name, party, reason
            )
            proposal = self._record(word, name)
        if all((each.party, each.reply) != (party, reply) for each in proposal.answers):
            state = f"{party!r} has agreed to it" if proposal.status == "open" else f"it is {proposal.status}"
            raise ConflictError(f"it is too late to {reply} {name}: {state}")
        return proposal

    def file_statements(self, trial: str) -> None:
        """A closing is followed by this at once. Should the service stop in between, the first download makes up."""
        with _FILING:
            if marks := statements_to_file(self.assessment(trial), self._plan):
                self.store(marks)

    def store(self, marks: Sequence[Mark]) -> None:
        """Returns once this worker's results show the last, so that whoever asks next sees it too."""
        if refused := self._backend.submit(Batch.of("proposals", marks, is_signed=True)).refused:
            raise InputError(refused[0].reason)
        if not _soon(lambda: self._shows(marks[-1]) or None, _PATIENCE_SECONDS):
            raise UnavailableError(f"this is on the record, as {marks[-1].id}, but the results do not show it yet")

    def assessment(self, trial: str) -> Assessment:
        if found := _soon(lambda: self._backend.assessment(trial), _LAG_SECONDS):
            return found
        raise InputError(f"trial {trial!r}: there is no such trial")

    def _check_still_possible(self, proposal: Proposal) -> None:
        assessment = self.assessment(proposal.trial)
        if closing := proposal.change.closing:
            confirm(assessment, closing, wall_clock())
        if proposal.change.event == "amend":
            if (offered := assessment.offered.get(proposal.id)) is None:
                raise ConflictError("this amendment came with an export, without its terms. Decline it")
            if moved := assessment.closings.moved_by(assessment.settings, offered):
                raise ConflictError(f"this amendment would move or drop the closed periods of {some_of(moved)}")

    def _record(self, word: ProposalMark | AnswerMark, name: str) -> Proposal:
        trial = word.trial or ""
        self.store([word])
        logger.info(word.kind, extra={"trial": trial, "proposal": name, "party": word.party})
        proposal = self.assessment(trial).proposals[name]
        if proposal.change.closing and proposal.status == "agreed":
            self.file_statements(trial)
        return proposal

    def _shows(self, mark: Mark) -> bool:
        assessment = self.assessment(mark.trial or "")
        if all(each.id != mark.id for each in assessment.marks):
            return False
        result, disputes = self._backend.result(mark.trial or ""), assessment.result.disputes
        return not disputes or bool(result and result.disputes and result.disputes.records >= disputes.records)


def _undated(changes: Iterable[Change]) -> list[Change]:
    """Without the moment of asking, which is also the end of a gap that still goes on."""
    return [
        replace(
            each,
            time=to_datetime(0),
            end=None if each.end == each.time else each.end,
            id=None if each.event in ("hold", "release") else each.id,
        )
        for each in changes
    ]


def _is_last_word(proposal: Proposal, assessment: Assessment) -> bool:
    """Whether it was agreed, and no later correction or settlement can have undone it."""
    if proposal.status != "agreed" or proposal.change.event in ("close", "hold", "release"):
        return False
    own, since, table = proposal.ids, from_datetime(proposal.change.time), assessment.basis.table
    others = [(each.id, each.time, each.ref) for each in table.corrections.values()]
    others += [(each.id, each.time, each.gap) for each in table.marks if isinstance(each, SettlementMark)]
    return not any(time >= since or subject in own for name, time, subject in others if name not in own)


def _soon(look: Callable[[], Found | None], seconds: float) -> Found | None:
    deadline = time.monotonic() + seconds
    while (found := look()) is None and time.monotonic() < deadline:
        time.sleep(0.05)
    return found
