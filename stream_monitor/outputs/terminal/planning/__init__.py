"""A plan's outlook in a terminal."""

from rich.console import Console
from rich.text import Text

from stream_monitor.model.plan import Plan
from stream_monitor.model.settings import TrialSettings
from stream_monitor.outputs.terminal.console import open_console, plain_text
from stream_monitor.outputs.terminal.planning.criteria import print_criteria
from stream_monitor.outputs.terminal.planning.layout import print_warnings, tell
from stream_monitor.outputs.terminal.planning.rules import print_rules
from stream_monitor.outputs.terms import local_moment
from stream_monitor.outputs.wording import count, duration, percent
from stream_monitor.studies.planner.results import PlanOutlook, TrialOutlook


def print_outlook(outlook: PlanOutlook, plan: Plan, *, all_tables: bool) -> None:
    console = open_console()
    for trial in outlook.trials:
        settings = plan.settings_of(trial.trial) or TrialSettings()
        _print_heading(console, trial, settings)
        if trial.methods:
            print_rules(console, trial, outlook.seed, all_tables)
        print_criteria(console, trial, settings, outlook.seed, all_tables)
        if settings.criteria and trial.warnings:
            console.print()
        print_warnings(console, trial.warnings)
        console.print()


def _print_heading(console: Console, trial: TrialOutlook, settings: TrialSettings) -> None:
    ends = ("from", trial.start), ("to", trial.end)
    facts = [count(trial.units, "unit"), *[f"method {trial.method}"] * bool(trial.methods)]
    facts += [f"{word} {local_moment(time, settings)}" for word, time in ends if time]
    console.print(Text.assemble(plain_text(trial.trial, "bold"), "  ", ", ".join(facts)))
    if equipment := trial.equipment:
        means = f"MTBF {duration(equipment.mtbf_seconds)}, MTTR {duration(equipment.mttr_seconds)}"
        found = f"The rules would find {percent(equipment.availability)}."
        tell(console, f"Equipment: {means}; {equipment.description}. {found}")
