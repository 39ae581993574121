"""Any text as LaTeX that pdflatex sets with no package, and how wide it will be."""

import re
import unicodedata
import warnings
from collections.abc import Iterable
from functools import cache, lru_cache
from typing import NamedTuple

from bcp import DataWarning, InputError
from bcp.messages import listed, printable
from runner.report.wording.names import OTHER_HARDWARE, OVERRAN
from runner.report.wording.titles import plain_title, title_parts


def _in_t1(command: str) -> str:
    """Set a command in the encoding T1, for characters that the default font lacks."""
    return rf"{{\fontencoding{{T1}}\selectfont{command}}}"


def _by_character(characters: str, commands: str) -> dict[str, str]:
    return {character: f"\\{command}" for character, command in zip(characters, commands.split(), strict=True)}


_LETTERS = _by_character(
    "ßæÆœŒøØłŁ\N{LATIN SMALL LETTER DOTLESS I}§¶£€©®™°…•¡¿\\^~<>|",
    "ss ae AE oe OE o O l L i S P pounds texteuro copyright textregistered texttrademark textdegree dots textbullet "
    "textexclamdown textquestiondown textbackslash textasciicircum textasciitilde textless textgreater textbar",
)
_T1_LETTERS = _by_character(
    "ðÐþÞđĐŋŊ«»„\N{SINGLE LOW-9 QUOTATION MARK}"
    "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK}\N{SINGLE RIGHT-POINTING ANGLE QUOTATION MARK}",
    "dh DH th TH dj DJ ng NG guillemotleft guillemotright quotedblbase quotesinglbase guilsinglleft guilsinglright",
)
_MATHS = _by_character(
    "≤≥≠≈±÷·∞√∑∈→←↔⇒ΓΔΘΛΞΠΣΦΨΩ\N{MULTIPLICATION SIGN}\N{MICRO SIGN}\N{SCRIPT SMALL L}",
    "le ge ne approx pm div cdot infty surd Sigma in to leftarrow leftrightarrow Rightarrow "
    "Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega times mu ell",
)
_COMMANDS = {
    **{character: f"{{{command}}}" for character, command in _LETTERS.items()},
    **{character: _in_t1(command) for character, command in _T1_LETTERS.items()},
    **{character: f"${command}$" for character, command in _MATHS.items()},
    **{character: f"\\{character}" for character in "#$%&_{}"},
    **{character: f"{{{character}}}" for character in "[]*"},  # after \\ they would be read as its options
    **dict.fromkeys("\N{HYPHEN}\N{NON-BREAKING HYPHEN}", "-"),
    **dict.fromkeys("\N{EN DASH}\N{FIGURE DASH}", "--"),
    **dict.fromkeys("\N{EM DASH}\N{HORIZONTAL BAR}", "---"),
    **dict.fromkeys("\N{RIGHT SINGLE QUOTATION MARK}\N{MODIFIER LETTER APOSTROPHE}\N{ACUTE ACCENT}`", "'"),
    **dict.fromkeys('"\N{RIGHT DOUBLE QUOTATION MARK}', "'" * 2),
    "\N{LEFT SINGLE QUOTATION MARK}": "`",
    "\N{LEFT DOUBLE QUOTATION MARK}": "``",
    "\N{MINUS SIGN}": "$-$",
    "\N{PRIME}": "$'$",
    "\N{FRACTION SLASH}": "/",
    "\N{NO-BREAK SPACE}": "~",
    "\N{SOFT HYPHEN}": r"\-",
    "\N{GREEK SMALL LETTER OMICRON}": "$o$",
    "\N{GREEK SMALL LETTER FINAL SIGMA}": r"$\varsigma$",
    OTHER_HARDWARE: r"$^\dagger$",
    OVERRAN: r"$^\ddagger$",
}
_ACCENTS_ABOVE = _by_character(
    "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c", "` ' ^ ~ = u . \" r H v"
)
_ACCENTS = _ACCENTS_ABOVE | _by_character("\u0323\u0326\u0327\u0328\u0331", "d textcommabelow c k b")
_LIGATURES = {"--", "``", "'" * 2, "!`", "?`", ",,"}
_FIGURE = re.compile(r"[0-9]+([,.][0-9]+)*")
_OPENING_QUOTE = re.compile(r"""(?<![^\s(\[=])["'](?=\w)""")


class Glyph(NamedTuple):
    """A character, or a piece of the author's own LaTeX. No line breaks within it."""

    latex: str
    points: float  # a little more than its width in Computer Modern at 8 points; most other fonts are narrower


