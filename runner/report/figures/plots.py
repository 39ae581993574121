"""The plots of one comparison: where the algorithms ended, and how they got there."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations, cycle, product
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.cbook import boxplot_stats
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.ticker import (
    EngFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    StrMethodFormatter,
    SymmetricalLogLocator,
)
from numpy.typing import ArrayLike

from bcp.messages import counted
from runner.report.data import published
from runner.report.data.improvements import Effort, Floats, coarseness_notes, first_hits, traces_of
from runner.report.data.measures import Measure
from runner.report.data.study import Study
from runner.report.figures.lettering import figure_names
from runner.report.figures.sheet import characters_across, literal
from runner.report.statistics.comparison import Comparison
from runner.report.statistics.friedman import ranks_by_matrix
from runner.report.statistics.pairs import Verdict
from runner.results.reading.deviation import percent_above

_EFFORT_WORDS = {"seconds": "time", "evaluations": "evaluations"}
_EFFORT_AXES = {"seconds": "Time (s)", "evaluations": "Evaluations"}
_LEAST_EFFORT = {"seconds": 1e-5, "evaluations": 1}  # a logarithmic scale has no zero
_BAR_SPACING = 0.35  # in rows of the rank diagram
PLOT_NAMES = (
    "time-deviation",
    "convergence",
    "convergence-by-time",
    "convergence-by-evaluations",
    "time-to-target",
    "evaluations-to-target",
    "spread",
    "profile",
    "critical-difference",
    "time-size",
    "sweep",
)
_LINE_ENDS = "A line ends where its algorithm's longest trial did."
DASHES = "-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (9, 2))  # six, so that a colour returns with others
_MARKERS = "osD^vP<X>"

Style = dict[str, Any]


def styles_of(algorithms: list[str]) -> dict[str, Style]:
    """Give each algorithm a colour of the user's cycle, and a marker and dashes that tell it apart in grey print."""
    colours = cycle(rcParams["axes.prop_cycle"].by_key().get("color", ["black"]))
    markers = cycle(product(("full", "none", "left"), _MARKERS))
    return {
        name: {"color": colour, "marker": marker, "fillstyle": fill, "linestyle": dashes}
        for name, colour, (fill, marker), dashes in zip(algorithms, colours, markers, cycle(DASHES), strict=False)
    }


class Plot(NamedTuple):
    """What a plotting function has drawn. Such a function returns None if there was nothing to draw."""

    caption: str
    legend: dict[str, Line2D]  # its lines, by their text
    note: str = ""  # on its validity, for the end of the caption
    rows: int = 0  # lines of names down its side, which it needs the height for


