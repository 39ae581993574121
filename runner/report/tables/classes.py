"""A comparison by class of instance: by size, by density or by cost ratio."""

import math
from collections.abc import Iterable
from typing import Literal, cast, get_args

import pandas as pd

from bcp import InputError
from bcp.messages import suggest
from runner.report.data.measures import Measure
from runner.report.data.study import Study
from runner.report.tables.table import Kind, Table
from runner.report.wording.notes import background, fact
from runner.results.reading.deviation import percent_above

Aspect = Literal["size", "density", "ratio"]
ASPECTS: tuple[Aspect, ...] = get_args(Aspect)
_BIN_WIDTH = 10  # percentage points
_MEANINGS = {
    "size": "Size is wavelengths by stations.",
    "density": "Density is the share of cells that are demands; the library's instances go by their nominal one.",
    "ratio": "With a cost ratio of r, each card costs 2 - r times the one of half its size, in the mean.",
}
_NOTE = (
    "By class, Dev is how far the average cost is above the best known cost, and Best dev how far the least cost is. "
    "Both, and the time of a trial, are means over the instances of the class."
)


def checked_aspects(names: Iterable[str]) -> list[Aspect]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in ASPECTS:
            raise InputError(f"results cannot be shown by {name!r}. {suggest(name, ASPECTS)}")
    return cast(list[Aspect], names)


def class_table(title: str, study: Study, aspect: Aspect, average: Measure, best: Measure) -> Table:
    """A row for each class, with the algorithms side by side."""
    instances = list(average.cost.index)
    classes = _classes(study.facts.loc[instances], aspect)
    sizes = classes.value_counts(sort=False)

    def deviation(measure: Measure) -> pd.DataFrame:
        above = percent_above(measure.cost.to_numpy(float), study.best_known[instances].to_numpy()[:, None])
        return pd.DataFrame(above, instances, measure.algorithms).groupby(classes, observed=True).mean()

    quantities: list[tuple[str, Kind, pd.DataFrame]] = [
        ("Dev (%)", "percent", deviation(average)),
        ("Best dev (%)", "percent", deviation(best)),
        ("Time (s)", "seconds", average.seconds.groupby(classes, observed=True).mean()),
    ]
    caption = f"The deviation from the best known cost, by {aspect} of the instances."
    table = Table(
        title, pd.DataFrame(), {"Instances": "count"}, [background(_NOTE), fact(_MEANINGS[aspect])], caption=caption
    )
    has_a_bin = any(" to " in name for name in sizes.index)
    if has_a_bin and study.facts.loc[instances, "in_library"].any():
        text = "A class that is a range holds no instance of the library; those have classes of their own."
        table.notes.append(fact(text))
    columns = {aspect.capitalize(): list(sizes.index), "Instances": sizes.to_numpy()}
    least = {quantity: values.min(axis=1).to_numpy() for quantity, _, values in quantities}
    for name in dict.fromkeys(average.algorithms + best.algorithms):
        for quantity, kind, values in quantities:
            if name not in values:
                continue
            column = f"{name} {quantity}"
            columns[column] = values[name].to_numpy()
            table.kinds[column] = kind
            table.headings[column] = name, quantity
            if kind == "percent":
                table.best |= {
                    (row, column) for row, is_best in enumerate(columns[column] == least[quantity]) if is_best
                }
            elif name in average.foreign:
                table.foreign |= {(row, column) for row in range(len(sizes))}
    table.frame = pd.DataFrame(columns)
    return table


def _classes(facts: pd.DataFrame, aspect: Aspect) -> pd.Series:
    """The name of each instance's class, as a category in ascending order.

    The library has classes of its own. Other instances fall into fixed bins, so that an instance stays in its class
    when others are added. A bin whose instances are all alike is named by their value.
    """
    if aspect == "size":
        values = list(zip(facts["m"], facts["n"], strict=True))
        exact = [f"{m} x {n}" for m, n in values]
        bins = [_size_bin(m) for m, _ in values]
    else:
        values = [(round(value), 0) if math.isfinite(value) else (math.inf, 0) for value in facts[aspect]]
        exact = [f"{value}%" if math.isfinite(value) else "none" for value, _ in values]
        bins = [_percent_bin(value) for value, _ in values]
    frame = pd.DataFrame({"value": values, "exact": exact, "bin": bins}, facts.index)
    others = frame[~facts["in_library"]]
    is_mixed = others.groupby("bin")["exact"].transform("nunique") > 1
    names = others["bin"][is_mixed].reindex(frame.index).fillna(frame["exact"])
    ascending = names[frame.sort_values("value").index].unique()
    return names.astype(pd.CategoricalDtype(ascending))


def _size_bin(m: int) -> str:
    """Name the bin of a size. Bins go from one power of two to the next, as the cards grow."""
    most = 2 ** (m - 1).bit_length()
    return f"{most // 2 + 1} to {most} wavelengths"


def _percent_bin(value: float) -> str:
    if not math.isfinite(value):
        return "none"
    least = value // _BIN_WIDTH * _BIN_WIDTH
    return f"{least} to {least + _BIN_WIDTH - 1}%"
