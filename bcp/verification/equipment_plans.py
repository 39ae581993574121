"""Whether a plan holds for a table of cards. It reads the table's lines, and shares nothing else with the search."""

import warnings
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from bcp.equipment.assignment import Move
from bcp.equipment.card_table import CardTable
from bcp.equipment.given import given_channels
from bcp.errors import DataWarning, InputError, WrongSolution
from bcp.formats.cells import number, whole_number
from bcp.formats.solutions import plain_amount
from bcp.instance import Instance
from bcp.messages import counted, printable, spreadsheet_text
from bcp.prices import Money
from bcp.verification.stated_plan import Entry, StatedPlan


def check_equipment_plan(
    instance: Instance, table: CardTable, plan: StatedPlan, pins: dict[int, int], max_moves: int | None
) -> tuple[Money, list[Move] | None]:
    """Returns the cards' total, and the moves if they can be known. `pins` has the position of each pinned row."""
    positions = _positions(instance, table, plan)
    for row, position in pins.items():
        if positions[row] != position:
            raise WrongSolution(
                f"{plan.source}: wavelength {instance.wavelengths[row]} is on {table.grid.names[positions[row]]}, "
                f"but is pinned to {table.grid.names[position]}"
            )
    stations, kinds = _spellings(instance.stations), _kinds_by_name(table)
    covered, units = np.zeros((len(table.grid), instance.n), dtype=np.bool_), 0
    for card in plan.cards:
        station, first, last = (
            _named(card, "station", stations),
            _on_grid(card, "first", table),
            _on_grid(card, "last", table),
        )
        units += _price_units(card, table, kinds, table.grid.numbers[first : last + 1])
        if (spanned := covered[first : last + 1, station]).any():
            channel = table.grid.names[first + spanned.argmax()]
            raise WrongSolution(f"{card.place}: channel {channel} lies under two cards at {instance.stations[station]}")
        spanned[:] = True
    if len(unserved := np.argwhere(covered[positions] < instance.matrix)):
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
    return bill, _checked_moves(instance, table, plan, positions, max_moves)


def _checked_moves(
    instance: Instance, table: CardTable, plan: StatedPlan, positions: list[int], max_moves: int | None
) -> list[Move] | None:
    try:
        given, names = given_channels(instance, table).positions, table.grid.names
    except InputError as error:
        if plan.moves is not None or max_moves is not None:
            raise
        warnings.warn(f"the moves are not known: {error}", DataWarning, stacklevel=2)
        return None
    moved = {row for row in range(instance.m) if given[row] != positions[row]}
    if plan.moves is not None:
        wavelengths, unlisted = _spellings(instance.wavelengths), set(moved)
        for entry in plan.moves:
            row = _named(entry, "wavelength", wavelengths)
            if (_on_grid(entry, "given", table), _on_grid(entry, "planned", table)) != (given[row], positions[row]):
                raise WrongSolution(
                    f"{entry.place}: wavelength {instance.wavelengths[row]} is given on {names[given[row]]} and "
                    f"planned on {names[positions[row]]}, not on {entry.fields['given']} and {entry.fields['planned']}"
                )
            unlisted.discard(row)
        if unlisted:
            raise WrongSolution(
                f"{plan.source}: the move of wavelength {instance.wavelengths[min(unlisted)]} is missing"
            )
    if max_moves is not None and len(moved) > max_moves:
        raise WrongSolution(
            f"{plan.source}: it moves {counted(len(moved), 'wavelength')}, but at most {max_moves} may move"
        )
    in_order = sorted(moved, key=given.__getitem__)
    return [Move(instance.wavelengths[row], names[given[row]], names[positions[row]]) for row in in_order]


def _check_parts(table: CardTable, plan: StatedPlan) -> None:
    def part(entry: Entry) -> tuple[str, int, int, Decimal | None]:
        ends = _on_grid(entry, "first", table), _on_grid(entry, "last", table)
        return entry.fields["card"], *ends, number(entry.fields["price"])

    if plan.parts is None:
        return
    needed, listed = Counter(map(part, plan.cards)), Counter[tuple[str, int, int, Decimal | None]]()
    for entry in plan.parts:
        listed[part(entry)] += whole_number(entry.fields["count"]) or 0
    for key in (*needed, *listed):
        if needed[key] != listed[key]:
            name, first, last, price = key
            raise WrongSolution(
                f"{plan.source}: the parts list {listed[key]} of {name!r} from {table.grid.names[first]} to "
                f"{table.grid.names[last]} at {price}, but the stations have {needed[key]}"
            )


def _check_passed_through(instance: Instance, plan: StatedPlan, passed: NDArray[np.bool_]) -> None:
    """`passed` is by row and station."""
    if plan.passed_through is None:
        return
    for station, rows in zip(instance.stations, passed.T, strict=True):
        stated = plan.passed_through.get(station, []) if isinstance(plan.passed_through, dict) else None
        names = [instance.wavelengths[row] for row in np.flatnonzero(rows)]
        if not isinstance(stated, list) or sorted(map(str, stated)) != sorted(names):
            raise WrongSolution(f"{plan.source}: 'passed_through' must list {names} for station {station}")


def _positions(instance: Instance, table: CardTable, plan: StatedPlan) -> list[int]:
    """By row."""
    wavelengths = _spellings(instance.wavelengths)
    positions: dict[int, int] = {}
    for entry in plan.channels:
        row, position = _named(entry, "wavelength", wavelengths), _on_grid(entry, "channel", table)
        if row in positions:
            raise WrongSolution(f"{entry.place}: wavelength {instance.wavelengths[row]} is given a channel twice")
        if position in positions.values():
            raise WrongSolution(f"{entry.place}: two wavelengths are on channel {table.grid.names[position]}")
        positions[row] = position
    if missing := [name for row, name in enumerate(instance.wavelengths) if row not in positions]:
        raise WrongSolution(f"{plan.source}: wavelength {missing[0]} has no channel")
    return [positions[row] for row in range(instance.m)]


def _spellings(names: Iterable[str]) -> dict[str, int]:
    """A CSV plan guards some names against spreadsheets. A name as it is goes before such a spelling of another."""
    spellings = {spelt(name).strip(): k for spelt in (printable, spreadsheet_text) for k, name in enumerate(names)}
    return spellings | {name: k for k, name in enumerate(names)}


def _kinds_by_name(table: CardTable) -> dict[str, list[int]]:
    """One name may stand on several lines of the table."""
    kinds: dict[str, list[int]] = {}
    for index, kind in enumerate(table.kinds):
        for spelling in _spellings([kind.name]):
            kinds.setdefault(spelling, []).append(index)
    return kinds


def _named(entry: Entry, field: str, names: dict[str, int]) -> int:
    if entry.fields[field] not in names:
        raise WrongSolution(f"{entry.place}: the network has no {field} {entry.fields[field][:40]!r}")
    return names[entry.fields[field]]


def _on_grid(entry: Entry, field: str, table: CardTable) -> int:
    if (position := table.grid.position(entry.fields[field])) is None:
        raise WrongSolution(f"{entry.place}: the grid has no channel {entry.fields[field][:40]!r}; it has {table.grid}")
    return position


def _price_units(card: Entry, table: CardTable, kinds: dict[str, list[int]], channels: list[float]) -> int:
    """Of the table's card with this name, at these channel numbers, and at the stated price."""
    name, size = card.fields["card"], len(channels)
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
