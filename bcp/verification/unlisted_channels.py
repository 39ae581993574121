"""Channels with no demand that only the plan lists, or only the network. Either way, nothing else may use them."""

from bcp.equipment.inputs.card_table import CardTable
from bcp.equipment.inputs.dark_rows import with_rows
from bcp.equipment.inputs.given import named_positions
from bcp.errors import WrongSolution
from bcp.instance import Instance
from bcp.verification.stated_plan import StatedPlan, spellings


def known_wavelengths(instance: Instance, table: CardTable, plan: StatedPlan) -> list[str]:
    """Returns the plan's wavelengths that the network has, and those that only reserve the channel of their name."""
    known = []
    for entry in plan.channels:
        name = entry.fields["wavelength"]
        if name in instance.wavelengths or table.grid.position(name) == entry.position("channel", table):
            known.append(name)
    return known


def without_unlisted_channels(
    instance: Instance, table: CardTable, plan: StatedPlan, pins: dict[int, int]
) -> tuple[Instance, dict[int, int]]:
    """Returns the network and the pins by row, without the channels that the plan need only leave alone.

    Those are reserved, or lit between skipped stations. The plan may have been made without knowing of them.
    """
    names = instance.wavelengths
    rows = spellings(names)
    listed = {rows.get(entry.fields["wavelength"]) for entry in plan.channels}
    positions = {row: pins[row] for row in pins if not instance.matrix[row].any()}
    if instance.notes.needed_elsewhere:
        named = named_positions(instance, table.grid)
        lit_elsewhere = (row for row in named if names[row] in instance.notes.needed_elsewhere)
        positions |= {row: named[row] for row in lit_elsewhere if not instance.matrix[row].any()}
    # A lit channel that is pinned to another must be retuned, so the plan has to list it.
    unlisted = {row: at for row, at in positions.items() if row not in listed and pins.get(row, at) == at}
    if len(unlisted) in (0, instance.m):
        return instance, pins

    uses = [(entry, "channel") for entry in plan.channels]
    uses += [(step, "to") for stage in plan.stages or () for step in stage]
    holders = {position: row for row, position in unlisted.items()}
    for entry, field in uses:
        holder = holders.get(entry.position(field, table))
        if holder is not None:
            why = "pinned" if holder in pins else "lit at a skipped station"
            raise WrongSolution(
                f"{entry.place}: wavelength {entry.fields['wavelength']} goes to {entry.fields[field]}, which is {why}"
            )
    kept = [row for row in range(instance.m) if row not in unlisted]
    kept_pins = {index: pins[row] for index, row in enumerate(kept) if row in pins}
    return with_rows(instance, [names[row] for row in kept]), kept_pins
