"""A sheet often has a row for every channel. One with no demand is a free channel, unless the user pins it."""

from collections.abc import Collection

from bcp.equipment.inputs.card_table import CardTable
from bcp.equipment.inputs.given import are_named_as_channels, named_positions
from bcp.equipment.inputs.pins import Pin, checked_pins
from bcp.formats.channel_names import each_channel, is_surely_a_channel
from bcp.instance import Instance


def without_dark_rows(instance: Instance, table: CardTable, pins: list[Pin], planned: Collection[str] = ()) -> Instance:
    """Returns the network to plan for. The rows in `planned` stay in it, since a plan to be checked has them."""
    notes = instance.notes
    if notes.layout is None:  # a program has listed these wavelengths, and expects a channel for each
        return instance

    # A channel that is both skipped and pinned is reserved. It comes back as a row with no demands.
    held = {*planned, *each_channel(name for name, _ in pins)}
    reserved = [name for name in each_channel(notes.skipped) if name in held and name not in instance.wavelengths]
    whole = _with_rows(instance, [*instance.wavelengths, *reserved]) if reserved else instance

    named = named_positions(whole, table.grid)
    if not are_named_as_channels(whole, named):
        return whole
    in_use = {*planned, *each_channel(notes.needed_elsewhere)}
    pinned = checked_pins(whole, table, pins)
    dark = []
    for row, name in enumerate(whole.wavelengths):
        is_a_channel = row in named or is_surely_a_channel(name)
        if is_a_channel and not (whole.matrix[row].any() or row in pinned or name in in_use):
            dark.append(name)
    if len(dark) in (0, whole.m):  # a network cannot be without wavelengths
        return whole
    network = _with_rows(whole, [name for name in whole.wavelengths if name not in dark])
    second_names = [name for name in notes.second_names if name.first not in dark]
    network.notes = notes._replace(dark=dark, second_names=second_names)
    return network


def _with_rows(instance: Instance, names: list[str]) -> Instance:
    """Returns the network with just these wavelengths. One that it lacks has no demands."""
    rows = dict(zip(instance.wavelengths, instance.matrix, strict=True))
    matrix = [rows.get(name, [0] * instance.n) for name in names]
    network = Instance(matrix, instance.costs, instance.name, wavelengths=names, stations=instance.stations)
    network.left_out = instance.left_out
    network.notes = instance.notes
    return network
