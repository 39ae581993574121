"""Whether a plan's channels and cards hold. It reads the table's lines, and shares nothing else with the search."""

import warnings
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from bcp.equipment.inputs.card_table import CardTable
from bcp.equipment.inputs.problem import Problem
from bcp.errors import DataWarning, InputError, WrongSolution
from bcp.formats.cells import number
from bcp.formats.solutions import plain_amount
from bcp.instance import Instance
from bcp.prices import Money
from bcp.verification.changes import Changes, check_changes
from bcp.verification.stated_plan import Entry, StatedPlan, count_parts, spellings


def check_equipment_plan(
    instance: Instance, table: CardTable, plan: StatedPlan, pins: dict[int, int], max_moves: int | None
) -> tuple[Money, Changes | None]:
    """Returns the cards' total, and the changes if they can be known. `pins` has the position of each pinned row."""
    positions = _positions(instance, table, plan)
    _check_pins(instance, table, plan, positions, pins)
    stations = spellings(instance.stations)
    kinds = _kinds_by_name(table)
    covered = np.zeros((len(table.grid), instance.n), dtype=np.bool_)
    units = 0
    for card in plan.cards:
        station = card.named("station", stations)
        first = card.position("first", table)
        last = card.position("last", table)
        units += _price_units(card, table, kinds, table.grid.numbers[first : last + 1])
        spanned = covered[first : last + 1, station]
        if spanned.any():
            channel = table.grid.names[first + spanned.argmax()]
            raise WrongSolution(f"{card.place}: channel {channel} lies under two cards at {instance.stations[station]}")
        spanned[:] = True
    unserved = np.argwhere(covered[positions] < instance.matrix)
    if len(unserved):
        row, station = unserved[0]
        raise WrongSolution(
            f"{plan.source}: wavelength {instance.wavelengths[row]}, on channel {table.grid.names[positions[row]]}, "
            f"has no card at station {instance.stations[station]}"
        )
    bill = table.prices.money(units)
    if plan.cost not in (None, bill):
        raise WrongSolution(f"{plan.source}: the cards add up to {plain_amount(bill)}, not to the stated {plan.cost}")
    _check_parts(table, plan)
    _check_passed_through(instance, plan, covered[positions] > instance.matrix)
    return bill, _checked_changes(instance, table, plan, positions, max_moves)


def _check_pins(
    instance: Instance, table: CardTable, plan: StatedPlan, positions: list[int], pins: dict[int, int]
) -> None:
    for row, position in pins.items():
        if positions[row] != position:
            raise WrongSolution(
                f"{plan.source}: wavelength {instance.wavelengths[row]} is on {table.grid.names[positions[row]]}, "
                f"but is pinned to {table.grid.names[position]}"
            )
    rows = spellings(instance.wavelengths)
    for stage in plan.stages or ():
        for step in stage:
            row = step.named("wavelength", rows)
            if pins.get(row) == step.position("from", table):
                raise WrongSolution(
                    f"{step.place}: wavelength {instance.wavelengths[row]} leaves {step.fields['from']}, "
                    "but is pinned there"
                )


def _checked_changes(
    instance: Instance, table: CardTable, plan: StatedPlan, positions: list[int], max_moves: int | None
) -> Changes | None:
    """Checks all that depends on the channels as given. Returns None if those are not known, and nothing does."""
    try:
        problem = Problem(instance, table)
    except InputError as error:
        if plan.moves is not None or plan.has_a_work_order or max_moves is not None:
            raise
        warnings.warn(f"the moves are not known: {error}", DataWarning, stacklevel=2)
        return None
    return check_changes(problem, plan, positions, max_moves)


def _check_parts(table: CardTable, plan: StatedPlan) -> None:
    if plan.parts is None:
        return
    needed = Counter(card.part(table) for card in plan.cards)
    listed = count_parts(plan.parts, "count", table)
    for part in (*needed, *listed):
        if needed[part] != listed[part]:
            raise WrongSolution(
                f"{plan.source}: the parts list {listed[part]} of {part}, but the stations have {needed[part]}"
            )


def _check_passed_through(instance: Instance, plan: StatedPlan, passed: NDArray[np.bool_]) -> None:
    """Compares the plan's list with `passed`, which is by row and station."""
    if plan.passed_through is None:
        return
    for station, rows in zip(instance.stations, passed.T, strict=True):
        stated = plan.passed_through.get(station, []) if isinstance(plan.passed_through, dict) else None
        names = [instance.wavelengths[row] for row in np.flatnonzero(rows)]
        if not isinstance(stated, list) or sorted(map(str, stated)) != sorted(names):
            raise WrongSolution(f"{plan.source}: 'passed_through' must list {names} for station {station}")


def _positions(instance: Instance, table: CardTable, plan: StatedPlan) -> list[int]:
    """Returns the planned position of each row, if each has one of its own."""
    wavelengths = spellings(instance.wavelengths)
    positions: dict[int, int] = {}
    for entry in plan.channels:
        row = entry.named("wavelength", wavelengths)
        position = entry.position("channel", table)
        if row in positions:
            raise WrongSolution(f"{entry.place}: wavelength {instance.wavelengths[row]} is given a channel twice")
        if position in positions.values():
            raise WrongSolution(f"{entry.place}: two wavelengths are on channel {table.grid.names[position]}")
        positions[row] = position
    missing = [name for row, name in enumerate(instance.wavelengths) if row not in positions]
    if missing:
        raise WrongSolution(f"{plan.source}: wavelength {missing[0]} has no channel")
    return [positions[row] for row in range(instance.m)]


def _kinds_by_name(table: CardTable) -> dict[str, list[int]]:
    """Returns the table's lines for each spelling of a card's name. One name may stand on several lines."""
    kinds: dict[str, list[int]] = {}
    for index, kind in enumerate(table.kinds):
        for spelling in spellings([kind.name]):
            kinds.setdefault(spelling, []).append(index)
    return kinds


def _price_units(card: Entry, table: CardTable, kinds: dict[str, list[int]], channels: list[float]) -> int:
    """Returns the card's price in units, if the table has one with its name, channel numbers and price."""
    name = card.fields["card"]
    size = len(channels)
    if name not in kinds:
        raise WrongSolution(f"{card.place}: {table.source} has no card {name[:40]!r}")
    starting = [k for k in kinds[name] if channels and channels[0] in table.kinds[k].starts]
    fitting = [k for k in starting if table.kinds[k].channels(channels[0]) == channels]
    if not fitting:
        span = f"{card.fields['first']} to {card.fields['last']}"
        raise WrongSolution(f"{card.place}: {table.source} has no {name!r} from {span}")
    if number(card.fields.get("size", str(size))) != size:
        raise WrongSolution(f"{card.place}: its size is {size}, not {card.fields['size'][:40]}")
    for index in fitting:
        if table.kinds[index].price == number(card.fields["price"]):
            return table.prices.units[index]
    listed_price = plain_amount(table.kinds[fitting[0]].price)
    raise WrongSolution(f"{card.place}: {name!r} costs {listed_price}, not {card.fields['price'][:40]!r}")
