"""An integer programme for HiGHS, which proves some small cases that the branch and bound and the block bound leave.

It is also the only one of the three that can show for a larger grid that there is no plan at all.

Wavelengths go to groups of channels, not to channels, as the order within a group does not matter. Stations with the
same demands count as one, at a multiple of the prices.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcp.equipment.inputs.problem import Problem
from bcp.equipment.proofs.highs import run_highs
from bcp.instance import Order

_INFEASIBLE = 2  # scipy's status


class HighsResult(NamedTuple):
    lower_bound: int  # the problem's penalty, if there is no plan
    order: Order | None


def choices(problem: Problem) -> int:
    """How many yes-or-no variables the programme has at most."""
    places = (problem.instance.m - len(problem.pins)) * (max(problem.groups()) + 1 - len(problem.pins))
    return places + problem.instance.n * len(problem.wide)


class _Model:
    def __init__(self) -> None:
        self.prices: list[float] = []
        self.most: list[float] = []
        self.entries: list[tuple[int, int, float]] = []
        self.limits: list[tuple[float, float]] = []

    def variable(self, price: float = 0, most: float = 1) -> int:
        self.prices.append(price)
        self.most.append(most)
        return len(self.prices) - 1

    def require(self, terms: dict[int, int], at_least: float = -np.inf, at_most: float = np.inf) -> None:
        self.entries += [(len(self.limits), variable, factor) for variable, factor in terms.items()]
        self.limits.append((at_least, at_most))

    def arguments(self) -> dict[str, Any]:
        """Returns the arguments of `scipy.optimize.milp`."""
        from scipy import optimize, sparse

        rows, columns, factors = zip(*self.entries, strict=True)
        matrix = sparse.csc_array(
            (factors, tuple(np.array([rows, columns], dtype=np.int32))), (len(self.limits), len(self.prices))
        )
        return {
            "c": self.prices,
            "integrality": np.ones(len(self.prices)),
            "bounds": optimize.Bounds(0, self.most),
            "constraints": optimize.LinearConstraint(matrix, *np.transpose(self.limits)),
        }


def solve_programme(problem: Problem, alone: list[int], seconds: float, must_stop: Callable[[], bool]) -> HighsResult:
    """Builds the programme and gives HiGHS these seconds for it. `alone` has the bound of each station."""
    model = _Model()
    groups = np.array(problem.groups())
    placed = _place_wavelengths(model, problem, groups)
    columns = problem.needs[: problem.instance.m].T
    _, stations, counts = np.unique(columns, axis=0, return_index=True, return_counts=True)
    for station, times in zip(stations, counts, strict=True):
        _cover_station(model, problem, groups, placed[columns[station]], int(times), alone[station])

    result = run_highs(model.arguments(), seconds, must_stop)
    if result.get("status") == _INFEASIBLE:
        return HighsResult(problem.penalty, None)
    if result.get("x") is None:
        return HighsResult(0, None)
    order = np.full(problem.channels, -1, dtype=np.int16)
    for row, group in enumerate(result["x"][placed].argmax(axis=1)):
        order[np.argmax((groups == group) & (order < 0))] = row
    order[order < 0] = range(problem.instance.m, problem.channels)
    bound = max(result["mip_dual_bound"], 0)
    return HighsResult(math.ceil(bound - 1e-4 - 1e-11 * bound), order)  # HiGHS counts in floats


def _place_wavelengths(model: _Model, problem: Problem, groups: NDArray[np.int64]) -> NDArray[np.int64]:
    """Adds a variable for each wavelength and group, which says that it lies there. Returns those."""
    sizes = np.bincount(groups)
    placed = np.array([[model.variable() for _ in sizes] for _ in range(problem.instance.m)])
    for variables in placed:
        model.require(dict.fromkeys(variables, 1), 1, 1)
    for variables, size in zip(placed.T, sizes, strict=True):
        model.require(dict.fromkeys(variables, 1), at_most=size)
    for row, position in problem.pins.items():
        model.require({placed[row, groups[position]]: 1}, at_least=1)
    if problem.max_moves is not None:
        homes = problem.homes()
        at_home = [placed[row, homes[row]] for row in problem.given.lit]
        model.require(dict.fromkeys(at_home, 1), at_least=len(at_home) - problem.max_moves)
    return placed


def _cover_station(
    model: _Model, problem: Problem, groups: NDArray[np.int64], needed: NDArray[np.int64], times: int, bound: int
) -> None:
    """Adds one station's cards. `needed` has the variables that place the wavelengths which the station needs."""
    cards = {model.variable(times * band.price): band for band in problem.wide}
    bill = {card: band.price for card, band in cards.items()}
    for group, size in enumerate(np.bincount(groups)):
        position = int(np.argmax(groups == group))
        over = [card for card, band in cards.items() if band.first <= position < band.end]
        model.require(dict.fromkeys(over, 1), at_most=1)
        room = dict.fromkeys(over, min(size, len(needed)))
        if problem.singles[position] < problem.penalty:
            singles = model.variable(times * problem.singles[position], most=size)
            bill[singles] = problem.singles[position]
            room[singles] = 1
        else:
            for wavelength in needed[:, group]:  # implied for whole numbers, but a much tighter relaxation
                model.require(dict.fromkeys(over, 1) | {wavelength: -1}, at_least=0)
        model.require(room | dict.fromkeys(needed[:, group], -1), at_least=0)
    model.require(bill, at_least=bound)