class Typesetter:
    """All text stays text, but for what these titles mark as LaTeX, wherever such a title stands."""

    def __init__(self, titles: Iterable[str] = ()) -> None:
        self._titles = {plain_title(title): title_parts(title) for title in titles if plain_title(title) != title}
        longest_first = sorted(filter(None, self._titles), key=len, reverse=True)
        self._pattern = re.compile(rf"(?<!\w)({'|'.join(map(re.escape, longest_first)) or '(?!)'})(?!\w)")
        self.points = lru_cache(maxsize=None)(self._points)

    def glyphs(self, text: str) -> list[Glyph]:
        glyphs = []
        # Splitting gives other text and titles in turns, and a title's parts are text and LaTeX in turns.
        for place, piece in enumerate(self._pattern.split(text)):
            is_title = place % 2 == 1
            for number, part in enumerate(self._titles[piece] if is_title else [piece]):
                is_latex = number % 2 == 1
                glyphs += [_own_latex(part)] if is_latex else _text_glyphs(part)
        return glyphs

    def latex(self, text: str) -> str:
        if _FIGURE.fullmatch(text):  # as most cells are
            return text
        return joined(self.glyphs(text))

    def words(self, text: str) -> list[list[Glyph]]:
        words: list[list[Glyph]] = [[]]
        for glyph in self.glyphs(text):
            if glyph.latex == " ":
                words.append([])
            else:
                words[-1].append(glyph)
        return words

    def _points(self, text: str) -> float:
        if _FIGURE.fullmatch(text):
            return sum(_glyph(character).points for character in text)
        return width_of(self.glyphs(text))


def warn_of_what_was_not_typeset(latex: str) -> None:
    codes = dict.fromkeys(re.findall(r"\(U\+([0-9A-F]{4,5})\)", latex))
    if codes:
        characters = listed([chr(int(code, 16)) for code in codes], 10)
        message = (
            f"pdflatex cannot set {characters} without a package, so the tables have codes such as "
            f"(U+{next(iter(codes))}). If your paper can set them, put them between <latex> tags in a title."
        )
        warnings.warn(message, DataWarning, stacklevel=2)
    if r"{\textless}latex{\textgreater}" in latex:
        warnings.warn(
            "a <latex> tag is printed as text. In a title, close it with </latex>.", DataWarning, stacklevel=2
        )


def width_of(glyphs: list[Glyph]) -> float:
    return sum(glyph.points for glyph in glyphs)


def joined(glyphs: list[Glyph]) -> str:
    """Join glyphs without ligatures, so that two hyphens stay two where TeX would make a dash of them."""
    parts = [""]
    for glyph in glyphs:
        if parts[-1][-1:] + glyph.latex[:1] in _LIGATURES:
            parts.append("{}")
        parts.append(glyph.latex)
    return "".join(parts)


def _text_glyphs(text: str) -> list[Glyph]:
    text = printable(text)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    opening = {'"': "\N{LEFT DOUBLE QUOTATION MARK}", "'": "\N{LEFT SINGLE QUOTATION MARK}"}
    return list(map(_glyph, _OPENING_QUOTE.sub(lambda quote: opening[quote[0]], text)))


def _own_latex(source: str) -> Glyph:
    """Wrap the author's LaTeX, and guess its width: a citation is a number in brackets, other commands one letter."""
    if not source.isprintable():
        raise InputError(
            f"a title's LaTeX has a control character: {source!r}. YAML makes one of a backslash within double quotes, "
            "so put the title in single quotes, and run the config again."
        )
    visible = re.sub(r"\\cite\w*(\[.*?\])*\{.*?\}", "[00]", source)
    visible = re.sub(r"[${}^_]", "", re.sub(r"\\[A-Za-z]+", "M", visible))
    return Glyph(f"{{{source}}}", width_of(_text_glyphs(visible)))


@cache
def _glyph(character: str) -> Glyph:
    latex = _command(character)
    if latex is None:
        return Glyph(f"(U+{ord(character):04X})", 40)  # pdflatex would stop at it
    base = unicodedata.normalize("NFD", character)[0]
    if base in " .,:;'!|[]ijl":
        return Glyph(latex, 2.85 if base == " " else 2.6)
    if base in "()-frstI":
        return Glyph(latex, 3.4)
    if base in f"0123456789{OTHER_HARDWARE}{OVERRAN}" or latex.startswith((r"\textsu", r"$\cdot")):
        return Glyph(latex, 4.3)
    if base in "MW" or not base.isascii():
        return Glyph(latex, 8.6)
    return Glyph(latex, 7.0 if base.isupper() or base in "mw%#&=+<>@" else 4.6)


def _command(character: str) -> str | None:
    if character in _COMMANDS or character.isascii():
        return _COMMANDS.get(character, character)
    if "\N{GREEK SMALL LETTER ALPHA}" <= character <= "\N{GREEK SMALL LETTER OMEGA}":
        return f"$\\{unicodedata.name(character).split()[-1].lower().replace('lamda', 'lambda')}$"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if marks:
        return _accented(base, marks)
    # Such as a superscript, a thin space, or two letters in one.
    plainer = unicodedata.normalize("NFKC", character)
    commands = [_command(one) for one in plainer] if plainer != character else [None]
    if None in commands:
        return None
    latex = "".join(filter(None, commands))
    form = unicodedata.decomposition(character).split()[0]
    return {"<super>": rf"\textsuperscript{{{latex}}}", "<sub>": rf"\textsubscript{{{latex}}}"}.get(form, latex)


def _accented(base: str, marks: list[str]) -> str | None:
    if base not in _LETTERS and not base.isascii():
        return None
    if not base.isalpha() or not all(mark in _ACCENTS for mark in marks):
        return None
    latex = _LETTERS.get(base, base)
    if base in "ij" and any(mark in _ACCENTS_ABOVE for mark in marks):
        latex = f"\\{base}"  # without its dot
    for mark in marks:
        latex = f"{_ACCENTS[mark]}{{{latex}}}"
    return _in_t1(latex) if "\N{COMBINING OGONEK}" in marks else latex
