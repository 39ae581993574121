"""Solutions as files: BCPLib's text, JSON, and the plan of cards as CSV."""

import csv
import io
import json
import re
from collections import Counter
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import bcp
from bcp.errors import InputError, WrongSolution
from bcp.formats.bcplib import matrix_lines
from bcp.formats.grid import split_text
from bcp.formats.numbers import number, whole_number
from bcp.formats.text import read_text, spreadsheet_text
from bcp.instance import Instance
from bcp.prices import Money
from bcp.solution import Result

_ORDER_HEADING = re.compile(r"^\W*Row\W+permutation\W*?$", re.IGNORECASE | re.MULTILINE)
_COST_LINE = re.compile(r"^\W*Total\W+cost[\s:;,\"]*(.*?)[\s;,\"]*$", re.IGNORECASE | re.MULTILINE)


def solution_text(instance: Instance, result: Result) -> str:
    """The format of BCPLib's solution files."""
    order = " ".join(map(str, result.order))
    return f"{matrix_lines(instance.matrix[result.order])}Row permutation\n{order} \nTotal cost: {_plain(result.cost)}"


def _plan(instance: Instance, order: list[int]) -> list[dict[str, Any]]:
    return [
        {
            "station": instance.stations[card.station],
            "card_size": card.size,
            "first_wavelength": instance.wavelengths[order[card.start]],
            "last_wavelength": instance.wavelengths[order[card.start + card.size - 1]],
            "price": card.price,
            "first_position": card.start,
        }
        for card in bcp.cards(instance, order)
    ]


def plan_csv(instance: Instance, result: Result) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["station", "card_size", "first_wavelength", "last_wavelength", "price", "first_position"])
    for card in _plan(instance, result.order):
        writer.writerow(spreadsheet_text(value) if isinstance(value, str) else _plain(value) for value in card.values())
    return text.getvalue()


def solution_json(instance: Instance, result: Result) -> str:
    return _json(
        {
            "instance": instance.name,
            "cost": result.cost,
            "given_order_cost": bcp.evaluate(instance, range(instance.m)),
            "lower_bound": result.lower_bound,
            "optimal": result.optimal,
            "gap": result.gap,
            "seconds": result.seconds,
            "evaluations": result.evaluations,
            "stop_reason": result.stop_reason,
            "order": result.order,
            "wavelengths": [instance.wavelengths[row] for row in result.order],
            "cards": _plan(instance, result.order),
        }
    )


def _plain(amount: Money) -> str:
    return f"{Decimal(amount):f}"


def _json(value: object) -> str:
    """The json module would round a Decimal through a float."""
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}": {_json(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_json, value)) + "]"
    return _plain(value) if isinstance(value, Decimal) else json.dumps(value)


def verify(instance: Instance, path: str | PathLike[str]) -> Money:
    """Check a solution file in BCPLib's format or our JSON, and return its cost.

    Raises WrongSolution if it does not hold for the instance, and InputError if it cannot be read.
    """
    path = Path(path).expanduser()
    text = read_text(path)
    order, stated = (_check_json if text.lstrip().startswith("{") else _check_text)(instance, text, path)
    cost = bcp.evaluate(instance, order)
    if stated != cost:
        raise WrongSolution(f"{path}: the stated cost is {_plain(stated)}, but the order costs {_plain(cost)}")
    return cost


def _checked_order(instance: Instance, order: Any, place: str) -> list[int]:
    try:
        return list(map(int, instance.checked_order(order)))
    except InputError as error:
        raise WrongSolution(f"{place}: {error}") from None


