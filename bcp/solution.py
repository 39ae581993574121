"""What a search works on, and what it returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

from bcp.instance import Order
from bcp.prices import Money


class Solution(NamedTuple):
    """What a search passes around: an order, never changed in place, with its cost in whole price units."""

    cost: int
    order: Order


class Card(NamedTuple):
    """A card of the station in column `station`, over the `size` positions from `start` on."""

    station: int
    start: int
    size: int
    price: Money


class Improvement(NamedTuple):
    seconds: float
    evaluations: int
    cost: Money


@dataclass(frozen=True)
class Result:
    """The best order found. `order[p]` is the 0-based row at position p.

    `seconds` is wall time without compilation, and `evaluations` counts the orders compared. No order costs
    less than `lower_bound`. `stop_reason` is completed, optimal, time_limit, evaluation_limit or interrupted.
    `trace` holds at most 32 of the improvements, the first and the last among them.
    """

    cost: Money
    order: list[int]
    seconds: float
    evaluations: int
    lower_bound: Money
    stop_reason: str
    cache_hits: int = field(repr=False)
    cache_misses: int = field(repr=False)
    trace: list[Improvement] = field(repr=False)

    @property
    def optimal(self) -> bool:
        """Whether the order is proven optimal."""
        return self.cost == self.lower_bound

    @property
    def gap(self) -> float:
        """How far the cost is above the lower bound, as a fraction of the bound."""
        return 0.0 if self.optimal else float(self.cost - self.lower_bound) / float(self.lower_bound)
