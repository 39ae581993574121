"""An order that puts every station's demands side by side, if there is one. It meets the lower bound.

The method is the classical one of Fulkerson and Gross (1965): stations whose demands overlap fix each other's
arrangement up to reversal, and such groups are disjoint or nested. Sets of rows are bit masks.
"""

import numpy as np

from bcp.algorithms.search import Search
from bcp.instance import Order


def consecutive_ones_order(search: Search) -> Order | None:
    m = search.instance.m
    packed = np.packbits(search.instance.matrix.T, axis=1, bitorder="little")
    unplaced = sorted({int.from_bytes(column.tobytes(), "little") for column in packed} - {0})
    groups = []
    while unplaced:
        group = _arrange_group(unplaced, search)
        if group is None:
            return None
        groups.append(group)

    # The widest groups come first, so that each later one lies within one part.
    parts = [2**m - 1]
    for group in sorted(groups, key=lambda group: (-sum(group).bit_count(), len(group))):
        rows = sum(group)
        host = next(index for index, part in enumerate(parts) if part & rows)
        parts[host : host + 1] = filter(None, [*group, parts[host] & ~rows])
    return np.array([row for part in parts for row in _members(part)], dtype=np.int16)


def _arrange_group(unplaced: list[int], search: Search) -> list[int] | None:
    """Take one group of overlapping stations out of `unplaced`, and order its rows as far as they demand."""
    queue = [unplaced.pop()]
    parts: list[int] | None = queue.copy()
    for station in queue:
        overlapping = {other for other in unplaced if station & other not in (0, station, other)}
        unplaced[:] = (other for other in unplaced if other not in overlapping)
        for other in sorted(overlapping):
            if parts is None or search.must_stop():
                return None
            parts = _refine(parts, other)
            queue.append(other)
    return parts


def _refine(parts: list[int], station: int) -> list[int] | None:
    """Split and extend `parts` so that the station's rows are consecutive."""
    new = station & ~sum(parts)
    for arranged in (parts, parts[::-1]):
        extended = [*arranged, new] if new else arranged
        touched = [index for index, part in enumerate(extended) if part & station]
        first = touched[0]
        last = touched[-1]
        if not any(part & ~station for part in extended[first + 1 : last]):
            inside = [part & station for part in extended[first : last + 1]]
            split = [extended[first] & ~station, *inside, extended[last] & ~station]
            return [*extended[:first], *filter(None, split), *extended[last + 1 :]]
    return None


def _members(rows: int) -> list[int]:
    members = []
    while rows:
        members.append((rows & -rows).bit_length() - 1)
        rows &= rows - 1
    return members
