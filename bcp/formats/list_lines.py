"""Tells the lines of a list from the rows of units and of totals among them."""

import re
from collections.abc import Iterator

from bcp.formats.cells import TOTAL, UNITS_HEADING, WAVELENGTH_HEADING, has_word_for_total, whole_number
from bcp.formats.channel_names import is_surely_a_channel
from bcp.formats.grid import Grid, Memo, Row, say_keep
from bcp.formats.wavelengths import is_new

_UNIT_OF_CHANNELS = re.compile(r"ghz|itu(-t)?|#|no\.?|nr\.?|number", re.IGNORECASE)


def _is_unit(cell: str) -> bool:
    if any(map(str.isdigit, cell)) or is_new(cell.strip("()[]") or "?"):
        return False
    return bool(
        UNITS_HEADING.fullmatch(cell) or _UNIT_OF_CHANNELS.fullmatch(cell) or WAVELENGTH_HEADING.fullmatch(cell)
    )


def _is_blank(cell: str) -> bool:
    return not cell.strip("-")


def may_be_units_or_totals(row: Row, wavelength_column: int) -> bool:
    """Takes a first look at a row, for when the stations' columns are not known yet."""
    channel = row.cell(wavelength_column)
    if is_surely_a_channel(channel):
        return False
    return not row.filled or _is_unit(channel) or has_word_for_total(row.filled[0])


class ListLines:
    """The lines below the header. They are read anew for each pass, since a list may have millions."""

    def __init__(self, grid: Grid, ends: tuple[int, ...], wavelength: int, header: Row | None) -> None:
        self._grid = grid
        self._ends = ends
        self._wavelength = wavelength
        self._header = header
        self._is_plain = Memo(lambda cell: not (_is_blank(cell) or _is_unit(cell) or has_word_for_total(cell)))
        self._asides: dict[int, tuple[Row, str]] = {}  # by line: the row, and why it is left out
        self.circuit_column: int | None = None

    def __iter__(self) -> Iterator[Row]:
        header = self._header
        columns = (*self._ends, self._wavelength)
        lines_so_far = 0
        for row in self._grid.lines_below(header):
            if header and row.cells == header.cells:
                continue
            is_plain = all(self._is_plain[row.cell(column)] for column in columns)
            if not is_plain or TOTAL.fullmatch(row.cells[0].rstrip(":")):
                reason = self._why_no_line(row, lines_so_far)
                if reason and not self._grid.choices.keeps(row.filled[0]):
                    self._asides[row.line] = (row, reason)
                    continue
            lines_so_far += 1
            yield row

    def circuit_name(self, row: Row) -> str:
        return "" if self.circuit_column is None else row.cell(self.circuit_column)

    def _why_no_line(self, row: Row, lines_above: int) -> str | None:
        """Returns why the row is left out, or None if it is a line.

        A row that may stand for a lit channel or a circuit stays a line, so that what it lacks is refused.
        """
        channel = row.cell(self._wavelength)
        stations = [cell for cell in map(row.cell, self._ends) if not _is_blank(cell) and not _is_unit(cell)]
        if _is_unit(channel) and (not stations or lines_above == 0):
            return "units"
        if has_word_for_total(row.filled[0]):
            return "totals" if self._is_total(row, stations, lines_above) else None
        names_a_circuit = self.circuit_name(row)[
            -1:
        ].isdigit()  # as `E-105` does, but no word for a total in any language
        names_a_channel = not _is_blank(channel) and whole_number(channel) != lines_above
        if not (stations or names_a_circuit or names_a_channel):
            return "units, totals or a remark, with no station and no channel"
        return None

    def _is_total(self, row: Row, stations: list[str], lines_above: int) -> bool:
        """Whether a row that begins with a word for a total is one. The word may name a station, as in `Total
        Energies`.
        """
        label = row.filled[0]
        channel = row.cell(self._wavelength)
        if _is_blank(channel) and TOTAL.fullmatch(self.circuit_name(row).strip(" :")):  # as in `Subtotal,Oslo,Bergen,`
            return True
        if any(station != label and not station[0].isdigit() for station in stations):
            return False
        if _is_blank(channel) or channel == label:
            return True
        if is_surely_a_channel(channel) or is_new(channel):
            return False
        if len(stations) < len(self._ends):
            return True
        # `Total,21` is a complete line, unless the number counts the lines.
        return whole_number(channel) == lines_above and bool(TOTAL.fullmatch(label.strip(" :")))

    def report_what_was_left_out(self) -> None:
        """Warns of each row that was left out. Call it after a whole pass."""
        grid = self._grid
        for row, reason in self._asides.values():
            label = row.filled[0]
            if grid.choices.skips(label):
                grid.note_skipped(grid.describe(row))
            else:
                grid.leave_out(grid.describe(row), reason, say_keep(label) if reason == "totals" else "")
