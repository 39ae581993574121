"""The path that the branch and bound is on.

A *prefix* is the first rows of an order. Its last card may reach beyond it, over rows that are not yet chosen. So for
each station we keep a *profile*: entry p is the cheapest set of cards that covers the prefix's demands, and every
position from the prefix's end up to p. The profile is all that the rest of the order needs to know of the prefix.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.algorithms.search import Search
from bcp.bounds.stations import tiling_costs
from bcp.compilation import inline
from bcp.evaluation.tables import Tables
from bcp.evaluation.vectors import Pointer, Vector, least, pointer, where_equal
from bcp.instance import Order

DEPTH, BEST_COST = range(2)


class Tree(NamedTuple):
    """The path being explored. Costs in vectors are in the outlook's units."""

    profiles: NDArray[np.void]  # by depth, block and position
    demands: NDArray[np.void]  # by row and block
    pending: NDArray[np.void]  # by depth and block: each station's demands that are still to be placed
    constants: NDArray[np.void]  # k in every lane; the cheapest tiling of k rows; k single cards
    bounds: NDArray[np.int64]  # by depth and row: the bound of that child, until it is visited
    placed: NDArray[np.int64]  # by depth: the set of rows
    supplied: NDArray[np.int64]  # by depth, see `outlook.py`
    twin: NDArray[np.int64]  # by row: the equal rows that must come before it
    order: Order
    best: Order
    state: NDArray[np.int64]


@inline
def profile_at(tables: Tables, tree: Tree, depth: int, block: int) -> Pointer:
    return pointer(tree.profiles) + (depth * tables.blocks + block) * (tables.m + 1)


@inline
def append(tables: Tables, tree: Tree, depth: int, block: int, demand: Vector) -> None:
    """Set one block's profile at depth + 1 to that with a row of these demands appended."""
    m = tables.m
    tilings = pointer(tree.constants) + (tables.m + 1)
    parent = profile_at(tables, tree, depth, block) + depth
    child = profile_at(tables, tree, depth + 1, block) + (depth + 1)
    pending = pointer(tree.pending) + (depth * tables.blocks + block)
    zero = tilings[0]
    pending[tables.blocks] = pending[0] - demand
    cover = least(parent[1], parent[0] + where_equal(demand, zero, zero, tilings[1]))
    for extra in range(m - depth):
        child[extra] = least(parent[1 + extra], cover + tilings[extra])


def new_tree(search: Search, scale: int) -> Tree:
    instance = search.instance
    tables = search.objective.tables
    m = instance.m
    blocks = tables.blocks
    dtype = tables.vectors.dtype
    tilings = scale * tiling_costs(instance.prices.units, m)
    counts = np.arange(m + 1)
    singles = np.minimum(counts * tilings[1], search.objective.layout.infinity)
    profiles = np.zeros((m + 1, blocks, m + 1), dtype)
    demands = np.zeros((m, blocks), dtype)
    pending = np.zeros((m + 1, blocks), dtype)
    constants = np.zeros((3, m + 1), dtype)
    profiles["lanes"][0] = tilings[:, None]
    demands["lanes"].reshape(m, -1)[:, : instance.n] = instance.matrix
    pending["lanes"][0] = demands["lanes"].sum(axis=0)
    constants["lanes"] = np.stack([counts, tilings, singles])[..., None]
    equal = (instance.matrix[:, None] == instance.matrix).all(axis=2)
    return Tree(
        profiles.ravel(),
        demands.ravel(),
        pending.ravel(),
        constants.ravel(),
        bounds=np.zeros((m, m), dtype=np.int64),
        placed=np.zeros(m + 1, dtype=np.int64),
        supplied=np.zeros(m + 1, dtype=np.int64),
        twin=np.tril(equal, -1) @ (1 << np.arange(m, dtype=np.int64)),
        order=search.best.order.copy(),
        best=search.best.order.copy(),
        state=np.array([0, search.best.cost], dtype=np.int64),
    )
