"""Signing in and out on the page, and the checks that every form goes through."""

import hmac
import logging
import re
import secrets
from base64 import b64encode
from collections.abc import AsyncGenerator, Callable
from urllib.parse import parse_qsl

from anyio import to_thread
from starlette.exceptions import HTTPException
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Route
from starlette.types import ASGIApp, Receive, Scope, Send

from stream_monitor.model import limits
from stream_monitor.model.errors import ForbiddenError, InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.proposals import OPERATOR
from stream_monitor.outputs.html.query import Query, link
from stream_monitor.outputs.html.rendering import Visitor, render
from stream_monitor.service.http.access import SESSION_SECONDS, Access, Session, unauthorised
from stream_monitor.service.http.answers import (
    ERRORS,
    as_page,
    error_answer,
    error_page,
    is_for_a_person,
    sentence_of,
    way_to_root,
)
from stream_monitor.service.http.intake import Intake

logger = logging.getLogger(__name__)

_FORM_COOKIE = "stream-monitor-sign-in"  # until there is a session, the form's secret is this cookie's
_MOST_FIELDS = limits.CHANGES + 100
_UPLOAD_BYTES = limits.UPLOAD_BYTES * 4 // 3 + limits.FORM_BYTES  # a preview sends its file back in base64
_OPEN_TO_ALL = ("/-/healthy", "/-/ready", "/sign-in")
_TOO_LARGE = f"nothing was stored, since a file has at most {limits.UPLOAD_BYTES // 2**20} MiB. Zip it, or split it"
_STALE = "this form is out of date, or did not come from this service. Go back, reload the page and try again"


class SigningIn:
    def __init__(self, plan: Plan, access: Access, intake: Intake) -> None:
        self._plan, self._access, self._intake = plan, access, intake

    def routes(self) -> list[Route]:
        return [
            Route("/sign-in", lambda request: self._page(request, request.query_params.get("next", ""))),
            self._form_route("sign-in", self._sign_in),
            self.form_route("sign-out", self._sign_out),
        ]

    def visitor(self, request: Request) -> Visitor:
        party, secret = self._access.session(request) or (None, "")
        return Visitor(party, secret, tuple(self._plan.parties))

    def form_route(
        self, path: str, act: Callable[[Request, Query, Session], Response], takes_file: bool = False
    ) -> Route:
        """For a form that only someone who is signed in may send, and only from one of the service's own pages."""

        def checked(request: Request, form: Query) -> Response:
            _require_secret(form, (session := self._session(request)).secret)
            return act(request, form, session)

        return self._form_route(path, checked, takes_file)

    def _session(self, request: Request) -> Session:
        if (session := self._access.session(request)) is None:
            raise ForbiddenError("you are not signed in, or your session has ended. Sign in and try again")
        return session

    async def _form_with_file(self, request: Request, path: str) -> Query:
        """The file's name and its base64 take the place of the fields `file` and `content`."""
        await to_thread.run_sync(self._session, request)  # before a large body is read
        if int(request.headers.get("content-length", 0)) > _UPLOAD_BYTES:
            raise HTTPException(413, _TOO_LARGE)

        async def body() -> AsyncGenerator[bytes]:
            yield await self._intake.small_body(request, _UPLOAD_BYTES)

        try:
            parser = MultiPartParser(
                request.headers, body(), max_files=1, max_fields=_MOST_FIELDS, max_part_size=_UPLOAD_BYTES
            )
            parts = await parser.parse()
        except (MultiPartException, KeyError, ValueError):
            raise InputError("this is no form of the service's") from None
        fields = {name: value for name, value in parts.items() if isinstance(value, str)}
        for file in (each for each in parts.values() if not isinstance(each, str) and each.filename):
            if len(content := await file.read()) > limits.UPLOAD_BYTES:
                raise HTTPException(413, _TOO_LARGE)
            fields |= {"file": file.filename or "", "content": b64encode(content).decode()}
        await parts.close()
        return Query(path, fields)

    def _form_route(self, path: str, act: Callable[[Request, Query], Response], takes_file: bool = False) -> Route:
        async def take(request: Request) -> Response:
            try:
                if request.headers.get("sec-fetch-site", "same-origin") not in ("same-origin", "none"):
                    raise ForbiddenError(_STALE)
                if takes_file:
                    return await to_thread.run_sync(act, request, await self._form_with_file(request, path))
                return await to_thread.run_sync(act, request, _form(path, await self._intake.small_body(request)))
            except ERRORS as error:
                return error_page(request, error)

        return Route(f"/{path}", take, methods=["POST"])

    def _page(self, request: Request, then: str, fault: str = "", status: int = 200) -> Response:
        known = re.fullmatch("[0-9a-f]{32}", request.cookies.get(_FORM_COOKIE, ""))
        secret, parties = known[0] if known else secrets.token_hex(16), tuple(self._plan.parties)
        values = {
            "then": then,
            "fault": fault,
            "needs_token": not self._access.needs_no_token(request),
            "has_tokens": bool(parties) or self._access.operator_has_a_token,
        }
        response = as_page(render("sign_in.html", **values, visitor=Visitor(None, secret, parties)), status)
        _set_cookie(request, response, _FORM_COOKIE, secret, SESSION_SECONDS)
        return response

    def _sign_in(self, request: Request, form: Query) -> Response:
        _require_secret(form, request.cookies.get(_FORM_COOKIE, ""))
        try:
            party = (
                OPERATOR if self._access.needs_no_token(request) else self._access.sign_in.owner(form["token"].strip())
            )
        except HTTPException as error:
            return self._page(request, form["next"], sentence_of(error), error.status_code)
        if party is None:
            return self._page(request, form["next"], "That is nobody's token. Check it, and try again.", 403)
        response = _back_to(form["next"])
        session = self._access.begin_session(party)
        _set_cookie(request, response, self._access.cookie_name(), session, SESSION_SECONDS)
        logger.info("signed in", extra={"party": party})
        return response

    def _sign_out(self, request: Request, form: Query, session: Session) -> Response:
        self._access.end_session(session)
        response = _back_to(form["next"])
        _set_cookie(request, response, self._access.cookie_name(), "", 0)
        return response


