"""The names, sizes and prices of BCPLib's 2,592 instances (Kutucu, Gursoy, Kurt and Nuriyev, 2016)."""

import re
from fnmatch import fnmatchcase
from fractions import Fraction
from functools import cache
from itertools import product
from math import ceil
from typing import NamedTuple

from bcp.errors import InputError
from bcp.library.known_costs import published
from bcp.messages import suggest

PAPER = "paper"  # the pattern for the paper's 72 instances

_RATIOS = (5, 10, 20, 30, 40, 50)
_DENSITIES = (35, 50, 75)
_SIZES = [
    *zip((12, 16, *range(24, 97, 8)), range(6, 29, 2), strict=True),
    *((m, n) for n in (12, 16) for m in range(56, 97, 8)),
]
# The index and the text files declare 24 stations for these, though the rows hold 26.
_DECLARED_NARROWER = {f"T31-M{matrix}-R{ratio}" for matrix in (1, 2) for ratio in _RATIOS[1:]}


class Entry(NamedTuple):
    """One instance of the library. `density` and `ratio` are in percent. The `OT` family has known optima."""

    family: str
    number: int
    matrix: int
    ratio: int
    m: int
    n: int
    density: int

    @property
    def name(self) -> str:
        return f"{self.family}{self.number}-M{self.matrix}-R{self.ratio:02}"

    @property
    def sheet(self) -> str:
        return f"{self.family}{self.number}M{self.matrix}"

    @property
    def text_file(self) -> str:
        return f"{self.family}{self.number:02}M{self.matrix}-0_{self.ratio:02}.txt"


def card_prices(ratio: int, m: int) -> list[int]:
    """The library's rule: each card costs (2 - ratio / 100) times the one before, rounded up to 10."""
    prices = [1000]
    while len(prices) < m.bit_length():
        price = 10 * ceil(prices[-1] * Fraction(200 - ratio, 1000))
        prices.append(8470 if (ratio, price) == (30, 8370) else price)  # a slip that the library carries on from
    return prices


@cache
def _entries() -> dict[str, Entry]:
    shapes = [(m, n, density) for m, n in _SIZES for density in _DENSITIES]
    entries = {}
    for family in ("T", "OT"):
        for number, (m, n, density) in enumerate(shapes, start=1):
            for matrix, ratio in product((1, 2, 3), _RATIOS):
                found = Entry(family, number, matrix, ratio, m, n, density)
                if found.name in _DECLARED_NARROWER:
                    found = found._replace(n=24)
                entries[found.name] = found
    return entries


def _canonical(name: str) -> str:
    """Turn a name such as t01-m1-r5, or a file's stem such as T01M1-0_10, into the form T1-M1-R05."""
    name = name.strip().upper()
    parts = re.fullmatch(r"(O?T)0?(\d\d?)-?M(\d)-(?:R|0_)(\d\d?)", name)
    if parts is None:
        return name
    family, number, matrix, ratio = parts.groups()
    return f"{family}{number}-M{matrix}-R{ratio:0>2}"


def matching(pattern: str) -> list[Entry]:
    """The entries that a name or a pattern such as `T*-M2-R30` selects, in the library's order."""
    if pattern.strip().lower() == PAPER:
        return [_entries()[name] for name in published()]
    pattern = _canonical(pattern)
    if pattern in _entries():
        return [_entries()[pattern]]
    return [found for name, found in _entries().items() if fnmatchcase(name, pattern)]


def entry(name: str) -> Entry:
    if _canonical(name) not in _entries():
        likely = suggest(name, _entries())
        hint = likely if likely.startswith("Did") else "Names look like T1-M1-R10; `bcp data list` shows them."
        raise InputError(f"the library has no instance {name!r}. {hint}")
    return _entries()[_canonical(name)]
