"""Availability field trials: failure and repair events in; stop, accept or reject out."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stream_monitor.analysis.analyze import analyze
    from stream_monitor.analysis.compare import compare
    from stream_monitor.api import Monitor, replay
    from stream_monitor.model.errors import InputError

__all__ = ["InputError", "Monitor", "analyze", "compare", "replay"]

# Each name is imported when first used, so that no command's start-up pays for the others.
_HOMES = {
    "InputError": "model.errors",
    "Monitor": "api",
    "analyze": "analysis.analyze",
    "compare": "analysis.compare",
    "replay": "api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
