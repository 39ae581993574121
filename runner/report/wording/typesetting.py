"""Any text as LaTeX that pdflatex sets with no package, and about how wide it will be."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby
from string import ascii_uppercase
from typing import NamedTuple

from bcp import DataWarning, InputError
from bcp.messages import listed, option, printable
from runner.report.wording.names import OTHER_HARDWARE, OVERRAN
from runner.report.wording.titles import CITATION, marked_in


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
# In digits. Any other character counts as one digit, or as about two if it is no ASCII.
_WIDTHS = {
    **dict.fromkeys(" .,:;'!|[]-fijl", 0.68),
    **dict.fromkeys("()rst", 0.8),
    **dict.fromkeys("bdhknpquvxy", 1.12),
    **dict.fromkeys(f"{ascii_uppercase}mw#&=+<>@", 1.6),
    **dict.fromkeys("MW%", 2),
    **dict.fromkeys(f"{OTHER_HARDWARE}{OVERRAN}", 1),
}
_LONG_WORD = 16  # digits; such a word, as `moves=2opt+swap+insert`, may break after its punctuation
_BREAKS_AFTER = {"-", "/", "=", "+", r"\_"}
_POINTS_IN = {"pt": 1, "in": 72.27, "cm": 72.27 / 2.54, "mm": 72.27 / 25.4}  # as TeX has them


class Piece(NamedTuple):
    """A character, a word, or some of the author's own LaTeX. No line breaks within it."""

    latex: str
    width: float  # in digits


def points_in(width: str) -> float:
    """Read a width such as `229pt` or `8.5cm`."""
    match = re.fullmatch(r"(\d+(?:\.\d+)?) ?([a-z]+)", str(width).strip().lower())
    if not match or match[2] not in _POINTS_IN:
        raise InputError(f"{option('width')} must be a number with pt, mm, cm or in, such as 229pt, not {width!r}")
    points = float(match[1]) * _POINTS_IN[match[2]]
    if not 140 <= points <= 2000:
        raise InputError(f"{option('width')} must be from 140pt (5cm) to 2000pt, not {width}")
    return points


class Typesetter:
    """All text stays text, but for what these titles mark as LaTeX, wherever such a title stands."""

    def __init__(self, titles: Iterable[str] = ()) -> None:
        self._pattern, self._titles = marked_in(titles)
        self.width = cache(self._width)
        self.words = cache(self._words)

    def glyphs(self, text: str) -> list[Piece]:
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

    def _width(self, text: str) -> float:
        if _FIGURE.fullmatch(text):
            return sum(_glyph(character).width for character in text)
        return _width_of(self.glyphs(text))

    def _words(self, text: str, longest: float) -> list[Piece]:
        """Split a text where a line may break. The spaces are pieces of their own, and none is over `longest`."""
        words: list[Piece] = []
        for is_space, run in groupby(self.glyphs(text), key=lambda glyph: glyph.latex == " "):
            word = list(run)
            words += [_glyph(" ")] if is_space else _broken_if_long(word, longest)
        return words or [Piece("", 0)]

    def lines(self, text: str, width: float, longest_word: float) -> list[str]:
        if self.width(text) <= width + 1e-9:
            return [self.latex(text)]
        lines: list[list[Piece]] = [[]]
        for word in self.words(text, longest_word):
            if lines[-1] and word.latex != " " and _width_of([*lines[-1], word]) > width + 1e-9:
                lines.append([])
            lines[-1].append(word)
        return [joined(line).strip() for line in lines]


def _broken_if_long(word: list[Piece], longest: float) -> Iterator[Piece]:
    parts: list[list[Piece]] = [[]]
    is_long = _width_of(word) > min(_LONG_WORD, longest)
    for glyph in word:
        ends_in_punctuation = parts[-1] and parts[-1][-1].latex in _BREAKS_AFTER
        if is_long and (ends_in_punctuation or _width_of([*parts[-1], glyph]) > longest):
            parts.append([])
        parts[-1].append(glyph)
    return (Piece(joined(part), _width_of(part)) for part in parts if part)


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


def _width_of(glyphs: list[Piece]) -> float:
    return sum(glyph.width for glyph in glyphs)


def joined(glyphs: list[Piece]) -> str:
    """Join glyphs without ligatures, so that two hyphens stay two where TeX would make a dash of them."""
    parts = [""]
    for glyph in glyphs:
        if parts[-1][-1:] + glyph.latex[:1] in _LIGATURES:
            parts.append("{}")
        parts.append(glyph.latex)
    return "".join(parts)


def _text_glyphs(text: str) -> list[Piece]:
    text = printable(text)
    if not text.isascii():
        text = unicodedata.normalize("NFC", text)
    opening = {'"': "\N{LEFT DOUBLE QUOTATION MARK}", "'": "\N{LEFT SINGLE QUOTATION MARK}"}
    return list(map(_glyph, _OPENING_QUOTE.sub(lambda quote: opening[quote[0]], text)))


def _own_latex(source: str) -> Piece:
    """Wrap the author's LaTeX, and guess its width: a citation is a number in brackets, other commands one letter."""
    if not source.isprintable():
        raise InputError(
            f"a title's LaTeX has a control character: {source!r}. YAML makes one of a backslash within double quotes, "
            "so put the title in single quotes, and run the config again."
        )
    visible = CITATION.sub("[00]", source)
    visible = re.sub(r"[${}^_]", "", re.sub(r"\\[A-Za-z]+", "M", visible))
    return Piece(f"{{{source}}}", _width_of(_text_glyphs(visible)))


@cache
def _glyph(character: str) -> Piece:
    latex = _command(character)
    if latex is None:
        code = f"(U+{ord(character):04X})"  # pdflatex would stop at the character
        return Piece(code, _width_of(_text_glyphs(code)))
    letters = list(unicodedata.normalize("NFKD", character))
    if unicodedata.combining(letters[-1]):  # one accent stands above its letter, and TeX sets any other beside it
        letters.pop()
    return Piece(latex, sum(_WIDTHS.get(letter, 1 if letter.isascii() else 2.1) for letter in letters))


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
    commands = [_command(letter) for letter in plainer] if plainer != character else [None]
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
