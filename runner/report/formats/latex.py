r"""Tables as floats that need only booktabs, by themselves for \input or in a document that pdflatex compiles.

A table that is too wide or too long is cut into several tabulars or floats: a longtable would not compile in two
columns.
"""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import ceil

from runner.report.formats.advice import without_advice
from runner.report.formats.footnotes import each_note_once
from runner.report.formats.latex_layout import Layout, Tabular, layout_of
from runner.report.tables.build import Report
from runner.report.tables.table import Table
from runner.report.wording.notes import Note, Purpose
from runner.report.wording.typesetting import Typesetter, warn_of_what_was_not_typeset

_PREAMBLE = r"""\documentclass{article}
\usepackage{booktabs}
\setlength{\textwidth}{500pt}
\setlength{\oddsidemargin}{-20pt}
\setlength{\parindent}{0pt}
\begin{document}
\raggedright"""
_WIDTH_OF_THAT_PAGE = 500  # in points, as are these three of the class `article`:
_COLUMN = 229
_NARROW_PAGE = 345
_WIDE_PAGE = 469  # with two columns
_PAGE_LINES = 50  # of a float, beside its caption
_MOST_WAITING_FLOATS = 12  # LaTeX holds only so many that it has not placed yet


def render_latex(report: Report, prefix: str = "", width: float | None = None) -> str:
    """A whole document. `prefix` goes into the label of each table, and `width` is in points."""
    typesetter = Typesetter(report.marked_titles)
    keys = _keys(report, prefix)
    paragraphs = report.notes.copy()
    room = min(width or _WIDTH_OF_THAT_PAGE, _WIDTH_OF_THAT_PAGE)
    floats: list[str] = []
    for table in each_note_once(list(map(_for_a_paper, report.summaries_first))):
        if table.one_line:
            paragraphs.append(f"{table.title}: {table.one_line}")
        else:
            floats += _floats(table, layout_of(table, typesetter, room), keys[table.title], "table")
    parts = [_PREAMBLE, rf"\section*{{{typesetter.latex(report.title)}}}"]
    parts += map(typesetter.latex, filter(None, map(without_advice, paragraphs)))
    # No float may rise above the title.
    document = "\n\n".join([*parts, r"\suppressfloats[t]", *_spaced(floats), "\\end{document}\n"])
    warn_of_what_was_not_typeset(document)
    return document


def render_floats(report: Report, tables: list[Table], prefix: str = "", width: float | None = None) -> str:
    r"""Write these tables of the report as floats, for \input."""
    typesetter = Typesetter(report.marked_titles)
    keys = _keys(report, prefix)
    parts = [r"% Needs \usepackage{booktabs}."]
    for table in map(_for_a_paper, tables):
        if width:
            parts += _spaced(_floats(table, layout_of(table, typesetter, width), keys[table.title], "table"))
        else:
            parts += _for_any_page(table, typesetter, keys[table.title])
    text = "\n\n".join(parts) + "\n"
    warn_of_what_was_not_typeset(text)
    return text


def _for_any_page(table: Table, typesetter: Typesetter, key: str) -> Iterable[str]:
    """Where a wide page needs fewer cuts than a narrow one, write the table for both, and let LaTeX choose."""
    narrow = layout_of(table, typesetter, _NARROW_PAGE)
    environment = "table" if narrow.points(narrow.columns) <= _COLUMN else "table*"
    floats = _spaced(_floats(table, narrow, key, environment))
    wide = layout_of(table, typesetter, _WIDE_PAGE)
    if len(wide.parts()) >= len(narrow.parts()):
        return floats
    return [
        rf"\ifdim\textwidth<{_WIDE_PAGE}pt % This is the table for a narrow page.",
        *floats,
        r"\else % This is the same table for a wide page.",
        *_spaced(_floats(table, wide, key, environment)),
        r"\fi",
    ]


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
    return "-".join(
        re.findall(r"[a-z0-9]+", "".join(letter for letter in letters if not unicodedata.combining(letter)))
    )


def _for_a_paper(table: Table) -> Table:
    """Give the table its form for print, with its marks explained and the notes that a paper needs."""
    printed = table.in_print or table
    notes = [*printed.notes, *table.notes] if table.in_print else table.notes
    texts = replace(printed, notes=[note for note in notes if note.purpose is not Purpose.BACKGROUND]).note_texts
    texts = printed.column_meanings + texts
    if printed.best and printed.bold_marks:
        texts.insert(0, f"Bold marks {printed.bold_marks}.")
    kept = list(map(Note, filter(None, map(without_advice, texts))))
    return replace(printed, notes=kept, overran=table.overran, one_line=table.one_line)


def _spaced(floats: Iterable[str]) -> Iterator[str]:
    for number, text in enumerate(floats):
        if number and number % _MOST_WAITING_FLOATS == 0:
            yield r"\clearpage"
        yield text


def _floats(table: Table, layout: Layout, key: str, environment: str) -> Iterator[str]:
    latex = layout.typesetter.latex
    notes = table.note_texts
    note_lines = ceil(layout.typesetter.width(" ".join(notes)) * layout.style.digit / _COLUMN)  # at most
    pages = _pages(layout.tabulars(), max(_PAGE_LINES - note_lines, _PAGE_LINES // 4))
    for number, tabulars in enumerate(pages, start=1):
        title = table.title if len(pages) == 1 else f"{table.title} ({number} of {len(pages)})"
        lines = [
            rf"\begin{{{environment}}}[!htbp]",
            rf"\caption{{{latex(f'{title}. {table.caption}'.strip())}}}",
            rf"\label{{{key if number == 1 else f'{key}:{number}'}}}",
            rf"\centering{layout.style.latex}\smallskip",
            "\n\\par\\medskip\n".join(tabular.source for tabular in tabulars),
        ]
        if notes and number == len(pages):
            lines += [r"\par\smallskip\raggedright\fontsize{7}{8}\selectfont", *map(latex, notes), r"\par"]
        yield "\n".join([*lines, rf"\end{{{environment}}}"])


def _pages(tabulars: list[Tabular], room: int) -> list[list[Tabular]]:
    """Share the tabulars out to floats of `room` lines."""
    pages: list[list[Tabular]] = []
    left = 0
    for tabular in tabulars:
        for part in _cut(tabular, max(1, room - len(tabular.head))):
            if len(part.lines) > left:
                pages.append([])
                left = room
            pages[-1].append(part)
            left -= len(part.lines)
    return pages


def _cut(tabular: Tabular, most: int) -> list[Tabular]:
    """Cut it into about equal parts of at most `most` lines. Only a row that is longer than that is cut itself."""
    rows = [row[start : start + most] for row in tabular.rows for start in range(0, len(row), most)]
    total = sum(map(len, rows))
    equal_share = total / max(1, ceil(total / most))
    parts = [Tabular(tabular.head, [])]
    used = 0
    for row in rows:
        if used >= equal_share or used + len(row) > most:
            parts.append(Tabular(tabular.head, []))
            used = 0
        parts[-1].rows.append(row)
        used += len(row)
    return parts
