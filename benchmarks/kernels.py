"""What one evaluation costs: alone, within a scan, within GVNS, and on narrower CPUs."""

import json
from collections import defaultdict
from functools import partial
from statistics import fmean, geometric_mean, median

import llvmlite.binding
import numpy as np

import bcp
from bcp import library
from bcp.compilation import kernel
from bcp.evaluation.evaluator import Objective
from bcp.evaluation.lru import LruMemory
from bcp.evaluation.sweep import simd_cost
from bcp.evaluation.tables import Layout, Tables
from bcp.instance import Order
from bcp.neighbourhoods.descents import prepare_tables
from bcp.neighbourhoods.junctions import TILE
from bcp.neighbourhoods.placement import price_insertions, price_swaps
from bcp.neighbourhoods.two_opt import bound_reversals
from benchmarks import common
from benchmarks.common import instances, medians, run_python, run_rival, show, timed

WHOLE, SWAPS, INSERTIONS, REVERSALS = range(4)
_SLOW_EVALUATIONS = 3000  # all that the scalar evaluators get of a trial


@kernel
def _repeat(tables: Tables, order: Order, what: int, times: int) -> int:
    """Compiled, so that Python's call overhead is not measured."""
    checksum = prepare_tables(tables, order, 0, tables.m - 1)
    for _ in range(times):
        if what == WHOLE:
            checksum += simd_cost(tables, order)
            continue
        for i in range(tables.m - 1):
            if what == SWAPS:
                price_swaps(tables, order, i)
            elif what == INSERTIONS:
                price_insertions(tables, order, i)
            elif i % TILE == 0:
                bound_reversals(tables, order, i, i + 1, tables.m)
    return checksum


def simd_seconds(instance: bcp.Instance, what: int, times: int, layout: Layout | None = None) -> float:
    """For one evaluation or one move."""
    tables, m = Objective("simd", LruMemory(0), instance, layout).tables, instance.m
    order = np.random.default_rng(1).permutation(m).astype(np.int16)
    _repeat(tables, order, what, 0)
    each = {WHOLE: 1, INSERTIONS: (m - 1) ** 2}.get(what, m * (m - 1) // 2)
    return timed(lambda: _repeat(tables, order, what, times), times * each)


def seconds_an_evaluation(instance: bcp.Instance, evaluator: str, limit: int | None = None, seed: int = 1) -> float:
    result = bcp.solve(instance, "gvns", seed, max_evaluations=limit, evaluator=evaluator)
    return result.seconds / result.evaluations


def single_evaluations() -> None:
    instance = next(instance for instance in instances() if (instance.m, instance.n) == (96, 28))
    seconds = medians(
        {
            "plain DP": partial(seconds_an_evaluation, instance, "plain", _SLOW_EVALUATIONS),
            "suffix LRU": partial(seconds_an_evaluation, instance, "suffix", _SLOW_EVALUATIONS),
            "SIMD sweep": partial(simd_seconds, instance, WHOLE, 100_000),
            "a swap in a scan": partial(simd_seconds, instance, SWAPS, 300),
            "an insertion in a scan": partial(simd_seconds, instance, INSERTIONS, 200),
            "a 2-opt bound in a scan": partial(simd_seconds, instance, REVERSALS, 200),
        },
        rounds=15,
    )
    for name, value in seconds.items():
        ratios = f"{seconds['plain DP'] / value:7.1f} x plain {seconds['SIMD sweep'] / value:6.2f} x SIMD sweep"
        show(f"{instance.name}: {name}", f"{value * 1e9:9,.1f} ns {ratios}")


def generated_mix() -> list[bcp.Instance]:
    """Sizes, densities and ratios beyond the library's."""
    draws = np.random.default_rng(1).random((12, 4)) * [74, 23, 56, 46] + [37, 9, 25, 5]
    return [library.generate(m, n, density, ratio) for m, n, density, ratio in draws.astype(int).tolist()]


def _classes(instance: bcp.Instance) -> list[str]:
    if instance.name.startswith("random"):
        return ["the generated mix"]
    kind = f"{'dense' if instance.matrix.mean() > 0.5 else 'sparse'} {instance.name[-3:]}"
    return ["m >= 48", f"m >= 48, {kind}"] if instance.m >= 48 else ["m from 24 to 40"]


def whole_searches() -> None:
    by_class: dict[str, list[dict[str, float]]] = defaultdict(list)
    for instance in (instance for instance in instances() + generated_mix() if instance.m >= 24):
        rounds = []
        for seed in range(1, 4 if instance.m >= 48 else 10):
            sample = {kind: seconds_an_evaluation(instance, kind, _SLOW_EVALUATIONS) for kind in ("plain", "suffix")}
            ours = bcp.solve(instance, "gvns", seed)
            sample |= {"simd": ours.seconds / ours.evaluations, "trial": ours.seconds}
            if common.rival:
                theirs = run_rival("gvns", instance, seed)
                sample |= {"rival": theirs.seconds / theirs.evaluations}
            rounds.append(sample)
        for name in _classes(instance):
            by_class[name].append({key: median(sample[key] for sample in rounds) for key in rounds[0]})
    for name, rows in sorted(by_class.items()):
        mean = {key: geometric_mean(row[key] for row in rows) for key in rows[0]}
        ratios = [f"{mean[key] / mean['simd']:.1f} x {key}" for key in ("plain", "suffix", "rival") if key in mean]
        trial = f"a trial {fmean(row['trial'] for row in rows) * 1e3:.1f} ms"
        show(f"GVNS, an evaluation, {name} ({len(rows)})", f"{mean['simd'] * 1e9:.1f} ns: {', '.join(ratios)}; {trial}")


def print_sample() -> None:
    results = [bcp.solve(instance, "gvns") for instance in instances()[20::3]]
    print(json.dumps([geometric_mean(r.seconds / r.evaluations for r in results), [r.order for r in results]]))


def cpu_targets() -> None:
    targets = {"this CPU": {}, "generic": {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}}
    if llvmlite.binding.get_host_cpu_features().get("avx2"):
        targets["AVX2"] = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+bmi,+bmi2,+lzcnt"}
    orders = set()

    def measure(environment: dict[str, str]) -> float:
        usage = run_python("from benchmarks.kernels import print_sample; print_sample()", **environment)
        seconds, found = json.loads(usage.output.splitlines()[-1])
        orders.add(str(found))
        return float(seconds)

    seconds = medians({name: partial(measure, environment) for name, environment in targets.items()}, rounds=3)
    for name, value in seconds.items():
        show(
            f"GVNS, an evaluation, compiled for {name}",
            f"{value * 1e9:.1f} ns, {value / seconds['this CPU']:.2f} x the time",
        )
    show("the same orders on every target", str(len(orders) == 1))
