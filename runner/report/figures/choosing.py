"""The figures of a report."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

from matplotlib import rcParams
from matplotlib.figure import Figure

from bcp import InputError
from bcp.messages import suggest
from runner.report.data import published
from runner.report.data.study import Study
from runner.report.figures.picture import draw_solution
from runner.report.figures.plots import PLOT_NAMES, PlotData, Style, plots_of, styles_of
from runner.report.figures.sheet import add_legend, points_of, sized
from runner.report.figures.sweep import sweep
from runner.report.statistics.comparison import Comparison
from runner.report.tables.build import BEST_KNOWN, Report
from runner.results.storage.stored_instances import stored_instance

_SOLUTION = "solution"
FIGURE_NAMES = (*PLOT_NAMES, _SOLUTION)
_MOST_LABELS = 24  # that the styles of one figure can tell apart
_IDEAL_ROWS = 24
_CLEAR_ROWS = 48  # a larger matrix is hard to read on a page
_FAILURES_NOTE = "A failed trial counts at the cost of single cards for all demands, and reaches no target."


class NamedFigure(NamedTuple):
    section: str
    name: str
    caption: str
    figure: Figure
    is_main: bool = False  # whether a page opens on it


def checked_figure_names(patterns: Iterable[str]) -> list[str]:
    """The names of the figures that these names or patterns stand for."""
    chosen = []
    for pattern in patterns:
        found = [name for name in FIGURE_NAMES if fnmatchcase(name, pattern)]
        if not found:
            raise InputError(f"there is no figure {pattern!r}. {suggest(pattern, FIGURE_NAMES)}")
        chosen += found
    return chosen


def report_figures(report: Report, names: Collection[str] = (), width: float | None = None) -> list[NamedFigure]:
    """Draw the figures with these names, or else all that say something. `width` is in points."""
    comparisons = [section.comparison for section in report.sections if section.comparison]
    drawn_labels = {label for comparison in comparisons for label in _leading(comparison).labels}
    styles = styles_of([*(label for label in report.study.labels if label in drawn_labels), *published.ALGORITHMS])
    figures: list[NamedFigure] = []
    with sized(width):
        for section in report.sections:
            if section.comparison is None:
                if section.title == BEST_KNOWN and (_SOLUTION in names or not names):
                    figures += _solution(section.title, report.study, rcParams["figure.figsize"][0] if width else None)
            elif section.comparison.average.algorithms:
                chosen = names or set(PLOT_NAMES) - _pointless(section.comparison)
                drawn = list(_plots(section.comparison, report.target, styles, chosen))
                if drawn and not any(figure.is_main for figure in figures):
                    main = _main_name(section.comparison, [figure.name for figure in drawn])
                    drawn = [figure._replace(is_main=figure.name == main) for figure in drawn]
                figures += drawn
    return figures


def _pointless(comparison: Comparison) -> set[str]:
    """Name the figures that would say nothing of this comparison."""
    names = set()
    if comparison.time_limit and not comparison.average.foreign:
        names |= {"time-deviation", "time-size"}
    if len({comparison.study.results.instances[name].m for name in comparison.instances}) < 2:
        names.add("time-size")
    if len(comparison.average.algorithms) < 2:  # its deviation from the best is 0
        names |= {"time-deviation", "spread", "profile"}
    return names


def _main_name(comparison: Comparison, drawn: list[str]) -> str:
    """The figure that shows the tests, if any could be made; or else how the searches went."""
    were_tested = len(comparison.average.algorithms) > 2 and comparison.is_tested
    preferred = ["critical-difference"] if were_tested else []
    return next(name for name in [*preferred, "convergence", *drawn] if name in drawn)


def _plots(
    comparison: Comparison, target: float, styles: dict[str, Style], names: Collection[str]
) -> Iterator[NamedFigure]:
    notes = []
    if len(comparison.labels) > _MOST_LABELS:
        notes.append(
            f"Only {_MOST_LABELS} of the {len(comparison.labels):,} labels are drawn: those that deviate least."
        )
        names = set(names) - {"critical-difference"}  # tests of those that were picked as the best would mislead
    comparison = _leading(comparison)
    if comparison.average.failed.any(axis=None):
        notes.append(_FAILURES_NOTE)
    data = PlotData(comparison, target, styles)
    for name, draw in (plots_of(data) | {"sweep": sweep}).items():
        if name not in names:
            continue
        figure = Figure(layout="constrained")
        plot = draw(figure.subplots(), data)
        if plot is None:
            continue
        if plot.rows:
            figure.set_figheight((1.7 * plot.rows + 4) * points_of("ytick.labelsize") / 72)
        add_legend(figure, plot.legend)
        yield NamedFigure(comparison.title, name, " ".join([plot.caption, plot.note, *notes]).strip(), figure)


def _leading(comparison: Comparison) -> Comparison:
    """Narrow a comparison to the control and the labels that deviate least, if it has too many to draw."""
    if len(comparison.labels) <= _MOST_LABELS:
        return comparison
    deviation = comparison.average.deviation.mean()
    ranked = sorted(
        comparison.labels,
        key=lambda label: (label != comparison.control, deviation.get(comparison.labels[label], math.inf)),
    )
    return replace(comparison, labels={label: comparison.labels[label] for label in ranked[:_MOST_LABELS]})


def _solution(section: str, study: Study, inches: float | None) -> Iterator[NamedFigure]:
    """Draw the best order of the instance whose size is easiest to read."""
    results = study.results
    costs = study.totals.best_order_cost[study.labels].dropna(how="all")
    if costs.empty:
        return

    def awkwardness(instance_name: str) -> tuple[bool, int]:
        m = results.instances[instance_name].m
        return m > _CLEAR_ROWS, abs(m - _IDEAL_ROWS)

    name = min(costs.index, key=awkwardness)
    place = list(results.instances).index(name)
    trials = results.read(["cost", "order"], lambda keys: keys.instance == place).dropna()
    if trials.empty:  # their file is damaged
        return
    for source in results.sources:
        instance = stored_instance(source.folder, name)
        if instance:
            figure = draw_solution(instance, trials["order"][trials["cost"].idxmin()].tolist(), inches)
            yield NamedFigure(section, _SOLUTION, f"{name} in its given order and in the best one found.", figure)
            return
