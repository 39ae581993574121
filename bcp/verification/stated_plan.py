"""Reads a plan for equipment from JSON or CSV, as the file states it."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

from bcp.equipment.assignment import (
    CARD_COLUMNS,
    CHANNEL_COLUMNS,
    CIRCUIT_SEPARATOR,
    GIVEN_COLUMN,
    WORK_COLUMNS,
    Move,
    Part,
)
from bcp.equipment.inputs.card_table import CardTable
from bcp.errors import InputError, WrongSolution
from bcp.formats.cells import number, whole_number
from bcp.formats.delimited import split_text
from bcp.formats.grid import Row
from bcp.messages import printable, spreadsheet_text
from bcp.prices import Money


class PartKey(NamedTuple):
    """Cards with the same key can stand in for each other."""

    card: str
    first: str
    last: str
    price: Money | None

    def __str__(self) -> str:
        return f"{self.card!r} from {self.first} to {self.last} at {self.price}"


class Entry(NamedTuple):
    """A card, a wavelength, a move, a step or a part."""

    place: str
    fields: dict[str, str]

    def named(self, field: str, names: dict[str, int]) -> int:
        if self.fields[field] not in names:
            raise WrongSolution(f"{self.place}: the network has no {field} {self.fields[field][:40]!r}")
        return names[self.fields[field]]

    def position(self, field: str, table: CardTable) -> int:
        channel = self.fields[field]
        position = table.grid.position(channel)
        if position is None:
            raise WrongSolution(f"{self.place}: the grid has no channel {channel[:40]!r}; it has {table.grid}")
        return position

    def whole_number(self, field: str) -> int:
        count = whole_number(self.fields.get(field, ""))
        if count is None or count < 0:
            raise WrongSolution(f"{self.place}: its {field} must be a whole number from 0 up")
        return count

    def part(self, table: CardTable) -> PartKey:
        first = table.grid.names[self.position("first", table)]
        last = table.grid.names[self.position("last", table)]
        return PartKey(self.fields["card"], first, last, number(self.fields["price"]))


class StatedPlan(NamedTuple):
    """The contents of a plan's file. A field is None if the file does not state it."""

    source: str
    channels: list[Entry]
    cards: list[Entry]
    cost: Money | None = None
    moves: list[Entry] | None = None  # in a CSV plan, also the wavelengths that stay
    parts: list[Entry] | None = None
    passed_through: object = None
    stages: list[list[Entry]] | None = None  # the steps, with those that are done together in one list
    to_buy: object = None
    circuits: object = None
    new: object = None

    @property
    def has_a_work_order(self) -> bool:
        """The plans of earlier releases have none."""
        return self.stages is not None or self.to_buy is not None


def spellings(names: Iterable[str]) -> dict[str, int]:
    """The index of each name. A CSV plan guards some names against spreadsheets, so those spellings count too."""
    guarded = {spelt(name).strip(): k for spelt in (printable, spreadsheet_text) for k, name in enumerate(names)}
    return guarded | {name: k for k, name in enumerate(names)}


def count_parts(parts: list[Entry], field: str, table: CardTable) -> Counter[PartKey]:
    counts = Counter[PartKey]()
    for entry in parts:
        counts[entry.part(table)] += entry.whole_number(field)
    return counts


