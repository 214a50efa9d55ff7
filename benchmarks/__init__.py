"""Measurements of speed, memory and statistical risk. Run one as `python -m benchmarks.NAME`."""
