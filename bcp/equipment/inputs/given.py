"""Where the wavelengths are today: on the channels that they are named after, or else in the file's order."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from bcp.equipment.inputs.card_table import CardTable
from bcp.equipment.inputs.channels import ChannelGrid
from bcp.errors import DataWarning, InputError
from bcp.formats.cells import name_shape
from bcp.formats.channel_names import (
    each_channel,
    is_surely_a_channel,
    may_be_a_channel,
    parse_channel,
    under_heading,
    wavelength_key,
)
from bcp.instance import Instance
from bcp.messages import listed, option

_OWN_NAME = re.compile(r"w[ _-]?\d+", re.IGNORECASE)  # as `Instance` names wavelengths
_OPTICAL_CHANNEL = re.compile(r"\boch", re.IGNORECASE)


class Given(NamedTuple):
    positions: list[int]  # by row. A new wavelength has a spare channel here, just for the search to start from
    by_name: bool
    lit: list[int]  # the rows that are not new. Only these can move


def named_positions(instance: Instance, grid: ChannelGrid) -> dict[int, int]:
    """Returns the position of each row whose channel the file gives, in its name or else in a second column."""
    beside: dict[str, int | None] = {}
    for first, second, *_ in instance.notes.second_names:
        if not may_be_a_channel(first):
            beside.setdefault(first, grid.position(second))
    named = {}
    for row, name in enumerate(instance.wavelengths):
        if name in instance.notes.new:
            continue
        position = grid.position(under_heading(name, instance.notes.heading))
        if position is None:
            position = beside.get(name)
        if position is not None:
            named[row] = position
    return named


def given_channels(instance: Instance, table: CardTable) -> Given:
    """Finds where each wavelength is today. It stops if the names are channels, but not clearly this grid's."""
    grid = table.grid
    lit = _lit(instance)
    named = named_positions(instance, grid)
    _check_second_names(instance, grid, named)
    must_be_placed = _headed_and_like_channels(instance)
    strays = [name for row, name in lit.items() if row not in named]
    _check_all_are_placed(table, [name for name in strays if name in must_be_placed])

    by_name = are_named_as_channels(instance, named)
    if by_name:
        _check_no_channel_is_named_twice(instance, grid, named)
        _check_strays(table, strays)
    else:
        _check_stations_are_no_channels(instance, table)
        _say_if_names_look_like_channels(list(lit.values()), table)
        if instance.notes.new:
            _warn(
                f"the file does not say which channels of the grid ({grid}) are lit. They are taken to be the first "
                "ones, in the file's order, and the new circuits are placed around those."
            )
        named = {}
    if instance.m > len(grid):
        reserved = len(instance.notes.reserved)
        pins = f" and pins reserve {reserved:,} more" if reserved else ""
        raise InputError(
            f"{instance.name} has {instance.m - reserved:,} wavelengths{pins}, but the cards of {table.source} "
            f"span only {len(grid):,} channels ({grid})"
        )

    free = sorted(set(range(len(grid))) - set(named.values()), key=grid.numbers.__getitem__)
    others = sorted(set(range(instance.m)) - named.keys(), key=lambda row: (row not in lit, row))
    positions = named | dict(zip(others, free, strict=False))
    return Given([positions[row] for row in range(instance.m)], by_name, list(lit))


def _lit(instance: Instance) -> dict[int, str]:
    return {row: name for row, name in enumerate(instance.wavelengths) if name not in instance.notes.new}


def are_named_as_channels(instance: Instance, named: dict[int, int]) -> bool:
    """Whether the file gives channels. If not, a name that happens to be on the grid, such as `21`, means nothing."""
    lit = _lit(instance)
    if len(named) == len(lit) or instance.notes.dark or _headed_and_like_channels(instance):
        return True
    if any(not may_be_a_channel(lit[row]) for row in named) and instance.notes.second_names:
        return True
    channels = [name for row, name in lit.items() if row in named or is_surely_a_channel(name)]
    has_live_channels = 2 * len(channels) > len(lit) or any(is_surely_a_channel(lit[row]) for row in named)
    return has_live_channels and not _count_up(list(lit.values()))


def _check_second_names(instance: Instance, grid: ChannelGrid, named: dict[int, int]) -> None:
    """Checks that two columns of channels agree on this grid, which need not count as the ITU does."""
    position_of = {instance.wavelengths[row]: position for row, position in named.items()}
    for name in instance.notes.second_names:
        firsts = each_channel([name.first])
        seconds = each_channel([name.second])
        are_alike = set(map(wavelength_key, firsts)) == set(map(wavelength_key, seconds))
        if are_alike and not any(map(grid.readings, firsts)):
            continue  # one channel, which the grid lacks. That is the cause to name
        positions = {position_of.get(first, grid.position(first)) for first in firsts}
        readings = {position for second in seconds for position in grid.readings(second)}
        if len(firsts) != len(seconds) or not positions <= readings:
            raise InputError(name.question)


def _headed_and_like_channels(instance: Instance) -> set[str]:
    """Returns the names that may be channels in any vendor's notation: those with a number, under such a heading."""
    headed = [name for name in instance.notes.headed_as_channels if name not in instance.notes.new]
    numbered = [name for name in headed if re.search(r"\d", name) and not _OWN_NAME.fullmatch(name)]
    return set() if _are_serial_names(numbered, instance.notes.skipped) else set(numbered)


