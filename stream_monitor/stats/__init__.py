"""Estimators on plain arrays, one a file. They know nothing of units or clocks."""
