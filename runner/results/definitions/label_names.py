"""Which labels a name that the user has typed stands for."""

import re
from collections.abc import Collection, Iterable
from fnmatch import fnmatchcase


def _variants_of(sweep: str, labels: Iterable[str]) -> list[str]:
    """`mine k=1` and `mine k=2` are variants of `mine`."""
    return [label for label in labels if re.match(rf"{re.escape(sweep)} [^ =]+=", label)]


def labels_matching(name: str, stored: Iterable[str], planned: Collection[str] = ()) -> list[str]:
    """The label of that name, or else the variants of that sweep, or else all that match it as a pattern.

    They are chosen from a config's `planned` labels and a folder's `stored` ones together. If the config has made a
    sweep of a stored label, its name stands for both.
    """
    labels = dict.fromkeys([*planned, *stored])
    itself = [name] if name in labels else []
    if itself and (name in planned or not _variants_of(name, planned)):
        return itself
    return [*itself, *_variants_of(name, labels)] or [label for label in labels if fnmatchcase(label, name)]


def swept_values(label: str) -> tuple[str, dict[str, str]]:
    """Split `gvns k_max=0.2` into the name of its sweep and its values. Any other label has none."""
    sweep, *parts = re.split(r" ([^ =]+)=", label)
    return sweep, dict(zip(parts[::2], parts[1::2], strict=True))
