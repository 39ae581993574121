"""The short part: the main ratios, each beside its figure in `docs/reference/performance.md`."""

import json
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from time import perf_counter

import runner
from bcp import formats, library
from benchmarks import large_report
from benchmarks.common import BIN, medians, run_measured, run_python
from benchmarks.kernels import seconds_an_evaluation
from runner.engine.private_ray import OBJECT_STORE_BYTES, private_environment, private_home
from runner.results.storage.manifest_file import read_manifest

_DOCS = Path(__file__).parent.parent / "docs/reference/performance.md"
_BARE_RAY = """
import ray
ray.init(address="local", num_cpus=2, include_dashboard=False, object_store_memory={}, _temp_dir={!r})
Actor = ray.remote(type("Actor", (), {{"ping": lambda self: 1}}))
ray.get([actor.ping.remote() for actor in [Actor.remote(), Actor.remote()]])
ray.shutdown()
"""
Figure = tuple[str, str]  # the start of its row in the docs, and what was measured


def _bare_ray() -> float:
    """Ray as it comes, but for what keeps it off the network."""
    with private_home() as home:
        environment = private_environment(home)
        kept = {key: environment[key] for key in environment if key in ("HOME", "USERPROFILE") or "USAGE_STATS" in key}
        kept |= {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}
        return run_python(_BARE_RAY.format(OBJECT_STORE_BYTES, str(home)), **kept).seconds


def _run(config: str | Path, *options: str) -> tuple[float, float, float]:
    """The command's seconds, those in its trials, and the share of the workers' time that was."""
    with tempfile.TemporaryDirectory() as out:
        seconds = run_measured(BIN / "bcp-run", config, "--out", out, *options).seconds
        return seconds, runner.load_results(out)["seconds"].sum(), read_manifest(Path(out)).runs[0].share_in_trials or 0


def _independent(processes: int) -> float:
    """The seconds that the trials of `quick --trials 1` take, in each of so many processes."""
    statement = "from benchmarks.experiments import print_plain_loop; print_plain_loop(1)"
    with ThreadPoolExecutor() as threads:
        return median(
            float(usage.output.splitlines()[-1]) for usage in threads.map(run_python, [statement] * processes)
        )


def _runs(folder: Path) -> Iterator[Figure]:
    (folder / "one.yaml").write_text("instances: small.txt\nalgorithms: [gvns]\n")
    _, alone, share_alone = _run("quick", "--trials=2", "--workers=1")  # first, as it compiles on a new machine
    seconds = medians({"bare": _bare_ray, "ours": lambda: _run(folder / "one.yaml")[0]}, rounds=2)
    yield (
        "a run of one trial",
        f"{seconds['ours'] / seconds['bare']:.2f} x ({seconds['ours']:.1f} s against {seconds['bare']:.1f} s)",
    )

    with tempfile.TemporaryDirectory() as out:
        whole = run_measured(BIN / "bcp-run", "quick", "--out", out, "--workers=2").seconds
        trials, share = runner.load_results(out), read_manifest(Path(out)).runs[0].share_in_trials or 0
    beyond = whole - trials["seconds"].sum() / 2
    yield "`bcp-run quick`", f"{beyond:.1f} s of {whole:.0f}, where a bare Ray takes {seconds['bare']:.1f} s"

    ours = (alone / share_alone) / (trials.query("trial <= 2")["seconds"].sum() / share / 2)
    theirs = 2 * _independent(1) / _independent(2)
    yield "two workers against one", f"{ours / theirs:.0%} (workers {ours:.2f} x, processes {theirs:.2f} x)"


def _many_rows(folder: Path) -> Iterator[Figure]:
    usage = run_python(f"from benchmarks.idle_trials import run; run({str(folder)!r}, 300_000, False)")
    yield "the scheduler's CPU time", usage.output.splitlines()[-1].replace("us", "µs")
    large_report.grow(folder / "out", 1_000_000)
    yield "`bcp report` on", "{:.1f} s, {:.0f} MB".format(*large_report.measure_report(folder / "out"))
    yield (
        "`bcp status` on",
        f"{median(run_measured(BIN / 'bcp', 'status', folder / 'out').seconds for _ in range(3)):.1f} s",
    )


def _solve(folder: Path) -> Iterator[Figure]:
    def beyond_its_search() -> float:
        began = perf_counter()
        printed = subprocess.check_output([BIN / "bcp", "solve", folder / "small.txt", "--json"])
        return perf_counter() - began - float(json.loads(printed)["seconds"])

    yield "`bcp solve`", f"{median(beyond_its_search() for _ in range(5)):.2f} s"


def _kernels() -> Iterator[Figure]:
    small, large = library.generate(96, 28, 45, 20), library.generate(960, 280, 45, 20)
    ours = median(seconds_an_evaluation(small, "simd", 300_000) for _ in range(5))
    yield "an evaluation in GVNS, 960", f"{seconds_an_evaluation(large, 'simd', 300_000) / ours:,.0f} x"


def targets() -> None:
    table = _DOCS.read_text(encoding="utf-8").partition("## From the command to the table")[2].partition("\n## ")[0]
    rows = [re.split(r"\s*\|\s*", line)[1:3] for line in table.splitlines() if line.startswith("|")]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "small.txt").write_text(formats.instance_text(library.generate(12, 6)))
        os.mkdir(folder / "rows")
        for figures in (_runs(folder), _solve(folder), _many_rows(folder / "rows"), _kernels()):
            for start, measured in figures:
                work, documented = next(row for row in rows if row[0].startswith(start))
                print(f"{work}\n    now {measured}; in the docs {documented}", flush=True)
