"""Which earlier send a file replaces. To withdraw the wrong one loses data, so in doubt nothing is chosen."""

from collections.abc import Collection, Sequence
from functools import partial

from stream_monitor.model.errors import InputError
from stream_monitor.model.events import Origin
from stream_monitor.model.sends import EarlierSend

MOST_AT_ONCE = 25  # their ids must fit in one `ref`
_MOST_LISTED = 50


def named_sends(ids: Collection[str], earlier: Sequence[EarlierSend]) -> list[EarlierSend]:
    for unknown in sorted(set(ids) - {each.id for each in earlier}):
        raise InputError(f"--instead-of {unknown}: the service has no such send. It has:{_listed(earlier) or ' none'}")
    if len(set(ids)) > MOST_AT_ONCE:
        raise InputError(f"--instead-of: one file takes the place of at most {MOST_AT_ONCE} sends")
    return [each for each in earlier if each.id in ids]


def meant_send(source: str, rows: Sequence[Origin], earlier: Sequence[EarlierSend]) -> list[EarlierSend]:
    """Each trial's part of the one send with the file's own path. None where nothing like it was ever sent."""
    own, is_alike = rows[0], partial(shares_most_rows, {each.cells for each in rows})
    if candidates := [each for each in earlier if each.path == own.path]:
        is_plain = True
    else:
        candidates = [each for each in earlier if each.file == own.file or is_alike(each)]
        # Earlier releases recorded no path, so there the name and the rows must do.
        is_plain = all(each.file == own.file and not each.path and is_alike(each) for each in candidates)
    if is_plain and len({each.id for each in candidates}) <= 1:
        return candidates
    raise InputError(
        f"{source}: nothing was sent, since it is not plain which earlier send it replaces. It could be:"
        f"{_listed(candidates)}\nName it with --instead-of ID, which may be repeated. If it replaces none of them, "
        "leave out --replace."
    )


def shares_most_rows(cells: Collection[int], send: EarlierSend) -> bool:
    """`cells` are the fingerprints of a file's rows."""
    return 2 * sum(each in cells for each in send.sample) > len(send.sample)


def _listed(sends: Sequence[EarlierSend]) -> str:
    lines = [f"\n  {each.id}  {each}" for each in sends[-_MOST_LISTED:]]
    if len(sends) > _MOST_LISTED:
        lines.insert(0, f"\n  ({len(sends) - _MOST_LISTED:,} older ones are left out)")
    return "".join(lines)
