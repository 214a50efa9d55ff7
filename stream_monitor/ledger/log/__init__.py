"""Stage 1: a trial's events, each counted once, as columns."""
