"""A network, a table of cards and some pins, checked against each other and counted in positions and whole units."""

import warnings
from collections.abc import Iterable, Mapping
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from bcp.equipment.card_table import CardTable
from bcp.errors import DataWarning, InputError
from bcp.instance import Instance, Order
from bcp.limits import MAX_TOTAL_COST
from bcp.messages import suggest

Pins = Mapping[str, object] | Iterable[tuple[str, object]] | None


class Band(NamedTuple):
    """A place for a card: the positions from `first` up to, but without, `end`."""

    first: int
    end: int
    price: int
    kind: int  # its line in the table of cards


class Problem:
    """An *order* has a row for each position. The rows from `instance.m` on have no demands: they are spare channels.

    A demand that no card can cover costs `penalty`, which is more than any whole plan. So every order has a cost.
    """

    def __init__(self, instance: Instance, table: CardTable, pins: Pins = None) -> None:
        self.instance, self.table, self.channels = instance, table, len(table.grid)
        if instance.m > self.channels:
            raise InputError(
                f"{instance.name} has {instance.m:,} wavelengths, but the cards of {table.source} span only "
                f"{self.channels:,} channels ({table.grid})"
            )
        self.pins = checked_pins(instance, table, pins)
        self.needs = np.zeros((self.channels, instance.n), dtype=np.bool_)
        self.needs[: instance.m] = instance.matrix

        self.bands = _cheapest_bands(table)
        self.wide = [band for band in self.bands if band.end - band.first > 1]
        self.penalty = instance.n * _dearest_cards(self.bands, self.channels) + 1
        self.singles = [self.penalty] * self.channels  # by position: what a demand costs with no wide card over it
        for band in self.bands:
            if band.end - band.first == 1:
                self.singles[band.first] = band.price
        dearest_order = sum(self.dearest_by_section()) * (instance.n + 32)  # with the lanes that fill up a vector
        if max(self.penalty * table.prices.unit, dearest_order) > MAX_TOTAL_COST:
            raise InputError(
                f"{table.source}: the prices are too large for a network of this size. State them in a larger unit "
                "or with fewer decimals."
            )

    def section_starts(self) -> list[int]:
        """A *section* ends wherever no card spans both neighbours. The last entry is the end of the grid."""
        crossing = [0] * (self.channels + 1)
        for band in self.wide:
            crossing[band.first + 1] += 1
            crossing[band.end] -= 1
        return [boundary for boundary, cards in enumerate(accumulate(crossing)) if not cards]

    def dearest_by_section(self) -> list[int]:
        """What a station pays that needs every channel; no other pays more."""
        cheapest = [0, *[self.penalty * (self.channels + 1)] * self.channels]
        singles = [Band(position, position + 1, price, -1) for position, price in enumerate(self.singles)]
        for band in sorted(singles + self.wide, key=lambda band: band.end):
            cheapest[band.end] = min(cheapest[band.end], cheapest[band.first] + band.price)
        return [cheapest[end] - cheapest[first] for first, end in pairwise(self.section_starts())]

    def groups(self) -> list[int]:
        """By position, from 0. The channels of one *group* lie under the same cards, so their order does not matter."""
        edges = {edge for band in self.wide for edge in (band.first, band.end)}
        alike: dict[tuple[int, int], int] = {}
        stretches = accumulate(position in edges for position in range(self.channels))
        return [alike.setdefault(key, len(alike)) for key in zip(stretches, self.singles, strict=True)]

    def given_order(self) -> Order:
        """Wavelengths that are all named as channels are on those. Others fill the grid from its first channel."""
        grid, names = self.table.grid, self.instance.wavelengths
        named = {position: row for row, name in enumerate(names) if (position := grid.position(name)) is not None}
        if len(named) == len(names):
            return self.order_with(named)
        if 2 * len(named) > len(names):
            stray = next(name for row, name in enumerate(names) if row not in named.values())
            message = f"wavelength {stray!r} is not named as a channel of the grid ({grid})"
            if (position := grid.position(stray)) is not None:
                message = f"the wavelengths {stray!r} and {names[named[position]]!r} name the same channel"
            warnings.warn(f"{message}, so as given, all fill the grid from its start.", DataWarning, stacklevel=2)
        return self.order_with({})

    def order_with(self, rows_by_position: Mapping[int, int]) -> Order:
        """The other rows fill the other positions."""
        others = iter(sorted(set(range(self.channels)) - set(rows_by_position.values())))
        rows = [rows_by_position[p] if p in rows_by_position else next(others) for p in range(self.channels)]
        return np.array(rows, dtype=np.int16)

    def with_pins(self, order: Order) -> Order:
        order = order.copy()
        for row, position in self.pins.items():
            order[order == row], order[position] = order[position], row
        return order


def checked_pins(instance: Instance, table: CardTable, pins: Pins) -> dict[int, int]:
    """From each pinned row to its position."""
    try:
        pairs = [(name, channel) for name, channel in (pins.items() if isinstance(pins, Mapping) else pins or ())]
    except (TypeError, ValueError):
        raise InputError(f"pins must be a mapping such as {{'red': 'C34'}}, not {pins!r}") from None
    rows = {name: row for row, name in enumerate(instance.wavelengths)}
    pinned: dict[int, int] = {}
    for name, channel in pairs:
        pin, row, position = f"the pin {name}={channel}", rows.get(str(name)), table.grid.position(str(channel))
        if row is None:
            raise InputError(f"{pin}: {instance.name} has no wavelength {name!r}. {suggest(name, rows)}")
        if position is None:
            raise InputError(f"{pin}: the grid of {table.source} has no channel {channel}; it has {table.grid}")
        if pinned.setdefault(row, position) != position:
            raise InputError(f"{pin}: {name} is already pinned to {table.grid.names[pinned[row]]}")
        if others := [instance.wavelengths[other] for other in pinned if pinned[other] == position and other != row]:
            raise InputError(f"two pins on channel {table.grid.names[position]}: {others[0]} and {name}")
    return pinned


def _cheapest_bands(table: CardTable) -> list[Band]:
    """One for each place, in the order of their ends; of those that end together, the narrowest comes first."""
    cheapest: dict[tuple[int, int], Band] = {}
    for index, (kind, price) in enumerate(zip(table.kinds, table.prices.units, strict=True)):
        for first in map(table.grid.positions.__getitem__, kind.starts):
            place = first + kind.size, kind.size
            if place not in cheapest or price < cheapest[place].price:
                cheapest[place] = Band(first, first + kind.size, price, index)
    return [cheapest[place] for place in sorted(cheapest)]


def _dearest_cards(bands: list[Band], channels: int) -> int:
    """The most that cards which do not overlap can cost."""
    dearest, reached = [0] * (channels + 1), 0
    for band in bands:
        dearest[reached : band.end + 1] = [dearest[reached]] * (band.end + 1 - reached)
        dearest[band.end], reached = max(dearest[band.end], dearest[band.first] + band.price), band.end
    return dearest[channels]
