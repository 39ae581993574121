"""Whether cells are names or demands."""

import re
from collections.abc import Iterable
from typing import Literal

from bcp.formats.numbers import demand, number, whole_number
from bcp.messages import option

Names = Literal["both", "rows", "columns", "none"]


def say_which() -> str:
    return f"Say which have names with {option('names')}: both, rows, columns or none."


def is_numbering(cells: list[str]) -> bool:
    first = whole_number(cells[0]) if cells else None
    return first in (0, 1) and all(whole_number(cell) == first + k for k, cell in enumerate(cells))


def are_distinct(cells: list[str]) -> bool:
    return "" not in cells and len(set(cells)) == len(cells)


def are_names(cells: list[str], others: Iterable[str] = ()) -> bool | None:
    """Whether a first row or column holds names; None if it reads 0, 1 and could equally hold demands."""
    strange = sum(demand(cell) is None for cell in cells)
    if 2 * strange > len(cells) or (strange and is_numbering(cells)):
        return True
    if len(cells) < 2 or not are_distinct([cell.lower() for cell in cells]):
        return False
    rest = set(others) - {""}
    if all(number(cell) is None for cell in cells):  # X, Y over a matrix of digits
        return bool(rest) and None not in map(number, rest)
    if cells == ["0", "1"]:
        return True if rest and not rest & {"0", "1"} else None
    return False


def shape(name: str) -> str:
    """The name without its numbers: `ch 7` and `ch 12` both give `ch #`. A name with no number gives `word`."""
    return re.sub(r"\d+", "#", name) if re.search(r"\d", name) else "word"


def is_prose(text: str) -> bool:
    return ":" in text or len(text.split()) > 3
