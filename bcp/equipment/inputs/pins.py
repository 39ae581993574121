"""Which wavelengths the user holds on which channels."""

from collections.abc import Iterable, Mapping

from bcp.equipment.inputs.card_table import CardTable
from bcp.equipment.inputs.given import named_positions
from bcp.errors import InputError
from bcp.formats.channel_names import each_channel
from bcp.instance import Instance
from bcp.messages import counted, option, suggest

Pins = Mapping[str, object] | Iterable[tuple[str, object] | str] | None
Pin = tuple[str, str | None]
"""A wavelength, a circuit or a channel; and the channel to put it on, or None to keep it where it is."""


def pin_pairs(pins: Pins) -> list[Pin]:
    if isinstance(pins, str):
        pins = [pins]
    try:
        return [_pair(pin) for pin in (pins.items() if isinstance(pins, Mapping) else pins or ())]
    except (TypeError, ValueError) as error:
        raise InputError(
            f"pins must be a mapping such as {{'red': 'C34'}}, or a list of what stays where it is, not {pins!r}"
        ) from error


def _pair(pin: tuple[str, object] | str) -> Pin:
    if isinstance(pin, str) and "=" not in pin:
        return pin, None
    if isinstance(pin, str):
        raise ValueError(f"{pin!r} is a pin as the command line writes it")
    name, channel = pin
    return str(name), None if channel is None else str(channel)


def checked_pins(instance: Instance, table: CardTable, pins: Pins) -> dict[int, int]:
    """Returns the position of each pinned row, or stops at a pin that cannot be kept."""
    pairs = pin_pairs(pins)
    if not pairs:
        return {}
    named = named_positions(instance, table.grid)
    pinned: dict[int, int] = {}
    for name, channel in pairs:
        try:
            rows = _rows_called(name, instance, table, named)
            if channel is not None and len(rows) > 1:
                raise InputError(
                    f"{name} has {counted(len(rows), 'wavelength')}; pin each by its channel. To pin a new one, write "
                    "`new 1` as its channel in the file, and pin that name"
                )
            # Of a circuit with lit and new wavelengths, only the lit ones have a channel to stay on.
            for row in [row for row in rows if row in named] or rows:
                position = _target(name, channel, named.get(row), table)
                if pinned.setdefault(row, position) != position:
                    raise InputError(
                        f"{_with_sharers(name, instance, row)} is already pinned to {table.grid.names[pinned[row]]}"
                    )
        except InputError as error:
            raise InputError(f"the pin {name}{'' if channel is None else f'={channel}'}: {error}") from error
    holders: dict[int, int] = {}
    for row, position in pinned.items():
        if holders.setdefault(position, row) != row:
            both = f"{instance.wavelengths[holders[position]]} and {instance.wavelengths[row]}"
            raise InputError(f"two pins on channel {table.grid.names[position]}: {both}")
    return pinned


def _rows_called(name: str, instance: Instance, table: CardTable, named: dict[int, int]) -> list[int]:
    """The name is that of a wavelength, of a circuit, or of channels in any spelling. It must not mean two things."""
    wavelengths = instance.wavelengths
    circuits = list(map(instance.notes.circuit_names, wavelengths))
    by_circuit = [row for row, names in enumerate(circuits) if name in names]
    if name in instance.notes.new and by_circuit:  # a new wavelength is named after its circuit, which may have more
        return by_circuit
    if name in wavelengths:
        by_channel = [wavelengths.index(name)]
    else:
        try:
            positions = set(map(table.grid.position, each_channel([name])))
        except InputError:
            if by_circuit:  # a circuit may be called `C1`, which the grid would not take for a channel
                return by_circuit
            raise
        by_channel = [row for row, position in named.items() if position in positions]
    if by_circuit and by_channel and by_circuit != by_channel:
        # The wavelengths' own names may be those of circuits too. With `channel` in front, they are not.
        carrier, holder = (
            f"channel {table.grid.names[named[row]]}" if row in named else wavelengths[row]
            for row in (by_circuit[0], by_channel[0])
        )
        remedy = f"Write {carrier!r} for the circuit, or else {holder!r}" if holder != name else "Rename the circuit"
        raise InputError(f"{name} is both a circuit and a channel. {remedy}")
    if by_circuit or by_channel:
        return by_circuit or by_channel
    if None not in positions:
        raise InputError(f"{instance.name} has no wavelength {name!r}: none is named as that channel")
    known = [*wavelengths, *(circuit for names in circuits for circuit in names)]
    kind = "wavelength or circuit" if any(circuits) else "wavelength"
    raise InputError(f"{instance.name} has no {kind} {name!r}. {suggest(name, known)}")


def _target(name: str, channel: str | None, own_position: int | None, table: CardTable) -> int:
    if channel is None:
        if own_position is None:
            is_a_flag = option("pin").startswith("--")
            example = f"--pin {name}=C34" if is_a_flag else f"pins={{{name!r}: 'C34'}}"
            raise InputError(f"the file does not say which channel {name} is on. Give it one, as in {example}")
        return own_position
    position = table.grid.position(channel)
    if position is None:
        raise InputError(f"the grid of {table.source} has no channel {channel}; it has {table.grid}")
    return position


def _with_sharers(name: str, instance: Instance, row: int) -> str:
    others = [circuit for circuit in instance.notes.circuit_names(instance.wavelengths[row]) if circuit != name]
    return f"{name}, which moves together with {others[0]}," if others else name
