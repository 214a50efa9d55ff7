"""Estimators on plain arrays. They know nothing of units or clocks. docs/evidence/papers.md lists their sources."""
