"""Stage 4: a column such as `Reserved` or `Locked` has cells that could be demands, but is no station.

There is no end of such headings, so its cells must give it away. It stands outside the stations, and is marked in
another way than they are, or is alone in sharing no wavelength with them, or only adds a third end to their circuits.
A real station may do any of these, and such a file must stay readable, so this is a warning and no question.
"""

from collections import Counter
from itertools import chain

from bcp.formats.cells import kind_of_mark
from bcp.formats.channel_names import is_surely_a_channel, may_be_a_channel
from bcp.formats.grid import say_pin
from bcp.formats.matrix.block import Block, Side
from bcp.formats.other_columns import heads_channels, holds_channels
from bcp.messages import option

_SAMPLE = 200  # wavelengths


def point_out_statuses(block: Block, stations: Side) -> None:
    if not stations.names:
        return
    signs = dict.fromkeys(_third_ends(block, stations), "every circuit has its two ends without it")
    signs |= dict.fromkeys(_sharing_nothing(block, stations), "shares no wavelength with the others")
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


def _third_ends(block: Block, side: Side) -> list[int]:
    """Finds the lines at an edge that only add to circuits with two ends, as an `x` under `Locked` does."""
    if not _has_channels(side.other):  # in the paper's problem, any number of stations may share a wavelength
        return []
    demands = block.values(side)[:, :_SAMPLE] == 1
    circuits = demands[:, demands.sum(axis=0) > 1]
    counted_from_the_first = circuits.cumsum(axis=0)
    counted_from_the_last = circuits[::-1].cumsum(axis=0)[::-1]
    for count in (counted_from_the_first, counted_from_the_last):
        stations = side.where(circuits & (count <= 2))
        further = side.where(circuits & (count > 2))
        # Any three stations on one channel could be read as two and a status, so two stations show nothing.
        if len(stations) > 2 and _outside(further, stations) == further:
            return further
    return []


def _has_channels(wavelengths: Side) -> bool:
    in_an_aside = any(holds_channels(aside.heading, aside.cells) for aside in wavelengths.beside)
    return in_an_aside or heads_channels(wavelengths.corner) or any(map(is_surely_a_channel, wavelengths.names or []))
