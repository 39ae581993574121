"""Whether algorithms differ. An instance is one observation: the deviation of its trials' mean cost."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from runner.report.table import Kind, Table

ALPHA = 0.05
# With five differences, even five of one sign give p = 0.0625.
FEWEST_INSTANCES = 6
_MOST_FOR_EXACT_TEST = 50
_DIGITS = 12  # of a deviation; beyond them lies the rounding of means

Incomparable = Mapping[str, list[str]]
"""By algorithm: the instances on which its figures are for another problem, and enter no test."""


def holm(p_values: NDArray[np.float64]) -> NDArray[np.float64]:
    ascending = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[ascending] = np.maximum.accumulate(p_values[ascending] * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1)


def signed_rank_p(differences: NDArray[np.float64]) -> float:
    """Two-sided, for differences that are not zero. SciPy's exact distribution holds only without tied ranks."""
    if len(differences) > _MOST_FOR_EXACT_TEST:
        return float(stats.wilcoxon(differences, method="asymptotic").pvalue)
    ranks = (2 * stats.rankdata(np.abs(differences))).astype(int)  # doubled, so that shared ranks are whole
    patterns = np.zeros(ranks.sum() + 1)  # by sum of the positive ranks: how many patterns of signs have it
    patterns[0] = 1
    for rank in ranks:
        patterns[rank:] = patterns[rank:] + patterns[:-rank]
    lesser_sum = min(ranks[differences > 0].sum(), ranks[differences < 0].sum())
    return float(min(1, 2 * patterns[: lesser_sum + 1].sum() / patterns.sum()))


def comparable(deviation: pd.DataFrame, incomparable: Incomparable | None) -> pd.DataFrame:
    """The instances on which these algorithms all solved the same problem."""
    return deviation.drop(index=[name for label in deviation for name in (incomparable or {}).get(label, ())])


def wilcoxon_table(title: str, deviation: pd.DataFrame, incomparable: Incomparable | None = None) -> Table:
    pairs = combinations(deviation.columns, 2)
    frame = pd.DataFrame([_compare(comparable(deviation[[a, b]], incomparable)) for a, b in pairs])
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
    note = (
        "Two-sided Wilcoxon signed-rank tests on the instances' deviations of the average cost, ties dropped, exact up "
        f"to {_MOST_FOR_EXACT_TEST} instances; verdicts at {ALPHA} after Holm's correction. Effect is the "
        "rank-biserial correlation: 1 if A always wins."
    )
    kinds: dict[str, Kind] = dict.fromkeys(("A wins", "Ties", "B wins"), "count")
    return Table(title, frame, {**kinds, "p": "p", "p (Holm)": "p", "Effect": "percent"}, [note])


def _compare(pair: pd.DataFrame) -> dict[str, object]:
    a, b = pair.columns
    lead = (pair[b] - pair[a]).round(_DIGITS).to_numpy()
    differing = lead[lead != 0]
    p_value = effect = np.nan
    if len(lead) and not len(differing):
        verdict = "identical on every instance"
    elif len(differing) < FEWEST_INSTANCES:
        verdict = f"too few instances differ to test ({len(differing)}; {FEWEST_INSTANCES} are needed)"
    else:
        verdict, p_value = "no significant difference", signed_rank_p(differing)
        ranks = stats.rankdata(np.abs(differing))
        effect = ranks @ np.sign(differing) / ranks.sum()
    tally = {"A wins": (lead > 0).sum(), "Ties": (lead == 0).sum(), "B wins": (lead < 0).sum()}
    return {"A": a, "B": b, **tally, "p": p_value, "p (Holm)": np.nan, "Effect": effect, "Verdict": verdict}


def mean_ranks(deviation: pd.DataFrame) -> pd.Series:
    """The best has rank 1."""
    return deviation.round(_DIGITS).rank(axis=1).mean()


def friedman_table(title: str, deviation: pd.DataFrame, incomparable: Incomparable | None = None) -> Table:
    deviation = comparable(deviation, incomparable).round(_DIGITS)
    ranks, differing = mean_ranks(deviation), int((deviation.nunique(axis=1) > 1).sum())
    if len(deviation) and not differing:
        note = "The algorithms tie on every instance, so there is nothing to test."
    elif differing < FEWEST_INSTANCES:
        note = f"Too few instances for Friedman's test ({differing} are not ties; {FEWEST_INSTANCES} are needed)."
    else:
        statistic, p_value = stats.friedmanchisquare(*deviation.to_numpy().T)
        verdict = "the algorithms differ" if p_value < ALPHA else "no significant difference"
        p_text = f"p = {p_value:.2g}" if p_value else "p < 1e-300"
        note = f"Friedman's test: chi-squared = {statistic:.2f}, {p_text}; {verdict}."
    frame = pd.DataFrame({"Algorithm": ranks.index, "Mean rank": ranks.to_numpy()})
    best = {(row, "Mean rank") for row, rank in enumerate(ranks) if rank == ranks.min()}
    return Table(title, frame, {"Mean rank": "mean"}, [note], best)
