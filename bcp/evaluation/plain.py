"""The objective by its definition. Everything faster is tested against this file."""

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import kernel
from bcp.instance import Instance, Order
from bcp.solution import Card


@kernel
def plain_cost(columns: NDArray[np.uint8], prices: NDArray[np.int64], order: Order, best: NDArray[np.int64]) -> int:
    """One station at a time: `best[p]` is the cheapest cover of the first p positions."""
    total = 0
    best[0] = 0
    for station in range(len(columns)):
        for end in range(1, len(order) + 1):
            cheapest = best[end - 1] + prices[0] * columns[station, order[end - 1]]
            for q in range(1, len(prices)):
                if 1 << q <= end:
                    cheapest = min(cheapest, best[end - (1 << q)] + prices[q])
            best[end] = cheapest
        total += best[len(order)]
    return total


def cheapest_cards(instance: Instance, order: Order) -> list[Card]:
    """The cards of a cheapest cover, by station and position. Of equally cheap cards, the narrowest."""
    columns = np.ascontiguousarray(instance.matrix.T)
    prices = instance.card_units
    best = np.zeros(instance.m + 1, dtype=np.int64)
    cards: list[Card] = []
    for station in range(instance.n):
        plain_cost(columns[station : station + 1].copy(), prices, order, best)
        demands, covers, picked = columns[station, order].tolist(), best.tolist(), []
        end = instance.m
        while end:
            if not demands[end - 1] and covers[end] == covers[end - 1]:
                end -= 1
                continue
            q = next(q for q, price in enumerate(prices) if covers[end] == covers[end - 2**q] + price)
            end -= 2**q
            picked.append(Card(station, end, 2**q, instance.prices.money(prices[q])))
        cards += reversed(picked)
    return cards
