"""Where the wavelengths are today: on the channels that they are named after, or else in the file's order."""

import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from bcp.equipment.card_table import CardTable
from bcp.errors import DataWarning, InputError
from bcp.formats.channel_names import parse_channel
from bcp.formats.wavelengths import is_surely_a_channel
from bcp.instance import Instance
from bcp.messages import listed, option


class Given(NamedTuple):
    positions: list[int]  # by row
    by_name: bool


def given_channels(instance: Instance, table: CardTable) -> Given:
    """Stops if the names say that the wavelengths are on channels, but not on which of this grid."""
    grid, names = table.grid, instance.wavelengths
    named = {row: position for row, name in enumerate(names) if (position := grid.position(name)) is not None}
    channels = [name for row, name in enumerate(names) if row in named or is_surely_a_channel(name)]
    has_live_channels = 2 * len(channels) > len(names) or any(is_surely_a_channel(names[row]) for row in named)
    by_name = len(named) == len(names) or (has_live_channels and not _count_up(names))
    if by_name:
        _check_names(instance, table, named)
    else:
        _check_stations_are_no_channels(instance, table)
        _say_if_names_look_like_channels(instance, table)
        named = {}
    if instance.m > len(grid):
        raise InputError(
            f"{instance.name} has {instance.m:,} wavelengths, but the cards of {table.source} span only "
            f"{len(grid):,} channels ({grid})"
        )
    free = iter(sorted(set(range(len(grid))) - set(named.values()), key=grid.numbers.__getitem__))
    return Given([named[row] if row in named else next(free) for row in range(instance.m)], by_name)


def _count_up(names: Sequence[str]) -> bool:
    """Whether they are numbered from 0 or 1, as in `Ch1`, `Ch2`, `Ch3`. That need not refer to any grid."""
    numbers = {channel.number if (channel := parse_channel(name)) else None for name in names}
    return numbers in (set(range(len(names))), set(range(1, len(names) + 1)))


def _may_be_a_channel(name: str) -> bool:
    channel = parse_channel(name)
    return channel.may_be_a_channel if channel else is_surely_a_channel(name)


def _check_names(instance: Instance, table: CardTable, named: dict[int, int]) -> None:
    holders: dict[int, str] = {}
    for row, position in named.items():
        name = instance.wavelengths[row]
        if holders.setdefault(position, name) != name:
            raise InputError(
                f"the wavelengths {holders[position]!r} and {name!r} are both channel {table.grid.names[position]}. "
                "Join their demands under one name."
            )
    strays = [name for row, name in enumerate(instance.wavelengths) if row not in named]
    if off_grid := next(filter(_may_be_a_channel, strays), None):
        remedy = f"If these cards do not carry it, add {option('skip', off_grid)}."
        if not named:
            remedy = "Check the table's channels. To plan from the file's order, use names such as w1 and w2."
        raise InputError(
            f"wavelength {off_grid!r} is named as a channel, but the grid of {table.source} has only {table.grid}. "
            f"{remedy}"
        )
    for name in strays:
        words = re.findall(r"[^\W_]+(?:\.\d+)?", name)
        if word := next((one for one in words if is_surely_a_channel(one) and _is_on_the_grid(one, table)), None):
            raise InputError(
                f"wavelength {name!r} may be on channel {word}, or be a new one. Name it {word}, or without a channel."
            )
    if strays:
        others = f" The same goes for {listed(list(map(repr, strays[1:])), 5)}." if strays[1:] else ""
        _warn(
            f"wavelength {strays[0]!r} is not named as a channel of the grid ({table.grid}), so it is given on a "
            f"spare one. If these cards do not carry it, add {option('skip', strays[0])}.{others}"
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


def _say_if_names_look_like_channels(instance: Instance, table: CardTable) -> None:
    names = instance.wavelengths
    sure, possible = list(filter(is_surely_a_channel, names)), list(filter(_may_be_a_channel, names))
    possible = possible or _numbered_like_channels(names)
    if sure or (2 * len(possible) > len(names) and not _count_up(names)):
        _warn(
            f"{(sure or possible)[0]!r} looks like a channel, but not all wavelengths are named as channels of the "
            f"grid ({table.grid}). So as given, they fill it in the file's order."
        )


def _numbered_like_channels(names: Sequence[str]) -> list[str]:
    """A vendor's own notation, such as `D21` or `60.61`. Its numbers have gaps, unlike those of `w1`, `w2`, `w3`."""
    numbers = {name: match[1] for name in names if (match := re.fullmatch(r"[A-Z]{0,2} ?(\d+(?:\.\d+)?)", name))}
    has_gaps = any(float(number) > len(names) for number in numbers.values())
    return list(numbers) if has_gaps else []


def _warn(message: str) -> None:
    warnings.warn(message, DataWarning, stacklevel=2)