@dataclass
class PlotData:
    """What the plots of a comparison are drawn from."""

    comparison: Comparison
    target: float  # percent above the best known cost
    all_styles: dict[str, Style]  # of the whole report, by label or by the name of a published algorithm

    @property
    def study(self) -> Study:
        return self.comparison.study

    @cached_property
    def average(self) -> Measure:
        return self.comparison.average.on(self.comparison.comparable_instances)

    @property
    def average_note(self) -> str:
        return published.MISMATCH_FIGURE_NOTE if self.comparison.incomparable else ""

    @cached_property
    def styles(self) -> dict[str, Style]:
        label_of = {name: label for label, name in self.comparison.labels.items()}
        names = dict.fromkeys([*self.average.algorithms, *label_of])
        return {name: self.all_styles[label_of.get(name, name)] for name in names}

    def traces(self, effort: Effort) -> dict[str, pd.DataFrame]:
        """The improvements of each algorithm's early trials, by the name that is shown, if it tells that effort."""
        trials = self.study.traces[self.study.traces["instance"].isin(self.comparison.instances)]
        by_name = {
            name: trials[trials["algorithm"] == label]
            for label, name in self.comparison.labels.items()
            if effort == "seconds" or self.study.counts_evaluations(label)
        }
        return {name: rows for name, rows in by_name.items() if len(rows)}

    @property
    def traces_note(self) -> str:
        comparison = self.comparison
        traces = traces_of(self.study, comparison.instances, list(comparison.labels))
        return " ".join(coarseness_notes(self.study, traces))

    @cached_property
    def printed_names(self) -> dict[str, str]:
        """The text for matplotlib of each name in the tables, on several lines if it is long."""
        titles = self.study.marked_titles.values()
        return figure_names(list(self.styles), titles, min(36, characters_across() // 2))

    def lines_of(self, names: Iterable[str]) -> int:
        return sum(self.printed_names[name].count("\n") + 1 for name in names)

    def with_hardware(self, name: str) -> str:
        return self.printed_names[name] + (", other hardware" if name in self.average.foreign else "")


def plots_of(data: PlotData) -> dict[str, Callable[[Axes, PlotData], Plot | None]]:
    """List the plotting functions by the names of their files."""
    first, *others = _budgets(data)
    return {
        "time-deviation": time_against_deviation,
        "convergence": partial(convergence, effort=first),
        **{f"convergence-by-{_EFFORT_WORDS[effort]}": partial(convergence, effort=effort) for effort in others},
        "time-to-target": partial(shares_at_target, effort="seconds"),
        "evaluations-to-target": partial(shares_at_target, effort="evaluations"),
        "spread": spread,
        "profile": profile,
        "critical-difference": rank_diagram,
        "time-size": time_against_size,
    }


def _budgets(data: PlotData) -> list[Effort]:
    """What to draw convergence against. Evaluations come first if every algorithm has a limit on them."""
    drawn = data.traces("seconds")
    labels = [label for label, name in data.comparison.labels.items() if name in drawn]
    limited = [label for label in labels if data.study.settings[label].budget.max_evaluations is not None]
    if not any(map(data.study.counts_evaluations, limited)):
        return ["seconds"]
    return ["evaluations", "seconds"] if limited == labels else ["seconds", "evaluations"]


def _scale_deviations(axes: Axes, which: Literal["x", "y"], deviations: ArrayLike) -> None:
    """Make an axis logarithmic above the small values, so that a poor algorithm does not squeeze the good together."""
    values = np.ravel(deviations)
    if not (values > 0).any():
        return
    small = max(0.01, np.quantile(values[values > 0], 0.25))
    if values.max() < 10 * small:
        return
    linear_up_to = 10 ** np.floor(np.log10(small))
    set_scale = axes.set_xscale if which == "x" else axes.set_yscale
    axis = axes.xaxis if which == "x" else axes.yaxis
    set_scale("symlog", linthresh=linear_up_to, linscale=0.5)
    axis.set_major_locator(SymmetricalLogLocator(subs=[1, 3], linthresh=linear_up_to, base=10))
    axis.set_major_formatter(StrMethodFormatter("{x:g}"))


def _scale_times(axes: Axes, which: Literal["x", "y"], seconds: pd.Series | pd.DataFrame) -> None:
    """Make an axis logarithmic if the times range widely. Else it starts at zero, so that equal times look equal."""
    longest = seconds.max(axis=None)
    if longest > 20 * seconds.min(axis=None) > 0:
        _scale_logarithmically(axes, which, "seconds")
    elif longest > 0:
        axes.set(**{f"{which}lim": (0, 1.1 * longest)})


def _scale_logarithmically(axes: Axes, which: Literal["x", "y"], effort: Effort) -> None:
    """Number the axis as 0.01 or 10k, since the exponent of a power would print too small to read."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_data_interval()
    axis.set_major_locator(LogLocator(subs=[1] if high > 30 * low else [1, 2, 5], numticks=7))
    axis.set_major_formatter(StrMethodFormatter("{x:g}") if effort == "seconds" else EngFormatter(sep=""))
    axis.set_minor_formatter(NullFormatter())


def _marked_points(count: int) -> list[int]:
    """A few of a line's points, with the last."""
    return list(range(count - 1, -1, -max(1, count // 6)))


def time_against_deviation(axes: Axes, data: PlotData) -> Plot | None:
    seconds = data.average.seconds.mean().dropna()
    deviation = data.average.deviation.mean()
    if seconds.empty:
        return None
    axes.set(xlabel="Mean time of a trial (s)", ylabel=literal("Mean deviation (%)"))
    _scale_deviations(axes, "y", deviation[seconds.index])
    axes.update_datalim([(0, 0)], updatex=False)  # or a trifling difference would fill the figure
    axes.margins(0.1)
    legend = {}
    for name, time in seconds.items():
        style: dict[str, Any] = data.styles[name] | {"linestyle": "none"}
        (legend[data.with_hardware(name)],) = axes.plot(time, deviation[name], **style)
    _scale_times(axes, "x", seconds)
    caption = "Time against deviation from the best on each instance; down and to the left is better."
    return Plot(caption, legend, data.average_note)


def spread(axes: Axes, data: PlotData) -> Plot | None:
    deviation = data.average.deviation
    if deviation.empty:
        return None
    _scale_deviations(axes, "x", deviation)
    for row, name in enumerate(deviation):
        _draw_box(axes, row, deviation[name], data.styles[name]["color"])
    axes.set_yticks(range(deviation.shape[1]), [data.printed_names[name] for name in deviation])
    axes.set_ylim(-0.5, deviation.shape[1] - 0.5)
    axes.invert_yaxis()
    axes.set_xlabel(literal("Deviation (%)"))
    caption = "The spread over the instances of the average cost's deviation from the best."
    return Plot(caption, {}, data.average_note, data.lines_of(deviation))


def _draw_box(axes: Axes, row: int, values: ArrayLike, colour: Any) -> None:
    """Draws one box of a box plot.

    `Axes.boxplot` reads all rcParams in matplotlib 3.11, the backend among them. That imports pyplot and starts a
    window system in the caller's process.
    """
    (box,) = boxplot_stats(values)
    axes.use_sticky_edges = False  # or a box that starts at the least value would touch the frame
    lighter = 0.3 + 0.7 * np.array(to_rgb(colour))  # so that the median shows, and the whiskers do not show through
    axes.barh(row, box["iqr"], height=0.5, left=box["q1"], color=lighter, edgecolor="black", zorder=2)
    thin: dict[str, Any] = {"color": "black", "linewidth": 0.8}
    axes.plot([box["whislo"], box["whishi"]], [row, row], "|-", zorder=1, **thin)
    axes.plot([box["med"], box["med"]], [row - 0.25, row + 0.25], "-", **thin)
    axes.plot(box["fliers"], [row] * len(box["fliers"]), "o", markersize=3, fillstyle="none", **thin)


def profile(axes: Axes, data: PlotData) -> Plot | None:
    deviation = data.average.deviation
    if deviation.empty:
        return None
    _scale_deviations(axes, "x", deviation)
    widest = 1.05 * deviation.max(axis=None) or 1
    legend = {}
    shares = 100 * np.append(np.arange(len(deviation) + 1), len(deviation)) / len(deviation)
    for name in deviation:
        steps = [0, *np.sort(deviation[name]), widest]
        (legend[data.printed_names[name]],) = axes.step(
            steps, shares, where="post", **data.styles[name], markevery=_marked_points(len(steps))
        )
    axes.set_xlabel(literal("Deviation from the best (%)"))
    axes.set(ylabel=literal("Instances (%)"), ylim=(0, 102))
    return Plot(
        "Performance profile: the instances on which an algorithm is within a deviation from the best.",
        legend,
        data.average_note,
    )


def time_against_size(axes: Axes, data: PlotData) -> Plot | None:
    instances = data.study.results.instances
    seconds = data.average.seconds.groupby(lambda name: instances[name].m).mean()
    axes.set(xlabel="Wavelengths (m)", ylabel="Mean time (s)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    legend = {
        data.with_hardware(name): axes.plot(seconds[name], **data.styles[name])[0]
        for name in seconds
        if (seconds[name] > 0).any()
    }
    _scale_times(axes, "y", seconds)
    return Plot("Time against size.", legend, data.average_note) if legend else None


def groups_of(ranked: list[str], joined: set[frozenset[str]]) -> list[list[str]]:
    """Groups such that two algorithms share one exactly if they are `joined`. Each is in the order of `ranked`.

    The tests are made pair by pair, so a group may skip an algorithm whose rank lies between those of its members.
    """
    groups: list[list[str]] = []
    for pair in combinations(ranked, 2):
        if frozenset(pair) not in joined or any(set(pair) <= set(group) for group in groups):
            continue
        members = set(pair)
        for name in ranked:
            if all(frozenset((name, member)) in joined for member in members):
                members.add(name)
        groups.append([name for name in ranked if name in members])
    return groups


def rank_diagram(axes: Axes, data: PlotData) -> Plot | None:
    by_matrix = ranks_by_matrix(data.comparison.sample)
    observations, count = by_matrix.shape
    if count < 2 or observations < 2:
        return None
    ranks = by_matrix.mean().sort_values(kind="stable")
    bars, meaning = _bars(data.comparison, list(ranks.index))
    bottom = count - 0.5 + _BAR_SPACING * (len(bars) + 1)
    for row, (name, rank) in enumerate(ranks.items()):
        axes.plot(rank, row, **data.styles[name], zorder=3, clip_on=False)  # the first and last rank lie at the edge
        axes.plot([rank, rank], [row, bottom], color="0.6", linewidth=0.8)
    for level, group in enumerate(bars, start=1):
        height = count - 0.5 + _BAR_SPACING * level
        axes.plot(ranks[group], [height] * len(group), color="black", linewidth=2, marker="o", markersize=4)
    ticks = []
    for name, rank in ranks.items():
        role = " (control)" if name == data.comparison.shown_control else ""
        ticks.append(f"{data.printed_names[name]}{role}: {rank:.2f}")
    axes.set_yticks(range(count), ticks)
    axes.set(xlim=(0.9, count + 0.1), ylim=(bottom, -0.5))
    axes.set_xlabel("Mean rank")
    caption = f"Mean ranks on {observations:,} matrices of demands; 1 is best. {meaning}"
    return Plot(caption, {}, data.average_note, data.lines_of(ranks.index) + math.ceil(len(bars) / 2))


def _bars(comparison: Comparison, ranked: list[str]) -> tuple[list[list[str]], str]:
    """The groups to join, and what that means. A bar reads as "no difference", so an untested pair gets none."""
    tests = comparison.tests
    if not comparison.is_tested:
        return [], "No test could be made, so nothing is joined, and the ranks may be chance."
    alike = {
        frozenset((test.a, test.b)) for test in tests if test.verdict in (Verdict.NOT_SIGNIFICANT, Verdict.IDENTICAL)
    }
    meaning = "Algorithms that are joined by a bar do not differ significantly (Wilcoxon, Holm)."
    if len(tests) < math.comb(len(ranked), 2):
        meaning += " Only pairs with the control were tested; no others are joined."
    undecided = len(tests) - len(alike) - sum(test.verdict is Verdict.DIFFERENT for test in tests)
    if undecided:
        meaning += f" Too few instances differ to test {counted(undecided, 'pair')}; such a pair is not joined."
    return groups_of(ranked, alike), meaning


def _last_effort(trials: pd.DataFrame, effort: Effort) -> float:
    """The most that one of the trials spent. A failed trial has a time, but no count of evaluations."""
    improvements = [trace[-1] for trace in trials[f"trace_{effort}"] if len(trace)]
    return float(max([_LEAST_EFFORT[effort], *trials[effort].dropna(), *improvements]))


def convergence(axes: Axes, data: PlotData, effort: Effort) -> Plot | None:
    traces = data.traces(effort)
    if not traces:
        return None
    legend = {}
    curves = []
    for name, trials in traces.items():
        end = _last_effort(trials, effort)
        # A curve starts when nearly all its answers have begun; before that, the failure cost would set the scale.
        firsts = [trace[0] for trace in trials[f"trace_{effort}"] if len(trace)]
        start = np.quantile(firsts, 0.95) if firsts else end / 10
        efforts = np.geomspace(max(start, _LEAST_EFFORT[effort]), end, 80)
        curves.append(mean_deviation(data.study, trials, efforts, effort))
        (legend[data.printed_names[name]],) = axes.plot(
            efforts, curves[-1], **data.styles[name], markevery=_marked_points(len(efforts))
        )
    axes.set(xlabel=_EFFORT_AXES[effort], ylabel=literal("Mean deviation (%)"))
    _scale_logarithmically(axes, "x", effort)
    _scale_deviations(axes, "y", curves)
    caption = f"Convergence over {_EFFORT_WORDS[effort]}: the best order so far, against the best known cost."
    return Plot(" ".join([caption, _LINE_ENDS, *_effort_remarks(data, effort)]), legend, data.traces_note)


def mean_deviation(study: Study, trials: pd.DataFrame, efforts: ArrayLike, effort: Effort = "seconds") -> Floats:
    """The mean deviation from the best known cost, after each of the efforts.

    As in the tables, each instance weighs alike, however many trials it has.
    Until its first order a trial has the failure cost, so a failed trial has it throughout.
    """
    names = trials["instance"]
    columns = trials[f"trace_{effort}"], trials["trace_cost"], study.failure_cost[names], study.best_known[names]
    curves = [
        percent_above(np.append(failure_cost, costs)[np.searchsorted(spent, efforts, side="right")], best)
        for spent, costs, failure_cost, best in zip(*columns, strict=True)
    ]
    return np.asarray(np.average(curves, axis=0, weights=1 / names.groupby(names, observed=True).transform("size")))


def efforts_to_target(data: PlotData, effort: Effort) -> dict[str, Floats]:
    """Find the seconds or evaluations after which each trial was within the target; infinite if it never was."""
    return {name: first_hits(data.study, rows, data.target, effort) for name, rows in data.traces(effort).items()}


def shares_at_target(axes: Axes, data: PlotData, effort: Effort) -> Plot | None:
    efforts = efforts_to_target(data, effort)
    if not efforts:
        return None
    ends = {name: _last_effort(trials, effort) for name, trials in data.traces(effort).items()}
    earliest = min(*ends.values(), *(spent.min() for spent in efforts.values()))
    start = max(_LEAST_EFFORT[effort], earliest / 1.5)
    legend = {}
    for name, spent in efforts.items():
        steps = np.array([start, *np.sort(spent[np.isfinite(spent)]).clip(start), ends[name]])
        shares = 100 * np.minimum(np.arange(len(steps)), len(steps) - 2) / len(spent)
        (legend[data.printed_names[name]],) = axes.step(
            steps, shares, where="post", **data.styles[name], markevery=_marked_points(len(steps))
        )
    axes.set(xlabel=_EFFORT_AXES[effort], ylabel=literal("Trials at the target (%)"), ylim=(-2, 102))
    _scale_logarithmically(axes, "x", effort)
    word = _EFFORT_WORDS[effort].capitalize()
    caption = f"{word} to target: the trials that have come within {data.target:g}% of the best known cost."
    return Plot(" ".join([caption, _LINE_ENDS, *_effort_remarks(data, effort)]), legend, data.traces_note)


def _effort_remarks(data: PlotData, effort: Effort) -> list[str]:
    if effort == "seconds":
        return []
    labels = data.comparison.labels
    drawn = data.traces(effort)
    remarks = []
    timed = [name for label, name in labels.items() if name in drawn and data.study.settings[label].identity.timed]
    if timed:
        remarks.append(f"Under a time limit, the evaluations of {', '.join(timed)} depend on the machine.")
    silent = [name for name in data.traces("seconds") if name not in drawn]
    if silent:
        remarks.append(f"Left out, as they report no evaluations: {', '.join(silent)}.")
    return remarks
