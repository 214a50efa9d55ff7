"""The commands' way to a running service. To send anything twice is harmless, so in doubt it retries."""

import ipaddress
import time
from collections.abc import Collection, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from typing import Literal, TypeVar
from urllib.parse import quote, urlencode

import httpx
import msgspec

from stream_monitor.inputs.reading.exports import sendable
from stream_monitor.inputs.values.cells import storable
from stream_monitor.model.errors import InputError, UnavailableError
from stream_monitor.model.proposals import Proposal
from stream_monitor.model.records import FlatRecord
from stream_monitor.model.results import Results, TrialResult
from stream_monitor.model.sends import EarlierSend
from stream_monitor.service.holding import Action
from stream_monitor.service.http.access import token
from stream_monitor.service.http.intake import Answer, RefusedEvent

_ATTEMPTS = 7  # about half a minute
_ATTEMPTS_AT_FIRST_CONTACT = 3
_TRIALS_A_QUERY = 20
_LOOKS = 50  # for a record to show in the results, a fifth of a second apart

Listed = TypeVar("Listed")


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

    def post(self, *requests: Sequence[FlatRecord]) -> list[Answer]:
        """In order. Each is encoded while the service works on the one before."""
        with ThreadPoolExecutor(1) as encoder, closing(encoder.map(_lines_of, requests)) as bodies:  # type: ignore[type-var]
            return list(map(self._answer_to, bodies))

    def _answer_to(self, lines: bytes) -> Answer:
        response = self._with_retries("POST", "/events", lines)
        if response.status_code == httpx.codes.REQUEST_ENTITY_TOO_LARGE and (half := lines.count(b"\n") // 2):
            rest = lines.split(b"\n", half)[-1]
            first, second = self._answer_to(lines.removesuffix(rest)), self._answer_to(rest)
            refused = first.refused + [RefusedEvent(each.index + half, each.reason) for each in second.refused]
            return Answer(first.accepted + second.accepted, (first.duplicate or 0) + (second.duplicate or 0), refused)
        with suppress(msgspec.DecodeError):
            return msgspec.json.decode(response.content, type=Answer)
        raise self._unexpected(response)

    def results(self) -> Results:
        return msgspec.json.decode(self._with_retries("GET", "/api/trials").content, type=Results)

    def proposals(self) -> list[Proposal]:
        return self._listing("/api/proposals", dict[str, list[Proposal]])

    def sends(self) -> list[EarlierSend]:
        return self._listing("/api/sends", dict[str, list[EarlierSend]])

    def readings(self, file: str, trials: Collection[str]) -> list[list[int]]:
        names, found = sorted(trials), []
        for first in range(0, len(names), _TRIALS_A_QUERY):
            query = urlencode({"file": file, "trial": names[first : first + _TRIALS_A_QUERY]}, doseq=True)
            found += self._listing(f"/api/sent?{query}", dict[str, list[list[int]]])
        return found

    def tell(
        self, action: Action | Literal["close"], trial: str, word: Mapping[str, object]
    ) -> TrialResult | Proposal | None:
        """Gives the trial's result once it shows the record, or None if it is slow to. Parties make it a proposal."""
        name = quote(trial, safe="", errors="replace").replace(".", "%2E")
        given = {key: storable(str(value)) for key, value in word.items() if value is not None}
        response = self._with_retries("POST", f"/api/{action}/{name}", msgspec.json.encode(given))
        try:
            record = msgspec.json.decode(response.content, type=dict[str, object])
        except msgspec.DecodeError:
            raise self._unexpected(response) from None
        if not response.is_success:
            raise InputError(str(record.get("error")))
        if "awaits" in record:
            return msgspec.convert(record, Proposal)
        for _ in range(_LOOKS):
            with suppress(msgspec.DecodeError):
                result = msgspec.json.decode(self._with_retries("GET", f"/api/trials/{name}").content, type=TrialResult)
                if _shows(result, record):
                    return result
            time.sleep(0.2)
        return None

    def _listing(self, path: str, kind: type[dict[str, list[Listed]]]) -> list[Listed]:
        """Of a route that answers with one list, under one key."""
        response = self._with_retries("GET", path)
        try:
            (listed,) = msgspec.json.decode(response.content, type=kind).values()
        except (msgspec.DecodeError, ValueError):
            raise self._unexpected(response) from None
        return listed

    def _unexpected(self, response: httpx.Response) -> InputError:
        return InputError(f"{self._url} answered {response.status_code}: {response.text[:300].strip()}")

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


def _lines_of(events: Sequence[FlatRecord]) -> bytes:
    return msgspec.json.Encoder().encode_lines(list(map(sendable, events)))


def _shows(result: TrialResult, record: Mapping[str, object]) -> bool:
    if record["event"] == "release":
        return all(each.settled for each in result.holds if each.cause == "operator")
    if record["event"] == "hold":
        return any(each.id == record["id"] for each in result.holds)
    return all(each.settled == record["event"] for each in result.holds if each.id == record["ref"])


def _is_local(host: str) -> bool:
    """A proxy from the environment cannot reach this machine's loopback."""
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
