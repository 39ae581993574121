"""The figures of a report."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

from matplotlib.figure import Figure

from runner.report.build import BEST_KNOWN, Report
from runner.report.picture import draw_solution, literal
from runner.report.plots import PlotData, plots_of
from runner.report.study import Study
from runner.results.storage.stored_instances import stored_instance

_CLEAR_ROWS = 48  # a larger matrix is hard to read on a page
_FAILURES_NOTE = "A failed trial counts at the cost of single cards for all demands, and reaches no target."
_NOTE_WIDTH = 120  # characters


class NamedFigure(NamedTuple):
    section: str
    name: str
    caption: str
    figure: Figure


def report_figures(report: Report) -> Iterator[NamedFigure]:
    for section in report.sections:
        if section.title == BEST_KNOWN and section.comparison is None:
            yield from _solution(section.title, report.study)
        if section.comparison is None or not section.comparison.average.algorithms:
            continue
        data = PlotData(section.comparison, report.target)
        has_failures = section.comparison.average.failed.any(axis=None)
        for name, draw in plots_of(data).items():
            lines = sum(text.count("\n") + 1.4 for text in data.printed_names.values())
            figure = Figure(figsize=(7.5, max(4, 0.17 * lines + 0.8)), layout="constrained")
            axes = figure.subplots()
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
            if (plot := draw(axes, data)) is None:
                continue
            if plot.legend:
                figure.legend(plot.legend.values(), plot.legend, loc="outside right center", frameon=False, fontsize=8)
            if note := f"{plot.note} {_FAILURES_NOTE if has_failures else ''}".strip():
                figure.suptitle("\n".join(map(literal, textwrap.wrap(note, _NOTE_WIDTH))), fontsize=8)
            yield NamedFigure(section.title, name, plot.caption, figure)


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
