"""One table as tabulars that fit the text of LaTeX's `article`: widths, wrapping, and where to cut."""

from collections.abc import Iterator
from itertools import groupby
from math import ceil
from typing import NamedTuple

from runner.report.tables.table import Cell, Table
from runner.report.wording.typesetting import Glyph, Typesetter, joined, width_of

TEXT_WIDTH = 345  # points, in a one-column article
PAGE_LINES = 46  # of rows and notes, beside the caption and one line of headings
_NARROWEST_TEXT = 60
_NARROWEST_HEADING = 24
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_BREAKS_AFTER = {"-", "--", "/", "=", "+", r"\_"}
_BOLD = 1.16  # how much wider bold figures are


class Style(NamedTuple):
    font_size: int
    scale: float  # of widths, against those at 8 points
    gap: int  # between columns, in points

    @property
    def latex(self) -> str:
        """The size is absolute, since a larger font of the document comes with hardly more width."""
        return rf"\fontsize{{{self.font_size}}}{{9.5}}\selectfont\setlength{{\tabcolsep}}{{{self.gap / 2:g}pt}}"


_ROOMY = Style(8, 1, 8)
_TIGHT = Style(8, 1, 5)
_SMALL = Style(7, 0.94, 4)


def layout_of(table: Table, typesetter: Typesetter) -> "Layout":
    """Lay a table out in the largest style that holds all columns side by side. If none does, the table is cut."""
    layout = Layout(table, typesetter)
    if any(layout.squeeze(style) for style in (_ROOMY, _TIGHT, _SMALL)):
        return layout
    if table.headings:  # a cut between the algorithms would part what is compared
        layout = Layout(table.by_quantity(), typesetter)
    layout.prepare_to_cut()
    return layout


