"""Stage 5: what is left must be demands, and each row and column must have a name of its own, or none."""

import numpy as np

from bcp.formats.demand_list import say_columns
from bcp.formats.grid import Matrix
from bcp.formats.matrix.block import Block, Side, is_strange
from bcp.formats.matrix.name_rules import say_which
from bcp.formats.words import CERTAIN_TOTAL


def named_matrix(block: Block) -> Matrix:
    rows, columns, values = block.rows, block.columns, block.values(block.rows)
    if not values.size:
        raise block.grid.error(block.body[-1], "no cells of demands were found")
    if (strange := is_strange(values)).any():
        row, column = np.unravel_index(strange.argmax(), strange.shape)
        hint = f". If this is a list of demands: {say_columns()}" * bool(strange[:, column].mean() > 0.5)
        raise block.grid.unknown_value(block.body[rows.lines[row]], columns.lines[column], hint)
    return Matrix(values.astype(np.uint8), _checked(block, rows), _checked(block, columns), rows.corner)


def _checked(block: Block, side: Side) -> list[str] | None:
    if side.names is None:
        return None
    names: dict[str, None] = {}
    for line in side.lines:
        name = side.name(line)
        row, column = (
            (block.header, line) if side is block.columns and block.header else (block.body[line], block.name_column)
        )
        if not name:
            raise block.grid.error(row, f"the name in column {column + 1} is missing. {say_which()}")
        if name in names:
            raise block.grid.error(row, f"the name {name[:40]!r} is used twice. {say_which()}")
        if CERTAIN_TOTAL.fullmatch(name):
            raise block.grid.error(row, f"{name!r} looks like a sum, but does not add up; correct or remove it")
        names[name] = None
    return list(names)
