"""The formula language. It knows nothing of trials: its caller gives the names and their values."""
