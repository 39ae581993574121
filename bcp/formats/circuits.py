"""The circuits of a list: their names, and the wavelengths of the new ones."""

from collections.abc import Collection, Iterable
from itertools import count
from typing import NamedTuple

from bcp.formats.cells import heading_words
from bcp.formats.channel_names import may_be_a_channel

_NAMING_WORDS = {"id", "name", "no", "nr", "number", "ref", "reference", "label", "identifier"}
_CIRCUIT_WORDS = {"circuit", "ckt", "cct", "cid", "lightpath", "trail"}
_LOOSE_WORDS = {"service", "connection", "link", "path"}


class NewWavelength(NamedTuple):
    """What tells the wavelength of one new circuit from that of another."""

    circuit: str  # its name, or else its ends
    line: int  # 0 if it has a name, since all lines of that name are one circuit


def find_circuit_column(headings: dict[int, str], sample: Iterable[list[str]]) -> int | None:
    """The column that names the circuits, of those with these headings. `sample` has the cells of some lines.

    A column such as `Service` or `Name` may also hold kinds or customers, so it counts only if no name repeats.
    """
    rows = list(sample)
    ranked = []
    for column, heading in headings.items():
        words = heading_words(heading)
        subject = words - _NAMING_WORDS
        names = [cells[column] for cells in rows if column < len(cells) and cells[column]]
        if not words or not names:
            continue
        if subject and subject <= _CIRCUIT_WORDS:
            ranked.append((0, column))
        elif subject <= _LOOSE_WORDS and ("id" in words or len(set(names)) == len(names)):
            ranked.append((1 if subject else 2, column))
    return min(ranked)[1] if ranked else None


def name_new_wavelength(wavelength: NewWavelength, taken: Collection[str]) -> str:
    """Names a new wavelength after its circuit, with `new` in front if that could be taken for another name."""
    name = wavelength.circuit
    if wavelength.line or name in taken or may_be_a_channel(name):
        name = f"new {name}"
    if name not in taken:
        return name
    numbered = (f"{name} ({number})" for number in count(2))
    return next(other for other in numbered if other not in taken)
