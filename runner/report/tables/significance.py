"""Whether algorithms differ.

The tests need independent observations. Results on one matrix at two prices go up and down together, so the instances
that share their demands are one observation, with the mean of their figures.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, permutations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcp.messages import counted, listed
from runner.report.statistics.signed_ranks import (
    ALPHA,
    SMALL_SAMPLE,
    confidence_interval,
    least_p,
    observations_needed,
    rank_biserial,
    signed_rank_p,
    typical_difference,
)
from runner.report.tables.table import Kind, Table
from runner.report.wording.names import MOST_NAMES
from runner.results.reading.deviation import deviations

# With five differences, even five of one sign give p = 0.0625.
FEWEST_INSTANCES = 6
MOST_PAIRED = 50  # algorithms of which all pairs are tested; they make 1,225 pairs
_MOST_EXACT_STEPS = 400_000  # of Friedman's exact test, which then takes a few tenths of a second
_PERMUTATIONS = 50_000  # in its place; at p = 0.05, the standard error is 0.001
_DIGITS = 12  # of a deviation; beyond them lies the rounding of means
_IDENTICAL = "identical on every instance"
_CANCELLING = "wins and losses cancel within each matrix"
NOT_SIGNIFICANT = "no significant difference"
_WILCOXON_NOTE = (
    "Each row is a two-sided Wilcoxon signed-rank test, without the ties, on the difference of the pair's average "
    f"costs in percent of the lower one. With p (Holm) under {ALPHA}, one algorithm is better. Effect is the "
    "rank-biserial correlation: 1 if A always wins, -1 if B does."
)
DIFFERENCE = "Difference (%)"
CI_LOW = "CI low"
CI_HIGH = "CI high"
_WILCOXON_KINDS: dict[str, Kind] = {
    "A": "text",
    "B": "text",
    "A wins": "count",
    "Ties": "count",
    "B wins": "count",
    "p": "p",
    "p (Holm)": "p",
    "Effect": "percent",
    "Verdict": "text",
    DIFFERENCE: "difference",
    CI_LOW: "difference",
    CI_HIGH: "difference",
}
_INTERVAL_NOTE = (
    "Difference is the Hodges-Lehmann estimate of that percentage, without the ties; it is positive if A has the lower "
    f"costs. Its {1 - ALPHA:.0%} confidence interval (CI) is not corrected for the number of pairs: it leaves out 0 "
    f"exactly if p, not p (Holm), is under {ALPHA}."
)


class Deviations(NamedTuple):
    """Deviations in percent, with a column for each algorithm."""

    by_instance: NDArray[np.float64]
    by_matrix: NDArray[np.float64]


@dataclass(frozen=True)
class Sample:
    """What the tests are made on."""

    cost: pd.DataFrame  # averages, with a row for each instance and a column for each algorithm
    matrix_of: Mapping[str, str] = field(default_factory=dict)  # an instance that is not listed is its own matrix
    incomparable: Mapping[str, list[str]] = field(default_factory=dict)  # by algorithm: where it solved another problem

    @property
    def algorithms(self) -> list[str]:
        return list(self.cost.columns)

    @cached_property
    def _costs(self) -> NDArray[np.float64]:
        return np.asarray(self.cost.to_numpy(float))

    @cached_property
    def _matrices(self) -> NDArray[np.int64]:
        """The number of each instance's matrix."""
        return np.asarray(pd.factorize(pd.Series([self.matrix_of.get(name, name) for name in self.cost.index]))[0])

    def deviations(self, algorithms: list[str]) -> Deviations:
        """Percent above the best of just these algorithms, on the instances where they solved the same problem."""
        left_out = {name for algorithm in algorithms for name in self.incomparable.get(algorithm, ())}
        rows = np.flatnonzero(~self.cost.index.isin(left_out)) if left_out else np.arange(len(self.cost))
        columns = [self.cost.columns.get_loc(algorithm) for algorithm in algorithms]
        by_instance = deviations(self._costs[np.ix_(rows, columns)])
        return Deviations(by_instance, self.by_matrix(by_instance, rows))

    def by_matrix(
        self, values: NDArray[np.float64], rows: NDArray[np.int64] | slice = slice(None)
    ) -> NDArray[np.float64]:
        """The means for each observation. `values` has a row for each of these rows of `cost`."""
        _, matrices, counts = np.unique(self._matrices[rows], return_inverse=True, return_counts=True)
        sums = np.zeros((len(counts), values.shape[1]))
        np.add.at(sums, matrices, values)
        return np.asarray(sums / counts[:, None])

    @property
    def notes(self) -> list[str]:
        instances = len(self.cost)
        matrices = len({self.matrix_of.get(name, name) for name in self.cost.index})
        if matrices == instances:
            return []
        return [
            "Instances with the same demands count as one observation, with the mean of their figures: these "
            f"{instances:,} instances are {counted(matrices, 'observation')}. A win and a loss within one may cancel."
        ]


