from stream_monitor.ledger.history import History
from stream_monitor.model.results import Caution


def not_exponential(history: History) -> list[Caution]:
    return []