class ReadersSignIn:
    """With `sign_in_to_read`. It leaves a POST to its route, since each checks for itself who sent it."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app, self._access = app, access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_open = scope["method"] == "POST" or scope["path"] in _OPEN_TO_ALL
        refusal = None if is_open else await to_thread.run_sync(self._refusal, Request(scope))
        await (refusal or self._app)(scope, receive, send)

    def _refusal(self, request: Request) -> Response | None:
        try:
            if self._access.may_read(request):
                return None
        except ERRORS as error:
            return error_answer(request, error)
        if is_for_a_person(request):
            wanted = request.scope["raw_path"][1:] + b"?" * bool(query := request.scope["query_string"]) + query
            return see_other(way_to_root(request) + link("sign-in", next=wanted.decode("latin-1")))
        return error_answer(request, unauthorised("sign in, or give the header `Authorization: Bearer <token>`"))


def see_other(address: str) -> Response:
    """`address` is relative, so that it stays within a proxy's prefix."""
    return RedirectResponse(f"./{address}", 303)


def _back_to(address: str) -> Response:
    """Only ever to a page of the service's own."""
    return see_other(address if re.fullmatch(r"([a-z][\w/%-]*)?(\?[!-~]*)?", address, re.ASCII) else "")


def _form(path: str, body: bytes) -> Query:
    try:
        return Query(path, dict(parse_qsl(body.decode(), errors="strict", max_num_fields=_MOST_FIELDS)))
    except ValueError:
        raise InputError("this is no form of the service's") from None


def _require_secret(form: Query, secret: str) -> None:
    if not secret or not hmac.compare_digest(form["secret"].encode(), secret.encode()):
        raise ForbiddenError(_STALE)


def _set_cookie(request: Request, response: Response, name: str, value: str, seconds: int) -> None:
    """With no path, the browser keeps it for the prefix that it sees. Only the browser knows of a proxy's TLS, too."""
    is_secure = request.url.scheme == "https" or request.headers.get("origin", "").startswith("https:")
    response.set_cookie(name, value, seconds, path=None, secure=is_secure, httponly=True, samesite="lax")
