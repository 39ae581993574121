"""Checks a plan against its network as earlier releases read it, so that the plans which they wrote still verify.

They took a word such as `new` for the name of one lit wavelength, and put names that they could not place on the grid
in the file's order.
"""

import warnings
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from bcp.errors import DataWarning, InputError
from bcp.instance import Instance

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


def _as_earlier_releases_read(instance: Instance) -> Instance | None:
    """Returns None if their reading is today's, or if they refused the file for an empty channel."""
    notes = instance.notes
    if not (notes.new or notes.headed_as_channels or notes.second_names) or "" in notes.new.values():
        return None
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(instance.wavelengths):
        rows.setdefault(notes.new.get(name, name), []).append(row)
    matrix = np.array([instance.matrix[joined].max(axis=0) for joined in rows.values()])
    earlier = Instance(matrix, instance.costs, instance.name, wavelengths=list(rows), stations=instance.stations)
    earlier.left_out = instance.left_out
    return earlier
