"""The rules of counting, as each release had them.

Every trial is counted by the current edition. An earlier one is only for what was stored under it: a signed report is
verified by its own, and a trial's published figures are checked against the one that gave them.
"""

from enum import IntEnum


class Edition(IntEnum):
    """Each has the faults that are listed for it, and those of the later ones."""

    # Time that counts as up ends an outage even while its fault is open. Any date moves the clock, be it stray or a
    # correction's. `at_end` may force an acceptance that the method bars.
    FIRST = 1
    # A correction reaches every report that touches the one that it names. A `resume` ends suspensions of any key. A
    # unit is judged on a part of a window. The operator's word on a gap overrules the parties'.
    SECOND = 2
    CURRENT = 3
