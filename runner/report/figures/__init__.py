"""The figures of a report."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from runner.report.build import Report
from runner.report.figures import outcomes, traces
from runner.report.figures.subject import Handles, Subject
from runner.report.picture import draw_solution, literal
from runner.results.frames import Results
from runner.results.schema import UNVERIFIED
from runner.results.stored_instances import stored_instance

_CLEAR_ROWS = 48  # a larger matrix is hard to read on a page
_PLOTS: list[tuple[str, str, Callable[[Axes, Subject], Handles | None]]] = [
    ("time-deviation", "Time against deviation; down and to the left is better.", outcomes.time_against_deviation),
    ("convergence", "Convergence, against the best cost of any trial in this comparison.", traces.convergence),
    ("time-to-target", "Time to target; up and to the left is better.", traces.time_to_target),
    (
        "evaluations-to-target",
        "Evaluations to target, which do not depend on the machine.",
        traces.evaluations_to_target,
    ),
    ("spread", "The spread of the deviation over the instances.", outcomes.spread),
    ("profile", "Performance profile; higher is better.", outcomes.profile),
    (
        "critical-difference",
        "Critical-difference diagram. A bar joins the algorithms that Nemenyi's test does not tell apart at 0.05.",
        outcomes.rank_diagram,
    ),
    ("time-size", "Time against size.", outcomes.time_against_size),
]


class NamedFigure(NamedTuple):
    section: str
    name: str
    caption: str
    figure: Figure


def report_figures(report: Report, target: float) -> Iterator[NamedFigure]:
    """`target` is in percent above the best known cost."""
    for section in report.sections:
        if section.comparison is None:
            yield from _solution(section.title, report.results)
            continue
        subject = Subject(section.comparison, report.results, target)
        for name, caption, draw in _PLOTS:
            figure = Figure(figsize=(7.5, max(4, 0.24 * len(section.comparison.algorithms))), layout="constrained")
            axes = figure.subplots()
            axes.grid(alpha=0.25)
            axes.spines[["top", "right"]].set_visible(False)
            if (handles := draw(axes, subject)) is None:
                continue
            if handles:
                labels = [literal(label[:48]) for label in handles]
                figure.legend(handles.values(), labels, loc="outside right upper", frameon=False, fontsize=8)
            yield NamedFigure(section.title, name, caption, figure)


def _solution(section: str, results: Results) -> Iterator[NamedFigure]:
    """The best order of the largest instance that is still easy to read."""
    rows = results.read(["stop_reason"])
    started = rows["instance"][rows["stop_reason"] != UNVERIFIED].unique()
    name = min(started, key=lambda name: (results.instances[name].m > _CLEAR_ROWS, abs(results.instances[name].m - 24)))
    trials = results.read(["cost", "order"], pc.field("instance") == name).dropna()
    for source in results.sources:
        if instance := stored_instance(source.folder, name):
            figure = draw_solution(instance, trials["order"][trials["cost"].idxmin()].tolist())
            yield NamedFigure(section, "solution", f"{name} in its given order and in the best one found.", figure)
            return
