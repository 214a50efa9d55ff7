"""Units and categories that may be misspelled."""

import re
from collections.abc import Iterable, Iterator
from difflib import SequenceMatcher, get_close_matches

import numpy as np

from stream_monitor.ledger.ledger import Ledger
from stream_monitor.model.arrays import distinct
from stream_monitor.model.doubts import Doubt, doubt
from stream_monitor.model.events import CORRECTIONS
from stream_monitor.model.results import some_of
from stream_monitor.model.times import NEVER

_NAMED = 3
_LONG_WORD = 5  # letters. In a shorter one, a single change makes another word
_MOST_COMPARED = 1000


def unlisted_units(ledger: Ledger) -> Iterator[Doubt]:
    """A heartbeat from a stranger can hide no outage, and neither can an event after the trial."""
    table, roster, settings = ledger.corrected.table, ledger.roster, ledger.settings
    if not (roster.is_seen & (roster.lane_of_code < 0)).any():
        return
    is_in_trial = (table.end > ledger.start) & (table.time <= (NEVER if settings.end is None else settings.end))
    is_lost = (roster.lane_of_code[table.unit] < 0) & ~table.of_kind("heartbeat", "tick", "capacity", *CORRECTIONS)
    rows = np.flatnonzero(ledger.corrected.standing & is_lost & is_in_trial)
    listed = {_bare(name): name for name in roster.names}
    meant = {code: listed.get(_bare(table.unit_names[code] or "")) for code in distinct(table.unit[rows]).tolist()}
    strangers = {table.unit_names[code] or "" for code, name in meant.items() if name is None}
    slips = {table.unit_names[code] or "": name for code, name in meant.items() if name is not None}
    is_slip = np.isin(table.unit[rows], [code for code, name in meant.items() if name is not None])
    if strangers:
        near = get_close_matches(min(strangers), roster.names[:_MOST_COMPARED], 1, 0.75)
        guess = f" Is {min(strangers)!r} meant to be {near[0]!r}?" if near else ""
        reason = (
            f"Events from {some_of(strangers)} are stored but not counted: they are not listed and sent no `start`."
            f"{guess} Add them to `units`, or correct their names."
        )
        own = rows[~is_slip]
        yield doubt("unlisted-units", reason, sorted(strangers), since=table.time[own].min(), rows=own[:_NAMED])
    if slips:
        reason = f"Events are not counted where the unit is spelled another way: {_pairs(slips)}. Correct their names."
        own = rows[is_slip]
        yield doubt("similar-units", reason, sorted(slips), since=table.time[own].min(), rows=own[:_NAMED])


def similar_units(ledger: Ledger) -> Iterator[Doubt]:
    """Where the plan lists no names, a slip makes one more unit."""
    if isinstance(ledger.settings.units, tuple) or ledger.settings.systems:
        return
    first: dict[str, str] = {}
    slips = {name: known for name in ledger.roster.names if (known := first.setdefault(_bare(name), name)) != name}
    if slips:
        reason = (
            f"These count as separate units, but differ only in letter case or signs: {_pairs(slips)}. Correct them if "
            "they are one. If they are not, list the plan's `units` by name."
        )
        yield doubt("similar-units", reason, sorted(slips))


def similar_categories(ledger: Ledger) -> Iterator[Doubt]:
    settings, table, outages = ledger.settings, ledger.corrected.table, ledger.outages
    named = [name for each in settings.criteria for name in each.categories]
    known = {name.casefold() for name in (*named, *(each.name for each in settings.categories))}
    matter = [*named, *(each.name for each in settings.categories if each.counts != "down")]
    if not matter:
        return
    unknown = [(code, name) for code, name in enumerate(table.category_names) if name and name.casefold() not in known]
    meant = {code: it for code, name in unknown[:_MOST_COMPARED] if (it := _one_slip_from(name, matter))}
    if not meant:
        return
    categories = table.category[outages.opened_by]
    own = np.flatnonzero(
        np.isin(categories, list(meant)) & (outages.end > ledger.start) & (outages.start <= ledger.until)
    )
    if slips := {table.category_names[code] or "": meant[code] for code in distinct(categories[own]).tolist()}:
        reason = (
            f"Outages have a category that is nearly one of the plan's, and so count as any other: {_pairs(slips)}. "
            "Add the log's spelling to the plan, with what it means."
        )
        yield doubt(
            "similar-category",
            reason,
            sorted(slips),
            since=outages.start[own].min(),
            rows=outages.opened_by[own[:_NAMED]],
        )


def _bare(name: str) -> str:
    """Without letter case, signs or leading zeros. What parts two numbers stays.

    >>> _bare("T-03"), _bare("t3"), _bare("rack 1-12")
    ('t 3', 't 3', 'rack 1 12')
    """
    words = re.findall(r"\d+|\D+", re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", name.casefold()))
    return " ".join(word.lstrip("0") or "0" for word in words if word.isalnum()) or name


def _one_slip_from(name: str, listed: Iterable[str]) -> str | None:
    """A slip is in the signs, or is one letter that is added, dropped, changed or moved.

    >>> [_one_slip_from(each, ["Force Majeure", "Class A"]) for each in ("force-majeure", "Force Majuere", "Class B")]
    ['Force Majeure', 'Force Majeure', None]
    """
    ours = _bare(name)
    for each in listed:
        theirs = _bare(each)
        if ours == theirs:
            return each
        if abs(len(ours) - len(theirs)) > 1 or len(theirs) < _LONG_WORD or _labels(name) != _labels(each):
            continue
        common = sum(block.size for block in SequenceMatcher(None, ours, theirs).get_matching_blocks())
        if common >= max(len(ours), len(theirs)) - 1:
            return each
    return None


def _labels(name: str) -> list[str]:
    """The numbers and lone letters, which tell categories apart on purpose."""
    return re.findall(r"\d+|\b[^\W\d]\b", name.casefold())


def _pairs(slips: dict[str, str]) -> str:
    shown = ", ".join(f"{slip!r} for {meant!r}" for slip, meant in sorted(slips.items())[:_NAMED])
    return shown + (f" and {len(slips) - _NAMED:,} more" if len(slips) > _NAMED else "")