def _check_text(instance: Instance, text: str, path: Path) -> tuple[list[int], Money]:
    heading = _ORDER_HEADING.search(text)
    if heading is None:
        hint = " A CSV plan holds no order: verify the JSON or text solution." if "card_size" in text[:80] else ""
        raise InputError(f"{path}: not a solution file: it is not JSON and has no line 'Row permutation'.{hint}")
    total = _COST_LINE.search(text, heading.end())
    if total is None or (stated := number(total[1])) is None:
        raise InputError(f"{path}: there is no line 'Total cost: <number>' after the order")
    listed = text[heading.end() : total.start()]
    line = text.count("\n", 0, total.start() - len(listed.lstrip())) + 1
    entries = re.findall(r'[^\s;,"]+', listed)
    if stray := next((entry for entry in entries if whole_number(entry) is None), None):
        raise InputError(f"{path}, line {line}: {stray[:40]!r} in the order is not a row number")
    order = _checked_order(instance, list(map(whole_number, entries)), f"{path}, line {line}")

    grid = split_text(text[: heading.start()], str(path))
    rows = [row for row in grid.rows if row.filled and number(row.filled[0]) is not None]
    if rows and len(rows) != instance.m:
        raise WrongSolution(f"{path}: the matrix has {len(rows)} rows, but the instance has {instance.m}")
    for row, index in zip(rows, order, strict=False):
        cells = grid.demands(row, [column for column, cell in enumerate(row.cells) if cell])
        if cells != instance.matrix[index].tobytes():
            raise WrongSolution(
                f"{grid.place(row)}: this is not row {index} of the instance, which the order puts here"
            )
    return order, stated


def _check_json(instance: Instance, text: str, path: Path) -> tuple[list[int], Money]:
    try:
        solution = json.loads(text, parse_float=lambda digits: number(digits))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: broken JSON: {error.msg}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path}: broken JSON: a number is too long or the nesting too deep") from None
    if not isinstance(solution.get("order"), list) or type(solution.get("cost")) not in (int, Decimal):
        raise InputError(f"{path}: a JSON solution needs a list 'order' and a number 'cost'")
    order = _checked_order(instance, solution["order"], str(path))
    named = [instance.wavelengths[row] for row in order]
    if solution.get("wavelengths", named) != named:
        raise WrongSolution(f"{path}: 'wavelengths' does not list the instance's wavelengths as 'order' has them")
    if "cards" in solution and solution["cost"] == bcp.evaluate(instance, order):
        _check_cards(instance, order, solution["cards"], solution["cost"], path)
    return order, solution["cost"]


def _check_cards(instance: Instance, order: list[int], plan: Any, cost: Money, path: Path) -> None:
    positions = {instance.wavelengths[row]: position for position, row in enumerate(order)}
    stations = {name: column for column, name in enumerate(instance.stations)}
    offered = {2**q: units for q, units in enumerate(instance.prices.units)}
    cover, sizes = np.zeros((instance.m, instance.n), dtype=np.int64), Counter[int]()
    for index, card in enumerate(plan if isinstance(plan, list) else [plan], start=1):
        try:
            first, last = positions[card["first_wavelength"]], positions[card["last_wavelength"]]
            station, size, price = stations[card["station"]], card["card_size"], card["price"]
            fits = size == last + 1 - first and price == instance.prices.money(offered[size])
        except (KeyError, TypeError):
            raise WrongSolution(
                f"{path}: card {index} lacks a field, or names an unknown station, wavelength or size"
            ) from None
        if not fits:
            raise WrongSolution(f"{path}: the size or the price of card {index} does not fit its wavelengths")
        cover[first : last + 1, station] += 1
        sizes[size] += 1
    for faults, cause in ((cover > 1, "lies under two cards"), (cover < instance.matrix[order], "has no card")):
        for position, station in np.argwhere(faults):
            wavelength = instance.wavelengths[order[position]]
            raise WrongSolution(f"{path}: wavelength {wavelength} {cause} at station {instance.stations[station]}")
    if (bill := instance.prices.money(sum(offered[size] * count for size, count in sizes.items()))) != cost:
        raise WrongSolution(f"{path}: the cards add up to {_plain(bill)}, not to the stated {_plain(cost)}")
