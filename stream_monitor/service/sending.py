"""Sends files to a running service, or to its Kafka topic."""

import os
import secrets
import time
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple, Protocol, cast

from msgspec import Struct, structs

from stream_monitor.clock import wall_clock
from stream_monitor.engine.lost_events import refusal_marks
from stream_monitor.inputs.files import read_files
from stream_monitor.inputs.values.cells import storable
from stream_monitor.ledger.log.revisions import supersedes
from stream_monitor.model.batches import Refusal
from stream_monitor.model.doubts import reading_marks
from stream_monitor.model.errors import InputError
from stream_monitor.model.events import CORRECTIONS, Origin, fingerprint
from stream_monitor.model.marks import MARKS, GapMark, Mark, ReplaceMark
from stream_monitor.model.plan import InputMapping, Plan
from stream_monitor.model.proposals import Proposal, Proposals, is_agreed, is_for_the_parties
from stream_monitor.model.records import FlatRecord, flat, typed
from stream_monitor.model.results import Caution
from stream_monitor.model.sends import NO_SEND, EarlierSend
from stream_monitor.model.times import NEVER
from stream_monitor.offline.replay import stop_at_first
from stream_monitor.service.http.intake import Answer
from stream_monitor.service.replacing import meant_send, named_sends

_EVENTS_A_REQUEST = 10_000
_OF_THE_RECORD = frozenset((*MARKS, *CORRECTIONS))
_UNTIL = "--until"  # in place of a file's name
_LOOKS = 20  # for an export's proposals to show in the results, half a second apart
_NOT_RESTORED = (
    "no outage was sent, since the service did not take the export's proposals, and the figures would lack what the "
    "parties agreed. Send it to a trial that has not begun. Failing that, start the service without [parties], and "
    "add them afterwards"
)


class Destination(Protocol):
    """A `ServiceClient`, or a `FeedClient`. `Backend` describes what it is asked."""

    def post(self, *requests: Sequence[FlatRecord]) -> list[Answer]: ...

    def proposals(self) -> list[Proposal]: ...

    def sends(self) -> list[EarlierSend]: ...

    def readings(self, file: str, trials: Collection[str]) -> list[list[int]]: ...

    def close(self) -> None: ...


class _Row(Struct, gc=False):
    event: FlatRecord
    source: str
    number: int


class _File(NamedTuple):
    """The rows that have an origin, which are all but the marks."""

    rows: list[_Row]
    origins: list[Origin]

    @property
    def source(self) -> str:
        return self.rows[0].source


