"""The routes."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import chain
from threading import Lock
from typing import NoReturn

from starlette.applications import Starlette
from starlette.convertors import PathConvertor, register_url_convertor
from starlette.exceptions import HTTPException
from starlette.middleware import Middleware
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Route

from stream_monitor.clock import wall_clock
from stream_monitor.engine.assessment import Assessment
from stream_monitor.engine.decisions import in_order
from stream_monitor.engine.statement import Statement, read_keys
from stream_monitor.inputs.alertmanager import read_alerts
from stream_monitor.inputs.messages import read_message
from stream_monitor.inputs.until import read_trial_time
from stream_monitor.model.batches import Batch
from stream_monitor.model.errors import NotFoundError
from stream_monitor.model.plan import Plan
from stream_monitor.outputs import metrics
from stream_monitor.outputs.ledger_csv import ledger_csv
from stream_monitor.outputs.report import closed_report, draft_report, make_report
from stream_monitor.outputs.spreadsheet import BYTE_ORDER_MARK
from stream_monitor.outputs.statement_csv import statement_csv
from stream_monitor.outputs.workings import workings_csv, workings_json
from stream_monitor.service.backend import Backend, Receipt
from stream_monitor.service.http.access import Access
from stream_monitor.service.http.answers import ERRORS, as_json, attachment, download, error_answer
from stream_monitor.service.http.forms import Forms
from stream_monitor.service.http.intake import Answer, Intake, RefusedEvent
from stream_monitor.service.http.pages import Pages
from stream_monitor.service.http.rehearsal import rehearsal_route
from stream_monitor.service.http.signing_in import ReadersSignIn, SigningIn
from stream_monitor.service.http.words import Words
from stream_monitor.service.proposing import Proposing


class _AnyText(PathConvertor):
    regex = r"[\s\S]*"  # a name may hold slashes, and line ends too


register_url_convertor("text", _AnyText())


def application(
    backend: Backend,
    plan: Plan,
    tokens: dict[str, str],
    links: Callable[[], Mapping[str, bool]],
    submit: Callable[[Batch], Receipt],
) -> Starlette:
    """`links` tells whether each of MQTT and the webhooks is working."""
    access = Access(backend, tokens, has_peers=plan.kafka is not None)
    intake = Intake(submit, access)
    signing_in = SigningIn(plan, access, intake)
    pages = Pages(backend, plan, signing_in)

    async def events(request: Request) -> Response:
        name = request.path_params.get("source", "")

        def read(body: bytes) -> Batch:
            batch = read_message(body, plan.input.of_source(name), f"POST /events/{name}".rstrip("/"))
            return replace(batch, source_name=name)

        receipt = await intake.take(request, read)
        return _answer(receipt, 422 if receipt.refused else 200)

    async def alerts(request: Request) -> Response:
        # Always 200 once stored: Alertmanager would send the whole group again for one alert that is refused.
        return _answer(await intake.take(request, lambda body: read_alerts(body, plan.alertmanager, wall_clock())), 200)

    async def healthy(_: Request) -> Response:
        return PlainTextResponse("healthy\n")

    async def ready(_: Request) -> Response:
        return PlainTextResponse("ready\n") if backend.ready() else PlainTextResponse("not ready\n", 503)

    def scrape(_: Request) -> Response:
        text = metrics.exposition(backend.owned(), backend.vitals(), backend.ready(), links())
        return Response(text, media_type=metrics.MEDIA_TYPE)

    routes = [
        Route("/events", events, methods=["POST"]),
        rehearsal_route(plan, intake),
        Route("/events/{source}", events, methods=["POST"]),
        Route("/alertmanager", alerts, methods=["POST"]),
        Route("/-/healthy", healthy),
        Route("/-/ready", ready),
        Route("/metrics", scrape),
        *Words(backend, plan, access, intake).routes(),
        *_api_routes(backend, plan, access),
        *signing_in.routes(),
        *pages.routes(),
        *Forms(backend, plan, signing_in, pages).routes(),
    ]
    middleware = [Middleware(ReadersSignIn, access)] * plan.access.sign_in_to_read
    return Starlette(routes=routes, middleware=middleware, exception_handlers=dict.fromkeys(ERRORS, error_answer))


def _api_routes(backend: Backend, plan: Plan, access: Access) -> list[Route]:
    one_at_a_time = Lock()  # the largest breakdown takes hundreds of megabytes

    def assessment(request: Request) -> Assessment:
        return backend.assessment(request.path_params["name"]) or _no_such_trial(request)

    def trial(request: Request) -> Response:
        return as_json(backend.result(request.path_params["name"]) or _no_such_trial(request))

    def slices(request: Request) -> Response:
        form, statement = _format(request), Statement(assessment(request), plan)
        keys = read_keys(request.query_params.get("by", "unit"), [statement.assessment], "by")
        with one_at_a_time:
            if form == "json":
                return as_json({"breakdown": statement.slices(keys)})
            headers = attachment(statement.trial, "by", *keys)
            return Response(statement_csv([(statement, statement.slices(keys))]), 200, headers, "text/csv")

    def ledger(request: Request) -> Response:
        name = request.path_params["name"]
        lines = chain([BYTE_ORDER_MARK], ledger_csv([(name, assessment(request).ledger)]))
        return download(request, lines, attachment(name, "ledger"))

    def report(request: Request) -> Response:
        name, period = request.path_params["name"], request.query_params.get("period") or None
        until = read_trial_time(request.query_params.get("until") or None, plan, "until", name)
        with one_at_a_time:
            if period and until is None and assessment(request).closings.marks:
                Proposing(backend, plan).file_statements(name)
            closed = closed_report(assessment(request), plan, period) if until is None else None
            made = closed or make_report(
                draft_report(assessment(request), plan, live=True, until=until, period=period, present=wall_clock())
            )
        return Response(made.page, 200, attachment(name, period or "", "report", ending="html"), "text/html")

    def sent(request: Request) -> Response:
        trials = {name or plan.sole_trial or "" for name in request.query_params.getlist("trial") or [""]}
        with one_at_a_time:
            return as_json({"readings": backend.readings(request.query_params.get("file", ""), trials)})

    def sends(request: Request) -> Response:
        access.require_operator(request)  # it names the operator's folders
        with one_at_a_time:
            return as_json({"sends": backend.sends()})

    return [
        Route("/api/sent", sent),
        Route("/api/sends", sends),
        Route("/api/breakdown/{name:text}", slices),
        Route("/api/ledger/{name:text}", ledger),
        Route("/api/workings/{name:text}", lambda request: _workings(request, assessment(request))),
        Route("/api/report/{name:text}", report),
        Route("/api/trials", lambda _: as_json(backend.results())),
        Route("/api/trials/{name:text}", trial),
        Route("/api/decisions", lambda _: as_json({"decisions": in_order(backend.decisions())})),
        Route("/api/refused", lambda _: as_json({"refused": backend.refusals()})),
    ]


def _workings(request: Request, assessment: Assessment) -> Response:
    if _format(request) == "json":
        return download(request, workings_json([assessment]), {}, "application/json")
    return download(request, workings_csv([assessment]), attachment(assessment.result.trial, "workings"))


def _format(request: Request) -> str:
    if (form := request.query_params.get("format", "json")) not in ("json", "csv"):
        raise HTTPException(400, f"format is {form!r}: use json or csv")
    return form


def _no_such_trial(request: Request) -> NoReturn:
    raise NotFoundError(f"there is no trial {request.path_params['name']!r}")


def _answer(receipt: Receipt, status: int) -> Response:
    refused = [RefusedEvent(refusal.index, refusal.reason) for refusal in receipt.refused]
    return as_json(Answer(receipt.accepted, receipt.duplicate, refused), status)
