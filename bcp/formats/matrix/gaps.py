"""Stage 3: rows and columns with nothing in them are layout, unless they can only be lines with no demands."""

import numpy as np

from bcp.formats.matrix.block import Block, is_filled
from bcp.formats.matrix.name_rules import is_prose
from bcp.formats.words import NAMES_HEADING, UNITS_HEADING


def drop_gaps(block: Block) -> None:
    rows, columns = block.rows, block.columns
    _drop_empty_units(block)
    values = block.values(rows)
    filled = is_filled(values)
    writes_zeros = bool((filled & (values == 0)).any())
    blank_rows = sorted(set(rows.lines) - set(rows.where(filled)))
    blank_columns = sorted(set(columns.lines) - set(columns.where(filled.T)))

    if columns.names or writes_zeros:
        columns.drop([column for column in blank_columns if not columns.name(column)])
    if rows.names or writes_zeros:
        rows.drop([row for row in blank_rows if not rows.name(row)])
    elif blank_rows:
        message = "a row of empty cells is read as a row with no demands. If it is a spacer, remove it."
        block.grid.warn(block.body[blank_rows[0]], message)

    # A row with only a name may be a subheading or a footnote.
    named = [row for row in blank_rows if rows.name(row)]
    if named and writes_zeros and filled[np.ix_(filled.any(axis=1), filled.any(axis=0))].all():
        doubtful = named
    else:
        others = [rows.name(row) for row in set(rows.lines) - set(named)]
        in_prose = not others or any(map(is_prose, others))
        doubtful = [row for row in named if is_prose(rows.name(row)) and not in_prose]
    if prose := [row for row in doubtful if is_prose(rows.name(row))]:
        question = "may be a remark or a row with no demands; remove it, or put a 0 in it"
        raise block.grid.error(block.body[prose[0]], f"{rows.name(prose[0])[:40]!r} {question}")
    for row in doubtful[:1]:
        block.grid.warn(
            block.body[row], f"{rows.name(row)!r} is read as a row with no demands. If it is not, remove it."
        )


def _drop_empty_units(block: Block) -> None:
    """Under the header: pandas' row for the name of its index, or units that are only dashes."""
    rows = block.rows
    if block.header is None or len(rows.lines) < 2:
        return
    name, cells = rows.name(rows.lines[0]), set(block.texts(rows, rows.lines[0]))
    headed = name and (UNITS_HEADING.fullmatch(name) or NAMES_HEADING.fullmatch(name))
    if cells <= {"", "-"} and (headed or (rows.names and not name and "-" in cells)):
        block.leave_out(rows, rows.lines[:1], "part of the header")
