"""The quality of the default solver, on one core."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from statistics import fmean

import bcp
import runner
from bcp import library
from benchmarks import common
from benchmarks.common import BIN, instances, run_measured, run_rival, show
from benchmarks.kernels import generated_mix


def _summarise(what: str, costs: list[float]) -> None:
    pairs = [
        (cost, row.best_published)
        for instance, cost in zip(instances(), costs, strict=True)
        if (row := library.published().get(instance.name))
    ]
    no_worse, better = sum(a <= b for a, b in pairs), sum(a < b for a, b in pairs)
    tally = f"no worse than published on {no_worse}, better on {better}, of {len(pairs)}"
    show(what, f"mean {fmean(costs):,.0f}; {tally}")


def _cost(instance: bcp.Instance, algorithm: str, seconds: float) -> float:
    return float(bcp.solve(instance, algorithm, time_limit=seconds).cost)


def _side_by_side(instance: bcp.Instance, rival: Path | None) -> dict[str, float]:
    common.rival = rival
    costs = {f"{name}, 1 s": _cost(instance, name, 1) for name in ("auto", "sa")}
    return costs | ({"the rival's annealer, 5 s": run_rival("sa", instance, 1, 5).cost} if rival else {})


def short_runs() -> None:
    with ProcessPoolExecutor(2) as pool:  # each run has one core
        rows = list(pool.map(partial(_side_by_side, rival=common.rival), instances()))
    for name in rows[0]:
        _summarise(name, [row[name] for row in rows])


def long_runs() -> None:
    with ProcessPoolExecutor(2) as pool:
        _summarise("auto, 10 s", list(pool.map(partial(_cost, algorithm="auto", seconds=10), instances())))


def _savings_on_the_annealer(instance: bcp.Instance, rival: Path) -> dict[int, float]:
    """How much cheaper one second of `auto` is, in percent, by the seconds that the annealer has."""
    common.rival = rival
    seeds = range(1, 4)
    ours = fmean(float(bcp.solve(instance, "auto", seed, 1).cost) for seed in seeds)
    theirs = {seconds: fmean(run_rival("sa", instance, seed, seconds).cost for seed in seeds) for seconds in (1, 5)}
    return {seconds: 100 * (1 - ours / cost) for seconds, cost in theirs.items()}


def against_the_annealer() -> None:
    """Compare them on instances that neither was tuned on."""
    if not common.rival:
        show("`auto` against the baseline's annealer", "needs a C++ compiler")
        return
    with ProcessPoolExecutor(2) as pool:
        rows = list(pool.map(partial(_savings_on_the_annealer, rival=common.rival), generated_mix()))
    for seconds in rows[0]:
        savings = [row[seconds] for row in rows]
        figure = f"{fmean(savings):+.2f}% saved; cheaper on {sum(saving > 0 for saving in savings)} of {len(savings)}"
        show(f"1 s of `auto` against {seconds} s of the annealer, 3 seeds", figure)


def _run_and_show(config: str) -> None:
    with tempfile.TemporaryDirectory() as folder:
        run_measured(BIN / "bcp-run", Path(__file__).with_name(config), "--out", folder)
        for title, table in runner.load_tables(folder).items():
            if len(table) <= 10:  # the summaries and the tests
                print(title, table.round(4).to_string(index=False), sep="\n")


def ablation() -> None:
    _run_and_show("ablation.yaml")


def population() -> None:
    _run_and_show("population.yaml")


def large_instances() -> None:
    for density, ratio in ((35, 10), (50, 30)):
        instance = library.generate(960, 280, density, ratio)
        greedy = bcp.solve(instance, "g01")
        with ProcessPoolExecutor(2) as pool:
            gvns = pool.submit(bcp.solve, instance, "gvns", time_limit=60, start=greedy.order)
            auto = pool.submit(bcp.solve, instance, time_limit=60)
        show(
            instance.name,
            f"G01 {greedy.cost:,}; then 60 s of GVNS {gvns.result().cost:,}; auto in 60 s {auto.result().cost:,}",
        )
