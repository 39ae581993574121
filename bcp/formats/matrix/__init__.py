"""A matrix as people lay it out in a sheet. Each stage takes one kind of thing from around the demands.

1. `outline`  the margin, titles and footnotes go; what is left is a header, if any, over rows of one width.
2. `asides`   rows and columns of text or measurements go: names, remarks, units, further headers.
3. `gaps`     empty rows and columns go, where they are layout and not a wavelength or station with no demands.
4. `totals`   rows and columns that sum up the others go.
5. `names`    the rest must be demands; they get names from the header and the asides.

Every stage says what it left out, and stops with a question where the file can mean two networks. `name_rules` has
the tests of whether cells are names, and `block` the table that stages 2 to 5 work on.
"""

from bcp.formats.grid import Grid, Matrix
from bcp.formats.matrix.asides import set_asides_apart
from bcp.formats.matrix.block import Block
from bcp.formats.matrix.gaps import drop_gaps
from bcp.formats.matrix.name_rules import Names
from bcp.formats.matrix.names import named_matrix
from bcp.formats.matrix.outline import find_outline
from bcp.formats.matrix.totals import drop_totals

__all__ = ["Names", "read_matrix"]


def read_matrix(grid: Grid, names: Names | None) -> Matrix:
    block = Block(grid, find_outline(grid, names))
    set_asides_apart(block, names)
    drop_gaps(block)
    drop_totals(block)
    return named_matrix(block)
