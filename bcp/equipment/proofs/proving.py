"""Which cases are worth a try at a proof or a bound, and how much of the search's time those get."""

from math import inf

from bcp.equipment.costs.covering import order_cost
from bcp.equipment.inputs.problem import Problem
from bcp.equipment.proofs.block_bound import raise_bound, warm_up_bound
from bcp.equipment.proofs.exhaustive import search_all_orders
from bcp.equipment.proofs.programme import choices, solve_programme
from bcp.equipment.search.annealer import Annealer
from bcp.instance import Order
from bcp.solution import Solution

# The branch and bound is tried if a case is within one of these two limits, and within both of the next.
_MOST_WAVELENGTHS = 24
_MOST_MOVES = 4
_MOST_CHANNELS = 128
_MOST_BANDS = 1000
_MOST_CHOICES = 450  # for HiGHS
_MOST_CHOICES_WITHOUT_A_PLAN = 20_000  # any plan will do, or a proof that there is none
_MOST_UNITS = 10**12  # of a cost; HiGHS counts in floats
_LEAST_SECONDS = 0.25  # about what loading HiGHS takes

_PROOF_SHARE = 0.3  # of a time limit, for the branch and bound and again for HiGHS
_BOUND_SHARE = 0.4
_BOUND_SHARE_IF_SMALL = 0.2
_SEARCH_SECONDS = 1.5  # of a time limit, which the bound leaves alone
# With no time limit; each in its own units, and about half a second.
_PROOF_WORK = 2.5e8
_BOUND_WORK = 3.5e8
_HIGHS_SECONDS = 0.5
_FEWEST_MOVES_WORK = 4e7
_BOUND_WORK_A_SECOND = 2e9  # on a fast core, so that the clock ends it


def is_small(problem: Problem) -> bool:
    few_moves = problem.max_moves is not None and problem.max_moves <= _MOST_MOVES
    few_wavelengths = problem.instance.m - len(problem.pins) <= _MOST_WAVELENGTHS
    few_orders = few_moves or few_wavelengths or choices(problem) <= _MOST_CHOICES
    return few_orders and problem.channels <= _MOST_CHANNELS and len(problem.bands) <= _MOST_BANDS


def warm_up_proofs(problem: Problem) -> None:
    if is_small(problem):
        search_all_orders(problem, 0, None, 0, lambda: True)


def try_all_orders(annealer: Annealer) -> None:
    """Runs the branch and bound on a small case, which may raise the annealer's bound and improve its order.

    A bound of the penalty says that there is no plan.
    """
    problem = annealer.problem
    limit = annealer.limits.seconds
    if not is_small(problem) or annealer.must_stop():
        return
    deadline = annealer.seconds + _PROOF_SHARE * limit if limit else inf
    ended, order = search_all_orders(
        problem,
        min(annealer.best.cost, problem.penalty),
        problem.max_moves,
        inf if limit else _PROOF_WORK,
        lambda: annealer.seconds >= deadline or annealer.must_stop(),
    )
    _offer(annealer, order)
    if ended:
        annealer.lower_bound = min(annealer.best.cost, problem.penalty)


def _offer(annealer: Annealer, order: Order | None) -> None:
    if order is not None:
        annealer.offer(Solution(order_cost(annealer.problem, order), order))


def bound_seconds(problem: Problem, limit: float) -> float:
    share = _BOUND_SHARE_IF_SMALL if is_small(problem) else _BOUND_SHARE
    return max(min(share * limit, limit - _SEARCH_SECONDS), 0)


def try_to_bound(annealer: Annealer) -> None:
    limit = annealer.limits.seconds
    seconds = bound_seconds(annealer.problem, limit) if limit else inf
    if not seconds or annealer.must_stop():
        return
    with annealer.clock_stopped():
        warm_up_bound()
    deadline = annealer.seconds + seconds
    annealer.lower_bound = raise_bound(
        annealer.problem,
        annealer.lower_bound,
        _BOUND_WORK_A_SECOND * seconds if limit else _BOUND_WORK,
        lambda bound: bound >= annealer.best.cost or annealer.seconds >= deadline or annealer.must_stop(),
    )


def try_highs(annealer: Annealer, alone: list[int]) -> None:
    problem = annealer.problem
    limit = annealer.limits.seconds
    seconds = _PROOF_SHARE * limit if limit else _HIGHS_SECONDS
    most_choices = _MOST_CHOICES if annealer.best.cost < problem.penalty else _MOST_CHOICES_WITHOUT_A_PLAN
    suits_highs = choices(problem) <= most_choices and problem.penalty <= _MOST_UNITS
    if suits_highs and seconds >= _LEAST_SECONDS and not annealer.must_stop():
        bound, order = solve_programme(problem, alone, seconds, annealer.must_stop)
        _offer(annealer, order)
        if bound <= annealer.best.cost:  # if not, rounding has misled HiGHS
            annealer.lower_bound = max(annealer.lower_bound, bound)


def try_for_fewest_moves(annealer: Annealer) -> None:
    """Looks for the fewest moves of all optimal plans by branch and bound, if the case is small and proven."""
    problem = annealer.problem
    while is_small(problem) and annealer.solved:
        moves = problem.moves(annealer.best.order)
        if not moves:
            return
        cost = annealer.best.cost
        _, order = search_all_orders(problem, cost + 1, moves - 1, _FEWEST_MOVES_WORK, annealer.is_out_of_time)
        if order is None:
            return
        annealer.best = Solution(cost, order)
        annealer.put_back()
