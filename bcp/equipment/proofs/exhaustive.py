"""A branch and bound that fills the grid channel by channel.

A branch ends once its cards so far, and what each station alone would pay for its other demands, reach the best cost;
or once it moves too many wavelengths.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import inline, kernel
from bcp.equipment.inputs.problem import Problem
from bcp.equipment.proofs.alone import costs_from_each_boundary
from bcp.instance import Order

Integers = NDArray[np.int64]
_WORK_A_SLICE = 10**6
_DEPTH, _BEST_COST = range(2)


class _Tree(NamedTuple):
    """Rows with the same demands, and the same home if moves count, are of one *kind*.

    Each pinned row is a kind of its own, after the free ones.
    """

    needs: Integers  # by kind and station
    unplaced: Integers  # by kind
    home: Integers  # by kind, see `Problem.homes`; -1 if its moves do not count
    group: Integers  # by position
    group_end: Integers  # by group: its last position
    most_moves: int  # -1 for no limit
    moves: Integers  # by boundary: those of the rows before it
    allowed: Integers  # by position: the first kind, and the one after the last
    not_before: Integers  # by position, see `_mirror_positions`
    singles: Integers
    bands: Integers  # first, end and price
    bands_at: Integers  # the bands over each position, one position after the other
    bands_before: Integers  # by position: where its own begin in `bands_at`
    rest: Integers  # by boundary and number of demands after it
    prefix: Integers  # by boundary and station
    demands_after: Integers
    kinds: Integers  # by position: the branch being explored; -1 where none is yet
    best: Integers
    state: Integers


def search_all_orders(
    problem: Problem, cost: int, max_moves: int | None, work: float, must_stop: Callable[[], bool]
) -> tuple[bool, Order | None]:
    """Returns whether it has ended within this much work, and the best order that it found under `cost`."""
    tree, rows_by_kind = _new_tree(problem, cost, max_moves)
    work_a_node = 20 + problem.instance.n * (2 + len(tree.bands_at) // problem.channels)
    _explore(tree, 0)  # compiles, even if there is no work
    while tree.state[_DEPTH] >= 0 and work > 0 and not must_stop():
        _explore(tree, _WORK_A_SLICE // work_a_node + 1)
        work -= _WORK_A_SLICE
    found = tree.state[_BEST_COST] < cost
    order = np.array([rows_by_kind[kind].pop() for kind in tree.best], dtype=np.int16) if found else None
    return bool(tree.state[_DEPTH] < 0), order


def _new_tree(problem: Problem, cost: int, max_moves: int | None) -> tuple[_Tree, list[list[int]]]:
    channels = problem.channels
    twins = dict[object, list[int]]()
    groups = problem.groups()
    homes = np.full(channels, -1) if max_moves is None else problem.homes()
    for row in np.argsort(-problem.needs.sum(axis=1), kind="stable").tolist():
        if row not in problem.pins:
            twins.setdefault((problem.needs[row].tobytes(), homes[row]), []).append(row)
    rows_by_kind = [*twins.values(), *([row] for row in problem.pins)]
    allowed = np.tile([0, len(twins)], (channels, 1))
    for kind, position in enumerate(problem.pins.values(), start=len(twins)):
        allowed[position] = kind, kind + 1
    over = [[k for k, band in enumerate(problem.wide) if band.first <= p < band.end] for p in range(channels)]
    tree = _Tree(
        needs=problem.needs[[rows[0] for rows in rows_by_kind]].astype(np.int64),
        unplaced=np.array(list(map(len, rows_by_kind))),
        home=homes[[rows[0] for rows in rows_by_kind]],
        group=np.array(groups),
        group_end=np.array([channels - 1 - groups[::-1].index(group) for group in range(max(groups) + 1)]),
        most_moves=-1 if max_moves is None else max_moves,
        moves=np.zeros(channels + 1, dtype=np.int64),
        allowed=allowed,
        not_before=np.array(_mirror_positions(problem) if max_moves is None else _earlier_in_group(groups)),
        singles=np.array(problem.singles),
        bands=np.array([band[:3] for band in problem.wide], dtype=np.int64).reshape(-1, 3),
        bands_at=np.array([band for bands in over for band in bands], dtype=np.int64),
        bands_before=np.cumsum([0, *map(len, over)]),
        rest=costs_from_each_boundary(problem),
        prefix=np.zeros((channels + 1, problem.instance.n), dtype=np.int64),
        demands_after=np.tile(problem.needs.sum(axis=0), (channels + 1, 1)),
        kinds=np.full(channels, -1),
        best=np.full(channels, -1),
        state=np.array([0, cost]),
    )
    return tree, rows_by_kind


def _earlier_in_group(groups: list[int]) -> list[int]:
    """Stands in for `_mirror_positions` if moves count. Then only the order within a group does not matter."""
    return [p - 1 if p and groups[p - 1] == group else -1 for p, group in enumerate(groups)]


def _mirror_positions(problem: Problem) -> list[int]:
    """Returns for each position an earlier one whose kind it need not precede, or -1.

    Two neighbouring runs of channels under like cards may change places at no cost, so one of the two orders will do.
    """
    prices = {(band.first, band.end): band.price for band in problem.bands}

    def may_change_places(start: int, middle: int, stop: int) -> bool:
        for (first, end), price in prices.items():
            if end <= start or first >= stop or (first <= start and end >= stop):
                continue
            shift = middle - start if first < middle else start - middle
            within_one_run = start <= first < end <= middle or middle <= first < end <= stop
            if not within_one_run or prices.get((first + shift, end + shift)) != price:
                return False
        return not any(start <= position < stop for position in problem.pins.values())

    sizes = sorted({1, *(end - first for first, end in prices)})

    def mirror_of(position: int) -> int:
        for size in sizes:
            fits = size <= position <= problem.channels - size
            if fits and may_change_places(position - size, position, position + size):
                return position - size
        return -1

    return [mirror_of(position) for position in range(problem.channels)]


@inline
def _moves_too_many(tree: _Tree, position: int, kind: int) -> bool:
    """Whether the limit is passed by the rows placed away from home, and those left over though their home is full."""
    home = tree.home[kind]
    is_away = home >= 0 and home != tree.group[position]
    moves = tree.moves[position] + is_away
    tree.moves[position + 1] = moves
    if moves <= tree.most_moves:
        for other in range(len(tree.home)):
            if tree.home[other] >= 0 and tree.group_end[tree.home[other]] <= position:
                moves += tree.unplaced[other]
    return bool(moves > tree.most_moves)


@inline
def _place(tree: _Tree, position: int, kind: int) -> int:
    """Returns a bound for all orders that begin so; at the last position, the order's cost."""
    bound = 0
    after = position + 1
    for station in range(tree.needs.shape[1]):
        need = tree.needs[kind, station]
        demands = tree.demands_after[position, station] - need
        closed = tree.prefix[position, station] + need * tree.singles[position]  # no card reaches past this position
        spanning = 2**62
        for entry in range(tree.bands_before[position], tree.bands_before[after]):
            band = tree.bands_at[entry]
            end = tree.bands[band, 1]
            cost = tree.prefix[tree.bands[band, 0], station] + tree.bands[band, 2]
            if end == after:
                closed = min(closed, cost)
            else:
                spanning = min(spanning, cost + tree.rest[end, max(demands - (end - after), 0)])
        tree.prefix[after, station] = closed
        tree.demands_after[after, station] = demands
        bound += min(spanning, closed + tree.rest[after, demands])
    return bound


@kernel
def _explore(tree: _Tree, nodes: int) -> None:
    """Searches depth first, from where the last call stopped. The depth is -1 once all is explored."""
    position = tree.state[_DEPTH]
    kinds = tree.kinds
    while position >= 0 and nodes > 0:
        nodes -= 1
        kind = max(kinds[position] + 1, tree.allowed[position, 0])
        if kinds[position] >= 0:
            tree.unplaced[kinds[position]] += 1
        elif tree.not_before[position] >= 0:
            kind = kinds[tree.not_before[position]]
        while kind < tree.allowed[position, 1] and not tree.unplaced[kind]:
            kind += 1
        if kind == tree.allowed[position, 1]:
            kinds[position] = -1
            position -= 1
            continue
        kinds[position] = kind
        tree.unplaced[kind] -= 1
        if tree.most_moves >= 0 and _moves_too_many(tree, position, kind):
            continue
        bound = _place(tree, position, kind)
        if bound < tree.state[_BEST_COST] and position + 1 < len(kinds):
            position += 1
        elif bound < tree.state[_BEST_COST]:
            tree.state[_BEST_COST] = bound
            for p in range(len(kinds)):
                tree.best[p] = kinds[p]
    tree.state[_DEPTH] = position
