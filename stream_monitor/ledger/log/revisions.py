"""Records that their source revises. Each version stays in the log, and the one with the highest number holds.

A version gets its number as it arrives. From then on its place in the log does not matter, so an export can be read in
any order.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from msgspec import structs

from stream_monitor.model.events import Revision
from stream_monitor.model.records import FlatRecord

FIRST = 1  # the number of a record's first version, and of one that came before its source revised any


@dataclass(slots=True)
class Numbering:
    """What becomes of the versions that have just come, by their places among them."""

    numbered: dict[int, FlatRecord] = field(default_factory=dict)  # they join the log
    repeated: list[int] = field(default_factory=list)
    refused: dict[int, str] = field(default_factory=dict)
    disputed: list[FlatRecord] = field(default_factory=list)  # they wait for the parties, whom they name


def number_of(record: FlatRecord) -> int:
    return record.revision.number if record.revision else FIRST


def supersedes(revision: Revision | None) -> bool:
    """Whether it may take the place of an earlier version."""
    return revision is not None and revision.number != FIRST


def number_versions(new: Mapping[int, FlatRecord], known: Mapping[str, list[FlatRecord]], received: int) -> Numbering:
    """`known` has the log's versions of each id. A later version is numbered by when it was `received`."""
    numbering, versions = Numbering(), {name: list(records) for name, records in known.items()}
    last_places = {record.id: place for place, record in new.items()}
    for place, record in new.items():
        assert record.id and record.revision
        earlier = versions.setdefault(record.id, [])
        current = max(reversed(earlier), key=number_of, default=None)
        # A file that is sent again goes through a record's history once more, and only its last word could be news.
        is_last_word = place == last_places[record.id] and not record.revision.number
        if _is_known(record, [current] if current and is_last_word else earlier):
            numbering.repeated.append(place)
        elif current and (why := _objection(current, record)):
            if record.kind == "retract":
                numbering.repeated.append(place)
            else:
                numbering.refused[place] = why
        elif current and record.revision.parties and _changes_a_figure(current, record):
            numbering.disputed.append(_after(current, record, received))
        else:
            version = _after(current, record, received)
            version.revision = Revision(record.revision.source, number_of(version))
            numbering.numbered[place] = version
            earlier.append(version)
    return numbering


def _is_known(record: FlatRecord, versions: Sequence[FlatRecord]) -> bool:
    if record.kind == "retract":
        return all(each.kind == "retract" for each in versions)
    return record.fingerprint() in map(FlatRecord.fingerprint, versions)


def _objection(current: FlatRecord, new: FlatRecord) -> str | None:
    """Two sources may count their ids alike, and one must not overwrite the other's records."""
    assert new.revision
    is_own = (
        current.revision.source == new.revision.source if current.revision else new.kind in (current.kind, "retract")
    )
    if not is_own:
        advice = 'Put a second column in it, as in columns.id = ["Site", "Order"]'
        return f"id {new.id!r} already belongs to a record of another source. {advice}"
    if new.revision.parties and new.kind not in ("outage", "retract") and _changes_a_figure(current, new):
        return f"id {new.id!r}: the plan has parties, who must agree to this revision. Propose it on the outage's page"
    return None


def _changes_a_figure(current: FlatRecord, new: FlatRecord) -> bool:
    """To end an open outage is an ordinary report, and so is to add a detail."""
    if (current.kind, current.unit, current.time) != (new.kind, new.unit, new.time):
        return True
    if current.kind == "outage" and current.end is None and new.end is not None:
        return False
    keeps_details = (current.details or {}).items() <= (new.details or {}).items()
    is_same = (current.end, current.category, current.quantities) == (new.end, new.category, new.quantities)
    return not (is_same and keeps_details)


def _after(current: FlatRecord | None, record: FlatRecord, received: int) -> FlatRecord:
    assert record.revision
    number = max(number_of(current) + 1, received) if current else FIRST
    version = structs.replace(record, revision=structs.replace(record.revision, number=number))
    if current and record.kind == "retract":  # a deletion says nothing but its id
        version.unit, version.time = current.unit, received or current.time
    return version
