"""How alike two rows are, which is what greedy orders and guided moves go by."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import kernel
from bcp.evaluation.vectors import bit_count

Likeness = Literal["g0", "g1", "g01"]


@kernel
def _count_shared(rows: NDArray[np.int64], shared: NDArray[np.int16]) -> None:
    for a in range(len(rows)):
        for b in range(a + 1):
            count = 0
            for word in range(rows.shape[1]):
                count += bit_count(rows[a, word] & rows[b, word])
            shared[a, b] = shared[b, a] = count


def shared_demands(matrix: NDArray[np.uint8]) -> NDArray[np.int16]:
    """Count, for each pair of rows, the stations that need both. Row m is one with no demands."""
    m, n = matrix.shape
    bits = np.zeros((m + 1, -(-n // 64) * 8), dtype=np.uint8)
    shared = np.empty((m + 1, m + 1), dtype=np.int16)
    bits[:m, : -(-n // 8)] = np.packbits(matrix, axis=1)
    _count_shared(bits.view(np.int64), shared)
    return shared


def similarity(shared: NDArray[np.int16], stations: int, likeness: Likeness) -> NDArray[np.int16]:
    """Count, for each pair of rows, the stations that need both (g1), neither (g0), or either of the two (g01)."""
    if likeness == "g1":
        return shared
    demands = shared.diagonal().copy()
    neither: NDArray[np.int16] = stations - demands[:, None] - demands + shared
    return neither if likeness == "g0" else neither + shared


def rank_rows(scores: NDArray[np.int16]) -> NDArray[np.int16]:
    """List, for each row, all rows from the most similar down; of equals, the highest index first."""
    return np.argsort(scores, axis=1, kind="stable")[:, ::-1].astype(np.int16, order="C")
