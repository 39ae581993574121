"""How trials got to their costs: the primal integral, and the effort to reach a target."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcp.messages import listed
from runner.report.data.study import Study
from runner.report.wording.names import MOST_NAMES
from runner.results.reading.deviation import percent_above

Effort = Literal["seconds", "evaluations"]
Floats = NDArray[np.float64]


def traces_of(study: Study, instances: list[str], labels: list[str]) -> pd.DataFrame:
    traces = study.traces
    return traces[traces["instance"].isin(instances) & traces["algorithm"].isin(labels)]


def coarseness_notes(study: Study, traces: pd.DataFrame) -> list[str]:
    """What to say beside figures from these traces, if an earlier release has cut some of them."""
    coarse = traces["algorithm"][traces["is_coarse"]].value_counts()
    counts = [f"{study.name(label)} {coarse[label]:,}" for label in study.labels if label in coarse.index]
    if not counts:
        return []
    return [
        "Some trials have coarser traces, as an earlier release kept only 32 improvements "
        f"({listed(counts, MOST_NAMES)}). They may have reached a cost much sooner than is shown."
    ]


def _trial_of_each_point(traces: pd.DataFrame) -> NDArray[np.int64]:
    return np.repeat(np.arange(len(traces)), [len(costs) for costs in traces["trace_cost"].to_numpy()])


def _points(traces: pd.DataFrame, quantity: str) -> Floats:
    return np.concatenate([np.zeros(0), *traces[f"trace_{quantity}"].to_numpy()])


def primal_integrals(study: Study, traces: pd.DataFrame, horizons: pd.Series) -> Floats:
    """Compute each trial's mean over time of how far its best order so far is above the best known cost, in percent.

    Until its first order a trial has the failure cost, so a failed trial has it throughout. With a best known cost of
    100 and a failure cost of 120, a trial that finds 110 after 1 of 4 seconds has (20 * 1 + 10 * 3) / 4 = 12.5.
    """
    names = traces["instance"]
    horizon = horizons[names].to_numpy(float)
    start = study.failure_cost[names].to_numpy(float)
    trial = _trial_of_each_point(traces)
    costs = _points(traces, "cost")
    is_first = np.diff(trial, prepend=-1) > 0
    gains = np.where(is_first, start[trial], np.roll(costs, 1)) - costs
    # A gain counts for the share of the time that is left when it is made.
    share_left = 1 - (_points(traces, "seconds") / np.where(horizon > 0, horizon, np.inf)[trial]).clip(0, 1)
    mean_cost = start - np.bincount(trial, gains * share_left, len(traces))
    return np.asarray(percent_above(mean_cost, study.best_known[names].to_numpy(float)))


def first_hits(study: Study, traces: pd.DataFrame, target: float, effort: Effort) -> Floats:
    """Find the effort after which each trial was within `target` percent of the best known cost, or infinity."""
    # The last factor is for rounding: 1% above 100 must not fall short of 101.
    target_costs = study.best_known[traces["instance"]].to_numpy(float) * (1 + target / 100) * (1 + 1e-15)
    trial = _trial_of_each_point(traces)
    is_within = _points(traces, "cost") <= target_costs[trial]
    hits = np.full(len(traces), np.inf)
    np.minimum.at(hits, trial[is_within], _points(traces, effort)[is_within])
    return hits


def expected_effort(study: Study, traces: pd.DataFrame, target: float, effort: Effort, *groups: pd.Series) -> pd.Series:
    """Compute the expected running time of each group of trials: all that they spent, for each success.

    A trial counts until it reached the target. With no success, the result is infinite.
    """
    hits = pd.Series(first_hits(study, traces, target, effort), traces.index)
    spent = hits.where(np.isfinite(hits), _whole_effort(study, traces, effort))
    counts = pd.DataFrame({"spent": spent, "unknown": spent.isna(), "successes": np.isfinite(hits)})
    sums = counts.groupby(list(groups), observed=True).sum()
    return (sums["spent"] / sums["successes"]).where(sums["unknown"] == 0).mask(sums["successes"] == 0, np.inf)


def _whole_effort(study: Study, traces: pd.DataFrame, effort: Effort) -> pd.Series:
    """What each trial spent in all. A failed one has no count of evaluations, so it is charged its limit, if any."""
    spent = traces[effort].astype(float)
    if effort == "evaluations":
        allowed = study.totals.evaluations_allowed
        places = allowed.index.get_indexer(traces["instance"]), allowed.columns.get_indexer(traces["algorithm"])
        return spent.fillna(pd.Series(allowed.to_numpy()[places], traces.index))
    return spent
