"""The plots of one comparison: where the algorithms ended, and how they got there."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import combinations, cycle
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, StrMethodFormatter, SymmetricalLogLocator
from numpy.typing import ArrayLike

from bcp.messages import counted
from runner.report.data import published
from runner.report.data.improvements import Effort, Floats, coarseness_notes, first_hits, traces_of
from runner.report.data.measures import Measure
from runner.report.data.study import Study
from runner.report.figures.lettering import figure_names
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
)
_LINE_ENDS = "A line ends where its algorithm's longest trial did."


class Plot(NamedTuple):
    """What a plotting function has drawn. Such a function returns None if there was nothing to draw."""

    caption: str
    legend: dict[str, Line2D]  # its lines, by their text
    note: str = ""  # printed in the figure, which may be shown without its caption


@dataclass
class PlotData:
    """What the plots of a comparison are drawn from."""

    comparison: Comparison
    target: float  # percent above the best known cost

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
    def styles(self) -> dict[str, dict[str, Any]]:
        """Colour, marker and dashes all change, so that a dozen algorithms stay apart, in grey print too."""
        colours = cycle(colormaps["tab10"](range(10)))
        markers = cycle("osD^vP<X>*h")
        styles = {}
        for number, name in enumerate(self.average.algorithms):
            if name in published.ALGORITHMS:
                dashes = ":"
            elif number >= 10:  # the colours begin to repeat
                dashes = "--"
            else:
                dashes = "-"
            styles[name] = {"color": next(colours), "marker": next(markers), "linestyle": dashes}
        return styles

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
        return figure_names(list(dict.fromkeys([*self.average.algorithms, *self.comparison.labels.values()])), titles)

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
        axes.set(**{f"{which}scale": "log"})
    elif longest > 0:
        axes.set(**{f"{which}lim": (0, 1.1 * longest)})


def _marked_points(count: int) -> list[int]:
    """A few of a line's points, with the last."""
    return list(range(count - 1, -1, -max(1, count // 6)))


def time_against_deviation(axes: Axes, data: PlotData) -> Plot | None:
    seconds = data.average.seconds.mean().dropna()
    deviation = data.average.deviation.mean()
    if seconds.empty:
        return None
    axes.set(xlabel="Mean time of a trial (s)", ylabel="Mean deviation (%)")
    _scale_times(axes, "x", seconds)
    _scale_deviations(axes, "y", deviation[seconds.index])
    axes.update_datalim([(0, 0)], updatex=False)  # or a trifling difference would fill the figure
    axes.margins(0.1)
    legend = {}
    for name, time in seconds.items():
        style: dict[str, Any] = data.styles[name] | {"linestyle": "none"}
        (legend[data.with_hardware(name)],) = axes.plot(time, deviation[name], **style, markersize=8)
    caption = "Time against deviation from the best on each instance; down and to the left is better."
    return Plot(caption, legend, data.average_note)


def spread(axes: Axes, data: PlotData) -> Plot | None:
    deviation = data.average.deviation
    if deviation.empty:
        return None
    _scale_deviations(axes, "x", deviation)
    boxes = axes.boxplot(
        deviation.to_numpy(),
        orientation="horizontal",
        tick_labels=[data.printed_names[name] for name in deviation],
        patch_artist=True,
        medianprops={"color": "black"},
        flierprops={"markersize": 3},
    )
    for box, style in zip(boxes["boxes"], data.styles.values(), strict=True):
        box.set(facecolor=style["color"], alpha=0.7)
    axes.invert_yaxis()
    axes.set_xlabel("Deviation of an instance's average cost (%)")
    return Plot("The spread of the deviation over the instances.", {}, data.average_note)


def profile(axes: Axes, data: PlotData) -> Plot | None:
    deviation = data.average.deviation
    if deviation.empty:
        return None
    _scale_deviations(axes, "x", deviation)
    widest = 1.05 * deviation.max(axis=None) or 1
    legend = {}
    shares = 100 * np.append(np.arange(len(deviation) + 1), len(deviation)) / len(deviation)
    for name, style in data.styles.items():
        steps = [0, *np.sort(deviation[name]), widest]
        (legend[data.printed_names[name]],) = axes.step(
            steps, shares, where="post", **style, markevery=_marked_points(len(steps)), markersize=4
        )
    axes.set_xlabel("Deviation from the best algorithm on each instance (%)")
    axes.set(ylabel="Instances within that deviation (%)", ylim=(0, 102))
    return Plot("Performance profile; higher is better.", legend, data.average_note)


def time_against_size(axes: Axes, data: PlotData) -> Plot | None:
    instances = data.study.results.instances
    seconds = data.average.seconds.groupby(lambda name: instances[name].m).mean()
    axes.set(xlabel="Wavelengths (m)", ylabel="Mean time of a trial (s)")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    _scale_times(axes, "y", seconds)
    legend = {
        data.with_hardware(name): axes.plot(seconds[name], **style, markersize=4)[0]
        for name, style in data.styles.items()
        if (seconds[name] > 0).any()
    }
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
        axes.plot(rank, row, **data.styles[name], markersize=8, zorder=3)
        axes.plot([rank, rank], [row, bottom], color="0.6", linewidth=0.8)
    for level, group in enumerate(bars, start=1):
        height = count - 0.5 + _BAR_SPACING * level
        axes.plot(ranks[group], [height] * len(group), color="black", linewidth=2, marker="o", markersize=6)
    ticks = []
    for name, rank in ranks.items():
        role = " (control)" if name == data.comparison.shown_control else ""
        ticks.append(f"{data.printed_names[name]}{role}  {rank:.2f}")
    axes.set_yticks(range(count), ticks)
    axes.set(xlim=(0.9, count + 0.1), ylim=(bottom, -0.5))
    axes.set_xlabel(f"Mean rank on {observations:,} matrices of demands (1 is best)")
    return Plot(f"Mean ranks. {meaning}", {}, f"{meaning} {data.average_note}".strip())


def _bars(comparison: Comparison, ranked: list[str]) -> tuple[list[list[str]], str]:
    """The groups to join, and what that means. A bar reads as "no difference", so an untested pair gets none."""
    tests = comparison.tests
    if not comparison.is_tested:
        return [], "No test could be made, so nothing is joined, and the ranks may be chance."
    alike = {
        frozenset((test.a, test.b)) for test in tests if test.verdict in (Verdict.NOT_SIGNIFICANT, Verdict.IDENTICAL)
    }
    meaning = (
        "A bar joins the algorithms at its dots: Wilcoxon's test with Holm's correction does not tell apart any two."
    )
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
            efforts, curves[-1], **data.styles[name], markevery=_marked_points(len(efforts)), markersize=4
        )
    axes.set(xscale="log", xlabel=_EFFORT_AXES[effort], ylabel="Mean deviation of the best order so far (%)")
    _scale_deviations(axes, "y", curves)
    caption = f"Convergence over {_EFFORT_WORDS[effort]}: the best order so far, against the best known cost."
    return Plot(" ".join([caption, _LINE_ENDS, *_effort_remarks(data, effort)]), legend, data.traces_note)


def mean_deviation(study: Study, trials: pd.DataFrame, efforts: ArrayLike, effort: Effort = "seconds") -> Floats:
    """The trials' mean deviation from the best known cost, after each of the efforts.

    Until its first order a trial has the failure cost, so a failed trial has it throughout.
    """
    names = trials["instance"]
    columns = trials[f"trace_{effort}"], trials["trace_cost"], study.failure_cost[names], study.best_known[names]
    curves = [
        percent_above(np.append(failure_cost, costs)[np.searchsorted(spent, efforts, side="right")], best)
        for spent, costs, failure_cost, best in zip(*columns, strict=True)
    ]
    return np.asarray(np.mean(curves, axis=0))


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
            steps, shares, where="post", **data.styles[name], markevery=_marked_points(len(steps)), markersize=4
        )
    axes.set(xscale="log", xlabel=_EFFORT_AXES[effort], ylim=(-2, 102))
    axes.set_ylabel(f"Trials within {data.target:g}% of the best known cost (%)")
    caption = f"{_EFFORT_WORDS[effort].capitalize()} to target; up and to the left is better."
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
