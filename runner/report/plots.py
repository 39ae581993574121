"""The plots of one comparison: where the algorithms ended, and how they got there."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes

from runner.report import published
from runner.report.comparison import Comparison
from runner.report.picture import literal
from runner.report.statistics import ranks_by_matrix, told_apart
from runner.report.study import Study
from runner.results.deviation import percent_above

Handles = dict[str, Any]
"""What a plot returns: the lines of its legend, by label. None in its place means that there is nothing to draw."""
_BAR_SPACING = 0.35  # in rows of the rank diagram
_SHORTEST_SECONDS = 1e-5  # time is on a logarithmic scale, which has no zero


@dataclass
class PlotData:
    """What the plots of a comparison are drawn from."""

    comparison: Comparison
    target: float  # percent above the best known cost

    @property
    def study(self) -> Study:
        return self.comparison.study

    @property
    def has_failures(self) -> bool:
        return bool(self.comparison.average.failed.any(axis=None))

    @cached_property
    def styles(self) -> dict[str, dict[str, Any]]:
        """Colour, marker and dashes all change, so that a dozen algorithms stay apart, in grey print too."""
        colours, markers = cycle(colormaps["tab10"](range(10))), cycle("osD^vP<X>*h")
        return {
            label: {
                "color": next(colours),
                "marker": next(markers),
                "linestyle": ":" if label in published.ALGORITHMS else "--" if k >= 10 else "-",
            }
            for k, label in enumerate(self.comparison.average.algorithms)
        }

    @cached_property
    def traces(self) -> dict[str, pd.DataFrame]:
        """The improvements of each algorithm's early trials, by the label that is shown. Imported ones have none."""
        trials, labels = self.study.traces, self.comparison.labels
        trials = trials[trials["instance"].isin(self.comparison.instances)]
        return {shown: rows for label, shown in labels.items() if len(rows := trials[trials["algorithm"] == label])}

    def timed(self, label: str) -> str:
        return f"{label}, other hardware" if label in self.comparison.average.foreign else label


def time_against_deviation(axes: Axes, data: PlotData) -> Handles | None:
    seconds, deviation = data.comparison.average.seconds.mean().dropna(), data.comparison.average.deviation.mean()
    axes.set(xlabel="Mean time of a trial (s)", ylabel="Mean deviation (%)")
    axes.set_xscale("log" if seconds.max() > 20 * seconds.min() > 0 else "linear")
    axes.margins(0.1)
    return {
        data.timed(label): axes.plot(seconds[label], deviation[label], style["marker"], color=style["color"], ms=8)[0]
        for label, style in data.styles.items()
        if label in seconds
    } or None


def spread(axes: Axes, data: PlotData) -> Handles:
    comparison = data.comparison
    labels = [literal(label[:48]) for label in comparison.average.algorithms]
    boxes = axes.boxplot(
        comparison.average.deviation.to_numpy(),
        orientation="horizontal",
        tick_labels=labels,
        patch_artist=True,
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
    )
    for box, style in zip(boxes["boxes"], data.styles.values(), strict=True):
        box.set(facecolor=style["color"], alpha=0.7)
    axes.invert_yaxis()
    axes.set_xlabel("Deviation of an instance's average cost (%)")
    return {}


