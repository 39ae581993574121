"""The evaluator that a worker keeps for its lifetime."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from bcp.errors import InputError
from bcp.evaluation.lru import HITS, MISSES, LruMemory
from bcp.evaluation.plain import plain_cost
from bcp.evaluation.similarity import shared_demands
from bcp.evaluation.suffix import suffix_cost, suffix_key_words
from bcp.evaluation.sweep import simd_costs
from bcp.evaluation.tables import Layout, Tables, build_tables, choose_layout
from bcp.instance import Instance, Order
from bcp.limits import DEFAULT_CACHE_MB, MAX_CACHE_MB
from bcp.messages import suggest

EvaluatorKind = Literal["simd", "suffix", "plain"]

# Rows swept between two looks at the clock, by a vector or by one station: some milliseconds' worth.
_SIMD_SLICE = 4_000_000
_SCALAR_SLICE = 400_000


class Evaluator:
    """A way to compute the objective, with a bounded cache, for `solve`. Neither choice changes a result.

    Searches that share one at the same moment, as threads do, each get a cache of their own.

    Parameters
    ----------
    kind
        ``"simd"``, the default and by far the fastest, which caches finished local searches; ``"suffix"``, which
        caches the costs of column suffixes, as the paper does; or ``"plain"``, which caches nothing.
    cache_mb
        The most that the cache takes, in megabytes; 64 by default.

    Raises
    ------
    InputError
        If the kind is unknown, or the size is negative or too large.
    """

    def __init__(self, kind: str = "simd", cache_mb: float = DEFAULT_CACHE_MB) -> None:
        if kind not in get_args(EvaluatorKind):
            raise InputError(f"unknown evaluator {kind!r}. {suggest(kind, get_args(EvaluatorKind))}")
        if not 0 <= cache_mb <= MAX_CACHE_MB:
            raise InputError(f"cache_mb must be between 0 and {MAX_CACHE_MB}, not {cache_mb}")
        self.kind = kind
        self._cache_mb = cache_mb
        self._idle: deque[LruMemory] = deque(maxlen=1)  # its pop and append are atomic

    @contextmanager
    def _objective(self, instance: Instance) -> Iterator["Objective"]:
        try:
            memory = self._idle.pop()
        except IndexError:
            memory = LruMemory(self._cache_mb)
        try:
            yield Objective(self.kind, memory, instance)
        finally:
            self._idle.append(memory)


class Objective:
    """An evaluator at work on one instance, starting from an empty cache. Costs are in whole units."""

    def __init__(self, kind: str, memory: LruMemory, instance: Instance, layout: Layout | None = None) -> None:
        self.kind = kind
        self.instance = instance
        self.layout = layout or choose_layout(instance)
        self.covers = np.zeros(instance.m + 1, dtype=np.int64)
        # With simd, a key is an order and a neighbourhood, as 16-bit numbers packed four to a 64-bit word. Its value is
        # the local optimum that they lead to, packed likewise, then its cost and the evaluations that it took.
        key_words = instance.m // 4 + 1 if kind == "simd" else suffix_key_words(instance.m)
        value_words = key_words + 2 if kind == "simd" else 1
        self.lru = memory.empty_lru(key_words, value_words)
        self.keys = np.zeros((2, key_words), dtype=np.int64)
        # A descent changes `order` in place. `slice` is the evaluations between two looks at the clock.
        if kind == "simd":
            self.order = self.keys[0].view(np.int16)[: instance.m]  # so the order is its own key
            blocks = -(-instance.n // self.layout.lanes)
            self.slice = _SIMD_SLICE // (instance.m * blocks) + 1
        else:
            self.order = np.empty(instance.m, np.int16)
            self.slice = _SCALAR_SLICE // (instance.m * instance.n) + 1

    @cached_property
    def tables(self) -> Tables:
        return build_tables(self.instance, self.layout)

    @cached_property
    def columns(self) -> NDArray[np.uint8]:
        return self.instance.matrix.T.copy()

    @cached_property
    def shared_demands(self) -> NDArray[np.int16]:
        return shared_demands(self.instance.matrix)

    @property
    def cache_hits(self) -> int:
        return int(self.lru.counters[HITS])

    @property
    def cache_misses(self) -> int:
        return int(self.lru.counters[MISSES])

    def costs(self, orders: NDArray[np.int16]) -> list[int]:
        if self.kind != "simd":
            return list(map(self.cost, orders))
        costs = np.empty(len(orders), dtype=np.int64)
        simd_costs(self.tables, orders, costs)
        return list(costs.tolist())

    def cost(self, order: Order) -> int:
        if self.kind == "simd":
            return self.costs(order[None])[0]
        if self.kind == "suffix":
            return suffix_cost(self.columns, self.instance.card_units, order, self.covers, self.lru, self.keys)
        return plain_cost(self.columns, self.instance.card_units, order, self.covers)
