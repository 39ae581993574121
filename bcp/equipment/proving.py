"""Which cases are worth a try at a proof, and how much of the search's time that gets."""

from bcp.equipment.annealer import Annealer
from bcp.equipment.covering import order_cost
from bcp.equipment.exhaustive import search_all_orders
from bcp.equipment.problem import Problem
from bcp.equipment.programme import choices, solve_programme
from bcp.instance import Order
from bcp.solution import Solution

_MOST_WAVELENGTHS, _MOST_CHANNELS, _MOST_BANDS = 24, 128, 1000  # for the branch and bound
_MOST_CHOICES = 450  # for HiGHS
_MOST_CHOICES_WITHOUT_A_PLAN = 20_000  # any plan will do, or a proof that there is none
_MOST_UNITS = 10**12  # of a cost; HiGHS counts in floats
_SHARE_OF_TIME = 0.3  # of a time limit, for each of the two
_DEFAULT_WORK, _DEFAULT_SECONDS = 2.5e8, 0.5  # for the branch and bound and for HiGHS; about as long
_LEAST_SECONDS = 0.25  # about what loading HiGHS takes


def is_small(problem: Problem) -> bool:
    few_orders = problem.instance.m - len(problem.pins) <= _MOST_WAVELENGTHS or choices(problem) <= _MOST_CHOICES
    return few_orders and problem.channels <= _MOST_CHANNELS and len(problem.bands) <= _MOST_BANDS


def warm_up_proofs(problem: Problem) -> None:
    if is_small(problem):
        search_all_orders(problem, 0, 0, lambda: True)


def try_to_prove(annealer: Annealer, alone: list[int]) -> None:
    """It may raise the annealer's bound, and improve its order. A bound of the penalty says that there is no plan."""
    problem, limit = annealer.problem, annealer.limits.seconds
    seconds = _SHARE_OF_TIME * limit if limit else _DEFAULT_SECONDS
    if is_small(problem) and not annealer.must_stop():
        deadline = annealer.seconds + seconds if limit else float("inf")
        ended, order = search_all_orders(
            problem,
            min(annealer.best.cost, problem.penalty),
            float("inf") if limit else _DEFAULT_WORK,
            lambda: annealer.seconds >= deadline or annealer.must_stop(),
        )
        _offer(annealer, order)
        if ended:
            annealer.lower_bound = min(annealer.best.cost, problem.penalty)
            return

    most_choices = _MOST_CHOICES if annealer.best.cost < problem.penalty else _MOST_CHOICES_WITHOUT_A_PLAN
    suits_highs = choices(problem) <= most_choices and problem.penalty <= _MOST_UNITS
    if suits_highs and seconds >= _LEAST_SECONDS and not annealer.must_stop():
        bound, order = solve_programme(problem, alone, seconds, annealer.must_stop)
        _offer(annealer, order)
        if bound <= annealer.best.cost:  # if not, rounding has misled HiGHS
            annealer.lower_bound = max(annealer.lower_bound, bound)


def _offer(annealer: Annealer, order: Order | None) -> None:
    if order is not None:
        annealer.offer(Solution(order_cost(annealer.problem, order), order))
