"""Whether a plan holds for a table of cards. It reads the table's lines, and shares nothing else with the search."""

import warnings
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.equipment.assignment import CARD_COLUMNS, CHANNEL_COLUMNS, GIVEN_COLUMN, Move, Part
from bcp.equipment.card_table import CardTable
from bcp.equipment.given import given_channels
from bcp.errors import DataWarning, InputError, WrongSolution
from bcp.formats.cells import number, whole_number
from bcp.formats.delimited import split_text
from bcp.formats.grid import Row
from bcp.formats.solutions import plain_amount
from bcp.instance import Instance
from bcp.messages import counted, printable, spreadsheet_text
from bcp.prices import Money


class _Entry(NamedTuple):
    """A card or a wavelength, as the file states it."""

    place: str
    fields: dict[str, str]


class StatedPlan(NamedTuple):
    """What is None, the file does not state."""

    source: str
    channels: list[_Entry]
    cards: list[_Entry]
    cost: Money | None = None
    moves: list[_Entry] | None = None  # in a CSV plan, also the wavelengths that stay
    parts: list[_Entry] | None = None
    passed_through: object = None


def plan_from_json(plan: dict[str, Any], path: Path) -> StatedPlan:
    channels, cards, cost = plan.get("channels"), plan.get("cards"), plan.get("cost")
    if not isinstance(channels, dict) or not isinstance(cards, list) or type(cost) not in (int, Decimal):
        raise InputError(f"{path}: a JSON plan for equipment needs an object 'channels', a list 'cards' and a 'cost'")

    def entries(key: str, fields: tuple[str, ...]) -> list[_Entry]:
        noun, found = key.removesuffix("s"), []
        for index, item in enumerate(plan[key] if isinstance(plan[key], list) else [None], start=1):
            place = f"{path}, {noun} {index}"
            if not isinstance(item, dict) or not item.keys() >= set(fields):
                raise WrongSolution(f"{place}: a {noun} has the fields {', '.join(fields)}")
            found.append(_Entry(place, {field: str(value) for field, value in item.items()}))
        return found

    return StatedPlan(
        str(path),
        [_Entry(str(path), {"wavelength": name, "channel": str(channel)}) for name, channel in channels.items()],
        entries("cards", CARD_COLUMNS),
        cost,
        entries("moves", Move._fields) if "moves" in plan else None,
        entries("parts", Part._fields) if "parts" in plan else None,
        plan.get("passed_through"),
    )


def plan_from_csv(text: str, path: Path) -> StatedPlan:
    columns = CARD_COLUMNS + CHANNEL_COLUMNS

    def is_header(row: Row) -> bool:
        return set(columns) <= set(map(str.lower, row.cells))

    grid = split_text(text, str(path), lambda rows: any(map(is_header, rows)))
    lines = (row for row in grid.records() if any(row.cells))
    if (header := next(filter(is_header, lines), None)) is None:
        raise InputError(f"{path}: a CSV plan for equipment has the columns {', '.join(columns)}")
    headings, channels, cards, moves = list(map(str.lower, header.cells)), [], [], []
    for row in lines:
        entry = _Entry(grid.place(row), {name: row.cell(headings.index(name)) for name in columns})
        if any(entry.fields[name] for name in CARD_COLUMNS):
            cards.append(entry)
        if any(entry.fields[name] for name in CHANNEL_COLUMNS):
            channels.append(entry)
        if GIVEN_COLUMN in headings and (given := row.cell(headings.index(GIVEN_COLUMN))):
            moves.append(_Entry(entry.place, entry.fields | {"given": given, "planned": entry.fields["channel"]}))
    return StatedPlan(str(path), channels, cards, moves=moves if GIVEN_COLUMN in headings else None)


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
    def part(entry: _Entry) -> tuple[str, int, int, Decimal | None]:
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


def _named(entry: _Entry, field: str, names: dict[str, int]) -> int:
    if entry.fields[field] not in names:
        raise WrongSolution(f"{entry.place}: the network has no {field} {entry.fields[field][:40]!r}")
    return names[entry.fields[field]]


def _on_grid(entry: _Entry, field: str, table: CardTable) -> int:
    if (position := table.grid.position(entry.fields[field])) is None:
        raise WrongSolution(f"{entry.place}: the grid has no channel {entry.fields[field][:40]!r}; it has {table.grid}")
    return position


def _price_units(card: _Entry, table: CardTable, kinds: dict[str, list[int]], channels: list[float]) -> int:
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