def _are_serial_names(names: list[str], skipped: Sequence[str]) -> bool:
    """Whether they only count the wavelengths from 0 or 1, as `lambda 1`, `lambda 2` do, and name no channels."""
    if any(is_surely_a_channel(name) or _OPTICAL_CHANNEL.search(name) for name in names):
        return False
    series: dict[str, list[int]] = {name_shape(name): [] for name in names}
    for name in (*names, *skipped):
        if name_shape(name) in series:
            series[name_shape(name)] += [int(digits[:9]) for digits in re.findall(r"\d+", name)]
    bare = [int(name[:9]) for name in names if name.isdecimal()]
    if bare != sorted(bare):  # bare numbers number the lines only if they rise
        return False
    counts = (sorted(numbers) for numbers in series.values())
    return all(numbers in (list(range(len(numbers))), list(range(1, len(numbers) + 1))) for numbers in counts)


def _check_all_are_placed(table: CardTable, unplaced: list[str]) -> None:
    if not unplaced:
        return
    grid = table.grid
    name = unplaced[0]
    others = _same_goes_for(unplaced[1:])
    if grid.is_another_band(name):
        raise InputError(
            f"{_off_grid(name, table)} These cards cannot carry it, so add {option('skip', name)}.{others}"
        )
    readings = [grid.names[position] for position in grid.readings(name)]
    if readings:
        raise InputError(
            f"wavelength {name!r} may be {' or '.join(readings)}, or a neighbour: whole nm do not say which. Write it "
            f"with its decimals.{others}"
        )
    if may_be_a_channel(name):
        raise InputError(
            f"{_off_grid(name, table)}{others} Check the name and the table's channels, or write it in THz. If the "
            "names are no channels, use names such as w1 and w2."
        )
    _check_holds_no_channel(name, table)
    raise InputError(
        f"wavelength {name!r} looks like a channel, but it is not clear which of {grid}.{others} Write a channel as "
        f"{table.source} does, or in THz, or in nm with all its digits. If it is just a name, add "
        f"{option('keep', name)}, or use names such as w1 and w2."
    )


def _off_grid(name: str, table: CardTable) -> str:
    return f"wavelength {name!r} is named as a channel, but the grid of {table.source} has only {table.grid}."


def _same_goes_for(names: list[str]) -> str:
    return f" The same goes for {listed(list(map(repr, names)), 5)}." if names else ""


def _count_up(names: Sequence[str]) -> bool:
    """Whether they are numbered from 0 or 1, as in `Ch1`, `Ch2`, `Ch3`. That need not refer to any grid."""
    numbers = {channel.number if channel else None for channel in map(parse_channel, names)}
    return numbers in (set(range(len(names))), set(range(1, len(names) + 1)))


def _check_no_channel_is_named_twice(instance: Instance, grid: ChannelGrid, named: dict[int, int]) -> None:
    holders: dict[int, str] = {}
    for row, position in named.items():
        name = instance.wavelengths[row]
        if holders.setdefault(position, name) != name:
            raise InputError(
                f"the wavelengths {holders[position]!r} and {name!r} are both channel {grid.names[position]}. "
                "Join their demands under one name."
            )


def _check_strays(table: CardTable, strays: list[str]) -> None:
    """Refuses or warns of *strays*: wavelengths without a channel, such as `OSC`, among others that have one."""
    _check_all_are_placed(table, list(filter(may_be_a_channel, strays)))
    for name in strays:
        _check_holds_no_channel(name, table)
    if strays:
        _warn(
            f"wavelength {strays[0]!r} is not named as a channel of the grid ({table.grid}), so it is given on a "
            f"spare one. If it is on the grid, write its channel; if it is not lit yet, write `new`. If these cards "
            f"do not carry it, add {option('skip', strays[0])}.{_same_goes_for(strays[1:])}"
        )


def _check_holds_no_channel(name: str, table: CardTable) -> None:
    for word in re.findall(r"[^\W_]+(?:\.\d+)?", name):
        if is_surely_a_channel(word) and _is_on_the_grid(word, table):
            raise InputError(
                f"wavelength {name!r} may be on channel {word}, or be a new one. Name it {word}, or else `new`."
            )


def _check_stations_are_no_channels(instance: Instance, table: CardTable) -> None:
    channels = [name for name in instance.stations if _is_on_the_grid(name, table)]
    if 2 * len(channels) <= instance.n or _count_up(instance.stations):
        return
    message = (
        f"the stations of {instance.name}, such as {channels[0]!r}, are named as channels of the grid. "
        f"{option('stations_in_rows', True)} is for a file with a row for each station, and only for that."
    )
    if is_surely_a_channel(channels[0]):
        raise InputError(f"{message} If they are stations, rename them.")
    _warn(message)


def _is_on_the_grid(name: str, table: CardTable) -> bool:
    try:
        return table.grid.position(name) is not None
    except InputError:  # under one of its two meanings
        return True


def _say_if_names_look_like_channels(names: list[str], table: CardTable) -> None:
    sure = list(filter(is_surely_a_channel, names))
    possible = list(filter(may_be_a_channel, names))
    if sure or (2 * len(possible) > len(names) and not _count_up(names)):
        _warn(
            f"{(sure or possible)[0]!r} looks like a channel, but not all wavelengths are named as channels of the "
            f"grid ({table.grid}). So as given, they fill it in the file's order."
        )


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)
