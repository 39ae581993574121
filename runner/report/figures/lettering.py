"""The names of algorithms as a figure prints them."""

import re
import textwrap
from collections.abc import Iterable

from matplotlib.mathtext import MathTextParser

from runner.report.figures.picture import literal
from runner.report.wording.names import shortened
from runner.report.wording.titles import plain_title, title_parts

_LINE_LENGTH = 36  # characters
_LONGEST = 100
_CITATION = re.compile(r"~?\\cite\w*(\[.*?\])*\{.*?\}")
_MATHS = re.compile(r"(?<!\\)\$(.+?)(?<!\\)\$")
_SHORT_RELATION = re.compile(r"\\(le|ge)(?![A-Za-z])")  # matplotlib knows only \leq and \geq
# A command with an argument, as in \emph{et al.}; an accent; the backslash of \& and its like; a brace.
_TEXT_MARKUP = re.compile(r"""\\[A-Za-z]+(?=\{)|\\["'`^~=.]|\\(?=[&%#_$ ])|[{}]""")


def figure_names(names: list[str], marked_titles: Iterable[str]) -> dict[str, str]:
    """Map each name to its text for matplotlib. No two texts look alike."""
    printed = {
        name: "\n".join(map(literal, textwrap.wrap(short, _LINE_LENGTH, break_on_hyphens=False)))
        for name, short in shortened(names, _LONGEST).items()
    }
    for title in marked_titles:
        name = plain_title(title)
        if name != title and name in printed:
            text = _with_maths(title)
            if text and text not in printed.values():
                printed[name] = text
    return printed


def _with_maths(title: str) -> str:
    """Prepare a title for matplotlib, which sets most maths but no other LaTeX. Only the paper can number citations."""
    pieces = []
    for number, part in enumerate(title_parts(title)):
        is_latex = number % 2 == 1
        pieces.append(_from_latex(_CITATION.sub("", part)) if is_latex else literal(part))
    return "".join(pieces).strip()


def _from_latex(latex: str) -> str:
    pieces = []
    for number, piece in enumerate(_MATHS.split(latex)):
        is_maths = number % 2 == 1
        if is_maths:
            pieces.append(_maths(piece))
        else:
            pieces.append(literal(_TEXT_MARKUP.sub("", piece).replace("~", " ")))
    return "".join(pieces)


def _maths(source: str) -> str:
    """Give maths as matplotlib can set it, or else as its source."""
    maths = f"${_SHORT_RELATION.sub(lambda name: f'{name[0]}q', source)}$"
    try:
        MathTextParser("path").parse(maths)
    except ValueError:
        return literal(f"${source}$")
    return maths
