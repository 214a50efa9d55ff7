"""Stage 2: corrections are applied, the units are listed, and each failure is paired with its repair."""
