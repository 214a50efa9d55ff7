"""Structured logs: one JSON object a line, on standard error."""

import json
import logging
from collections.abc import Iterable

import msgspec

from stream_monitor.model.results import Decision
from stream_monitor.model.times import SECOND, format_time

logger = logging.getLogger(__name__)

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "color_message"}


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": format_time(round(record.created * SECOND)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        line |= {key: value for key, value in vars(record).items() if key not in _STANDARD_FIELDS}
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def start_logging(level: str) -> None:
    """Fields given as `extra` become fields of the line. Other libraries' logs show from warnings up."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.getLogger("stream_monitor").setLevel(level.upper())
    logging.raiseExceptions = False  # a full disk must not turn each line into a traceback


def log_decisions(decisions: Iterable[Decision]) -> None:
    for decision in decisions:
        logger.info("decision", extra={"decision": msgspec.to_builtins(decision)})
