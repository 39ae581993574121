"""Oracles that share no code with the product, strategies, and ways to call the commands."""

import os
import shutil
import signal
import subprocess
import sys
import time
from functools import cache
from itertools import permutations
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import strategies as st
from typer.testing import CliRunner

import bcp
from bcp.algorithms.search import Limits, Search
from bcp.evaluation.evaluator import Objective
from bcp.evaluation.lru import LruMemory
from bcp.evaluation.tables import LAYOUTS, choose_layout
from runner.cli import app

BIN = Path(sys.executable).parent
ROOT = Path(__file__).parent.parent
WINDOWS = sys.platform == "win32"
UNDER_WINE = "BCP_UNDER_WINE" in os.environ
needs_sh = pytest.mark.skipif(not shutil.which("sh") or WINDOWS, reason="Windows has no POSIX shell")
# So that a signal to its group spares the tests.
APART = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP} if WINDOWS else {"start_new_session": True}
EVALUATORS = ("plain", "suffix", "simd")


def every_cover(column, costs):
    """The cost of each way to put cards on a column."""
    if not column:
        yield 0
        return
    if not column[0]:
        yield from every_cover(column[1:], costs)
    for q, cost in enumerate(costs):
        if 2**q <= len(column):
            yield from (cost + rest for rest in every_cover(column[2**q :], costs))


@cache
def cheapest_cover(column, costs):
    return min(every_cover(column, costs))


def brute_cost(instance, order):
    return sum(cheapest_cover(tuple(column), instance.costs) for column in instance.matrix[list(order)].T.tolist())


def brute_optimum(instance):
    return min(brute_cost(instance, order) for order in permutations(range(instance.m)))


@st.composite
def instances(draw, max_m=24, max_n=40, min_m=1, scales=(1, 1000, 10**9)):
    """Prices that are concave like the library's, or anything at all, at sizes that need each lane width."""
    m, n = draw(st.integers(min_m, max_m)), draw(st.integers(1, max_n))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    matrix = rng.random((m, n)) < draw(st.sampled_from([0.1, 0.35, 0.5, 0.75, 0.95]))
    count, scale = draw(st.integers(1, m.bit_length() + 1)), draw(st.sampled_from(scales))
    if draw(st.integers(0, 2)):
        growth = draw(st.sampled_from([1.3, 1.7, 1.9]))
        costs = [int(20 * scale * growth**q) + q % 2 for q in range(max(count, m.bit_length() - 1))]
    else:
        costs = (1 + rng.random(count) * 60 * scale).astype(int).tolist()
    return bcp.Instance(matrix, costs)


def layouts_for(instance):
    return [layout for layout in LAYOUTS if layout.bits >= choose_layout(instance).bits]


def new_search(instance, kind="simd", layout=None, cache_mb=0.05, **limits):
    return Search(Objective(kind, LruMemory(cache_mb), instance, layout), 1, Limits(**limits))


def shuffled(instance, seed=0):
    return np.random.default_rng(seed).permutation(instance.m).astype(np.int16)


def wine_defect(what):
    return pytest.mark.skipif(UNDER_WINE, reason=f"Wine 8.0 {what}")


def cli(*arguments):
    """In this process, for commands that do not start Ray."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def run_command(name, *arguments, timeout=240, **options):
    return subprocess.run(
        [BIN / name, *map(str, arguments)], capture_output=True, encoding="utf-8", timeout=timeout, **options
    )


def wait_for(condition, what, seconds=180, pause=0.05):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(pause)
    return found


def interrupted_command(*command, cpu_seconds):
    """Press Ctrl-C once it has worked for so long. Returns its exit code and its output."""

    def used():
        process = psutil.Process(running.pid)  # on Windows, a launcher that starts the real one
        return sum(member.cpu_times().user for member in [process, *process.children(recursive=True)])

    running = subprocess.Popen(command, stdout=subprocess.PIPE, **APART)
    try:
        wait_for(lambda: used() > cpu_seconds, "the search to begin")
        running.send_signal(signal.CTRL_BREAK_EVENT if WINDOWS else signal.SIGINT)
        output = running.communicate(timeout=60)[0]
    finally:
        running.kill()
    return running.returncode, output
