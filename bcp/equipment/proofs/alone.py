"""The bound of each station alone: what its cards would cost if the channels were assigned to suit it."""

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import kernel
from bcp.equipment.inputs.problem import Problem

_NEVER = 2**62
_FREE, _PINNED_IDLE, _PINNED_NEEDED = range(3)
_MOST_WORK = 5 * 10**8


def bounds_alone(problem: Problem) -> list[int]:
    """Returns each station's bound. One whose demands no cards can cover gets the problem's penalty."""
    rows = list(problem.pins)
    positions = list(problem.pins.values())
    pinned_needs = problem.needs[rows].T
    demands = problem.needs.sum(axis=0)
    patterns, pattern_of = np.unique(pinned_needs, axis=0, return_inverse=True)
    if len(patterns) * len(problem.bands) * demands.max() > _MOST_WORK:  # without its pins, it is still a bound
        positions = []
        patterns = patterns[:1, :0]
        pattern_of = np.zeros_like(pattern_of)

    bands = np.array([band[:3] for band in problem.bands], dtype=np.int64)
    bounds = np.zeros(problem.instance.n, dtype=np.int64)
    for index, pattern in enumerate(patterns):
        stations = np.flatnonzero(pattern_of.ravel() == index)
        movable = demands[stations] - pattern.sum()
        states = np.full(problem.channels, _FREE)
        states[positions] = np.where(pattern, _PINNED_NEEDED, _PINNED_IDLE)
        cheapest = np.full((problem.channels + 1, movable.max() + 1), _NEVER)
        _fill(cheapest, bands, np.cumsum([0, *(states == _FREE)]), states == _PINNED_NEEDED)
        bounds[stations] = cheapest[-1, movable]
    return [min(bound, problem.penalty) for bound in bounds.tolist()]


def costs_from_each_boundary(problem: Problem) -> NDArray[np.int64]:
    """Returns, by boundary and k, the price of the cheapest cards after it that cover k channels.

    It ignores the pins, and is at most the penalty.
    """
    channels = problem.channels
    mirrored = [(channels - band.end, channels - band.first, band.price) for band in problem.bands]
    cheapest = np.full((channels + 1, problem.instance.m + 1), _NEVER)
    bands = np.array(sorted(mirrored, key=lambda band: band[1]), dtype=np.int64)
    _fill(cheapest, bands, np.arange(channels + 1), np.zeros(channels, dtype=np.bool_))
    return np.asarray(np.minimum(cheapest[::-1], problem.penalty), dtype=np.int64)


@kernel
def _fill(
    cheapest: NDArray[np.int64], bands: NDArray[np.int64], free_before: NDArray[np.int64], must_cover: NDArray[np.bool_]
) -> None:
    """Sets `cheapest[p, k]` to the price of cards before boundary p that cover what they must, and k free channels."""
    cheapest[0, 0] = 0
    band = 0
    for end in range(1, len(cheapest)):
        if not must_cover[end - 1]:
            for k in range(cheapest.shape[1]):
                cheapest[end, k] = cheapest[end - 1, k]
        while band < len(bands) and bands[band, 1] == end:
            first = bands[band, 0]
            price = bands[band, 2]
            covered = free_before[end] - free_before[first]
            for k in range(cheapest.shape[1]):
                cheapest[end, k] = min(cheapest[end, k], cheapest[first, max(k - covered, 0)] + price)
            band += 1
