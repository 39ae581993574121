"""A matrix as people lay it out in a sheet. Each stage takes one kind of thing from around the demands.

1. `outline`  drops the margin, titles and footnotes, and finds the header.
2. `asides`   drops rows and columns of text or measurements, such as remarks, units and further headers.
   It also drops empty ones that have no name.
3. `total_lines` drops rows and columns that sum up the others.
4. `statuses` warns of a station that may only say yes or no of each wavelength.

What is left must be demands, with a name of its own for each row and column.

One rule holds throughout: a named row or column whose cells could be demands is read as demands, even if it has none.
The only exception is in `total_lines`. Every stage says what it left out, and stops if the file can mean two networks.
"""

import unicodedata

import numpy as np

from bcp.formats.cells import CERTAIN_TOTAL, TOTAL
from bcp.formats.channel_names import is_surely_a_channel
from bcp.formats.grid import Grid, Matrix, OtherColumn, say_keep, say_reserve, say_skip
from bcp.formats.list_columns import say_columns
from bcp.formats.matrix.asides import drop_spacers, set_asides_apart
from bcp.formats.matrix.block import Block, Side, is_strange
from bcp.formats.matrix.outline import Names, find_outline
from bcp.formats.matrix.statuses import point_out_statuses
from bcp.formats.matrix.total_lines import drop_sums, drop_totals
from bcp.formats.other_columns import heads_channels
from bcp.messages import option

__all__ = ["Names", "read_matrix"]


def read_matrix(grid: Grid, names: Names | None, stations_in_rows: bool = False) -> Matrix:
    block = Block(grid, find_outline(grid, names))
    if any(grid.choices.skips(side.name(line)) for side in block.sides for line in side.lines):
        drop_sums(block)  # which still count what is to be skipped
    block.drop_skipped()
    set_asides_apart(block, names)
    block.drop_skipped()  # that stage may have found the names, in a last column or a second header
    drop_spacers(block)
    drop_totals(block)
    matrix = _named_matrix(block)
    point_out_statuses(block, block.rows if stations_in_rows else block.columns)
    return matrix


def _named_matrix(block: Block) -> Matrix:
    columns, rows = block.sides
    values = block.values(rows)
    if not values.size:
        raise block.grid.error(block.body[-1], "no cells of demands were found")
    strange = is_strange(values)
    if strange.any():
        i, j = np.argwhere(strange)[0]
        row = rows.lines[i]
        column = columns.lines[j]
        mostly = strange[:, j].mean() > 0.5
        only_the_column_has_demands = 1 in values[:, j] and 1 not in values[i]
        row_is_stranger = strange[i].mean() > max(0.5, strange[:, j].mean())
        blames_the_row = TOTAL.fullmatch(rows.name(row)) or only_the_column_has_demands or row_is_stranger
        side, line = (rows, row) if blames_the_row else (columns, column)
        name = side.name(line)
        hint = "."
        if name:
            hint += say_reserve(name) or f" If the {side.word} holds no demands, add {option('skip', name)}."
        if name and not blames_the_row and 1 not in values[i] and is_surely_a_channel(rows.name(row)):
            hint += f" {rows.name(row)} then counts as free, unless it is pinned."
        if mostly and not blames_the_row:
            hint += f" If this is a list of demands: {say_columns()}"
        raise block.grid.unknown_value(block.body[row], column, hint)
    return Matrix(
        values.astype(np.uint8),
        _checked(block, rows),
        _checked(block, columns),
        rows.corner,
        _beside(block, rows),
        _beside(block, columns),
    )


def _beside(block: Block, side: Side) -> tuple[OtherColumn, ...]:
    """The asides, with each cell beside the name of its row or column."""
    if side.names is None:
        return ()
    others = []
    for aside in side.beside:
        lines = {}
        for line in side.lines:
            row = block.body[line] if side is block.rows else block.header or block.body[0]
            if aside.cells[line]:
                lines[side.name(line), aside.cells[line]] = row.line
        others.append(OtherColumn(aside.description, aside.heading, lines))
    return tuple(others)


def _checked(block: Block, side: Side) -> list[str] | None:
    if side.names is None:
        return None
    names: dict[str, str] = {}  # by their composed form
    for line in side.lines:
        name = side.name(line)
        if side is block.columns and block.header:
            row = block.header
            column = line
        else:
            row = block.body[line]
            column = block.name_column
        if not name:
            unnamed = option("names", f"{side.other.word}s" if side.other.names else "none")
            remedy = f"Fill it in. If the {side.word}s have no names, add {unnamed}."
            if heads_channels(side.corner) or any(map(is_surely_a_channel, side.names)):
                # Without the names, the plan would not know which channels are lit.
                remedy = "Write its channel, or `new` if it has none yet; for several, `new 1`, `new 2` and so on."
            raise block.grid.error(row, f"the name in column {column + 1} is missing. {remedy}")
        composed = unicodedata.normalize("NFC", name)
        if composed in names:
            remedy = f"Make one {side.word} of the two, or give each a name of its own, as in `new 1` and `new 2`."
            raise block.grid.error(row, f"the name {name[:40]!r} is used twice. {remedy}")
        if CERTAIN_TOTAL.fullmatch(name) and not block.is_kept(side, line):
            doubt = f"{name!r} looks like a sum, but is not the sum of the other {side.word}s."
            raise block.grid.error(row, f"{doubt} {say_keep(name)} {say_skip(name)}")
        names[composed] = name
    return list(names.values())
