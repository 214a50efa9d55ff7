"""The status page's routes."""

from html import escape

from starlette.requests import Request
from starlette.responses import HTMLResponse
from starlette.routing import Route

from stream_monitor.model.plan import Plan
from stream_monitor.outputs.wording import percent
from stream_monitor.service.backend import Backend


def page_routes(backend: Backend, plan: Plan) -> list[Route]:
    def overview(request: Request) -> HTMLResponse:
        trials = backend.results().trials
        rows = "".join(f"<li>{escape(each.trial)}: {percent(each.availability.estimate)}" for each in trials)
        page = f"<!doctype html><title>stream-monitor</title><h1>Trials</h1><ul>{rows}</ul>"
        return HTMLResponse(page, headers={"Content-Security-Policy": "default-src 'none'"})

    return [Route("/", overview)]
