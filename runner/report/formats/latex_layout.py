"""One table as plain tabulars that fit a width. A text that is too long goes on in the next row of the tabular."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby, zip_longest
from typing import NamedTuple

from runner.report.tables.table import Cell, Table
from runner.report.wording.typesetting import Typesetter

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_BOLD = 1.16  # how much wider bold figures are
_NARROWEST_TEXT = 10  # digits


class Style(NamedTuple):
    font_size: int
    digit: float  # the width of one in Computer Modern, in points; most other fonts are narrower
    gap: int  # between columns, in points

    @property
    def latex(self) -> str:
        """The size is absolute, since a larger font of the document comes with hardly more width."""
        size = rf"\fontsize{{{self.font_size}}}{{{self.font_size + 1.5}}}\selectfont"
        return rf"{size}\setlength{{\tabcolsep}}{{{self.gap / 2:g}pt}}"


_ROOMY = Style(8, 4.25, 8)
_TIGHT = Style(8, 4.25, 5)
_SMALL = Style(7, 3.99, 4)


class Tabular(NamedTuple):
    head: list[str]  # the lines of its source up to the first row
    rows: list[list[str]]  # each with its lines

    @property
    def lines(self) -> list[str]:
        return [*self.head, *(line for row in self.rows for line in row)]

    @property
    def source(self) -> str:
        return "\n".join([*self.lines, r"\bottomrule", r"\end{tabular}"])


def layout_of(table: Table, typesetter: Typesetter, room: float) -> "Layout":
    """Find the roomiest layout in which all columns fit into `room` points. If none does, the table will be cut."""
    layout = Layout(table, typesetter, room)
    if not any(layout.fits(layout.columns) for _ in layout.ever_narrower()):
        if table.headings:  # a cut between the algorithms would part what is compared
            table = table.by_quantity()
        layout = Layout(table, typesetter, room)
        layout.prepare_to_cut()
    layout.unwrap_headings()
    return layout


class Layout:
    """The widths of a table's columns, counted in digits."""

    def __init__(self, table: Table, typesetter: Typesetter, room: float) -> None:
        self.style = _ROOMY
        self.columns = list(range(len(table.frame.columns)))
        self._table = table
        self.typesetter = typesetter
        self._room = room
        self._cells = table.cells()
        self._numeric = table.numeric
        self._headings = table.grouped_headings
        self._longest_word = 0.4 * room / _SMALL.digit  # a longer one is no word, and has to break somewhere
        self._cell_widths = list(map(self._widest_cell, self.columns))
        self._widths = list(map(max, self._cell_widths, (typesetter.width(own) for _, own in self._headings)))

    def ever_narrower(self) -> Iterator[None]:
        """Narrow the table step by step, beginning with what harms it least, and yield before each step."""
        yield
        self.style = _TIGHT
        yield
        self._wrap(self.columns, max(self._cell_widths))
        yield
        self.style = _SMALL
        yield
        if self._table.has_blocks:
            self.columns = self.columns[1:]
        for most in range(int(self._room / self.style.digit), _NARROWEST_TEXT - 1, -1):
            self._wrap([column for column in self.columns if not self._numeric[column]], most)
            yield

    def unwrap_headings(self) -> None:
        """Spend what room is left on putting headings back on one line."""
        parts = self.parts()
        for column in self.columns:
            wrapped = self._widths[column]
            self._widths[column] = max(wrapped, self.typesetter.width(self._headings[column][1]))
            if not all(self.fits(part) for part in parts if column in part):
                self._widths[column] = wrapped

    def prepare_to_cut(self) -> None:
        """Leave the other columns at least half of the room, beside the key columns that each part repeats."""
        self.style = _SMALL
        self._wrap(self.columns, self._longest_word)
        if self.points(self._table.key_columns) > self._room / 2:
            self._table = replace(self._table, key_count=1)

    def _wrap(self, columns: list[int], most: float) -> None:
        """Wrap these columns' headings as far as that gains room, and their texts at `most` digits."""
        for column in columns:
            width = self._cell_widths[column]
            if width > most and not self._numeric[column]:
                width = max(most, *(self._widest_word(row[column].text) for row in self._cells))
            self._widths[column] = max(width, self._widest_word(self._headings[column][1]))

    def _widest_word(self, text: str) -> float:
        return max(word.width for word in self.typesetter.words(text, self._longest_word))

    def _widest_cell(self, column: int) -> float:
        as_set = _printed if self._numeric[column] else str
        cells = {row[column] for row in self._cells}
        return max(
            (self.typesetter.width(as_set(text)) * (_BOLD if is_best else 1) for text, is_best in cells), default=0
        )

    def _groups(self, columns: list[int]) -> list[tuple[str, list[int], float]]:
        """Give each group's heading, its columns, and their width with the gaps between them."""
        groups = []
        for heading, run in groupby(columns, key=lambda column: self._headings[column][0]):
            members = list(run)
            gaps = (len(members) - 1) * self.style.gap / self.style.digit
            width = sum(self._widths[column] for column in members) + gaps
            groups.append((heading, members, max(width, self._widest_word(heading))))
        return groups

    def points(self, columns: list[int]) -> float:
        groups = self._groups(columns)
        return self.style.digit * sum(width for *_, width in groups) + self.style.gap * (len(groups) - 1)

    def fits(self, columns: list[int]) -> bool:
        return self.points(columns) <= self._room

    def parts(self) -> list[list[int]]:
        return [self.columns] if self.fits(self.columns) else self._table.column_parts(self.fits)

    def tabulars(self) -> list[Tabular]:
        return [Tabular(list(self._head(columns)), list(self._rows(columns))) for columns in self.parts()]

    def _head(self, columns: list[int]) -> Iterator[str]:
        alignments = "".join("r" if self._numeric[column] else "l" for column in columns)
        yield rf"\begin{{tabular}}{{@{{}}{alignments}@{{}}}}"
        yield r"\toprule"
        spans = []
        rules = ""
        for heading, members, width in self._groups(columns):
            first = columns.index(members[0]) + 1
            last = first + len(members) - 1
            if heading:
                alignment, trim = ("c@{}", "l") if last == len(columns) else ("c", "lr")
                rules += rf"\cmidrule({trim}){{{first}-{last}}}"
                spans.append((rf"\multicolumn{{{len(members)}}}{{{alignment}}}{{%s}}", self._lines(heading, width)))
            else:
                spans += [("%s", [""])] * len(members)
        if rules:
            for texts in _at_the_bottom([lines for _, lines in spans]):
                yield _row([form % text for (form, _), text in zip(spans, texts, strict=True)])
            yield rules
        own = [self._lines(self._headings[column][1], self._widths[column]) for column in columns]
        yield from map(_row, _at_the_bottom(own))
        yield r"\midrule"

    def _rows(self, columns: list[int]) -> Iterator[list[str]]:
        block = None
        for cells in self._cells:
            lines = list(zip_longest(*(self._cell(cells[column], column) for column in columns), fillvalue=""))
            if 0 not in columns and cells[0].text != block:
                block = cells[0].text
                heading = rf"\multicolumn{{{len(columns)}}}{{@{{}}l}}{{\emph{{{self.typesetter.latex(block)}}}}}"
                lines.insert(0, (heading,))
            yield list(map(_row, lines))

    def _cell(self, cell: Cell, column: int) -> list[str]:
        if not self._numeric[column] and cell.text != "-":
            return self._lines(cell.text, self._widths[column])
        text = self.typesetter.latex(_printed(cell.text))
        return [rf"\textbf{{{text}}}" if cell.best else text]

    def _lines(self, text: str, width: float) -> list[str]:
        return self.typesetter.lines(text, width, self._longest_word)


def _at_the_bottom(headings: list[list[str]]) -> list[tuple[str, ...]]:
    """Turn the lines of each heading into rows, so that all headings end in the last row."""
    return list(zip_longest(*map(reversed, headings), fillvalue=""))[::-1]


def _printed(figure: str) -> str:
    """A missing figure is a dash, a negative one has a minus, and 1e-08 is a power of ten."""
    if figure == "-":
        return "\N{EN DASH}"
    digits, _, exponent = figure.partition("e")
    digits = digits.replace("-", "\N{MINUS SIGN}")
    if not exponent:
        return digits
    return f"{digits}\N{MIDDLE DOT}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def _row(cells: Sequence[str]) -> str:
    return " & ".join(cells) + r" \\"
