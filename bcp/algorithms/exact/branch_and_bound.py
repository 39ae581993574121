"""Branch and bound over the prefixes of an order, depth first.

All that a prefix means for the rest of the order is its *profile*: for each station and each p at or beyond
its end, the cheapest cover of the prefix that also covers every position before p. A prefix is dropped if

- its bound, with each station's remaining demands straight after it, is no better than the best order;
- an explored prefix of the same rows has a profile that is no worse, whatever follows; or
- symmetry allows: equal rows come in index order, and row 0 is in the first half.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.algorithms.search import UNLIMITED, Search
from bcp.bounds.stations import tiling_costs
from bcp.compilation import helper, inline, kernel
from bcp.evaluation.tables import SINGLE, Tables, infinity, table
from bcp.evaluation.vectors import Pointer, greatest, least, pointer, total, where_equal
from bcp.instance import Order
from bcp.solution import Solution

MAX_ROWS = 62  # a set of rows is one machine word; proofs end far earlier
_MEMORY_BYTES = 256 * 2**20
_DEPTH, _BEST_COST, _ENTRIES, _VECTORS = range(4)
_NEXT, _ROWS, _START = range(3)


class Tree(NamedTuple):
    """The path being explored. Arrays of vectors are indexed by depth or row, then block, then position."""

    profiles: NDArray[np.void]
    demands: NDArray[np.void]  # by row
    pending: NDArray[np.void]  # by depth: each station's demands that are still to be placed
    constants: NDArray[np.void]  # k in every lane; then the cheapest tiling of k rows
    bounds: NDArray[np.int64]  # by depth and row: the bound of that child, until it is visited
    placed: NDArray[np.int64]  # by depth: the set of rows
    twin: NDArray[np.int64]  # by row: the equal rows that must come before it
    order: Order
    best: Order
    state: NDArray[np.int64]


class Explored(NamedTuple):
    """Profiles of explored prefixes, in hash chains by set of rows. Once full, it takes no more."""

    heads: NDArray[np.int32]
    entries: NDArray[np.int64]
    profiles: NDArray[np.void]
    wanted: NDArray[np.void]


@inline
def _profile(tables: Tables, tree: Tree, depth: int, block: int) -> Pointer:
    return pointer(tree.profiles) + (depth * tables.blocks + block) * (tables.m + 1)


@helper
def _append(tables: Tables, tree: Tree, depth: int, row: int) -> int:
    """Set the profile at depth + 1 to that with `row` appended, and return its bound."""
    m, bound = tables.m, 0
    counts, tilings = pointer(tree.constants), pointer(tree.constants) + (m + 1)
    pending = pointer(tree.pending) + depth * tables.blocks
    for block in range(tables.blocks):
        parent, child = _profile(tables, tree, depth, block), _profile(tables, tree, depth + 1, block)
        left = pending[block] - pointer(tree.demands)[row * tables.blocks + block]
        pending[tables.blocks + block] = left
        cover = least(parent[depth + 1], parent[depth] + table(tables, block, SINGLE)[row])
        cheapest = infinity(tables)
        for extra in range(m - depth):
            cost = least(parent[depth + 1 + extra], cover + tilings[extra])
            child[depth + 1 + extra] = cost
            cheapest = where_equal(greatest(left, counts[extra]), counts[extra], least(cheapest, cost), cheapest)
        bound += total(cheapest)
    return bound


@inline
def _set_wanted(tables: Tables, tree: Tree, explored: Explored, depth: int) -> None:
    """The profile at `depth`, less the entries that cost more than single cards for all that is left."""
    width, never = tables.m + 1 - depth, infinity(tables)
    for block in range(tables.blocks):
        profile, wanted = _profile(tables, tree, depth, block) + depth, pointer(explored.wanted) + block * width
        all_singles = wanted[0] = profile[0]
        for row in range(tables.m):
            if not tree.placed[depth] >> row & 1:
                all_singles = least(never, all_singles + table(tables, block, SINGLE)[row])
        for extra in range(1, width):
            cost = profile[extra]
            wanted[extra] = where_equal(least(cost, all_singles), all_singles, never + never, cost)


@inline
def _no_worse(tables: Tables, rival: Pointer, wanted: Pointer, width: int) -> bool:
    """Whether the rival is as cheap even if each station ends up using the entry where it fares worst."""
    excess, offset = 0, infinity(tables)
    for start in range(0, tables.blocks * width, width):
        worst = rival[start] - wanted[start]
        for extra in range(start + 1, start + width):
            worst = greatest(worst, rival[extra] - wanted[extra])
        excess += total(worst + offset) - total(offset)
    return excess <= 0


@helper
def _is_new(tables: Tables, tree: Tree, explored: Explored, depth: int) -> bool:
    """Whether no explored prefix dominates the one at `depth`, which is then recorded."""
    rows, width, entries = tree.placed[depth], tables.m + 1 - depth, explored.entries
    _set_wanted(tables, tree, explored, depth)
    bucket = rows % len(explored.heads)
    before, entry = 0, int(explored.heads[bucket])
    while entry:
        rival = pointer(explored.profiles) + entries[entry, _START]
        if entries[entry, _ROWS] == rows and _no_worse(tables, rival, pointer(explored.wanted), width):
            if before:  # a prefix that dominated one is likely to dominate the next
                entries[before, _NEXT], entries[entry, _NEXT] = entries[entry, _NEXT], explored.heads[bucket]
                explored.heads[bucket] = entry
            return False
        before, entry = entry, entries[entry, _NEXT]

    entry, start = tree.state[_ENTRIES] + 1, tree.state[_VECTORS]
    if entry < len(entries) and start + tables.blocks * width <= len(explored.profiles):
        entries[entry, _NEXT], entries[entry, _ROWS], entries[entry, _START] = explored.heads[bucket], rows, start
        explored.heads[bucket] = tree.state[_ENTRIES] = entry
        tree.state[_VECTORS] += tables.blocks * width
        for block in range(tables.blocks):
            for extra in range(width):
                cost = _profile(tables, tree, depth, block)[depth + extra]
                pointer(explored.profiles)[start + block * width + extra] = cost
    return True


@kernel
def _branch(tables: Tables, tree: Tree, depth: int) -> None:
    """Bound the children of the prefix at `depth` that symmetry leaves."""
    placed = tree.placed[depth]
    row_0_is_due = not placed & 1 and depth == (tables.m - 1) // 2
    for row in range(tables.m):
        allowed = not placed >> row & 1 and placed & tree.twin[row] == tree.twin[row] and not (row_0_is_due and row)
        tree.bounds[depth, row] = _append(tables, tree, depth, row) if allowed else UNLIMITED


@kernel
def _explore(tables: Tables, tree: Tree, explored: Explored, quota: int) -> int:
    """Visit up to `quota` prefixes, the most promising child first. At depth -1 the search is complete."""
    depth, visited = int(tree.state[_DEPTH]), 0
    while depth >= 0 and visited < quota:
        row = 0
        for other in range(1, tables.m):
            if tree.bounds[depth, other] < tree.bounds[depth, row]:
                row = other
        bound = tree.bounds[depth, row]
        if bound >= tree.state[_BEST_COST]:
            depth -= 1
            continue
        visited += 1
        tree.bounds[depth, row], tree.order[depth] = UNLIMITED, row
        tree.placed[depth + 1] = tree.placed[depth] | 1 << row
        if depth + 1 == tables.m:
            tree.state[_BEST_COST] = bound
            for p in range(tables.m):
                tree.best[p] = tree.order[p]
            continue
        _append(tables, tree, depth, row)
        if _is_new(tables, tree, explored, depth + 1):
            depth += 1
            _branch(tables, tree, depth)
    tree.state[_DEPTH] = depth
    return visited


def _new_tree(search: Search) -> Tree:
    instance, tables = search.instance, search.objective.tables
    m, blocks, dtype = instance.m, tables.blocks, tables.vectors.dtype
    tilings = tiling_costs(instance.prices.units, m)
    profiles, demands = np.zeros((m + 1, blocks, m + 1), dtype), np.zeros((m, blocks), dtype)
    pending, constants = np.zeros((m + 1, blocks), dtype), np.zeros((2, m + 1), dtype)
    profiles["lanes"][0] = tilings[:, None]
    demands["lanes"].reshape(m, -1)[:, : instance.n] = instance.matrix
    pending["lanes"][0] = demands["lanes"].sum(axis=0)
    constants["lanes"] = np.stack([np.arange(m + 1), tilings])[..., None]
    equal = (instance.matrix[:, None] == instance.matrix).all(axis=2)
    return Tree(
        profiles.ravel(),
        demands.ravel(),
        pending.ravel(),
        constants.ravel(),
        bounds=np.zeros((m, m), dtype=np.int64),
        placed=np.zeros(m + 1, dtype=np.int64),
        twin=np.tril(equal, -1) @ (1 << np.arange(m, dtype=np.int64)),
        order=search.best.order.copy(),
        best=search.best.order.copy(),
        state=np.array([0, search.best.cost, 0, 0], dtype=np.int64),
    )


def _with_room(array: NDArray[Any], needed: int, most: int) -> NDArray[Any]:
    if len(array) >= min(needed, most):
        return array
    larger = np.empty((min(4 * needed, most), *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def branch_and_bound(search: Search, evaluations: int | None = None) -> None:
    """Improve on `search.best` or prove it optimal. If stopped early, raise the lower bound as far as is known."""
    if search.solved or search.must_stop():
        return
    tables, tree = search.objective.tables, _new_tree(search)
    dtype, width = tables.vectors.dtype, tables.blocks * (tables.m + 1)
    heads = np.zeros(min(2**tables.m, 2**20 - 3), dtype=np.int32)  # the latter is a prime
    explored = Explored(heads, np.empty((1, 3), dtype=np.int64), np.empty(0, dtype), np.empty(width, dtype))
    quota = 1 + 500 // tables.blocks
    _branch(tables, tree, 0)
    last = search.evaluations + (evaluations or UNLIMITED)
    while tree.state[_DEPTH] >= 0 and search.evaluations < last and not search.solved and not search.must_stop():
        explored = explored._replace(
            entries=_with_room(explored.entries, tree.state[_ENTRIES] + 1 + quota, _MEMORY_BYTES // 256),
            profiles=_with_room(
                explored.profiles, tree.state[_VECTORS] + quota * width, _MEMORY_BYTES // dtype.itemsize
            ),
        )
        search.evaluations += _explore(tables, tree, explored, min(quota, search.evaluations_left))
        search.offer(Solution(int(tree.state[_BEST_COST]), tree.best.copy()))
    unexplored = tree.bounds[: tree.state[_DEPTH] + 1]
    search.lower_bound = max(search.lower_bound, int(unexplored.min(initial=search.best.cost)))
