"""The paper's claim that a larger cache is faster: hit rate, time and memory, for both uses of the LRU."""

import json
from statistics import median

import psutil

import bcp
from benchmarks.common import instances, run_python, show

_MEGABYTES = (0, 0.01, 0.1, 1, 16, 64, 256)


def print_sample(kind: str, megabytes: float) -> None:
    instance = next(instance for instance in instances() if (instance.m, instance.n) == (64, 20))
    limit = None if kind == "simd" else 50_000
    bcp.solve(instance, "gvns", max_evaluations=limit and 100, evaluator=bcp.Evaluator(kind, 0))
    before = psutil.Process().memory_info().rss
    evaluator = bcp.Evaluator(kind, megabytes)
    results = [
        bcp.solve(instance, "gvns", seed, max_evaluations=limit, evaluator=evaluator)
        for seed in range(1 if limit else 30)
    ]
    hits, misses = sum(r.cache_hits for r in results), sum(r.cache_misses for r in results)
    seconds = sum(r.seconds for r in results) / sum(r.evaluations for r in results)
    print(json.dumps([hits / max(1, hits + misses), seconds, (psutil.Process().memory_info().rss - before) / 2**20]))


def cache_sizes() -> None:
    cases = [("plain", 0.0), *((kind, size) for kind in ("suffix", "simd") for size in _MEGABYTES)]
    statement = "from benchmarks.cache import print_sample; print_sample{}"
    rounds = [
        [json.loads(run_python(statement.format(case)).output.splitlines()[-1]) for case in cases] for _ in range(3)
    ]
    for (kind, size), samples in zip(cases, zip(*rounds, strict=True), strict=True):
        hit_rate, seconds, grown = map(median, zip(*samples, strict=True))
        show(
            f"GVNS at 64 x 20, {kind}, {size:g} MB",
            f"{hit_rate:6.1%} hits {seconds * 1e9:9,.1f} ns {grown:7.1f} MB more memory",
        )
