"""Seeded instances in the library's style."""

import numpy as np

from bcp.errors import InputError
from bcp.instance import Instance
from bcp.library.catalogue import Entry, card_prices
from bcp.limits import check_size


def generate(m: int, n: int, density: float = 35, ratio: int = 10, seed: int = 1, planted: bool = False) -> Instance:
    """A random instance in which `density` percent of the cells are demands, priced by the library's rule.

    With `planted`, a hidden order puts each station's demands side by side, so the optimum is the lower bound.
    """
    check_size(m, n)
    if not 0 <= density <= 100:
        raise InputError(f"the density is a percentage from 0 to 100, not {density}")
    if not 0 <= ratio < 100:
        raise InputError(f"the ratio is a percentage from 0 to 99, not {ratio}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, but is {seed}")
    rng = np.random.default_rng(seed)
    # Only `random` is drawn from: its stream is the same in every version of numpy.
    matrix = (rng.random(m * n).argsort() < round(m * n * density / 100)).reshape(m, n)
    if planted:
        demands = matrix.sum(axis=0)
        first = (rng.random(n) * (m - demands + 1)).astype(int)
        position = rng.random(m).argsort()[:, None]
        matrix = (first <= position) & (position < first + demands)
    name = f"{'planted' if planted else 'random'}-{m}x{n}-D{density:g}-R{ratio:02}-S{seed}"
    return Instance(matrix, card_prices(ratio, m), name)


def stand_in(entry: Entry) -> Instance:
    """An instance of the same size, density and prices, for when the library is not at hand."""
    seed = 10 * entry.number + entry.matrix
    instance = generate(entry.m, entry.n, entry.density, entry.ratio, seed, planted=entry.family == "OT")
    instance.name = f"standin-{entry.name}"
    return instance
