"""`bcp tune` beside plain irace on two cores, how good its winners are, and a large budget."""

import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from pathlib import Path
from statistics import fmean
from typing import Any

import yaml

import runner
from bcp import formats, library
from benchmarks.common import BIN, Usage, run_measured, show
from runner.results.storage.manifest_file import read_manifest

_HERE = Path(__file__).parent
_BUDGET = 1000
_TRAINING = [f"T{k}-M1-R{ratio}" for k in (7, 12, 13, 18, 19, 24, 37, 42, 43, 48) for ratio in (10, 30)]
_TEST = [f"T{k}-M1-R{ratio}" for k in (9, 10, 15, 16, 21, 22, 39, 40, 45, 46) for ratio in (10, 30)]
_ARGUMENTS = [f"--{name}={{{name}}}" for name in ("start", "move", "block", "reach", "heat", "cooling")]
_PROGRAM = {"command": ["./tunable", "{instance}", "{seed}", *_ARGUMENTS]}
_FUNCTION = {"algorithm": "iterated_greedy:iterated_greedy", "time_limit": 0.1}
_FUNCTION_PARAMETERS = """\
removed      "removed="      i,log (1, 16)
removal      "removal="      c     (random, block)
local_search "local_search=" c     (none, 2opt, swap, insert)
heat         "heat="         r,log (0.001, 0.3)
"""
# irace gives a target runner two ids, the seed, the instance and then the parameters.
_PROGRAM_RUNNER = """\
#!/bin/sh
seed=$3 instance=$4
shift 4
./tunable "$instance" "$seed" "$@" | sed -n 's/^cost //p'
"""
_FUNCTION_RUNNER = f"""\
#!{sys.executable}
import sys, bcp
from iterated_greedy import iterated_greedy
given = dict(word.split("=") for word in sys.argv[5:])
given.update(removed=int(given["removed"]), heat=float(given["heat"]))
print(bcp.solve(bcp.read(sys.argv[4]), iterated_greedy, int(sys.argv[3]), time_limit=0.1, **given).cost)
"""


@contextmanager
def _in_a_folder_with_the_solvers() -> Iterator[None]:
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        subprocess.run(["c++", "-O3", "-march=native", "-o", "tunable", _HERE / "tunable.cpp"], check=True)
        shutil.copy(_HERE / "tunable.txt", "program.txt")
        shutil.copy(_HERE.parent / "examples/iterated_greedy.py", ".")
        Path("function.txt").write_text(_FUNCTION_PARAMETERS)
        for name, script in (("program", _PROGRAM_RUNNER), ("function", _FUNCTION_RUNNER)):
            Path(f"{name}-runner").write_text(script)
            Path(f"{name}-runner").chmod(0o755)
        Path("training").mkdir()
        for instance in library.load_many([entry for name in _TRAINING for entry in library.matching(name)]):
            Path("training", f"{instance.name}.txt").write_text(formats.instance_text(instance))
        yield


def _config(kind: str, budget: int, seed: int = 1) -> dict[str, Any]:
    tuning = {"algorithm": "mine", "parameters": f"{kind}.txt", "budget": budget}
    entry = _PROGRAM if kind == "program" else _FUNCTION
    return {"instances": _TRAINING, "seed": seed, "algorithms": {"mine": entry}, "tuning": tuning}


def _ours(kind: str, budget: int) -> Usage:
    Path("tune.yaml").write_text(yaml.safe_dump(_config(kind, budget)))
    shutil.rmtree("out", ignore_errors=True)
    return run_measured(BIN / "bcp", "tune", "tune.yaml", "--out", "out", "--workers", "2")


def _plain(kind: str) -> float:
    arguments = f"./{kind}-runner", f"{kind}.txt", str(_BUDGET), "training"
    return run_measured("Rscript", _HERE / "plain_irace.R", *arguments).seconds


def _start_up() -> float:
    """Time a run of one trial of the program."""
    entry = _PROGRAM | {"start": "given", "move": "swap", "block": 1, "reach": 1, "heat": 1, "cooling": 1}
    Path("one.yaml").write_text(yaml.safe_dump({"instances": _TRAINING[0], "algorithms": {"mine": entry}}))
    with tempfile.TemporaryDirectory() as out:
        return run_measured(BIN / "bcp-run", "one.yaml", "--out", out, "--no-replay").seconds


def a_program() -> None:
    with _in_a_folder_with_the_solvers():
        _start_up()  # which compiles our kernels on a new machine
        start_up = _start_up()
        ours = _ours("program", _BUDGET).seconds
        plain = _plain("program")
    figure = f"{ours:.1f} s, of which {start_up:.1f} s start-up; plain {plain:.1f} s; {(ours - start_up) / plain:.2f} x"
    show(f"{_BUDGET:,} trials of a program", figure)


def a_function() -> None:
    with _in_a_folder_with_the_solvers():
        _ours("function", 200)  # which compiles our kernels on a new machine
        ours = _ours("function", _BUDGET).seconds
        busy = read_manifest(Path("out")).runs[0].share_in_trials
        show(f"{_BUDGET:,} trials of a function of 0.1 s", f"{ours:.1f} s; the workers were {busy:.0%} busy")
        plain = _plain("function")
        show("the same with plain irace", f"{plain:.1f} s; {plain / ours:.1f} x")


def winners() -> None:
    scores = []
    with _in_a_folder_with_the_solvers():
        for seed in range(1, 9):
            runner.tune(_config("program", 500, seed), f"seed-{seed}")
            final = {"instances": _TEST, "algorithms": {"mine": _PROGRAM}, "tuned": {"mine": f"seed-{seed}"}}
            trials = runner.run(final, trials=5, replay=False)
            published = trials["instance"].map(lambda name: library.published()[name].best_published)
            scores.append(100 * (trials["cost"] / published - 1).mean())
    figure = f"{fmean(scores):.2f}% ({min(scores):.2f} to {max(scores):.2f})"
    show("500 trials, 8 seeds: above the best published costs", figure)


def a_large_budget() -> None:
    with _in_a_folder_with_the_solvers():
        for budget in (2000, 20_000):
            usage = _ours("program", budget)
            report = run_measured(BIN / "bcp", "report", "out").seconds
            memory = f"the command {usage.memory:.0f} MB, a worker {usage.worker_memory:.0f} MB"
            show(f"{budget:,} trials of a program", f"{usage.seconds:.0f} s; {memory}; the report {report:.1f} s")
