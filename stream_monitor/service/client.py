"""Posts events to a running service. Sending one twice is harmless, so every doubt is settled by sending again."""

import ipaddress
import time
from collections.abc import Sequence
from contextlib import suppress

import httpx
import msgspec

from stream_monitor.model.errors import InputError, UnavailableError
from stream_monitor.model.events import Event
from stream_monitor.model.results import Results
from stream_monitor.service.token import token

_ATTEMPTS = 7  # about half a minute
_ATTEMPTS_AT_FIRST_CONTACT = 3


class Refused(msgspec.Struct):
    index: int
    reason: str


class Answer(msgspec.Struct):
    accepted: int
    duplicate: int | None
    refused: list[Refused]


class ServiceClient:
    def __init__(self, url: str) -> None:
        address = url.rstrip("/").removesuffix("/events")
        try:
            self._url = httpx.URL(address if "://" in address else f"http://{address}")
        except httpx.InvalidURL as error:
            raise InputError(f"--url {url!r}: {error}") from None
        headers = {b"content-type": b"application/x-ndjson"}
        if secret := token():
            headers[b"authorization"] = f"Bearer {secret}".encode()
        self._client = httpx.Client(
            base_url=self._url, headers=headers, timeout=60, trust_env=not _is_local(self._url.host)
        )
        self._reached = False

    def close(self) -> None:
        self._client.close()

    def post(self, events: Sequence[Event]) -> Answer:
        body = msgspec.json.Encoder().encode_lines([event.exported() for event in events])
        response = self._with_retries("POST", "/events", body)
        if response.status_code == httpx.codes.REQUEST_ENTITY_TOO_LARGE and len(events) > 1:
            half = len(events) // 2
            first, second = self.post(events[:half]), self.post(events[half:])
            refused = first.refused + [Refused(each.index + half, each.reason) for each in second.refused]
            return Answer(first.accepted + second.accepted, (first.duplicate or 0) + (second.duplicate or 0), refused)
        with suppress(msgspec.DecodeError):
            return msgspec.json.decode(response.content, type=Answer)
        raise InputError(f"{self._url} answered {response.status_code}: {response.text[:300].strip()}")

    def results(self) -> Results:
        return msgspec.json.decode(self._with_retries("GET", "/api/trials").content, type=Results)

    def _with_retries(self, method: str, path: str, body: bytes = b"") -> httpx.Response:
        attempt = 0
        while True:
            try:
                response = self._client.request(method, path, content=body)
                self._reached = True
                if response.status_code not in (408, 429, 502, 503, 504):
                    return response
                fault = f"status {response.status_code}, {response.text[:300].strip()}"
            except httpx.HTTPError as error:
                fault = f"{error}. Is `stream-monitor serve` running there?"
            attempt += 1
            if attempt >= (_ATTEMPTS if self._reached else _ATTEMPTS_AT_FIRST_CONTACT):
                raise UnavailableError(f"cannot send to {self._url}: {fault} Sending the same files again is safe.")
            time.sleep(2**attempt / 4)


def _is_local(host: str) -> bool:
    """A proxy from the environment cannot reach this machine's loopback."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
