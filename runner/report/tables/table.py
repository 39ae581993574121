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
# Where algorithms stand side by side, these two are not under each algorithm, but groups of their own at the end.
FAILED = "Failed"
ERT = "ERT (s)"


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
    meanings: dict[str, str] = field(default_factory=dict)  # by heading: what a reader of a page must be told
    bold_marks: str = "the best value"  # what the cells in `best` are
    has_blocks: bool = False  # whether the first column only names blocks of rows
    hidden: set[str] = field(default_factory=set)  # columns that say nothing, and are there for programs alone
    in_print: "Table | None" = None  # a narrower form for a page, with any notes that only it needs
    key_count: int | None = None  # of the `key_columns`, once columns have been chosen

    @property
    def all_headings(self) -> set[str]:
        """All that a column can be called by: its name, its own heading, or its group's."""
        return {heading for column in self.frame for heading in (column, *self.headings.get(column, ()))}

    @property
    def note_texts(self) -> list[str]:
        """The notes, but for those on columns that the table does not have."""
        headings = self.all_headings
        return [note.text for note in self.notes if not note.columns or note.columns & headings]

    @property
    def column_meanings(self) -> list[str]:
        headings = self.all_headings
        return [text for heading, text in self.meanings.items() if heading in headings]

    @property
    def full_caption(self) -> str:
        return " ".join([self.caption, *self.column_meanings])

    def without_notes(self) -> "Table":
        return replace(
            self, notes=[], meanings={}, bold_marks="", in_print=self.in_print and self.in_print.without_notes()
        )

    def with_columns(self, headings: set[str]) -> "Table":
        """Keep the key columns and those with these headings. If no column has one, keep all that are not hidden."""
        key = list(self.frame.columns[self.key_columns])
        others = list(self.frame.columns[len(key) :])
        chosen = [column for column in others if headings & {column, *self.headings.get(column, ())}]
        kept = key + (chosen or [column for column in others if column not in self.hidden])
        best = {(row, column) for row, column in self.best if column in kept}
        in_print = self.in_print and self.in_print.with_columns(headings)
        if in_print and chosen and not (in_print.headings and headings & self.all_headings <= in_print.all_headings):
            in_print = None  # it lacks some of the columns that were asked for, or calls them otherwise
        return replace(self, frame=self.frame[kept], best=best, key_count=len(key), hidden=set(), in_print=in_print)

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
        if self.key_count:
            return list(range(self.key_count))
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
            column: (group, own) if group in (FAILED, ERT) else (own, group)
            for column, (group, own) in self.headings.items()
            if column in self.frame
        }
        quantities = list(dict.fromkeys(quantity for quantity, _ in headings.values()))
        columns = sorted(headings, key=lambda column: quantities.index(headings[column][0]))
        ungrouped = [column for column in self.frame if column not in headings]
        return replace(self, frame=self.frame[[*ungrouped, *columns]], headings=headings)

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
