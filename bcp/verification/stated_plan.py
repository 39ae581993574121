"""Reads a plan for equipment from JSON or CSV, as the file states it."""

from decimal import Decimal
from pathlib import Path
from typing import Any, NamedTuple

from bcp.equipment.assignment import CARD_COLUMNS, CHANNEL_COLUMNS, GIVEN_COLUMN, Move, Part
from bcp.errors import InputError, WrongSolution
from bcp.formats.delimited import split_text
from bcp.formats.grid import Row
from bcp.prices import Money


class Entry(NamedTuple):
    """A card or a wavelength, as the file states it."""

    place: str
    fields: dict[str, str]


class StatedPlan(NamedTuple):
    """What is None, the file does not state."""

    source: str
    channels: list[Entry]
    cards: list[Entry]
    cost: Money | None = None
    moves: list[Entry] | None = None  # in a CSV plan, also the wavelengths that stay
    parts: list[Entry] | None = None
    passed_through: object = None


def plan_from_json(plan: dict[str, Any], path: Path) -> StatedPlan:
    channels, cards, cost = plan.get("channels"), plan.get("cards"), plan.get("cost")
    if not isinstance(channels, dict) or not isinstance(cards, list) or type(cost) not in (int, Decimal):
        raise InputError(f"{path}: a JSON plan for equipment needs an object 'channels', a list 'cards' and a 'cost'")

    def entries(key: str, fields: tuple[str, ...]) -> list[Entry]:
        noun, found = key.removesuffix("s"), []
        for index, item in enumerate(plan[key] if isinstance(plan[key], list) else [None], start=1):
            place = f"{path}, {noun} {index}"
            if not isinstance(item, dict) or not item.keys() >= set(fields):
                raise WrongSolution(f"{place}: a {noun} has the fields {', '.join(fields)}")
            found.append(Entry(place, {field: str(value) for field, value in item.items()}))
        return found

    return StatedPlan(
        str(path),
        [Entry(str(path), {"wavelength": name, "channel": str(channel)}) for name, channel in channels.items()],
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
        entry = Entry(grid.place(row), {name: row.cell(headings.index(name)) for name in columns})
        if any(entry.fields[name] for name in CARD_COLUMNS):
            cards.append(entry)
        if any(entry.fields[name] for name in CHANNEL_COLUMNS):
            channels.append(entry)
        if GIVEN_COLUMN in headings and (given := row.cell(headings.index(GIVEN_COLUMN))):
            moves.append(Entry(entry.place, entry.fields | {"given": given, "planned": entry.fields["channel"]}))
    return StatedPlan(str(path), channels, cards, moves=moves if GIVEN_COLUMN in headings else None)
