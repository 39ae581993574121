"""Wilcoxon's signed-rank test on differences that are not zero.

scipy has the test, but its exact p does not allow for tied ranks, and it gives no interval.
"""

import math

import numpy as np
from numpy.typing import NDArray

ALPHA = 0.05
SMALL_SAMPLE = 50  # observations that differ; beyond, the usual approximations hold
Floats = NDArray[np.float64]


def _ranks_by_size(differences: Floats) -> Floats:
    sizes = np.abs(differences)
    ascending = np.sort(sizes)
    return (np.searchsorted(ascending, sizes, "left") + np.searchsorted(ascending, sizes, "right") + 1) / 2


def _chances(ranks: Floats) -> Floats:
    """At k: the chance that the ranks which get a plus add up to at most k / 2, if each sign is a coin's toss."""
    doubled = (2 * ranks).astype(int)  # so that shared ranks are whole
    patterns = np.zeros(doubled.sum() + 1)
    patterns[0] = 1
    for rank in doubled:
        patterns[rank:] = patterns[rank:] + patterns[:-rank]
    return np.asarray(patterns.cumsum() / patterns.sum())


def signed_rank_p(differences: Floats) -> float:
    """The two-sided p. It allows for tied ranks."""
    ranks = _ranks_by_size(differences)
    if len(differences) > SMALL_SAMPLE:
        return math.erfc(abs(ranks @ np.sign(differences)) / math.sqrt(2 * ranks @ ranks))
    lesser_sum = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    return float(min(1, 2 * _chances(ranks)[int(2 * lesser_sum)]))


def rank_biserial(differences: Floats) -> float:
    """The effect: 1 if all differences are positive, and -1 if all are negative."""
    ranks = _ranks_by_size(differences)
    return float(ranks @ np.sign(differences) / ranks.sum())
