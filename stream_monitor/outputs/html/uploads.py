"""The page that takes a file, and the one that shows what loading it would do."""

from collections.abc import Sequence
from operator import itemgetter
from typing import NamedTuple

from stream_monitor.engine.effects import Effect
from stream_monitor.engine.sends import Replacement
from stream_monitor.model import limits
from stream_monitor.model.batches import Events
from stream_monitor.model.results import Caution
from stream_monitor.model.sends import EarlierSend
from stream_monitor.outputs.html.disputes import completeness, event_tables, weighed
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.tables import NAME, Column, Table
from stream_monitor.outputs.html.view import TrialView

_MOST_EARLIER = 50  # the last sends, which a file may be chosen to replace


class Preview(NamedTuple):
    file: str
    facts: Sequence[tuple[str, str]]  # about how it was read
    warnings: Sequence[Caution]
    left_out: int  # the rows of other trials
    new: Events
    duplicates: int
    replacement: Replacement
    earlier: Sequence[EarlierSend]
    replaced: Sequence[EarlierSend]
    effect: Effect


def upload_page(view: TrialView, form: Query | None = None, fault: str = "") -> Page:
    """With the `form` that could not be taken."""
    values = {
        "fault": fault,
        "fields": form.given if form else {},
        "sources": view.statement.plan.sources_of(view.settings),
        "most": f"{limits.UPLOAD_BYTES // 2**20} MiB and {limits.UPLOAD_EVENTS:,} events",
    }
    return Page("upload.html", values)


def upload_preview_page(view: TrialView, preview: Preview, form: Query) -> Page:
    values, effect = weighed(view, preview.effect)
    offered = dict.fromkeys([*preview.replaced, *reversed(preview.earlier[-_MOST_EARLIER:])])
    fields = {key: value for key, value in form.given.items() if not key.startswith(("instead:", "shown"))} | {
        "has_chosen": "1"
    }
    values |= {
        "preview": preview,
        "complete": completeness(view, preview.replacement),
        "earlier": [(each.id, view.in_local_time(str(each)), each in preview.replaced) for each in offered],
        "fields": fields,
        "chosen": {f"instead:{each.id}": "1" for each in preview.replaced},
    }
    facts = [(label, view.in_local_time(text)) for label, text in preview.facts]
    reading = Table(
        "reading",
        [Column("What", itemgetter(0), NAME), Column("As it was read", itemgetter(1))],
        facts,
        len(facts) or 1,
    )
    return Page("upload_preview.html", values, [reading, effect, *event_tables(view, preview.new, preview.replacement)])
