"""From rows to events, a column at a time."""
