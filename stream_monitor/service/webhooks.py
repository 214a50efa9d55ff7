"""Sends each decision to a URL, at least once, signed as the Standard Webhooks specification describes."""

import base64
import binascii
import hashlib
import hmac
import html
import logging
import os
import ssl
import time
from email.utils import parsedate_to_datetime
from http import HTTPStatus

import httpx
import msgspec

from stream_monitor.inputs.plan.connections import web_address
from stream_monitor.model.errors import InputError, UnavailableError
from stream_monitor.model.plan import WebhookSettings
from stream_monitor.model.results import Decision, TrialResult
from stream_monitor.outputs.risks import overrun_sentence
from stream_monitor.outputs.wording import moment
from stream_monitor.service.background import Background

logger = logging.getLogger(__name__)

_POLL_SECONDS = 0.5
_TIMEOUT_SECONDS = 20
_LONGEST_BACKOFF_SECONDS = 300
_LONGEST_WAIT_SECONDS = 24 * 3600  # that a receiver may ask for


class Webhook(Background):
    """Each has a thread of its own, so a slow one holds up neither the events nor another webhook."""

    stop_seconds = 1  # a delivery that is cut short is repeated after the restart

    def __init__(self, settings: WebhookSettings, number: int) -> None:
        super().__init__(f"webhook-{number}")  # a URL can hold a secret, so it is in no log, label or store
        self.working = True
        self._settings, self._key = settings, _signing_key(settings.secret_env)
        self._url = settings.url or _address_in(settings.url_env or "")
        self._asked_to_wait = 0.0  # seconds
        self._target = hashlib.sha256(self._url.encode()).hexdigest()[:16]
        self._delivered: set[str] = set()
        self._failures: dict[str, int] = {}  # by trial

    def _attend(self) -> None:
        pause = _POLL_SECONDS
        with httpx.Client(timeout=_TIMEOUT_SECONDS, verify=ssl.create_default_context()) as client:
            while not self._stopping.wait(pause):
                try:
                    self.working = all(self._deliver(client, *each) for each in self._pending())
                except UnavailableError:
                    continue
                except Exception:
                    self.working = False
                    logger.exception("a webhook failed", extra={"webhook": self.name})
                pause = _POLL_SECONDS if self.working else min(2 * pause, _LONGEST_BACKOFF_SECONDS)
                pause, self._asked_to_wait = max(pause, self._asked_to_wait), 0

    def _pending(self) -> list[tuple[Decision, TrialResult]]:
        """Each trial's stay in order. A trial whose decision keeps failing goes last, so that it blocks no other."""
        trials = sorted((each.result for each in self._backend.owned()), key=lambda t: self._failures.get(t.trial, 0))
        pending = [(each, trial) for trial in trials for each in trial.decisions if self._wants(each, trial)]
        if pending:
            self._delivered |= self._backend.recall(self._target)
        return [(each, trial) for each, trial in pending if each.id not in self._delivered]

    def _wants(self, decision: Decision, trial: TrialResult) -> bool:
        return decision.id not in self._delivered and (_is_verdict(decision, trial) or not self._settings.verdicts_only)

    def _deliver(self, client: httpx.Client, decision: Decision, trial: TrialResult) -> bool:
        body, sent = _body(decision, trial, text=self._settings.text), str(int(time.time()))
        signature = hmac.digest(self._key, f"{decision.id}.{sent}.".encode() + body, "sha256")
        headers = {
            "content-type": "application/json",
            "webhook-id": decision.id,
            "webhook-timestamp": sent,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        try:
            with client.stream("POST", self._url, content=body, headers=headers) as response:
                fault = None if response.is_success else f"status {response.status_code}"
            self._asked_to_wait = _retry_after(response.headers.get("retry-after", "")) if fault else 0
            if response.status_code == HTTPStatus.GONE:
                logger.error("a webhook is gone, and gets nothing more until a restart", extra={"webhook": self.name})
                self._stopping.set()
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            fault = type(error).__name__
        if fault:
            self._failures[decision.trial] = self._failures.get(decision.trial, 0) + 1
            logger.warning("a webhook failed", extra={"webhook": self.name, "decision": decision.id, "reason": fault})
        elif not self._stopping.is_set():
            self._delivered.add(decision.id)
            self._backend.remember(self._target, decision.id)
        return not fault and not self._stopping.is_set()


def _retry_after(header: str) -> float:
    """It gives either seconds or a date."""
    try:
        seconds = int(header) if header.isdecimal() else parsedate_to_datetime(header).timestamp() - time.time()
    except (ValueError, OverflowError):
        return 0
    return min(seconds, _LONGEST_WAIT_SECONDS)


def _address_in(variable: str) -> str:
    try:
        return web_address(os.environ.get(variable, "").strip())
    except ValueError:
        raise InputError(
            f"[[webhooks]] url_env: put an http:// or https:// address in the variable {variable}"
        ) from None


def _is_verdict(decision: Decision, trial: TrialResult) -> bool:
    """Beside criteria, the acceptance rule is only one condition."""
    return decision.rule == "contract" or (decision.rule == "acceptance" and not trial.criteria)


def _body(decision: Decision, trial: TrialResult, *, text: bool) -> bytes:
    is_verdict = _is_verdict(decision, trial)
    if not text:
        return msgspec.json.encode(msgspec.to_builtins(decision) | {"verdict": is_verdict})
    words = _in_words(decision, is_verdict)
    if is_verdict and trial.guard and trial.guard.overruns and not trial.criteria:
        words += f" {overrun_sentence(trial.guard)}"
    # Google Chat refuses any other field. To Slack, <...> is a command.
    return msgspec.json.encode({"text": html.escape(words, quote=False)})


def _in_words(decision: Decision, is_verdict: bool) -> str:
    if is_verdict:
        subject = "the verdict"
    elif decision.criterion:
        subject = f"period {decision.period} of {decision.criterion} (from {moment(decision.period_start)})"
    else:
        subject = f"the {decision.rule} rule"
    outcome = f"was reviewed, and is now {decision.stands_as or 'open'}" if decision.ref else f"is {decision.outcome}"
    words = f"Trial {decision.trial}, {moment(decision.time)}: {subject} {outcome}."
    if decision.damages != decision.damages_before:
        words += f" Its damages are now {decision.damages:,.2f}, in place of {decision.damages_before:,.2f}."
    if decision.cause:
        words += f" {decision.cause}"
    return words if is_verdict else f"{words} This is not the trial's verdict."


def _signing_key(variable: str) -> bytes:
    secret = os.environ.get(variable, "")
    if not secret:
        raise InputError(f"[[webhooks]] are signed: put their secret in the environment variable {variable}")
    if not secret.startswith("whsec_"):
        logger.warning(
            f"{variable} does not begin with whsec_, so Standard Webhooks libraries will reject the signatures. "
            'Make a secret with: echo "whsec_$(openssl rand -base64 32)"'
        )
        return secret.encode()
    try:
        return base64.b64decode(secret.removeprefix("whsec_"), validate=True)
    except binascii.Error:
        raise InputError(f"{variable} begins with whsec_, so the rest of it must be base64") from None
