"""The forms that an answer takes: JSON, a page, a download, and an error as either of the first two."""

import re
from collections.abc import AsyncIterator, Iterable, Mapping
from urllib.parse import quote

import msgspec
from anyio import to_thread
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import HTMLResponse, Response, StreamingResponse

from stream_monitor.model.errors import ConflictError, ForbiddenError, InputError, NotFoundError, UnavailableError
from stream_monitor.outputs.html.rendering import content_security_policy, render

ERRORS = (HTTPException, InputError, UnavailableError)

_LONGEST_PART = 60
_STATUSES: dict[type, int] = {ForbiddenError: 403, NotFoundError: 404, ConflictError: 409, UnavailableError: 503}
_TITLES = {403: "Not allowed", 404: "Not found", 409: "Too late", 503: "Not ready"}


def as_json(document: object, status: int = 200, headers: Mapping[str, str] | None = None) -> Response:
    return Response(msgspec.json.encode(document) + b"\n", status, headers, "application/json")


def as_page(page: str, status: int = 200) -> HTMLResponse:
    headers = {
        "Content-Security-Policy": content_security_policy(),
        "X-Content-Type-Options": "nosniff",
        "Referrer-Policy": "same-origin",
        "Cache-Control": "no-store",
    }
    return HTMLResponse(page, status, headers)


def attachment(*parts: str, ending: str = "csv") -> dict[str, str]:
    """The headers for a file that is named for these parts, such as a trial and a table.

    >>> attachment("Süd/1", "ledger")["Content-Disposition"]
    'attachment; filename="S_d-1-ledger.csv"; filename*=UTF-8\\'\\'S%C3%BCd-1-ledger.csv'
    """
    words = (re.sub(r"\W+", "-", part)[:_LONGEST_PART].strip("-") for part in parts)
    name = f"{'-'.join(filter(None, words))}.{ending}"
    plain = re.sub(r"[^ -~]", "_", name)
    in_full = "" if plain == name else f"; filename*=UTF-8''{quote(name)}"
    return {"Content-Disposition": f'attachment; filename="{plain}"{in_full}', "Cache-Control": "no-store"}


def download(
    request: Request, parts: Iterable[str], headers: Mapping[str, str], media_type: str = "text/csv"
) -> Response:
    """A file, of which each part is made only when the client has taken the one before."""

    async def while_wanted() -> AsyncIterator[str]:
        rest = iter(parts)
        while (part := await to_thread.run_sync(next, rest, None, abandon_on_cancel=True)) is not None:
            if await request.is_disconnected():
                return
            yield part

    return StreamingResponse(while_wanted(), 200, headers, media_type)


def is_for_a_person(request: Request) -> bool:
    return "text/html" in request.headers.get("accept", "")


def way_to_root(request: Request) -> str:
    """Relative, since only the browser knows a proxy's prefix."""
    depth: int = request.scope["raw_path"].count(b"/") - 1
    return "../" * depth


def status_of(error: Exception) -> int:
    return error.status_code if isinstance(error, HTTPException) else _STATUSES.get(type(error), 400)


def sentence_of(error: Exception) -> str:
    words = error.detail if isinstance(error, HTTPException) else str(error)
    return f"{words[:1].upper()}{words[1:].removesuffix('.')}."


def error_answer(request: Request, error: Exception) -> Response:
    if is_for_a_person(request):
        return error_page(request, error)
    if isinstance(error, HTTPException):
        return as_json({"error": error.detail}, error.status_code, error.headers)
    return as_json({"error": str(error)}, status_of(error), {"Retry-After": "2"} if status_of(error) == 503 else None)


def error_page(request: Request, error: Exception) -> Response:
    status, text, is_form = status_of(error), sentence_of(error), request.method == "POST"
    if text == "Not Found.":
        text = "There is nothing at this address. Check its spelling."
    text += " This page will try again." * (status == 503 and not is_form)
    title = _TITLES.get(status, "This cannot be done" if is_form else "This cannot be shown")
    return as_page(render("notice.html", title=title, text=text, root=way_to_root(request), stays=is_form), status)
