"""How long a user waits before anything is searched."""

import json
import tempfile
from pathlib import Path
from statistics import median

from bcp import formats, library
from benchmarks.common import BIN, medians, run_measured, show


def start_up() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "instance.txt"
        path.write_text(formats.instance_text(library.generate(96, 28), 0.1))

        def overhead(algorithm: str) -> float:
            arguments = "solve", path, "--json", "--time-limit=0.1", f"--algorithm={algorithm}"
            usage = run_measured(BIN / "bcp", *arguments, BCP_CACHE=folder)
            return usage.seconds - float(json.loads(usage.output.splitlines()[-1])["seconds"])

        show("first `bcp solve`, with an empty cache", f"{overhead('auto'):.1f} s")
        warm = {
            "`bcp --help`": lambda: run_measured(BIN / "bcp", "--help").seconds,
            "a warm `bcp solve` adds": lambda: overhead("auto"),
        }
        for name, seconds in medians(warm, rounds=5).items():
            show(name, f"{seconds:.2f} s")


def first_run() -> None:
    def quick(cache: str) -> float:
        with tempfile.TemporaryDirectory() as out:
            return run_measured(BIN / "bcp-run", "quick", "--out", out, BCP_CACHE=cache).seconds

    pairs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            pairs.append((quick(cache), quick(cache)))
    first, later = map(median, zip(*pairs, strict=True))
    show("the first `bcp-run quick`; a later one", f"{first:.1f} s; {later:.1f} s; {first / later:.2f} x")
