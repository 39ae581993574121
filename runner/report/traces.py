"""Plots of how the algorithms got there, from the improvements that their trials recorded."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from runner.report.study import Evidence
from runner.report.subject import Handles, Subject
from runner.results.deviation import percent_above

_SHORTEST_SECONDS = 1e-5  # time is on a logarithmic scale, which has no zero


def convergence(axes: Axes, subject: Subject) -> Handles | None:
    if not subject.traces:
        return None
    end, handles = _most(subject.traces, "seconds", 2 * _SHORTEST_SECONDS), {}
    # A curve starts when nearly all its answers have begun; before that, the failure cost would set the scale.
    starts = {
        label: np.quantile(firsts, 0.95)
        for label, rows in subject.traces.items()
        if (firsts := [trace[0] for trace in rows["trace_seconds"] if len(trace)])
    }
    for label, rows in subject.traces.items():
        start = starts.get(label, min(starts.values(), default=end / 10))
        times = np.geomspace(max(start, _SHORTEST_SECONDS), end, 80)
        deviations = mean_deviation(subject.evidence, rows, times)
        (handles[label],) = axes.plot(times, deviations, **subject.styles[label], markevery=0.2, markersize=4)
    axes.set(xscale="log", xlabel="Time (s)", ylabel="Mean deviation of the best order so far (%)")
    return handles


def mean_deviation(evidence: Evidence, traces: pd.DataFrame, times: Any) -> Any:
    """At each of the times. Until its first order a trial has the failure cost, so a failed trial always has."""
    names = traces["instance"]
    columns = traces["trace_seconds"], traces["trace_cost"], evidence.failure_cost[names], evidence.best_known[names]
    curves = [
        percent_above(np.append(failure_cost, costs)[np.searchsorted(seconds, times, side="right")], best)
        for seconds, costs, failure_cost, best in zip(*columns, strict=True)
    ]
    return np.mean(curves, axis=0)


def time_to_target(axes: Axes, subject: Subject) -> Handles | None:
    axes.set_xlabel("Time (s)")
    return _shares_at_target(axes, subject, "seconds")


def evaluations_to_target(axes: Axes, subject: Subject) -> Handles | None:
    axes.set_xlabel("Evaluations")
    return _shares_at_target(axes, subject, "evaluations")


def efforts_to_target(subject: Subject, effort: str) -> dict[str, Any]:
    """For each trial, the seconds or evaluations after which it was within the target; infinite if it never was."""
    evidence = subject.evidence
    targets = (evidence.best_known * (1 + subject.target / 100) * (1 + 1e-15)).to_dict()
    efforts = {}
    for label, shown in subject.comparison.labels.items():
        if shown not in subject.traces or (effort == "evaluations" and not evidence.counts_evaluations(label)):
            continue
        rows = subject.traces[shown]
        trials = zip(rows["instance"], rows[f"trace_{effort}"], rows["trace_cost"], strict=True)
        efforts[shown] = np.array(
            [np.min(spent[costs <= targets[name]].astype(float), initial=np.inf) for name, spent, costs in trials]
        )
    return efforts


def _most(traces: dict[str, pd.DataFrame], effort: str, at_least: float) -> float:
    return float(max(rows[effort].astype(float).fillna(0).clip(lower=at_least).max() for rows in traces.values()))


def _shares_at_target(axes: Axes, subject: Subject, effort: str) -> Handles | None:
    if not (efforts := efforts_to_target(subject, effort)):
        return None
    least, handles = _SHORTEST_SECONDS if effort == "seconds" else 1, {}
    end = _most({label: subject.traces[label] for label in efforts}, effort, 2 * least)
    start = max(least, min(end / 10, *(spent.min() for spent in efforts.values())) / 1.5)
    for label, spent in efforts.items():
        steps = np.array([start, *np.sort(spent[np.isfinite(spent)]).clip(start), end])
        shares = 100 * np.minimum(np.arange(len(steps)), len(steps) - 2) / len(spent)
        (handles[label],) = axes.step(steps, shares, where="post", **subject.styles[label], markevery=0.2, markersize=4)
    axes.set(xscale="log", ylabel=f"Trials within {subject.target:g}% of the best known cost (%)", ylim=(-2, 102))
    return handles
