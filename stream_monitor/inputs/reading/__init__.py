"""The one reader. It follows a `Layout`, and guesses at no column.

layout         the columns that hold each field
groups         rows that are all read in the same way
fields         names and kinds of event
times          when each row happened
quantities     losses, weights and the times of a correction
exports        what only the product's own commands write
reader         events as columns, and a refusal for each bad row
"""
