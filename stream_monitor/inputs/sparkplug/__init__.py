"""Sparkplug B: `payloads` decodes one message, and `host` follows each edge node's session."""
