"""Whether algorithms differ.

The tests need independent observations. Results on one matrix at two prices go up and down together, so the instances
that share their demands are one observation: the mean of their deviations.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from bcp.messages import counted
from runner.report.table import Kind, Table

ALPHA = 0.05
# With five differences, even five of one sign give p = 0.0625.
FEWEST_INSTANCES = 6
_MOST_FOR_EXACT_TEST = 50
_DIGITS = 12  # of a deviation; beyond them lies the rounding of means
_IDENTICAL = "identical on every instance"
_WILCOXON_NOTE = (
    "Each row is a two-sided Wilcoxon signed-rank test on the deviations of the average costs, without the ties. "
    f"p (Holm) allows for the number of tests; under {ALPHA}, one algorithm is better. Effect is the rank-biserial "
    "correlation: 1 if A always wins, -1 if B does."
)


@dataclass(frozen=True)
class Sample:
    """What the tests are made on."""

    deviation: pd.DataFrame  # a row for each instance, and a column for each algorithm
    matrix_of: Mapping[str, str] = field(default_factory=dict)  # an instance that is not listed is its own matrix
    incomparable: Mapping[str, list[str]] = field(default_factory=dict)  # by algorithm: where it solved another problem

    def observations(self, algorithms: list[str] | None = None) -> pd.DataFrame:
        """A row for each matrix on which these algorithms, by default all, solved the same problem."""
        deviation = self.deviation[algorithms] if algorithms else self.deviation
        deviation = deviation.drop(index=[name for label in deviation for name in self.incomparable.get(label, ())])
        matrices = np.array([self.matrix_of.get(name, name) for name in deviation.index])
        return deviation.groupby(matrices, sort=False).mean()

    @property
    def notes(self) -> list[str]:
        instances = len(self.deviation)
        matrices = len({self.matrix_of.get(name, name) for name in self.deviation.index})
        if matrices == instances:
            return []
        return [
            "Instances with the same demands count as one observation, with the mean of their deviations: these "
            f"{instances:,} instances are {counted(matrices, 'observation')}."
        ]


def holm(p_values: NDArray[np.float64]) -> NDArray[np.float64]:
    ascending = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[ascending] = np.maximum.accumulate(p_values[ascending] * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1)


def _ranks_by_size(differences: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.asarray(pd.Series(np.abs(differences)).rank())


def signed_rank_p(differences: NDArray[np.float64]) -> float:
    """Two-sided, for differences that are not zero. It allows for tied ranks."""
    sizes = _ranks_by_size(differences)
    if len(differences) > _MOST_FOR_EXACT_TEST:
        return math.erfc(abs(sizes @ np.sign(differences)) / math.sqrt(2 * sizes @ sizes))
    ranks = (2 * sizes).astype(int)  # doubled, so that shared ranks are whole
    patterns = np.zeros(ranks.sum() + 1)  # by sum of the positive ranks: how many patterns of signs have it
    patterns[0] = 1
    for rank in ranks:
        patterns[rank:] = patterns[rank:] + patterns[:-rank]
    lesser_sum = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    return float(min(1, 2 * patterns[: lesser_sum + 1].sum() / patterns.sum()))


def wilcoxon_table(title: str, sample: Sample) -> Table:
    frame = pd.DataFrame([_compare(sample.observations([a, b])) for a, b in combinations(sample.deviation.columns, 2)])
    tested, differing = frame["p"].notna(), frame["A wins"] + frame["B wins"]
    frame.loc[tested, "p (Holm)"] = holm(frame.loc[tested, "p"].to_numpy())
    # Even if in every pair one algorithm had won throughout, the correction would leave these above ALPHA.
    hopeless = frame.index[tested][holm(2.0 ** (1 - differing[tested].to_numpy())) >= ALPHA]
    frame.loc[hopeless, "Verdict"] = [
        f"too few instances differ ({differing[row]}) for {tested.sum()} tests" for row in hopeless
    ]
    significant = frame["p (Holm)"] < ALPHA
    winner = frame["A"].where(frame["Effect"] > 0, frame["B"])
    frame.loc[significant, "Verdict"] = winner[significant] + " is better"
    kinds: dict[str, Kind] = dict.fromkeys(("A wins", "Ties", "B wins"), "count")
    kinds |= {"p": "p", "p (Holm)": "p", "Effect": "percent"}
    caption = "For each pair of algorithms, how often each has the lower average cost, and whether that is chance."
    table = Table(title, frame, kinds, [_WILCOXON_NOTE, *sample.notes], caption=caption)
    if (frame["Verdict"] == _IDENTICAL).all():
        table.one_line = f"none was made, as the average costs are {_IDENTICAL}."
    elif len(hopeless) == tested.sum():
        needed = f"a test needs {FEWEST_INSTANCES}"
        if tested.any():
            needed += f", and more when {tested.sum()} are made together"
        table.one_line = f"none could be made, as too few instances differ (at most {differing.max()}; {needed})."
        if sample.notes:
            table.one_line += " Instances with the same demands count as one."
    return table


def told_apart(wilcoxon: Table) -> set[frozenset[str]]:
    """The pairs of which the table calls one better."""
    significant = wilcoxon.frame[wilcoxon.frame["p (Holm)"] < ALPHA]
    return set(map(frozenset, zip(significant["A"], significant["B"], strict=True)))


def _compare(pair: pd.DataFrame) -> dict[str, object]:
    a, b = pair.columns
    lead = (pair[b].to_numpy(float) - pair[a].to_numpy(float)).round(_DIGITS)
    differing = lead[lead != 0]
    p_value = effect = np.nan
    if len(lead) and not len(differing):
        verdict = _IDENTICAL
    elif len(differing) < FEWEST_INSTANCES:
        verdict = f"too few instances differ to test ({len(differing)}; {FEWEST_INSTANCES} are needed)"
    else:
        verdict, p_value = "no significant difference", signed_rank_p(differing)
        ranks = _ranks_by_size(differing)
        effect = ranks @ np.sign(differing) / ranks.sum()
    tally = {"A wins": (lead > 0).sum(), "Ties": (lead == 0).sum(), "B wins": (lead < 0).sum()}
    return {"A": a, "B": b, **tally, "p": p_value, "p (Holm)": np.nan, "Effect": effect, "Verdict": verdict}


def ranks_by_matrix(sample: Sample) -> pd.DataFrame:
    """The best has rank 1."""
    return sample.observations().round(_DIGITS).rank(axis=1)


def friedman_table(title: str, sample: Sample) -> Table:
    ranks = ranks_by_matrix(sample)
    means, count = ranks.mean(), len(ranks.columns)
    centred = ranks.to_numpy(float) - (count + 1) / 2
    differing = int(centred.any(axis=1).sum())
    if len(ranks) and not differing:
        note = "The algorithms tie on every instance, so there is nothing to test."
    elif differing < FEWEST_INSTANCES:
        note = f"Too few instances for Friedman's test (they differ on {differing}; it needs {FEWEST_INSTANCES})."
    else:
        statistic = (count - 1) * (centred.sum(axis=0) ** 2).sum() / (centred**2).sum()
        p_value = special.chdtrc(count - 1, statistic)  # the upper tail of chi-squared
        verdict = "the algorithms differ" if p_value < ALPHA else "no significant difference"
        p_text = f"p = {p_value:.2g}" if p_value else "p < 1e-300"
        note = f"Friedman's test: chi-squared = {statistic:.2f}, {p_text}; {verdict}."
    frame = pd.DataFrame({"Algorithm": means.index, "Mean rank": means.to_numpy()})
    best = {(row, "Mean rank") for row, rank in enumerate(means) if rank == means.min()}
    caption = "On each instance, the algorithm with the lowest average cost has rank 1."
    table = Table(title, frame, {"Mean rank": "mean"}, [note, *sample.notes], best, caption=caption)
    if differing < FEWEST_INSTANCES:
        listed = ", ".join(f"{name} {rank:.2f}" for name, rank in means.items()) if len(ranks) else "none"
        table.one_line = f"{listed}. {note}"
    return table
