"""Checks a plan against its network as earlier releases read it, so that the plans which they wrote still verify.

They took a word such as `new` for the name of one lit wavelength, and put names that they could not place on the grid
in the file's order. So they could put two new circuits on one channel. Such a plan cannot be built, and is refused.
"""

import warnings
from collections.abc import Callable, Collection
from typing import TypeVar

from bcp.equipment.inputs.card_table import CardTable
from bcp.equipment.inputs.given import named_positions
from bcp.errors import DataWarning, InputError, WrongSolution
from bcp.formats.wavelengths import may_be_new
from bcp.instance import Instance, WavelengthNotes
from bcp.messages import listed, option
from bcp.verification.stated_plan import StatedPlan

Outcome = TypeVar("Outcome")


def check_either_reading(instance: Instance, check: Callable[[Instance], Outcome]) -> Outcome:
    """Checks with today's reading, and then with the earlier one. If both fail, it raises today's fault."""
    try:
        return check(instance)
    except InputError as fault:
        earlier = _as_earlier_releases_read(instance)
        if earlier is None:
            raise
        try:
            outcome = check(earlier)
        except InputError:
            raise fault from None
        message = f"the plan holds only for the network as earlier releases read it, so make it again. Today: {fault}"
        warnings.warn(message, DataWarning, stacklevel=2)
        return outcome


def check_new_circuits_are_apart(instance: Instance, planned: Collection[str], source: str) -> None:
    """Refuses a plan that has one wavelength for several new circuits. `planned` has its wavelengths' names."""
    notes = instance.notes
    for word in set(planned) - set(instance.wavelengths):
        sharing = [name for name, cell in notes.new.items() if cell == word]
        if len(sharing) > 1:
            raise WrongSolution(f"{source}: the new circuits {listed(sharing, 5)} would share the channel of {word!r}")
    # The reader asks about a channel such as `TBD (Q3)`. To check a plan, it goes on and takes that for a name.
    for name in filter(may_be_new, notes.headed_as_channels):
        circuits = [circuit.label for circuit in notes.circuits.get(name, ())]
        if len(circuits) > 1 and name not in notes.new:
            raise WrongSolution(
                f"{source}: the new circuits {listed(circuits, 5)} would share one channel. If {name!r} is a lit "
                f"wavelength's name, add {option('keep', name)}."
            )


def check_limit_by_named_channels(instance: Instance, table: CardTable, plan: StatedPlan, max_moves: int) -> None:
    """Counts the moves from the channels that the file gives. Earlier releases overlooked those in a second column."""
    if not instance.notes.second_names:
        return
    given = {instance.wavelengths[row]: at for row, at in named_positions(instance, table.grid).items()}
    planned = {entry.fields["wavelength"]: entry.position("channel", table) for entry in plan.channels}
    moved = [name for name, position in given.items() if planned.get(name, position) != position]
    if len(moved) > max_moves:
        raise WrongSolution(f"{plan.source}: it moves {listed(moved, 5)}, but at most {max_moves} may move")


def _as_earlier_releases_read(instance: Instance) -> Instance | None:
    """Returns None if their reading is today's, if they refused the file, or if they joined new wavelengths."""
    notes = instance.notes
    names = [notes.new.get(name, name) for name in instance.wavelengths]
    is_read_otherwise = notes.new or notes.headed_as_channels or notes.second_names
    if not is_read_otherwise or "" in names or len(set(names)) < len(names):
        return None
    earlier = Instance(instance.matrix, instance.costs, instance.name, wavelengths=names, stations=instance.stations)
    earlier.left_out = instance.left_out
    earlier.notes = WavelengthNotes(needed_elsewhere=notes.needed_elsewhere)  # lit, however the names are read
    return earlier
