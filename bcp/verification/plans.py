"""Whether a plan of cards serves every demand."""

from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.errors import InputError, WrongSolution
from bcp.formats.cells import number, whole_number
from bcp.formats.delimited import split_text
from bcp.formats.grid import Grid, Row
from bcp.formats.solutions import PLAN_COLUMNS, plain_amount
from bcp.instance import Instance
from bcp.messages import printable, spreadsheet_text
from bcp.prices import Money


class _Card(NamedTuple):
    place: str
    station: int
    first: int
    last: int
    size: object
    price: object


def check_cards(instance: Instance, order: list[int], plan: object, cost: Money, path: Path) -> None:
    """Checks the cards of a JSON solution."""
    positions = {instance.wavelengths[row]: position for position, row in enumerate(order)}
    stations = {name: column for column, name in enumerate(instance.stations)}
    cards = []
    stated: list[Any] = plan if isinstance(plan, list) else [plan]  # whatever the JSON holds
    for index, card in enumerate(stated, start=1):
        try:
            first = positions[card["first_wavelength"]]
            last = positions[card["last_wavelength"]]
            cards.append(
                _Card(f"card {index}", stations[card["station"]], first, last, card["card_size"], card["price"])
            )
        except (KeyError, TypeError) as error:
            raise WrongSolution(
                f"{path}: card {index} lacks a field, or names an unknown station or wavelength"
            ) from error
    cover, bill = _cover(instance, cards, path)
    _check_served(instance, dict(enumerate(order)), cover, path)
    if bill != cost:
        raise WrongSolution(f"{path}: the cards add up to {plain_amount(bill)}, not to the stated {plain_amount(cost)}")


def check_csv_plan(instance: Instance, text: str, path: Path) -> Money:
    """Returns the cards' total. A plan places only the wavelengths at its cards' ends; the others must fit between."""
    grid = split_text(text, str(path), lambda rows: any(set(PLAN_COLUMNS) <= set(row.cells) for row in rows))
    placed: dict[int, int] = {}  # position -> row
    cover, bill = _cover(instance, _csv_cards(instance, grid, placed), path)
    times = Counter(placed.values())
    twice = [row for row in times if times[row] > 1]
    if twice:
        wavelength = instance.wavelengths[twice[0]]
        raise WrongSolution(f"{path}: wavelength {wavelength} stands at {times[twice[0]]} positions")
    _check_served(instance, placed, cover, path)

    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import maximum_bipartite_matching

    rows, free = (sorted(set(range(instance.m)) - set(taken)) for taken in (placed.values(), placed))
    fits = instance.matrix[rows].astype(np.float32) @ (~cover[free]).T.astype(np.float32) == 0
    for row, position in zip(rows, maximum_bipartite_matching(csr_array(fits), perm_type="column"), strict=True):
        if position < 0:
            raise WrongSolution(
                f"{path}: no position is left where wavelength {instance.wavelengths[row]} has all its cards"
            )
    return bill


def _csv_cards(instance: Instance, grid: Grid, placed: dict[int, int]) -> Iterator[_Card]:
    stations, wavelengths = (
        {spelt(name).strip(): index for spelt in (printable, spreadsheet_text) for index, name in enumerate(names)}
        for names in (instance.stations, instance.wavelengths)
    )
    lines = (row for row in grid.records() if any(row.cells))
    header = next((row for row in lines if set(PLAN_COLUMNS) <= set(map(str.lower, row.cells))), None)
    if header is None:
        raise InputError(f"{grid.source}: a CSV plan has the columns {', '.join(PLAN_COLUMNS)}")
    columns = [list(map(str.lower, header.cells)).index(name) for name in PLAN_COLUMNS]
    for row in lines:
        station, size_text, first_name, last_name, price, start = map(row.cell, columns)
        size = whole_number(size_text)
        first = whole_number(start)
        if size is None or first is None or number(price) is None:
            raise grid.error(row, "the card's size, price and first position must be numbers")
        if not 0 <= first < first + size <= instance.m:
            raise WrongSolution(f"{grid.place(row)}: the card hangs over an end of the {instance.m} positions")
        for position, name in ((first, first_name), (first + size - 1, last_name)):
            if placed.setdefault(position, _known(grid, row, wavelengths, name)) != wavelengths[name]:
                raise WrongSolution(f"{grid.place(row)}: {name} is not the only wavelength at position {position}")
        place = f"the card on line {row.line}"
        yield _Card(place, _known(grid, row, stations, station), first, first + size - 1, size, number(price))


def _known(grid: Grid, row: Row, names: dict[str, int], name: str) -> int:
    if name not in names:
        raise WrongSolution(f"{grid.place(row)}: unknown station or wavelength {name[:40]!r}")
    return names[name]


def _cover(instance: Instance, cards: Iterable[_Card], path: Path) -> tuple[NDArray[np.bool_], Money]:
    """Returns whether a card lies at each position and station, and the cards' total."""
    offered = {2**q: units for q, units in enumerate(instance.prices.units)}
    cover = np.zeros((instance.m, instance.n), dtype=np.bool_)
    bill = 0
    for card in cards:
        size = card.last + 1 - card.first
        if size != card.size or size not in offered or card.price != instance.prices.money(offered[size]):
            raise WrongSolution(f"{path}: the size or the price of {card.place} does not fit its wavelengths")
        spanned = cover[card.first : card.last + 1, card.station]
        if spanned.any():
            position = card.first + spanned.argmax()
            station = instance.stations[card.station]
            raise WrongSolution(f"{path}: position {position} lies under two cards at station {station}")
        spanned[:] = True
        bill += offered[size]
    return cover, instance.prices.money(bill)


def _check_served(instance: Instance, placed: dict[int, int], cover: NDArray[np.bool_], path: Path) -> None:
    for position, row in sorted(placed.items()):
        unserved = cover[position] < instance.matrix[row]
        if unserved.any():
            wavelength = instance.wavelengths[row]
            station = instance.stations[unserved.argmax()]
            raise WrongSolution(f"{path}: wavelength {wavelength} has no card at station {station}")
