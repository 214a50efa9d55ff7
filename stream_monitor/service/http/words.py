"""The routes by which people, and not feeds, write to the record: an operator's word, and the parties' proposals."""

from collections.abc import Callable
from typing import get_args

from anyio import to_thread
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from stream_monitor.clock import wall_clock
from stream_monitor.inputs.messages import read_message
from stream_monitor.inputs.values.names import verbatim_names
from stream_monitor.model.batches import Batch
from stream_monitor.model.errors import InputError, NotFoundError
from stream_monitor.model.marks import SETTLEMENTS, HoldMark, Reply, SettlementMark
from stream_monitor.model.plan import Plan
from stream_monitor.model.proposals import OPERATOR
from stream_monitor.model.records import exported
from stream_monitor.service.backend import Backend
from stream_monitor.service.holding import Action, read_close, read_reason, read_word, record_of
from stream_monitor.service.http.access import Access, unauthorised
from stream_monitor.service.http.answers import as_json
from stream_monitor.service.http.intake import Intake
from stream_monitor.service.proposing import Proposing


class Words:
    def __init__(self, backend: Backend, plan: Plan, access: Access, intake: Intake) -> None:
        self._backend, self._plan, self._access, self._intake = backend, plan, access, intake
        self._proposing = Proposing(backend, plan)

    def routes(self) -> list[Route]:
        return [
            *map(self._operator_route, get_args(Action)),
            *map(self._answer_route, get_args(Reply)),
            self._signed_route("/api/proposals", self._propose),
            self._signed_route("/api/close/{name:text}", self._close),
            Route("/api/proposals", lambda _: as_json({"proposals": self._proposing.all()})),
            Route("/api/proposals/{id}", lambda request: as_json(self._proposing.find(request.path_params["id"]))),
        ]

    def _operator_route(self, action: Action) -> Route:
        def propose(request: Request, body: bytes, author: str) -> object:
            settlement = self._record(action, request, body)
            assert isinstance(settlement, SettlementMark), "only these routes propose"
            return self._proposing.propose([settlement], author)

        async def take(request: Request) -> Response:
            records = list[HoldMark | SettlementMark]()

            def read(body: bytes) -> Batch:
                records.append(self._record(action, request, body))
                return Batch.of(f"POST /api/{action}", records)

            if refused := (await self._intake.take(request, read)).refused:
                raise HTTPException(422, refused[0].reason)
            return as_json(exported(records[0]))

        path = f"/api/{action}/{{name:text}}"
        if self._plan.parties and action in SETTLEMENTS:
            return self._signed_route(path, propose)
        return Route(path, take, methods=["POST"])

    def _record(self, action: Action, request: Request, body: bytes) -> HoldMark | SettlementMark:
        name, word = request.path_params["name"], read_word(body)
        result = self._backend.result(name)
        if result is None and not (_is_a_name(name) and self._plan.settings_of(name)):
            raise NotFoundError(f"there is no trial {name!r}")
        return record_of(action, word, name, result, wall_clock())

    def _propose(self, _: Request, body: bytes, author: str) -> object:
        self._require_a_token(author)
        try:
            changes = self._proposing.changes_in(read_message(body, self._plan.input, "POST /api/proposals"))
        except InputError as error:
            raise HTTPException(422, str(error)) from None
        return self._proposing.propose(changes, author)

    def _close(self, request: Request, body: bytes, author: str) -> object:
        name, asked = request.path_params["name"], read_close(body)
        if self._backend.result(name) is None:
            raise NotFoundError(f"there is no trial {name!r}")
        return self._proposing.close(name, asked.period, asked.reason.strip() or None, author)

    def _answer_route(self, reply: Reply) -> Route:
        def answer(request: Request, body: bytes, author: str) -> object:
            if reply != "withdraw":
                self._require_a_token(author)
            return self._proposing.answer(request.path_params["id"], reply, author, read_reason(body))

        return self._signed_route(f"/api/proposals/{{id}}/{reply}", answer)

    def _require_a_token(self, author: str) -> None:
        """Where the operator has none, a request that lacks a party's would be taken for the operator's."""
        if self._plan.parties and author == OPERATOR and not self._access.operator_has_a_token:
            raise unauthorised("this needs the header `Authorization: Bearer <the party's token>`")

    def _signed_route(self, path: str, act: Callable[[Request, bytes, str], object]) -> Route:
        async def take(request: Request) -> Response:
            author = self._access.author(request)
            return as_json(await to_thread.run_sync(act, request, await self._intake.small_body(request), author))

        return Route(path, take, methods=["POST"])


def _is_a_name(text: str) -> bool:
    try:
        return verbatim_names(text) == text != ""
    except ValueError:
        return False
