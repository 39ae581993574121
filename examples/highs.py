"""A mixed-integer model, solved by HiGHS through scipy. It is a program, and claims a lower bound.

    python highs.py INSTANCE SECONDS

One variable says that a wavelength is at a position, and another that a station has a card of some size that starts at
a position. A station's cards must not overlap, and must cover each position whose wavelength it needs.
"""

import sys
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp


def main(path: Path, seconds: float) -> None:
    header, *lines = path.read_text().splitlines()
    prices = [float(price) for price in header.split()[4:]]
    demands = np.array([line.split() for line in lines], dtype=int)
    m, n = demands.shape

    cards = [(start, 2**q, price) for q, price in enumerate(prices) for start in range(m - 2**q + 1)]
    covers = np.array([[start <= position < start + size for start, size, _ in cards] for position in range(m)])
    # The variables: m * m placements, wavelength by wavelength; then the cards, station by station.
    # Row `station * m + position` of these two matrices is about that station at that position.
    needed = sparse.kron(demands.T, sparse.eye(m))
    covered = sparse.kron(sparse.eye(n), covers.astype(int))
    once = sparse.vstack([sparse.kron(sparse.eye(m), np.ones((1, m))), sparse.kron(np.ones((1, m)), sparse.eye(m))])
    rules = [
        LinearConstraint(sparse.hstack([once, sparse.coo_array((2 * m, n * len(cards)))]), 1, 1),
        LinearConstraint(sparse.hstack([-needed, covered]), lb=0),
        LinearConstraint(sparse.hstack([sparse.coo_array((n * m, m * m)), covered]), ub=1),
    ]
    costs = np.concatenate([np.zeros(m * m), np.tile([price for *_, price in cards], n)])

    # The runner's clock has run since Python started, and so has this process's.
    options = {"time_limit": max(0.01, seconds - time.process_time()), "mip_rel_gap": 0}
    result = milp(costs, constraints=rules, integrality=np.ones(len(costs)), bounds=Bounds(0, 1), options=options)
    if result.x is not None:
        print("bound", result.mip_dual_bound)
        print("order", *result.x[: m * m].reshape(m, m).argmax(axis=0), flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]))
