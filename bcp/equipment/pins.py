"""Which wavelengths the user holds on which channels."""

from collections.abc import Iterable, Mapping

from bcp.equipment.card_table import CardTable
from bcp.errors import InputError
from bcp.instance import Instance
from bcp.messages import suggest

Pins = Mapping[str, object] | Iterable[tuple[str, object]] | None


def pin_pairs(pins: Pins) -> list[tuple[str, str]]:
    try:
        return [(str(name), str(to)) for name, to in (pins.items() if isinstance(pins, Mapping) else pins or ())]
    except (TypeError, ValueError):
        raise InputError(f"pins must be a mapping such as {{'red': 'C34'}}, not {pins!r}") from None


def checked_pins(instance: Instance, table: CardTable, pins: Pins) -> dict[int, int]:
    """From each pinned row to its position. A wavelength that is named as a channel may be spelt in any way."""
    rows = {name: row for row, name in enumerate(instance.wavelengths)}
    pinned: dict[int, int] = {}
    for name, channel in pin_pairs(pins):
        pin, row, position = f"the pin {name}={channel}", rows.get(name), table.grid.position(channel)
        if row is None and (own := table.grid.position(name)) is not None:
            row = next((rows[other] for other in rows if table.grid.position(other) == own), None)
        if row is None:
            raise InputError(f"{pin}: {instance.name} has no wavelength {name!r}. {suggest(name, rows)}")
        if position is None:
            raise InputError(f"{pin}: the grid of {table.source} has no channel {channel}; it has {table.grid}")
        if pinned.setdefault(row, position) != position:
            raise InputError(f"{pin}: {name} is already pinned to {table.grid.names[pinned[row]]}")
        if others := [instance.wavelengths[other] for other in pinned if pinned[other] == position and other != row]:
            raise InputError(f"two pins on channel {table.grid.names[position]}: {others[0]} and {name}")
    return pinned
