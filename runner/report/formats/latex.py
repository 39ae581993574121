r"""Tables as floats that need only booktabs, by themselves for \input or in a document that pdflatex compiles.

A table fits the page of a two-column article. One that is too wide or too long for that is cut into several floats:
a longtable would not compile there.
"""

import re
import unicodedata
from collections.abc import Iterator
from math import ceil

from bcp.messages import printable
from runner.report.build import Report
from runner.report.table import OTHER_HARDWARE, OVERRAN, Cell, Table

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=20mm]{geometry}
\usepackage{booktabs}
\setlength{\parindent}{0pt}
\begin{document}"""
# In points, those of LaTeX's two-column article.
_COLUMN_WIDTH, _PAGE_WIDTH = 229, 469
_PADDING = 8  # of a column, on both sides together
_NARROWEST_TEXT = 60
_NARROWEST_HEADING = 24
_BOLD = 1.16  # how much wider bold figures are
_PAGE_LINES = 48  # of rows and notes, beside the caption and one line of headings
_MOST_WAITING_FLOATS = 12  # LaTeX holds only so many that it has not placed yet
_SPECIAL = {
    "≤": r"$\le$",
    "∞": r"$\infty$",
    "≥": r"$\ge$",
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after \\ they would be read as its options
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": "'",
    OTHER_HARDWARE: r"$^\dagger$",
    OVERRAN: r"$^\ddagger$",
}


def render_latex(report: Report) -> str:
    parts = [_PREAMBLE, rf"\section*{{{escape(report.title)}}}", *map(escape, report.notes)]
    floats: list[str] = []
    keys: set[str] = set()
    for table in report.summaries_first:
        if table.one_line:
            parts.append(escape(f"{table.title}: {table.one_line}"))
            continue
        key = _key(table)
        while key in keys:
            key += "-again"
        keys.add(key)
        floats += _floats(table, key)
    # No float may rise above the title.
    return "\n\n".join([*parts, r"\suppressfloats[t]", *_spaced(floats), "\\end{document}\n"])


def render_floats(table: Table) -> str:
    return "\n\n".join([r"% Needs \usepackage{booktabs}.", *_spaced(list(_floats(table, _key(table))))]) + "\n"


def _key(table: Table) -> str:
    return "tab:" + "-".join(re.findall(r"[a-z0-9]+", table.title.lower()))


def _spaced(floats: list[str]) -> Iterator[str]:
    for number, text in enumerate(floats):
        if number and number % _MOST_WAITING_FLOATS == 0:
            yield r"\clearpage"
        yield text


def _floats(table: Table, key: str) -> Iterator[str]:
    layout = _Layout(table)
    if table.headings and len(layout.column_parts()) > 1:  # a cut between the algorithms would part what is compared
        layout = _Layout(table.by_quantity())
        layout.narrow_groups()
    parts = [(columns, rows) for columns in layout.column_parts() for rows in layout.row_parts(columns)]
    for number, (columns, rows) in enumerate(parts, start=1):
        title = table.title if len(parts) == 1 else f"{table.title} ({number} of {len(parts)})"
        is_narrow = layout.width(columns) <= _COLUMN_WIDTH and layout.lines(columns, rows, _COLUMN_WIDTH) <= _PAGE_LINES
        environment = "table" if is_narrow else "table*"
        lines = [
            rf"\begin{{{environment}}}[htbp]",
            rf"\caption{{{escape(f'{title}. {table.caption}'.strip())}}}",
            rf"\label{{{key if number == 1 else f'{key}:{number}'}}}",
            r"\centering\footnotesize\setlength{\tabcolsep}{4pt}\smallskip",
            *layout.tabular(columns, rows),
        ]
        if table.notes and rows.stop == len(layout.cells):
            lines += [r"\par\smallskip\raggedright", *(rf"{escape(note)}\par" for note in table.notes)]
        yield "\n".join([*lines, rf"\end{{{environment}}}"])


class _Layout:
    """The widths of a table's columns, and where to cut it. Text that is too wide is wrapped."""

    def __init__(self, table: Table) -> None:
        self._table, self._numeric, self._headings = table, table.numeric, table.grouped_headings
        self.cells = table.cells()
        self._key = table.key_columns
        self._widths = [max(points(own), self._widest_cell(column)) for column, (_, own) in enumerate(self._headings)]
        self._narrow(list(range(len(self._widths))) if not table.headings else self._key)

    def _narrow(self, columns: list[int]) -> None:
        """First by wrapping the headings of figures, then the widest texts."""
        room = _PAGE_WIDTH / 3 if self._table.headings else _PAGE_WIDTH
        if self.width(columns) > room:
            self._wrap_headings([column for column in columns if self._numeric[column]])
        texts = [column for column in columns if not self._numeric[column]]
        while (
            self.width(columns) > room
            and self._widths[widest := max(texts, key=self._widths.__getitem__)] > _NARROWEST_TEXT
        ):
            self._widths[widest] -= 1

    def narrow_groups(self) -> None:
        """Wrap the headings between their words, and also within them if their group would not fit otherwise."""
        for _, columns in self._table.column_groups(range(len(self._key), len(self._widths))):
            self._wrap_headings(columns)
            least = {column: max(_NARROWEST_HEADING, self._widest_cell(column)) for column in columns}
            while self.width(self._key + columns) > _PAGE_WIDTH:
                widest = max(columns, key=lambda column: self._widths[column] - least[column])
                if self._widths[widest] <= least[widest]:
                    break
                self._widths[widest] = max(least[widest], self._widths[widest] - 1)

    def _wrap_headings(self, columns: list[int]) -> None:
        for column in columns:
            self._widths[column] = max([*map(points, self._headings[column][1].split()), self._widest_cell(column)])

    def _widest_cell(self, column: int) -> float:
        return max((_cell_points(row[column]) for row in self.cells), default=0)

    def width(self, columns: list[int]) -> float:
        return sum(self._widths[column] + _PADDING for column in columns)

    def column_parts(self) -> list[list[int]]:
        return self._table.column_parts(fits=lambda columns: self.width(columns) <= _PAGE_WIDTH)

    def row_parts(self, columns: list[int]) -> list[range]:
        """Parts of about equal height. They are filled from the end, as the last one also holds the notes."""
        used, count = self.lines(columns, range(0), _PAGE_WIDTH), len(self.cells)
        total = max(1, self.lines(columns, range(count), _PAGE_WIDTH))
        even = ceil(total / ceil(total / _PAGE_LINES))
        ends = [count]
        for row in reversed(range(count)):
            height = self._row_lines(columns, row)
            if row + 1 < ends[0] and (used >= even or used + height > _PAGE_LINES):
                ends.insert(0, row + 1)
                used = self._heading_lines(columns)
            used += height
        return list(map(range, [0, *ends[:-1]], ends))

    def lines(self, columns: list[int], rows: range, width: int) -> int:
        """Of these rows, and of the notes when set to this width."""
        notes = sum(ceil(points(note) / width) for note in self._table.notes)
        return notes + self._heading_lines(columns) + sum(self._row_lines(columns, row) for row in rows)

    def _heading_lines(self, columns: list[int]) -> int:
        """Those beyond the first."""
        return max(_wrapped_lines(self._headings[column][1], self._widths[column]) for column in columns) - 1

    def _row_lines(self, columns: list[int], row: int) -> int:
        return max(_wrapped_lines(self.cells[row][column].text, self._widths[column]) for column in columns)

    def tabular(self, columns: list[int], rows: range) -> Iterator[str]:
        yield rf"\begin{{tabular}}{{{''.join('r' if self._numeric[column] else 'l' for column in columns)}}}"
        yield r"\toprule"
        if self._table.headings:
            spans, rules, first = [], "", 1
            for group, run in self._table.column_groups(columns):
                text = _fitted(group, self.width(run) - _PADDING, "b", r"\centering")
                spans.append(rf"\multicolumn{{{len(run)}}}{{c}}{{{text}}}")
                if group:
                    rules += rf"\cmidrule(lr){{{first}-{first + len(run) - 1}}}"
                first += len(run)
            yield _row(spans) + rules
        yield _row([self._heading(column) for column in columns])
        yield r"\midrule"
        for row in rows:
            yield _row([self._cell(self.cells[row][column], column) for column in columns])
        yield r"\bottomrule"
        yield r"\end{tabular}"

    def _heading(self, column: int) -> str:
        alignment = r"\raggedleft" if self._numeric[column] else r"\raggedright"
        return _fitted(self._headings[column][1], self._widths[column], "b", alignment)

    def _cell(self, cell: Cell, column: int) -> str:
        text = _fitted(cell.text, self._widths[column], "t", r"\raggedright")
        return rf"\textbf{{{text}}}" if cell.best else text


