"""The grid as short *blocks* of channels, and the cheapest ways to fill one. `block_bound.py` makes a bound of them.

A station's *pattern* in a block has a bit for each channel, which is set if the station needs the wavelength on it.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from math import comb, prod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import kernel
from bcp.equipment.inputs.problem import Band, Problem

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

NEVER = 2**61
_MOST_PRICE_LISTS = 4


class Block(NamedTuple):
    """A run of positions in two *halves*: from `first` up to `middle`, and from there up to, but without, `end`."""

    first: int
    middle: int
    end: int

    @property
    def halves(self) -> tuple[tuple[int, int], tuple[int, int]]:
        return (self.first, self.middle), (self.middle, self.end)


def cut_grid(problem: Problem, size: int) -> list[Block]:
    """Cuts the grid into blocks of at most this size, through as few cards as it can, and through wide ones first."""
    damage = np.zeros(problem.channels + 1)
    for band in problem.wide:
        damage[band.first + 1 : band.end] += (band.end - band.first) ** -2.0
    least = [0.0]
    previous = [0]
    for end in range(1, problem.channels + 1):
        # Of equal cuts, those that leave even and short blocks.
        options = {first: least[first] + 1e-10 * (end - first) ** 2 for first in range(max(end - size, 0), end)}
        previous.append(min(options, key=options.__getitem__))
        least.append(options[previous[end]] + damage[end])
    blocks = []
    end = problem.channels
    while end:
        first = previous[end]
        middles = range(max(first + 1, end - size // 2), min(first + size // 2, max(end - 1, first + 1)) + 1)
        _, _, middle = min((damage[middle], abs(first + end - 2 * middle), middle) for middle in middles)
        blocks.append(Block(first, middle, end))
        end = first
    return blocks[::-1]


def cover_patterns(
    cards: Iterable[tuple[int, int, int]], first: int, end: int, reach: int
) -> dict[tuple[int, int], int]:
    """The cheapest cards that start in a block, if earlier ones reach up to the boundary `reach`.

    Each card is its first position, its end and its price. The result is by pattern, and by how far cards then reach.
    """
    starting: dict[int, list[tuple[int, int]]] = {position: [] for position in range(first, end)}
    for start, card_end, price in cards:
        if start in starting:
            starting[start].append((card_end, price))
    cheapest = {(0, reach): 0}
    for position in range(first, end):
        before = cheapest
        cheapest = {}
        bit = 1 << (position - first)
        for (pattern, reach), paid in before.items():
            if reach > position:
                options = [(pattern, reach, paid), (pattern | bit, reach, paid)]
            else:
                options = [(pattern, position + 1, paid)]
                options += [(pattern | on, to, paid + price) for to, price in starting[position] for on in (0, bit)]
            for new_pattern, new_reach, total in options:
                cheapest[new_pattern, new_reach] = min(total, cheapest.get((new_pattern, new_reach), NEVER))
    return cheapest


def price_list_widths(problem: Problem, size: int) -> list[int]:
    """The widest card of each *price list*: one list has just the cards that fit a block, and the last has all."""
    widths = sorted({band.end - band.first for band in problem.bands})
    fitting = [width for width in widths if width <= size]
    wider = [width for width in widths if width > size]
    widths = fitting[-1:] + wider
    chosen = np.unique(np.linspace(0, len(widths) - 1, _MOST_PRICE_LISTS).round().astype(int))
    return [int(widths[index]) for index in chosen]


def pattern_prices(bands: list[Band], widths: list[int], first: int, end: int) -> Floats:
    """Returns what these positions cost, by price list and pattern. A card that reaches beyond them is paid in part."""
    bands = [band for band in bands if band.first < end and band.end > first]
    prices = np.full((len(widths), 2 ** (end - first)), np.inf)
    for row, widest in zip(prices, widths, strict=True):
        parts = []
        for band in bands:
            start = max(band.first, first)
            stop = min(band.end, end)
            width = band.end - band.first
            if start < stop and width <= widest:
                parts.append((start, stop, band.price * (stop - start) // width))
        for (pattern, _), price in cover_patterns(parts, first, end, first).items():
            row[pattern] = price
    prices[-1, np.isinf(prices[-1])] = sum(band.price for band in bands)  # no cards cover it, so it is dear
    for narrower in reversed(range(len(widths) - 1)):  # what its own cards cannot cover, it takes from the next list
        prices[narrower] = np.where(np.isinf(prices[narrower]), prices[narrower + 1], prices[narrower])
    return prices


class Kinds(NamedTuple):
    """Rows that may stand in for each other are of one *kind*."""

    needs: NDArray[np.uint8]  # by kind and station
    counts: Integers
    pinned: dict[int, int]  # the kind at each pinned position
    home: Integers  # by kind, as `Problem.homes` is by row. All are -1 if moves are not limited

    @classmethod
    def of(cls, problem: Problem) -> "Kinds":
        homes = problem.homes() if problem.max_moves is not None else np.full(problem.channels, -1)
        pins = [problem.pins.get(row, -1) for row in range(problem.channels)]
        traits = np.column_stack([pins, homes, problem.needs])
        distinct, counts = np.unique(traits, axis=0, return_counts=True)
        pinned = {position: kind for kind, position in enumerate(distinct[:, 0].tolist()) if position >= 0}
        return cls(distinct[:, 2:].astype(np.uint8), counts, pinned, distinct[:, 1])


class Halves(NamedTuple):
    """Ways to fill one half of a block. Each array has a row for each way."""

    kinds: Integers  # by channel
    copies: Integers  # by channel: how many of that kind the half holds up to there
    patterns: NDArray[np.uint8]  # by station
    moves: Integers

    def take(self, rows: Integers) -> "Halves":
        return Halves._make(values.take(rows, axis=0) for values in self)


def list_halves(kinds: Kinds, groups: list[int], first: int, end: int) -> Halves:
    """Lists the ways to fill these positions. Order within a group does not matter, so there the kinds only rise."""
    free = np.arange(len(kinds.counts) - len(kinds.pinned))
    rows, copies = np.zeros((2, 1, 0), dtype=np.int64)
    for position in range(first, end):
        choices = np.array([kinds.pinned[position]]) if position in kinds.pinned else free
        held = (rows[:, :, None] == choices).sum(axis=1)
        fits = held < kinds.counts[choices]
        if position > first and groups[position] == groups[position - 1]:
            fits &= rows[:, -1:] <= choices
        row, choice = np.nonzero(fits)
        rows = np.column_stack([rows[row], choices[choice]])
        copies = np.column_stack([copies[row], held[fits] + 1])
    patterns = np.zeros((len(rows), kinds.needs.shape[1]), dtype=np.uint8)
    for bit, column in enumerate(rows.T):
        patterns |= kinds.needs[column] << bit
    homes = kinds.home[rows]
    return Halves(rows, copies, patterns, ((homes >= 0) & (homes != groups[first:end])).sum(axis=1))


def count_halves(kinds: Kinds, groups: list[int], first: int, end: int) -> int:
    """Returns an upper limit on the number of ways that `list_halves` gives."""
    free = Counter(groups[position] for position in range(first, end) if position not in kinds.pinned)
    return prod(comb(len(kinds.counts) - len(kinds.pinned) + size - 1, size) for size in free.values())


class Fillings(NamedTuple):
    """Ways to fill a whole block, the cheapest first."""

    least: int  # no way costs less, be it listed here or not
    kinds: Integers  # by filling and channel
    patterns: NDArray[np.uint8]  # by filling and station
    moves: Integers
    work: int  # what it took to find them, in about nanoseconds


@dataclass
class Shape:
    """Blocks with the same cards and the same pins, which can be filled in the same ways."""

    block: Block  # the first of them
    count: int
    prices: Floats  # by price list and pattern
    half_prices: tuple[Floats, Floats]
    kinds: Kinds
    groups: list[int]

    @cached_property
    def halves(self) -> tuple[Halves, Halves]:
        left, right = (list_halves(self.kinds, self.groups, *half) for half in self.block.halves)
        return left, right

    @cached_property
    def _in_one_group(self) -> bool:
        """Whether a group runs from one half into the other."""
        _, middle, end = self.block
        return middle < end and self.groups[middle - 1] == self.groups[middle]

    @cached_property
    def _mirrored(self) -> bool:
        """Whether the halves may change places, so that one of their two orders will do."""
        left, right = self.halves
        are_alike = np.array_equal(left.kinds, right.kinds) and np.array_equal(left.moves, right.moves)
        if self._in_one_group or not are_alike:
            return False
        square = self.prices.reshape(len(self.prices), 2 ** right.kinds.shape[1], -1)
        return np.array_equal(square, square.swapaxes(1, 2)) and np.array_equal(*self.half_prices)

    def charges(self, weights: Floats) -> Integers:
        """Returns the charges by station and pattern. `weights` is by station and price list."""
        return _weighted(weights, self.prices)

    def cheapest_fillings(
        self, weights: Floats, refunds: Integers, move_charge: int, under: int, most_work: float
    ) -> Fillings:
        """Finds each left half's cheapest filling, if that costs less than `under` and takes at most this much work.

        A filling costs the stations' charges and those for its moves, less the `refunds` of its kinds.
        """
        charges = self.charges(weights)
        apart = [_weighted(weights, prices) for prices in self.half_prices]
        charges = charges.reshape(len(charges), apart[1].shape[1], apart[0].shape[1])
        # Charged apart, two halves cost no more than together. So most pairs of them need not be tried.
        slack = int((charges - apart[0][:, None, :] - apart[1][:, :, None]).min(axis=(1, 2)).sum())
        sides = []
        work = 0
        for halves, half_charges in zip(self.halves, apart, strict=True):
            own = move_charge * halves.moves - refunds[halves.kinds].sum(axis=1)
            floors = own + half_charges[np.arange(len(charges)), halves.patterns].sum(axis=1)
            rising = np.argsort(floors, kind="stable")
            sides.append(_Side(halves.take(rising), own[rising], floors[rising]))
            work += 10 * halves.patterns.size
        left, right = sides
        under = _affordable(left.floors + slack, right.floors, under, most_work / (3 + len(charges)))
        costs = np.full(len(left.own), under)
        partners = np.full(len(left.own), -1)
        rules = self._in_one_group, self._mirrored
        work += _pair_up(charges, left, right, slack, self.kinds.counts.copy(), *rules, costs, partners)

        found = np.flatnonzero(partners >= 0)
        found = found[np.argsort(costs[found], kind="stable")]
        lefts = left.halves.take(found)
        rights = right.halves.take(partners[found])
        patterns = lefts.patterns | rights.patterns << lefts.kinds.shape[1]
        return Fillings(
            int(costs.min()), np.hstack([lefts.kinds, rights.kinds]), patterns, lefts.moves + rights.moves, work
        )


def _weighted(weights: Floats, prices: Floats) -> Integers:
    return np.asarray((weights[:, :, None] * prices).sum(axis=1).round(), dtype=np.int64)


class _Side(NamedTuple):
    halves: Halves
    own: Integers  # the part of each half's cost that does not depend on the other half
    floors: Integers  # the least that it adds to a filling's cost; rising


def _affordable(left: Integers, right: Integers, under: int, most_pairs: float) -> int:
    """The highest cost, up to `under`, that few enough pairs of these floors stay under."""
    low = int(left[0] + right[0])
    high = min(under, int(left[-1] + right[-1]) + 1)
    if np.searchsorted(right, high - left).sum() <= most_pairs:
        return under
    for _ in range(12):
        middle = (low + high) // 2
        if np.searchsorted(right, middle - left).sum() <= most_pairs:
            low = middle
        else:
            high = middle
    return low


@kernel
def _pair_up(
    charges: Integers,
    left: _Side,
    right: _Side,
    slack: int,
    unused: Integers,
    in_one_group: bool,
    mirrored: bool,
    costs: Integers,
    partners: Integers,
) -> int:
    """Lower `costs` to that of each left half with its best partner on the right. Returns the work done."""
    work = 0
    last = left.halves.kinds.shape[1] - 1
    kinds = right.halves.kinds
    copies = right.halves.copies
    patterns = right.halves.patterns
    for half in range(len(costs)):
        for channel in range(last + 1):
            unused[left.halves.kinds[half, channel]] -= 1
        lowest_kind = left.halves.kinds[half, last]
        floor = left.floors[half] + slack
        own_patterns = left.halves.patterns[half]
        best = costs[half]
        for partner in range(half if mirrored else 0, len(right.own)):
            if floor + right.floors[partner] >= best:
                break
            work += 3
            if in_one_group and kinds[partner, 0] < lowest_kind:
                continue
            cost = left.own[half] + right.own[partner]
            for station in range(len(own_patterns)):
                cost += charges[station, patterns[partner, station], own_patterns[station]]
            work += len(own_patterns)
            if cost < best:
                fits = True
                for channel in range(kinds.shape[1]):
                    fits &= copies[partner, channel] <= unused[kinds[partner, channel]]
                if fits:
                    best = cost
                    partners[half] = partner
        costs[half] = best
        for channel in range(last + 1):
            unused[left.halves.kinds[half, channel]] += 1
    return work
