"""The page's forms. Each first shows what it would do, and one that cannot be taken comes back as it was typed."""

import binascii
import secrets
from base64 import b64decode
from collections.abc import Callable, Sequence
from hashlib import sha256
from typing import get_args

import msgspec
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from stream_monitor.clock import wall_clock
from stream_monitor.inputs.messages import read_message
from stream_monitor.model.errors import ConflictError, ForbiddenError, InputError, NotFoundError
from stream_monitor.model.marks import ClosingMark, HoldMark, Reply
from stream_monitor.model.plan import Plan
from stream_monitor.model.proposals import OPERATOR, Proposable, Proposal
from stream_monitor.model.times import format_time
from stream_monitor.outputs.html.disputes import preview_page
from stream_monitor.outputs.html.forms import again_page, changes_from, typed_time
from stream_monitor.outputs.html.outages import with_all_that_match
from stream_monitor.outputs.html.query import Query, link
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.uploads import upload_page, upload_preview_page
from stream_monitor.outputs.html.view import TrialView
from stream_monitor.service.backend import Backend
from stream_monitor.service.holding import Action, read_reason, read_word, record_of
from stream_monitor.service.http.access import Session
from stream_monitor.service.http.answers import sentence_of, status_of
from stream_monitor.service.http.pages import Pages
from stream_monitor.service.http.signing_in import SigningIn, see_other
from stream_monitor.service.proposing import Proposing
from stream_monitor.service.uploading import Offer, Uploading

_Act = Callable[[Request, Query, Session], Response]
_Again = Callable[[TrialView, Query, str], Page]


class Forms:
    def __init__(self, backend: Backend, plan: Plan, signing_in: SigningIn, pages: Pages) -> None:
        self._plan, self._signing_in, self._pages = plan, signing_in, pages
        self._proposing, self._uploading = Proposing(backend, plan), Uploading(backend, plan)

    def routes(self) -> list[Route]:
        route = self._signing_in.form_route
        return [
            route("preview", self._or_again(self._preview, again_page)),
            route("propose", self._or_again(self._propose, again_page)),
            route("answer", self._answer),
            route("read", self._or_again(self._read, upload_page), takes_file=True),
            route("load", self._or_again(self._load, upload_page), takes_file=True),
        ]

    def _or_again(self, act: _Act, again: _Again) -> _Act:
        def tried(request: Request, form: Query, session: Session) -> Response:
            try:
                return act(request, form, session)
            except (ForbiddenError, NotFoundError):
                raise
            except InputError as error:
                fault = sentence_of(error)
                return self._pages.answer(request, form, lambda view: again(view, form, fault), status_of(error))

        return tried

    # Changes

    def _preview(self, request: Request, form: Query, _: Session) -> Response:
        if form["all"]:
            form = with_all_that_match(TrialView(self._pages.statement(form["name"])), form)
        form = Query(form.path, {**form.given, "time": format_time(wall_clock())})
        records = self._records(form)
        form = Query(form.path, {**form.given, "shown": _fingerprint(records)})
        return self._pages.answer(request, form, lambda view: preview_page(view, records, form))

    def _propose(self, _: Request, form: Query, session: Session) -> Response:
        if form["shown"] != _fingerprint(records := self._records(form)):
            raise ConflictError("the figures have changed since they were shown, so nothing was closed. Look again")
        if isinstance(records[0], HoldMark) and session.party == OPERATOR:
            self._proposing.store([records[0]])
            return see_other(link("closing", name=form["name"]))
        return _to_the_page_of(self._proposing.propose(records, session.party))

    def _answer(self, _: Request, form: Query, session: Session) -> Response:
        reply: Reply | None = next((each for each in get_args(Reply) if each == form["reply"]), None)
        if reply is None:
            raise InputError(f"reply is {form['reply']!r}: use one of {', '.join(get_args(Reply))}")
        return _to_the_page_of(self._proposing.answer(form["id"], reply, session.party, _remark(form)))

    def _records(self, form: Query) -> Sequence[Proposable]:
        """They go through the readers of the API, so they are checked like any others."""
        statement, now = self._pages.statement(form["name"]), wall_clock()
        if form["event"] == "close":
            if closing := self._proposing.closing_of(statement.trial, form["period"], _remark(form)):
                return [closing]
            raise ConflictError(f"{form['period']} is closed already, and nothing has changed since")
        action: Action | None = next((each for each in get_args(Action) if each == form["event"]), None)
        if action:
            edges = [key for key in ("start", "end") if action == "exclude" and form[key].strip()]
            word = {key: format_time(typed_time(form, key, statement.zone)) for key in edges}
            body = msgspec.json.encode(word | {"reason": form["reason"], "gap": form["gap"] or None})
            return [record_of(action, read_word(body), statement.trial, statement.assessment.result, now)]
        body = msgspec.json.encode(changes_from(form, statement, now))
        return self._proposing.changes_in(read_message(body, self._plan.input, "the form"))

    # Files

    def _read(self, request: Request, form: Query, _: Session) -> Response:
        form = Query(form.path, {**form.given, "send": str(secrets.randbits(62))})
        preview = self._uploading.preview(self._offer(form))
        return self._pages.answer(request, form, lambda view: upload_preview_page(view, preview, form))

    def _load(self, request: Request, form: Query, session: Session) -> Response:
        if form["shown"] != ",".join(sorted(key for key in form.given if key.startswith("instead:"))):
            return self._read(request, form, session)
        proposal = self._uploading.load(self._offer(form), session.party)
        return _to_the_page_of(proposal) if proposal else see_other(link("trial", name=form["name"]))

    def _offer(self, form: Query) -> Offer:
        statement = self._pages.statement(form["name"])
        until = typed_time(form, "until", statement.zone) if form["until"].strip() else None
        chosen = form.named("instead:") if form["has_chosen"] else None
        try:
            content, send = b64decode(form["content"]), int(form["send"]) % 2**62
        except (binascii.Error, ValueError):
            raise InputError("this is no form of the service's") from None
        return Offer(statement.trial, form["file"], content, form["source"], until, send, chosen)


def _remark(form: Query) -> str | None:
    return read_reason(msgspec.json.encode({"reason": form["reason"]} if form["reason"].strip() else {}))


def _fingerprint(records: Sequence[Proposable]) -> str:
    """Of a closing's figures, which do not follow from its form."""
    first = records[0]
    return sha256(msgspec.json.encode(first.closing)).hexdigest() if isinstance(first, ClosingMark) else ""


def _to_the_page_of(proposal: Proposal) -> Response:
    return see_other(link("proposal", name=proposal.trial, id=proposal.id))
