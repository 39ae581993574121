"""What a user's function prices orders and moves with."""

import math
import operator
import reprlib
import struct
from collections import Counter
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, NoReturn

import numpy as np
from numba.extending import typeof_impl
from numpy.typing import ArrayLike, NDArray

from bcp.algorithms.custom.ledger import Ledger
from bcp.algorithms.custom.moves import counted_move_costs
from bcp.algorithms.custom.partial_orders import counted_insertion_costs, counted_partial_cost
from bcp.algorithms.search import Search
from bcp.errors import InputError
from bcp.evaluation.checked import NOT_AN_ORDER, CompiledObjective, counted_cost, counted_costs
from bcp.messages import suggest
from bcp.neighbourhoods.moves import NEIGHBOURHOODS, Neighbourhood
from bcp.prices import Money

_EXACT_IN_A_FLOAT = 10**15
_MOST_TO_COUNT = 10**15  # at once, so that the sum keeps within the 64 bits that results store


class TrialEvaluator:
    """The objective and the budget of one trial, as your own algorithm gets them.

    It runs the same kernels as our algorithms, counts the evaluations, and records the improvements. An order is a
    sequence or an array of every row once, counted from 0. Nothing here stops at a limit but `improve`: ask
    `exhausted`. You never make one yourself.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self._instance = search.instance
        self._ledger = Ledger(search)
        self._lock = self._ledger.lock
        self._rows = self._ledger.rows
        self._rows_as_bytes = self._rows.data
        self._packing = _packing_of(search.instance.m)

    @property
    def exhausted(self) -> bool:
        """Whether the time or the evaluations are used up, or the user has interrupted; if so, return."""
        return self._ledger.settled().must_stop()

    @property
    def seconds_left(self) -> float:
        """Seconds until ``time_limit``: 0 after it, and ``math.inf`` without one."""
        search = self._ledger.settled()
        return max(0.0, (search.limits.seconds or math.inf) - search.seconds)

    @property
    def evaluations_left(self) -> float:
        """The whole number of evaluations until ``max_evaluations``: 0 after it, and ``math.inf`` without one."""
        search = self._ledger.settled()
        return math.inf if search.limits.evaluations is None else max(0, search.evaluations_left)

    @cached_property
    def compiled(self) -> CompiledObjective:
        """The first argument of `bcp.compiled_cost` and its kin, for your own ``numba.njit`` code."""
        return self._ledger.objective()

    def cost(self, order: ArrayLike) -> Money:
        """Compute the cost of one order. It counts as one evaluation.

        Parameters
        ----------
        order
            Every row once.

        Returns
        -------
        int or Decimal
            A ``Decimal`` if a price has decimals.

        Raises
        ------
        InputError
            If `order` does not hold every row once.
        """
        with self._lock:
            self._load(order)
            units = self._price_rows(len(self._rows))
            if units == NOT_AN_ORDER:
                self._instance.checked_order(order)  # raises, with the cause
            self._tell_forks()
        return self._instance.prices.money(units)

    def costs(self, orders: ArrayLike) -> NDArray[Any]:
        """Compute the costs of k orders at once. It counts as k evaluations.

        Parameters
        ----------
        orders
            A k x m array of integers, with an order in each row.

        Returns
        -------
        numpy.ndarray
            k costs: int64, or if a price has decimals, the nearest float64 (``Decimal`` beyond 15 digits).

        Raises
        ------
        InputError
            If the shape is wrong or a row is no order, which is then named.
        """
        try:
            given = np.asarray(orders)
        except ValueError:
            given = np.zeros(1)
        if given.shape != (0,) and (
            given.ndim != 2 or given.shape[1] != self._instance.m or given.dtype.kind not in "iu"
        ):
            raise InputError(f"orders must be a k x {self._instance.m} array of whole row numbers")
        rows = np.require(given.reshape(-1, self._instance.m), np.int64, ["C", "W"])
        units = np.empty(len(rows), dtype=np.int64)
        with self._lock:
            priced = self._ledger.kernel_for_python(counted_costs, rows, units)(rows, units)
            self._tell_forks()
        if priced < len(rows):
            try:
                self._instance.checked_order(given[priced])
            except InputError as error:
                raise InputError(f"orders[{priced}]: {error}") from error
        return self._as_money(units)

    def partial_cost(self, rows: ArrayLike) -> Money:
        """Compute the cost of the matrix of just these rows, in this order. It counts as one evaluation.

        Parameters
        ----------
        rows
            Any number of rows, each at most once.

        Returns
        -------
        int or Decimal
            As from `cost`. It is 0 for no rows.

        Raises
        ------
        InputError
            If a row is there twice, or a number is no row.
        """
        with self._lock:
            count = self._load_partial(rows)
            units = self._price_partial(count)
            if units == NOT_AN_ORDER:
                raise self._why_no_partial_order(self._rows[:count].tolist())
            self._tell_forks()
        return self._instance.prices.money(units)

    def insertion_costs(self, rows: ArrayLike, row: int) -> NDArray[Any]:
        """Compute the cost of a partial order with one more row at each position, far more cheaply than one by one.

        It counts as ``len(rows) + 1`` evaluations.

        Parameters
        ----------
        rows
            A partial order, as for `partial_cost`. It is not changed.
        row
            A row that is not among them.

        Returns
        -------
        numpy.ndarray
            Of the same type as from `costs`: at ``[p]``, the `partial_cost` with `row` put before position p, as
            ``rows.insert(p, row)`` would put it.

        Raises
        ------
        InputError
            If a row is there twice, or a number is no row.
        """
        if type(row) is not int:
            row = _whole_number(row, "the row to insert")
        with self._lock:
            count = self._load_partial(rows)
            units = np.empty(count + 1, np.int64)
            if not 0 <= row < len(self._rows) or self._price_insertions(row, units, False) == NOT_AN_ORDER:
                raise self._why_no_partial_order([*self._rows[:count].tolist(), row])
            self._tell_forks()
        return self._as_money(units)

    def move_costs(self, order: ArrayLike, neighbourhood: str = "2opt") -> NDArray[Any]:
        """Compute the cost after every move of one kind, each far more cheaply than by `cost`.

        It counts each distinct move, as our GVNS does: m (m - 1) / 2 reversals or swaps, or m (m - 1) insertions.

        Parameters
        ----------
        order
            Every row once. It is not changed.
        neighbourhood
            ``"2opt"`` reverses the positions i to j, both included; ``"swap"`` exchanges the two; ``"insert"`` takes
            the row at position i out and puts it back so that it ends at position j.

        Returns
        -------
        numpy.ndarray
            m x m, of the same type as from `costs`: at ``[i, j]``, the cost after the move (i, j). The diagonal
            holds the order's own cost. For reversals and swaps it is symmetric.

        Raises
        ------
        InputError
            If the order or the neighbourhood is wrong.
        """
        m = self._instance.m
        move = NEIGHBOURHOODS.index(_neighbourhood(neighbourhood))
        units = np.empty((m, m), dtype=np.int64)
        with self._lock:
            self._load(order)
            if self._price_moves(m, move, units, False) == NOT_AN_ORDER:
                self._instance.checked_order(order)  # raises, with the cause
            self._tell_forks()
        return self._as_money(units)

    def improve(self, order: ArrayLike, neighbourhood: str = "2opt") -> tuple[list[int], Money]:
        """Run the paper's first-improvement local search, to a local optimum or to a limit.

        Parameters
        ----------
        order
            Where to start. It is not changed.
        neighbourhood
            ``"2opt"``, ``"swap"`` or ``"insert"``.

        Returns
        -------
        tuple
            The order reached, as a list, and its cost.

        Raises
        ------
        InputError
            If the order or the neighbourhood is wrong.
        """
        kind = _neighbourhood(neighbourhood)
        rows = self._instance.checked_order(order)
        with self._lock:
            found = self._ledger.descend(rows, self._search.objective.cost(rows), kind)
        return found.order.tolist(), self._instance.prices.money(found.cost)

    def count(self, evaluations: int = 1) -> None:
        """Count orders that you have judged with code of your own, so that ``max_evaluations`` limits them too.

        Parameters
        ----------
        evaluations
            How many orders or moves you have priced since the last call.

        Raises
        ------
        InputError
            If that is no whole number, or is negative.
        """
        evaluations = _whole_number(evaluations, "the evaluations to count")
        if not 0 <= evaluations <= _MOST_TO_COUNT:
            raise InputError(f"the evaluations to count must be from 0 to {_MOST_TO_COUNT:,}, not {evaluations:,}")
        with self._lock:
            self._ledger.settled().evaluations += evaluations
            self._tell_forks()

    def record(self, /, **numbers: float) -> None:
        """Keep numbers of your own with the trial, as in ``evaluator.record(restarts=7)``.

        The last value of each name counts. `bcp.solve` returns them in ``Result.metrics``, and a run stores them.

        Parameters
        ----------
        **numbers
            Finite numbers, under at most 32 names in a trial. A name has up to 40 ASCII letters, digits and
            underscores, and does not start with a digit.

        Raises
        ------
        InputError
            If a name or a value is not of that kind, there are too many names, or this is a forked process.
        """
        if self._ledger.shared_count and self._ledger.shared_count.is_in_a_fork:
            raise InputError(
                "a forked process cannot record a metric; return the number, and record it in the function"
            )
        for name, value in numbers.items():
            self._search.record(name, value)

    def _tell_forks(self) -> None:
        if self._ledger.shared_count:
            self._ledger.settled()

    @cached_property
    def _price_rows(self) -> Callable[[int], int]:
        if self._search.objective.kind == "simd":
            return self._ledger.kernel_for_python(counted_cost, 0)
        return partial(_price_with_the_chosen_evaluator, self._ledger)

    @cached_property
    def _price_partial(self) -> Callable[..., int]:
        return self._ledger.kernel_for_python(counted_partial_cost, 0)

    @cached_property
    def _price_insertions(self) -> Callable[..., int]:
        return self._ledger.kernel_for_python(counted_insertion_costs, 0, self._rows, False)

    @cached_property
    def _price_moves(self) -> Callable[..., int]:
        return self._ledger.kernel_for_python(counted_move_costs, 0, 0, np.empty((1, 1), np.int64), False)

    def _load_partial(self, rows: Any) -> int:
        """Copy the rows to the start of `_rows`, and return how many they are. The kernels check their values."""
        try:
            count = len(rows)
            if type(rows) is np.ndarray and rows.ndim == 1 and rows.dtype.kind in "iu":
                self._rows[:count] = rows
            else:
                _packing_of(count).pack_into(self._rows_as_bytes, 0, *rows)
        except (struct.error, TypeError, ValueError):
            raise InputError(
                f"a partial order is a list or an array of at most {len(self._rows)} whole row numbers, "
                f"not {reprlib.repr(rows)}"
            ) from None
        return count

    def _why_no_partial_order(self, rows: list[int]) -> InputError:
        m = self._instance.m
        for row in rows:
            if not 0 <= row < m:
                return InputError(f"{row} is no row: they are counted from 0 to {m - 1}")
        repeated, _ = Counter(rows).most_common(1)[0]
        return InputError(f"row {repeated} is in the partial order twice")

    def _load(self, order: Any) -> None:
        """Copy an order into `_rows`, by the quickest way that its type allows. The kernels check its values."""
        if type(order) is np.ndarray and order.shape == self._rows.shape and order.dtype.kind in "iu":
            self._rows[...] = order
            return
        try:
            self._packing.pack_into(self._rows_as_bytes, 0, *(order if type(order) in (list, tuple) else ()))
        except (struct.error, TypeError):
            self._rows[...] = self._instance.checked_order(order)

    def _as_money(self, units: NDArray[np.int64]) -> NDArray[Any]:
        prices = self._instance.prices
        if not prices.decimals:
            return units if prices.unit == 1 else np.multiply(units, prices.unit, out=units)
        if prices.units[0] * prices.unit * self._instance.matrix.size < _EXACT_IN_A_FLOAT:
            return units * prices.unit / 10**prices.decimals  # type: ignore[no-any-return]
        return np.vectorize(prices.money, otypes=[object])(units)  # type: ignore[no-any-return]


def _price_with_the_chosen_evaluator(ledger: Ledger, _: int) -> int:
    search = ledger.settled()
    return search.evaluate(search.instance.checked_order(ledger.rows)).cost


@cache
def _packing_of(count: int) -> struct.Struct:
    """Packing is the quickest way from a list of Python's integers into an array."""
    return struct.Struct(f"{count}q")


def _whole_number(value: Any, what: str) -> int:
    try:
        return operator.index(value)
    except TypeError:
        raise InputError(f"{what} must be a whole number, not {reprlib.repr(value)}") from None


def _neighbourhood(name: str) -> Neighbourhood:
    if name not in NEIGHBOURHOODS:
        raise InputError(f"unknown neighbourhood {name!r}. {suggest(name, NEIGHBOURHOODS)}")
    return name


@typeof_impl.register(TrialEvaluator)
def _refuse_in_numba(*_: object) -> NoReturn:
    """numba itself would only say "non-precise type pyobject". It would swallow a ValueError."""
    raise TypeError("pass evaluator.compiled to a numba function, and not the evaluator itself")
