"""The figures of a comparison."""

from collections.abc import Callable, Iterator
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from runner.report.build import Report
from runner.report.comparison import Comparison
from runner.report.picture import draw_solution, literal
from runner.report.scores import PUBLISHED
from runner.results.instances import stored_instance
from runner.results.loader import Results
from runner.results.schema import TRACE

_TRACES_DRAWN = 1000  # for each algorithm
_CLEAR_ROWS = 48  # a larger matrix is hard to read on a page


class NamedFigure(NamedTuple):
    section: str
    name: str
    caption: str
    figure: Figure


def report_figures(report: Report) -> Iterator[NamedFigure]:
    for section in report.sections:
        if section.comparison is None:
            yield from _solution(section.title, report.results)
            continue
        for name, caption, draw in _PLOTS:
            figure = Figure(figsize=(7.5, max(4, 0.24 * len(section.comparison.algorithms))), layout="constrained")
            axes = figure.subplots()
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
            if handles := draw(axes, section.comparison, report.results):
                labels = [literal(label[:48]) for label in handles]
                figure.legend(handles.values(), labels, loc="outside right upper", frameon=False, fontsize=8)
            yield NamedFigure(section.title, name, caption, figure)


def _styles(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """Colour, marker and dashes all change, so that a dozen algorithms stay apart, in grey print too."""
    colours, markers = cycle(colormaps["tab10"](range(10))), cycle("osD^vP<X>*h")
    return {
        label: {
            "color": next(colours),
            "marker": next(markers),
            "linestyle": ":" if label in PUBLISHED else "--" if k >= 10 else "-",
        }
        for k, label in enumerate(comparison.algorithms)
    }


def _timed(label: str) -> str:
    return f"{label}, other hardware" if label in PUBLISHED else label


def _time_against_deviation(axes: Axes, comparison: Comparison, _: Results) -> dict[str, Any]:
    seconds, deviation = comparison.average.seconds.mean(), comparison.average.deviation.mean()
    axes.set(xlabel="Mean time of a trial (s)", ylabel="Mean deviation (%)")
    axes.set_xscale("log" if seconds.max() > 20 * seconds.min() > 0 else "linear")
    axes.margins(0.1)
    return {
        _timed(label): axes.plot(seconds[label], deviation[label], style["marker"], color=style["color"], markersize=8)[
            0
        ]
        for label, style in _styles(comparison).items()
    }


def _convergence(axes: Axes, comparison: Comparison, results: Results) -> dict[str, Any]:
    instances = comparison.instances[:: -(-len(comparison.instances) // _TRACES_DRAWN)]
    first_trials = pc.field("trial") <= max(1, _TRACES_DRAWN // len(instances))
    wanted = pc.field("instance").isin(instances) & pc.field("algorithm").isin(list(comparison.labels))
    trials = results.read(TRACE, first_trials & wanted)
    reference, styles, handles = comparison.best.cost.min(axis=1), _styles(comparison), {}
    end = max(
        [
            comparison.average.seconds[list(comparison.labels.values())].max(axis=None),
            *(trace[-1] for trace in trials["trace_seconds"]),
        ]
    )
    for label, traces in trials.groupby("algorithm", sort=False):
        # From the median time of a first order; a trial that is later counts with its first order.
        times = np.geomspace(np.median([trace[0] for trace in traces["trace_seconds"]]), end, 80)
        shown = comparison.labels[str(label)]
        (handles[shown],) = axes.plot(
            times, _mean_deviation(traces, reference, times), **styles[shown], markevery=0.2, markersize=4
        )
    axes.set(xscale="log", xlabel="Time (s)", ylabel="Mean deviation of the best order so far (%)")
    return {label: handles[label] for label in comparison.algorithms if label in handles}


def _mean_deviation(traces: pd.DataFrame, reference: pd.Series, times: Any) -> Any:
    curves = [
        100 * (costs[np.maximum(np.searchsorted(seconds, times, side="right") - 1, 0)] - best) / (best or 1)
        for seconds, costs, best in zip(
            traces["trace_seconds"], traces["trace_cost"], reference[traces["instance"]], strict=True
        )
    ]
    return np.mean(curves, axis=0)


def _spread(axes: Axes, comparison: Comparison, _: Results) -> dict[str, Any]:
    labels = [literal(label[:48]) for label in comparison.algorithms]
    boxes = axes.boxplot(
        comparison.average.deviation.to_numpy(),
        orientation="horizontal",
        tick_labels=labels,
        patch_artist=True,
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
    )
    for box, style in zip(boxes["boxes"], _styles(comparison).values(), strict=True):
        box.set(facecolor=style["color"], alpha=0.7)
    axes.invert_yaxis()
    axes.set_xlabel("Deviation of an instance's average cost (%)")
    return {}


def _profile(axes: Axes, comparison: Comparison, _: Results) -> dict[str, Any]:
    deviation, handles = comparison.average.deviation, {}
    widest = 1.05 * deviation.max(axis=None) or 1
    shares = 100 * np.append(np.arange(len(deviation) + 1), len(deviation)) / len(deviation)
    for label, style in _styles(comparison).items():
        steps = [0, *np.sort(deviation[label]), widest]
        (handles[label],) = axes.step(
            steps, shares, where="post", **style, markevery=max(1, len(steps) // 6), markersize=4
        )
    axes.set(
        xlabel="Deviation from the best algorithm (%)", ylabel="Instances within that deviation (%)", ylim=(0, 102)
    )
    return handles


def _time_against_size(axes: Axes, comparison: Comparison, results: Results) -> dict[str, Any]:
    seconds = comparison.average.seconds.groupby(lambda name: results.instances[name].m).mean()
    axes.set(yscale="log", xlabel="Wavelengths (m)", ylabel="Mean time of a trial (s)")
    return {
        _timed(label): axes.plot(seconds[label], **style, markersize=4)[0]
        for label, style in _styles(comparison).items()
    }


_PLOTS: list[tuple[str, str, Callable[[Axes, Comparison, Results], dict[str, Any]]]] = [
    ("time-deviation", "Time against deviation; down and to the left is better.", _time_against_deviation),
    ("convergence", "Convergence, against the best cost of any trial in this comparison.", _convergence),
    ("spread", "The spread of the deviation over the instances.", _spread),
    ("profile", "Performance profile; higher is better.", _profile),
    ("time-size", "Time against size.", _time_against_size),
]


def _solution(section: str, results: Results) -> Iterator[NamedFigure]:
    """The best order of the largest instance that is still easy to read."""
    started = results.read([])["instance"].unique()
    name = min(started, key=lambda name: (results.instances[name].m > _CLEAR_ROWS, abs(results.instances[name].m - 24)))
    trials = results.read(["cost", "order"], pc.field("instance") == name)
    for source in results.sources:
        if instance := stored_instance(source.folder, name):
            figure = draw_solution(instance, trials["order"][trials["cost"].idxmin()].tolist())
            yield NamedFigure(section, "solution", f"{name} in its given order and in the best one found.", figure)
            return
