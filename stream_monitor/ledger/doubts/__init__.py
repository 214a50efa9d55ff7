"""Where the account may be wrong. `audit.py` gathers the doubts, and the other modules find them."""
