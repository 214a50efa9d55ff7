"""The sequential methods. The file `some_name.py` is the plan's method "some-name", and has one `Method`."""

from functools import cache
from importlib import import_module
from inspect import isabstract
from pkgutil import iter_modules

from stream_monitor.ledger.judged.history import History
from stream_monitor.model.settings import TrialSettings
from stream_monitor.rules.method import Method


@cache
def method_names() -> tuple[str, ...]:
    return tuple(module.name.replace("_", "-") for module in iter_modules(__path__) if not module.name.startswith("_"))


@cache
def method_named(name: str) -> type[Method]:
    """Only the file that is asked for is loaded, so no trial's start-up pays for another method's libraries."""
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    own = (each for each in vars(module).values() if isinstance(each, type) and each.__module__ == module.__name__)
    (found,) = (each for each in own if issubclass(each, Method) and not isabstract(each))
    return found


def method_for(history: History, settings: TrialSettings) -> Method:
    return method_named(settings.method)(history, settings)
