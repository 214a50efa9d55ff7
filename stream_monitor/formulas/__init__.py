"""The formula language. It knows nothing of trials: its caller gives the names and their values."""

from stream_monitor.formulas.tree import Node


def parse(text: str) -> Node:
    """Raises FormulaError, with the place of the fault."""
    from stream_monitor.formulas.parsing import tree_of  # a plan with no formula need not load the parser

    return tree_of(text)
