"""The marks that names and figures get, and how names that are too long are shortened but still told apart."""

from collections import defaultdict
from collections.abc import Iterable

OTHER_HARDWARE = "\N{DAGGER}"
OURS = " (ours)"  # after a label that stands beside published figures
OVERRAN = "\N{DOUBLE DAGGER}"
MOST_NAMES = 24  # of algorithms, in one note
LONGEST_NAME = 1000  # characters, in a table or a note
_GAP = "\N{HORIZONTAL ELLIPSIS}"


def shortened(names: Iterable[str], length: int) -> dict[str, str]:
    """Map each name to itself, or to about `length` characters of it. Different names stay different."""
    alike = defaultdict(list)
    for name in dict.fromkeys(names):
        alike[clipped(name, length)].append(name)
    short = {}
    for text, group in alike.items():
        if len(group) == 1:
            short[group[0]] = text
        else:
            short |= _where_they_differ(group, length)
    return short


def clipped(text: str, length: int) -> str:
    """Cut the middle out of a text that is too long."""
    return text if len(text) <= length else f"{text[: length // 2]}{_GAP}{text[-(length // 2 - 1) :]}"


def _where_they_differ(names: list[str], length: int) -> dict[str, str]:
    """Shorten names that begin and end alike to their beginning, and the part around their first difference."""
    third = length // 3
    first = min(names)
    last = max(names)  # what the first and the last begin with, all do
    differences = (place for place, (letter, other) in enumerate(zip(first, last, strict=False)) if letter != other)
    shared = next(differences, len(first))
    start = max(third, shared - third)
    parts = [f"{name[:third]}{_GAP}{name[start : start + 2 * third]}{_GAP}" for name in names]
    if len(set(parts)) < len(parts):
        parts = [f"{part} ({number})" for number, part in enumerate(parts, start=1)]
    return dict(zip(names, parts, strict=True))
