"""Bounds that hold for every order, in whole price units."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bcp.instance import Instance


@lru_cache(maxsize=256)
def tiling_costs(card_units: tuple[int, ...], m: int) -> NDArray[np.int64]:
    """`result[k]` is the cheapest set of cards that spans exactly k rows."""
    costs = [0]
    for length in range(1, m + 1):
        costs.append(min(costs[length - 2**q] + price for q, price in enumerate(card_units) if 2**q <= length))
    return np.array(costs, dtype=np.int64)


def station_bounds(instance: Instance) -> NDArray[np.int64]:
    """What each station would pay with its demands side by side."""
    exactly = tiling_costs(instance.prices.units, instance.m)
    at_least = np.minimum.accumulate(exactly[::-1])[::-1]
    bounds: NDArray[np.int64] = at_least[instance.matrix.sum(axis=0)]
    return bounds


def lower_bound(instance: Instance) -> int:
    return int(station_bounds(instance).sum())


def saving_per_demand(instance: Instance) -> float:
    """What it is worth to bring one more demand under a wide card, going by the narrowest card that saves anything.

    With prices of 100 and 190, that is 2 x 100 - 190 = 10.
    """
    prices = instance.prices.units
    savings = ((2**q * prices[0] - price) / (2**q - 1) for q, price in enumerate(prices) if q)
    return next((saving for saving in savings if saving > 0), 1.0)
