"""From events to spells of time: up, down or excluded."""
