"""Plots of how the algorithms got there, from the improvements that their trials recorded."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from matplotlib.axes import Axes

from runner.report.figures.subject import Handles, Subject
from runner.report.reference_tables import known_costs
from runner.results.deviation import percent_above
from runner.results.schema import UNVERIFIED


def convergence(axes: Axes, subject: Subject) -> Handles | None:
    reference, handles = subject.comparison.best.cost.min(axis=1), {}
    end = max((rows["seconds"].max() for rows in subject.traces.values()), default=0)
    for label, traces in subject.traces.items():
        # From the median time of a first order; a trial that is later counts with its first order.
        times = np.geomspace(np.median([trace[0] for trace in traces["trace_seconds"]]), end, 80)
        deviations = _mean_deviation(traces, reference, times)
        (handles[label],) = axes.plot(times, deviations, **subject.styles[label], markevery=0.2, markersize=4)
    axes.set(xscale="log", xlabel="Time (s)", ylabel="Mean deviation of the best order so far (%)")
    return handles or None


def _mean_deviation(traces: pd.DataFrame, reference: pd.Series, times: Any) -> Any:
    curves = [
        percent_above(costs[np.maximum(np.searchsorted(seconds, times, side="right") - 1, 0)], best)
        for seconds, costs, best in zip(
            traces["trace_seconds"], traces["trace_cost"], reference[traces["instance"]], strict=True
        )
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
    stored = subject.results.read(
        ["cost", "stop_reason"], pc.field("stop_reason").is_null() | (pc.field("stop_reason") != UNVERIFIED)
    )
    best = pd.concat([stored.groupby("instance")["cost"].min(), known_costs(subject.results.instances)], axis=1).min(
        axis=1
    )
    targets = best * (1 + subject.target / 100) * (1 + 1e-15)
    return {
        label: np.array(
            [
                np.min(spent[costs <= targets[name]].astype(float), initial=np.inf)
                for name, spent, costs in zip(
                    rows["instance"], rows[f"trace_{effort}"], rows["trace_cost"], strict=True
                )
            ]
        )
        for label, rows in subject.traces.items()
    }


def _shares_at_target(axes: Axes, subject: Subject, effort: str) -> Handles | None:
    if not subject.traces:
        return None
    efforts, handles = efforts_to_target(subject, effort), {}
    least = 1e-5 if effort == "seconds" else 1  # the scale is logarithmic
    end = max(2 * least, *(rows[effort].max() for rows in subject.traces.values()))
    start = max(least, min(end / 10, *(spent.min() for spent in efforts.values())) / 1.5)
    for label, spent in efforts.items():
        steps = np.array([start, *np.sort(spent[np.isfinite(spent)]).clip(start), end])
        shares = 100 * np.minimum(np.arange(len(steps)), len(steps) - 2) / len(spent)
        (handles[label],) = axes.step(steps, shares, where="post", **subject.styles[label], markevery=0.2, markersize=4)
    axes.set(xscale="log", ylabel=f"Trials within {subject.target:g}% of the best known cost (%)", ylim=(-2, 102))
    return handles
