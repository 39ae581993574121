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
    """One card of one station.

    Attributes
    ----------
    station : int
        The station's column, from 0.
    start : int
        The first position that the card spans, from 0.
    size : int
        How many positions it spans.
    price : int or Decimal
        Its price.
    """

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
    """The best order that a search found.

    Attributes
    ----------
    cost : int or Decimal
        The order's cost; a ``Decimal`` if a price has decimals.
    order : list of int
        ``order[p]`` is the row at position p, both counted from 0.
    seconds : float
        Wall time, without compilation.
    evaluations : int
        How many orders were compared, however cheaply.
    lower_bound : int or Decimal
        No order costs less.
    stop_reason : str
        ``"completed"``, ``"optimal"``, ``"time_limit"``, ``"evaluation_limit"`` or ``"interrupted"``.
    cache_hits, cache_misses : int
        Look-ups in the evaluator's cache.
    trace : list
        The improvements, each with its ``seconds``, ``evaluations`` and ``cost``. One may be left out if a better
        one followed within 5% more time and evaluations. The first and the last are always there.
    metrics : dict
        The numbers that your own function gave to ``evaluator.record``, by name.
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
    metrics: dict[str, float] = field(default_factory=dict, repr=False, compare=False)

    @property
    def optimal(self) -> bool:
        """Whether the order is proven optimal."""
        return self.cost == self.lower_bound

    @property
    def gap(self) -> float:
        """How far the cost is above the lower bound, as a fraction of the bound."""
        return 0.0 if self.optimal else float(self.cost - self.lower_bound) / float(self.lower_bound)
