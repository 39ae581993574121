"""A table, independent of the format that it is written in."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from runner.report.wording.names import OTHER_HARDWARE, OVERRAN
from runner.report.wording.notes import Note

Kind = Literal["text", "cost", "mean", "percent", "difference", "count", "trials", "seconds", "p", "metric"]
FAILED = "Failed"  # the heading of the counts of failed trials


class Cell(NamedTuple):
    text: str
    best: bool


@dataclass
class Table:
    """Columns that `kinds` does not list are text. `best` and `foreign` hold (row, column) pairs."""

    title: str
    frame: pd.DataFrame
    kinds: dict[str, Kind]
    notes: list[Note] = field(default_factory=list)
    best: set[tuple[int, str]] = field(default_factory=set)
    foreign: set[tuple[int, str]] = field(default_factory=set)  # times from other hardware
    headings: dict[str, tuple[str, str]] = field(default_factory=dict)  # of a column: its group, and its own part
    overran: set[str] = field(default_factory=set)  # labels, which are marked wherever they stand
    caption: str = ""  # what the table shows, for a reader who sees nothing else
    one_line: str = ""  # printed in place of a table of tests when none could be made
    subjects: set[str] = field(default_factory=set)  # the labels and instances that its figures come from

    @property
    def note_texts(self) -> list[str]:
        """The notes, but for those on columns that the table does not have."""
        headings = {*self.frame.columns, *(part for column in self.frame for part in self.headings.get(column, ()))}
        return [note.text for note in self.notes if not note.columns or note.columns & headings]

    @property
    def numeric(self) -> list[bool]:
        return [self.kinds.get(column, "text") != "text" for column in self.frame.columns]

    @property
    def grouped_headings(self) -> list[tuple[str, str]]:
        marked = {column: (self._marked(group), self._marked(own)) for column, (group, own) in self.headings.items()}
        return [marked.get(column, ("", column)) for column in self.frame.columns]

    @property
    def flat_headings(self) -> list[str]:
        return [f"{group} {own}" if group else own for group, own in self.grouped_headings]

    @property
    def key_columns(self) -> list[int]:
        """The columns that name a row: those before the first number, or in a table of text alone, the first."""
        if not any(self.numeric):
            return [0]
        return list(range(self.numeric.index(True)))

    def column_groups(self, columns: Iterable[int]) -> list[tuple[str, list[int]]]:
        """The neighbours among these columns that share a heading, with that heading; it is empty if they have none."""
        headings = self.grouped_headings
        return [(group, list(members)) for group, members in groupby(columns, key=lambda column: headings[column][0])]

    def column_parts(self, fits: Callable[[list[int]], bool]) -> list[list[int]]:
        """The columns of each part of a table that is too wide.

        The key columns are in every part, and a group stays together if it can.
        """
        everything = list(range(len(self.frame.columns)))
        if fits(everything):
            return [everything]
        key = self.key_columns
        parts = [key.copy()]
        for group, members in self.column_groups(range(len(key), len(self.frame.columns))):
            stays_together = group and fits(key + members)
            blocks = [members] if stays_together else [[column] for column in members]
            for columns in blocks:
                if parts[-1] != key and not fits(parts[-1] + columns):
                    parts.append(key.copy())
                parts[-1] += columns
        return parts

    def by_quantity(self) -> "Table":
        """A table by instance, with all algorithms side by side under each quantity, and not the other way round."""
        headings = {
            column: (group, own) if group == FAILED else (own, group) for column, (group, own) in self.headings.items()
        }
        quantities = list(dict.fromkeys(quantity for quantity, _ in headings.values()))
        columns = sorted(headings, key=lambda column: quantities.index(headings[column][0]))
        return replace(self, frame=self.frame[[*self.frame.columns[self.key_columns], *columns]], headings=headings)

    def add_column(self, name: str, values: ArrayLike, kind: Kind) -> None:
        """Add a column at the end, so that programs which count columns keep working."""
        self.frame[name] = np.asarray(values)
        self.kinds[name] = kind

    def cells(self) -> list[list[Cell]]:
        columns = [self._cells_of(name, values.tolist()) for name, values in self.frame.items()]
        return [list(row) for row in zip(*columns, strict=True)]

    def _cells_of(self, column: str, values: list[Any]) -> list[Cell]:
        kind = self.kinds.get(column, "text")
        cells = []
        for row, value in enumerate(values):
            if pd.isna(value):
                text = "-"
            elif kind == "text":
                text = self._marked(str(value))
            else:
                text = _format(value, kind)
                if (row, column) in self.foreign:
                    text += OTHER_HARDWARE
            cells.append(Cell(text, (row, column) in self.best))
        return cells

    def _marked(self, text: str) -> str:
        return text + OVERRAN if text in self.overran else text


def format_cost(cost: float) -> str:
    if cost == int(cost):
        return f"{int(cost):,}"
    whole, _, decimals = np.format_float_positional(cost, trim="-").partition(".")
    return f"{int(whole):,}" + (f".{decimals}" if decimals else "")


def format_difference(percent: float) -> str:
    """Write a difference so that it does not look like zero unless it is."""
    if percent == 0 or abs(percent) >= 0.01:
        return f"{percent:,.2f}"
    return f"{percent:.4f}" if abs(percent) >= 0.0001 else f"{percent:+.4f}"


def _format(value: float, kind: Kind) -> str:
    if value == math.inf:
        return "\N{INFINITY}"
    match kind:
        case "cost":
            return format_cost(value)
        case "mean" | "percent":
            return f"{value:,.2f}"
        case "difference":
            return format_difference(value)
        case "count":
            return f"{value:,.0f}"
        case "trials":  # a mean, if instances have different numbers
            return f"{value:,.1f}".removesuffix(".0")
        case "seconds":
            return f"{value:,.2f}" if value >= 0.1 or round(value, 2) == value else f"{value:.4f}"
        case "metric":  # of any size
            return f"{value:,.2f}".removesuffix(".00") if 1 <= abs(value) < 1e15 else f"{value:.3g}"
        case "p":
            return f"{value:.2g}" if value < 0.001 else f"{value:.3f}"
    return str(value)
