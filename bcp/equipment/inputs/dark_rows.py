"""Which channels a plan may use. The rows of a file do not settle that.

A sheet often has a row for every channel, and one with no demand is free unless the user pins it. A channel with no row
is not free if the user pins it, or if it is lit between stations that are skipped.
"""

import warnings
from collections.abc import Collection

from bcp.equipment.inputs.card_table import CardTable
from bcp.equipment.inputs.given import are_named_as_channels, named_positions
from bcp.equipment.inputs.pins import Pin, checked_pins
from bcp.errors import DataWarning, InputError
from bcp.formats.channel_names import each_channel, is_surely_a_channel, may_be_a_channel
from bcp.formats.grid import say_pin, say_skip_column
from bcp.instance import Instance


def without_dark_rows(instance: Instance, table: CardTable, pins: list[Pin], planned: Collection[str] = ()) -> Instance:
    """Returns the network to plan for. The rows in `planned` stay in it, since a plan to be checked has them."""
    whole = _with_unlisted_channels(instance, table, pins, planned)
    notes = whole.notes
    named = named_positions(whole, table.grid)
    # Without a layout, a program has listed these wavelengths, and expects a channel for each.
    if notes.layout is None or not are_named_as_channels(whole, named):
        return whole
    in_use = {*planned, *notes.needed_elsewhere}
    pinned = checked_pins(whole, table, pins)
    dark = []
    for row, name in enumerate(whole.wavelengths):
        is_a_channel = row in named or is_surely_a_channel(name)
        if is_a_channel and not (whole.matrix[row].any() or row in pinned or name in in_use):
            dark.append(name)
    if len(dark) in (0, whole.m):  # a network cannot be without wavelengths
        return whole
    _ask_about_remarks(whole, [name for name in dark if name in notes.remarks])
    network = with_rows(whole, [name for name in whole.wavelengths if name not in dark])
    network.notes = network.notes._replace(dark=dark)
    return network


def _ask_about_remarks(instance: Instance, channels: list[str]) -> None:
    """Names all such channels at once, since to skip the column answers for all of them."""
    if not channels:
        return
    remarks = instance.notes.remarks
    quoted = ", ".join(f"{name} ({remarks[name].text[:40]!r})" for name in channels)
    raise InputError(
        f"{instance.name}: a channel with no demand is free, but a remark may say otherwise of {quoted}. Hold each "
        f"that is not free, as with {say_pin(channels[0])}. If the others are free, "
        f"{say_skip_column(remarks[channels[0]].heading)}."
    )


def _with_unlisted_channels(
    instance: Instance, table: CardTable, pins: list[Pin], planned: Collection[str]
) -> Instance:
    """Adds a row with no demands for each channel that has none, but is not free."""
    grid = table.grid
    notes = instance.notes
    named = named_positions(instance, grid)
    circuits = {circuit for name in notes.circuits for circuit in notes.circuit_names(name)}
    held = [*each_channel(name for name, channel in pins if channel is None and name not in circuits), *planned]
    lit = notes.needed_elsewhere
    if not are_named_as_channels(instance, named):  # then a pin on a channel may be meant for what the order puts there
        held = [name for name in each_channel(notes.skipped) if name in held]
        lit = ()

    for name in lit:
        if not (name in instance.wavelengths or may_be_a_channel(name)):
            doubt = (
                f"{name!r} is lit between skipped stations, but on no known channel. Write its channel, or pin that."
            )
            warnings.warn(doubt, DataWarning, stacklevel=2)
    taken = {None, *named.values()}

    def unlisted(names: Collection[str]) -> list[str]:
        by_position = {grid.position(name): name for name in names if name not in instance.wavelengths}
        found = [name for position, name in by_position.items() if position not in taken]
        taken.update(by_position)
        return found

    lit = unlisted(lit)
    taken.update(grid.position(channel) for _, channel in pins if channel)  # a pin may fill a gap in a pinned range
    reserved = unlisted(held)
    if not (lit or reserved):
        return instance
    whole = with_rows(instance, [*instance.wavelengths, *lit, *reserved])
    whole.notes = notes._replace(reserved=reserved)
    return whole


def with_rows(instance: Instance, names: list[str]) -> Instance:
    """Returns the network with just these wavelengths. One that it lacks has no demands."""
    rows = dict(zip(instance.wavelengths, instance.matrix, strict=True))
    matrix = [rows.get(name, [0] * instance.n) for name in names]
    network = Instance(matrix, instance.costs, instance.name, wavelengths=names, stations=instance.stations)
    network.left_out = instance.left_out
    dropped = rows.keys() - names
    second_names = [name for name in instance.notes.second_names if name.first not in dropped]
    network.notes = instance.notes._replace(second_names=second_names)
    return network
