"""The sequential methods. The file `some_name.py` is the plan's method "some-name"."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from stream_monitor.ledger.history import History
from stream_monitor.model.plan import TrialSettings
from stream_monitor.rules.evidence import Method


@cache
def method_names() -> tuple[str, ...]:
    return tuple(module.name.replace("_", "-") for module in iter_modules(__path__) if not module.name.startswith("_"))


def method_for(history: History, settings: TrialSettings) -> Method:
    return _method_class(settings.method)(history, settings)


@cache
def _method_class(name: str) -> type[Method]:
    module = import_module(f"{__name__}.{name.replace('-', '_')}")
    (found,) = (
        value
        for value in vars(module).values()
        if isinstance(value, type) and issubclass(value, Method) and value.__module__ == module.__name__
    )
    return found
