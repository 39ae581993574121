"""The names of algorithms as a figure prints them."""

import re
import textwrap
from collections.abc import Iterable

from matplotlib.mathtext import MathTextParser

from runner.report.figures.sheet import literal
from runner.report.wording.names import shortened
from runner.report.wording.titles import CITATION, MATHS, marked_in, readable

_LONGEST = 100  # characters
_SHORT_RELATION = re.compile(r"\\(le|ge)(?![A-Za-z])")  # matplotlib knows only \leq and \geq


def figure_names(names: list[str], marked_titles: Iterable[str], line_length: int) -> dict[str, str]:
    """Map each name to its text for matplotlib. No two texts look alike."""
    titles, parts = marked_in(marked_titles)
    printed = {
        name: "\n".join(map(literal, textwrap.wrap(short, line_length, break_on_hyphens=False)))
        for name, short in shortened(names, _LONGEST).items()
    }
    for name in names:
        title = titles.match(name)
        if title:
            text = _with_maths(parts[title[0]]) + literal(name[title.end() :])
            if text and text not in printed.values():
                printed[name] = text
    return printed


def _with_maths(parts: list[str]) -> str:
    """Prepare a title for matplotlib, which sets most maths but no other LaTeX. Only the paper can number citations."""
    pieces = []
    for number, part in enumerate(parts):
        is_latex = number % 2 == 1
        pieces.append(_from_latex(CITATION.sub("", part)) if is_latex else literal(part))
    return "".join(pieces).strip()


def _from_latex(latex: str) -> str:
    pieces = []
    for number, piece in enumerate(MATHS.split(latex)):
        is_maths = number % 2 == 1
        if is_maths:
            pieces.append(_maths(piece))
        else:
            pieces.append(literal(readable(piece)))
    return "".join(pieces)


def _maths(source: str) -> str:
    """Give maths as matplotlib can set it, or else as plain text."""
    maths = f"${_SHORT_RELATION.sub(lambda name: f'{name[0]}q', source)}$"
    try:
        MathTextParser("path").parse(maths)
    except ValueError:
        return literal(readable(f"${source}$"))
    return maths
