"""What is said under a table. Each format chooses among the notes by their purpose."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple


class Purpose(Enum):
    CAVEAT = auto()  # bears on whether the figures can be trusted, so it is never lost
    FACT = auto()  # a paper states it, as it does the number of trials or a source
    BACKGROUND = auto()  # a paper leaves it out, as it does a lesson on a test or a list of versions


class Note(NamedTuple):
    text: str
    purpose: Purpose = Purpose.CAVEAT
    rows: frozenset[str] = frozenset()  # the labels or instances that it is about; none stands for all
    columns: frozenset[str] = frozenset()  # the headings that it is about; none stands for all


def caveats(texts: Iterable[str], rows: Iterable[str] = ()) -> list[Note]:
    return [Note(text, Purpose.CAVEAT, frozenset(rows)) for text in texts]


def fact(text: str, *columns: str) -> Note:
    return Note(text, Purpose.FACT, columns=frozenset(columns))


def background(text: str, *columns: str) -> Note:
    return Note(text, Purpose.BACKGROUND, columns=frozenset(columns))