def holm(p_values: NDArray[np.float64]) -> NDArray[np.float64]:
    ascending = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[ascending] = np.maximum.accumulate(p_values[ascending] * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1)


def wilcoxon_table(title: str, sample: Sample, control: str | None = None) -> Table:
    """Test all pairs, or the control against each other algorithm."""
    if control is None and len(sample.algorithms) > MOST_PAIRED:
        return _too_many_pairs(title, len(sample.algorithms))
    if control is None:
        pairs = list(combinations(sample.algorithms, 2))
    else:
        pairs = [(control, other) for other in sample.algorithms if other != control]
    frame = pd.DataFrame([_compare(sample, a, b) for a, b in pairs])
    tested = frame["p"].notna()
    differing = frame["A wins"] + frame["B wins"]
    frame.loc[tested, "p (Holm)"] = holm(frame.loc[tested, "p"].to_numpy())
    hopeless = _hopeless(frame[tested])
    frame.loc[hopeless, "Verdict"] = [
        f"too few instances differ ({differing[row]}) for {tested.sum()} tests" for row in hopeless
    ]
    significant = frame["p (Holm)"] < ALPHA
    winner = frame["A"].where(frame["Effect"] > 0, frame["B"])
    frame.loc[significant, "Verdict"] = winner[significant] + " is better"

    which = "each pair of algorithms" if control is None else f"the control {control} and each other algorithm"
    caption = f"For {which}, how often each has the lower average cost, and whether that is chance."
    notes = [_WILCOXON_NOTE, _INTERVAL_NOTE, _holm_note(tested.sum(), len(pairs), control), *sample.notes]
    table = Table(title, frame, dict(_WILCOXON_KINDS), notes, caption=caption)
    if len(hopeless) == tested.sum():
        table.one_line = _why_no_test(frame, sample)
    others = len(sample.algorithms) - 1
    if len(hopeless) and control is None and others < tested.sum():
        advice = _control_advice(others)
        table.notes.append(advice)
        if table.one_line:
            table.one_line += f" {advice}"
    return table


def _too_many_pairs(title: str, algorithms: int) -> Table:
    reason = (
        f"none was made, as {algorithms:,} algorithms make {math.comb(algorithms, 2):,} pairs, and tests of so many "
        "mean nothing. To test one algorithm against the rest, name it with `--control LABEL`."
    )
    frame = pd.DataFrame(columns=list(_WILCOXON_KINDS))
    return Table(title, frame, dict(_WILCOXON_KINDS), [f"Of the tests, {reason}"], one_line=reason)


def _compare(sample: Sample, a: str, b: str) -> dict[str, object]:
    """Test one pair, and return its row of the table. No third algorithm has a part in this."""
    deviation = sample.deviations([a, b])
    lead = (deviation.by_matrix[:, 1] - deviation.by_matrix[:, 0]).round(_DIGITS)
    differing = lead[lead != 0]
    p_value = effect = difference = low = high = np.nan
    if len(lead):
        difference = typical_difference(differing) if len(differing) else 0.0
    if len(lead) and not len(differing):
        verdict = _CANCELLING if deviation.by_instance.any() else _IDENTICAL
    elif len(differing) < FEWEST_INSTANCES:
        verdict = f"too few instances differ to test ({len(differing)}; {FEWEST_INSTANCES} are needed)"
    else:
        verdict = NOT_SIGNIFICANT
        p_value = signed_rank_p(differing)
        effect = rank_biserial(differing)
        low, high = confidence_interval(differing)
    tally = {"A wins": (lead > 0).sum(), "Ties": (lead == 0).sum(), "B wins": (lead < 0).sum()}
    test = {"p": p_value, "p (Holm)": np.nan, "Effect": effect, "Verdict": verdict}
    return {"A": a, "B": b, **tally, **test, DIFFERENCE: difference, CI_LOW: low, CI_HIGH: high}


def _hopeless(tests: pd.DataFrame) -> pd.Index:
    """The rows that Holm's correction would leave above ALPHA even if one algorithm had won throughout."""
    even_if_all_were_one_sided = holm(least_p((tests["A wins"] + tests["B wins"]).to_numpy())) >= ALPHA
    is_one_sided = (tests["A wins"] == 0) | (tests["B wins"] == 0)
    return tests.index[even_if_all_were_one_sided | (is_one_sided & (tests["p (Holm)"] >= ALPHA))]


def _holm_note(tested: int, pairs: int, control: str | None) -> str:
    scope = "" if control is None else f"Only pairs with the control {control} are tested. "
    return (
        f"{scope}A pair has a p only if it differs on at least {FEWEST_INSTANCES} observations. Holm's correction "
        f"counts those pairs: {tested} of the {pairs} in this table."
    )


