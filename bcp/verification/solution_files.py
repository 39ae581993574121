"""Reading a solution file of any kind, and checking its order and its cost."""

import json
import re
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from numpy.typing import ArrayLike

from bcp.equipment.inputs.card_table import read_card_table
from bcp.equipment.inputs.dark_rows import without_dark_rows
from bcp.equipment.inputs.pins import Pins, checked_pins, pin_pairs
from bcp.equipment.inputs.problem import checked_max_moves
from bcp.errors import InputError, WrongSolution
from bcp.evaluation.plain import evaluate
from bcp.formats.cells import number, whole_number
from bcp.formats.decoding import read_text
from bcp.formats.delimited import split_text
from bcp.formats.grid import Row, questions_as_warnings
from bcp.formats.solutions import plain_amount
from bcp.instance import Instance
from bcp.messages import option
from bcp.prices import Money
from bcp.verification.changes import Changes
from bcp.verification.earlier_reading import (
    check_either_reading,
    check_limit_by_named_channels,
    check_new_circuits_are_apart,
)
from bcp.verification.equipment_plans import check_equipment_plan
from bcp.verification.plans import check_cards, check_csv_plan
from bcp.verification.stated_plan import plan_from_csv, plan_from_json
from bcp.verification.unlisted_channels import known_wavelengths, without_unlisted_channels

_ORDER_HEADING = re.compile(r"^\W*Row\W+permutation\W*?$", re.IGNORECASE | re.MULTILINE)
_COST_LINE = re.compile(r"^\W*Total\W+cost[\s:;,\"]*(.*?)[\s;,\"]*$", re.IGNORECASE | re.MULTILINE)
# What a file may say of other solutions than its own. Checking that would take a search.
_CLAIMS = ("lower_bound", "optimal", "gap", "given_cost", "given_order_cost", "best_known")


class Checked(NamedTuple):
    cost: Money
    changes: Changes | None  # of a plan for equipment
    unchecked: list[str]  # the file's other claims
    network: Instance  # as the plan was checked against it


def verify(
    instance: Instance,
    path: str | PathLike[str],
    *,
    equipment: str | PathLike[str] | None = None,
    pins: Pins = None,
    max_moves: int | None = None,
) -> Money:
    """Check a solution file against its instance. A lower bound that it states is not checked, nor that it is optimal.

    Parameters
    ----------
    instance
        The network and its card prices.
    path
        A solution in BCPLib's format, or a plan as JSON or CSV, as ``bcp solve`` writes them.
    equipment
        For a plan from `assign`: the table of cards. The instance's own prices are then not used.
    pins
        With `equipment`: what must be on a certain channel or stay where it is, as for `assign`.
    max_moves
        With `equipment`: the most wavelengths that may leave their given channels.

    Returns
    -------
    int or Decimal
        The solution's cost.

    Raises
    ------
    WrongSolution
        If it does not hold for the instance. The message names the fault.
    InputError
        If the file cannot be read.
    """
    return check_file(instance, Path(path).expanduser(), equipment, pins, max_moves).cost


def check_file(
    instance: Instance, path: Path, equipment: str | PathLike[str] | None, pins: Pins, max_moves: int | None
) -> Checked:
    text = read_text(path)
    fields = _parse_json(text, path) if text.lstrip().startswith("{") else None
    unchecked = [claim for claim in _CLAIMS if claim in (fields or {})]
    if equipment is None:
        if pins or max_moves is not None:
            raise InputError(f"{'pins are' if pins else 'a limit on moves is'} for a plan with {option('equipment')}")
        cost = check_either_reading(instance, lambda network: _check_solution(network, text, fields, path))
        return Checked(cost, None, unchecked, instance)

    with questions_as_warnings():
        table = read_card_table(equipment)
    plan = plan_from_csv(text, path) if fields is None else plan_from_json(fields, path)
    limits = [checked_max_moves(max_moves), (fields or {}).get("max_moves")]
    limit = min((limit for limit in limits if isinstance(limit, int)), default=None)
    pairs = pin_pairs(pins)

    planned = {entry.fields["wavelength"] for entry in plan.channels}
    check_new_circuits_are_apart(instance, planned, plan.source)

    def check(network: Instance) -> Checked:
        network = without_dark_rows(network, table, pairs, known_wavelengths(network, table, plan))
        listed, pinned = without_unlisted_channels(network, table, plan, checked_pins(network, table, pairs))
        cost, changes = check_equipment_plan(listed, table, plan, pinned, limit)
        return Checked(cost, changes, unchecked, network)

    if plan.has_a_work_order:
        return check(instance)
    checked = check_either_reading(instance, check)
    if limit is not None:
        check_limit_by_named_channels(instance, table, plan, limit)
    return checked


