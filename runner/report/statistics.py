"""Whether algorithms differ. An instance is one observation: the deviation of its trials' mean cost."""

from itertools import combinations

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from runner.report.table import Table

ALPHA = 0.05
# With five differences, even five of one sign give p = 0.0625.
FEWEST_INSTANCES = 6


def holm(p_values: NDArray[np.float64]) -> NDArray[np.float64]:
    ascending = np.argsort(p_values)
    adjusted = np.empty_like(p_values)
    adjusted[ascending] = np.maximum.accumulate(p_values[ascending] * np.arange(len(p_values), 0, -1))
    return np.minimum(adjusted, 1)


def wilcoxon_table(title: str, deviation: pd.DataFrame) -> Table:
    frame = pd.DataFrame([_compare(deviation, a, b) for a, b in combinations(deviation.columns, 2)])
    tested = frame["p"].notna()
    frame.loc[tested, "p (Holm)"] = holm(frame.loc[tested, "p"].to_numpy())
    significant = frame["p (Holm)"] < ALPHA
    winner = frame["A"].where(frame["Effect"] > 0, frame["B"])
    frame.loc[significant, "Verdict"] = winner[significant] + " is better"
    note = (
        "Two-sided Wilcoxon signed-rank tests on the instances' deviations of the average cost, ties dropped; "
        f"verdicts at {ALPHA} after Holm's correction. Effect is the rank-biserial correlation: 1 if A always wins."
    )
    counts = dict.fromkeys(("A wins", "Ties", "B wins"), "count")
    return Table(title, frame, {**counts, "p": "p", "p (Holm)": "p", "Effect": "percent"}, [note])  # type: ignore[dict-item]


def _compare(deviation: pd.DataFrame, a: str, b: str) -> dict[str, object]:
    lead = (deviation[b] - deviation[a]).round(12).to_numpy()
    differing = lead[lead != 0]
    p_value = effect = np.nan
    if not len(differing):
        verdict = "identical on every instance"
    elif len(differing) < FEWEST_INSTANCES:
        verdict = f"too few instances differ to test ({len(differing)}; {FEWEST_INSTANCES} are needed)"
    else:
        verdict = "no significant difference"
        # With tied ranks scipy's default enumerates every sign pattern, which takes seconds for a dozen instances.
        tied_ranks = len(np.unique(np.abs(differing))) < len(differing)
        p_value = stats.wilcoxon(differing, method="asymptotic" if tied_ranks and len(differing) > 9 else "auto").pvalue
        ranks = stats.rankdata(np.abs(differing))
        effect = ranks @ np.sign(differing) / ranks.sum()
    tally = {"A wins": (lead > 0).sum(), "Ties": (lead == 0).sum(), "B wins": (lead < 0).sum()}
    return {"A": a, "B": b, **tally, "p": p_value, "p (Holm)": np.nan, "Effect": effect, "Verdict": verdict}


def friedman_table(title: str, deviation: pd.DataFrame) -> Table:
    deviation = deviation.round(12)
    ranks = deviation.rank(axis=1).mean()
    if not deviation.to_numpy().any():
        note = "The algorithms tie on every instance, so there is nothing to test."
    elif len(deviation) < FEWEST_INSTANCES:
        note = f"Too few instances for Friedman's test ({len(deviation)}; {FEWEST_INSTANCES} are needed)."
    else:
        statistic, p_value = stats.friedmanchisquare(*deviation.to_numpy().T)
        verdict = "the algorithms differ" if p_value < ALPHA else "no significant difference"
        p_text = f"p = {p_value:.2g}" if p_value else "p < 1e-300"
        note = f"Friedman's test: chi-squared = {statistic:.2f}, {p_text}; {verdict}."
    frame = pd.DataFrame({"Algorithm": ranks.index, "Mean rank": ranks.to_numpy()})
    best = {(row, "Mean rank") for row, rank in enumerate(ranks) if rank == ranks.min()}
    return Table(title, frame, {"Mean rank": "mean"}, [note], best)
