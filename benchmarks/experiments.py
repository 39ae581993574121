"""The runner: how busy it keeps its workers, how it scales, and how fast it is with trials that do nothing."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from time import perf_counter

import bcp
import runner
from bcp.solver import warm_up
from benchmarks.common import BIN, medians, run_measured, run_python, show
from runner.planning.config import find_config
from runner.planning.loading import load_plan
from runner.results.storage.manifest_file import read_manifest

_TRIALS = 3


def print_plain_loop(count: int = _TRIALS) -> None:
    """The trials of `worker_scaling`, with no runner."""
    plan, evaluator = load_plan(find_config("competitive"), trials=count), bcp.Evaluator()
    trials = list(map(plan.job, range(plan.size)))
    for trial in trials:
        warm_up(trial.instance, trial.algorithm.built_in, "simd")
    began = perf_counter()
    for trial in trials:
        bcp.solve(trial.instance, trial.algorithm.method, trial.seed, evaluator=evaluator)
    print(perf_counter() - began)


def _independent_seconds(processes: int) -> float:
    """For one set of trials, when each process does a whole set."""
    statement = "from benchmarks.experiments import print_plain_loop; print_plain_loop()"
    with ThreadPoolExecutor() as threads:
        usages = list(threads.map(run_python, [statement] * processes))
    return 1 / sum(1 / float(usage.output.splitlines()[-1]) for usage in usages)


def _runner_seconds(workers: int) -> float:
    """For one set of trials, from the moment that the workers are up."""
    with tempfile.TemporaryDirectory() as folder:
        options = f"--trials={_TRIALS * workers}", f"--workers={workers}", "--out", folder
        usage = run_measured(BIN / "bcp-run", "competitive", *options)
        share = read_manifest(Path(folder)).runs[0].share_in_trials or 0
        trials = runner.load_results(folder)
    show(
        f"{workers} worker(s), {len(trials)} trials",
        f"{share:.1%} of worker time in trials; {usage.worker_memory:.0f} MB a worker",
    )
    # Later trials have other seeds, so scale by the work done.
    first_set = trials[trials["trial"] <= _TRIALS]["seconds"].sum()
    return float(first_set / share / workers)


def worker_scaling() -> None:
    variants = {f"runner {count}": partial(_runner_seconds, count) for count in (1, 2)}
    variants |= {f"independent {count}": partial(_independent_seconds, count) for count in (1, 2)}
    seconds = medians(variants, rounds=3)
    ours, theirs = (seconds[f"{kind} 1"] / seconds[f"{kind} 2"] for kind in ("runner", "independent"))
    show(
        "two workers against one; two processes against one", f"{ours:.2f} x; {theirs:.2f} x; ratio {ours / theirs:.2f}"
    )


def scheduler_and_report() -> None:
    for trials, one_a_call in ((10_000, True), (10_000, False), (100_000, False), (1_000_000, False)):
        with tempfile.TemporaryDirectory() as folder:
            usage = run_python(f"from benchmarks.idle_trials import run; run({folder!r}, {trials}, {one_a_call})")
            out = Path(folder) / "out"
            seconds, files = read_manifest(out).runs[0].seconds or 0, len(list((out / "trials").iterdir()))
            rate = f"{trials / seconds:,.0f} a second, start of the workers included"
            show(
                f"{trials:,} trials that do nothing{', one a call' if one_a_call else ''}",
                f"{rate}; driver {usage.memory:.0f} MB; {files} files",
            )
            show("  the driver's CPU time for a trial", usage.output.splitlines()[-1])
            if trials < 1_000_000:
                continue
            for kind in ("text", "html"):
                usage = run_measured(BIN / "bcp", "report", out, "--format", kind, "--out", Path(folder) / "report")
                show(f"`bcp report` on them, as {kind}", f"{usage.seconds:.1f} s, {usage.memory:.0f} MB")


def many_workers() -> None:
    with tempfile.TemporaryDirectory() as folder:
        usage = run_python(f"from benchmarks.many_workers import run; run({folder!r}, workers=2000, seconds=120)")
    show("2,000 simulated workers, 120 s of trials each", f"{usage.output.splitlines()[-1]}; {usage.memory:.0f} MB")
