"""Format 1 of the report: its data, and the page that follows from the data alone, byte for byte.

Signed reports are verified by drawing them again, so this folder is frozen and imports nothing else of the package.
A change of wording or looks is a new format, in a folder beside this one.
"""
