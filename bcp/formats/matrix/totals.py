"""Stage 4: rows and columns at the table's edges that sum up the others.

A sum above 1 cannot be a demand, so its content gives it away, under any name. Maxima look like a station that needs
every wavelength, so something else has to tell: their name is a word for a total, a word among numbers, or borne by
both a row and a column of maxima; or they alone are written in digits.
"""

from itertools import product

import numpy as np

from bcp.formats.matrix.block import Block, Side, Values, is_strange
from bcp.formats.numbers import number
from bcp.formats.words import LIKELY_TOTAL

_MOST_BEFORE, _MOST_AFTER = 2, 3
_ROUNDING = 0.0051  # of a mean


def drop_totals(block: Block) -> None:
    _drop_sums(block)
    for _ in range(_MOST_AFTER):
        maxima = {side: _maxima(block, side) for side in block.sides}
        shared = set.intersection(*({side.name(line) for line in maxima[side]} for side in block.sides))
        totals = {side: [line for line in maxima[side] if _is_total(block, side, line, shared)][:1] for side in maxima}
        if not any(totals.values()):
            break
        for side in block.sides:
            block.leave_out(side, totals[side], f"the maxima of the other {side.word}s; if not, use another name")
    for side in block.sides:
        if side.names and len(side.lines) > 2 and side.lines[-1] in maxima[side]:
            block.grid.warn(
                None,
                f"{block.describe(side, side.lines[-1])} has a demand wherever another {side.word} has one. It is read "
                "as demands; if it only sums up the others, remove it.",
            )


def _drop_sums(block: Block) -> None:
    """Peel off as few lines as leave only demands, provided that each of them sums up what is left."""
    values = block.values(block.rows)
    strange = is_strange(values)
    if not strange.any() or np.isnan(values).any():
        return
    m, n = values.shape
    for top, bottom, left, right in sorted(product(*[range(_MOST_BEFORE + 1), range(_MOST_AFTER + 1)] * 2), key=sum):
        rows, columns = slice(top, m - bottom), slice(left, n - right)
        if _too_many(top + bottom, m) or _too_many(left + right, n) or strange[rows, columns].any():
            continue
        core = values[rows, columns]
        peeled_rows, peeled_columns = [*range(top), *range(m - bottom, m)], [*range(left), *range(n - right, n)]
        if all(_sums_up(values[row, columns], core) for row in peeled_rows) and all(
            _sums_up(values[rows, column], core.T) for column in peeled_columns
        ):
            for side, peeled in zip(block.sides, (peeled_columns, peeled_rows), strict=True):
                block.leave_out(side, [side.lines[k] for k in peeled], f"totals of the other {side.word}s")
            return


def _too_many(peeled: int, lines: int) -> bool:
    """Among very few lines, a slip of the pen may happen to be a sum."""
    return peeled > 0 and lines - peeled <= peeled - (peeled > 1)


def _sums_up(line: Values, others: Values) -> bool:
    sums = others.sum(axis=0)
    exact = any(np.array_equal(line, total) for total in (sums, np.minimum(sums, 1)))
    return exact or bool((abs(line - sums / len(others)) < _ROUNDING).all())


def _maxima(block: Block, side: Side) -> list[int]:
    """Those of the last and the first line that have a demand exactly where another line has one."""
    if len(side.lines) < 3:
        return []
    values = block.values(side)
    edges = {side.lines[-1]: (values[-1], values[:-1]), side.lines[0]: (values[0], values[1:])}
    return [line for line, (own, others) in edges.items() if np.array_equal(own, others.max(axis=0))]


def _is_total(block: Block, side: Side, line: int, shared: set[str]) -> bool:
    """Of a line of maxima. `shared` has the names that both a row and a column of maxima bear."""
    name, others = side.name(line), [other for other in side.lines if other != line]
    if side.names and not name:
        return line == side.lines[-1] and all(map(side.name, others))
    namesakes = set(map(side.name, side.lines)) & set(map(side.other.name, side.other.lines))
    if LIKELY_TOTAL.search(name) or (name and namesakes == {name} <= shared and not any(map(str.isdigit, name))):
        return True
    if line != side.lines[-1] or len(others) < 3:
        return False
    among_numbers = bool(name) and number(name) is None and None not in (number(side.name(k)) for k in others)
    counted = any(number(cell) for cell in block.texts(side, line))
    return among_numbers or (counted and not any(number(cell) for k in others for cell in block.texts(side, k)))
