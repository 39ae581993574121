"""The table's cells as numbers, and which of its rows and columns may still hold demands.

Sheets are laid out either way, so the stages treat rows and columns alike, as the *lines* of two sides.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from bcp.formats.grid import Grid, Memo, Row
from bcp.formats.matrix.outline import Outline
from bcp.formats.numbers import demand, number
from bcp.limits import MAX_WAVELENGTHS, check_size

TEXT = np.nan
EMPTY = -0.0  # no demand, as 0 is, but told from it by its sign

Values = NDArray[np.float32]


def _value(cell: str) -> float:
    meaning = number(cell) if demand(cell) is None else demand(cell)
    return EMPTY if not cell else TEXT if meaning is None else float(max(-1e30, min(1e30, float(meaning)))) + 0.0


def is_filled(values: Values) -> NDArray[np.bool_]:
    return (values != 0) | ~np.signbit(values)  # type: ignore[no-any-return]


def is_strange(values: Values) -> NDArray[np.bool_]:
    """Neither a demand nor the lack of one."""
    return (values != 0) & (values != 1)  # type: ignore[no-any-return]


@dataclass(eq=False)
class Side:
    """The rows, or the columns."""

    word: str
    size: int
    lines: list[int]  # those that are left
    names: list[str] | None  # by line, of all lines
    corner: str = ""  # the heading of the names
    other: "Side" = field(init=False, repr=False)

    def name(self, line: int) -> str:
        return self.names[line] if self.names else ""

    def where(self, cells: NDArray[np.bool_]) -> list[int]:
        """The lines with any true cell; `cells` has a row for each line."""
        return [self.lines[index] for index in np.flatnonzero(cells.any(axis=1))]

    def drop(self, lines: list[int]) -> None:
        self.lines = sorted(set(self.lines) - set(lines))


class Block:
    def __init__(self, grid: Grid, outline: Outline) -> None:
        self.grid, self.header, width = grid, outline.header, outline.width
        body = [*_titles_that_are_rows(grid, outline), *outline.body]
        if len(body) > 2 * MAX_WAVELENGTHS:  # before the memory is taken
            body = [row for row in body if any(row.cells)] if outline.first_column_names else body
            check_size(len(body) if len(body) > 2 * MAX_WAVELENGTHS else 1, 1)
        self.body = [row if any(row.cells) else Row(row.line, [""] * width) for row in body]
        self._values, memo = np.empty((len(body), width), dtype=np.float32), Memo(_value)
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
        self.rows.other, self.columns.other = self.columns, self.rows
        self.sides = self.columns, self.rows

    def values(self, side: Side) -> Values:
        """What is left, with a line of this side to a row."""
        left = self._values.take(self.rows.lines, axis=0).take(self.columns.lines, axis=1)
        return left if side is self.rows else left.T

    def texts(self, side: Side, line: int, across: list[int] | None = None) -> list[str]:
        across = side.other.lines if across is None else across
        return [self.body[line].cells[k] if side is self.rows else self.body[k].cells[line] for k in across]

    def describe(self, side: Side, line: int) -> str:
        place = f"column {line + 1}" if side is self.columns else f"{self.grid.line_word} {self.body[line].line}"
        return f"{place} ({side.name(line)[:40]!r})" if side.name(line) else place

    def leave_out(self, side: Side, lines: list[int], why: str) -> None:
        if lines:
            listed = ", ".join(self.describe(side, line) for line in lines[:5]) + ", ..." * (len(lines) > 5)
            self.grid.warn(None, f"left out {listed}: {why}.")
            side.drop(lines)


def _titles_that_are_rows(grid: Grid, outline: Outline) -> list[Row]:
    """With no header and empty cells for no demand, a name with nothing after it may be a row."""
    if not outline.titles or outline.header or not outline.first_column_names:
        return []
    writes_zeros = any(cell and demand(cell) == 0 for row in outline.body for cell in row.cells[1:])
    rows = [row for row in outline.titles if len(row.cells) == outline.width and not writes_zeros]
    if rows:
        grid.warn(rows[0], f"{rows[0].cells[0]!r} is read as a row with no demands. If it is a title, remove it.")
    else:
        grid.warn(outline.titles[-1], f"{outline.titles[-1].filled[0]!r} is read as a title, not as a row.")
    return rows
