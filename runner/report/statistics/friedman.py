"""The ranks of several algorithms, and Friedman's test of whether they differ."""

import math
from itertools import permutations
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from runner.report.statistics.sample import DIGITS, MOST_PAIRED, Sample
from runner.report.statistics.signed_ranks import SMALL_SAMPLE

_MOST_EXACT_STEPS = 400_000  # of the exact test, which then takes a few tenths of a second
PERMUTATIONS = 50_000  # in its place; at p = 0.05, the standard error is 0.001


class FriedmanTest(NamedTuple):
    statistic: float
    p: float
    resolution: float  # the method cannot tell smaller values of p apart
    method: Literal["exact", "permutations", "chi-squared"]


def ranks_by_matrix(sample: Sample) -> pd.DataFrame:
    """Rank the algorithms on each matrix. The best has rank 1."""
    by_matrix = sample.deviations(sample.algorithms).by_matrix
    return pd.DataFrame(by_matrix.round(DIGITS), columns=sample.algorithms).rank(axis=1)


def friedman_test(ranks: NDArray[np.float64]) -> FriedmanTest:
    """`ranks` has a row for each observation on which the algorithms differ."""
    observations, algorithms = ranks.shape
    centred = (2 * ranks).astype(np.int64) - (algorithms + 1)  # doubled, so that shared ranks are whole
    statistic = (algorithms - 1) * _spread(centred.sum(axis=0)) / (centred**2).sum()
    if observations > SMALL_SAMPLE or algorithms > MOST_PAIRED:  # the approximation holds for many of either
        from scipy import special  # only here, as it adds a sixth to the time of a small report

        return FriedmanTest(statistic, special.chdtrc(algorithms - 1, statistic), 1e-300, "chi-squared")
    exact = exact_friedman_p(centred)
    if exact is not None:
        return FriedmanTest(statistic, exact, 0, "exact")
    return FriedmanTest(statistic, permuted_friedman_p(centred), 2 / PERMUTATIONS, "permutations")


def _spread(rank_sums: NDArray[np.int64]) -> Any:
    """Friedman's statistic, but for a factor that shuffling an observation's ranks does not change."""
    return (rank_sums**2).sum(axis=-1)


def exact_friedman_p(centred: NDArray[np.int64]) -> float | None:
    """The share of all ways to shuffle each row that spread the sums at least as far. None if they are too many.

    It adds one row at a time, and keeps the chance of each list of sums. The lists are sorted, since it does not
    matter which algorithm has which sum.
    """
    sums = np.sort(centred[:1])
    chances = np.ones(1)
    for done, row in enumerate(centred[1:], start=1):
        least_steps_left = (len(centred) - done) * len(sums) * math.factorial(len(row))
        if least_steps_left > _MOST_EXACT_STEPS:
            return None
        shuffles = np.array(list(set(permutations(row.tolist()))))
        outcomes = pd.DataFrame(np.sort((sums[:, None] + shuffles).reshape(-1, len(row))))
        outcomes["chance"] = chances.repeat(len(shuffles)) / len(shuffles)
        merged = outcomes.groupby(list(range(len(row))), as_index=False, sort=False).sum()
        chances = merged.pop("chance").to_numpy()
        sums = merged.to_numpy()
    return float(chances[_spread(sums) >= _spread(centred.sum(axis=0))].sum())


def permuted_friedman_p(centred: NDArray[np.int64]) -> float:
    """Estimate the exact p from random shuffles and the observed one. The same ranks in any order give the same p."""
    rng = np.random.default_rng(0)
    sums = np.zeros((PERMUTATIONS, centred.shape[1]), np.int64)
    for row in sorted(np.sort(centred).tolist()):
        sums += rng.permuted(np.tile(row, (PERMUTATIONS, 1)), axis=1)
    as_extreme = (_spread(sums) >= _spread(centred.sum(axis=0))).sum()
    return float((as_extreme + 1) / (PERMUTATIONS + 1))