def profile(axes: Axes, data: PlotData) -> Handles:
    comparison = data.comparison
    deviation, handles = comparison.average.deviation, {}
    widest = 1.05 * deviation.max(axis=None) or 1
    shares = 100 * np.append(np.arange(len(deviation) + 1), len(deviation)) / len(deviation)
    for label, style in data.styles.items():
        steps = [0, *np.sort(deviation[label]), widest]
        (handles[label],) = axes.step(
            steps, shares, where="post", **style, markevery=max(1, len(steps) // 6), markersize=4
        )
    axes.set(
        xlabel="Deviation from the best algorithm (%)", ylabel="Instances within that deviation (%)", ylim=(0, 102)
    )
    return handles


def time_against_size(axes: Axes, data: PlotData) -> Handles | None:
    instances = data.study.results.instances
    seconds = data.comparison.average.seconds.groupby(lambda name: instances[name].m).mean()
    axes.set(yscale="log", xlabel="Wavelengths (m)", ylabel="Mean time of a trial (s)")
    return {
        data.timed(label): axes.plot(seconds[label], **style, markersize=4)[0]
        for label, style in data.styles.items()
        if (seconds[label] > 0).any()
    } or None


def alike(ranked: list[str], apart: set[frozenset[str]]) -> list[list[str]]:
    """Groups such that two algorithms share one exactly if they are not `apart`. Each is in the order of `ranked`.

    The tests are made pair by pair, so a group may skip an algorithm whose rank lies between those of its members.
    """
    groups: list[list[str]] = []
    for pair in combinations(ranked, 2):
        if frozenset(pair) in apart or any(set(pair) <= set(group) for group in groups):
            continue
        members = set(pair)
        for name in ranked:
            if all(frozenset((name, member)) not in apart for member in members):
                members.add(name)
        groups.append([name for name in ranked if name in members])
    return groups


def rank_diagram(axes: Axes, data: PlotData) -> Handles | None:
    by_matrix = ranks_by_matrix(data.comparison.sample)
    observations, count = by_matrix.shape
    if count < 2 or observations < 2:
        return None
    ranks, wilcoxon = by_matrix.mean().sort_values(kind="stable"), data.comparison.wilcoxon
    groups = alike(list(ranks.index), told_apart(wilcoxon))
    bottom = count - 0.5 + _BAR_SPACING * (len(groups) + 1)
    for row, (label, rank) in enumerate(ranks.items()):
        axes.plot(rank, row, **data.styles[str(label)], markersize=8, zorder=3)
        axes.plot([rank, rank], [row, bottom], color="0.6", linewidth=0.8)
    for level, group in enumerate(groups, start=1):
        height = count - 0.5 + _BAR_SPACING * level
        axes.plot(ranks[group], [height] * len(group), color="black", linewidth=2, marker="o", markersize=6)
    axes.set_yticks(range(count), [f"{literal(str(label)[:48])}  {rank:.2f}" for label, rank in ranks.items()])
    axes.set(xlim=(0.9, count + 0.1), ylim=(bottom, -0.5))
    axes.set_xlabel(f"Mean rank on {observations:,} matrices of demands (1 is best)")
    joined = (
        "No test could be made"
        if wilcoxon.one_line
        else "Joined: not told apart by Wilcoxon's test with Holm's correction"
    )
    axes.set_title(joined, fontsize=9)
    return {}


def convergence(axes: Axes, data: PlotData) -> Handles | None:
    if not data.traces:
        return None
    end, handles = _most(data.traces, "seconds", 2 * _SHORTEST_SECONDS), {}
    # A curve starts when nearly all its answers have begun; before that, the failure cost would set the scale.
    starts = {
        label: np.quantile(firsts, 0.95)
        for label, rows in data.traces.items()
        if (firsts := [trace[0] for trace in rows["trace_seconds"] if len(trace)])
    }
    for label, rows in data.traces.items():
        start = starts.get(label, min(starts.values(), default=end / 10))
        times = np.geomspace(max(start, _SHORTEST_SECONDS), end, 80)
        deviations = mean_deviation(data.study, rows, times)
        (handles[label],) = axes.plot(times, deviations, **data.styles[label], markevery=0.2, markersize=4)
    axes.set(xscale="log", xlabel="Time (s)", ylabel="Mean deviation of the best order so far (%)")
    return handles


def mean_deviation(study: Study, traces: pd.DataFrame, times: Any) -> Any:
    """At each of the times. Until its first order a trial has the failure cost, so a failed trial always has."""
    names = traces["instance"]
    columns = traces["trace_seconds"], traces["trace_cost"], study.failure_cost[names], study.best_known[names]
    curves = [
        percent_above(np.append(failure_cost, costs)[np.searchsorted(seconds, times, side="right")], best)
        for seconds, costs, failure_cost, best in zip(*columns, strict=True)
    ]
    return np.mean(curves, axis=0)


def time_to_target(axes: Axes, data: PlotData) -> Handles | None:
    axes.set_xlabel("Time (s)")
    return _shares_at_target(axes, data, "seconds")


def evaluations_to_target(axes: Axes, data: PlotData) -> Handles | None:
    axes.set_xlabel("Evaluations")
    return _shares_at_target(axes, data, "evaluations")


def efforts_to_target(data: PlotData, effort: str) -> dict[str, Any]:
    """For each trial, the seconds or evaluations after which it was within the target; infinite if it never was."""
    study = data.study
    targets = (study.best_known * (1 + data.target / 100) * (1 + 1e-15)).to_dict()
    efforts = {}
    for label, shown in data.comparison.labels.items():
        if shown not in data.traces or (effort == "evaluations" and not study.counts_evaluations(label)):
            continue
        rows = data.traces[shown]
        trials = zip(rows["instance"], rows[f"trace_{effort}"], rows["trace_cost"], strict=True)
        efforts[shown] = np.array(
            [np.min(spent[costs <= targets[name]].astype(float), initial=np.inf) for name, spent, costs in trials]
        )
    return efforts


def _most(traces: dict[str, pd.DataFrame], effort: str, at_least: float) -> float:
    return float(max(rows[effort].astype(float).fillna(0).clip(lower=at_least).max() for rows in traces.values()))


def _shares_at_target(axes: Axes, data: PlotData, effort: str) -> Handles | None:
    if not (efforts := efforts_to_target(data, effort)):
        return None
    least, handles = _SHORTEST_SECONDS if effort == "seconds" else 1, {}
    end = _most({label: data.traces[label] for label in efforts}, effort, 2 * least)
    start = max(least, min(end / 10, *(spent.min() for spent in efforts.values())) / 1.5)
    for label, spent in efforts.items():
        steps = np.array([start, *np.sort(spent[np.isfinite(spent)]).clip(start), end])
        shares = 100 * np.minimum(np.arange(len(steps)), len(steps) - 2) / len(spent)
        (handles[label],) = axes.step(steps, shares, where="post", **data.styles[label], markevery=0.2, markersize=4)
    axes.set(xscale="log", ylabel=f"Trials within {data.target:g}% of the best known cost (%)", ylim=(-2, 102))
    return handles
