"""What the names and sets of a criterion's formulas stand for in a trial."""
