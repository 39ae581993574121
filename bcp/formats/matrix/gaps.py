"""Stage 3: empty rows and columns. One with a name is an idle wavelength or station; one without is a spacer."""

from bcp.formats.choices import say_skip
from bcp.formats.matrix.block import Block, is_filled
from bcp.formats.matrix.name_rules import is_prose
from bcp.formats.words import NAMES_HEADING, REMARKS_HEADING, UNITS_HEADING


def drop_gaps(block: Block) -> None:
    rows, values = block.rows, block.values(block.rows)
    writes_zeros = bool((is_filled(values) & (values == 0)).any())
    if block.header and rows.names and len(rows.lines) > 1:
        first = rows.lines[0]
        if not rows.name(first) and set(block.texts(rows, first)) - {""} == {"-"}:
            block.leave_out(rows, [first], "a line of dashes under the header")

    for side in block.sides:
        cells = block.values(side)
        blank = sorted(set(side.lines) - set(side.where(is_filled(cells))))
        if side.names or writes_zeros:
            side.drop([line for line in blank if not side.name(line)])
        elif blank and side is rows:
            message = "a row of empty cells is read as a row with no demands. If it is a spacer, remove it."
            block.grid.warn(block.body[blank[0]], message)

        # A subheading, a footnote or an empty column of notes looks just like an idle line, so point to it.
        idle = sorted(set(side.lines) - set(side.where(block.values(side) != 0)))
        others_are_full = writes_zeros and is_filled(cells).sum() == cells.shape[1] * (len(cells) - len(blank))
        for line in idle:
            name = side.name(line)
            if name and not block.is_kept(side, line) and (_is_heading(name) or (others_are_full and line in blank)):
                block.grid.warn(
                    None, f"{block.describe(side, line)} is read as a {side.word} with no demands. {say_skip(name)}"
                )
                break


def _is_heading(name: str) -> bool:
    return is_prose(name) or any(words.fullmatch(name) for words in (NAMES_HEADING, REMARKS_HEADING, UNITS_HEADING))
