"""How close the lower bounds come, and how far the proofs reach."""

from concurrent.futures import ProcessPoolExecutor
from statistics import fmean
from time import perf_counter

import bcp
from bcp import library
from bcp.bounds.adjacency import adjacency_bound
from bcp.bounds.stations import lower_bound
from benchmarks.common import instances, show

_ROWS_SEARCHED = 24  # beyond, only the ascent's bound is measured: the search tree is not waited for


def _bounds(instance: bcp.Instance) -> dict[str, tuple[float, float]]:
    """By method: the best known cost's gap, and the seconds taken."""
    found = {}
    adjacency_bound(instance)  # loads scipy and the kernels
    for name, bound in (("each station alone", lower_bound), ("the linear programme", adjacency_bound)):
        began = perf_counter()
        found[name] = float(instance.prices.money(bound(instance))), perf_counter() - began
    evaluations = None if instance.m <= _ROWS_SEARCHED else 1000
    result = bcp.solve(instance, "exact", time_limit=60, max_evaluations=evaluations)
    found["`exact`, 60 s"] = float(result.lower_bound), result.seconds
    best = float((library.record_for(instance.fingerprint) or bcp.solve(instance)).cost)
    return {name: (best / bound - 1, seconds) for name, (bound, seconds) in found.items()}


def bounds() -> None:
    with ProcessPoolExecutor(2) as pool:  # each run has one core
        rows = list(pool.map(_bounds, instances()))
    for name in rows[0]:
        gaps, seconds = zip(*(row[name] for row in rows), strict=True)
        show(
            name, f"gap {fmean(gaps):.2%}, at most {max(gaps):.1%}; {fmean(seconds):.2f} s, at most {max(seconds):.2f}"
        )


def _prove(instance: bcp.Instance, algorithm: str, seconds: float | None) -> None:
    result = bcp.solve(instance, algorithm, time_limit=seconds)
    outcome = "proven" if result.optimal else f"gap {result.gap:.2%}"
    what = f"{algorithm}: {instance.name} ({instance.m} x {instance.n})"
    show(what, f"{result.cost:,}, {outcome} after {result.seconds:.2f} s")


def _generated(m: int, n: int) -> list[bcp.Instance]:
    return [library.generate(m, n, density, ratio) for density in (35, 50, 75) for ratio in (10, 30)]


def proofs() -> None:
    runs: list[tuple[bcp.Instance, str, float | None]] = [(instance, "auto", None) for instance in _generated(12, 100)]
    small = [instance for instance in instances() if instance.m <= 16]
    runs += [(instance, "exact", 60) for instance in small + _generated(18, 9) + _generated(20, 10)]
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(_prove, *zip(*runs, strict=True)))
