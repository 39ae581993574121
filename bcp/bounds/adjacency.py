"""Good charges for `relaxation.py` from one linear programme, which looks only at rows that are neighbours.

A well-filled card forces demands to be neighbours: 3 demands under a card of 4 make at least one such pair, and t under
a card of s make 2 t - s - 1. In the programme, each station buys cards and needs their pairs. One path through all the
rows, which may be fractional, has to provide them. The dual value of a station's constraint is its charge.
"""

import numpy as np

from bcp.bounds.relaxation import MAX_ROWS, Integers, Multipliers, Relaxation
from bcp.instance import Instance

NEIGHBOURS = (2,)
QUICK_SECONDS = 0.5  # what the bound may take where no limit says


def expected_seconds(instance: Instance) -> float:
    """For `adjacency_bound`, on one core of a laptop. By size alone, so that a seed repeats what is skipped."""
    m, n = instance.m, instance.n
    return 0.006 + 1e-8 * m**2 * (m + 4 * n) * (n + 60) ** 0.5 if 2 <= m <= MAX_ROWS else np.inf


def adjacency_bound(instance: Instance, seconds: float | None = None) -> int:
    """In whole price units; 0 if the time runs out."""
    relaxation = Relaxation(instance, NEIGHBOURS)
    multipliers = _dual_solution(relaxation, seconds)
    return relaxation.bound(multipliers)[0] if multipliers else 0


def _hulls(relaxation: Relaxation, counts: Integers) -> dict[int, list[tuple[float, float]]]:
    """A station's trade-off between needing few pairs and paying little, by its number of demands.

    Draw each set of cards as a point (pairs, price). Only the corners of the lower convex hull matter. Start with its
    two ends. Set the charge so that two known corners cost the same, and ask for the cheapest cards: if those lie
    between the two, they are a new corner.
    """
    ends = [zip(*relaxation.cheapest_cards(counts, np.full(len(counts), charge)), strict=True) for charge in (2.0, 0.0)]
    edges = list(zip(counts.tolist(), *ends, strict=True))
    corners = {count: [few, many] for count, few, many in edges}
    while edges := [(count, few, many) for count, few, many in edges if many[0] - few[0] > 1]:
        charges = np.array([(few[1] - many[1]) / (many[0] - few[0]) for _, few, many in edges])
        found = zip(*relaxation.cheapest_cards(np.array([edge[0] for edge in edges]), charges), strict=True)
        split, edges = zip(edges, found, strict=True), []
        for (count, few, many), corner in split:
            if few[0] < corner[0] < many[0]:
                corners[count].append(corner)
                edges += [(count, few, corner), (count, corner, many)]
    return corners


def _dual_solution(relaxation: Relaxation, seconds: float | None) -> Multipliers | None:
    from scipy import optimize, sparse  # slow to import, and most searches need no bound

    instance = relaxation.instance
    m, n, demands = instance.m, instance.n, instance.matrix.sum(axis=0, dtype=np.int64)
    hulls = _hulls(relaxation, np.unique(demands))
    station, pairs, prices = np.transpose([(j, *corner) for j in range(n) for corner in hulls[demands[j]]])
    a, b = np.triu_indices(m + 1, 1)  # row m has no demands, and closes the path into a cycle
    matrix = np.vstack([instance.matrix, np.zeros(n, dtype=np.uint8)])
    paired, sharing = np.nonzero(matrix[a] & matrix[b])
    # A variable for each two rows, and one for each corner of a station's hull.
    edges, corners, station = np.arange(len(a)), len(a) + np.arange(len(pairs)), station.astype(np.int64)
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
    return Multipliers(-solved.ineqlin.marginals[:, None], np.zeros((n, m)), -solved.eqlin.marginals[:m, None])
