"""The page's routes. With `csv=TABLE`, each gives the whole of one of its tables in place of the page."""

from collections import OrderedDict
from collections.abc import Callable, Sequence
from threading import Lock

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from stream_monitor.clock import wall_clock
from stream_monitor.engine.statement import Statement
from stream_monitor.model.batches import Refusal
from stream_monitor.model.errors import NotFoundError
from stream_monitor.model.plan import Plan
from stream_monitor.outputs.html.closing import closing_page
from stream_monitor.outputs.html.criteria import criterion_page
from stream_monitor.outputs.html.disputes import disputes_page, proposal_page
from stream_monitor.outputs.html.first_event import Welcome, welcome
from stream_monitor.outputs.html.outages import outage_page, outages_page
from stream_monitor.outputs.html.overview import overview_page
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.refusals import refusal_table
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.statements import statement_page
from stream_monitor.outputs.html.timeline import timeline_page
from stream_monitor.outputs.html.trial import trial_page
from stream_monitor.outputs.html.uploads import upload_page
from stream_monitor.outputs.html.view import TrialView
from stream_monitor.service.backend import Backend
from stream_monitor.service.http.answers import ERRORS, as_page, attachment, download, error_page
from stream_monitor.service.http.rehearsal import last_rehearsal
from stream_monitor.service.http.signing_in import SigningIn

_TRIALS_REMEMBERED = 8

_Build = Callable[[Request, Query], Page]


class Pages:
    def __init__(self, backend: Backend, plan: Plan, signing_in: SigningIn) -> None:
        self._backend, self._plan, self._signing_in = backend, plan, signing_in
        self._views: OrderedDict[str, TrialView] = OrderedDict()
        self._one_at_a_time = Lock()  # many viewers must not work at once, at the feed's expense

    def routes(self) -> list[Route]:
        pages: dict[str, _Build] = {
            "": self._overview,
            "refused": lambda _, query: Page("refused.html", {}, [refusal_table(self._refusals(query["name"]))]),
            "trial": self._trial,
            "criterion": self._of_a_trial(criterion_page),
            "outages": self._of_a_trial(outages_page),
            "outage": self._of_a_trial(lambda view, query: outage_page(view, query, wall_clock())),
            "timeline": self._of_a_trial(timeline_page),
            "statement": self._of_a_trial(statement_page),
            "disputes": self._of_a_trial(disputes_page),
            "proposal": self._of_a_trial(proposal_page),
            "upload": self._of_a_trial(lambda view, _: upload_page(view)),
            "closing": self._of_a_trial(lambda view, _: closing_page(view)),
        }
        return [self._route(path, page) for path, page in pages.items()]

    def answer(self, request: Request, form: Query, build: Callable[[TrialView], Page], status: int = 200) -> Response:
        """To a form, with a page of its trial."""
        page = self._of_a_trial(lambda view, _: build(view))(request, form)
        return as_page(page.html(form, self._signing_in.visitor(request)), status)

    def _route(self, path: str, build: _Build) -> Route:
        def answer(request: Request) -> Response:
            query = Query(path or "./", dict(request.query_params))
            try:
                page = build(request, query)
                return self._table(request, page, query) if query["csv"] else self._shown(request, page, query)
            except ERRORS as error:
                return error_page(request, error)

        return Route(f"/{path}", answer)

    def _shown(self, request: Request, page: Page, query: Query) -> Response:
        return as_page(page.html(query, self._signing_in.visitor(request)))

    def _overview(self, request: Request, query: Query) -> Page:
        first = self._welcome(request, None)
        return overview_page(self._backend.results(), self._plan, self._backend.refusals(), query, first, wall_clock())

    def _trial(self, request: Request, query: Query) -> Page:
        refusals, first = self._refusals(query["name"]), self._welcome(request, query["name"])
        return self._of_a_trial(lambda view, _: trial_page(view, refusals, first, wall_clock()))(request, query)

    def _welcome(self, request: Request, trial: str | None) -> Welcome:
        return welcome(self._plan, trial, str(request.base_url), wall_clock(), last_rehearsal(request))

    def _refusals(self, trial: str) -> Sequence[Refusal]:
        sole = self._plan.sole_trial
        return [each for each in self._backend.refusals() if not trial or (each.trial or sole) == trial]

    def statement(self, trial: str) -> Statement:
        if (assessment := self._backend.assessment(trial)) is None:
            raise NotFoundError(f"No trial is named “{trial}”")
        return Statement(assessment, self._plan)

    def _of_a_trial(self, build: Callable[[TrialView, Query], Page]) -> _Build:
        def page(_: Request, query: Query) -> Page:
            statement = self.statement(query["name"])
            with self._one_at_a_time:
                view = self._view(statement)
                return view.framed(build(view, query))

        return page

    def _view(self, statement: Statement) -> TrialView:
        """Open pages ask again every few seconds, and a long history is slow to go through."""
        view, assessment = self._views.pop(statement.trial, None), statement.assessment
        if view is None or view.ledger is not assessment.ledger or view.result != assessment.result:
            view = TrialView(statement)
        self._views[statement.trial] = view
        if len(self._views) > _TRIALS_REMEMBERED:
            self._views.popitem(last=False)
        return view

    def _table(self, request: Request, page: Page, query: Query) -> Response:
        tables = {table.name: table for table in page.tables}
        table = tables[query.choice("csv", tables)]
        return download(request, table.csv(), attachment(query["name"], query["unit"], table.name))
