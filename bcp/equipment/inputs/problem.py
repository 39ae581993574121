"""A network, a table of cards and some pins, checked against each other and counted in positions and whole units."""

from copy import copy
from itertools import accumulate, pairwise
from numbers import Integral
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.equipment.inputs.card_table import CardTable
from bcp.equipment.inputs.given import given_channels
from bcp.equipment.inputs.pins import Pins, checked_pins
from bcp.errors import InputError
from bcp.instance import Instance, Order
from bcp.limits import MAX_TOTAL_COST
from bcp.messages import counted, option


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

    def __init__(self, instance: Instance, table: CardTable, pins: Pins = None, max_moves: int | None = None) -> None:
        self.instance = instance
        self.table = table
        self.channels = len(table.grid)
        self.given = given_channels(instance, table)
        self.pins = checked_pins(instance, table, pins)
        self.max_moves = checked_max_moves(max_moves)
        if self.max_moves is not None and self.max_moves >= len(self.given.lit):
            self.max_moves = None
        needed = self.moves(self.first_order())
        if self.max_moves is not None and needed > self.max_moves:
            raise InputError(
                f"the pins alone move {counted(needed, 'wavelength')}, counting those that must make room, which is "
                f"more than {option('max_moves', self.max_moves)} allows"
            )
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

    def without_moves(self) -> "Problem":
        """The problem of placing the new wavelengths, with each lit one pinned to its given channel.

        Of the user's pins, it keeps those that put a new wavelength on a dark channel.
        """
        lit = {row: self.given.positions[row] for row in self.given.lit}
        taken = set(lit.values())
        problem = copy(self)
        problem.pins = {row: position for row, position in self.pins.items() if position not in taken} | lit
        problem.max_moves = None
        return problem

    def without_new_demands(self) -> "Problem":
        """The network as it runs today. It is only good for pricing an order."""
        problem = copy(self)
        problem.needs = np.zeros_like(self.needs)
        problem.needs[self.given.lit] = self.needs[self.given.lit]
        return problem

    def section_starts(self) -> list[int]:
        """Lists where each *section* starts, and then the grid's end. No card spans two sections."""
        crossing = [0] * (self.channels + 1)
        for band in self.wide:
            crossing[band.first + 1] += 1
            crossing[band.end] -= 1
        return [boundary for boundary, cards in enumerate(accumulate(crossing)) if not cards]

    def dearest_by_section(self) -> list[int]:
        """Returns what a station that needs every channel pays in each section. No other station pays more."""
        cheapest = [0, *[self.penalty * (self.channels + 1)] * self.channels]
        singles = [Band(position, position + 1, price, -1) for position, price in enumerate(self.singles)]
        for band in sorted(singles + self.wide, key=lambda band: band.end):
            cheapest[band.end] = min(cheapest[band.end], cheapest[band.first] + band.price)
        return [cheapest[end] - cheapest[first] for first, end in pairwise(self.section_starts())]

    def groups(self) -> list[int]:
        """Returns the number of each position's *group*.

        A group's channels lie under the same cards, so their order does not matter. A pinned channel is a group
        of its own.
        """
        edges = {edge for band in self.wide for edge in (band.first, band.end)}
        stretches = accumulate(position in edges for position in range(self.channels))
        pinned = set(self.pins.values())
        alike = dict[object, int]()
        groups = []
        for position, (stretch, single_price) in enumerate(zip(stretches, self.singles, strict=True)):
            key = position if position in pinned else (stretch, single_price)
            groups.append(alike.setdefault(key, len(alike)))
        return groups

    def homes(self) -> NDArray[np.int64]:
        """Returns each row's *home*: the group of its given channel, or -1 for a spare or a new row.

        A wavelength that is in its home group need not move.
        """
        homes = np.full(self.channels, -1, dtype=np.int64)
        groups = self.groups()
        for row in self.given.lit:
            homes[row] = groups[self.given.positions[row]]
        return homes

    def moves(self, order: Order) -> int:
        return sum(int(order[self.given.positions[row]]) != row for row in self.given.lit)

    def given_order(self) -> Order:
        order = np.full(self.channels, -1, dtype=np.int16)
        order[self.given.positions] = range(self.instance.m)
        order[order < 0] = range(self.instance.m, self.channels)
        return order

    def first_order(self) -> Order:
        """Returns the order as given, with the fewest moves that keep the pins."""
        order = self.given_order()
        for row, position in self.pins.items():
            order[order == row] = order[position]
            order[position] = row
        return order

    def settled(self, order: Order) -> Order:
        """Puts each wavelength that is in its home group on its given channel. The order returned costs the same."""
        order = order.copy()
        groups = self.groups()
        for row in self.given.lit:
            given = self.given.positions[row]
            position = int(np.argmax(order == row))
            if groups[position] == groups[given]:
                order[position] = order[given]
                order[given] = row
        return order


def checked_max_moves(max_moves: object) -> int | None:
    if max_moves is None:
        return None
    if isinstance(max_moves, bool) or not isinstance(max_moves, Integral) or int(max_moves) < 0:
        raise InputError(f"{option('max_moves')} must be a whole number from 0 up, not {max_moves!r}")
    return int(max_moves)


def _cheapest_bands(table: CardTable) -> list[Band]:
    """Returns the cheapest card for each place, sorted by their ends, and then with the narrowest first."""
    cheapest: dict[tuple[int, int], Band] = {}
    for index, (kind, price) in enumerate(zip(table.kinds, table.prices.units, strict=True)):
        for first in map(table.grid.positions.__getitem__, kind.starts):
            place = first + kind.size, kind.size
            if place not in cheapest or price < cheapest[place].price:
                cheapest[place] = Band(first, first + kind.size, price, index)
    return [cheapest[place] for place in sorted(cheapest)]


def _dearest_cards(bands: list[Band], channels: int) -> int:
    """The most that cards which do not overlap can cost."""
    dearest = [0] * (channels + 1)  # by the end of the last card
    for band in bands:
        dearest[band.end] = max(dearest[band.end], max(dearest[: band.first + 1]) + band.price)
    return max(dearest)
