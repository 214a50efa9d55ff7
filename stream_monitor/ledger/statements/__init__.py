"""Stage 6: what people see, which is each outage with what it counted for, breakdowns and warnings."""
