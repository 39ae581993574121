"""Seeded tables and networks, and a brute force that shares no code with the product."""

from decimal import Decimal
from functools import cache
from itertools import permutations
from math import inf
from typing import NamedTuple

import numpy as np

import bcp
from bcp.equipment.inputs.card_table import read_card_table
from bcp.equipment.inputs.problem import Problem
from tests.support import ROOT

RING, CARDS = ROOT / "examples/equipment/ring.csv", ROOT / "examples/equipment/cards.csv"


def write_table(folder, *lines):
    (path := folder / "cards.csv").write_text("\n".join(["card,first,last,price,size,step", *lines]), encoding="utf-8")
    return path


class Case(NamedTuple):
    instance: bcp.Instance
    table: object
    cards: tuple  # the first channel, the size and the price of each
    grid: list
    pins: dict
    max_moves: int | None = None

    @property
    def problem(self):
        return Problem(self.instance, read_card_table(self.table), self.pins, self.max_moves)

    def cost(self, channels):
        """With a channel for each row; infinite if no cards cover it."""
        columns = self.instance.matrix.T.tolist()
        needed = (tuple(sorted(c for c, need in zip(channels, column, strict=True) if need)) for column in columns)
        return sum(_cheapest(self.cards, channels, 0) for channels in needed)

    def moves(self, channels):
        """The wavelengths w1, w2 ... are given in the order of the grid."""
        return sum(channel != given for channel, given in zip(channels, self.grid, strict=False))

    def best(self):
        """The least cost, and the fewest moves at that cost; None if the pins move too many."""
        pinned = [(self.instance.wavelengths.index(name), int(channel[1:])) for name, channel in self.pins.items()]
        choices = (c for c in permutations(self.grid, self.instance.m) if all(c[row] == at for row, at in pinned))
        allowed = (c for c in choices if self.max_moves is None or self.moves(c) <= self.max_moves)
        return min(((self.cost(choice), self.moves(choice)) for choice in allowed), default=None)

    def optimum(self):
        return self.best()[0]


@cache
def _cheapest(cards, needed, free_from):
    if not needed:
        return Decimal(0)
    costs = [
        price + _cheapest(cards, tuple(c for c in needed if c >= first + size), first + size)
        for first, size, price in cards
        if free_from <= first <= needed[0] < first + size
    ]
    return min(costs, default=Decimal(inf))


def random_case(seed, folder, channels=7, most_wavelengths=5, most_stations=5, scale=1):
    """With overlapping bands, gaps in the grid, odd prices, pins and spare channels; half have no single cards."""
    rng = np.random.default_rng(seed)
    lines, cards = [], []
    for kind in range(rng.integers(2, 6) if seed % 3 else 1):
        size = 1 if kind == 0 and seed % 2 else int(rng.integers(2, channels // 2 + 2))
        first = int(rng.integers(1, channels + 2 - size)) if rng.random() < 0.6 else 1
        last = int(rng.integers(first + size - 1, channels + 1)) if rng.random() < 0.4 else channels
        step = int(rng.choice([1, size, size, size + 1])) if seed % 3 else 1
        price = Decimal(int(rng.integers(5, 12 + 8 * size) * scale + rng.integers(2))) / 4
        lines.append(f"kind {kind},C{first},C{last},{price:.2f},{size},{step}")
        cards += [(start, size, price) for start in range(first, last + 2 - size, step)]
    grid = sorted({first + k for first, size, _ in cards for k in range(size)})
    m = min(max(len(grid) - int(rng.integers(3)), 1), most_wavelengths)
    instance = bcp.Instance(rng.random((m, rng.integers(1, most_stations + 1))) < rng.uniform(0.3, 1.1), [1])
    pinned = zip(rng.permutation(instance.wavelengths)[: rng.integers(3)], rng.permutation(grid), strict=False)
    return Case(instance, write_table(folder, *lines), tuple(cards), grid, {str(w): f"C{c}" for w, c in pinned})


def nested_case(seed, folder):
    """Eight or nine channels under nested bands, with pins and spare channels."""
    rng = np.random.default_rng(seed)
    sizes = [(1, 2, 4, 8), (1, 4, 8), (4,), (1, 3, 9), (2, 8), (1, 8), (3,)][seed % 7]
    channels = 9 if 3 in sizes else 8
    prices = {size: int(10 * size ** rng.uniform(0.4, 0.8)) + int(rng.integers(3)) for size in sizes}
    table = write_table(folder, *(f"of {size},C1,C{channels},{price},{size}," for size, price in prices.items()))
    cards = tuple((first, size, Decimal(prices[size])) for size in sizes for first in range(1, channels + 1, size))
    instance = bcp.Instance(rng.random((6, 6)) < rng.uniform(0.3, 0.7), [1])
    pins = {f"w{row + 1}": f"C{channel + 1}" for row, channel in enumerate(rng.permutation(8)[: 2 + seed % 2])}
    return Case(instance, table, cards, list(range(1, channels + 1)), pins)


def network(m, n, names=None):
    return bcp.Instance(np.random.default_rng(m).random((m, n)) < 0.45, [1], wavelengths=names)
