"""The algebra that every stage uses: sets of intervals, step functions, and the lanes on which units lie."""
