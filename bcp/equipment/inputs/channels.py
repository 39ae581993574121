"""The grid of channels, and which of them a name stands for.

Only the grid decides between the ITU's numbers and a vendor's. Networks, pins, plans and the table of cards all ask
`ChannelGrid.position`, and so get the same answer or the same refusal.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from bcp.errors import InputError
from bcp.formats.channel_names import (
    ITU_RULE,
    ChannelName,
    cwdm_channel,
    is_in_ghz,
    is_in_nm,
    is_shortened_to,
    itu_of,
    nm_of,
    parse_channel,
    series_of,
    spell_channel,
)
from bcp.messages import listed

_MOST_SPELT_OUT = 8  # channels of one run
_SHORTENED_NM = re.compile(r"1[2-6]\d\d([.,]\d)?(?![.,]?\d)")
_ANOTHER_BAND = 12  # in channel numbers: about 10 nm, which is half a CWDM channel


class Notation(NamedTuple):
    """How a table of cards writes its channels."""

    prefix: str = ""
    digits: int = 0
    known: tuple[tuple[float, float], ...] = ()  # the number and the ITU number of names such as `Ch 1 (192.1 THz)`

    @property
    def slope(self) -> float:
        """How many of the ITU's numbers lie between two of the table's: 0.5 at 50 GHz, and -1 if it counts down."""
        low, low_itu = min(self.known, default=(0, 0))
        high, high_itu = max(self.known, default=(0, 0))
        return (high_itu - low_itu) / (high - low) if high > low and high_itu != low_itu else 1

    def itu_at(self, number: float) -> float:
        low, low_itu = min(self.known, default=(0, 0))
        return round(low_itu + self.slope * (number - low), 4)

    def number_at(self, itu: float) -> float:
        return round((itu - self.itu_at(0)) / self.slope, 2)


def _letters(prefix: str) -> str:
    return prefix.strip(" -_.").casefold()


class ChannelGrid:
    """The channels that lie under some card. A *position* counts them from 0, so that a card's are neighbours.

    The numbers rise with the positions, perhaps with gaps. Only cards that interleave, such as filters for the odd and
    for the even channels, make them start again.
    """

    def __init__(self, chains: Sequence[Sequence[float]], notation: Notation) -> None:
        """Each chain has the numbers of channels that cards join."""
        self.numbers = [number for chain in chains for number in chain]
        self.names = tuple(spell_channel(notation.prefix, number, notation.digits) for number in self.numbers)
        self.positions = {number: position for position, number in enumerate(self.numbers)}
        self._series = series_of(notation.prefix)
        self._notation = notation
        self._by_name = {name: position for position, name in enumerate(self.names)}
        self._by_itu = {round(itu, 4): position for position, itu in enumerate(self._itu_numbers())}
        closest = min((higher - lower for lower, higher in pairwise(sorted(self.numbers))), default=1)
        self.gaps = [self.positions[after[0]] for before, after in pairwise(chains) if after[0] - before[-1] != closest]
        """The positions that do not follow on from the one before."""

    def _itu_numbers(self) -> list[float]:
        """Returns the ITU number at each position, or none if the table's numbers have nothing to do with the ITU's."""
        notation = self._notation
        if notation.known:
            is_regular = all(abs(notation.itu_at(number) - itu) <= 0.01 for number, itu in notation.known)
            return list(map(notation.itu_at, self.numbers)) if is_regular else []
        if all(map(is_in_ghz, self.numbers)):
            return [number / 100 - 1900 for number in self.numbers]
        return [] if self._series or all(map(is_in_nm, self.numbers)) else self.numbers

    def __len__(self) -> int:
        return len(self.numbers)

    def position(self, text: str) -> int | None:
        """Returns the position that a name stands for, or None. The table's prefix may be left out.

        A name that could mean two channels is refused: one whose number and frequency disagree, and one such as `C21`
        or `ITU 21` if the table counts in its own way.
        """
        if text in self._by_name:
            return self._by_name[text]
        name = parse_channel(text)
        if name is None:
            return None
        by_number = self._by_number(name)
        by_frequency = None if name.itu is None else self._by_itu.get(name.itu)
        if name.says_both and name.itu is not None and self._by_itu and by_number != by_frequency:
            raise InputError(
                f"{text!r} could mean two channels: its frequency is that of ITU channel {name.itu:g}. Leave out the "
                "number or the frequency; or, if the table of cards counts in this way, write its channels so too."
            )
        if self._may_count_as_the_itu(name) and by_number != self._by_itu.get(name.number or 0):
            raise InputError(
                f"{text!r} could mean two channels, since the table of cards does not count as the ITU does. "
                "Write its frequency, or the table's own name for it."
            )
        if by_number is not None:
            return by_number
        if by_frequency is not None or name.nm is None or name.says_both:
            return by_frequency
        return self._by_whole_nm(name.nm, name.is_rough)

    def _may_count_as_the_itu(self, name: ChannelName) -> bool:
        """Whether it is written as the ITU's numbers are, and not as those of a table that states its own."""
        if not self._notation.known or name.number is None:
            return False
        own_letters = _letters(self._notation.prefix)
        letters = _letters(name.prefix)
        return letters != own_letters and ("itu" in letters or (letters == "c" and not name.says_both))

    def readings(self, text: str) -> list[int]:
        """The positions that a name may stand for. A wavelength in whole nm, such as `1557`, may match several."""
        position = self.position(text)
        if position is not None:
            return [position]
        name = parse_channel(text)
        if name is None or name.nm is None or not name.is_rough:
            return []
        return [self._by_itu[itu] for itu in self._itu_numbers_near(name.nm) if itu in self._by_itu]

    def is_another_band(self, text: str) -> bool:
        """Whether it is a wavelength such as `1310`, which is too far from a DWDM grid to be any of its channels."""
        name = parse_channel(text)
        if name is None or name.nm is None or not cwdm_channel(name.nm) or not self._by_itu:
            return False
        return min(abs(itu_of(name.nm) - itu) for itu in self._by_itu) > _ANOTHER_BAND

    def _by_whole_nm(self, nm: float, is_rough: bool) -> int | None:
        cwdm = cwdm_channel(nm)
        if cwdm is not None:
            return self.positions.get(cwdm, self.positions.get(cwdm - 1))
        near = self._itu_numbers_near(nm)
        return self._by_itu.get(near[0]) if is_rough and len(near) == 1 else None

    def _itu_numbers_near(self, nm: float) -> list[float]:
        """The channels that are written so in whole nm, with those of the 100 GHz grid that the table lacks."""
        nearest = round(itu_of(nm))
        candidates = {*self._by_itu, *range(nearest - 2, nearest + 3)}
        return sorted(itu for itu in candidates if abs(itu - nearest) < 3 and is_shortened_to(nm_of(itu), nm, 1))

    def _by_number(self, name: ChannelName) -> int | None:
        is_in_series = name.series == self._series or not name.prefix
        for number in (name.number, name.nm) if is_in_series else ():
            if number in self.positions:
                return self.positions[number]
        if is_in_series and name.number is not None and is_in_ghz(self.numbers[0]):
            return self._by_itu.get(name.number)
        return None

    def conversion(self, texts: Iterable[str]) -> str | None:
        """Says in a sentence where the names lie that are not on the grid under their own number."""
        converted = []
        # Only a few are spelt out, so those that a reader may doubt come first.
        for text in sorted(dict.fromkeys(texts), key=lambda text: not _SHORTENED_NM.match(text)):
            name = parse_channel(text)
            position = self.position(text)
            if name and position is not None and self.numbers[position] not in (name.number, name.nm):
                converted.append(f"{text} is {self.names[position]}")
        rule = f"as {ITU_RULE}"
        if self._notation.known or not self._by_itu:
            rule = "as the table of cards counts"
        return f"{listed(converted, 3)}, {rule}" if converted else None

    def __str__(self) -> str:
        """Gives the grid in short, as in `C21 to C28, C31 to C38`, or `27, 29, 31, 33`."""
        runs = []
        for first, end in pairwise([0, *self.gaps, len(self)]):
            names = self.names[first:end]
            numbers = self.numbers[first:end]
            spacings = {higher - lower for lower, higher in pairwise(numbers)}
            if spacings == {1}:
                runs.append(f"{names[0]} to {names[-1]}")
            elif len(spacings) == 1 and len(names) > _MOST_SPELT_OUT:
                runs.append(f"{names[0]} to {names[-1]} in steps of {spacings.pop():g}")
            else:
                runs += names
        return listed(runs, 24)
