"""A file as rows of text cells, whichever way it separates them."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from bcp.errors import InputError
from bcp.formats.numbers import DEMAND_HELP, demand
from bcp.limits import MAX_STATIONS, MAX_WAVELENGTHS

MAX_SIDE = max(MAX_WAVELENGTHS, MAX_STATIONS) + 64  # with room for titles and names
TOO_LARGE = f"the table is over the limit of {MAX_WAVELENGTHS:,} wavelengths by {MAX_STATIONS:,} stations"
_DELIMITERS = "\t;|,"  # the likelier first: a comma is also a decimal mark
_MAX_LINE = 256 * MAX_SIDE


class Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def filled(self) -> list[str]:
        return [cell for cell in self.cells if cell]

    @property
    def filled_width(self) -> int:
        return next((column + 1 for column in reversed(range(len(self.cells))) if self.cells[column]), 0)


@dataclass
class Grid:
    """Blank lines are left out; lines of empty cells are not."""

    source: str
    rows: list[Row]
    line_word: str = "line"

    def place(self, row: Row) -> str:
        return f"{self.source}, {self.line_word} {row.line}"

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.place(row)}: {cause}")

    def demands(self, row: Row, columns: range | list[int]) -> bytes:
        values = [demand(row.cells[column]) for column in columns]
        if None in values:
            column = columns[values.index(None)]
            raise self.error(
                row, f"unknown cell value {row.cells[column][:40]!r} in column {column + 1}; {DEMAND_HELP}"
            )
        return bytes(values)  # type: ignore[arg-type]


def split_text(text: str, source: str) -> Grid:
    if text.count("\n") > 16 * MAX_SIDE or any(len(line) > _MAX_LINE for line in io.StringIO(text)):
        raise InputError(f"{source}: {TOO_LARGE}")
    if declared := re.match(r'"?sep=([^\n"])"?\n', text):  # Excel's hint
        text, delimiter = text[declared.end() - 1 :], declared[1]
    else:
        delimiter = _choose_delimiter(text)

    grid, used = Grid(source, []), 0
    try:
        for row in _rows(text, delimiter):
            used += any(row.cells)
            if used > MAX_SIDE or len(row.cells) > 4 * MAX_SIDE or any(row.cells[MAX_SIDE:]):
                raise grid.error(row, TOO_LARGE)
            grid.rows.append(row)
    except csv.Error as error:
        line = grid.rows[-1].line + 1 if grid.rows else 1
        raise InputError(f"{source}, line {line}: a quoted cell is broken ({error})") from None
    return grid


def _rows(text: str, delimiter: str, strict: bool = True) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (" ".join(line.split()) for line in lines)
    else:
        lines = (re.sub(r'" +$', '"', line) for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
    line = 1
    for cells in reader:
        if len(cells) > 1 or (cells and (cells[0].strip() or text.find('""') >= 0)):
            yield Row(line, [cell.strip().strip("\u200b\ufeff") for cell in cells])
        line = reader.line_num + 1


def _choose_delimiter(text: str) -> str:
    """The one that yields the most demand cells; spaces only if no other comes close, as names hold spaces."""
    lines = list(islice(filter(str.strip, io.StringIO(text)), 60))

    def score(delimiter: str) -> tuple[int, int]:
        try:
            rows = [row for row in _rows("".join(lines), delimiter, strict=False) if len(row.cells) > 1]
        except csv.Error:
            return 0, 0
        return sum(demand(cell) is not None for row in rows for cell in row.filled), len(rows)

    scores = {delimiter: score(delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=lambda delimiter: (scores[delimiter][0], 2 * scores[delimiter][1] >= len(lines)))
    spaced, _ = score(" ")
    return " " if spaced > 2 * scores[best][0] and 2 * spaced >= len(lines) else best
