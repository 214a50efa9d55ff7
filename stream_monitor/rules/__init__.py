"""From a trial's history to its intervals, verdicts and warnings."""
