"""Numbers as papers print them. One file has one decimal mark: if `76.710,5` has a comma, then `1.234` is 1234."""

import re
import warnings
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import bcp
from bcp import formats
from bcp.messages import option

POINT = "point"
COMMA = "comma"
_MARKS = {POINT: ".", COMMA: ","}
_GROUPED = re.compile(
    r"[1-9]\d{0,2}(?P<mark>[,. '\u00a0\u2009\u202f\u2019])\d{3}((?P=mark)\d{3})*(?!(?P=mark))([.,]\d+)?"
)
# What stands beside a figure to point to a footnote or to stress it: * † ‡ § ¶, and raised letters and digits.
_SIGNS = "*\u2217\u22c6\u2605\u2020\u2021\u00a7\u00b6\u00b9\u00b2\u00b3\u2070\u2074\u2075\u1d43\u1d47\u1d9c\u1d48 "
_BOLD = re.compile(r"\\(?:textbf|mathbf|underline)\{(.*)\}")

Readings = dict[str, Decimal]
"""A text's value under each decimal mark that it can have."""


def without_signs(text: str) -> str:
    text = text.strip(_SIGNS)
    bold = _BOLD.fullmatch(text)
    return bold[1].strip(_SIGNS) if bold else text


def readings(text: str) -> Readings:
    """Read a number under each decimal mark that it can have. A text that is no number has no readings.

    `1.5` has a point, `1.500,0` a comma, and `1.500` either.
    """
    grouped = _GROUPED.fullmatch(text)
    found = {}
    for name, mark in _MARKS.items():
        digits = text
        if grouped and grouped["mark"] != mark:
            digits = text.replace(grouped["mark"], "")
        if any(other in digits for other in _MARKS.values() if other != mark):
            continue
        value = formats.number(digits)
        if value is not None:
            found[name] = value
    return found


class Figure(NamedTuple):
    """A number in the file, with the readings that make sense for it."""

    place: str
    text: str
    readings: Readings
    is_cost: bool


def decimal_mark(figures: Iterable[Figure]) -> str:
    """Find the decimal mark that fits every figure. Raises InputError if none does, or if both do and they disagree."""
    proof: dict[str, Figure] = {}  # for a mark, the first figure that can have no other
    unsure: list[Figure] = []
    for figure in figures:
        if len(figure.readings) == 1:
            proof.setdefault(next(iter(figure.readings)), figure)
        elif figure.readings[POINT] != figure.readings[COMMA]:
            unsure.append(figure)
    if len(proof) > 1:
        (mark, first), (other, second) = proof.items()
        raise bcp.InputError(
            f"{second.place}: {second.text} makes sense only with a decimal {other}, but {first.text} ({first.place}) "
            f"only with a decimal {mark}. Write all numbers of a file in one way."
        )
    if proof:
        return next(iter(proof))
    # Programs print times such as 1.234, so a time with a point is taken as it stands.
    doubtful = [figure for figure in unsure if figure.is_cost or "," in figure.text]
    if doubtful:
        place, text, both, _ = doubtful[0]
        meanings = " or ".join(f"{value.normalize():f}" for value in both.values())
        raise bcp.InputError(
            f"{place}: {text} could mean {meanings}, and no other number tells which. "
            f"Add {option('decimal', POINT)} or {option('decimal', COMMA)}."
        )
    if unsure:
        place, text, *_ = unsure[0]
        message = f"{place}: {text} is read with a decimal point. If it is thousands, add {option('decimal', COMMA)}."
        warnings.warn(message, bcp.DataWarning, stacklevel=2)
    return POINT