@dataclass
class Upload:
    """Reads everything before it sends anything, and sends in order of time.

    A log that is sorted by unit would otherwise look, for a while, like a fleet in which the other units never fail.
    """

    replaces: bool = False
    instead_of: Collection[str] = ()  # the ids of the sends that it replaces, where the user has named them
    skip_bad: bool = False
    folder: Path | None = None  # stands for the files' own, where they are only copies
    most_rows: int = NEVER
    send: int = field(default_factory=partial(secrets.randbits, 62))
    rows: list[_Row] = field(default_factory=list)
    refusals: list[Refusal] = field(default_factory=list)
    warnings: dict[str, Caution] = field(default_factory=dict)
    accepted: int = 0
    duplicate: int = 0
    replaced: dict[str, list[EarlierSend]] = field(default_factory=dict)  # by the file that takes their place
    is_proposed: bool = False  # there are parties, so the replacement waits for them
    _sources: set[str] = field(default_factory=set)
    _ticks: list[_Row] = field(default_factory=list)

    def load(self, paths: Sequence[str], plan: Plan, source: str | None = None, trial: str | None = None) -> None:
        """With a `source`, every file is that one's, whatever its name. `trial` is for the rows that name none."""
        if self.replaces and "-" in paths:
            raise InputError("--replace goes by a file's path, and standard input has none")
        if self.instead_of and len(paths) > 1:
            raise InputError("--instead-of is for one file at a time")
        for path in paths:
            mapping = plan.input_for(trial).of_source(source) if source else plan.input_for(trial).of_file(path)
            self._sources.add(mapping.name)
            rows = list(self._read(path, mapping, plan, trial))
            if self.replaces and not self.folder and not any(row.event.origin for row in rows):
                raise InputError(f"{path}: nothing was replaced, since the file has no events")
            self.rows += rows

    def vouch(self, until: int, plan: Plan, source: str | None = None, trial: str | None = None) -> None:
        """Says that the sources of the files are complete up to then, for every trial that they feed."""
        named = {row.event.trial for row in self.rows}
        for name in self._sources or {source or ""}:
            for each in [trial] if trial else {*plan.trials_fed_by(name), *named} - {None} or [None]:
                tick = FlatRecord(each, None, until, "tick")
                tick.origin = Origin(
                    _UNTIL,
                    self.send,
                    0,
                    tick.fingerprint(),
                    tick.fingerprint(),
                    path=fingerprint(name.encode()),
                    source=name,
                )
                self._ticks.append(_Row(tick, _UNTIL, 0))

    def send_to(self, destination: Destination) -> None:
        if self.replaces:
            replacements = self._replacements(destination.sends())
        else:
            self._check_earlier_sends(destination)
            replacements = []

        # Gaps, holds, agreements and corrections go first, or a decision could slip out before them.
        first, rest = list[_Row](), list[_Row]()
        began: dict[str | None, int] = {}  # by id. A record's versions keep their order
        for row in self.rows:
            event, revision = row.event, row.event.revision
            if revision and not revision.number:
                began.setdefault(event.id, event.time)
                rest.append(row)
            else:
                goes_first = event.kind in _OF_THE_RECORD or is_agreed(event) or supersedes(revision)
                (first if goes_first else rest).append(row)
        self._send_the_record(destination, first)
        rest.sort(key=lambda row: began.get(row.event.id, row.event.time))
        self._post(destination, *(rest[at : at + _EVENTS_A_REQUEST] for at in range(0, len(rest), _EVENTS_A_REQUEST)))

        if replacements:
            self._stop_if_refused("nothing was replaced")
            self._post(destination, replacements)
            ours = {row.event.id for row in replacements}
            self.is_proposed = any(each.change.id in ours for each in destination.proposals())
        if self._ticks:
            self._stop_if_refused("--until was not sent")
            counts = self.accepted, self.duplicate
            self._post(destination, self._ticks)
            self.accepted, self.duplicate = counts

    def _read(self, path: str, mapping: InputMapping, plan: Plan, trial: str | None) -> Iterator[_Row]:
        place = Path(path).absolute()
        folder = Path() if path == "-" else place.parent.resolve()  # a link such as latest.csv is a path of its own
        folder = self.folder or folder
        file, way = storable(place.name), fingerprint(os.fsencode(folder / place.name))
        origin = Origin(file, self.send, 0, 0, 0, self.replaces, storable(folder.name), way, mapping.name)
        trials, marks, content, rows = dict[str | None, None](), list[GapMark](), 0, 0
        for batch in read_files([path], structs.replace(mapping, sources={}), keeps_cells=True):
            if not self.skip_bad:
                stop_at_first(batch.refusals)
            if (rows := rows + len(batch.events)) > self.most_rows:
                raise InputError(f"{path}: it has over {self.most_rows:,} events, which is the limit. Split it")
            self.refusals += batch.refusals
            self.warnings |= {warning.code: warning for warning in batch.warnings}
            marks += [*reading_marks(batch.warnings, about=file), *refusal_marks(batch.refusals, file=file)]
            origin = structs.replace(origin, source=batch.source_name)
            records = batch.events.without_origins().flat_records()
            has_row = ~(batch.events.origin.missing() | batch.events.of_kind(*MARKS))
            for event, number, cells, is_row in zip(
                records, batch.rows.tolist(), batch.events.cells.tolist(), has_row.tolist(), strict=True
            ):
                event.trial = event.trial or trial
                trials[event.trial] = None
                if is_row:
                    event.origin = origin.at(number, cells, event.fingerprint())
                    content ^= event.origin.reading
                yield _Row(event, batch.source, number)

        # Whoever settles a doubt about a file answers for these rows, and not for those that it has later.
        ending = f"-{origin.replacement}" if self.replaces else f"-{content & 0xFFFF:04x}"
        fed: Sequence[str | None] = [trial] if trial else [*plan.trials_fed_by(mapping.name)] or [None]
        for name, mark in product(trials or fed, dict.fromkeys(marks)):
            yield _Row(flat(structs.replace(mark, trial=name, id=mark.id + ending)), path, 0)

    def _files(self) -> list[_File]:
        files: dict[int, _File] = {}
        for row in self.rows:
            if origin := row.event.origin:
                if origin.path not in files:
                    files[origin.path] = _File([], [])
                files[origin.path].rows.append(row)
                files[origin.path].origins.append(origin)
        return list(files.values())

    def _check_earlier_sends(self, destination: Destination) -> None:
        for rows, origins in self._files():
            earlier: dict[int, set[int]] = {}
            for cells, reading in destination.readings(origins[0].file, {row.event.trial or "" for row in rows}):
                earlier.setdefault(cells, set()).add(reading)
            pairs = zip(rows, origins, strict=True)
            if changed := [row for row, it in pairs if it.cells in earlier and it.reading not in earlier[it.cells]]:
                first = min(changed, key=lambda row: row.number)
                others = f", as do {more:,} more rows" if (more := len({row.number for row in changed}) - 1) else ""
                raise InputError(
                    f"{first.source}, row {first.number}: it was sent before, and now gives another event{others}. Has "
                    "[input] changed? Nothing was sent, since both would count. To withdraw the earlier events, pass "
                    "--replace."
                )

    def _replacements(self, earlier: Sequence[EarlierSend]) -> list[_Row]:
        """One record for each file and trial, be it a trial of the new file or of the old."""
        records, now = [], wall_clock()
        for file in self._files():
            old = (
                named_sends(self.instead_of, earlier)
                if self.instead_of
                else meant_send(file.source, file.origins, earlier)
            )
            self.replaced[file.source], origin = old, file.origins[0]
            ref = ",".join(sorted({each.id for each in old})) or NO_SEND
            for trial in dict.fromkeys([*(row.event.trial for row in file.rows), *(each.trial for each in old)]):
                mark = ReplaceMark(trial, now, origin.replacement, origin.file, ref)
                records.append(_Row(flat(mark), file.source, 0))
        return records

    def _send_the_record(self, destination: Destination, rows: list[_Row]) -> None:
        """In one request, since a trial with parties takes their words only until it has begun."""
        exported = Proposals(cast("Mark", typed(row.event)) for row in rows if row.event.voice)
        if exported and _has_all(destination, exported):
            self.duplicate += sum(row.event.kind not in MARKS for row in rows)
            rows = [row for row in rows if not (is_for_the_parties(typed(row.event)) or is_agreed(row.event))]
            exported.clear()
        self._post(destination, rows)
        self._stop_if_refused("no outage was sent")
        for _ in range(_LOOKS):
            if not exported or _has_all(destination, exported):
                return
            time.sleep(0.5)
        if not self.skip_bad:
            raise InputError(_NOT_RESTORED)

    def _stop_if_refused(self, consequence: str) -> None:
        if self.refusals and not self.skip_bad:
            raise InputError(f"{consequence}, since the service refused a row. {self.refusals[0]}")

    def _post(self, destination: Destination, *requests: list[_Row]) -> None:
        requests = tuple(filter(None, requests))
        answers = destination.post(*([row.event for row in rows] for rows in requests))
        for rows, answer in zip(requests, answers, strict=True):
            self.accepted += answer.accepted
            self.duplicate += answer.duplicate or 0
            self.refusals += (_refusal(rows[each.index], each.reason) for each in answer.refused)


def _has_all(destination: Destination, proposals: Proposals) -> bool:
    """Whether it has each of them, with at least these answers."""
    theirs = {each.id: each for each in destination.proposals()}
    return all(name in theirs and set(own.answers) <= set(theirs[name].answers) for name, own in proposals.items())


def _refusal(row: _Row, reason: str) -> Refusal:
    """The events of a replacement are admitted by its last record, whose refusals name their rows."""
    number, _, rest = reason.removeprefix("row ").partition(": ")
    if row.event.kind == "replace" and number.isdecimal():
        return Refusal(int(number), rest, row.source)
    return Refusal(row.number, reason, row.source)
