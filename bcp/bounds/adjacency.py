"""Good charges for `relaxation.py` from one linear programme, which looks only at rows that are neighbours.

A well-filled card forces demands to be neighbours: 3 demands under a card of 4 make at least one such pair, and t under
a card of s make 2 t - s - 1. In the programme, each station buys cards and needs their pairs. One path through all the
rows, which may be fractional, has to provide them. The dual value of a station's constraint is its charge.
"""

from typing import NamedTuple

import numpy as np

from bcp.bounds.relaxation import MAX_ROWS, Multipliers, Relaxation
from bcp.instance import Instance

NEIGHBOURS = (2,)
QUICK_SECONDS = 0.5  # what the bound may take where no limit says


def expected_seconds(instance: Instance) -> float:
    """Estimate the time of `adjacency_bound` on one core of a laptop.

    The estimate goes by size alone, so that a seed repeats what is skipped.
    """
    m, n = instance.matrix.shape
    if not 2 <= m <= MAX_ROWS:
        return np.inf
    return float(0.006 + 1e-8 * m**2 * (m + 4 * n) * (n + 60) ** 0.5)


def adjacency_bound(instance: Instance, seconds: float | None = None) -> int:
    """Return the bound in whole price units, or 0 if the time runs out."""
    relaxation = Relaxation(instance, NEIGHBOURS)
    multipliers = _dual_solution(relaxation, seconds)
    return relaxation.bound(multipliers)[0] if multipliers else 0


class _Cards(NamedTuple):
    """A station's set of cards."""

    pairs: float  # of neighbouring demands that the cards need
    price: float


class _Edge(NamedTuple):
    """Two known corners of a hull, between which there may be more."""

    demands: int
    few: _Cards
    many: _Cards


def _cheapest_cards(relaxation: Relaxation, demands: list[int], charges: list[float]) -> list[_Cards]:
    pairs, prices = relaxation.cheapest_cards(np.array(demands, dtype=np.int64), np.array(charges))
    return list(map(_Cards, pairs, prices))


def _hulls(relaxation: Relaxation, counts: list[int]) -> dict[int, list[_Cards]]:
    """Find a station's trade-off between needing few pairs and paying little, by its number of demands.

    Draw each set of cards as a point (pairs, price). Only the corners of the lower convex hull matter. Start with its
    two ends. Set the charge so that two known corners cost the same, and ask for the cheapest cards: if those lie
    between the two, they are a new corner.
    """
    fewest_pairs = _cheapest_cards(relaxation, counts, [2.0] * len(counts))
    lowest_price = _cheapest_cards(relaxation, counts, [0.0] * len(counts))
    edges = list(map(_Edge, counts, fewest_pairs, lowest_price))
    corners = {edge.demands: [edge.few, edge.many] for edge in edges}
    while True:
        open_edges = [edge for edge in edges if edge.many.pairs - edge.few.pairs > 1]
        if not open_edges:
            return corners
        charges = [(few.price - many.price) / (many.pairs - few.pairs) for _, few, many in open_edges]
        found = _cheapest_cards(relaxation, [edge.demands for edge in open_edges], charges)
        edges = []
        for (demands, few, many), corner in zip(open_edges, found, strict=True):
            if few.pairs < corner.pairs < many.pairs:
                corners[demands].append(corner)
                edges += [_Edge(demands, few, corner), _Edge(demands, corner, many)]


def _dual_solution(relaxation: Relaxation, seconds: float | None) -> Multipliers | None:
    from scipy import optimize, sparse  # slow to import, and most searches need no bound

    instance = relaxation.instance
    m = instance.m
    n = instance.n
    demands = instance.matrix.sum(axis=0, dtype=np.int64)
    hulls = _hulls(relaxation, np.unique(demands).tolist())
    station, pairs, prices = np.transpose([(j, *corner) for j in range(n) for corner in hulls[demands[j]]])
    a, b = np.triu_indices(m + 1, 1)  # row m has no demands, and closes the path into a cycle
    matrix = np.vstack([instance.matrix, np.zeros(n, dtype=np.uint8)])
    paired, sharing = np.nonzero(matrix[a] & matrix[b])
    # A variable for each two rows, and one for each corner of a station's hull.
    edges = np.arange(len(a))
    corners = len(a) + np.arange(len(pairs))
    station = station.astype(np.int64)
    blocks = [
        (sharing, paired, np.full(len(paired), -1.0)),  # each station gets from the path ...
        (station, corners, pairs),  # ... at least the pairs that its cards need
        (n + a, edges, np.ones(len(a))),  # each row has two neighbours
        (n + b, edges, np.ones(len(a))),
        (n + m + 1 + station, corners, np.ones(len(pairs))),  # each station's corners add up to one set of cards
    ]
    rows, columns, values = map(np.concatenate, zip(*blocks, strict=True))
    constraints = sparse.csr_array((values, (rows, columns)), shape=(2 * n + m + 1, len(a) + len(pairs)))
    solved = optimize.linprog(
        np.concatenate([np.zeros(len(a)), prices]),
        A_ub=constraints[:n],
        b_ub=np.zeros(n),
        A_eq=constraints[n:],
        b_eq=np.repeat([2, 1], [m + 1, n]),
        bounds=np.repeat([[0, 1], [0, np.inf]], [len(a), len(pairs)], axis=0),
        method="highs-ds",
        options={"presolve": False, "time_limit": float(seconds or np.inf)},
    )
    if not solved.success:
        return None
    return Multipliers(
        closeness=-solved.ineqlin.marginals[:, None],
        bare=np.zeros((n, m)),
        rows=-solved.eqlin.marginals[:m, None],
    )
