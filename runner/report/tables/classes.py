"""A comparison by class of instance: by size, by density or by cost ratio."""

import math
from collections.abc import Iterable
from typing import Literal, NamedTuple, cast, get_args

import numpy as np
import pandas as pd

from bcp import InputError
from bcp.messages import suggest
from runner.report.data.improvements import expected_effort, traces_of
from runner.report.data.measures import Measure
from runner.report.statistics.comparison import Comparison
from runner.report.tables.table import ERT, Kind, Table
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


def checked_aspects(names: Iterable[str]) -> list[Aspect]:
    names = [names] if isinstance(names, str) else list(names)
    for name in names:
        if name not in ASPECTS:
            raise InputError(f"results cannot be shown by {name!r}. {suggest(name, ASPECTS)}")
    return cast(list[Aspect], names)


class _Quantity(NamedTuple):
    heading: str
    kind: Kind
    values: pd.DataFrame  # with a row for each class and a column for each algorithm


def class_table(comparison: Comparison, aspect: Aspect, target: float) -> Table:
    """A row for each class, with the algorithms side by side. `target` is in percent above the best known cost."""
    study = comparison.study
    instances = comparison.instances
    average = comparison.average.without(comparison.incomparable)
    best = comparison.best.without(comparison.incomparable)
    classes = _classes(study.facts.loc[instances], aspect)
    sizes = classes.value_counts(sort=False)

    def deviation(measure: Measure) -> pd.DataFrame:
        above = percent_above(measure.cost.to_numpy(float), study.best_known[instances].to_numpy()[:, None])
        return pd.DataFrame(above, instances, measure.algorithms).groupby(classes, observed=True).mean()

    traces = traces_of(study, instances, list(comparison.labels))
    groups = traces["instance"].map(classes), traces["algorithm"]
    running_times = expected_effort(study, traces, target, "seconds", *groups).unstack()
    running_times = running_times.reindex(sizes.index).filter(comparison.labels).rename(columns=comparison.labels)
    quantities = [
        _Quantity("Dev (%)", "percent", deviation(average)),
        _Quantity("Best dev (%)", "percent", deviation(best)),
        _Quantity("Time (s)", "seconds", average.seconds.groupby(classes, observed=True).mean()),
        _Quantity(ERT, "seconds", running_times),
    ]
    notes = [
        fact("Dev is that of the average cost, and Best dev that of the least.", "Best dev (%)"),
        background("By class, each figure but the ERT is a mean over the instances of the class."),
        fact(f"ERT is the expected running time to come within {target:g}% of that cost, pooled over the class.", ERT),
        fact(_MEANINGS[aspect]),
    ]
    has_a_bin = any(" to " in name for name in sizes.index)
    if has_a_bin and study.facts.loc[instances, "in_library"].any():
        notes.append(fact("A class that is a range holds no instance of the library; those have classes of their own."))

    names = list(dict.fromkeys(average.algorithms + best.algorithms))
    caption = "The deviation from the best known cost."
    frame = pd.DataFrame({aspect.capitalize(): list(sizes.index), "Instances": sizes.to_numpy()})
    table = Table(f"{comparison.title}: by {aspect}", frame, {"Instances": "count"}, notes, caption=caption)
    _add_side_by_side(table, names, quantities[:-1], average.foreign)
    _add_side_by_side(table, names, quantities[-1:], average.foreign)  # programs that count columns keep working
    if len(sizes) < len(names):
        table.in_print = _turned(table, names, [f"{name} ({size})" for name, size in sizes.items()])
        if comparison.time_limit and not average.foreign:  # all times are the limit, which a note gives
            table.in_print.hidden |= {column for column in table.in_print.frame if column.endswith("Time (s)")}
    return table


def _add_side_by_side(table: Table, names: list[str], quantities: list[_Quantity], foreign: frozenset[str]) -> None:
    columns = {}
    least = {heading: values.min(axis=1).to_numpy() for heading, _, values in quantities}
    for name in names:
        for heading, kind, values in quantities:
            if name not in values:
                continue
            column = f"{name} {heading}"
            columns[column] = values[name].to_numpy()
            table.kinds[column] = kind
            table.headings[column] = (heading, name) if heading == ERT else (name, heading)
            if kind == "percent":
                is_least = columns[column] == least[heading]
                table.best |= {(int(row), column) for row in np.flatnonzero(is_least)}
            elif name in foreign:
                table.foreign |= {(row, column) for row in table.frame.index}
    table.frame = table.frame.join(pd.DataFrame(columns))


def _turned(table: Table, names: list[str], classes: list[str]) -> Table:
    """Give each algorithm a row and each class some columns, which is narrower if the classes are few."""
    legend = fact("In brackets is the number of instances.")
    turned = Table(table.title, pd.DataFrame(), {}, [legend], caption=table.caption)
    turned.hidden = {f"{group} {ERT}" for group in classes}  # a column of a page has no room for them too
    columns: dict[str, list[object]] = {"Algorithm": list(names)}
    for row, group in enumerate(classes):
        for old, (name, heading) in table.headings.items():
            if name == ERT:
                name, heading = heading, name
            new = f"{group} {heading}"
            place = names.index(name)
            columns.setdefault(new, [np.nan] * len(names))[place] = table.frame[old][row]
            turned.kinds[new] = table.kinds[old]
            turned.headings[new] = group, heading
            for marks, turned_marks in ((table.best, turned.best), (table.foreign, turned.foreign)):
                if (row, old) in marks:
                    turned_marks.add((place, new))
    turned.frame = pd.DataFrame(columns)
    return turned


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