def _check_solution(instance: Instance, text: str, fields: dict[str, object] | None, path: Path) -> Money:
    """Checks a solution with the paper's cards, and returns its cost."""
    if fields is None and "card_size" in text[:4096].lower():
        return check_csv_plan(instance, text, path)
    order, stated = _check_text(instance, text, path) if fields is None else _check_json(instance, fields, path)
    cost = evaluate(instance, order)
    if stated != cost:
        raise WrongSolution(
            f"{path}: the stated cost is {plain_amount(stated)}, but the order costs {plain_amount(cost)}"
        )
    return cost


def _checked_order(instance: Instance, order: ArrayLike, place: str) -> list[int]:
    try:
        return list(map(int, instance.checked_order(order)))
    except InputError as error:
        raise WrongSolution(f"{place}: {error}") from error


def _check_text(instance: Instance, text: str, path: Path) -> tuple[list[int], Money]:
    heading = _ORDER_HEADING.search(text)
    if heading is None:
        raise InputError(
            f"{path}: not a solution file: it is not JSON or a CSV plan, and has no 'Row permutation'. "
            f"{_for_equipment()}"
        )
    total = _COST_LINE.search(text, heading.end())
    stated = number(total[1]) if total else None
    if total is None or stated is None:
        raise InputError(f"{path}: there is no line 'Total cost: <number>' after the order")
    listed = text[heading.end() : total.start()]
    line = text.count("\n", 0, total.start() - len(listed.lstrip())) + 1
    entries = re.findall(r'[^\s;,"]+', listed)
    stray = next((entry for entry in entries if whole_number(entry) is None), None)
    if stray:
        raise InputError(f"{path}, line {line}: {stray[:40]!r} in the order is not a row number")
    order = _checked_order(instance, [whole_number(entry) or 0 for entry in entries], f"{path}, line {line}")

    grid = split_text(text[: heading.start()], str(path))
    rows = [row for row in grid.rows if row.filled and number(row.filled[0]) is not None]
    if rows and len(rows) != instance.m:
        raise WrongSolution(f"{path}: the matrix has {len(rows)} rows, but the instance has {instance.m}")
    for row, index in zip(rows, order, strict=False):
        cells = grid.demands(Row(row.line, row.filled), len(row.cells))
        if cells != instance.matrix[index].tobytes():
            raise WrongSolution(
                f"{grid.place(row)}: this is not row {index} of the instance, which the order puts here"
            )
    return order, stated


def _for_equipment() -> str:
    return f"A plan for a table of cards needs {option('equipment')}."


def _parse_json(text: str, path: Path) -> dict[str, object]:
    try:
        return dict(json.loads(text, parse_float=lambda digits: number(digits)))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: broken JSON: {error.msg}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: broken JSON: a number is too long or the nesting too deep") from error


def _check_json(instance: Instance, solution: dict[str, object], path: Path) -> tuple[list[int], Money]:
    stated_order = solution.get("order")
    cost = solution.get("cost")
    if not isinstance(stated_order, list) or not isinstance(cost, int | Decimal) or isinstance(cost, bool):
        raise InputError(f"{path}: a JSON solution needs a list 'order' and a number 'cost'. {_for_equipment()}")
    order = _checked_order(instance, stated_order, str(path))
    named = [instance.wavelengths[row] for row in order]
    if solution.get("wavelengths", named) != named:
        raise WrongSolution(f"{path}: 'wavelengths' does not list the instance's wavelengths as 'order' has them")
    if "cards" in solution and cost == evaluate(instance, order):
        check_cards(instance, order, solution["cards"], cost, path)
    return order, cost
