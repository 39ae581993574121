"""Ten times the library's largest instance each way."""

import tempfile
from functools import partial
from math import log
from pathlib import Path
from statistics import median

import bcp
from bcp import formats, library
from bcp.evaluation.tables import choose_layout
from benchmarks.common import BIN, medians, run_measured, show
from benchmarks.kernels import INSERTIONS, WHOLE, seconds_an_evaluation, simd_seconds

_CONFIG = """
instances: large.txt
algorithms: {gvns: {time_limit: 2}, auto: {time_limit: 2}, memo: {algorithm: gvns, evaluator: suffix, time_limit: 2}}
"""


def large_instance() -> None:
    small, large = library.generate(96, 28, 45, 20), library.generate(960, 280, 45, 20)
    seconds = medians(
        {
            "large": partial(simd_seconds, large, WHOLE, 300),
            "small": partial(simd_seconds, small, WHOLE, 50_000),
            "small, wide lanes": partial(simd_seconds, small, WHOLE, 50_000, choose_layout(large)),
            "large move": partial(simd_seconds, large, INSERTIONS, 1),
            "small move": partial(simd_seconds, small, INSERTIONS, 100),
            "large search": partial(seconds_an_evaluation, large, "simd", 300_000),
            "small search": partial(seconds_an_evaluation, small, "simd", 300_000),
        },
        rounds=3,
    )
    show("m n log m predicts, from 96 x 28 to 960 x 280", f"{100 * log(960) / log(96):.0f} x")
    for what, big, little in [
        ("a whole evaluation", "large", "small"),
        ("a whole evaluation, both in 32-bit lanes", "large", "small, wide lanes"),
        ("an insertion in a scan", "large move", "small move"),
        ("an evaluation in GVNS", "large search", "small search"),
    ]:
        show(what, f"{seconds[big] * 1e6:.2f} us, {seconds[big] / seconds[little]:.0f} x")

    for limit in (0.1, 1.0, 3.0):
        runs = [(name, "simd") for name in ("g01", "vnd", "gvns", "sa", "auto", "exact")] + [("gvns", "plain")]
        over = {run: bcp.solve(large, run[0], time_limit=limit, evaluator=run[1]).seconds - limit for run in runs}
        show(
            f"the most that a time limit of {limit} s is overrun",
            f"{max(over.values()):.3f} s {max(over, key=over.__getitem__)}",
        )

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "large.txt").write_text(formats.instance_text(large, 0.1))
        (folder / "large.yaml").write_text(_CONFIG)
        usage = run_measured(BIN / "bcp-run", folder / "large.yaml", "--workers=1", "--out", folder / "out")
    show("a worker's memory", f"{usage.worker_memory:.0f} MB")


def largest_instance() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "largest.txt"
        path.write_text(formats.instance_text(library.generate(4096, 4096, 45, 20)))
        usages = [run_measured(BIN / "bcp", "solve", path, "--time-limit=1") for _ in range(4)][1:]
    search = median(float(usage.output.split(" evaluations in ")[1].split()[0]) for usage in usages)
    command = median(usage.seconds for usage in usages)
    show("`bcp solve --time-limit 1` at 4,096 x 4,096", f"the search {search:.2f} s, the command {command:.1f} s")
