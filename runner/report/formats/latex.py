r"""Tables as floats that need only booktabs, by themselves for \input or in a document that pdflatex compiles.

A table fits the page of an article with one column or two. One that is too wide or too long for that is cut into
several tabulars or floats: a longtable would not compile in two columns.
"""

import hashlib
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import replace
from math import ceil
from typing import NamedTuple

from runner.report.formats.advice import without_advice
from runner.report.formats.footnotes import each_note_once
from runner.report.formats.latex_layout import PAGE_LINES, TEXT_WIDTH, Layout, layout_of
from runner.report.tables.build import Report
from runner.report.tables.table import Table
from runner.report.wording.notes import Note
from runner.report.wording.typesetting import Typesetter, warn_of_what_was_not_typeset

_PREAMBLE = r"""\documentclass{article}
\usepackage{booktabs}
\setlength{\parindent}{0pt}
\begin{document}
\raggedright"""
_COLUMN_WIDTH = 229  # points, in a two-column article
_LINES_BETWEEN_TABULARS = 3  # with the second one's first line of headings
_MOST_WAITING_FLOATS = 12  # LaTeX holds only so many that it has not placed yet


class _Tabular(NamedTuple):
    columns: list[int]
    rows: range


def render_latex(report: Report, prefix: str = "") -> str:
    """A whole document. `prefix` goes into the label of each table."""
    typesetter = Typesetter(report.marked_titles)
    keys = _keys(report, prefix)
    paragraphs = report.notes.copy()
    floats: list[str] = []
    for table in each_note_once(list(map(_for_a_paper, report.summaries_first))):
        if table.one_line:
            paragraphs.append(f"{table.title}: {table.one_line}")
        else:
            floats += _floats(table, keys[table.title], typesetter)
    parts = [_PREAMBLE, rf"\section*{{{typesetter.latex(report.title)}}}"]
    parts += map(typesetter.latex, filter(None, map(without_advice, paragraphs)))
    # No float may rise above the title.
    document = "\n\n".join([*parts, r"\suppressfloats[t]", *_spaced(floats), "\\end{document}\n"])
    warn_of_what_was_not_typeset(document)
    return document


def render_floats(report: Report, tables: list[Table], prefix: str = "") -> str:
    r"""Write these tables of the report as floats, for \input."""
    typesetter = Typesetter(report.marked_titles)
    keys = _keys(report, prefix)
    floats = [text for table in tables for text in _floats(_for_a_paper(table), keys[table.title], typesetter)]
    warn_of_what_was_not_typeset("".join(floats))
    return "\n\n".join([r"% Needs \usepackage{booktabs}.", *_spaced(floats)]) + "\n"


def _keys(report: Report, prefix: str) -> dict[str, str]:
    """The labels by title. Where letters and digits do not tell a title apart, a hash of it does."""
    keys: dict[str, str] = {}
    for title in dict.fromkeys(table.title for table in report.summaries_first):
        key = ":".join(["tab", *filter(None, [_slug(prefix)]), _slug(title)])
        if not title.isascii() or key in keys.values():
            key += "-" + hashlib.sha256(title.encode(errors="replace")).hexdigest()[:6]
        keys[title] = key
    return keys


def _slug(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "-".join(re.findall(r"[a-z0-9]+", "".join(one for one in letters if not unicodedata.combining(one))))


def _for_a_paper(table: Table) -> Table:
    return replace(table, notes=list(map(Note, filter(None, map(without_advice, table.note_texts)))))


def _spaced(floats: list[str]) -> Iterator[str]:
    for number, text in enumerate(floats):
        if number and number % _MOST_WAITING_FLOATS == 0:
            yield r"\clearpage"
        yield text


def _floats(table: Table, key: str, typesetter: Typesetter) -> Iterator[str]:
    layout = layout_of(table, typesetter)
    notes = table.note_texts

    def note_lines(width: int) -> int:
        return sum(ceil(typesetter.points(note) / width) for note in notes)

    pages = _pages(layout, note_lines(TEXT_WIDTH))
    for number, tabulars in enumerate(pages, start=1):
        title = table.title if len(pages) == 1 else f"{table.title} ({number} of {len(pages)})"
        fits_a_column = all(layout.width(one.columns) <= _COLUMN_WIDTH for one in tabulars)
        is_narrow = fits_a_column and _height(layout, tabulars) + note_lines(_COLUMN_WIDTH) <= PAGE_LINES - 4
        environment = "table" if is_narrow else "table*"
        lines = [
            rf"\begin{{{environment}}}[htbp]",
            rf"\caption{{{typesetter.latex(f'{title}. {table.caption}'.strip())}}}",
            rf"\label{{{key if number == 1 else f'{key}:{number}'}}}",
            rf"\centering{layout.style.latex}\smallskip",
            "\n\\par\\medskip\n".join("\n".join(layout.tabular(*one)) for one in tabulars),
        ]
        if notes and number == len(pages):
            lines += [r"\par\smallskip\raggedright", *(rf"{typesetter.latex(note)}\par" for note in notes)]
        yield "\n".join([*lines, rf"\end{{{environment}}}"])


def _pages(layout: Layout, note_lines: int) -> list[list[_Tabular]]:
    """The tabulars of each float. The parts of a wide table share one as far as a page holds them."""
    parts = layout.column_parts()
    pages: list[list[_Tabular]] = []
    for columns in parts:
        closing_lines = note_lines if columns is parts[-1] else 0
        for rows in layout.row_parts(columns, closing_lines):
            tabular = _Tabular(columns, rows)
            is_whole = len(rows) == len(layout.cells)
            if pages and is_whole and _height(layout, [*pages[-1], tabular]) + closing_lines <= PAGE_LINES:
                pages[-1].append(tabular)
            else:
                pages.append([tabular])
    return pages


def _height(layout: Layout, tabulars: list[_Tabular]) -> int:
    return sum(layout.lines(*one) for one in tabulars) + _LINES_BETWEEN_TABULARS * (len(tabulars) - 1)
