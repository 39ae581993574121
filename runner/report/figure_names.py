"""The names of algorithms as a figure prints them."""

import re
import textwrap
from collections.abc import Iterable

from matplotlib.mathtext import MathTextParser

from runner.report.names import shortened
from runner.report.picture import literal
from runner.report.titles import plain_title, title_parts

_LINE_LENGTH = 36  # characters
_LONGEST = 100
_CITATION = re.compile(r"~?\\cite\w*(\[.*?\])*\{.*?\}")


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


def _with_maths(title: str) -> str | None:
    """Prepare a title's maths for matplotlib, and drop its citations, which only the paper can number.

    Returns None if matplotlib cannot set it.
    """
    parts = title_parts(title)
    parts[0::2] = map(literal, parts[0::2])
    parts[1::2] = (_CITATION.sub("", latex) for latex in parts[1::2])
    text = "".join(parts).strip()
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return None
    return text
