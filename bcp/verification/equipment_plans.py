"""Whether a plan holds for a table of cards. It reads the table's lines, and shares nothing else with the search."""

from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bcp.equipment.assignment import CARD_COLUMNS, CHANNEL_COLUMNS
from bcp.equipment.card_table import CardTable
from bcp.errors import InputError, WrongSolution
from bcp.formats.cells import number
from bcp.formats.delimited import split_text
from bcp.formats.grid import Row
from bcp.formats.solutions import plain_amount
from bcp.instance import Instance
from bcp.messages import printable, spreadsheet_text
from bcp.prices import Money


class _Entry(NamedTuple):
    """A card or a wavelength, as the file states it."""

    place: str
    fields: dict[str, str]


class StatedPlan(NamedTuple):
    source: str
    channels: list[_Entry]
    cards: list[_Entry]
    cost: Money | None = None


def plan_from_json(plan: dict[str, Any], path: Path) -> StatedPlan:
    channels, cards, cost = plan.get("channels"), plan.get("cards"), plan.get("cost")
    if not isinstance(channels, dict) or not isinstance(cards, list) or type(cost) not in (int, Decimal):
        raise InputError(f"{path}: a JSON plan for equipment needs an object 'channels', a list 'cards' and a 'cost'")
    stated = StatedPlan(str(path), [], [], cost)
    for wavelength, channel in channels.items():
        stated.channels.append(_Entry(str(path), {"wavelength": wavelength, "channel": str(channel)}))
    for index, card in enumerate(cards, start=1):
        if not isinstance(card, dict) or not card.keys() >= set(CARD_COLUMNS):
            raise WrongSolution(f"{path}, card {index}: a card has the fields {', '.join(CARD_COLUMNS)}")
        stated.cards.append(_Entry(f"{path}, card {index}", {key: str(value) for key, value in card.items()}))
    return stated


def plan_from_csv(text: str, path: Path) -> StatedPlan:
    columns = CARD_COLUMNS + CHANNEL_COLUMNS

    def is_header(row: Row) -> bool:
        return set(columns) <= set(map(str.lower, row.cells))

    grid = split_text(text, str(path), lambda rows: any(map(is_header, rows)))
    lines = (row for row in grid.records() if any(row.cells))
    if (header := next(filter(is_header, lines), None)) is None:
        raise InputError(f"{path}: a CSV plan for equipment has the columns {', '.join(columns)}")
    headings, stated = list(map(str.lower, header.cells)), StatedPlan(str(path), [], [])
    for row in lines:
        entry = _Entry(grid.place(row), {name: row.cell(headings.index(name)) for name in columns})
        if any(entry.fields[name] for name in CARD_COLUMNS):
            stated.cards.append(entry)
        if any(entry.fields[name] for name in CHANNEL_COLUMNS):
            stated.channels.append(entry)
    return stated


def check_equipment_plan(instance: Instance, table: CardTable, plan: StatedPlan, pins: dict[int, int]) -> Money:
    """Returns the cards' total. `pins` has the position of each pinned row."""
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
        units += _price_units(card, table, kinds, table.grid.numbers[first], table.grid.numbers[last])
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
    return bill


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


def _price_units(card: _Entry, table: CardTable, kinds: dict[str, list[int]], first: int, last: int) -> int:
    """Of the table's card with this name, at these channel numbers, and at the stated price."""
    name, size = card.fields["card"], last + 1 - first
    if name not in kinds:
        raise WrongSolution(f"{card.place}: {table.source} has no card {name[:40]!r}")
    fitting = [k for k in kinds[name] if table.kinds[k].size == size and first in table.kinds[k].starts]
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
