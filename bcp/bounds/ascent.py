"""The search for the charges that give the highest bound in `relaxation.py`.

It starts with none, and takes small steps up the slope. Their lengths follow Adam (Kingma and Ba, 2015).
"""

from collections.abc import Callable

import numpy as np

from bcp.bounds.relaxation import Floats, Multipliers, Relaxation
from bcp.bounds.stations import saving_per_demand
from bcp.instance import Instance

WINDOWS = (2, 4, 8, 16)  # more widths gained nothing on the library
_FIRST_STEP = 0.05  # a step's length at the start, as a share of `saving_per_demand`
_MOMENTUM = 0.9
_MEMORY = 0.99


def seconds_a_step(instance: Instance) -> float:
    """Estimate the time of one step on one core of a laptop."""
    return 2.5e-4 + 1.3e-10 * instance.m**2 * (instance.m + 100) * instance.n


def _product(a: Floats, b: Floats) -> Floats:
    """Compute `a @ b` without BLAS, whose rounding depends on the CPU."""
    product: Floats = (a[:, :, None] * b).sum(axis=1)
    return product


def ascend(
    instance: Instance, windows: tuple[int, ...], steps: int, stop: Callable[[int], bool]
) -> tuple[int, Multipliers]:
    """Return the best bound, in whole price units, and its multipliers. `stop` is given that bound after each step."""
    relaxation = Relaxation(instance, windows)
    prices = instance.prices.units
    weights = relaxation.weights
    point = relaxation.no_charges()
    mean = relaxation.no_charges()  # Adam's running mean of the slope
    square = relaxation.no_charges()  # and that of its square
    saving = saving_per_demand(instance) / prices[0]
    scales = saving / weights.sum(axis=1), 2 * saving, 2 * saving / np.arange(1, weights.shape[1] + 1)
    # When a station's charge rises, so should the refund of each row that it needs. `follows` estimates by how much,
    # as if the row's neighbours were drawn at random. The search then only has to find a correction to that estimate.
    density = instance.matrix.mean(axis=0)
    follows = density * instance.matrix - density**2 / 2
    best_bound = 0
    best_multipliers = relaxation.no_charges()
    for step in range(steps):
        multipliers = point._replace(rows=point.rows + _product(follows, _product(point.closeness, weights)))
        bound, slope = relaxation.bound(multipliers)
        if bound > best_bound:
            best_bound = bound
            best_multipliers = Multipliers(*map(np.copy, multipliers))
        if stop(best_bound):
            break
        slope.closeness[:] += _product(follows.T, _product(slope.rows, weights.T))
        slope.bare[:] = (slope.bare + slope.bare[:, ::-1]) / 2  # an order costs the same from either end
        length = _FIRST_STEP * (1 - step / steps) ** 2 * (1 - _MEMORY ** (step + 1)) ** 0.5
        for values, rise, average, spread, scale in zip(point, slope, mean, square, scales, strict=True):
            average += (1 - _MOMENTUM) * (rise - average)
            spread += (1 - _MEMORY) * (rise**2 - spread)
            values += length * scale * average / np.sqrt(spread + 1e-11)
        for charges in point.closeness, point.bare:
            np.maximum(charges, 0, out=charges)
    return best_bound, best_multipliers
