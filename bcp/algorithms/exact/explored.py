"""The prefixes that have been explored. A new one is dropped if one of the same rows is no worse, whatever follows."""

from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from bcp.algorithms.exact.outlook import Outlook
from bcp.algorithms.exact.tree import Tree, profile_at
from bcp.compilation import helper, inline
from bcp.evaluation.tables import Tables, infinity
from bcp.evaluation.vectors import Pointer, greatest, least, pointer, total, where_equal

MEMORY_BYTES = 256 * 2**20
_RIVALS = 64  # explored prefixes that a new one is compared with
# Comparing is slow, so it is first tried on a sample: one set of rows in 31. At a depth where it drops at least half of
# the sample's prefixes, it is used on all.
_SAMPLE = 31
_ENTRIES, _VECTORS = range(2)
_NEXT, _ROWS, _LAST, _SUPPLIED, _START = range(5)

Element = TypeVar("Element", bound=np.generic)


class Explored(NamedTuple):
    """Profiles of explored prefixes, in hash chains by set of rows. Once full, it takes no more."""

    heads: NDArray[np.int32]
    entries: NDArray[np.int64]
    profiles: NDArray[np.void]
    wanted: NDArray[np.void]
    used: NDArray[np.int64]  # how much of `entries` and of `profiles` is filled
    sample: NDArray[np.int64]  # by depth: how many of the sample's prefixes were new, and how many were not


@inline
def _set_wanted(tables: Tables, tree: Tree, explored: Explored, depth: int) -> None:
    """Copy the profile at `depth` into `wanted`, without the entries that no cheapest cover would use.

    Those are the ones that cost as much as finishing the station with single cards.
    """
    width = tables.m + 1 - depth
    never = infinity(tables)
    counts = pointer(tree.constants)
    singles = pointer(tree.constants) + 2 * (tables.m + 1)
    for block in range(tables.blocks):
        profile = profile_at(tables, tree, depth, block) + depth
        wanted = pointer(explored.wanted) + block * width
        pending = pointer(tree.pending)[depth * tables.blocks + block]
        all_singles = wanted[0] = profile[0]
        for count in range(1, width):
            all_singles = where_equal(pending, counts[count], least(never, profile[0] + singles[count]), all_singles)
        for extra in range(1, width):
            cost = profile[extra]
            wanted[extra] = where_equal(least(cost, all_singles), all_singles, never + never, cost)


@inline
def _no_worse(tables: Tables, rival: Pointer, wanted: Pointer, width: int) -> bool:
    """Whether the rival is as cheap even if each station ends up using the entry where it fares worst."""
    excess = 0
    offset = infinity(tables)
    for start in range(0, tables.blocks * width, width):
        worst = rival[start] - wanted[start]
        for extra in range(start + 1, start + width):
            worst = greatest(worst, rival[extra] - wanted[extra])
        excess += total(worst + offset) - total(offset)
    return excess <= 0


@helper
def _is_new(tables: Tables, tree: Tree, explored: Explored, depth: int, last: int) -> bool:
    """Whether no explored prefix dominates the one at `depth`, which is then recorded.

    `outlook.py` drops some first halves because of their low supply. A cheaper prefix with a lower supply might be
    dropped there, and then neither would be explored. So in the first half, only a prefix with the same `last` row and
    no lower supply may dominate. In the second half there is no such danger, and `last` is -1.
    """
    rows = tree.placed[depth]
    width = tables.m + 1 - depth
    entries = explored.entries
    bucket = (rows + (last + 1) * 40_503) % len(explored.heads)
    supplied = tree.supplied[depth] if last >= 0 else 0
    before = 0
    entry = int(explored.heads[bucket])
    for _ in range(_RIVALS):
        if not entry:
            break
        rival = pointer(explored.profiles) + entries[entry, _START]
        alike = entries[entry, _ROWS] == rows and entries[entry, _LAST] == last
        may_dominate = alike and entries[entry, _SUPPLIED] >= supplied
        if may_dominate and _no_worse(tables, rival, pointer(explored.wanted), width):
            if before:  # move it to the front: a prefix that dominated one is likely to dominate the next
                entries[before, _NEXT] = entries[entry, _NEXT]
                entries[entry, _NEXT] = explored.heads[bucket]
                explored.heads[bucket] = entry
            return False
        before = entry
        entry = entries[entry, _NEXT]

    entry = explored.used[_ENTRIES] + 1
    start = explored.used[_VECTORS]
    if entry < len(entries) and start + tables.blocks * width <= len(explored.profiles):
        entries[entry, _NEXT] = explored.heads[bucket]
        entries[entry, _ROWS] = rows
        entries[entry, _START] = start
        entries[entry, _LAST] = last
        entries[entry, _SUPPLIED] = supplied
        explored.heads[bucket] = explored.used[_ENTRIES] = entry
        explored.used[_VECTORS] += tables.blocks * width
        for block in range(tables.blocks):
            for extra in range(width):
                cost = profile_at(tables, tree, depth, block)[depth + extra]
                pointer(explored.profiles)[start + block * width + extra] = cost
    return True


@inline
def is_worth_exploring(tables: Tables, tree: Tree, outlook: Outlook, explored: Explored, depth: int) -> bool:
    """Tell whether the prefix at `depth` is not known to be dominated.

    A comparison with the explored prefixes takes as long as several visits, so it is made only where it pays.
    """
    charged = len(outlook.refunds) > 0
    sampled = tree.placed[depth] % _SAMPLE == 0
    most_are_new = explored.sample[depth, 1] < explored.sample[depth, 0]
    if charged and not sampled and most_are_new:
        return True
    is_in_first_half = tables.m - depth > outlook.half
    last = tree.order[depth - 1] if is_in_first_half else -1
    _set_wanted(tables, tree, explored, depth)
    new = _is_new(tables, tree, explored, depth, last)
    explored.sample[depth, 1 - new] += sampled
    return new


def _with_room(array: NDArray[Element], needed: int, most: int) -> NDArray[Element]:
    if len(array) >= min(needed, most):
        return array
    larger = np.empty((min(4 * needed, most), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def new_explored(tables: Tables) -> Explored:
    dtype = tables.vectors.dtype
    buckets = min(2**tables.m, 2**20 - 3)  # a prime spreads the sets well
    return Explored(
        heads=np.zeros(buckets, dtype=np.int32),
        entries=np.empty((1, 5), dtype=np.int64),
        profiles=np.empty(0, dtype),
        wanted=np.empty(tables.blocks * (tables.m + 1), dtype),
        used=np.zeros(2, dtype=np.int64),
        sample=np.zeros((tables.m, 2), dtype=np.int64),
    )


def with_room_for(explored: Explored, prefixes: int) -> Explored:
    entries = explored.used[_ENTRIES] + 1 + prefixes
    vectors = explored.used[_VECTORS] + prefixes * len(explored.wanted)
    return explored._replace(
        entries=_with_room(explored.entries, entries, MEMORY_BYTES // 256),
        profiles=_with_room(explored.profiles, vectors, MEMORY_BYTES // explored.profiles.itemsize),
    )
