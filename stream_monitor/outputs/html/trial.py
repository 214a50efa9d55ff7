"""A trial's first page: its verdict and its contract, and then the figures behind them."""

from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter

import numpy as np

from stream_monitor.engine.decisions import under_review
from stream_monitor.engine.holds import hold_sentence
from stream_monitor.model.batches import Refusal
from stream_monitor.outputs import verdicts
from stream_monitor.outputs.html.charts import is_weighted
from stream_monitor.outputs.html.closing import late_table
from stream_monitor.outputs.html.criteria import cards
from stream_monitor.outputs.html.disputes import open_disputes
from stream_monitor.outputs.html.first_event import Welcome
from stream_monitor.outputs.html.outages import open_table, outage_table
from stream_monitor.outputs.html.query import Query
from stream_monitor.outputs.html.refusals import refusal_table
from stream_monitor.outputs.html.rendering import Page
from stream_monitor.outputs.html.standing import shortfall, standing_of
from stream_monitor.outputs.html.statements import statement_table
from stream_monitor.outputs.html.tables import NAME, Column, Table, local_time
from stream_monitor.outputs.html.timeline import timeline
from stream_monitor.outputs.html.view import TrialView
from stream_monitor.outputs.settings import setting_rows
from stream_monitor.outputs.wording import and_more

_ROWS = 8  # of each table; the rest are a link away
_MOST_OPEN = 20
_PLAN_COLUMNS = (
    Column("Setting", itemgetter(0)),
    Column("Key", itemgetter(1), NAME, spare=True),
    Column("Value", itemgetter(2)),
)


def trial_page(view: TrialView, refusals: Sequence[Refusal], welcome: Welcome, now: int) -> Page:
    result, settings, register = view.result, view.settings, view.register
    progress = verdicts.open_progress(result)
    lean = max(((progress.accept, "good"), (progress.reject, "bad")), key=lambda way: -1 if way[0] is None else way[0])
    ways = ((*lean, progress.acceptance_forecast), (progress.stop, "calm", progress.precision_forecast))
    bars = [(share or 0, tone) for share, tone, forecast in ways if share is not None or forecast]
    criteria, plan_rows = cards(view), list(setting_rows(settings))
    tables = [
        *(each.periods for each in criteria),
        open_table(view, now).preview(_MOST_OPEN, view.link("outages", show="open")),
        outage_table(view, "outages", np.flatnonzero(register.is_listed)).preview(_ROWS, view.link("outages")),
        *(_brief(view, by) for by in ("unit", "category", "month")),
        late_table(view).preview(_ROWS, view.link("closing")),
        refusal_table(refusals),
        Table("plan", _PLAN_COLUMNS, plan_rows, size=len(plan_rows) or 1),
    ]
    values = {
        "standing": standing_of(result, settings, now),
        "reviewed": _reviewed(view),
        "shortfall": shortfall(result, settings, now, view.statement.plan.address),
        "sentences": [sentence for sentence, _ in verdicts.verdict_sentences(result, settings)],
        "disputes": open_disputes(view),
        "cards": criteria,
        "holds": [(each, hold_sentence(each)) for each in result.holds],
        "progress": list(zip(verdicts.progress_sentences(progress, settings), bars, strict=False)),
        "guards": verdicts.guard_sentences(result, settings),
        "interval_scope": verdicts.interval_scope(result, settings),
        "measure": verdicts.measure_name(settings),
        "plots_weighted": is_weighted(view.assessment),
        "has_ended": verdicts.has_ended(result, settings),
        "just_begun": view.just_begun,
        "lanes": timeline(view, size=_ROWS),
        "welcome": None if result.as_of else welcome,
    }
    return Page("trial.html", values, tables)


def _reviewed(view: TrialView) -> str:
    """The periods that are under review."""
    when = local_time(view.zone, midnight_as_date=True)
    starts = sorted({each.period_start for each in under_review(view.result) if each.period_start})
    return f"the period{'s' * (len(starts) > 1)} from {and_more(list(map(when.shown, starts)), 3)}" if starts else ""


def _brief(view: TrialView, by: str) -> Table:
    """It has a third of the page's width, which is about a phone's."""
    table = statement_table(view, by, Query("", {})).preview(_ROWS, view.link("statement", by=by))
    return replace(table, columns=[replace(each, only_download=True) if each.spare else each for each in table.columns])
