"""Stage 2: *asides*, the rows and columns that hold names, remarks, units or measurements in place of demands.

A line of demands with a typing slip in it must not be taken for an aside. So a line is first a candidate, if it holds
something that is no demand. It is left out only if its heading or its cells confirm that. Otherwise it stays, and the
last stage refuses the slip as an unknown value.
"""

import re
from itertools import filterfalse

from bcp.formats.cells import NAMES_HEADING, REMARKS_HEADING, UNITS_HEADING, demand, name_shape, number
from bcp.formats.channel_names import is_surely_a_channel, may_be_a_channel
from bcp.formats.grid import say_keep, say_skip
from bcp.formats.list_columns import say_columns
from bcp.formats.matrix.block import Aside, Block, Side, is_filled, is_strange
from bcp.formats.matrix.outline import Names, are_distinct, are_names, is_numbering
from bcp.formats.other_columns import holds_channels
from bcp.messages import option

_SLIP = re.compile(r"#(N/A|[A-Z/0]+[!?])|nan|null|none|n/?a|x+|\?+", re.IGNORECASE)
_LARGEST_COUNT = 9  # a cell that holds 2 is likelier a double demand than a measurement


def set_asides_apart(block: Block, names: Names | None) -> None:
    strange = is_strange(block.values(block.rows))
    candidates = {}
    for side, cells in ((block.columns, strange.T), (block.rows, strange)):
        suspects = [line for line in side.where(cells) if not block.is_kept(side, line)]
        candidates[side] = [line for line in suspects if _lacks_demands(block, side, line)]
    if block.header is None:  # text in the first row may be a header that was not recognised, so it proves nothing
        below = block.rows.lines[1:]
        candidates[block.rows] = [line for line in candidates[block.rows] if line in below]
        candidates[block.columns] = [
            k for k in candidates[block.columns] if None in map(demand, block.texts(block.columns, k, below))
        ]
    asides = {side: _confirmed(block, side, candidates) for side in block.sides}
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
        for line in asides[side]:
            texts = block.texts(side, line, list(range(side.other.size)))
            side.other.beside.append(Aside(block.describe(side, line), side.name(line), texts))
        channels = [line for line in asides[side] if holds_channels(side.name(line), block.texts(side, line))]
        block.leave_out(side, channels, "no demands, but channels; a plan for equipment reads those")
        others = [line for line in asides[side] if line not in channels]
        block.leave_out(side, others, "remarks, units or further names", "If it holds demands, write them as 1 or x.")


def _is_headed_as_remarks(side: Side, line: int) -> bool:
    return bool(REMARKS_HEADING.fullmatch(side.name(line)))


def _lacks_demands(block: Block, side: Side, line: int) -> bool:
    cells = [cell for cell in block.texts(side, line) if cell not in ("", "-")]
    if _is_headed_as_remarks(side, line):  # beside `see plan`, a `yes` is a remark too
        return not any(demand(cell) == 1 for cell in cells) or any(map(_is_remark, cells))
    all_words = all(number(cell) is None for cell in cells)
    like_names = len(cells) > 2 and all_words and are_distinct(cells) and bool(are_names(cells))
    return like_names or _count_up(cells) or all(demand(cell) is None for cell in cells)


def _is_remark(cell: str) -> bool:
    return demand(cell) is None and number(cell) is None and not _SLIP.fullmatch(cell)


def _count_up(cells: list[str]) -> bool:
    """Whether the cells read 1, 2, 3 ..., perhaps after a unit or before a word such as `Total`."""
    inner = cells[1:] if cells and number(cells[0]) is None else cells
    inner = inner[:-1] if inner and number(inner[-1]) is None else inner
    return is_numbering(inner) and len(inner) >= (2 if inner == cells else 3)


def _confirmed(block: Block, side: Side, candidates: dict[Side, list[int]]) -> list[int]:
    # Text where a candidate row meets a candidate column may belong to either, so only their other cells count.
    across = sorted(set(side.other.lines) - set(candidates[side.other]))
    with_demands = sorted(set(side.lines) - set(candidates[side]))
    if not with_demands:
        return []
    shapes = {name_shape(side.name(line)) for line in with_demands} - {"word"}
    writes_zeros = block.writes_zeros()
    confirmed = []
    for line in candidates[side]:
        cells = block.texts(side, line, across)
        name = side.name(line)
        at_edge = not with_demands[0] < line < with_demands[-1]
        # Beside `S1` and `S2`, the column `S3` is a station, whatever it holds.
        named_like_the_rest = len(with_demands) > 1 and shapes == {name_shape(name)}
        if _is_headed_as_remarks(side, line):
            confirmed.append(line)
        elif not named_like_the_rest and not is_surely_a_channel(name):  # a remark may say that it is reserved
            headed_as_aside = _is_headed_as_aside(block, side, line, cells)
            if _reads_as_aside(cells, at_edge, headed_as_aside, writes_zeros):
                confirmed.append(line)
    return confirmed


