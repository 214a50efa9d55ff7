"""Writes: the limits on a request, and the way to the backend."""

import asyncio
import gzip
import io
import logging
import zlib
from collections.abc import Callable

import msgspec
from anyio import CapacityLimiter, to_thread
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request

from stream_monitor.model import limits
from stream_monitor.model.batches import Batch
from stream_monitor.model.errors import UnavailableError
from stream_monitor.service.backend import Receipt
from stream_monitor.service.http.access import Access

logger = logging.getLogger(__name__)

_MEDIA_TYPES = ("application/json", "application/x-ndjson", "application/ndjson", "application/jsonl")
_TOO_LARGE = f"a request holds at most {limits.REQUEST_BYTES:,} bytes, after unpacking: send smaller batches"
_BUSY = "too many events are waiting to be stored: send these again shortly"


class RefusedEvent(msgspec.Struct):
    index: int
    reason: str


class Answer(msgspec.Struct):
    """The body of the response to a write."""

    accepted: int
    duplicate: int | None
    refused: list[RefusedEvent]


class Intake:
    def __init__(self, submit: Callable[[Batch], Receipt], access: Access) -> None:
        self._submit, self._access = submit, access
        self._writers = CapacityLimiter(4)  # one parses while others wait for the disk
        self._bytes_held = 0

    async def take(self, request: Request, read: Callable[[bytes], Batch]) -> Receipt:
        self._access.require_operator(request)
        _check_headers(request)
        body = bytearray()
        try:
            await self._receive(request, body, limits.REQUEST_BYTES)
            if self._writers.statistics().tasks_waiting >= limits.WAITING_WRITES:
                raise HTTPException(429, _BUSY, {"Retry-After": "1"})
            packed = request.headers.get("content-encoding") == "gzip"
            return await to_thread.run_sync(self._store, read, bytes(body), packed, limiter=self._writers)
        finally:
            self._bytes_held -= len(body)

    async def small_body(self, request: Request, most: int = limits.FORM_BYTES) -> bytes:
        """Of a request that is no feed's."""
        body = bytearray()
        try:
            await self._receive(request, body, most)
            return bytes(body)
        finally:
            self._bytes_held -= len(body)

    async def _receive(self, request: Request, body: bytearray, most: int) -> None:
        try:
            async with asyncio.timeout(limits.REQUEST_SECONDS):
                async for chunk in request.stream():
                    body += chunk
                    self._bytes_held += len(chunk)
                    if len(body) > most:
                        is_small = most < limits.REQUEST_BYTES
                        raise HTTPException(413, f"this takes at most {most:,} bytes" if is_small else _TOO_LARGE)
                    if self._bytes_held > limits.WAITING_BYTES:
                        raise HTTPException(429, _BUSY, {"Retry-After": "1"})
        except (TimeoutError, ClientDisconnect):
            message = f"the request did not arrive whole within {limits.REQUEST_SECONDS} s, and none of it was stored"
            raise HTTPException(408, message, {"Connection": "close"}) from None

    def _store(self, read: Callable[[bytes], Batch], body: bytes, packed: bool) -> Receipt:
        try:
            receipt = self._submit(read(_unpacked(body) if packed else body))
        except UnavailableError as error:
            logger.error("events were not stored", extra={"reason": str(error)})
            raise
        if receipt.refused:
            logger.warning("events refused", extra={"count": len(receipt.refused), "first": receipt.refused[0].reason})
        return receipt


def _check_headers(request: Request) -> None:
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type not in _MEDIA_TYPES:
        advice = "send application/json or application/x-ndjson; `stream-monitor send` takes other files"
        raise HTTPException(415, f"Content-Type is {media_type!r}: {advice}")
    if (encoding := request.headers.get("content-encoding", "identity")) not in ("identity", "gzip"):
        raise HTTPException(415, f"Content-Encoding is {encoding!r}: use gzip, or none")
    if int(request.headers.get("content-length", 0)) > limits.REQUEST_BYTES:
        raise HTTPException(413, _TOO_LARGE)


def _unpacked(body: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(body)) as file:
            unpacked = file.read(limits.REQUEST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise HTTPException(400, f"the body is not whole gzip data: {error}") from None
    if len(unpacked) > limits.REQUEST_BYTES:
        raise HTTPException(413, _TOO_LARGE)
    return unpacked
