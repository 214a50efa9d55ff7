"""From events to spells of time: up, down or excluded.

    log/ -> reports/ -> coverage/ -> counting/ -> judged/ -> statements/

`ledger.py` takes a trial through these stages, and `segments.py` does so for only the latest part of a long one.
"""
