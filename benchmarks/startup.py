"""How long a user waits before anything is searched."""

import json
import tempfile
from pathlib import Path

from bcp import formats, library
from benchmarks.common import BIN, medians, run_measured, run_python, show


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

    with tempfile.TemporaryDirectory() as folder:
        compile_all = (
            "from bcp import library, solver\n"
            "for n in (12, 28): [solver.warm_up(library.generate(96, n), name, 'simd') for name in ('gvns', 'sa')]"
        )
        show("compiling all that competitive.yaml needs", f"{run_python(compile_all, BCP_CACHE=folder).seconds:.1f} s")