class Layout:
    """The widths of a table's columns, in points at a font size of 8. Text that is wider is wrapped."""

    def __init__(self, table: Table, typesetter: Typesetter) -> None:
        self.style = _ROOMY
        self.cells = table.cells()
        self._table = table
        self._type = typesetter
        self._numeric = table.numeric
        self._headings = table.grouped_headings
        self._key = table.key_columns
        self._columns = list(range(len(self._headings)))
        self._cell_widths = list(map(self._widest_cell, self._columns))
        self._widths = self._natural_widths()

    def squeeze(self, style: Style) -> bool:
        """Try to fit all columns: first by wrapping the headings of figures, then the widest texts."""
        self.style = style
        self._widths = self._natural_widths()
        if not self._fits(self._columns):
            self._wrap_headings([column for column in self._columns if self._numeric[column]])
        self._wrap_texts(self._columns, TEXT_WIDTH)
        return self._fits(self._columns)

    def prepare_to_cut(self) -> None:
        """Make room for other columns beside the key columns, and for a whole group if that can be done."""
        self.style = _TIGHT
        self._widths = self._natural_widths()
        self._wrap_texts(self._key, TEXT_WIDTH * (0.33 if self._table.headings else 0.45))
        for group, columns in self._groups(self._columns[len(self._key) :]):
            self._wrap_headings([column for column in columns if self._numeric[column]])
            for column in columns:
                if not self._numeric[column]:
                    is_last = column == self._columns[-1]  # which takes no room from another
                    self._widths[column] = min(self._widths[column], TEXT_WIDTH / (2 if is_last else 5))
            if group:
                self._break_headings(columns)

    def _natural_widths(self) -> list[float]:
        headings = (self._type.points(own) for _, own in self._headings)
        return list(map(max, headings, self._cell_widths))

    def _wrap_headings(self, columns: list[int]) -> None:
        for column in columns:
            words = self._type.words(self._headings[column][1])
            self._widths[column] = max(*map(width_of, words), self._cell_widths[column])

    def _wrap_texts(self, columns: list[int], room: float) -> None:
        least = {column: float(_NARROWEST_TEXT) for column in columns if not self._numeric[column]}
        self._narrow(least, self.width(columns) - room)

    def _break_headings(self, columns: list[int]) -> None:
        """Break headings within their words, if the group does not fit otherwise."""
        least = {column: max(_NARROWEST_HEADING, self._cell_widths[column]) for column in columns}
        self._narrow(least, self.width(self._key + columns) - TEXT_WIDTH)

    def _narrow(self, least: dict[int, float], excess: float) -> None:
        """Take the excess, point by point, from whichever of these columns is furthest above its least width."""
        spare = {
            column: self._widths[column] - width for column, width in least.items() if self._widths[column] > width
        }
        needed = excess / self.style.scale
        if sum(spare.values()) <= needed:
            for column in spare:
                self._widths[column] = least[column]
            return
        while needed > 0:
            widest = max(spare, key=spare.__getitem__)
            step = min(1, spare[widest])
            spare[widest] -= step
            self._widths[widest] = least[widest] + spare[widest]
            needed -= step

    def _widest_cell(self, column: int) -> float:
        cells = {row[column] for row in self.cells}
        as_set = _printed if self._numeric[column] else str
        return max((self._type.points(as_set(text)) * (_BOLD if is_best else 1) for text, is_best in cells), default=0)

    def _groups(self, columns: list[int]) -> list[tuple[str, list[int]]]:
        return [(group, list(run)) for group, run in groupby(columns, key=lambda column: self._headings[column][0])]

    def width(self, columns: list[int]) -> float:
        """The width of these columns side by side, in points on the page."""
        return self.style.scale * sum(self._widths[column] for column in columns) + self.style.gap * (len(columns) - 1)

    def _fits(self, columns: list[int]) -> bool:
        return self.width(columns) <= TEXT_WIDTH

    def column_parts(self) -> list[list[int]]:
        return self._table.column_parts(self._fits)

    def row_parts(self, columns: list[int], note_lines: int) -> list[range]:
        """Parts of about equal height. They are filled from the end, as the last one also holds the notes."""
        count = len(self.cells)
        heading_lines = self._heading_lines(columns)
        heights = [self._row_lines(columns, row) for row in range(count)]
        used = note_lines + heading_lines
        total = max(1, note_lines + sum(heights))
        part_count = ceil(total / max(1, PAGE_LINES - heading_lines))
        even = heading_lines + ceil(total / part_count)
        ends = [count]
        for row in reversed(range(count)):
            if row + 1 < ends[0] and (used >= even or used + heights[row] > PAGE_LINES):
                ends.insert(0, row + 1)
                used = heading_lines
            used += heights[row]
        return list(map(range, [0, *ends[:-1]], ends))

    def lines(self, columns: list[int], rows: range) -> int:
        """The height of these rows, and of the headings beyond their first line."""
        return self._heading_lines(columns) + sum(self._row_lines(columns, row) for row in rows)

    def _heading_lines(self, columns: list[int]) -> int:
        own = max(self._wrapped_lines(self._headings[column][1], self._widths[column]) for column in columns)
        groups = [self._wrapped_lines(group, self._span(run)) for group, run in self._groups(columns) if group]
        return own - 1 + max(groups, default=0)

    def _row_lines(self, columns: list[int], row: int) -> int:
        texts = (column for column in columns if not self._numeric[column])
        return max(self._wrapped_lines(self.cells[row][column].text, self._widths[column]) for column in texts)

    def _wrapped_lines(self, text: str, width: float) -> int:
        points = self._type.points(text)
        return 1 if points <= width else ceil(1.2 * points / width)  # wrapped lines are not full

    def _span(self, columns: list[int]) -> float:
        return self.width(columns) / self.style.scale

    def tabular(self, columns: list[int], rows: range) -> Iterator[str]:
        alignments = "".join("r" if self._numeric[column] else "l" for column in columns)
        yield rf"\begin{{tabular}}{{@{{}}{alignments}@{{}}}}"
        yield r"\toprule"
        if self._table.headings:
            yield self._group_headings(columns)
        yield _row([self._heading(column) for column in columns])
        yield r"\midrule"
        for row in rows:
            yield _row([self._cell(self.cells[row][column], column) for column in columns])
        yield r"\bottomrule"
        yield r"\end{tabular}"

    def _group_headings(self, columns: list[int]) -> str:
        spans = []
        rules = ""
        first = 1
        for group, run in self._groups(columns):
            last = first + len(run) - 1
            if group:
                text = self._fitted(group, self._span(run), "b", r"\centering")
                is_at_the_edge = last == len(columns)
                spans.append(rf"\multicolumn{{{len(run)}}}{{{'c@{}' if is_at_the_edge else 'c'}}}{{{text}}}")
                rules += rf"\cmidrule({'l' if is_at_the_edge else 'lr'}){{{first}-{last}}}"
            else:
                spans += [""] * len(run)
            first = last + 1
        return _row(spans) + rules

    def _heading(self, column: int) -> str:
        alignment = r"\raggedleft" if self._numeric[column] else r"\raggedright"
        return self._fitted(self._headings[column][1], self._widths[column], "b", alignment)

    def _cell(self, cell: Cell, column: int) -> str:
        if not self._numeric[column]:
            return self._fitted(cell.text, self._widths[column], "t", r"\raggedright")
        text = self._type.latex(_printed(cell.text))
        return rf"\textbf{{{text}}}" if cell.best else text

    def _fitted(self, text: str, width: float, anchor: str, alignment: str) -> str:
        """The text, in a box of this width if it is wider."""
        if self._type.points(text) <= width:
            return self._type.latex(text)
        words = [_breakable(word, width) for word in self._type.words(text)]
        box = rf"\parbox[{anchor}]{{{width * self.style.scale:.1f}pt}}"
        return rf"{box}{{{alignment}\strut {' '.join(words)}\strut}}"


def _breakable(word: list[Glyph], width: float) -> str:
    """Let a word that is wider than `width` break after its punctuation, and a piece that is still wider anywhere."""
    if width_of(word) <= width:
        return joined(word)
    pieces: list[list[Glyph]] = [[]]
    for glyph in word:
        pieces[-1].append(glyph)
        if glyph.latex in _BREAKS_AFTER:
            pieces.append([])
    parts = []
    for piece in filter(None, pieces):
        parts += [joined(piece)] if width_of(piece) <= width else [glyph.latex for glyph in piece]
    return r"\allowbreak{}".join(parts)


def _printed(figure: str) -> str:
    """A missing figure is a dash, a negative one has a minus, and 1e-08 is a power of ten."""
    if figure == "-":
        return "\N{EN DASH}"
    digits, _, exponent = figure.partition("e")
    digits = digits.replace("-", "\N{MINUS SIGN}")
    if not exponent:
        return digits
    return f"{digits}\N{MIDDLE DOT}10{str(int(exponent)).translate(_SUPERSCRIPTS)}"


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
