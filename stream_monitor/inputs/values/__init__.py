"""What one cell says: a name, a number or a time.

A reader raises ValueError with the rest of a sentence, such as "is negative". `Cells` puts the field and the
value in front of it.
"""
