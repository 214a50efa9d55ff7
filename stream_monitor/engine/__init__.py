"""Plan and events in, results and decisions out. No I/O and no clock."""
