"""Stage 1: where the table begins and ends, and whether its first row and its first column hold names."""

from collections import Counter
from collections.abc import Iterable
from typing import Literal, NamedTuple

from bcp.errors import InputError
from bcp.formats.cells import NAMES_HEADING, REMARKS_HEADING, demand, name_shape, number, whole_number
from bcp.formats.grid import Grid, Row, margin_of
from bcp.messages import option

Names = Literal["both", "rows", "columns", "none"]

_SAMPLE_ROWS = 50


def say_which() -> str:
    return f"Say which have names with {option('names')}: both, rows, columns or none."


def is_numbering(cells: list[str]) -> bool:
    first = whole_number(cells[0]) if cells else None
    return first in (0, 1) and all(whole_number(cell) == first + k for k, cell in enumerate(cells))


def are_distinct(cells: list[str]) -> bool:
    return "" not in cells and len(set(cells)) == len(cells)


def are_names(cells: list[str], others: Iterable[str] = ()) -> bool | None:
    """Whether a first row or column holds names; None if it reads 0, 1 and could equally hold demands."""
    strange = sum(demand(cell) is None for cell in cells)
    if 2 * strange > len(cells) or (strange and is_numbering(cells)):
        return True
    if len(cells) < 2 or not are_distinct([cell.lower() for cell in cells]):
        return False
    rest = set(others) - {""}
    if all(number(cell) is None for cell in cells):  # X, Y over a matrix of digits
        return bool(rest) and None not in map(number, rest)
    if cells == ["0", "1"]:
        return True if rest and not rest & {"0", "1"} else None
    return False


def is_prose(text: str) -> bool:
    return ":" in text or len(text.split()) > 3


class Outline(NamedTuple):
    titles: list[Row]
    header: Row | None
    body: list[Row]
    width: int
    first_column_names: bool


def find_outline(grid: Grid, names: Names | None) -> Outline:
    rows = _without_margin(grid.rows)
    used = [row for row in rows if any(row.cells)]
    if not used:
        raise InputError(f"{grid.source}: there is no matrix in the file")
    ((usual, _),) = Counter(len(row.cells) for row in reversed(used)).most_common(1)
    first = _count_titles(used, usual)
    end = _start_of_footnotes(used, usual)
    kept = [k for k, row in enumerate(used) if grid.choices.keeps(row.cells[0])]
    if kept:
        first = min(first, kept[0])
        end = max(end, kept[-1] + 1)
    for row in used[end:]:
        grid.choices.skips(row.filled[0])  # so that the name counts as found
        grid.leave_out(grid.describe(row), "a footnote")
        rows = [other for other in rows if other.line <= used[end - 1].line]

    titles = used[:first]
    header = None
    if titles and not used[first].cells[0]:  # a title may stand further left than the table, and hide its margin
        rows = _without_margin([row for row in rows if row.line >= used[first].line])
        used = titles + [row for row in rows if any(row.cells)]
    top = used[first]
    commented = _commented_header(grid, used[first:end]) if names in (None, "both", "columns") else None
    if commented:
        top_is_header = False
    elif names:
        top_is_header = names in ("both", "columns")
    else:
        top_is_header = _is_header(grid, top, used[first + 1 : end])
    if top_is_header:
        header = top
        body = [row for row in rows if row.line > top.line]
    else:
        header = commented
        body = [row for row in rows if row.line >= top.line or not titles]
        if commented:
            grid.warn(commented, "the comment is read as the names of the columns.")
    if not any(any(row.cells) for row in body) and not (header and body):
        raise grid.error(rows[-1], "no rows of demands were found")
    header, common_width = _aligned(grid, header, body)
    named = names in ("both", "rows") if names else _has_row_names(grid, header, body, common_width)
    return Outline(titles, header, body, common_width, named)


def _without_margin(rows: list[Row]) -> list[Row]:
    """Drop empty columns on the left of a table that has names or explicit zeros."""
    margin = margin_of(rows)
    if not margin or all(demand(cell) == 1 for row in rows for cell in row.filled):
        return rows
    return [Row(row.line, row.cells[margin:] or [""]) for row in rows]


def _is_caption(row: Row, width: int) -> bool:
    """Whether the row is text that does not line up with the table, or that stands alone in the first column."""
    filled = row.filled
    if 2 * sum(demand(cell) is not None for cell in filled) >= len(filled) or is_numbering(filled):
        return False
    return len(row.cells) not in (width - 1, width) or (width > 1 and filled == row.cells[:1])


def _count_titles(used: list[Row], width: int) -> int:
    count = next((k for k, row in enumerate(used) if not _is_caption(row, width)), len(used) - 1)
    if width == 1:  # of several lines of text above a single column, only the last is its header
        is_text = [demand(row.cells[0]) is None for row in used]
        while count + 1 < len(used) and is_text[count] and is_text[count + 1]:
            count += 1
    return count


def _start_of_footnotes(used: list[Row], width: int) -> int:
    """Returns the index of the first footnote, or the number of rows if there is none.

    A name with nothing after it may be an idle row. So a footnote must be prose, such as `Source: the plan`, and
    must follow a blank line or have fewer cells than a row.
    """
    end = len(used)
    while end > 2 and width > 1 and _is_caption(used[end - 1], width) and len(used[end - 1].filled) < width:
        end -= 1
    for k in range(end, len(used)):
        set_off = used[k].line > used[k - 1].line + 1 and used[k - 1].line == used[k - 2].line + 1
        stands_apart = set_off or len(used[k].cells) < width
        starts_prose = is_prose(" ".join(used[k].filled)) and not is_prose(used[k - 1].cells[0])
        if stands_apart and starts_prose:
            return k
    return len(used)


