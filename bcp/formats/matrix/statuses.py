"""Stage 4: a column such as `Reserved` or `Locked` has cells that could be demands, but is no station.

There is no end of such headings, so its cells must give it away. It stands outside the stations, and either is marked
in another way than they are, or is alone in sharing no wavelength with them. A real station may do either, and such a
file must stay readable, so this is a warning and no question.
"""

from collections import Counter
from itertools import chain

from bcp.formats.cells import kind_of_mark
from bcp.formats.channel_names import may_be_a_channel
from bcp.formats.grid import say_pin
from bcp.formats.matrix.block import Block, Side
from bcp.messages import option

_SAMPLE = 200  # wavelengths


def point_out_statuses(block: Block, stations: Side) -> None:
    if not stations.names:
        return
    signs = dict.fromkeys(_sharing_nothing(block, stations), "shares no wavelength with the others")
    signs |= dict.fromkeys(_marked_otherwise(block, stations), "is not marked as the others are")
    for line, sign in signs.items():
        if not block.is_kept(stations, line):
            name = stations.name(line)
            block.grid.warn(
                None,
                f"{block.describe(stations, line)} is read as a station, but {sign}. If it is a status, add "
                f"{option('skip', name)}; with a table of cards also {say_pin('CHANNEL')} for each channel that is not "
                "free or must not move. A channel that has a yes there stays lit, unless you skip it too. If it is a "
                f"station, {option('keep', name)} ends this warning.",
            )


def _outside(lines: list[int], stations: list[int]) -> list[int]:
    """Returns the lines before and after these stations. One station alone does not show what is usual."""
    return [line for line in lines if len(stations) > 1 and not stations[0] <= line <= stations[-1]]


def _marked_otherwise(block: Block, side: Side) -> list[int]:
    sample = side.other.lines[:_SAMPLE]
    kinds = {line: set(map(kind_of_mark, set(block.texts(side, line, sample)))) - {""} for line in side.lines}
    marked = [line for line in side.lines if kinds[line]]
    counts = Counter(chain(*map(sorted, kinds.values())))
    commonest = max(counts, key=counts.__getitem__, default="")
    stations = [line for line in marked if commonest in kinds[line]]
    usual = set(chain(*map(kinds.__getitem__, stations)))  # stations with an `x` may write `0` for none
    return [line for line in _outside(marked, stations) if not kinds[line] & usual]


def _sharing_nothing(block: Block, side: Side) -> list[int]:
    """Finds the one line that has all the channels with just one end, and no others."""
    demands = block.values(side) == 1
    ends = demands.sum(axis=0)
    alone = side.where(demands[:, ends == 1])
    names = map(side.other.name, side.other.where((ends == 1)[:, None]))
    # The other end of such a channel may be at a station that is skipped.
    if len(alone) > 1 or block.grid.needed_elsewhere or not all(map(may_be_a_channel, names)):
        return []
    return _outside(alone, side.where(demands[:, ends > 1]))
