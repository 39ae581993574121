"""A document that pdflatex compiles. Each table needs only booktabs and longtable, so it can be copied out."""

import unicodedata
from itertools import groupby

from bcp.messages import printable
from runner.report.build import Report
from runner.report.table import OTHER_HARDWARE, OVERRAN, Table

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[landscape,margin=15mm]{geometry}
\usepackage{booktabs,longtable}
\setlength{\LTcapwidth}{\textwidth}
\setlength{\parindent}{0pt}
\begin{document}
\footnotesize"""
_GROUPS_A_PAGE = 4
_SPECIAL = {
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after \\ they would be read as its options
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    OTHER_HARDWARE: r"$^\dagger$",
    OVERRAN: r"$^\ddagger$",
}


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


def _escape(text: str) -> str:
    return "".join(map(_character, unicodedata.normalize("NFC", printable(text)))).replace("--", "-{}-")


def render_latex(report: Report) -> str:
    parts = [_PREAMBLE, rf"\section*{{{_escape(report.title)}}}", *map(_escape, report.notes)]
    for table in report.summaries_first:
        parts += [*(_table(table, columns) for columns in _pages(table)), *map(_escape, table.notes)]
    return "\n\n".join([*parts, "\\end{document}\n"])


def _pages(table: Table) -> list[list[int]]:
    """The columns of each part of a table that is too wide for one page."""
    headings = table.grouped_headings
    groups = list(dict.fromkeys(group for group, _ in headings if group))
    chunks = [groups[start : start + _GROUPS_A_PAGE] for start in range(0, len(groups), _GROUPS_A_PAGE)] or [[]]
    return [[column for column, (group, _) in enumerate(headings) if not group or group in chunk] for chunk in chunks]


def _table(table: Table, columns: list[int]) -> str:
    headings, numeric = [table.grouped_headings[column] for column in columns], table.numeric
    head = [r"\toprule"]
    if table.headings:
        spans = [(group, len(list(members))) for group, members in groupby(group for group, _ in headings)]
        head.append(_row([rf"\multicolumn{{{span}}}{{c}}{{{_escape(group)}}}" for group, span in spans]))
    head += [_row([_escape(own) for _, own in headings]), r"\midrule"]
    body = [
        _row(
            [
                rf"\textbf{{{_escape(cell.text)}}}" if cell.best else _escape(cell.text)
                for cell in map(cells.__getitem__, columns)
            ]
        )
        for cells in table.cells()
    ]
    opening = rf"\begin{{longtable}}{{{''.join('r' if numeric[column] else 'l' for column in columns)}}}"
    caption = rf"\caption{{{_escape(table.title)}}}\\"
    return "\n".join(
        [opening, caption, *head, r"\endfirsthead", *head, r"\endhead", *body, r"\bottomrule", r"\end{longtable}"]
    )


def _row(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"
