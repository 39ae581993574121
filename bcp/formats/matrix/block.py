"""The table's cells as numbers, and which of its rows and columns may still hold demands.

People put stations in columns or in rows, so the later stages treat both alike. A *line* is a row or a column, and a
*side* is all the rows, or all the columns.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.errors import InputError
from bcp.formats.cells import demand, number
from bcp.formats.grid import Grid, Memo, Row, say_keep, with_label
from bcp.formats.matrix.outline import Outline
from bcp.limits import MAX_WAVELENGTHS, check_size
from bcp.messages import listed

TEXT = np.nan
EMPTY = -0.0  # an empty cell equals 0, and its sign still tells it from a written 0

Values = NDArray[np.float32]


def _value(cell: str) -> float:
    if not cell:
        return EMPTY
    meaning = number(cell) if demand(cell) is None else demand(cell)
    if meaning is None:
        return TEXT
    fits_float32 = max(-1e30, min(1e30, float(meaning)))
    return fits_float32 + 0.0  # which turns a written -0 into 0, so that it is not taken for EMPTY


def is_filled(values: Values) -> NDArray[np.bool_]:
    return (values != 0) | ~np.signbit(values)  # type: ignore[no-any-return]


def is_strange(values: Values) -> NDArray[np.bool_]:
    """Marks the cells that hold text, or a number other than 0 and 1."""
    return (values != 0) & (values != 1)  # type: ignore[no-any-return]


class Aside(NamedTuple):
    description: str
    heading: str
    cells: list[str]  # by line


@dataclass(eq=False)
class Side:
    """The rows, or the columns."""

    word: str
    size: int
    lines: list[int]  # those that are left
    names: list[str] | None  # by line, of all lines
    corner: str = ""  # the heading of the names
    beside: list["Aside"] = field(default_factory=list)  # what was left out, and has a cell for each of these lines
    other: "Side" = field(init=False, repr=False)

    def name(self, line: int) -> str:
        return self.names[line] if self.names else ""

    def where(self, cells: NDArray[np.bool_]) -> list[int]:
        """The lines with any true cell; `cells` has a row for each line."""
        return [self.lines[index] for index in np.flatnonzero(cells.any(axis=1))]

    def drop(self, lines: Iterable[int]) -> None:
        self.lines = sorted(set(self.lines) - set(lines))


class Block:
    def __init__(self, grid: Grid, outline: Outline) -> None:
        self.grid = grid
        self.header = outline.header
        width = outline.width
        body = [*_titles_that_are_rows(grid, outline), *outline.body]
        if len(body) > 2 * MAX_WAVELENGTHS:  # before the memory is taken
            body = [row for row in body if any(row.cells)] if outline.first_column_names else body
            check_size(len(body) if len(body) > 2 * MAX_WAVELENGTHS else 1, 1)
        self.body = [row if any(row.cells) else Row(row.line, [""] * width) for row in body]
        self._values = np.empty((len(body), width), dtype=np.float32)
        memo = Memo(_value)
        for index, row in enumerate(self.body):
            self._values[index] = memo.over(row.cells[:width])

        named = outline.first_column_names
        self.name_column = 0
        self.rows = Side(
            "row", len(body), list(range(len(body))), [row.cells[0] for row in self.body] if named else None
        )
        self.columns = Side(
            "column", width, list(range(named, width)), self.header and list(map(self.header.cell, range(width)))
        )
        self.rows.corner = self.header.cells[0] if self.header and named else ""
        self.rows.other = self.columns
        self.columns.other = self.rows
        self.sides = self.columns, self.rows

    def values(self, side: Side) -> Values:
        """Returns the cells that are left, with a row for each line of this side."""
        left = self._values.take(self.rows.lines, axis=0).take(self.columns.lines, axis=1)
        return left if side is self.rows else left.T

    def writes_zeros(self) -> bool:
        """Whether the table writes 0 for no demand. If so, an empty cell is not how it says that."""
        values = self.values(self.rows)
        return bool((is_filled(values) & (values == 0)).any())

    def texts(self, side: Side, line: int, across: list[int] | None = None) -> list[str]:
        across = side.other.lines if across is None else across
        return [self.body[line].cells[k] if side is self.rows else self.body[k].cells[line] for k in across]

    def describe(self, side: Side, line: int) -> str:
        place = f"column {line + 1}" if side is self.columns else f"{self.grid.line_word} {self.body[line].line}"
        return with_label(place, side.name(line))

    def is_kept(self, side: Side, line: int) -> bool:
        return self.grid.choices.keeps(side.name(line))

    def leave_out(self, side: Side, lines: list[int], why: str, remedy: str = "") -> None:
        if lines:
            self.grid.leave_out(listed([self.describe(side, line) for line in lines], 20), why, remedy)
            side.drop(lines)

    def drop_skipped(self) -> None:
        for side in self.sides:
            skipped = [line for line in side.lines if self.grid.choices.skips(side.name(line))]
            for line in skipped:
                self.grid.note_skipped(self.describe(side, line))
                cells = zip(side.other.lines, self.texts(side, line), strict=True)
                self.grid.needed_elsewhere += [side.other.name(across) for across, cell in cells if demand(cell)]
            side.drop(skipped)
            if skipped and not side.lines:
                raise InputError(f"{self.grid.source}: every {side.word} is skipped")


def _titles_that_are_rows(grid: Grid, outline: Outline) -> list[Row]:
    """Returns the titles that are rows with no demands, as `red,,` is above a table of marks with no header."""
    if not outline.titles or outline.header or not outline.first_column_names:
        return []
    writes_zeros = any(cell and demand(cell) == 0 for row in outline.body for cell in row.cells[1:])
    rows = [row for row in outline.titles if len(row.cells) == outline.width and not writes_zeros]
    if not rows:
        title = outline.titles[-1]
        grid.leave_out(grid.describe(title), "a title", say_keep(title.filled[0]))
    return rows
