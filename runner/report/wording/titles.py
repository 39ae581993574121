r"""Titles with LaTeX of the author's own, as in `GVNS <latex>$k_{\max}$ \cite{gvns}</latex>`.

Only what a title has between these tags is LaTeX. Labels and the names of instances never are.
"""

import re

_LATEX = re.compile(r"<latex>(.*?)</latex>", re.DOTALL)


def plain_title(title: str) -> str:
    """The title without its tags, as all formats but LaTeX show it."""
    return "".join(title_parts(title))


def title_parts(title: str) -> list[str]:
    """Text and LaTeX in turns, beginning with text."""
    return _LATEX.split(title)
