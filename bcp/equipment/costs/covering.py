"""The cheapest cards for one order, in plain numpy. The kernels of `pricing.py` must agree with it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.equipment.inputs.problem import Band, Problem
from bcp.instance import Order


class Cover(NamedTuple):
    cost: int  # with the penalties
    cards: list[tuple[int, Band]]  # each with its station
    uncovered: list[tuple[int, int]]  # the station and the position of each demand that is left without a card


def _prefixes(problem: Problem, order: Order) -> NDArray[np.int64]:
    """Returns, by boundary and station, the price of the cheapest cover of the positions before it."""
    prefix = np.zeros((problem.channels + 1, problem.instance.n), dtype=np.int64)
    for position, bands in enumerate(_by_last_position(problem.wide, problem.channels)):
        prefix[position + 1] = prefix[position] + problem.needs[order[position]] * problem.singles[position]
        for band in bands:
            np.minimum(prefix[band.end], prefix[band.first] + band.price, out=prefix[band.end])
    return prefix


def _by_last_position(bands: list[Band], channels: int) -> list[list[Band]]:
    ending: list[list[Band]] = [[] for _ in range(channels)]
    for band in bands:
        ending[band.end - 1].append(band)
    return ending


def order_cost(problem: Problem, order: Order) -> int:
    return int(_prefixes(problem, order)[-1].sum())


def cheapest_cover(problem: Problem, order: Order) -> Cover:
    """Finds each station's cheapest cards. Of covers that cost the same, it prefers wide cards, which are fewer."""
    prefixes = _prefixes(problem, order)
    ending = _by_last_position(problem.bands, problem.channels)
    cover = Cover(int(prefixes[-1].sum()), [], [])
    for station, needed in enumerate(problem.needs[order].T):
        prefix = prefixes[:, station].tolist()
        end = problem.channels
        cards = []
        while end:
            if not needed[end - 1] and prefix[end - 1] == prefix[end]:
                end -= 1
                continue
            widest_first = reversed(ending[end - 1])
            band = next((band for band in widest_first if prefix[band.first] + band.price == prefix[end]), None)
            if band is None:
                end -= 1
                cover.uncovered.append((station, end))
            else:
                cards.append((station, band))
                end = band.first
        cover.cards.extend(reversed(cards))
    return cover
