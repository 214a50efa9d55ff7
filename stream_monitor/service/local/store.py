"""The store's tables. Records are JSON under zlib, whose checksum shows damage that SQLite's own checks cannot."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

import msgspec

from stream_monitor.engine import checkpoints
from stream_monitor.engine.checkpoints import CheckpointError, Piece
from stream_monitor.model.batches import Refusal
from stream_monitor.model.entries import Entry
from stream_monitor.model.errors import UnavailableError
from stream_monitor.model.results import Decision
from stream_monitor.model.stored import decode_entries, encode_entries
from stream_monitor.service.local.folder import DamageError


class Store:
    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database

    def append(
        self, entries: Sequence[Entry] = (), refusals: Sequence[Refusal] = (), decisions: Sequence[Decision] = ()
    ) -> None:
        """All or nothing, and on disk when it returns."""
        with self._transaction():
            self._insert("log", [encode_entries(entries)] if entries else [])
            self._insert("refusals", [msgspec.json.encode(refusal) for refusal in refusals])
            self._insert("decisions", [msgspec.json.encode(decision) for decision in decisions])

    def entries(self, after: int) -> Iterator[Sequence[Entry]]:
        """The log's records after the first `after`."""
        return map(decode_entries, self._records("log", after))

    def decisions(self, after: int) -> list[Decision]:
        return [msgspec.json.decode(record, type=Decision) for record in self._records("decisions", after)]

    def refusals(self, after: int) -> list[Refusal]:
        return [msgspec.json.decode(record, type=Refusal).abridged() for record in self._records("refusals", after)]

    def refusal_count(self) -> int:
        return int(self._database.execute("SELECT coalesce(max(number), 0) FROM refusals").fetchone()[0])

    def recall(self, subject: str) -> set[str]:
        return {row[0] for row in self._database.execute("SELECT decision FROM deliveries WHERE target = ?", [subject])}

    def remember(self, subject: str, word: str) -> None:
        """The table is named for its first use: the decisions that each webhook has taken."""
        with self._transaction():
            self._database.execute("INSERT OR IGNORE INTO deliveries VALUES (?, ?)", [subject, word])

    def checkpoint(self) -> tuple[int, Iterator[Piece]]:
        """How many of the log's records it stands for, and its pieces. Either may raise CheckpointError."""
        query = "SELECT number, record FROM checkpoint WHERE format = ? ORDER BY rowid"
        ending = self._database.execute(f"{query} DESC LIMIT 1", [checkpoints.FORMAT]).fetchone()

        def pieces() -> Iterator[Piece]:
            checksum = 0
            for _, record in self._database.execute(query, [checkpoints.FORMAT]):
                if record == _ending(ending[0], checksum):
                    return
                yield checkpoints.decode(record)
                checksum = zlib.crc32(record, checksum)
            raise CheckpointError("it has no end")

        return (ending[0], pieces()) if ending else (0, iter(()))

    def save_checkpoint(self, number: int, pieces: Iterable[Piece]) -> None:
        insert, checksum = "INSERT INTO checkpoint VALUES (?, ?, ?)", 0
        with self._transaction():
            self._database.execute("DELETE FROM checkpoint")
            for record in map(checkpoints.encode, pieces):
                self._database.execute(insert, [checkpoints.FORMAT, number, record])
                checksum = zlib.crc32(record, checksum)
            self._database.execute(insert, [checkpoints.FORMAT, number, _ending(number, checksum)])

    def probe(self) -> None:
        """Raises UnavailableError unless a write goes through."""
        with self._transaction():
            (version,) = self._database.execute("PRAGMA user_version").fetchone()
            self._database.execute(f"PRAGMA user_version = {version}")

    def close(self) -> None:
        self._database.close()

    def _insert(self, table: str, records: Sequence[bytes]) -> None:
        if records:
            rows = [(zlib.compress(record, 1),) for record in records]
            self._database.executemany(f"INSERT INTO {table} (record) VALUES (?)", rows)

    def _records(self, table: str, after: int) -> Iterator[bytes]:
        rows = self._database.execute(f"SELECT number, record FROM {table} WHERE number > ? ORDER BY number", [after])
        for expected, (number, record) in enumerate(rows, after + 1):
            if number != expected:
                raise DamageError(f"record {expected} of its {table} is missing")
            try:
                yield zlib.decompress(record)
            except (zlib.error, TypeError):
                raise DamageError(f"record {number} of its {table} fails its checksum") from None

    @contextmanager
    def _transaction(self) -> Iterator[None]:
        try:
            with self._database:
                yield
        except sqlite3.Error as error:
            raise UnavailableError(f"the store cannot be written: {error}") from error


def _ending(number: int, checksum: int) -> bytes:
    """A checkpoint's last record, which shows that no piece is missing."""
    return f"end of {number} records, {checksum}".encode()
