"""Exact card prices. Searches work in whole units, so no rounding can touch a cost."""

from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass
from decimal import Context, Decimal, InvalidOperation
from math import gcd

from bcp.errors import InputError
from bcp.limits import MAX_PRICE_DECIMALS, MAX_TOTAL_COST

Money = int | Decimal

_EXACT = Context(prec=60)  # the caller's own decimal context may round


@dataclass(frozen=True)
class PriceList:
    """Card q costs `units[q] * unit / 10**decimals`."""

    units: tuple[int, ...]
    unit: int
    decimals: int

    @classmethod
    def of(cls, costs: Iterable[object]) -> "PriceList":
        if isinstance(costs, str | bytes | Mapping | Set) or not isinstance(costs, Iterable):
            raise InputError(f"costs must be a list with the prices of cards of size 1, 2, 4, ..., not {costs!r}")
        prices = [checked_price(cost, _which(index)) for index, cost in enumerate(costs)]
        if not prices:
            raise InputError("no card prices: give at least the price of a card of size 1")
        decimals = max(map(_decimals, prices))
        scaled = [int(price.scaleb(decimals, _EXACT)) for price in prices]
        unit = gcd(*scaled)
        return cls(tuple(price // unit for price in scaled), unit, decimals)

    def money(self, units: int) -> Money:
        """Convert whole units to money: an int if every price is whole, else an exact Decimal."""
        amount = int(units) * self.unit
        return Decimal(amount).scaleb(-self.decimals, _EXACT) if self.decimals else amount


def _decimals(price: Decimal) -> int:
    return max(0, -int(price.normalize(_EXACT).as_tuple().exponent))


def _which(index: int) -> str:
    return f"price {index + 1} (card size {2**index if index < 20 else f'2^{index}'})"


def checked_price(cost: object, which: str) -> Decimal:
    """Return the price as a Decimal, or raise an InputError that calls it `which`."""
    try:
        price = Decimal(str(cost))  # through str, so that the float 0.1 means one tenth
    except InvalidOperation:
        raise InputError(f"{which} is {cost!r}, which is not a number") from None
    if not price.is_finite() or price <= 0:
        raise InputError(f"{which} is {cost}; prices must be positive numbers")
    if price > MAX_TOTAL_COST:
        raise InputError(f"{which} is {cost}, over the limit of {MAX_TOTAL_COST:.0e}")
    if price.adjusted() < -MAX_PRICE_DECIMALS or _decimals(price) > MAX_PRICE_DECIMALS:
        raise InputError(f"{which} is {cost}; round it to at most {MAX_PRICE_DECIMALS} decimals")
    return price
