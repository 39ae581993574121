"""Any text as LaTeX that pdflatex accepts, and about how wide it is set."""

import unicodedata

from bcp.messages import printable
from runner.report.table import OTHER_HARDWARE, OVERRAN

_SPECIAL = {
    "≤": r"$\le$",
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
