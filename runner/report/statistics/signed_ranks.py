"""Wilcoxon's signed-rank test on differences that are not zero, with the estimate and the interval that go with it.

scipy has the test, but its exact p does not allow for tied ranks, and it gives no interval.
"""

import math
from itertools import count
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

ALPHA = 0.05
SMALL_SAMPLE = 50  # observations that differ; beyond, the usual approximations hold
Floats = NDArray[np.float64]


def least_p(differing: Any) -> Any:
    """The p of an algorithm that wins every one of so many observations, for a number or an array."""
    return 2.0 ** (1 - differing)


def observations_needed(tests: int) -> int:
    """The fewest with which one of so many tests can be significant after Holm's correction: 6 for one, 7 for three."""
    return next(differing for differing in count(1) if tests * least_p(differing) < ALPHA)


def _ranks_by_size(differences: Floats) -> Floats:
    sizes = np.abs(differences)
    ascending = np.sort(sizes)
    return (np.searchsorted(ascending, sizes, "left") + np.searchsorted(ascending, sizes, "right") + 1) / 2


def _chances(ranks: Floats) -> Floats:
    """Entry k is the chance that the ranks with a plus add up to at most k / 2, if each sign is a coin's toss."""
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


def _pair_means(differences: Floats) -> Floats:
    """The Walsh averages: the mean of every two differences, and each difference itself."""
    return np.concatenate([(first + differences[place:]) / 2 for place, first in enumerate(differences)])


def typical_difference(differences: Floats) -> float:
    """The estimate of Hodges and Lehmann: the shift after which the test sees no difference at all."""
    return float(np.median(_pair_means(differences)))


def confidence_interval(differences: Floats) -> tuple[float, float]:
    """The shifts that the test does not reject. It leaves out zero exactly if p is under ALPHA.

    The sum of the negative ranks is the number of Walsh averages below the shift. So the interval leaves out, at each
    end, as many of them as the largest sum that the test rejects. That takes six differences.
    """
    ranks = _ranks_by_size(differences)
    if len(differences) > SMALL_SAMPLE:
        reach = NormalDist().inv_cdf(1 - ALPHA / 2) * math.sqrt(ranks @ ranks)
        left_out = math.ceil((ranks.sum() - reach) / 2) - 1
    else:
        left_out = (np.count_nonzero(2 * _chances(ranks) < ALPHA) - 1) // 2
    means = np.sort(_pair_means(differences))
    low = float(means[left_out])
    high = float(means[-1 - left_out])
    # A win and a loss of the same size average to zero. If that is an end and the test rejects it, the end is open.
    if low == 0 and signed_rank_p(differences) < ALPHA:
        low = math.nextafter(0, 1)
    if high == 0 and signed_rank_p(differences) < ALPHA:
        high = math.nextafter(0, -1)
    return low, high
