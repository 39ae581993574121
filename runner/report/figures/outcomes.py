"""Plots of where the algorithms ended."""

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from runner.report.figures.subject import Handles, Subject
from runner.report.picture import literal
from runner.report.statistics import ALPHA, comparable, mean_ranks


def time_against_deviation(axes: Axes, subject: Subject) -> Handles | None:
    seconds, deviation = subject.comparison.average.seconds.mean().dropna(), subject.comparison.average.deviation.mean()
    axes.set(xlabel="Mean time of a trial (s)", ylabel="Mean deviation (%)")
    axes.set_xscale("log" if seconds.max() > 20 * seconds.min() > 0 else "linear")
    axes.margins(0.1)
    return {
        subject.timed(label): axes.plot(seconds[label], deviation[label], style["marker"], color=style["color"], ms=8)[
            0
        ]
        for label, style in subject.styles.items()
        if label in seconds
    } or None


def spread(axes: Axes, subject: Subject) -> Handles:
    comparison = subject.comparison
    labels = [literal(label[:48]) for label in comparison.algorithms]
    boxes = axes.boxplot(
        comparison.average.deviation.to_numpy(),
        orientation="horizontal",
        tick_labels=labels,
        patch_artist=True,
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
    )
    for box, style in zip(boxes["boxes"], subject.styles.values(), strict=True):
        box.set(facecolor=style["color"], alpha=0.7)
    axes.invert_yaxis()
    axes.set_xlabel("Deviation of an instance's average cost (%)")
    return {}


def profile(axes: Axes, subject: Subject) -> Handles:
    comparison = subject.comparison
    deviation, handles = comparison.average.deviation, {}
    widest = 1.05 * deviation.max(axis=None) or 1
    shares = 100 * np.append(np.arange(len(deviation) + 1), len(deviation)) / len(deviation)
    for label, style in subject.styles.items():
        steps = [0, *np.sort(deviation[label]), widest]
        (handles[label],) = axes.step(
            steps, shares, where="post", **style, markevery=max(1, len(steps) // 6), markersize=4
        )
    axes.set(
        xlabel="Deviation from the best algorithm (%)", ylabel="Instances within that deviation (%)", ylim=(0, 102)
    )
    return handles


def time_against_size(axes: Axes, subject: Subject) -> Handles | None:
    seconds = subject.comparison.average.seconds.groupby(lambda name: subject.results.instances[name].m).mean()
    axes.set(yscale="log", xlabel="Wavelengths (m)", ylabel="Mean time of a trial (s)")
    return {
        subject.timed(label): axes.plot(seconds[label], **style, markersize=4)[0]
        for label, style in subject.styles.items()
        if (seconds[label] > 0).any()
    } or None


def critical_difference(algorithms: int, instances: int) -> float:
    """Of Nemenyi's test: two mean ranks that lie closer together do not differ significantly."""
    quantile = stats.studentized_range.ppf(1 - ALPHA, algorithms, np.inf)
    return float(quantile * np.sqrt(algorithms * (algorithms + 1) / (12 * instances)))


def alike(ranks: list[float], difference: float) -> list[tuple[int, int]]:
    """The longest runs of ascending ranks that span less than `difference`, by their first and last index."""
    ends = [max(k for k, other in enumerate(ranks) if other - rank < difference) for rank in ranks]
    return [(first, last) for first, last in enumerate(ends) if last > max([first, *ends[:first]])]


def rank_diagram(axes: Axes, subject: Subject) -> Handles | None:
    deviation = comparable(subject.comparison.average.deviation, subject.comparison.incomparable)
    instances, count = deviation.shape
    if count < 2 or instances < 2:
        return None
    ranks, difference = mean_ranks(deviation).sort_values(kind="stable"), critical_difference(count, instances)
    for row, (label, rank) in enumerate(ranks.items()):
        axes.plot(rank, row, **subject.styles[str(label)], markersize=8, zorder=3)
        axes.plot([rank, rank], [row, count], color="0.6", linewidth=0.8)
    runs = alike(ranks.tolist(), difference)
    for level, (first, last) in enumerate(runs):
        height = count - 0.1 - 0.6 * level / len(runs)
        axes.plot(ranks.iloc[[first, last]], [height] * 2, color="black", linewidth=3, solid_capstyle="projecting")
    axes.plot([1, 1 + difference], [-0.8] * 2, color="black", marker="|")
    axes.text(1, -1, f"critical difference {difference:.2f}", fontsize=8)
    axes.set_yticks(range(count), [f"{literal(str(label)[:48])}  {rank:.2f}" for label, rank in ranks.items()])
    axes.set(xlabel=f"Mean rank on {instances:,} instances (1 is best)", ylim=(count + 0.1, -1.5))
    axes.set_xlim(0.9, max(count, 1 + difference) + 0.1)
    return {}
