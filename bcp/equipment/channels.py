"""The grid of channels, and what its channels are called."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from bcp.formats.cells import whole_number
from bcp.messages import listed

_PREFIXED = re.compile(r"([^\W\d_][^\d]{0,15})([0-9]{1,9})")
_WORDS_FOR_CHANNEL = ("c", "ch", "chan", "channel")


class ChannelName(NamedTuple):
    prefix: str
    number: int
    digits: int = 0  # as in `C01`; 0 where no zeros fill the number up

    @classmethod
    def parse(cls, text: str) -> "ChannelName | None":
        prefix, text = "", text.strip()
        if match := _PREFIXED.fullmatch(text):
            prefix, text = match.groups()
        number = whole_number(text)
        if number is None or abs(number) >= 10**9:
            return None
        return cls(prefix, number, len(text) if re.fullmatch(r"0\d+", text) else 0)


def plain_prefix(prefix: str) -> str:
    """`Ch 21`, `ch-21` and `CH21` are one channel."""
    return prefix.rstrip(" ._-").casefold()


class ChannelGrid:
    """Channels in rising order. Their numbers may have gaps; a *position* counts them from 0 without gaps."""

    def __init__(self, numbers: Iterable[int], prefix: str = "", digits: int = 0) -> None:
        self.numbers = sorted(numbers)
        self.names = tuple(f"{prefix}{number:0{digits}}" for number in self.numbers)
        self.positions = {number: position for position, number in enumerate(self.numbers)}
        self._prefixes = {"", plain_prefix(prefix)}
        if plain_prefix(prefix) in ("", *_WORDS_FOR_CHANNEL):  # `Ch21` is `C21`, but not `L21`
            self._prefixes |= set(_WORDS_FOR_CHANNEL)

    def __len__(self) -> int:
        return len(self.numbers)

    def number(self, name: str) -> int | None:
        """Of a name that is written like a channel, even if the grid lacks it. The prefix may be left out."""
        parsed = ChannelName.parse(name)
        return parsed.number if parsed and plain_prefix(parsed.prefix) in self._prefixes else None

    def position(self, name: str) -> int | None:
        number = self.number(name)
        return None if number is None else self.positions.get(number)

    def __str__(self) -> str:
        """As in `C21 to C28, C31 to C38`."""
        firsts = [p for p, number in enumerate(self.numbers) if number - 1 not in self.positions]
        lasts = [p for p, number in enumerate(self.numbers) if number + 1 not in self.positions]
        runs = zip(firsts, lasts, strict=True)
        return listed([self.names[a] if a == b else f"{self.names[a]} to {self.names[b]}" for a, b in runs], 6)
