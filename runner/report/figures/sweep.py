"""The figure of a sweep: the deviation against a parameter's values."""

from collections import defaultdict
from itertools import cycle

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from runner.report.figures.lettering import figure_names
from runner.report.figures.plots import DASHES, Plot, PlotData
from runner.report.figures.sheet import characters_across, literal
from runner.results.definitions.label_names import swept_values

_Line = dict[str, str]  # from a value of the parameter to the name of its algorithm
_MOST_TICKS = 8


def sweep(axes: Axes, data: PlotData) -> Plot | None:
    """Draw a panel for each parameter that a sweep varies most, and a line for each setting of its others."""
    panels = _panels(data)
    deviation = data.average.deviation.mean().dropna()
    if not panels or deviation.empty:
        return None
    figure = axes.figure
    axes.remove()
    all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    all_axes[0].set_ylabel(literal("Mean deviation (%)"))
    dashes = cycle(DASHES)
    legend: dict[str, Line2D] = {}
    for panel, (parameter, lines) in zip(all_axes, panels.items(), strict=True):
        places = _scale(panel, list(dict.fromkeys(value for line in lines.values() for value in line)))
        panel.set_xlabel(literal(parameter))
        printed = figure_names(list(lines), data.study.marked_titles.values(), characters_across() // 2)
        for rest, line in lines.items():
            points = sorted((places[value], deviation[name], name) for value, name in line.items())
            xs, ys, _ = zip(*points, strict=True)
            (legend[printed[rest]],) = panel.plot(xs, ys, color="0.4", linestyle=next(dashes))
            for x, y, name in points:
                panel.plot(x, y, **data.styles[name] | {"linestyle": "none"})
    caption = f"The mean deviation from the best on each instance, against {' and '.join(panels)}."
    return Plot(caption, legend, data.average_note)


def _panels(data: PlotData) -> dict[str, dict[str, _Line]]:
    """By parameter, and then by the rest of the algorithms' names."""
    variants: dict[str, dict[str, dict[str, str]]] = defaultdict(dict)
    for label, name in data.comparison.labels.items():
        found = data.study.results.algorithms[label]
        key, values = swept_values(found.stored)
        if values and name in data.average.algorithms:
            variants[key + label.removeprefix(found.stored)][name] = values
    panels: dict[str, dict[str, _Line]] = defaultdict(lambda: defaultdict(dict))
    for values_by_name in variants.values():
        counts = pd.DataFrame(values_by_name.values()).nunique()
        parameter = str(counts.idxmax())
        for name, values in values_by_name.items():
            if parameter in values and counts[parameter] > 1:
                rest = name.replace(f" {parameter}={values[parameter]}", "")
                panels[parameter][rest][values[parameter]] = name
    return panels


def _scale(axes: Axes, values: list[str]) -> dict[str, float]:
    """Place the values on the axis: words one after another, and numbers by their size."""
    numbers = pd.to_numeric(pd.Series(values, values), errors="coerce")
    if numbers.isna().any():
        axes.set_xticks(range(len(values)), list(map(literal, values)), rotation=30, horizontalalignment="right")
        return {value: place for place, value in enumerate(values)}
    if 0 < 8 * numbers.min() <= numbers.max():
        axes.set_xscale("log")
    named = numbers.sort_values()[:: -(-len(values) // _MOST_TICKS)]
    axes.set_xticks(named, list(named.index))
    axes.set_xticks([], minor=True)
    return dict(numbers)
