"""Plots of where the algorithms ended."""

from itertools import combinations

import numpy as np
from matplotlib.axes import Axes

from runner.report.picture import literal
from runner.report.statistics import ranks_by_matrix, told_apart
from runner.report.subject import Handles, Subject

_BAR_SPACING = 0.35  # in rows of the rank diagram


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
    labels = [literal(label[:48]) for label in comparison.average.algorithms]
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
    instances = subject.evidence.results.instances
    seconds = subject.comparison.average.seconds.groupby(lambda name: instances[name].m).mean()
    axes.set(yscale="log", xlabel="Wavelengths (m)", ylabel="Mean time of a trial (s)")
    return {
        subject.timed(label): axes.plot(seconds[label], **style, markersize=4)[0]
        for label, style in subject.styles.items()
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


def rank_diagram(axes: Axes, subject: Subject) -> Handles | None:
    by_matrix = ranks_by_matrix(subject.comparison.sample)
    observations, count = by_matrix.shape
    if count < 2 or observations < 2:
        return None
    ranks, wilcoxon = by_matrix.mean().sort_values(kind="stable"), subject.comparison.wilcoxon
    groups = alike(list(ranks.index), told_apart(wilcoxon))
    bottom = count - 0.5 + _BAR_SPACING * (len(groups) + 1)
    for row, (label, rank) in enumerate(ranks.items()):
        axes.plot(rank, row, **subject.styles[str(label)], markersize=8, zorder=3)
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
