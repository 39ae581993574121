r"""Titles with LaTeX of the author's own, as in `GVNS <latex>$k_{\max}$ \cite{gvns}</latex>`.

Only what a title has between these tags is LaTeX. Labels and the names of instances never are.
"""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

_LATEX = re.compile(r"<latex>(.*?)</latex>", re.DOTALL)
CITATION = re.compile(r"\\cite\w*(?:\[.*?\])*\{(.*?)\}")
# A command with an argument, as in \emph{et al.}; an accent; the backslash of \& and its like; a brace.
TEXT_MARKUP = re.compile(r"""\\[A-Za-z]+(?=\{)|\\["'`^~=.]|\\(?=[&%#_$ ])|[{}]""")
MATHS = re.compile(r"(?<!\\)\$(.+?)(?<!\\)\$")
_SIGNS = {"le": "≤", "leq": "≤", "ge": "≥", "geq": "≥", "ne": "≠", "cdot": "·", "infty": "∞", "pm": "±", "to": "→"}
_SIGNS["times"] = "\N{MULTIPLICATION SIGN}"


def plain_title(title: str) -> str:
    """The title without its tags, as all formats but LaTeX show it."""
    return "".join(title_parts(title))


def title_parts(title: str) -> list[str]:
    """Text and LaTeX in turns, beginning with text."""
    return _LATEX.split(title)


def marked_in(titles: Iterable[str]) -> tuple[re.Pattern[str], dict[str, list[str]]]:
    """Give a pattern that finds those titles which hold LaTeX in any text, and the parts of each."""
    parts = {plain_title(title): title_parts(title) for title in titles if plain_title(title) != title}
    longest_first = sorted(filter(None, parts), key=len, reverse=True)
    return re.compile(rf"(?<!\w)({'|'.join(map(re.escape, longest_first)) or '(?!)'})(?!\w)"), parts


def readable(latex: str) -> str:
    r"""Write an author's LaTeX as plain text: `$\alpha \le k_{\max}$ \cite{x}` has its signs, `k_max` and `[x]`."""
    text = MATHS.sub(r"\1", CITATION.sub(r"[\1]", latex))
    return re.sub(r"\\([A-Za-z]+|[,;!])", _sign, TEXT_MARKUP.sub("", text)).replace("~", " ")


def _sign(command: re.Match[str]) -> str:
    name = command[1]
    with suppress(KeyError):
        case = "CAPITAL" if name[0].isupper() else "SMALL"
        return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().removeprefix('VAR').replace('MB', 'M')}")
    return _SIGNS.get(name, name if name.isalpha() else " ")
