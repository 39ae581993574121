"""Writing solutions: BCPLib's text, JSON, and the plan of cards as CSV."""

import csv
import io
import json
from array import array
from decimal import Decimal

from bcp.formats.bcplib import matrix_lines
from bcp.instance import Instance, account
from bcp.messages import spreadsheet_text
from bcp.prices import Money
from bcp.solution import Result

PLAN_COLUMNS = ["station", "card_size", "first_wavelength", "last_wavelength", "price", "first_position"]


def solution_text(instance: Instance, result: Result) -> str:
    """The format of BCPLib's solution files."""
    order = " ".join(map(str, result.order))
    matrix = matrix_lines(instance.matrix[result.order])
    return f"{matrix}Row permutation\n{order} \nTotal cost: {plain_amount(result.cost)}"


def _plan(instance: Instance, order: list[int]) -> list[dict[str, str | Money]]:
    from bcp.evaluation.plain import cards  # numba is slow to import, and a reader has no use for it

    return [
        {
            "station": instance.stations[card.station],
            "card_size": card.size,
            "first_wavelength": instance.wavelengths[order[card.start]],
            "last_wavelength": instance.wavelengths[order[card.start + card.size - 1]],
            "price": card.price,
            "first_position": card.start,
        }
        for card in cards(instance, order)
    ]


def plan_csv(instance: Instance, result: Result) -> str:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(PLAN_COLUMNS)
    for card in _plan(instance, result.order):
        writer.writerow(
            spreadsheet_text(value) if isinstance(value, str) else plain_amount(value) for value in card.values()
        )
    return text.getvalue()


def solution_json(instance: Instance, result: Result, **more: object) -> str:
    from bcp.evaluation.plain import evaluate

    return exact_json(
        {
            "instance": instance.name,
            "read": account(instance),
            "left_out": list(instance.left_out),
            "cost": result.cost,
            "given_order_cost": evaluate(instance, range(instance.m)),
            "lower_bound": result.lower_bound,
            **more,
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


def plain_amount(amount: Money) -> str:
    return f"{Decimal(amount):f}"


def exact_json(value: object) -> str:
    """The json module would round a Decimal through a float."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(key)}: {exact_json(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | array):
        return "[" + ", ".join(map(exact_json, value)) + "]"
    return plain_amount(value) if isinstance(value, Decimal) else json.dumps(value)
