"""`bcp.assign`: what it saves, its gaps and moves, how fast it prices swaps, and how that grows with the stations.

`python -m benchmarks.equipment FOLDER` runs cases of your own. The folder's `expected.csv` has a line for each, which
names its `network` and its `equipment`: CSV files in that folder, without the ending. Each of its other columns holds a
cost to compare with.
"""

import csv
import tempfile
from pathlib import Path
from statistics import geometric_mean, mean
from time import process_time
from typing import Annotated

import numpy as np
import typer

import bcp
from bcp import library
from benchmarks.common import show

_SEEDS = (1, 2, 3)
_HEADER = "card,first,last,price,size,step\n"
_TABLES = {  # the prices are made up
    "nested": "single,1,96,420,1,\nband of 4,1,96,1050,4,\nband of 8,1,96,1850,8,\nmux 48,1,96,7000,48,",
    "overlapping": "single,1,96,420,1,\npair,1,96,700,2,1\nband of 8,5,92,1850,8,\nmux 40,1,96,6000,40,28",
    "bands only": "band of 8,1,96,1850,8,",
}

Case = tuple[str, bcp.Instance, Path, dict[str, str]]  # its name, its network and cards, and the costs of others


def real_equipment(
    folder: Annotated[Path | None, typer.Argument(help="With expected.csv. [default: generated cases]")] = None,
    time_limit: Annotated[float | None, typer.Option(help="Seconds for each plan.")] = None,
    max_moves: Annotated[int | None, typer.Option(help="For each plan.")] = None,
) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        cases = _cases_in(folder) if folder else _generated_cases(Path(scratch))
        rates, growths = zip(*(_measure(case, time_limit, max_moves) for case in cases), strict=True)
    show("evaluations a second, geometric mean", f"{geometric_mean(rates) / 1e6:.0f} million")
    show("an evaluation at ten times the stations, at most", f"{max(growths):.1f} x")


def _generated_cases(scratch: Path) -> list[Case]:
    cases: list[Case] = []
    for name, lines in _TABLES.items():
        (table := scratch / f"{name}.csv").write_text(_HEADER + lines)
        cases.append((f"80 x 28, {name}", library.generate(80, 28, 25, 10), table, {}))
    return cases


def _cases_in(folder: Path) -> list[Case]:
    cases: list[Case] = []
    for line in csv.DictReader((folder / "expected.csv").read_text(encoding="utf-8-sig").splitlines()):
        network, table = (folder / f"{line.pop(column)}.csv" for column in ("network", "equipment"))
        cases.append((f"{network.stem}, {table.stem}", bcp.read(network, [1]), table, line))
    return cases


def _measure(case: Case, time_limit: float | None, max_moves: int | None) -> tuple[float, float]:
    """Returns the evaluations a second, and how many times as long one takes at ten times the stations."""
    name, network, table, others = case
    plans = [bcp.assign(network, table, seed=seed, time_limit=time_limit, max_moves=max_moves) for seed in _SEEDS]
    costs = [float(plan.cost) for plan in plans]
    show(name, f"mean {mean(costs):,.0f}, worst {max(costs):,.0f}, in at most {max(p.seconds for p in plans):.2f} s")
    show(
        "  the lowest bound; the widest gap", f"{min(p.lower_bound for p in plans):,}; {max(p.gap for p in plans):.1%}"
    )
    show("  the most moves", f"{max(len(plan.moves) for plan in plans)} of {network.m}")
    for other, cost in ({"as_given": str(plans[0].given.cost or "")} | others).items():
        if cost:
            show(f"  the worst against {other}", f"{max(costs) / float(cost) - 1:+.2%}")

    rng = np.random.default_rng(0)
    larger = bcp.Instance(np.hstack([rng.permutation(network.matrix) for _ in range(10)]), [1])
    bcp.assign(larger, table, max_evaluations=1)  # its lanes may be wider
    seconds = _seconds_a_swap(network, table)
    growth = _seconds_a_swap(larger, table) / seconds
    show("  an evaluation; at ten times the stations", f"{seconds * 1e9:.1f} ns; {growth:.1f} x")
    return 1 / seconds, growth


def _seconds_a_swap(network: bcp.Instance, table: Path) -> float:
    """CPU time, with all that `assign` does besides. So short a limit leaves no time for the linear programme."""
    began = process_time()
    evaluations = bcp.assign(network, table, time_limit=1).evaluations
    return (process_time() - began) / max(evaluations, 1)


if __name__ == "__main__":
    typer.run(real_equipment)
