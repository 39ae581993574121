"""What a cell means: a demand, a number or a price."""

import re
from decimal import Decimal
from functools import lru_cache

from bcp.errors import InputError

_WORDS = dict.fromkeys(("x", "yes", "y", "true", "\N{CHECK MARK}", "\N{HEAVY CHECK MARK}"), 1)
_WORDS |= dict.fromkeys(("", "no", "n", "false", "-"), 0)
DEMAND_HELP = "a demand is 1, x, yes or TRUE, and none is 0, no, FALSE or an empty cell"

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_COMMA_BEFORE_THREE_DIGITS = re.compile(r"[1-9]\d{0,2},\d{3}")


def number(cell: str) -> Decimal | None:
    """With a decimal point or a decimal comma."""
    return Decimal(cell.replace(",", ".")) if len(cell) < 64 and _NUMBER.fullmatch(cell) else None


def whole_number(cell: str) -> int | None:
    value = number(cell)
    return int(value) if value is not None and value == value.to_integral_value() else None


@lru_cache(maxsize=1024)
def demand(cell: str) -> int | None:
    """1, 0, or None for a cell that means neither."""
    value = _WORDS.get(cell.lower(), whole_number(cell))
    return value if value in (0, 1) else None


def price(cell: str) -> Decimal:
    if _COMMA_BEFORE_THREE_DIGITS.fullmatch(cell):
        readings = f"{cell.replace(',', '')} or {cell.replace(',', '.')}"
        raise InputError(f"the price '{cell}' could mean {readings}; write one of the two")
    value = number(cell)
    if value is None:
        raise InputError(f"the price {cell[:40]!r} is not a number; leave out currency signs and thousands separators")
    return value


def parse_costs(text: str) -> list[Decimal]:
    """Prices from a line such as `1000,1900,3610`, `9.5 18.05` or `9,5;18,05`."""
    text = text.strip().strip("[]")
    separator = ";" if ";" in text else "," if re.search(r",\s|^\S*$", text) else None
    cells = [cell.strip() for cell in text.rstrip(";,").split(separator)]
    if separator == "," and re.search(r",\s", text) and re.search(r",\d", text):
        raise InputError(f"the commas in the prices '{text}' are ambiguous; put semicolons between the prices")
    if any(re.match(r"0\d", cell) for cell in cells):
        raise InputError(f"the prices '{text}' seem to have thousands separators; write 1000, not 1,000 or 1 000")
    return [price(cell) for cell in cells if cells != [""]]
