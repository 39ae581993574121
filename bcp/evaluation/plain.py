"""The objective by its definition. Everything faster is tested against this file."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcp.compilation import kernel
from bcp.instance import Instance, Order
from bcp.prices import Money
from bcp.solution import Card


@kernel
def plain_cost(columns: NDArray[np.uint8], prices: NDArray[np.int64], order: Order, best: NDArray[np.int64]) -> int:
    """Compute the cost one station at a time. `best[p]` is that station's cheapest cover of the first p positions."""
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


@kernel
def _card_starts(
    columns: NDArray[np.uint8],
    prices: NDArray[np.int64],
    order: Order,
    best: NDArray[np.int64],
    sizes: NDArray[np.int16],
) -> None:
    """Set `sizes[station, p]` to the size of the card that starts at p. Of equally cheap cards, the narrowest."""
    for station in range(len(columns)):
        plain_cost(columns[station : station + 1], prices, order, best)
        end = len(order)
        while end:
            if not columns[station, order[end - 1]] and best[end] == best[end - 1]:
                end -= 1
                continue
            q = 0
            while best[end] != best[end - (1 << q)] + prices[q]:
                q += 1
            end -= 1 << q
            sizes[station, end] = 1 << q


def card_sizes(instance: Instance, order: ArrayLike) -> NDArray[np.int16]:
    """Return, by station and position, the size of the card that starts there, or 0.

    This is for large instances, where millions of `Card`s would be slow.
    """
    sizes = np.zeros((instance.n, instance.m), dtype=np.int16)
    best = np.zeros(instance.m + 1, dtype=np.int64)
    _card_starts(instance.matrix.T.copy(), instance.card_units, instance.checked_order(order), best, sizes)
    return sizes


def evaluate(instance: Instance, order: ArrayLike) -> Money:
    """Compute the cost of an order.

    Parameters
    ----------
    instance
        The network and its card prices.
    order
        Every row once: ``order[p]`` is the row at position p, both counted from 0.

    Returns
    -------
    int or Decimal
        The price of all stations' cheapest cards; an exact ``Decimal`` if a price has decimals.

    Raises
    ------
    InputError
        If `order` does not name every row once.
    """
    covers = np.zeros(instance.m + 1, dtype=np.int64)
    units = plain_cost(instance.matrix.T.copy(), instance.card_units, instance.checked_order(order), covers)
    return instance.prices.money(units)


def cards(instance: Instance, order: ArrayLike) -> list[Card]:
    """List the cheapest cards for an order.

    Parameters
    ----------
    instance
        The network and its card prices.
    order
        Every row once: ``order[p]`` is the row at position p, both counted from 0.

    Returns
    -------
    list of Card
        By station, then by position. Their prices add up to ``evaluate(instance, order)``.

    Raises
    ------
    InputError
        If `order` does not name every row once.
    """
    sizes = card_sizes(instance, order)
    prices = {2**q: instance.prices.money(units) for q, units in enumerate(instance.prices.units)}
    stations, starts = np.nonzero(sizes)
    places = zip(stations.tolist(), starts.tolist(), sizes[stations, starts].tolist(), strict=True)
    return [Card(station, start, size, prices[size]) for station, start, size in places]
