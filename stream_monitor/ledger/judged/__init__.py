"""Stage 5: what the criteria see, which is spells of downtime and running totals."""
