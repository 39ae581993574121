"""Instances, timing and child processes for the benchmarks."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from pathlib import Path
from statistics import median
from time import perf_counter, sleep
from typing import NamedTuple

import psutil

import bcp
from bcp import formats, library

BIN = Path(sys.executable).parent
rival: Path | None = None  # a program to measure beside ours


@cache
def instances(pattern: str = "paper") -> list[bcp.Instance]:
    entries = library.matching(pattern)
    try:
        return library.load_many(entries)
    except bcp.LibraryUnavailable:
        print("The library is not at hand, so these figures are for stand-ins.")
        return list(map(library.stand_in, entries))


def show(what: str, figure: str) -> None:
    print(f"{what:<64}{figure}", flush=True)


def timed(action: Callable[[], object], count: int = 1) -> float:
    """Seconds for each of the `count` things that the action does."""
    began = perf_counter()
    action()
    return (perf_counter() - began) / count


def medians(variants: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """The variants take turns, so that a noisy moment touches them all."""
    samples = [{name: measure() for name, measure in variants.items()} for _ in range(rounds)]
    return {name: median(sample[name] for sample in samples) for name in variants}


def compiled_baseline(folder: Path) -> Path | None:
    """`baseline.cpp`, for this CPU. None if there is no compiler."""
    if not (compiler := shutil.which("c++")):
        return None
    source, program = Path(__file__).with_name("baseline.cpp"), folder / "baseline"
    subprocess.run([compiler, "-O3", "-march=native", "-w", "-o", program, source], check=True)
    return program


class RivalResult(NamedTuple):
    cost: float
    seconds: float
    evaluations: float


def run_rival(mode: str, instance: bcp.Instance, *arguments: float) -> RivalResult:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "instance.txt"
        path.write_text(formats.instance_text(instance))
        printed = subprocess.check_output([str(rival), mode, path, *map(str, arguments)])
    return RivalResult(*map(float, printed.split()[:3]))


class Usage(NamedTuple):
    """Memory is the highest resident size seen, in MB."""

    seconds: float
    memory: float
    worker_memory: float
    output: str


def run_measured(*command: str | Path, **environment: str) -> Usage:
    began, memory, worker_memory = perf_counter(), 0, 0
    with tempfile.TemporaryFile("w+") as output:
        process = psutil.Popen(command, env=os.environ | environment, stdout=output, stderr=output)
        while process.poll() is None:
            with suppress(psutil.Error):
                memory = max(memory, process.memory_info().rss)
                workers = [
                    child for child in process.children(recursive=True) if child.name().startswith("ray::Worker")
                ]
                worker_memory = max([worker_memory, *(worker.memory_info().rss for worker in workers)])
            sleep(min(1, 0.005 + (perf_counter() - began) / 50))
        seconds = perf_counter() - began
        output.seek(0)
        printed = output.read()
    if process.returncode:
        raise RuntimeError(f"{command} failed:\n{printed}")
    return Usage(seconds, memory / 2**20, worker_memory / 2**20, printed)


def run_python(statement: str, **environment: str) -> Usage:
    """In a new process, for what needs its own memory or CPU target."""
    return run_measured(sys.executable, "-W", "ignore", "-c", statement, **environment)
