"""The paper's Section 2: the DP from the top down, memoised on column suffixes in the LRU."""

import numpy as np
from numpy.typing import NDArray

from bcp.compilation import helper, kernel
from bcp.evaluation.lru import Lru, Words, claim, find
from bcp.instance import Order

_UNNEEDED = -2
_NEEDED = -1
_BITS = 62  # of a key word; the sign stays out of the way


def suffix_key_words(m: int) -> int:
    return m // _BITS + 1


@helper
def _set_key(key: Words, pattern: Words, length: int) -> None:
    """The key of a suffix is its cells, the last row in bit 0, under a 1 that marks its length."""
    top = length // _BITS
    bit = 1 << (length % _BITS)
    for word in range(len(key)):
        key[word] = pattern[word] if word < top else 0
    key[top] = (pattern[top] & (bit - 1)) | bit


@helper
def _column_cost(lru: Lru, pattern: Words, key: Words, prices: Words, best: Words) -> int:
    """Return one station's cost. `best[k]` is the cheapest cover of its last k rows.

    Two passes stand in for the recursion: the first marks the suffixes that are needed, and the second prices them.
    """
    m = len(best) - 1
    _set_key(key, pattern, m)
    slot = find(lru, key)
    if slot:
        return int(lru.entries[slot, len(key)])

    for length in range(m):
        best[length] = _UNNEEDED
    best[0] = 0
    best[m] = _NEEDED
    for length in range(m, 0, -1):
        if best[length] != _NEEDED:
            continue
        _set_key(key, pattern, length)
        slot = find(lru, key) if length < m else 0
        if slot:
            best[length] = lru.entries[slot, len(key)]
            continue
        for q in range(len(prices)):
            if 1 << q < length:
                best[length - (1 << q)] = _NEEDED

    for length in range(1, m + 1):
        if best[length] != _NEEDED:
            continue
        demand = (pattern[(length - 1) // _BITS] >> ((length - 1) % _BITS)) & 1
        cheapest = best[length - 1] + prices[0] * demand
        for q in range(1, len(prices)):
            if 1 << q <= length:
                cheapest = min(cheapest, best[length - (1 << q)] + prices[q])
        best[length] = cheapest
        _set_key(key, pattern, length)
        slot = claim(lru, key)
        if slot:
            lru.entries[slot, len(key)] = cheapest
    return int(best[m])


@kernel
def suffix_cost(columns: NDArray[np.uint8], prices: Words, order: Order, best: Words, lru: Lru, keys: Words) -> int:
    """Compute the cost of an order. `keys` is work space for two keys."""
    m = len(order)
    total = 0
    pattern = keys[0]
    key = keys[1]
    for station in range(len(columns)):
        for word in range(len(pattern)):
            bits = 0
            for bit in range(min(_BITS, m - word * _BITS)):
                bits |= int(columns[station, order[m - 1 - word * _BITS - bit]]) << bit
            pattern[word] = bits
        total += _column_cost(lru, pattern, key, prices, best)
    return total
