"""A matrix as people lay it out in a sheet. Each stage takes one kind of thing from around the demands.

1. `outline`  drops the margin, titles and footnotes, and finds the header.
2. `asides`   drops rows and columns of text or measurements, such as remarks, units and further headers.
3. `gaps`     drops empty rows and columns that have no name.
4. `total_lines` drops rows and columns that sum up the others.
5. `names`    checks that the rest are demands, and that each row and column has a name of its own.

One rule holds throughout: a named row or column whose cells could be demands is read as demands, even if it has none.
The only exception is in `total_lines`. Every stage says what it left out, and stops if the file can mean two networks.
"""

from bcp.formats.grid import Grid, Matrix
from bcp.formats.matrix.asides import set_asides_apart
from bcp.formats.matrix.block import Block
from bcp.formats.matrix.gaps import drop_gaps
from bcp.formats.matrix.name_rules import Names
from bcp.formats.matrix.names import named_matrix
from bcp.formats.matrix.outline import find_outline
from bcp.formats.matrix.total_lines import drop_sums, drop_totals

__all__ = ["Names", "read_matrix"]


def read_matrix(grid: Grid, names: Names | None) -> Matrix:
    block = Block(grid, find_outline(grid, names))
    if any(grid.choices.skips(side.name(line)) for side in block.sides for line in side.lines):
        drop_sums(block)  # which still count what is to be skipped
    block.drop_skipped()
    set_asides_apart(block, names)
    block.drop_skipped()  # that stage may have found the names, in a last column or a second header
    drop_gaps(block)
    drop_totals(block)
    return named_matrix(block)