def _wrapped_lines(text: str, width: float) -> int:
    share = points(text) / width
    return 1 if share <= 1 else ceil(1.2 * share)  # wrapped lines are not full


def _cell_points(cell: Cell) -> float:
    return points(cell.text) * _BOLD if cell.best else points(cell.text)


def _fitted(text: str, width: float, anchor: str, alignment: str) -> str:
    """The text, in a box of this width if it is wider. A word that is wider than the box may break anywhere."""
    if points(text) <= width:
        return escape(text)
    words = [
        escape(word) if points(word) <= width else r"\allowbreak{}".join(map(escape, word)) for word in text.split(" ")
    ]
    return rf"\parbox[{anchor}]{{{width:.0f}pt}}{{{alignment}\strut {' '.join(words)}\strut}}"


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _character(character: str) -> str:
    if character in _SPECIAL or character.isascii():
        return _SPECIAL.get(character, character)
    name = unicodedata.name(character, "")
    if "\N{GREEK SMALL LETTER ALPHA}" <= character <= "\N{GREEK SMALL LETTER OMEGA}" and "OMICRON" not in name:
        return f"$\\{name.split()[-1].lower().replace('lamda', 'lambda')}$"
    accented = unicodedata.normalize("NFD", character)[0].isascii()
    if name.startswith("LATIN") and (
        character <= "\xff" or character in "łŁıœŒ" or (accented and character < "\u0180")
    ):
        return character
    return f"(U+{ord(character):04X})"  # pdflatex would stop at it


def escape(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", printable(text)))).replace("--", "-{}-")


def points(text: str) -> float:
    """A little more than its width in Computer Modern at 8 points. Most other fonts are narrower."""
    return sum(map(_points, printable(text)))


def _points(character: str) -> float:
    if character in " .,:;'!|[]ijl":
        return 2.7
    if character in "()-frstI":
        return 3.5
    if character.isupper() or character in "mw%#&=+<>@":
        return 8.6 if character in "MW" else 7.0
    return 4.6 if not _character(character).startswith("(U+") else 40
