"""The way in to an analysis, for Python and for the command."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from stream_monitor.analysis.question import Names, Probability, Question, Times, read_question
from stream_monitor.analysis.results import Analysis, TrialCaution
from stream_monitor.analysis.study import gather, study_cycles
from stream_monitor.analysis.table import cycles_of_cells, open_data
from stream_monitor.inputs.plan import PlanSource, plan_from
from stream_monitor.model.errors import BadRowError, InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.settings import DEFAULT_SETTINGS


def analyze(
    data: Any,
    plan: PlanSource = None,
    *,
    at: Times = (),
    mission: Times = (),
    confidence: Probability = None,
    half_width: Probability = None,
    unacceptable: Probability = None,
    target: Probability = None,
    preventive: Names = (),
    delays: Names = (),
    growth: bool = False,
    trial: str | None = None,
    until: datetime | str | float | None = None,
    skip_bad: bool = False,
) -> Analysis:
    """Every measure that the data support, each with an estimate, an interval and the name of its method.

    `data` is a file or a list of files, rows of events, or a table of cycles in hours: a dict of columns, a list of
    rows or a DataFrame, with `up` and `down`. `plan` is a path, or the plan's tables as a dict.
    `at` and `mission` take durations such as "90m", or numbers of hours. Each option is the command's flag of the
    same name. Bad input raises InputError.

    >>> result = analyze({"up": [90, 110, 70, 130], "down": [1, 3, 2, 2]})
    >>> result.measures[0].measure, round(result.measures[0].estimate, 4)
    ('limiting_availability', 0.9804)
    """
    loaded = plan_from(plan)
    levels = {"confidence": confidence, "half_width": half_width, "unacceptable": unacceptable, "target": target}
    question = read_question(at, mission, preventive, delays, growth, **levels)
    try:
        return analyze_data(data, loaded, question, trial=trial, until=until, skip_bad=skip_bad)
    except BadRowError as error:
        raise InputError(error.advice("skip_bad=True")) from None


def analyze_data(
    data: Any, plan: Plan, question: Question, *, trial: str | None, until: object, skip_bad: bool
) -> Analysis:
    """Raises BadRowError at a bad row, so that each caller can name its own way to skip it."""
    tables, batches = open_data(data, plan.input)
    if not tables:
        from stream_monitor.analysis.logs import analyze_log  # a table starts sooner without the engine

        return analyze_log(batches, plan, question, trial=trial, until=until, skip_bad=skip_bad)
    if until is not None or question.preventive or question.delays:
        raise InputError(f"{tables[0].source} is a table of cycles: --until, --preventive and --delays are for logs")
    if trial is not None and trial not in plan.trials:
        raise InputError(f"--trial {trial!r}: the plan has no such trial")
    settings = plan.settings_of(trial or plan.sole_trial or "") or DEFAULT_SETTINGS
    cycles, skipped = cycles_of_cells(tables, skip_bad=skip_bad)
    if question.growth:  # growth itself sorts the up times, and whoever asks for it says that they are in order
        cycles = replace(cycles, in_order=True)
    study = study_cycles(cycles, question.under(settings))
    study.cautions += [TrialCaution(each.code, each.message) for table in tables for each in table.warnings]
    return gather({None: study}, skipped, len(skipped))