def _is_headed_as_aside(block: Block, side: Side, line: int, cells: list[str]) -> bool:
    """Whether it has a name such as `ID` or `THz`, alone has no name, or is a row of words under the header."""
    name = side.name(line)
    if name:
        return bool(NAMES_HEADING.fullmatch(name) or UNITS_HEADING.fullmatch(name))
    is_first_row = side is block.rows and line == side.lines[0]
    return side.names is not None or (is_first_row and all(cell.isalpha() and len(cell) > 1 for cell in cells))


def _reads_as_aside(cells: list[str], at_edge: bool, headed_as_aside: bool, writes_zeros: bool) -> bool:
    filled = [cell for cell in cells if cell not in ("", "-")]
    if not filled or any(_SLIP.fullmatch(cell) for cell in filled if demand(cell) is None):
        return False
    if headed_as_aside:
        return True
    numbers = [value for value in map(number, filled) if value is not None]
    if len(numbers) == len(filled):
        measured = 3 * len(filled) >= 2 * len(cells) and any(value > _LARGEST_COUNT or value % 1 for value in numbers)
        numbers_lines = is_numbering(filled) and max(numbers) > 2  # `0, 1, 2` may be demands with one slip
        return at_edge and (measured or numbers_lines)
    varied = len(set(filled)) > 1
    if any(" " in cell for cell in filled) and (at_edge or varied):
        return True
    words = any(len(cell) > 2 or not cell.isascii() for cell in filled) and any(map(str.isalpha, "".join(filled)))
    # A column that repeats one word, such as `drop`, may mark demands. It is taken for remarks only in a table whose
    # demands are written another way: as 0 and 1, not as marks among empty cells.
    cannot_be_marks = varied or (writes_zeros and len(cells) > 1)
    return at_edge and ((words and cannot_be_marks) or (len(cells) > 1 and are_distinct(cells)))


def _take_names(block: Block, side: Side, asides: list[int]) -> None:
    """If an aside holds better names than the first row or column does, use it for the names, and take it off the list.

    For example, pandas numbers its rows in the first column, and a last column `colour` has their real names.
    """
    named = side.other
    used = named.where(is_filled(block.values(named)))

    def merit(cells: list[str], heading: str) -> int:
        cells = cells[:-1] if len(cells) > 2 and not cells[-1] else cells  # totals may have no name
        if not are_distinct(cells):
            return 0
        by_cells = 1 if _count_up(cells) or is_numbering(cells) else 2
        return by_cells + 2 if heading and NAMES_HEADING.fullmatch(heading) else by_cells

    used = used or named.lines
    merits = {
        line: merit(block.texts(side, line, used), side.name(line))
        for line in asides
        if not _is_headed_as_remarks(side, line)
    }
    line = max(merits, key=merits.__getitem__, default=None)
    if line is None:
        return
    # A heading that stands twice is skipped for the sake of its other column.
    are_skipped = (side.names or []).count(named.corner) == 1 and block.grid.choices.skips(named.corner)
    if not are_skipped and merits[line] <= merit(list(map(named.name, used)), named.corner):
        return
    if named.names:
        named.beside.append(Aside(f"the first {side.word}", named.corner, named.names))
        block.grid.leave_out(
            f"the first {side.word}", f"the {named.word}s take their names from {block.describe(side, line)}"
        )
    named.names = block.texts(side, line, list(range(named.size)))
    named.corner = side.name(line)
    if named is block.rows:
        block.name_column = line
    else:
        block.header = block.body[line]
    asides.remove(line)


def drop_spacers(block: Block) -> None:
    """Drop empty rows and columns that have no name."""
    rows = block.rows
    writes_zeros = block.writes_zeros()
    if block.header and rows.names and len(rows.lines) > 1:
        first = rows.lines[0]
        name = rows.name(first)
        has_only_dashes = set(block.texts(rows, first)) - {""} == {"-"}
        is_named_as_units = not name.strip("-") or UNITS_HEADING.fullmatch(name)
        if has_only_dashes and not name:
            block.leave_out(rows, [first], "a line of dashes under the header")
        elif has_only_dashes and is_named_as_units and not block.is_kept(rows, first):
            question = f"{name!r} may be a row of units, or a row with no demands. {say_skip(name)} {say_keep(name)}"
            block.grid.ask(block.body[first].line, question)

    for side in block.sides:
        if side.names or writes_zeros:
            blank = set(side.lines) - set(side.where(is_filled(block.values(side))))
            _name_by_channels(side, blank)
            side.drop(filterfalse(side.name, blank))


def _name_by_channels(side: Side, lines: set[int]) -> None:
    """Where circuits give the names, a free or reserved channel has none. It is no spacer, and is named as itself."""
    for aside in side.beside:
        if side.names and holds_channels(aside.heading, aside.cells):
            for line in lines:
                if not side.names[line] and may_be_a_channel(aside.cells[line]):
                    side.names[line] = aside.cells[line]
