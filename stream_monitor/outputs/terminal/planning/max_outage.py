"""What each choice of `max_outage` costs, and which one to take."""

from collections.abc import Callable

from rich.console import Console

from stream_monitor.outputs.terminal.planning.layout import Row, chance, days, length, print_table, tell
from stream_monitor.outputs.wording import UNKNOWN, duration
from stream_monitor.studies.planner.results import MaxOutageChoice, MaxOutageOutlook

_COLUMNS: dict[str, tuple[str, Callable[[float], str]]] = {
    "share_beyond": ("Downtime\nbeyond it", chance),
    "uncut_accept_probability": ("Passes if\ntruly bad", chance),
    "soonest_seconds": ("Days, no\nfailure", days),
    "target_seconds": ("Days\nif good", days),
    "described_seconds": ("Days\nyours", days),
    "precision_seconds": ("Days\nto stop", days),
    "target_in_time_probability": ("Good passes\nin time", chance),
}


def print_max_outage(console: Console, outlook: MaxOutageOutlook, own: float | None) -> None:
    shown = [name for name in _COLUMNS if any(getattr(each, name) is not None for each in outlook.choices)]

    def row(choice: MaxOutageChoice) -> Row:
        seconds = choice.max_outage_seconds
        role = " suggested" if seconds == outlook.suggested_seconds else " the plan's" if seconds == own else ""
        cells = {"max_outage": duration(seconds) + role}
        for name in shown:
            (heading, spell), value = _COLUMNS[name], getattr(choice, name)
            cells[heading] = UNKNOWN if value is None else spell(value)
        return cells

    print_table(console, "What each max_outage costs", [row(each) for each in outlook.choices])
    notes = "Days are rough means, as if the trial had no end."
    if "uncut_accept_probability" in shown:
        notes += ' "Truly bad" is just unacceptable when all its downtime counts.'
    if any(getattr(each, name) is None for each in outlook.choices for name in shown):
        notes += f" {UNKNOWN} is too long to simulate."
    tell(console, notes, "dim")


def suggestion(outlook: MaxOutageOutlook) -> str:
    if outlook.suggested_seconds is None:
        return (
            "A description of the equipment cannot suggest a max_outage, since real equipment has rare incidents that "
            "no description allows for. Take the longest in your records, or give --pilot FILE."
        )
    words = (
        f"Suggested max_outage: {duration(outlook.suggested_seconds)}. That is a guess: the pilot's longest incident "
        f"has {duration(outlook.longest_incident_seconds)} of downtime, and a longer one may come."
    )
    for choice in outlook.choices:
        if choice.max_outage_seconds == outlook.suggested_seconds and choice.soonest_seconds:
            words += (
                f" With it, even equipment that never fails is accepted only after {length(choice.soonest_seconds)}."
            )
    return words
