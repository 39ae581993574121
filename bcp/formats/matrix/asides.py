"""Stage 2: rows and columns that hold no demands, but names, remarks, units or measurements.

A line of demands with a slip in it must not pass for one of these. So an aside has no demand in any cell, and
something else must speak for it too. What is left over is refused later, as an unknown value.
"""

import re

from bcp.formats.demand_list import say_columns
from bcp.formats.matrix.block import Block, Side, is_filled, is_strange
from bcp.formats.matrix.name_rules import Names, are_distinct, are_names, is_numbering, shape
from bcp.formats.numbers import demand, number
from bcp.formats.words import NAMES_HEADING, REMARKS_HEADING, UNITS_HEADING
from bcp.messages import option

_ERROR_VALUE = re.compile(r"#(N/A|[A-Z/0]+[!?])|nan|null|none|n/?a|x+|\?+", re.IGNORECASE)
_LARGEST_COUNT = 9  # a cell that holds 2 is likelier a double demand than a measurement


def set_asides_apart(block: Block, names: Names | None) -> None:
    values = block.values(block.rows)
    strange = is_strange(values)
    writes_zeros = bool(((values == 0) & is_filled(values)).any())
    candidates = {}
    for side, cells in ((block.columns, strange.T), (block.rows, strange)):
        suspects = {*side.where(cells), *(line for line in side.lines if _is_headed_as_aside(side, line))}
        candidates[side] = [line for line in sorted(suspects) if _lacks_demands(block, side, line)]
    if block.header is None:  # text in the first row alone is a header that was not recognised
        below = block.rows.lines[1:]
        candidates[block.rows] = [line for line in candidates[block.rows] if line in below]
        candidates[block.columns] = [
            k for k in candidates[block.columns] if None in map(demand, block.texts(block.columns, k, below))
        ]
    asides = {side: _confirmed(block, side, candidates, writes_zeros) for side in block.sides}
    if any(len(asides[side]) == len(side.lines) for side in block.sides):
        return
    for side in block.sides:
        side.drop(asides[side])
    if len(block.columns.lines) == 1 and len(asides[block.columns]) + bool(block.rows.names) > 1 and not names:
        only = block.texts(block.columns, block.columns.lines[0])
        if len(only) > 1 and all(demand(cell) == 1 for cell in only):
            raise block.grid.error(
                block.body[0], f"this may be a list of demands. {say_columns()} Or use {option('names')}."
            )
    for side, named in zip(block.sides, ("rows", "columns"), strict=True):
        if asides[side] and names in (None, "both", named):
            _take_names(block, side, asides[side])
    for side in block.sides:
        block.leave_out(side, asides[side], "remarks, units or further names, not demands")


def _is_headed_as_aside(side: Side, line: int) -> bool:
    return bool(REMARKS_HEADING.fullmatch(side.name(line)))


def _lacks_demands(block: Block, side: Side, line: int) -> bool:
    cells = [cell for cell in block.texts(side, line) if cell not in ("", "-")]
    if _is_headed_as_aside(side, line):  # yes and no are remarks too, unless all lines are written that way
        return not cells or any(demand(cell) is None for cell in cells)
    is_series = (
        len(cells) > 2 and are_distinct(cells) and all(number(cell) is None for cell in cells) and are_names(cells)
    )
    return bool(is_series) or _numbers(cells) or all(demand(cell) is None for cell in cells)


def _numbers(cells: list[str]) -> bool:
    """Whether the cells number their lines; a unit may come before them, and a word for the totals after."""
    inner = cells[bool(cells) and number(cells[0]) is None :]
    inner = inner[:-1] if inner and number(inner[-1]) is None else inner
    return is_numbering(inner) and len(inner) > 1 + (inner != cells)


def _confirmed(block: Block, side: Side, candidates: dict[Side, list[int]], writes_zeros: bool) -> list[int]:
    # Where two candidates cross, the text could belong to either, so only the other cells count.
    across = sorted(set(side.other.lines) - set(candidates[side.other]))
    with_demands = sorted(set(side.lines) - set(candidates[side]))
    if not with_demands:
        return []
    series = {shape(side.name(line)) for line in with_demands} - {"word"}
    confirmed = []
    for line in candidates[side]:
        cells, name = block.texts(side, line, across), side.name(line)
        at_edge = not with_demands[0] < line < with_demands[-1]
        says_so = bool(name and (NAMES_HEADING.fullmatch(name) or UNITS_HEADING.fullmatch(name)))
        says_so |= side.names is not None and not name
        under_header = side is block.rows and line == side.lines[0] and not name
        says_so |= under_header and all(cell.isalpha() and len(cell) > 1 for cell in cells)
        in_series = len(with_demands) > 1 and series == {shape(name)}
        if _is_headed_as_aside(side, line) or (
            not in_series and _reads_as_aside(cells, at_edge, says_so, writes_zeros)
        ):
            confirmed.append(line)
    return confirmed


def _reads_as_aside(cells: list[str], at_edge: bool, says_so: bool, writes_zeros: bool) -> bool:
    filled = [cell for cell in cells if cell not in ("", "-")]
    if not filled or any(_ERROR_VALUE.fullmatch(cell) for cell in filled if demand(cell) is None):
        return False
    if says_so:
        return True
    numbers = [value for cell in filled if (value := number(cell)) is not None]
    if len(numbers) == len(filled):
        measured = 3 * len(filled) >= 2 * len(cells) and any(value > _LARGEST_COUNT or value % 1 for value in numbers)
        return at_edge and (measured or (len(filled) > 2 and is_numbering(filled)))
    phrases = any(" " in cell for cell in filled) and (at_edge or len(set(filled)) > 1)
    words = any(len(cell) > 2 or not cell.isascii() for cell in filled) and any(map(str.isalpha, "".join(filled)))
    # Beside demands that are marks in empty cells, one word again and again may be another mark.
    unlike_marks = len(set(filled)) > 1 or (writes_zeros and (len(cells) > 1))
    return phrases or (at_edge and ((words and unlike_marks) or (len(cells) > 1 and are_distinct(cells))))


def _take_names(block: Block, side: Side, asides: list[int]) -> None:
    """Name the lines that cross these asides by one of them, if that serves better than the names that they have."""
    named = side.other
    used = named.where(is_filled(block.values(named)))

    def merit(cells: list[str], heading: str) -> int:
        cells = cells[:-1] if len(cells) > 2 and not cells[-1] else cells  # totals may have no name
        headed = bool(heading and NAMES_HEADING.fullmatch(heading))
        return are_distinct(cells) * (1 + 2 * (not _numbers(cells) and not is_numbering(cells)) + 3 * headed)

    used = used or named.lines
    merits = {
        line: merit(block.texts(side, line, used), side.name(line))
        for line in asides
        if not _is_headed_as_aside(side, line)
    }
    line = max(merits, key=merits.__getitem__, default=None)
    if line is None or merits[line] <= merit(list(map(named.name, used)), named.corner):
        return
    if named.names:
        block.grid.warn(None, f"the {named.word}s take their names from {block.describe(side, line)}.")
    named.names, named.corner = block.texts(side, line, list(range(named.size))), side.name(line)
    if named is block.rows:
        block.name_column = line
    else:
        block.header = block.body[line]
    asides.remove(line)
