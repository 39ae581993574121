"""What a user's own algorithm pays: for our evaluator, for being a program, and for a call of `runner.run`."""

import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np

import bcp
import runner
from bcp import formats, library
from benchmarks.common import instances, medians, show, timed
from benchmarks.kernels import WHOLE, seconds_an_evaluation, simd_seconds
from benchmarks.trivial import given_order
from runner.report.figures.picture import draw_solution, figure_bytes

_CALLS = 20_000
_GNU_TIME = "/usr/bin/time"
_BUSY = """
import time
block = b"x" * (300 << 20)
while time.process_time() < 1:
    pass
print("order", *range(24))
"""


@numba.njit
def _compiled_calls(objective: Any, order: Any) -> None:
    for _ in range(_CALLS):
        bcp.compiled_cost(objective, order)


def _evaluator_costs(instance: bcp.Instance, evaluator: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    order, m = rng.permutation(instance.m), instance.m
    orders = np.array([rng.permutation(m) for _ in range(_CALLS)])
    actions: dict[str, tuple[Callable[[], object], int]] = {
        "`cost`": (lambda: [evaluator.cost(order) for _ in range(_CALLS)], _CALLS),
        "`costs`": (lambda: evaluator.costs(orders), _CALLS),
        "`compiled_cost`": (lambda: _compiled_calls(evaluator.compiled, order), _CALLS),
        "a swap in `move_costs`": (lambda: [evaluator.move_costs(order, "swap") for _ in range(50)], 25 * m * (m - 1)),
        "an insertion": (lambda: [evaluator.move_costs(order, "insert") for _ in range(50)], 50 * (m - 1) ** 2),
    }
    variants: dict[str, Callable[[], float]] = {name: partial(timed, *action) for name, action in actions.items()}
    variants["sweep"] = partial(simd_seconds, instance, WHOLE, _CALLS)
    variants["GVNS"] = partial(seconds_an_evaluation, instance, "simd")
    seconds = medians(variants, rounds=15)
    for name in actions:
        ratios = (f"{seconds[name] / seconds[other]:.2f} x {other}" for other in ("sweep", "GVNS"))
        show(f"96 x 28, {name}", f"{seconds[name] * 1e9:,.0f} ns, {', '.join(ratios)}")
    return order, evaluator.cost(order)


def _partial_orders(instance: bcp.Instance, evaluator: Any, rng: np.random.Generator) -> tuple[Any, Any]:
    """The last row of an order at every position: by `insertion_costs`, and by `costs` for orders made beforehand."""
    *rows, row = rng.permutation(instance.m).tolist()
    orders = np.array([[*rows[:p], row, *rows[p:]] for p in range(instance.m)])
    as_array = np.array(rows)
    calls: dict[str, Callable[[], object]] = {
        "`costs`": partial(evaluator.costs, orders),
        "`insertion_costs` of a list": partial(evaluator.insertion_costs, rows, row),
        "`insertion_costs` of an array": partial(evaluator.insertion_costs, as_array, row),
    }

    def repeated(call: Callable[[], object]) -> float:
        return timed(lambda: [call() for _ in range(1000)], 1000)

    seconds = medians({name: partial(repeated, call) for name, call in calls.items()}, rounds=15)
    for name, taken in seconds.items():
        show(f"96 x 28, every position by {name}", f"{taken * 1e6:.1f} us, {seconds['`costs`'] / taken:.1f} x")
    return orders[0], evaluator.cost(orders[0])


def partial_orders() -> None:
    bcp.solve(next(instance for instance in instances() if (instance.m, instance.n) == (96, 28)), _partial_orders)


def _sealing() -> None:
    """What it costs to run a function in another process, and how well a program is measured."""
    instance = library.generate(24, 10)
    config = {"instances": instance, "algorithms": [given_order]}
    runner.run(config, workers=1)
    seconds = medians({str(n): partial(timed, partial(runner.run, config, None, n, 1)) for n in (1, 3001)}, rounds=5)
    show("a repeated `runner.run` of one trial of a function", f"{seconds['1']:.2f} s")
    show("each further trial of a trivial function", f"{(seconds['3001'] - seconds['1']) / 3000 * 1e3:.2f} ms")
    if not Path(_GNU_TIME).exists():
        return
    command = [sys.executable, "-c", _BUSY]
    printed = subprocess.run([_GNU_TIME, "-f", "%U %S %M", *command], capture_output=True, text=True).stderr
    user, system, kilobytes = map(float, printed.split())
    row = runner.run({"instances": instance, "algorithms": {"busy": {"command": command}}}, replay=False).iloc[0]
    ratios = row["cpu_seconds"] / (user + system), row["peak_memory_mb"] * 1024 / kilobytes
    show("a program's CPU time and peak memory, against GNU time", "{:.3f} x, {:.3f} x".format(*ratios))


def own_algorithms() -> None:
    instance = next(instance for instance in instances() if (instance.m, instance.n) == (96, 28))
    bcp.solve(instance, _evaluator_costs)

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "network.txt"
        path.write_text(formats.instance_text(instance))
        program = {"command": ["echo", "order", *map(str, range(instance.m))], "time_limit": 5}
        config = {"instances": str(path), "algorithms": {"echo": program}}
        runner.run(config, workers=1)
        seconds = medians({str(n): partial(timed, partial(runner.run, config, None, n, 1)) for n in (1, 201)}, rounds=5)
    show("a repeated `runner.run` of one trial", f"{seconds['1']:.2f} s")
    show("each further trial of a program that ends at once", f"{(seconds['201'] - seconds['1']) / 200 * 1e3:.1f} ms")

    _sealing()
    large = library.generate(1024, 1024, 45, 20)
    for kind in ("png", "svg"):
        drawn = timed(lambda kind=kind: figure_bytes(draw_solution(large, list(range(1024))), kind))  # type: ignore[misc]
        show(f"drawing a 1024 x 1024 solution as {kind}", f"{drawn:.1f} s")
