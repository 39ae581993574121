"""Plain text with aligned columns. It holds no markup, so it reads the same in a terminal and in a log."""

import textwrap
from collections.abc import Iterable
from itertools import groupby

from rich.cells import cell_len

from runner.report.table import OTHER_HARDWARE, Table
from runner.terminal import printable

_GAP = "  "


def render_text(tables: Iterable[Table], notes: Iterable[str]) -> str:
    tables = list(tables)
    legend = ["* marks the best value."] * any(table.best for table in tables)
    return "\n".join([*map(_table, tables), *map(_wrapped, [*legend, *notes])]) + "\n"


def _wrapped(note: str) -> str:
    return textwrap.fill(printable(note), 110, break_long_words=False, break_on_hyphens=False)


def _table(table: Table) -> str:
    numeric, headings = table.numeric, [(printable(group), printable(own)) for group, own in table.grouped_headings]
    rows = [[own + " " * number for (_, own), number in zip(headings, numeric, strict=True)]]
    for cells in table.cells():
        # A mark hangs beyond the digits, which stay aligned.
        marks = (
            "*" if cell.best else " " * (number and not cell.text.endswith(OTHER_HARDWARE))
            for cell, number in zip(cells, numeric, strict=True)
        )
        rows.append([printable(cell.text) + mark for cell, mark in zip(cells, marks, strict=True)])
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    banner = []
    for group, members in groupby(range(len(headings)), key=lambda column: headings[column][0]):
        columns = list(members)
        span = sum(widths[column] for column in columns) + len(_GAP) * (len(columns) - 1)
        widths[columns[0]] += max(0, cell_len(group) - span)
        banner.append(group + " " * (span - cell_len(group)))
    lines = [_GAP.join(map(_padded, row, widths, numeric)).rstrip() for row in rows]
    lines.insert(1, "-" * (sum(widths) + len(_GAP) * (len(widths) - 1)))
    top = [_GAP.join(banner).rstrip()] if table.headings else []
    return "\n".join([printable(table.title), *top, *lines, *map(_wrapped, table.notes), ""])


def _padded(text: str, width: int, to_the_right: bool) -> str:
    padding = " " * (width - cell_len(text))
    return padding + text if to_the_right else text + padding
