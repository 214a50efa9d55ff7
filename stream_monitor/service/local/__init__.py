"""The embedded backend: one process, with its log in SQLite."""
