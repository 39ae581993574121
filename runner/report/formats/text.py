"""Plain text with aligned columns. It holds no markup, so it reads the same in a terminal and in a log."""

import textwrap
from collections.abc import Iterable
from itertools import groupby, zip_longest

from rich.cells import cell_len, chop_cells

from bcp.messages import printable
from runner.report.formats.footnotes import each_note_once
from runner.report.tables.table import Cell, Table
from runner.report.wording.names import OTHER_HARDWARE

_GAP = "  "
_PROSE_WIDTH = 110
_NARROWEST_TEXT = 16


def render_text(tables: Iterable[Table], notes: Iterable[str], width: int | None = None) -> str:
    """To fit a `width`, text cells are wrapped, and a table that is still too wide is printed in parts."""
    tables = each_note_once(list(tables), under_the_last=True)
    legend = (
        ["* marks the best value."]
        if any(table.best and table.bold_marks and not table.one_line for table in tables)
        else []
    )
    closing = [line for note in [*legend, *notes] for line in _prose(note, width)]
    return "\n".join([*(line for table in tables for line in _table(table, width)), *closing]) + "\n"


def _prose(text: str, width: int | None) -> list[str]:
    if width:
        return _wrapped(printable(text), min(width, _PROSE_WIDTH))
    return textwrap.wrap(printable(text), _PROSE_WIDTH, break_long_words=False, break_on_hyphens=False)


def _wrapped(text: str, width: int) -> list[str]:
    if cell_len(text) <= width:
        return [text]
    return [part for line in textwrap.wrap(text, width, break_on_hyphens=False) for part in chop_cells(line, width)]


def _table(table: Table, width: int | None) -> list[str]:
    if table.one_line:
        return [*_prose(f"{table.title}: {table.one_line}", width), ""]
    numeric = table.numeric
    headings = [Cell(own, best=False) for _, own in table.grouped_headings]
    rows = [list(map(_marked, cells, numeric)) for cells in [headings, *table.cells()]]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    if width:
        _narrow_text(widths, numeric, width)
    else:
        if not numeric[-1]:  # a long list of parameters must not stretch the rule under the headings
            widths[-1] = min(widths[-1], _PROSE_WIDTH)
        for group, columns in table.column_groups(range(len(widths))):
            widths[columns[0]] += max(0, cell_len(printable(group)) - _span(widths, columns))

    lines = _prose(table.title, width) if width else [printable(table.title)]
    parts = table.column_parts(fits=lambda columns: not width or _span(widths, columns) <= width)
    groups = [printable(group) for group, _ in table.grouped_headings]
    for number, columns in enumerate(parts):
        banner = [(group, _span(widths, list(run)), False) for group, run in groupby(columns, groups.__getitem__)]
        grid = [_lines([(row[column], widths[column], numeric[column]) for column in columns]) for row in rows]
        grid.insert(1, ["-" * _span(widths, columns)])
        if number > 0:
            lines.append("")
        if table.headings:
            lines += _lines(banner)
        lines += [line for row in grid for line in row]
    return [*lines, *(line for note in table.note_texts for line in _prose(note, width)), ""]


def _marked(cell: Cell, is_number: bool) -> str:
    """A number ends in a mark or a space, so that the digits stay aligned."""
    text = cell.text if is_number else printable(cell.text)
    if cell.best:
        return f"{text}*"
    return f"{text} " if is_number and not text.endswith(OTHER_HARDWARE) else text


def _narrow_text(widths: list[int], numeric: list[bool], width: int) -> None:
    texts = [column for column, number in enumerate(numeric) if not number]
    while _span(widths, list(range(len(widths)))) > width:
        widest = max(texts, key=widths.__getitem__)
        if widths[widest] <= min(_NARROWEST_TEXT, width // 4):
            return
        widths[widest] -= 1


def _span(widths: list[int], columns: list[int]) -> int:
    return sum(widths[column] for column in columns) + len(_GAP) * (len(columns) - 1)


def _lines(cells: list[tuple[str, int, bool]]) -> list[str]:
    """Write the lines of one row. A cell is its text, its width, and whether it is aligned to the right."""
    _, widths, to_the_right = zip(*cells, strict=True)
    wrapped = zip_longest(*(_wrapped(text, width) for text, width, _ in cells), fillvalue="")
    return [_GAP.join(map(_padded, line, widths, to_the_right)).rstrip() for line in wrapped]


def _padded(text: str, width: int, to_the_right: bool) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if to_the_right else text + padding
