"""The paper's Dev (%), for the reports and for the summary that a run shows meanwhile."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def percent_above(costs: Any, reference: Any) -> Any:
    """How far costs are above a reference, in percent, for arrays or pandas objects.

    A network with no demands costs 0, and is 0% above that.
    """
    return 100 * (costs - reference) / np.where(reference != 0, reference, 1)


def deviations(costs: NDArray[np.float64]) -> NDArray[np.float64]:
    """`costs` has a row for each instance. Returns how far each cost is above the least of its row, in percent."""
    best = costs.min(axis=1, keepdims=True)
    is_best = np.isclose(costs, best, rtol=1e-14, atol=0)  # the tolerance is for the rounding of means
    return np.where(is_best, 0.0, percent_above(costs, best))
