"""One outage may be reported many times: by an alarm that repeats, or by a run of samples in one state."""

import numpy as np

from stream_monitor.ledger.log.table import EventTable
from stream_monitor.ledger.reports.pairing import Reports
from stream_monitor.model.arrays import Ints, ranks_of


def join_repeats(table: EventTable, reports: Reports, *labels: Ints) -> tuple[Ints, Ints, Ints]:
    """The first report of each outage, and its end; and each report's place among those.

    Reports whose labels differ are never joined, and a row that has a whole outage always stands alone.
    """
    is_row = table.of_kind("outage")[reports.opened_by]
    alone, others = np.flatnonzero(is_row), np.flatnonzero(~is_row)
    rows = reports.opened_by[others]
    is_sample = table.of_kind("state-down", "state-excluded")[rows]
    alike = [reports.lane[others], table.key[rows], is_sample, *(each[others] for each in labels)]
    alike = [each for each in alike if (each != each[:1]).any()]
    order = np.lexsort([reports.end[others], reports.start[others], *alike])
    start, end = reports.start[others[order]], reports.end[others[order]]

    is_first = np.arange(len(order)) == 0
    for column in (each[order] for each in alike):
        is_first[1:] |= column[1:] != column[:-1]
    ends, rank = np.unique(end, return_inverse=True)  # an adjusted report may end before an earlier one does
    end = ends[np.maximum.accumulate(np.cumsum(is_first) * len(end) + rank) % max(len(end), 1)]
    is_first[1:] |= start[1:] >= end[:-1] + is_sample[order][1:]

    place = np.empty_like(reports.lane)
    place[alone], place[others[order]] = np.arange(len(alone)), len(alone) + np.cumsum(is_first) - 1
    return np.append(alone, others[order[is_first]]), np.append(reports.end[alone], end[np.roll(is_first, -1)]), place


def variants_of(table: EventTable, reports: Reports) -> Ints:
    """A label for each report's loss and key, which no order of arrival changes. It matters only with `capacity`."""
    rows = reports.opened_by
    keys, key = np.unique(table.key[rows], return_inverse=True)
    place_of_key = np.argsort(np.argsort([table.events.outage.values[code] or "" for code in keys.tolist()]))
    sizes = np.nan_to_num([table.loss[rows], table.lost_capacity[rows]], nan=-1)
    return ranks_of(*sizes, place_of_key[key])
