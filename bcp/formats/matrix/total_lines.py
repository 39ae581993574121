"""Stage 3: rows and columns at the table's edges that sum up the others.

A sum above 1 or a mean cannot be a demand, so such a line is left out under any name. A line of maxima is different:
a hub that needs every wavelength has just the same cells. It is left out only if its whole name is a word for a total,
such as `All`, or if it alone has no name. So `Hub` and `Total Energies` are stations.
"""

from itertools import product

import numpy as np

from bcp.formats.cells import TOTAL, has_word_for_total
from bcp.formats.grid import say_keep, say_skip
from bcp.formats.matrix.block import Block, Side, Values, is_strange

_MOST_BEFORE = 2  # lines of totals before the demands
_MOST_AFTER = 3  # and after them
_ROUNDING = 0.0051  # of a mean with two decimals


def drop_totals(block: Block) -> None:
    drop_sums(block)
    for _ in range(_MOST_AFTER):
        totals = {side: [line for line in _maxima(block, side) if _is_total(side, line)] for side in block.sides}
        if not any(totals.values()):
            break
        for side, lines in totals.items():
            if lines:
                name = side.name(lines[0])
                block.leave_out(
                    side,
                    lines[:1],
                    f"the maxima of the other {side.word}s",
                    say_keep(name) if name else "If it holds demands, give it a name.",
                )
    for side in block.sides:
        for line in _maxima(block, side):
            name = side.name(line)
            if _hints_at_a_total(side, name):
                doubt = f"is read as demands, though it may only sum up the other {side.word}s"
                block.grid.warn(None, f"{block.describe(side, line)} {doubt}. {say_skip(name)}")


def drop_sums(block: Block) -> None:
    """Find the fewest lines at the edges that leave only demands inside, and that each sum up those demands."""
    values = block.values(block.rows)
    strange = is_strange(values)
    if not strange.any() or np.isnan(values).any():
        return
    m, n = values.shape
    before = range(_MOST_BEFORE + 1)
    after = range(_MOST_AFTER + 1)
    for top, bottom, left, right in sorted(product(before, after, before, after), key=sum):
        rows = slice(top, m - bottom)
        columns = slice(left, n - right)
        if _too_many(top + bottom, m) or _too_many(left + right, n) or strange[rows, columns].any():
            continue
        inside = values[rows, columns]
        outer_rows = {k: values[k, columns] for k in (*range(top), *range(m - bottom, m))}
        outer_columns = {k: values[rows, k] for k in (*range(left), *range(n - right, n))}
        if all(_sums_up(row, inside) for row in outer_rows.values()) and all(
            _sums_up(column, inside.T) for column in outer_columns.values()
        ):
            for side, outer in ((block.columns, outer_columns), (block.rows, outer_rows)):
                sums = [side.lines[k] for k, cells in outer.items() if is_strange(cells).any()]
                sums = [line for line in sums if not block.grid.choices.decides(side.name(line))]
                block.leave_out(side, sums, f"totals of the other {side.word}s")
            return


def _too_many(totals: int, lines: int) -> bool:
    """Whether so few lines of demands would be left that a mistyped cell could be a sum by chance."""
    return totals > 0 and lines - totals < max(2, totals)


def _sums_up(line: Values, others: Values) -> bool:
    """Whether the line holds the sums, the maxima or the means of the others."""
    sums = others.sum(axis=0)
    exact = any(np.array_equal(line, total) for total in (sums, np.minimum(sums, 1)))
    return exact or bool((abs(line - sums / len(others)) < _ROUNDING).all())


def _maxima(block: Block, side: Side) -> list[int]:
    """The last and the first line, each if it has a demand exactly where some other line has one and is not kept."""
    if len(side.lines) < 3:
        return []
    values = block.values(side)
    edges = {side.lines[-1]: (values[-1], values[:-1]), side.lines[0]: (values[0], values[1:])}
    maxima = [line for line, (own, others) in edges.items() if np.array_equal(own, others.max(axis=0))]
    return [line for line in maxima if not block.is_kept(side, line)]


def _is_total(side: Side, line: int) -> bool:
    name = side.name(line)
    if name:
        return bool(TOTAL.fullmatch(name.strip(" :.()")))
    return line == side.lines[-1] and all(map(side.name, side.lines[:-1]))


def _hints_at_a_total(side: Side, name: str) -> bool:
    """Whether the name contains a word for a total, or is one word that the table's other edge ends with too."""
    return has_word_for_total(name) or (
        len(name) > 1 and name.isalpha() and name == side.other.name(side.other.size - 1)
    )
