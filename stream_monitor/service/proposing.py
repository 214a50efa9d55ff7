"""Proposals in a running service. Each word is one record in the log, and the answer is what the log then says."""

import logging
import secrets
import time
from collections.abc import Callable
from hashlib import sha256
from typing import TypeVar

from msgspec import json
from msgspec.structs import replace

from stream_monitor.clock import wall_clock
from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.routing import route
from stream_monitor.model import limits
from stream_monitor.model.batches import Batch
from stream_monitor.model.errors import ConflictError, ForbiddenError, InputError, NotFoundError, UnavailableError
from stream_monitor.model.events import CORRECTIONS, Correction
from stream_monitor.model.marks import AnswerMark, Change, ProposalMark, Reply, SettlementMark
from stream_monitor.model.plan import Plan
from stream_monitor.model.proposals import OPERATOR, Proposal, change_of, proposal_record
from stream_monitor.model.settings import TrialSettings
from stream_monitor.model.times import to_datetime
from stream_monitor.service.backend import Backend

logger = logging.getLogger(__name__)

Found = TypeVar("Found")

_LAG_SECONDS = 1  # for what another Kafka worker has only just taken
_PATIENCE_SECONDS = 20  # for a record that is stored to show in the results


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

    def correction_in(self, batch: Batch) -> Correction:
        """The one that was sent, checked as `/events` would check it."""

        def recorded(name: str) -> TrialSettings | None:
            return self._assessment(name).settings

        if not batch.refusals and batch.events.of_kind(*CORRECTIONS).tolist() != [True]:
            raise InputError("a proposal is one correction: its event is reclassify, retract or adjust")
        parts, refusals = route(batch, self._plan, latest=wall_clock() + limits.FUTURE, settings_of=recorded)
        if refusals:
            raise InputError(refusals[0].reason)
        (event,) = (each for part in parts.values() for each in part.events if isinstance(each, Correction))
        # An agreed correction has an id of the service's own, but may be named by its proposal's, or as it was sent.
        agreed = (each for each in self._assessment(event.trial or "").proposals.values() if each.status == "agreed")
        own_ids = {name: each.record.id for each in agreed for name in (each.id, each.change.id) if name}
        return replace(event, ref=own_ids.get(event.ref or "", event.ref))

    def propose(self, event: Correction | SettlementMark, party: str) -> Proposal:
        """To send the same again makes no second one while it is open, or while it is the last word."""
        if party == OPERATOR and self._plan.parties and event.kind in CORRECTIONS:
            raise ForbiddenError("the plan has parties, so only they may propose a correction")
        assessment, content = self._assessment(event.trial or ""), _undated(change_of(event))
        proposals = assessment.proposals
        same = [each for each in proposals.values() if (each.party, _undated(each.change)) == (party, content)]
        if same and (same[-1].status == "open" or _is_last_word(same[-1], assessment)):
            return same[-1]
        if len(proposals.open()) >= limits.OPEN_PROPOSALS:
            raise ConflictError(f"the trial has {limits.OPEN_PROPOSALS:,} open proposals, which is the limit")
        # Two clicks that race give one name, so the log takes the second for a duplicate.
        name = sha256(json.encode((event.trial, party, content, len(same)))).hexdigest()[:12]
        record = proposal_record(name, event, party, self._plan.parties, wall_clock())
        return self._record(record, record.id)

    def answer(self, name: str, reply: Reply, party: str, reason: str | None) -> Proposal:
        """To give the same answer again is harmless."""
        proposal = self.find(name)
        if (reply == "withdraw") != (party == proposal.party):
            raise ForbiddenError("whoever made a proposal may only withdraw it, and nobody else may withdraw it")
        if party not in (proposal.party, *proposal.awaits, *(each.party for each in proposal.answers)):
            raise ForbiddenError(f"{party!r} is not among the parties that this proposal was put to")
        if proposal.takes(party, reply):
            word = AnswerMark(
                proposal.trial, wall_clock(), f"{reply}-{secrets.token_hex(6)}", reply, name, party, reason
            )
            proposal = self._record(word, name)
        if all((each.party, each.reply) != (party, reply) for each in proposal.answers):
            state = f"{party!r} has agreed to it" if proposal.status == "open" else f"it is {proposal.status}"
            raise ConflictError(f"it is too late to {reply} {name}: {state}")
        return proposal

    def _assessment(self, trial: str) -> Assessment:
        if found := _soon(lambda: self._backend.assessment(trial), _LAG_SECONDS):
            return found
        raise InputError(f"trial {trial!r}: there is no such trial")

    def _record(self, word: ProposalMark | AnswerMark, name: str) -> Proposal:
        """Returns once this worker's results show it, so that whoever asks next sees it too."""
        trial = word.trial or ""

        def shown() -> Proposal | None:
            assessment = self._assessment(trial)
            if all(each.id != word.id for each in assessment.marks):
                return None
            result, disputes = self._backend.result(trial), assessment.result.disputes
            is_posted = result and result.disputes and disputes and result.disputes.records >= disputes.records
            return assessment.proposals[name] if is_posted else None

        if refused := self._backend.submit(Batch.of("proposals", [word], is_signed=True)).refused:
            raise InputError(refused[0].reason)
        logger.info(word.kind, extra={"trial": trial, "proposal": name, "party": word.party})
        if proposal := _soon(shown, _PATIENCE_SECONDS):
            return proposal
        raise UnavailableError(f"this is on the record, under {name}, but the results do not show it yet")


def _undated(change: Change) -> Change:
    """Without the moment of asking, which is also the end of a gap that still goes on."""
    return replace(change, time=to_datetime(0), end=None if change.end == change.time else change.end)


def _is_last_word(proposal: Proposal, assessment: Assessment) -> bool:
    """Whether it was agreed, and no later correction or settlement can have undone it."""
    own, table = proposal.record, assessment.basis.table
    others = [(each.id, each.time, each.ref) for each in table.corrections.values()]
    others += [(each.id, each.time, each.gap) for each in table.marks if isinstance(each, SettlementMark)]
    could_undo = (time >= own.time or subject == own.id for name, time, subject in others if name != own.id)
    return proposal.status == "agreed" and not any(could_undo)


def _soon(look: Callable[[], Found | None], seconds: float) -> Found | None:
    deadline = time.monotonic() + seconds
    while (found := look()) is None and time.monotonic() < deadline:
        time.sleep(0.05)
    return found
