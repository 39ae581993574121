"""What the paper's tables leave out: the spread over trials, the progress over time, resources and claimed bounds."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from runner.report.study import Evidence
from runner.report.table import FAILED, Kind, Table
from runner.results.deviation import percent_above

_KINDS: dict[str, Kind] = {
    "Std. dev. (%)": "percent",
    "Primal integral (%)": "percent",
    "CPU (s)": "seconds",
    "Memory (MB)": "count",
}
_NOTE = (
    "Std. dev. is that of the trials' costs on one instance, in percent of their mean. The primal integral is how far "
    "the best order so far is above the best known cost, averaged over time; lower is better. CPU is the mean of the "
    "trials with an answer, and Memory their highest."
)
_CLAIMS_NOTE = (
    "Claims are the instances for which a solver printed a lower bound of its own. Nothing here has checked them. "
    "Claimed gap is how far its best cost is above its highest claim."
)


def details_table(title: str, evidence: Evidence, instances: list[str], shown: dict[str, str]) -> Table | None:
    labels = [label for label in shown if evidence.terms[label].has_trials]
    if not labels:
        return None
    totals, cells = evidence.totals, (instances, labels)
    mean, traces = totals.mean_cost.loc[cells], evidence.traces
    traces = traces[traces["instance"].isin(instances) & traces["algorithm"].isin(labels)]
    integrals = pd.Series(primal_integrals(evidence, traces, _horizons(evidence, instances, labels)), traces.index)
    by_instance = integrals.groupby([traces["algorithm"], traces["instance"]]).mean()
    frame = pd.DataFrame(
        {
            "Algorithm": [shown[label] for label in labels],
            "Std. dev. (%)": (100 * totals.standard_deviation.loc[cells] / mean.where(mean > 0, 1)).mean(),
            "Primal integral (%)": by_instance.groupby("algorithm").mean().reindex(labels),
            "CPU (s)": totals.mean_cpu_seconds.loc[cells].mean(),
            "Memory (MB)": totals.peak_memory_mb.loc[cells].max(),
        },
        labels,
    )
    caption = "The spread over trials, the progress over time, and the resources used; means over the instances."
    table = Table(title, frame.reset_index(drop=True), dict(_KINDS), [_NOTE], caption=caption)
    measured = [label for label in labels if not evidence.terms[label].is_imported]
    if len(traces) < (count := totals.trials.loc[instances, measured].sum().sum()):
        table.notes.append(f"The primal integral is from the first {len(traces):,} of the {count:,} trials.")
    if (claims := totals.claimed_bound.loc[cells]).notna().any(axis=None):
        believable = claims.where(~evidence.false_claims.loc[cells])
        gaps = percent_above(totals.best_order_cost.loc[cells], believable.where(believable > 0)).clip(lower=0)
        table.add_column("Claims", claims.count(), "count")
        table.add_column("Claimed gap (%)", gaps.mean(), "percent")
        table.add_column("False claims", evidence.false_claims.loc[cells].sum(), "count")
        table.notes.append(_CLAIMS_NOTE)
    if (failed := totals.failed.loc[cells].sum()).any():
        table.add_column(FAILED, failed, "count")
    return table


def _horizons(evidence: Evidence, instances: list[str], labels: list[str]) -> pd.Series:
    """For each instance, the time that all algorithms are followed for: the longest that any of them had.

    That is its time limit, or its longest trial if it has no limit.
    """
    measured = [label for label in labels if not evidence.terms[label].is_imported]
    limits = evidence.totals.seconds_allowed.loc[instances, measured]
    return limits.fillna(evidence.totals.longest_seconds.loc[instances, measured]).max(axis=1)


def primal_integrals(evidence: Evidence, traces: pd.DataFrame, horizons: pd.Series) -> NDArray[np.float64]:
    """For each trial, the mean over time of how far its best order so far is above the best known cost, in percent.

    Until its first order a trial has the failure cost, so a failed trial has it throughout. With a best known cost of
    100 and a failure cost of 120, a trial that finds 110 after 1 of 4 seconds has (20 * 1 + 10 * 3) / 4 = 12.5.
    """
    names = traces["instance"]
    horizon, start = horizons[names].to_numpy(float), evidence.failure_cost[names].to_numpy(float)
    lengths = np.array([len(costs) for costs in traces["trace_cost"]], int)
    trial = np.repeat(np.arange(len(traces)), lengths)
    seconds, costs = (np.concatenate([np.zeros(0), *traces[column]]) for column in ("trace_seconds", "trace_cost"))
    is_first = np.diff(trial, prepend=-1) > 0
    gains = np.where(is_first, start[trial], np.roll(costs, 1)) - costs
    # A gain counts for the share of the time that is left when it is made.
    share_left = 1 - (seconds / np.where(horizon > 0, horizon, np.inf)[trial]).clip(0, 1)
    mean_cost = start - np.bincount(trial, gains * share_left, len(traces))
    return np.asarray(percent_above(mean_cost, evidence.best_known[names].to_numpy(float)))
