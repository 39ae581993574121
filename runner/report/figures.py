"""The figures of a report."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from runner.report import plots
from runner.report.build import BEST_KNOWN, Report
from runner.report.picture import draw_solution, literal
from runner.report.plots import Handles, PlotData
from runner.report.study import Study
from runner.results.stored_instances import stored_instance

_CLEAR_ROWS = 48  # a larger matrix is hard to read on a page
_FAILURES_NOTE = "A failed trial counts at the cost of single cards for all demands, and reaches no target."
_PLOTS: list[tuple[str, str, Callable[[Axes, PlotData], Handles | None]]] = [
    ("time-deviation", "Time against deviation; down and to the left is better.", plots.time_against_deviation),
    ("convergence", "Convergence: the best order so far, against the best known cost.", plots.convergence),
    ("time-to-target", "Time to target; up and to the left is better.", plots.time_to_target),
    (
        "evaluations-to-target",
        "Evaluations to target, which do not depend on the machine. Programs that report none are left out.",
        plots.evaluations_to_target,
    ),
    ("spread", "The spread of the deviation over the instances.", plots.spread),
    ("profile", "Performance profile; higher is better.", plots.profile),
    (
        "critical-difference",
        "Mean ranks. A bar joins, with its dots, the algorithms that the table of Wilcoxon tests does not tell apart.",
        plots.rank_diagram,
    ),
    ("time-size", "Time against size.", plots.time_against_size),
]


class NamedFigure(NamedTuple):
    section: str
    name: str
    caption: str
    figure: Figure


def report_figures(report: Report, target: float) -> Iterator[NamedFigure]:
    """`target` is in percent above the best known cost."""
    for section in report.sections:
        if section.title == BEST_KNOWN and section.comparison is None:
            yield from _solution(section.title, report.study)
        if section.comparison is None or not section.comparison.average.algorithms:
            continue
        data = PlotData(section.comparison, target)
        for name, caption, draw in _PLOTS:
            figure = Figure(figsize=(7.5, max(4, 0.24 * len(data.styles))), layout="constrained")
            axes = figure.subplots()
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
            if (handles := draw(axes, data)) is None:
                continue
            if handles:
                labels = [literal(label[:48]) for label in handles]
                figure.legend(handles.values(), labels, loc="outside right upper", frameon=False, fontsize=8)
            if data.has_failures:
                figure.suptitle(_FAILURES_NOTE, fontsize=8)
            yield NamedFigure(section.title, name, caption, figure)


def _solution(section: str, study: Study) -> Iterator[NamedFigure]:
    """The best order of the largest instance that is still easy to read."""
    results, costs = study.results, study.totals.best_order_cost[study.labels].dropna(how="all")
    if costs.empty:
        return
    name = min(
        costs.index, key=lambda one: (results.instances[one].m > _CLEAR_ROWS, abs(results.instances[one].m - 24))
    )
    place = list(results.instances).index(name)
    trials = results.read(["cost", "order"], lambda keys: keys.instance == place).dropna()
    if trials.empty:  # their file is damaged
        return
    for source in results.sources:
        if instance := stored_instance(source.folder, name):
            figure = draw_solution(instance, trials["order"][trials["cost"].idxmin()].tolist())
            yield NamedFigure(section, "solution", f"{name} in its given order and in the best one found.", figure)
            return
