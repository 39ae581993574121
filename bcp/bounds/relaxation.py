"""A lower bound by Lagrangian relaxation. `docs/reference/solver.md` works through an example with three rows.

Let every station choose its own order of the rows, and it puts its demands side by side under wide cards. That is too
cheap, because all stations must share one order. So we *charge* a station for two things that its layout relies on:

- *closeness*: pairs of its demands that lie near each other under one card;
- *bare* positions: those that it leaves without a card, and that must therefore hold no demand of it.

Then we *refund* the most that any one order could earn at these charges:

- for closeness, by a matching in which a row has two neighbours at each distance, and a pair of rows one distance;
- for bare positions, by an assignment of rows to positions.

The best order's own charges are no more than the refund. So what the stations pay, less the refund, is at most that
order's cost, whatever the charges are. It is computed in integers, so that no rounding can make it too high.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import helper, kernel
from bcp.instance import Instance

Integers = NDArray[np.int64]
Floats = NDArray[np.float64]

# Within these limits, no sum leaves 64 bits.
MAX_ROWS = 512
_ONE = 2**30  # the price of a single card
_MOST_CHARGE = 4  # in single cards
_MOST_ROW_VALUE = 2**20  # in single cards
_NEVER = 2**61


class Multipliers(NamedTuple):
    """The charges, in prices of a single card. The same three arrays also hold a *slope*: how fast the bound rises
    with each charge.
    """

    closeness: Floats  # by station and window; not negative
    bare: Floats  # by station and position; not negative
    rows: Floats  # by row and distance less one: the refund for having a neighbour at that distance


class Fillings(NamedTuple):
    """The ways to use a card. A *filling* is a card size with a number of demands under it, such as a card of 4 over 3
    demands. Only those that are cheaper than single cards are listed.

    Neighbours can also straddle two cards. Take two cards of 4 side by side, each over 3 demands. Each alone needs one
    pair of neighbours, as in `xx.x`. Together they need three: `xx.x|x.xx` has a pair across the border, and avoiding
    that, as in `xx.x|.xxx`, costs one inside. We say that the second card *touches* the first, and count one more pair.
    So each filling is listed twice, with `touches` 0 and 1. `next_touches` tells whether a card right after it does.
    """

    size: Integers
    demands: Integers
    price: Integers
    touches: Integers
    next_touches: Integers
    closeness: Integers  # by filling and window: the least that so many demands in so few positions have


def least_closeness(size: int, window: int) -> Integers:
    """`result[t]` is the least closeness that t demands under a card of this size can have.

    Slide a window of `window` positions over the card, and count the pairs of demands in it at each step. The sum is
    the closeness. With a window of 2 it is the pairs of neighbours. It is least if all windows fill evenly.
    """
    room = np.convolve(np.ones(size, dtype=np.int64), np.ones(window, dtype=np.int64))
    pairs_added = np.sort(np.concatenate([np.arange(places) for places in room]))
    return np.concatenate([[0], pairs_added.cumsum()])[::window]


def fillings(instance: Instance, windows: tuple[int, ...]) -> Fillings:
    prices = instance.prices.units
    rows = []
    for q, price in enumerate(prices):
        size = 2**q
        closeness = np.transpose([least_closeness(size, window) for window in windows])
        # Over fewer demands than this, single cards cost no more and rely on no closeness, so this card never helps.
        fewest_that_pay = price // prices[0] + 1 if size > 1 else 1
        for demands, touches in product(range(fewest_that_pay, size + 1), (0, 1)):
            # The card has `size - demands` gaps, and each gap can part one of the `demands - 1` pairs of neighbours.
            pairs = 2 * demands - size - 1 + touches
            least = [max(0, pairs), *closeness[demands, 1:]]
            rows.append((size, demands, price * _ONE // prices[0], touches, pairs >= 0, least))
    return Fillings(*(np.array(column, dtype=np.int64, order="C") for column in zip(*rows, strict=True)))


class Relaxation:
    """The bound of one instance, as a function of the charges.

    Closeness is measured in `windows` of several widths. The first is 2, and counts demands that are neighbours.
    """

    def __init__(self, instance: Instance, windows: tuple[int, ...]) -> None:
        self.instance = instance
        windows = tuple(window for window in windows if 2 * (window - 1) <= instance.m)
        # By window and distance less one: how many windows hold two positions that far apart.
        self.weights = np.maximum(0, np.array(windows)[:, None] - np.arange(1, max(windows)))
        self._fillings = fillings(instance, windows)
        self._demands = instance.matrix.astype(np.int64)
        self._covers = np.empty((instance.m + 1, 2, instance.m + 1), dtype=np.int64)

    def no_charges(self) -> Multipliers:
        m, n = self._demands.shape
        windows, distances = self.weights.shape
        return Multipliers(np.zeros((n, windows)), np.zeros((n, m)), np.zeros((m, distances)))

    def bound(self, multipliers: Multipliers) -> tuple[int, Multipliers]:
        """The bound at these charges, in whole price units, and its slope."""
        closeness = _whole(multipliers.closeness, 0, _MOST_CHARGE)
        bare = _whole(multipliers.bare, 0, _MOST_CHARGE)
        rows = _whole(multipliers.rows, -_MOST_ROW_VALUE, _MOST_ROW_VALUE)
        slope = self.no_charges()
        paid = self._layouts(self._demands.sum(axis=0), closeness, bare, slope)
        value = sum(paid.tolist()) - self._closeness_refund(closeness, rows, slope) - self._bare_refund(bare, slope)
        # Every order costs a whole number of units, so the bound may be rounded up.
        return -(-value * self.instance.prices.units[0] // _ONE), slope

    def cheapest_cards(self, demands: Integers, charges: Floats) -> tuple[Floats, Floats]:
        """Let stations with so many demands choose their cards, at these charges for each pair of neighbours.

        Returns, by station, the pairs under those cards and their price.
        """
        closeness = _whole(charges[:, None], 0, _MOST_CHARGE)
        bare = np.zeros((len(demands), self.instance.m), np.int64)
        taken = Multipliers(np.zeros(closeness.shape), np.zeros(bare.shape), np.zeros((0, 0)))
        paid = self._layouts(demands, closeness, bare, taken)
        return taken.closeness[:, 0], (paid - (closeness * taken.closeness)[:, 0]) / _ONE

    def _layouts(self, demands: Integers, closeness: Integers, bare: Integers, slope: Multipliers) -> Integers:
        paid = np.zeros(len(demands), dtype=np.int64)
        prices = np.empty_like(self._fillings.price)
        _lay_out(demands, self._fillings, closeness, bare, prices, self._covers, paid, slope)
        return paid

    def _closeness_refund(self, closeness: Integers, rows: Integers, slope: Multipliers) -> int:
        surplus = np.zeros(self.instance.m, dtype=np.int64)
        gains = np.empty(rows.shape[1], dtype=np.int64)
        matched = np.zeros((self.instance.n, rows.shape[1]), dtype=np.int64)
        _match(self._demands, closeness @ self.weights, rows, gains, surplus, matched, slope.rows)
        slope.closeness[:] -= matched @ self.weights.T
        # At distance d, the 2 d rows at the ends have one neighbour. At best, they are those of the least value.
        ranks = rows.argsort(axis=0).argsort(axis=0)
        distances = np.arange(1, rows.shape[1] + 1)
        neighbours = np.where(ranks < 2 * distances, 1, 2)
        slope.rows[:] -= neighbours
        return int(sum(surplus.tolist()) + sum((neighbours * rows).sum(axis=0).tolist()))

    def _bare_refund(self, bare: Integers, slope: Multipliers) -> int:
        from scipy.optimize import linear_sum_assignment  # slow to import, and most searches need no bound

        free = 1 - self._demands
        worth = free @ bare
        rows, positions = linear_sum_assignment(worth, maximize=True)  # exact: it adds whole numbers below 2**53
        slope.bare[:, positions] -= free.T
        return int(worth[rows, positions].sum())


def _whole(values: Floats, least: int, most: int) -> Integers:
    """Clip prices in single cards to this range, and convert them to integers."""
    return np.ascontiguousarray(np.fmin(np.fmax(values, least), most) * _ONE, dtype=np.int64)


@helper
def _cheapest_covers(demands: int, cards: Fillings, prices: Integers, bare: Integers, covers: Integers) -> None:
    """Set `covers[p, touches, t]` to the least that a station pays for p positions that hold t of its demands."""
    m = len(bare)
    for p in range(m + 1):
        for t in range(demands + 1):
            covers[p, 0, t] = covers[p, 1, t] = _NEVER
    covers[0, 0, 0] = 0
    for p in range(m):
        # With fewer demands in the first p positions, the rest would not fit into the positions that are left.
        fewest = max(0, demands - (m - p))
        for t in range(fewest, min(p, demands) + 1):
            covers[p + 1, 0, t] = min(covers[p + 1, 0, t], min(covers[p, 0, t], covers[p, 1, t]) + bare[p])
        for k in range(len(prices)):
            if p + cards.size[k] <= m and fewest + cards.demands[k] <= demands:
                before = covers[p, cards.touches[k], fewest:]
                price = prices[k]
                after = covers[p + cards.size[k], cards.next_touches[k], fewest + cards.demands[k] :]
                for t in range(min(p, demands - cards.demands[k]) + 1 - fewest):
                    after[t] = min(after[t], before[t] + price)


@kernel
def _lay_out(
    demands: Integers,
    cards: Fillings,
    closeness: Integers,
    bare: Integers,
    prices: Integers,
    covers: Integers,
    paid: Integers,
    slope: Multipliers,
) -> None:
    """Set `paid` to the cost of each station's cheapest layout. Add its closeness and bare positions to `slope`."""
    for station in range(len(demands)):
        for k in range(len(prices)):
            prices[k] = cards.price[k]
            for window in range(closeness.shape[1]):
                prices[k] += closeness[station, window] * cards.closeness[k, window]
        p = bare.shape[1]
        t = demands[station]
        _cheapest_covers(t, cards, prices, bare[station], covers)
        touches = int(covers[p, 1, t] < covers[p, 0, t])
        paid[station] = covers[p, touches, t]
        while p:  # trace the layout back from its end
            for k in range(len(prices)):
                start = p - cards.size[k]
                rest = t - cards.demands[k]
                fits = start >= 0 and rest >= 0 and cards.next_touches[k] == touches
                if fits and covers[start, cards.touches[k], rest] + prices[k] == covers[p, touches, t]:
                    for window in range(closeness.shape[1]):
                        slope.closeness[station, window] += cards.closeness[k, window]
                    p = start
                    touches = cards.touches[k]
                    t = rest
                    break
            else:  # no card ends here, so this position is bare
                p -= 1
                touches = int(covers[p, 1, t] < covers[p, 0, t])
                slope.bare[station, p] += 1


@kernel
def _match(
    demands: Integers,
    worth: Integers,
    rows: Integers,
    gains: Integers,
    surplus: Integers,
    matched: Integers,
    met: Floats,
) -> None:
    """Put each pair of rows at the distance where it gains most, or at none if it gains nothing.

    A pair's gain is the `worth` of that distance to the stations that need both rows, less the refunds that the two
    `rows` get anyway. The gains are added to `surplus`. For the slope, `matched` counts the pairs by station and
    distance, and `met` by row and distance.
    """
    for a in range(len(demands)):
        for b in range(a):
            for d in range(len(gains)):
                gains[d] = -rows[a, d] - rows[b, d]
            for station in range(len(worth)):
                if demands[a, station] & demands[b, station]:
                    for d in range(len(gains)):
                        gains[d] += worth[station, d]
            best = 0
            for d in range(len(gains)):
                best = d if gains[d] > gains[best] else best
            if gains[best] > 0:
                surplus[a] += gains[best]
                met[a, best] += 1
                met[b, best] += 1
                for station in range(len(worth)):
                    matched[station, best] += demands[a, station] & demands[b, station]
