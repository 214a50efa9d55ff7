"""`POST /events/test`: it reads events as `/events` does, and stores nothing."""

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from stream_monitor.clock import wall_clock
from stream_monitor.engine.routing import route
from stream_monitor.inputs.messages import read_message
from stream_monitor.model import limits
from stream_monitor.model.batches import Batch
from stream_monitor.model.plan import Plan
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.times import to_datetime
from stream_monitor.outputs.html.first_event import Rehearsal
from stream_monitor.service.http.answers import as_json
from stream_monitor.service.http.intake import Intake, RefusedEvent

_SOURCE = "POST /events/test"
_EVENTS_SHOWN = 5


def rehearsal_route(plan: Plan, intake: Intake) -> Route:
    async def rehearse(request: Request) -> Response:
        events, refused = list[FlatRecord](), list[RefusedEvent]()

        def read(body: bytes) -> Batch:
            batch = read_message(body, plan.input.of_source(request.query_params.get("source", "")), _SOURCE)
            parts, refusals = route(batch, plan, latest=wall_clock() + limits.FUTURE, parties=plan.parties)
            events.extend(event for part in parts.values() for event in part.events.flat_records())
            refused.extend(RefusedEvent(each.index, each.reason) for each in refusals)
            return Batch.of(_SOURCE)

        await intake.take(request, read)
        if events:
            request.app.state.rehearsal = Rehearsal(to_datetime(wall_clock()), events[:_EVENTS_SHOWN])
        return as_json({"stored": False, "readable": len(events), "refused": refused}, 422 if refused else 200)

    return Route("/events/test", rehearse, methods=["POST"])


def last_rehearsal(request: Request) -> Rehearsal | None:
    return getattr(request.app.state, "rehearsal", None)