def plan_from_json(plan: Mapping[str, object], path: Path) -> StatedPlan:
    channels = plan.get("channels")
    cost = plan.get("cost")
    is_a_price = isinstance(cost, int | Decimal) and not isinstance(cost, bool)
    if not isinstance(channels, dict) or not isinstance(plan.get("cards"), list) or not is_a_price:
        raise InputError(f"{path}: a JSON plan for equipment needs an object 'channels', a list 'cards' and a 'cost'")
    assert isinstance(cost, int | Decimal)

    def entries(key: str, fields: tuple[str, ...]) -> list[Entry]:
        noun = key.removesuffix("s")
        items = plan[key]
        found = []
        for index, item in enumerate(items if isinstance(items, list) else [None], start=1):
            place = f"{path}, {noun} {index}"
            if not isinstance(item, dict) or not item.keys() >= set(fields):
                raise WrongSolution(f"{place}: a {noun} has the fields {', '.join(fields)}")
            found.append(Entry(place, {field: _as_text(value) for field, value in item.items()}))
        return found

    stages = None
    if "steps" in plan:
        stages = _stages_from_json(entries("steps", ("wavelength", "from", "to")), plan.get("together", []), path)
    return StatedPlan(
        source=str(path),
        channels=[Entry(str(path), {"wavelength": name, "channel": str(to)}) for name, to in channels.items()],
        cards=entries("cards", CARD_COLUMNS),
        cost=cost,
        moves=entries("moves", Move._fields) if "moves" in plan else None,
        parts=entries("parts", Part._fields) if "parts" in plan else None,
        passed_through=plan.get("passed_through"),
        stages=stages,
        to_buy=plan.get("to_buy"),
        circuits=plan.get("circuits"),
        new=plan.get("new"),
    )


def _as_text(value: object) -> str:
    """A list of circuits is spelt as in a CSV plan."""
    return CIRCUIT_SEPARATOR.join(map(str, value)) if isinstance(value, list) else str(value)


def _stages_from_json(steps: list[Entry], together: object, path: Path) -> list[list[Entry]]:
    if not isinstance(together, list) or not all(isinstance(group, list) for group in together):
        raise WrongSolution(f"{path}: 'together' must hold lists of wavelengths")
    group_of = {str(name): f"group {index}" for index, group in enumerate(together) for name in group}
    runs = groupby(steps, key=lambda step: group_of.get(step.fields["wavelength"], step.place))
    return [list(run) for _, run in runs]


def plan_from_csv(text: str, path: Path) -> StatedPlan:
    required = CARD_COLUMNS + CHANNEL_COLUMNS

    def is_header(row: Row) -> bool:
        return set(required) <= set(map(str.lower, row.cells))

    grid = split_text(text, str(path), lambda rows: any(map(is_header, rows)))
    lines = (row for row in grid.records() if any(row.cells))
    header = next(filter(is_header, lines), None)
    if header is None:
        raise InputError(f"{path}: a CSV plan for equipment has the columns {', '.join(required)}")
    headings = list(map(str.lower, header.cells))
    columns = {name: headings.index(name) for name in (*required, GIVEN_COLUMN, *WORK_COLUMNS) if name in headings}
    entries = [Entry(grid.place(row), {name: row.cell(column) for name, column in columns.items()}) for row in lines]
    cards = [entry for entry in entries if any(entry.fields[name] for name in CARD_COLUMNS)]
    channels = [entry for entry in entries if any(entry.fields[name] for name in CHANNEL_COLUMNS)]
    if GIVEN_COLUMN not in columns:
        return StatedPlan(str(path), channels, cards)
    moves = [
        Entry(entry.place, entry.fields | {"planned": entry.fields["channel"]})
        for entry in entries
        if entry.fields[GIVEN_COLUMN]
    ]
    stages = _stages_from_csv(channels) if "step" in columns else None
    return StatedPlan(str(path), channels, cards, moves=moves, stages=stages)


def _stages_from_csv(wavelengths: list[Entry]) -> list[list[Entry]]:
    """Steps with the same number are done together."""
    stages: dict[int, list[Entry]] = defaultdict(list)
    for entry in wavelengths:
        channel = entry.fields[GIVEN_COLUMN]
        for number_column, channel_column in (("via_step", "via"), ("step", "channel")):
            if entry.fields.get(number_column):
                target = entry.fields.get(channel_column, "")
                step = {"wavelength": entry.fields["wavelength"], "from": channel, "to": target}
                stages[entry.whole_number(number_column)].append(Entry(entry.place, step))
                channel = target
    return [stages[number] for number in sorted(stages)]
