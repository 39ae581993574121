"""Branch and bound over the prefixes of an order, depth first.

A prefix is dropped if

- its bound, from the profile and the outlook for the remaining rows, is no better than the best order;
- an explored prefix of the same rows has a profile that is no worse, whatever follows; or
- symmetry allows: equal rows come in index order, and only one of an order and its reverse is tried (see
  `outlook.py`; failing that, the one with row 0 in its first half).
"""

from bcp.algorithms.exact.explored import MEMORY_BYTES, Explored, is_worth_exploring, new_explored, with_room_for
from bcp.algorithms.exact.outlook import Outlook, new_outlook, refund
from bcp.algorithms.exact.tree import BEST_COST, DEPTH, Tree, append, new_tree, profile_at
from bcp.algorithms.search import UNLIMITED, Search
from bcp.compilation import helper, inline, kernel
from bcp.evaluation.tables import Tables, infinity
from bcp.evaluation.vectors import Vector, least, pointer, total, where_equal
from bcp.solution import Solution

_MAX_ROWS = 62  # a set of rows is one machine word; proofs end far earlier


@inline
def _station_bounds(tables: Tables, tree: Tree, outlook: Outlook, depth: int, block: int, demand: int) -> Vector:
    """The least that each station pays in all, charges included, if the next row is a demand of it, or if it is not."""
    m = tables.m
    counts = pointer(tree.constants)
    append(tables, tree, depth, block, counts[demand])
    child = profile_at(tables, tree, depth + 1, block) + (depth + 1)
    pending = pointer(tree.pending)[(depth + 1) * tables.blocks + block]
    ahead = pointer(outlook.stations) + ((depth * 2 + demand) * tables.blocks + block) * m * m
    bounds = infinity(tables)
    for count in range(m - depth):
        cheapest = infinity(tables)
        for extra in range(m - depth):
            cheapest = least(cheapest, child[extra] + ahead[count * m + extra])
        bounds = where_equal(pending, counts[count], cheapest, bounds)
    return bounds


@inline
def _supplied(tree: Tree, outlook: Outlook, depth: int, row: int) -> int:
    """Return the supply of the prefix at `depth` with `row` appended."""
    row_before = tree.order[depth - 1] if depth else len(tree.order)
    return int(tree.supplied[depth] + outlook.supply[depth, row, row_before])


@helper
def _branch(tables: Tables, tree: Tree, outlook: Outlook, depth: int) -> None:
    """Bound the children of the prefix at `depth` that symmetry leaves."""
    m = tables.m
    placed = tree.placed[depth]
    bounds = tree.bounds[depth]
    zero = pointer(tree.constants)[0]
    row_0_is_due = outlook.half == m and not placed & 1 and depth == (m - 1) // 2
    rest = (1 << m) - 1 - placed
    for row in range(m):
        is_unplaced = (rest >> row) & 1
        follows_its_twins = (placed & tree.twin[row]) == tree.twin[row]
        allowed = is_unplaced and follows_its_twins and (row == 0 or not row_0_is_due)
        bounds[row] = -refund(outlook, row, rest, _supplied(tree, outlook, depth, row)) if allowed else UNLIMITED
    for block in range(tables.blocks):
        without = _station_bounds(tables, tree, outlook, depth, block, 0)
        with_demand = _station_bounds(tables, tree, outlook, depth, block, 1)
        for row in range(m):
            if bounds[row] < UNLIMITED:
                demand = pointer(tree.demands)[row * tables.blocks + block]
                bounds[row] += total(where_equal(demand, zero, without, with_demand))


@kernel
def _explore(tables: Tables, tree: Tree, outlook: Outlook, explored: Explored, quota: int) -> int:
    """Visit up to `quota` prefixes, the most promising child first. At depth -1 the search is complete."""
    depth = int(tree.state[DEPTH])
    visited = 0
    if not tree.placed[1]:  # the first call
        _branch(tables, tree, outlook, 0)
    while depth >= 0 and visited < quota:
        row = 0
        for other in range(1, tables.m):
            if tree.bounds[depth, other] < tree.bounds[depth, row]:
                row = other
        bound = tree.bounds[depth, row]
        if bound > (tree.state[BEST_COST] - 1) * outlook.scale:
            depth -= 1
            continue
        visited += 1
        tree.bounds[depth, row] = UNLIMITED
        tree.order[depth] = row
        tree.placed[depth + 1] = tree.placed[depth] | 1 << row
        tree.supplied[depth + 1] = _supplied(tree, outlook, depth, row)
        if depth + 1 == tables.m:
            tree.state[BEST_COST] = bound // outlook.scale
            for p in range(tables.m):
                tree.best[p] = tree.order[p]
            continue
        for block in range(tables.blocks):
            append(tables, tree, depth, block, pointer(tree.demands)[row * tables.blocks + block])
        if is_worth_exploring(tables, tree, outlook, explored, depth + 1):
            depth += 1
            _branch(tables, tree, outlook, depth)
    tree.state[DEPTH] = depth
    return visited


def within_reach(search: Search) -> bool:
    """Tell whether the branch and bound can hold this instance."""
    m = search.instance.m
    tables = search.objective.tables
    return 2 <= m <= _MAX_ROWS and 2 * m**3 * tables.blocks * tables.vectors.itemsize <= MEMORY_BYTES


def branch_and_bound(search: Search, evaluations: int | None = None) -> None:
    """Improve on `search.best` or prove it optimal. If stopped early, raise the lower bound as far as is known."""
    if search.solved or search.must_stop():
        return
    outlook = new_outlook(search)
    if outlook is None:
        return
    tables = search.objective.tables
    tree = new_tree(search, outlook.scale)
    explored = new_explored(tables)
    quota = 1 + 1_000_000 // (tables.blocks * tables.m**2)
    last = search.evaluations + (evaluations or UNLIMITED)
    while tree.state[DEPTH] >= 0 and search.evaluations < last and not search.solved and not search.must_stop():
        explored = with_room_for(explored, quota)
        search.evaluations += _explore(tables, tree, outlook, explored, min(quota, search.evaluations_left))
        search.offer(Solution(int(tree.state[BEST_COST]), tree.best.copy()))
    unexplored = tree.bounds[: tree.state[DEPTH] + 1].min(initial=search.best.cost * outlook.scale)
    search.lower_bound = max(search.lower_bound, -(-int(unexplored) // outlook.scale))
