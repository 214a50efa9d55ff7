"""Who is asking: the tokens, the limit on guessing them, and the sessions of those who have signed in."""

import hashlib
import hmac
import ipaddress
import logging
import os
import secrets
import threading
import time
from collections import deque
from contextlib import suppress
from itertools import product
from typing import NamedTuple

from itsdangerous import BadData, TimestampSigner
from starlette.exceptions import HTTPException
from starlette.requests import Request

from stream_monitor.model.errors import InputError
from stream_monitor.model.plan import Plan
from stream_monitor.model.proposals import OPERATOR
from stream_monitor.service.backend import Backend

logger = logging.getLogger(__name__)

SESSION_COOKIE = "stream-monitor-session"
SESSION_SECONDS = 12 * 3600

_TOO_LONG_TO_GUESS = 32  # characters
_GUESSES_AT_ONCE, _SECONDS_A_GUESS = 10, 3
_SPREAD_SECONDS = 3  # for the other Kafka workers to read the first salt, before the browser comes to one of them
_SALTS, _SIGNED_OUT = "session-salts", "signed-out"  # subjects that the backend remembers


def token() -> str | None:
    """The operator's, which writes need where it is set."""
    return os.environ.get("STREAM_MONITOR_TOKEN", "").strip() or None


def read_tokens(plan: Plan) -> dict[str, str]:
    """By party, with the operator's if there is one."""
    tokens = {OPERATOR: secret} if (secret := token()) else {}
    for name, party in plan.parties.items():
        if not (secret := os.environ.get(party.token_env, "").strip()):
            raise InputError(f"[parties.{name}]: set the environment variable {party.token_env} to its token")
        if twins := [other for other, theirs in tokens.items() if theirs == secret]:
            raise InputError(f"[parties.{name}]: {party.token_env} has the token of {twins[0]}. Each needs its own")
        tokens[name] = secret
    if plan.access.sign_in_to_read and not tokens:
        raise InputError("[access] sign_in_to_read: nobody could sign in. Set STREAM_MONITOR_TOKEN, or add parties")
    return tokens


class TokenCheck:
    """Where tokens are checked. After a few wrong ones it takes one every few seconds, from whatever address.

    A long token always gets through, so nobody can lock its owner out. A wrong one that is repeated is no new guess.
    """

    def __init__(self, tokens: dict[str, str]) -> None:
        self._digests = {name: _digest(secret) for name, secret in tokens.items()}
        self._wrong: deque[bytes] = deque(maxlen=100)
        self._clear_at = 0.0  # when the guesses so far will have been paid off
        self._lock = threading.Lock()

    def owner(self, given: str) -> str | None:
        digest = _digest(given)
        owners = [name for name, known in self._digests.items() if hmac.compare_digest(digest, known)]
        if owners and len(given) >= _TOO_LONG_TO_GUESS:
            return owners[0]
        with self._lock:
            if not given or digest in self._wrong:
                return None
            now = time.monotonic()
            if self._clear_at - now > (_GUESSES_AT_ONCE - 1) * _SECONDS_A_GUESS:
                message = "too many wrong tokens have been tried: wait a few seconds, and try again"
                raise HTTPException(429, message, {"Retry-After": str(_SECONDS_A_GUESS)})
            if owners:
                return owners[0]
            self._wrong.append(digest)
            self._clear_at = max(self._clear_at, now) + _SECONDS_A_GUESS
        logger.warning("a wrong token was given")
        return None


class Session(NamedTuple):
    party: str
    secret: str  # each of its forms carries this, which another site cannot know


class Access:
    def __init__(self, backend: Backend, tokens: dict[str, str], *, has_peers: bool) -> None:
        self._backend, self._tokens, self._has_peers = backend, tokens, has_peers
        self.operator_has_a_token = OPERATOR in tokens
        self._feed = TokenCheck({OPERATOR: tokens[OPERATOR]} if self.operator_has_a_token else {})
        self.sign_in = TokenCheck(tokens)  # apart from the feed's, so that guesses here never keep events out

    def require_operator(self, request: Request) -> None:
        if not self.operator_has_a_token:
            if "origin" in request.headers:  # or any web page could write to a service on its visitor's machine
                raise HTTPException(403, "a browser may write only where STREAM_MONITOR_TOKEN is set")
        elif not self._feed.owner(_bearer(request)):
            raise unauthorised("a write needs the header `Authorization: Bearer <STREAM_MONITOR_TOKEN>`")

    def author(self, request: Request) -> str:
        """A party, or the operator. Cookies count for nothing here, since a browser adds them by itself."""
        if self._tokens and (owner := self.sign_in.owner(_bearer(request))):
            return owner
        if self.operator_has_a_token:
            raise unauthorised("this needs the header `Authorization: Bearer <token>`")
        self.require_operator(request)
        return OPERATOR

    def may_read(self, request: Request) -> bool:
        return bool(self.sign_in.owner(_bearer(request)) or self.session(request))

    def needs_no_token(self, request: Request) -> bool:
        """With none set, whoever is at this machine is the operator. Another name for it may be another site's."""
        with suppress(ValueError):
            host = request.url.hostname or ""
            return not self._tokens and (host == "localhost" or ipaddress.ip_address(host).is_loopback)
        return False

    def begin_session(self, party: str) -> str:
        """Gives the cookie. It is signed, so that every worker knows it, and a new token for the party ends it."""
        if not self._backend.recall(_SALTS):
            self._backend.remember(_SALTS, secrets.token_hex(32))
            time.sleep(_SPREAD_SECONDS * self._has_peers)
        return self._signer(party, self._backend.recall(_SALTS)).sign(secrets.token_hex(16)).decode()

    def session(self, request: Request) -> Session | None:
        cookies = [value for name, value in request.cookies.items() if name.startswith(SESSION_COOKIE)]
        if not cookies or not (salts := self._backend.recall(_SALTS)):
            return None
        for cookie, party in product(cookies, self._tokens or [OPERATOR]):
            with suppress(BadData):
                secret = self._signer(party, salts).unsign(cookie, SESSION_SECONDS).decode()
                if _digest(secret).hex() not in self._backend.recall(_SIGNED_OUT):
                    return Session(party, secret)
        return None

    def cookie_name(self) -> str:
        """A browser keeps cookies by host and not by port, so each service needs a name of its own."""
        return f"{SESSION_COOKIE}-{_digest(min(self._backend.recall(_SALTS))).hex()[:8]}"

    def end_session(self, session: Session) -> None:
        self._backend.remember(_SIGNED_OUT, _digest(session.secret).hex())

    def _signer(self, party: str, salts: set[str]) -> TimestampSigner:
        """With the store's own salt in the key, a cookie is no help in guessing a token. Workers may each make one."""
        own = _digest(f"{party}\n{self._tokens.get(party, '')}")
        return TimestampSigner(sorted(salts), own, key_derivation="hmac", digest_method=hashlib.sha256)


def unauthorised(message: str) -> HTTPException:
    return HTTPException(401, message, {"WWW-Authenticate": "Bearer"})


def _bearer(request: Request) -> str:
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    return given.encode("latin-1").strip().decode(errors="surrogateescape") if scheme.lower() == "bearer" else ""


def _digest(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="surrogateescape")).digest()
