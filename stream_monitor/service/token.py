"""The bearer token that writes need, where one is set."""

import os


def token() -> str | None:
    return os.environ.get("STREAM_MONITOR_TOKEN", "").strip() or None
