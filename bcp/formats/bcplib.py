"""BCPLib's text format: `ratio [optimum initial] m n density c0 c1 ...`, then m rows of n cells."""

import warnings
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.errors import DataWarning
from bcp.formats.cells import demand, number, price, whole_number
from bcp.formats.grid import Grid, Row
from bcp.instance import Instance
from bcp.limits import check_size
from bcp.prices import PriceList

# The field that holds m, in each of the header's two forms.
_PLAIN = 1
_WITH_OPTIMUM = 3


class Header(NamedTuple):
    row: Row
    m: int
    n: int
    prices: list[str]


def find_header(grid: Grid) -> Header | None:
    """The header, if the first line of numbers is one. Of its two forms, take the one whose m and n fit the rows."""
    row = next((row for row in grid.rows if row.filled and number(row.filled[0]) is not None), None)
    if row is None or len(row.filled) < 4 or all(demand(cell) is not None for cell in row.filled[1:]):
        return None
    fields = row.filled
    ratio = number(row.filled[0])
    if ratio is None or not 0 <= ratio < 1 or None in map(number, fields[:4]):
        return None
    forms = []
    for start in (_PLAIN, _WITH_OPTIMUM):
        if len(fields) >= start + 3:
            m = whole_number(fields[start])
            n = whole_number(fields[start + 1])
            if m is not None and n is not None:
                forms.append(Header(row, m, n, fields[start + 3 :]))
    body = [other for other in grid.rows if other.line > row.line and any(other.cells)]
    fitting = [form for form in forms if form.m == len(body) > 0 and form.n == len(body[0].filled)]
    as_we_write_it = fitting and "." in fields[0] and len(fitting[0].prices) == fitting[0].m.bit_length()
    if not ratio and not (fitting and (len(fields) != fitting[0].n or as_we_write_it)):
        return None  # more likely column labels that count from 0
    # If a row is missing or ragged, m or n alone still shows which form was meant.
    likely = [form for form in forms if body and (form.m == len(body) or form.n == len(body[0].filled))]
    return next(iter(fitting or likely or forms), None)


def read_prices(grid: Grid, header: Header) -> list[Decimal]:
    with grid.blaming(header.row):
        prices = [price(cell) for cell in header.prices]
        PriceList.of(prices)
    return prices


def read_matrix(grid: Grid, header: Header) -> NDArray[np.uint8]:
    with grid.blaming(header.row):
        check_size(header.m, header.n)
    body = [row for row in grid.rows if row.line > header.row.line]
    if sum(any(row.cells) for row in body) == header.m or any("0" in row.cells for row in body):
        body = [row for row in body if any(row.cells)]  # otherwise a row of empty cells is one with no demands
    if len(body) < header.m:
        raise grid.error(header.row, f"too few rows: the header declares {header.m}, but only {len(body)} follow")
    if len(body) > header.m:
        raise grid.error(body[header.m], f"too many rows: the header declares {header.m}, but {len(body)} follow")

    widths = [max(row.filled_width, min(len(row.cells), header.n)) for row in body]
    width = widths[0] if min(widths) == max(widths) > header.n else header.n
    for row, found in zip(body, widths, strict=True):
        if found != width:
            raise grid.error(row, f"ragged row: it has {found} cells, but the header declares {header.n}")
    cells = b"".join(grid.demands(row, width) for row in body)
    warn_of_surplus(grid.place(header.row), header.n, width)
    if width > header.n:
        grid.left_out.append(f"the columns after the first {header.n}: the header declares no more stations")
    return np.frombuffer(cells, dtype=np.uint8).reshape(header.m, width)[:, : header.n]


def warn_of_surplus(place: str, declared: int, found: int) -> None:
    if found > declared:
        message = f"{place}: {declared} stations are declared, but the rows hold {found}; the rest are ignored."
        warnings.warn(message, DataWarning, stacklevel=2)


def matrix_lines(rows: NDArray[np.uint8]) -> str:
    text = np.full((len(rows), 2 * rows.shape[1] + 1), ord(" "), dtype=np.uint8)
    text[:, :-1:2] = rows + ord("0")
    text[:, -1] = ord("\n")
    return text.tobytes().decode()


def instance_text(instance: Instance, ratio: float | None = None) -> str:
    """Writes an instance in BCPLib's format. The ratio is by default the one that the first two prices imply."""
    if ratio is None:
        implied = 2 - float(instance.costs[:2][-1]) / float(instance.costs[0])
        ratio = implied if 0.01 <= implied <= 0.99 else 0.01
    density = round(100 * float(instance.matrix.mean()))
    prices = " ".join(f"{Decimal(cost):f}" for cost in instance.costs)
    return f"{ratio:.2f} {instance.m} {instance.n} {density} {prices}\n{matrix_lines(instance.matrix)}"