def _why_no_test(frame: pd.DataFrame, sample: Sample) -> str:
    if (frame["Verdict"] == _IDENTICAL).all():
        return f"none was made, as the average costs are {_IDENTICAL}."
    if frame["Verdict"].isin([_IDENTICAL, _CANCELLING]).all():
        return f"none was made, as {_CANCELLING}."
    most = (frame["A wins"] + frame["B wins"]).max()
    reason = f"none could be made, as too few instances differ (at most {most}; a test needs {FEWEST_INSTANCES})."
    if len(frame) > 1:
        reason += f" With its {len(frame)} tests, this comparison needs at least {observations_needed(len(frame))}."
    return f"{reason} Instances with the same demands count as one." if sample.notes else reason


def _control_advice(others: int) -> str:
    needed = observations_needed(others)
    return (
        f"To ask only whether one algorithm beats the rest, name it with `--control LABEL`: that makes {others} "
        f"tests, for which {needed} instances can be enough."
    )


def pairs_alike(wilcoxon: Table) -> set[frozenset[str]]:
    """The pairs that were tested and not told apart, or that are identical."""
    return _pairs(wilcoxon.frame[wilcoxon.frame["Verdict"].isin([NOT_SIGNIFICANT, _IDENTICAL])])


def pairs_told_apart(wilcoxon: Table) -> set[frozenset[str]]:
    return _pairs(wilcoxon.frame[wilcoxon.frame["p (Holm)"] < ALPHA])


def _pairs(rows: pd.DataFrame) -> set[frozenset[str]]:
    return set(map(frozenset, zip(rows["A"], rows["B"], strict=True)))


def ranks_by_matrix(sample: Sample) -> pd.DataFrame:
    """Rank the algorithms on each matrix. The best has rank 1."""
    by_matrix = sample.deviations(sample.algorithms).by_matrix
    return pd.DataFrame(by_matrix.round(_DIGITS), columns=sample.algorithms).rank(axis=1)


def friedman_table(title: str, sample: Sample) -> Table:
    ranks = ranks_by_matrix(sample)
    means = ranks.mean()
    differing = ranks[ranks.nunique(axis=1) > 1]
    if len(ranks) and differing.empty:
        cancelling = sample.deviations(sample.algorithms).by_instance.any()
        reason = _CANCELLING.capitalize() if cancelling else "The algorithms tie on every instance"
        note = f"{reason}, so there is nothing to test."
    elif len(differing) < FEWEST_INSTANCES:
        note = f"Too few instances for Friedman's test (they differ on {len(differing)}; it needs {FEWEST_INSTANCES})."
    else:
        note = _friedman_note(differing.to_numpy())
    frame = pd.DataFrame({"Algorithm": means.index, "Mean rank": means.to_numpy()})
    best = {(int(row), "Mean rank") for row in np.flatnonzero(means == means.min())}
    caption = "On each matrix of demands, the algorithm whose average costs deviate least has rank 1."
    table = Table(title, frame, {"Mean rank": "mean"}, [note, *sample.notes], best, caption=caption)
    if len(differing) < FEWEST_INSTANCES:
        shown = means.sort_values(kind="stable") if len(means) > MOST_NAMES else means
        names = listed([f"{name} {rank:.2f}" for name, rank in shown.items()], MOST_NAMES) if len(ranks) else "none"
        table.one_line = f"{names}. {note}"
    return table


def _friedman_note(ranks: NDArray[np.float64]) -> str:
    """`ranks` has a row for each observation on which the algorithms differ."""
    algorithms = ranks.shape[1]
    centred = (2 * ranks).astype(np.int64) - (algorithms + 1)  # doubled, so that shared ranks are whole
    statistic = (algorithms - 1) * _spread(centred.sum(axis=0)) / (centred**2).sum()
    p = _friedman_p(centred, statistic)
    p_text = f"p < {p.resolution:.0e}" if p.value < p.resolution else f"p = {p.value:.2g}"
    verdict = "the algorithms differ" if p.value < ALPHA else NOT_SIGNIFICANT
    return f"Friedman's test: chi-squared = {statistic:.2f}, {p_text}; {verdict}. This p is {p.method}."


class _PValue(NamedTuple):
    value: float
    resolution: float  # the method cannot tell smaller values apart
    method: str


def _friedman_p(centred: NDArray[np.int64], statistic: float) -> _PValue:
    observations, algorithms = centred.shape
    if observations > SMALL_SAMPLE or algorithms > MOST_PAIRED:  # the approximation holds for many of either
        from scipy import special  # only here, as it adds a sixth to the time of a small report

        return _PValue(special.chdtrc(algorithms - 1, statistic), 1e-300, "from the chi-squared distribution")
    exact = exact_friedman_p(centred)
    if exact is not None:
        return _PValue(exact, 0, "exact")
    return _PValue(permuted_friedman_p(centred), 2 / _PERMUTATIONS, f"from {_PERMUTATIONS:,} seeded permutations")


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
    sums = np.zeros((_PERMUTATIONS, centred.shape[1]), np.int64)
    for row in sorted(np.sort(centred).tolist()):
        sums += rng.permuted(np.tile(row, (_PERMUTATIONS, 1)), axis=1)
    as_extreme = (_spread(sums) >= _spread(centred.sum(axis=0))).sum()
    return float((as_extreme + 1) / (_PERMUTATIONS + 1))
