"""What one cell says: a name, a word, a number or a time. Readers raise ValueError with the rest of a sentence."""
