"""The rows and columns that the user has named with `keep` and `skip`. These overrule whatever the reader would do."""

import unicodedata
from collections.abc import Iterable

from bcp.errors import InputError
from bcp.messages import option, suggest

GivenNames = str | Iterable[object] | None


def _plain(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())


class Choices:
    def __init__(self, keep: GivenNames = None, skip: GivenNames = None) -> None:
        self._keep, self._skip = _as_set(keep), _as_set(skip)
        self._seen: set[str] = set()
        if both := self._keep & self._skip:
            raise InputError(f"{min(both)!r} is named by both {option('keep')} and {option('skip')}")

    def keeps(self, name: str) -> bool:
        return _plain(name) in self._keep

    def skips(self, name: str) -> bool:
        self._seen.add(_plain(name))
        return _plain(name) in self._skip

    def decides(self, name: str) -> bool:
        return self.keeps(name) or self.skips(name)

    def check_all_found(self, source: str) -> None:
        """Call it last. A misspelt name must not pass for a choice that was followed."""
        if unknown := (self._keep | self._skip) - self._seen:
            name, known = min(unknown), sorted(self._seen - {""})
            hint = suggest(name, known) if known else "Its rows and columns have no names."
            raise InputError(f"{source}: there is no row or column named {name!r} to keep or skip. {hint}")


def _as_set(names: GivenNames) -> set[str]:
    if names is None:
        return set()
    several = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    return {_plain(str(name)) for name in several}


def say_keep(name: str) -> str:
    return f"If it holds demands, add {option('keep', name)}."


def say_skip(name: str) -> str:
    return f"To leave it out, add {option('skip', name)}."
