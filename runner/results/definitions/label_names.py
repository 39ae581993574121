"""Which labels a name that the user has typed stands for."""

import re
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase


def variants_of(sweep: str, labels: Iterable[str]) -> list[str]:
    """`mine k=1` and `mine k=2` are variants of `mine`."""
    return [label for label in labels if re.match(rf"{re.escape(sweep)} [^ =]+=", label)]


def labels_matching(name: str, labels: Collection[str]) -> list[str]:
    """The label of that name, or else the variants of that sweep, or else all that match it as a pattern."""
    if name in labels:
        return [name]
    return variants_of(name, labels) or [label for label in labels if fnmatchcase(label, name)]