def _commented_header(grid: Grid, used: list[Row]) -> Row | None:
    """Returns the comment that has a name for each column, as `numpy.savetxt` writes one."""
    comment = grid.comment
    top = used[0]
    if comment is None or comment.line > top.line or not are_distinct(comment.cells[1:]):
        return None
    if are_names(top.filled[1:] or top.filled) or not (are_names(comment.filled) or is_numbering(comment.filled)):
        return None
    if 1 < len(comment.cells) == len(top.cells) - 1 and are_names([row.cells[0] for row in used]) is not False:
        return Row(comment.line, ["#", *comment.cells])
    return comment if len(comment.cells) == len(top.cells) else None


def _is_header(grid: Grid, top: Row, below: list[Row]) -> bool:
    """Whether the table's first row holds the names of the columns. If it could as well hold demands, ask."""
    if not below:
        return top.filled_width > 1 and all(demand(cell) is None for cell in top.cells[1:] if cell)
    # Columns of remarks or sums hold no demands in any row, so they say nothing about this one.
    columns = [k for k in range(1, len(top.cells)) if not _holds_text(below[-_SAMPLE_ROWS:], k)]
    columns = columns or list(range(1, len(top.cells)))
    corner = top.cells[0]
    headings = [top.cells[k] for k in columns if top.cells[k]]
    first_column = [row.cells[0] for row in below]
    rows_are_named = bool(are_names(first_column))
    undecided = grid.error(top, f"0, 1 could be column numbers or demands. {say_which()}")

    if _numbers_the_columns(corner, headings, first_column):
        return True
    if headings == ["0", "1"] and rows_are_named and _stands_out(corner, first_column):
        raise undecided  # `Plan,0,1` over `w1,1,0` and `w2,0,1`

    # A corner that is no demand may be the first row's name, so the other cells decide: `red,1,0` or `Name,Oslo,Bodø`.
    if headings and (demand(corner) is None or (rows_are_named and not corner)):
        return bool(are_names(headings, (row.cell(k) for row in below for k in columns)))

    # The rows have no names, so the corner is a cell like the others.
    cells_below = (row.cell(k) for row in below for k in [0, *columns])
    verdict = are_names([corner, *headings] if corner else headings, cells_below)
    if verdict is None and top.cells[:2] == top.filled:
        raise undecided
    return bool(verdict)


def _numbers_the_columns(corner: str, headings: list[str], first_column: list[str]) -> bool:
    """Whether a first row such as `ID,0,1` counts the columns. It does if its corner heads the names of the rows."""
    if not is_numbering(headings):
        return False
    if not is_numbering(first_column):
        return bool(NAMES_HEADING.fullmatch(corner) and are_names(first_column))
    if not corner:  # `,1` over numbered rows may be a row of marks
        return headings != ["1"] or bool(are_names(first_column))
    return bool(NAMES_HEADING.fullmatch(corner)) or (demand(corner) is None and number(corner) is None)


def _stands_out(corner: str, row_names: list[str]) -> bool:
    """Whether the rows are all named in one way, and the corner in another."""
    shapes = set(map(name_shape, row_names))
    return len(shapes) == 1 and name_shape(corner) not in shapes


def _holds_text(rows: list[Row], column: int) -> bool:
    """Whether most of the column is not demands. The first row does not count, as it may be a further header."""
    cells = [row.cell(column) for row in rows[1:] or rows]
    values = [demand(cell) for cell in cells if cell]
    return bool(values) and 2 * values.count(None) > len(values) + 1


def _aligned(grid: Grid, header: Row | None, body: list[Row]) -> tuple[Row | None, int]:
    """The header with a cell over every column, and the width. Empty cells beyond it are trailing separators."""
    used = [row for row in body if any(row.cells)] or body
    table = [header, *used] if header else used
    ((usual, _),) = Counter(len(row.cells) for row in (table if len(used) > 1 else used)).most_common(1)
    needed = min(usual, max(row.filled_width for row in table))
    if header and REMARKS_HEADING.fullmatch(header.cells[-1]):
        # People leave off the last comma where there is no remark.
        usual = len(header.cells)
        for row in used:
            if len(row.cells) == usual - 1:
                row.cells.append("")
        needed = usual
    for row in used:
        if len(row.cells) < needed or row.filled_width > usual:
            raise grid.error(row, f"ragged row: it has {len(row.cells)} cells, where the table has {usual}")
    named_rows = are_names([row.cells[0] for row in used])
    if header and named_rows and len(header.cells) == needed - 1 and not NAMES_HEADING.fullmatch(header.cells[0]):
        return Row(header.line, ["", *header.cells]), needed  # R writes no cell over the row names
    if header and not header.filled_width <= needed <= len(header.cells):
        raise grid.error(header, f"the header has {len(header.cells)} cells, but the rows have {usual}")
    return header, min(len(row.cells) for row in used)


def _has_row_names(grid: Grid, header: Row | None, body: list[Row], width: int) -> bool:
    used = [row for row in body if any(row.cells)]
    labels = [row.cells[0] for row in used]
    if width == 1 or not used:
        return False
    if header and NAMES_HEADING.fullmatch(header.cells[0]) and (not header.cells[0] or len(set(labels)) == len(labels)):
        return True
    verdict = are_names(labels, (cell for row in used for cell in row.cells[1:]))
    if verdict is None and not header:
        raise grid.error(used[0], f"the first column, 0, 1, could hold row numbers or demands. {say_which()}")
    if header and not verdict and is_numbering(labels):
        grid.warn(header, f"the first column, {header.cells[0]!r}, is read as demands, not row numbers. {say_which()}")
    return bool(verdict)
