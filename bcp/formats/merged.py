"""Merged cells. A workbook stores their value in the first cell alone, but it is shown over all of them."""

from bcp.errors import InputError
from bcp.formats.grid import MAX_SIDE, TOO_LARGE, Row
from bcp.formats.numbers import demand
from bcp.formats.sheet_xml import Range, reference_of


def fill_merged(source: str, rows: list[Row], merged: list[Range], names_too: bool) -> None:
    """Repeat a merged demand in each of its cells, in `rows`, which start at A1.

    Take `red` merged over A2:A3, with its `x` merged over B2:B3. That is one wavelength drawn two rows high, so the `x`
    is not repeated in row 3, unless that row has other cells of its own. The same holds for columns.
    """

    def text(row: int, column: int) -> str:
        return rows[row].cell(column) if row < len(rows) else ""

    names = [one for one in merged if demand(text(*one[0])) is None]
    wanted = [one for one in merged if text(*one[0]) and (names_too or demand(text(*one[0])) is not None)]
    if not wanted:
        return
    height, width = (max(last[axis] for _, last in wanted) + 1 for axis in (0, 1))
    area = sum((last[0] - first[0] + 1) * (last[1] - first[1] + 1) for first, last in wanted)
    if width > MAX_SIDE or max(area, height * width) > MAX_SIDE**2:
        raise InputError(f"{source}: with its merged cells, {TOO_LARGE}")
    width = max(width, *(len(row.cells) for row in rows))
    rows += [Row(line, []) for line in range(len(rows) + 1, height + 1)]
    for _, cells in rows:
        cells.extend([""] * (width - len(cells)))

    under_names = [
        {k for first, last in names for k in range(first[axis] + 1, min(last[axis] + 1, MAX_SIDE))} for axis in (0, 1)
    ]
    mere_rows = {k for k in under_names[0] if k < len(rows) and not any(rows[k].cells)}
    mere_columns = {k for k in under_names[1] if not any(row.cell(k) for row in rows)}
    for first, last in wanted:
        value = text(*first)
        for row in set(range(first[0], last[0] + 1)) - mere_rows:
            for column in set(range(first[1], last[1] + 1)) - mere_columns:
                if text(row, column) not in ("", value):
                    hidden = f"{text(row, column)[:40]!r} is hidden under the merged cell {reference_of(first)}"
                    raise InputError(f"{source}, cell {reference_of((row, column))}: {hidden}; unmerge them")
                rows[row].cells[column] = value
