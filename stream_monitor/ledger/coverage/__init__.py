"""Stage 3: how far the log can be trusted, given its gaps and its stray dates."""
