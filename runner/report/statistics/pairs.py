"""Wilcoxon's test for each pair of algorithms, with Holm's correction for the number of pairs."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from runner.report.statistics.sample import DIGITS, FEWEST_INSTANCES, MOST_PAIRED, Sample
from runner.report.statistics.signed_ranks import (
    ALPHA,
    confidence_interval,
    least_p,
    rank_biserial,
    signed_rank_p,
    typical_difference,
)


class Verdict(Enum):
    DIFFERENT = auto()
    NOT_SIGNIFICANT = auto()
    IDENTICAL = auto()
    CANCELLING = auto()  # the wins and losses cancel within each matrix
    TOO_FEW = auto()  # observations differ for any test
    TOO_FEW_FOR_HOLM = auto()  # even winning on all of them would not be significant among so many tests


@dataclass
class PairTest:
    """Wins and ties count observations. The effect and the difference are positive if `a` has the lower costs."""

    a: str
    b: str
    a_wins: int
    ties: int
    b_wins: int
    p: float = math.nan
    p_holm: float = math.nan
    effect: float = math.nan
    verdict: Verdict = Verdict.TOO_FEW
    difference: float = math.nan  # in percent of the lower cost
    low: float = math.nan  # the ends of its confidence interval
    high: float = math.nan

    @property
    def differing(self) -> int:
        return self.a_wins + self.b_wins

    @property
    def has_p(self) -> bool:
        return not math.isnan(self.p)

    @property
    def winner(self) -> str:
        return self.a if self.effect > 0 else self.b

    @property
    def is_decided(self) -> bool:
        """Whether the test was made, and could have come out either way."""
        return self.verdict in (Verdict.DIFFERENT, Verdict.NOT_SIGNIFICANT)


def holm(p_values: NDArray[np.float64]) -> NDArray[np.float64]:
    ascending = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[ascending] = np.maximum.accumulate(p_values[ascending] * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1)


def pair_tests(sample: Sample, control: str | None = None) -> list[PairTest]:
    """Test the control against each other algorithm. Without one, test all pairs, or none if they are too many."""
    if control is not None:
        tests = [_test(sample, control, other) for other in sample.algorithms if other != control]
    elif len(sample.algorithms) <= MOST_PAIRED:
        tests = [_test(sample, a, b) for a, b in combinations(sample.algorithms, 2)]
    else:
        return []
    made = [test for test in tests if test.has_p]
    corrected = holm(np.array([test.p for test in made]))
    if_all_were_one_sided = holm(np.array([least_p(test.differing) for test in made]))
    for test, p_holm, least_p_holm in zip(made, corrected, if_all_were_one_sided, strict=True):
        test.p_holm = p_holm
        if p_holm < ALPHA:
            test.verdict = Verdict.DIFFERENT
        elif least_p_holm >= ALPHA or test.a_wins == 0 or test.b_wins == 0:
            test.verdict = Verdict.TOO_FEW_FOR_HOLM
    return tests


def _test(sample: Sample, a: str, b: str) -> PairTest:
    """Test one pair. No third algorithm has a part in this."""
    deviation = sample.deviations([a, b])
    lead = (deviation.by_matrix[:, 1] - deviation.by_matrix[:, 0]).round(DIGITS)
    differing = lead[lead != 0]
    test = PairTest(a, b, (lead > 0).sum(), (lead == 0).sum(), (lead < 0).sum())
    if len(differing):
        test.difference = typical_difference(differing)
    elif len(lead):
        test.difference = 0.0
        test.verdict = Verdict.CANCELLING if deviation.by_instance.any() else Verdict.IDENTICAL
    if len(differing) >= FEWEST_INSTANCES:
        test.verdict = Verdict.NOT_SIGNIFICANT
        test.p = signed_rank_p(differing)
        test.effect = rank_biserial(differing)
        test.low, test.high = confidence_interval(differing)
    return test
