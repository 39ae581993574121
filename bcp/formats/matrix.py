"""A matrix from a spreadsheet: tell the title, the names and the demands apart, or say that it is unclear."""

import re
import warnings
from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.errors import DataWarning, InputError
from bcp.formats.grid import Grid, Row
from bcp.formats.numbers import demand, number, whole_number

Names = Literal["both", "rows", "columns", "none"]

_SAY_WHICH = "Say which have names with --names both|rows|columns|none."
_CORNER = re.compile(
    r"|unnamed: 0|(#|id|index|name|no|nr|row|label|station|wavelength|lambda|channel|\N{GREEK SMALL LETTER LAMDA})s?"
    r"(\W+(nm|thz|name|id|no|nr|number|stations?|wavelengths?))?\W*",
    re.IGNORECASE,
)
_TOTALS = {"total", "totals", "sum", "count"}


class Matrix(NamedTuple):
    cells: NDArray[np.uint8]
    row_names: list[str] | None
    column_names: list[str] | None
    corner: str = ""


def read_matrix(grid: Grid, names: Names | None) -> Matrix:
    rows = _without_margin(grid.rows)
    if not any(row.filled for row in rows):
        raise InputError(f"{grid.source}: there is no matrix in the file")
    header, body, titles = _split_header(grid, rows, names)
    if not any(row.filled for row in body) and not (header and body):
        raise grid.error(rows[-1], "no rows of demands were found")
    header, width = _aligned(grid, header, body)

    named_rows = names in ("both", "rows") if names else _has_row_names(grid, header, body, width)
    first = int(named_rows)
    writes_zeros = any(cell and demand(cell) == 0 for row in body for cell in row.cells[first:])
    if named_rows and titles and not header:
        body = _untitled(grid, titles, 0 if writes_zeros else width) + body
    body = _without_spacers(grid, body, keep=not named_rows and not writes_zeros)

    columns = list(range(first, width))
    if header or writes_zeros:  # then a column with nothing in it is only a gap in the layout
        table = [header, *body] if header else body
        columns = [column for column in columns if any(row.cells[column:] and row.cells[column] for row in table)]
    if not columns or not body:
        raise grid.error(rows[-1], "no cells of demands were found")
    cells = b"".join(grid.demands(row, columns) for row in body)
    return Matrix(
        np.frombuffer(cells, dtype=np.uint8).reshape(len(body), len(columns)),
        _checked_names(grid, [(row, 0) for row in body]) if named_rows else None,
        _checked_names(grid, [(header, column) for column in columns]) if header else None,
        header.cells[0] if header and named_rows else "",
    )


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop empty columns on the left of a table that has names or explicit zeros."""
    starts = [next(k for k, cell in enumerate(row.cells) if cell) for row in rows if row.filled]
    if not starts or not min(starts) or all(demand(cell) == 1 for row in rows for cell in row.filled):
        return rows
    return [Row(row.line, row.cells[min(starts) :] or [""]) for row in rows]


def _is_numbering(cells: list[str]) -> bool:
    first = whole_number(cells[0]) if cells else None
    return first in (0, 1) and all(whole_number(cell) == first + k for k, cell in enumerate(cells))


def _are_names(cells: list[str], others: Iterable[str]) -> bool | None:
    """Whether a first row or column holds names; None if it reads 0, 1 and could equally hold demands."""
    strange = sum(demand(cell) is None for cell in cells)
    if 2 * strange > len(cells) or (strange and _is_numbering(cells)):
        return True
    if len(cells) < 2 or "" in cells or len({cell.lower() for cell in cells}) < len(cells):
        return False
    rest = set(others) - {""}
    if all(number(cell) is None for cell in cells):  # X, Y over a matrix of digits
        return bool(rest) and None not in map(number, rest)
    if cells == ["0", "1"]:
        return True if rest and not rest & {"0", "1"} else None
    return False


def _is_title(row: Row, width: int) -> bool:
    filled = row.filled
    if not filled or 2 * sum(demand(cell) is not None for cell in filled) >= len(filled) or _is_numbering(filled):
        return False
    return len(row.cells) not in (width - 1, width) or (width > 1 and filled == row.cells[:1])


def _split_header(grid: Grid, rows: list[Row], names: Names | None) -> tuple[Row | None, list[Row], list[Row]]:
    """The row of column names if there is one, the rows below it, and the titles above."""
    widths = Counter(len(row.cells) for row in reversed(rows) if row.filled)
    width = widths.most_common(1)[0][0]
    used = [row for row in rows if row.filled]
    count = next((k for k, row in enumerate(used) if not _is_title(row, width)), len(used) - 1)
    while (
        width == 1
        and count + 1 < len(used)
        and demand(used[count].cells[0]) is demand(used[count + 1].cells[0]) is None
    ):
        count += 1
    titles, top, below = used[:count], used[count], used[count + 1 :]
    if names in ("both", "columns") or (names is None and _is_header(grid, top, below)):
        return top, [row for row in rows if row.line > top.line], titles
    return None, [row for row in rows if row.line >= top.line or not titles], titles


def _is_header(grid: Grid, top: Row, below: list[Row]) -> bool:
    corner, rest = top.cells[0], [cell for cell in top.cells[1:] if cell]
    if not below:
        return bool(rest) and all(demand(cell) is None for cell in rest)
    labels = [row.cells[0] for row in below]
    over_names = bool(_are_names(labels, ()))
    if _is_numbering(rest):
        if _is_corner(corner, labels) and (over_names or (_is_numbering(labels) and (corner or rest != ["1"]))):
            return True
        if (
            over_names
            and rest == ["0", "1"]
            and len(set(map(_shape, labels))) == 1
            and _shape(corner) != _shape(labels[0])
        ):
            raise grid.error(top, f"0, 1 could be column numbers or demands. {_SAY_WHICH}")
    if rest and (demand(corner) is None or (over_names and not corner)):
        return bool(_are_names(rest, (cell for row in below for cell in row.cells[1:])))
    verdict = _are_names(top.filled, (cell for row in below for cell in row.cells))
    if verdict is None and top.cells[:2] == top.filled:
        raise grid.error(top, f"0, 1 could be column numbers or demands. {_SAY_WHICH}")
    return bool(verdict)


def _is_corner(cell: str, labels: list[str]) -> bool:
    """Whether a cell above the row names is their heading, and not one more of them."""
    return bool(_CORNER.fullmatch(cell)) or (demand(cell) is None and number(cell) is None and _is_numbering(labels))


def _shape(name: str) -> str:
    return re.sub(r"\d+", "#", name) if re.search(r"\d", name) else "word"


def _aligned(grid: Grid, header: Row | None, body: list[Row]) -> tuple[Row | None, int]:
    """The header with a cell over every column, and the width. Empty cells beyond it are trailing separators."""
    used = [row for row in body if row.filled] or body
    usual = Counter(len(row.cells) for row in ([header, *used] if header and len(used) > 1 else used)).most_common(1)[
        0
    ][0]
    needed = min(usual, max(row.filled_width for row in ([header, *used] if header else used)))
    for row in used:
        if len(row.cells) < needed or row.filled_width > usual:
            raise grid.error(row, f"ragged row: it has {len(row.cells)} cells, where the table has {usual}")
    width = min(len(row.cells) for row in used)
    named_rows = _are_names([row.cells[0] for row in used], ())
    if header and named_rows and len(header.cells) == needed - 1 and not _CORNER.fullmatch(header.cells[0]):
        return Row(header.line, ["", *header.cells]), needed  # as R writes it
    if header and not header.filled_width <= needed <= len(header.cells):
        raise grid.error(header, f"the header has {len(header.cells)} cells, but the rows have {usual}")
    return header, width


def _has_row_names(grid: Grid, header: Row | None, body: list[Row], width: int) -> bool:
    used = [row for row in body if row.filled]
    labels = [row.cells[0] for row in used]
    if width == 1 or not used:
        return False
    if header and _CORNER.fullmatch(header.cells[0]) and (not header.cells[0] or len(set(labels)) == len(labels)):
        return True
    verdict = _are_names(labels, (cell for row in used for cell in row.cells[1:]))
    if verdict is None and not header:
        raise grid.error(used[0], f"the first column, 0, 1, could hold row numbers or demands. {_SAY_WHICH}")
    if header and not verdict and _is_numbering(labels):
        _warn(grid, header, f"the first column, {header.cells[0]!r}, is read as demands, not row numbers. {_SAY_WHICH}")
    return bool(verdict)


def _untitled(grid: Grid, titles: list[Row], width: int) -> list[Row]:
    """With no header and empty cells for no demand, a name with nothing after it may be a row."""
    rows = [row for row in titles if len(row.cells) == width]
    if rows:
        _warn(grid, rows[0], f"{rows[0].cells[0]!r} is read as a row with no demands. If it is a title, remove it.")
    else:
        _warn(grid, titles[-1], f"{titles[-1].filled[0]!r} is read as a title, not as a row.")
    return rows


def _without_spacers(grid: Grid, body: list[Row], keep: bool) -> list[Row]:
    """In a table with neither row names nor zeros, a row of empty cells can only count as a row."""
    width = max(len(row.cells) for row in body)
    empty = [row for row in body if not row.filled]
    if keep and empty:
        _warn(grid, empty[0], "a row of empty cells is read as a row with no demands. If it is a spacer, remove it.")
    return [row if row.filled else Row(row.line, [""] * width) for row in body if keep or row.filled]


def _checked_names(grid: Grid, places: list[tuple[Row, int]]) -> list[str]:
    names: dict[str, None] = {}
    for row, column in places:
        name = row.cells[column] if column < len(row.cells) else ""
        if not name:
            raise grid.error(row, f"the name in column {column + 1} is missing. {_SAY_WHICH}")
        if name in names:
            raise grid.error(row, f"the name {name[:40]!r} is used twice. {_SAY_WHICH}")
        if name.lower().rstrip(":") in _TOTALS:
            raise grid.error(row, f"{name!r} looks like a sum, not a wavelength or a station; remove it")
        names[name] = None
    return list(names)


def _warn(grid: Grid, row: Row, message: str) -> None:
    warnings.warn(f"{grid.place(row)}: {message}", DataWarning, stacklevel=2)
