"""`bcp report` on millions of rows, on many small files, and on many labels."""

import shutil
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from benchmarks.common import BIN, run_measured, run_python, show
from runner.results.storage.files import read_table, trial_files, write_table
from runner.results.storage.manifest_file import read_manifest, write_manifest
from runner.results.storage.schema import TRIALS, TRIALS_FOLDER

_ROWS_A_FILE = 20_000  # as a run writes them
_SMALL_FILES = 1500
_MANY_LABELS = (100, 300, 1000)


def store_first_file(folder: Path) -> Path:
    """Real rows, by the real scheduler and writer. Returns the results folder."""
    run_python(f"from benchmarks.idle_trials import run; run({str(folder)!r}, {_ROWS_A_FILE}, False)")
    return folder / "out"


def grow(out: Path, rows: int) -> None:
    """Repeat the first rows as later trials, with seeds and times of their own, until the folder has that many."""
    first = pa.concat_tables(read_table(path, TRIALS) for path in trial_files(out)[:2]).slice(0, _ROWS_A_FILE)
    trials, rng = pc.max(first["trial"]).as_py(), np.random.default_rng(1)
    for path in trial_files(out):
        path.unlink()
    for part in range(rows // _ROWS_A_FILE):
        table, noise = first, rng.uniform(0.9, 1.1, _ROWS_A_FILE)
        for name, values in {
            "trial": pc.add(first["trial"], part * trials),
            "seed": pa.array(rng.integers(0, 2**63, _ROWS_A_FILE)),
            "seconds": pc.multiply(first["seconds"], noise),
            "cpu_seconds": pc.multiply(first["seconds"], noise),
        }.items():
            table = table.set_column(TRIALS.names.index(name), name, values)
        write_table(table, out / TRIALS_FOLDER / f"part-{part + 1:05}.parquet")
    manifest = read_manifest(out)
    for record in manifest.labels.values():
        record.planned_trials = trials * rows // _ROWS_A_FILE
    write_manifest(manifest, out)


def scatter(out: Path, files: int) -> None:
    """Cut the rows into that many files, as many short runs would leave them."""
    rows = pa.concat_tables(read_table(path, TRIALS) for path in trial_files(out))
    for path in trial_files(out):
        path.unlink()
    for part, places in enumerate(np.array_split(np.arange(rows.num_rows), files), start=1):
        write_table(rows.take(places), out / TRIALS_FOLDER / f"part-{part:05}.parquet")


def measure_report(out: Path, rounds: int = 3) -> tuple[float, float]:
    """The median seconds and megabytes."""
    usages = [run_measured(BIN / "bcp", "report", out) for _ in range(rounds)]
    return median(usage.seconds for usage in usages), median(usage.memory for usage in usages)


def large_reports() -> None:
    with tempfile.TemporaryDirectory() as folder:
        out = store_first_file(Path(folder))
        scattered = shutil.copytree(out, Path(folder) / "scattered")
        scatter(scattered, _SMALL_FILES)
        show(f"`bcp report` on {_SMALL_FILES:,} small files", "{:.1f} s, {:.0f} MB".format(*measure_report(scattered)))
        for rows in (1_000_000, 10_000_000):
            grow(out, rows)
            seconds, memory = measure_report(out)
            show(f"`bcp report` on {rows:,} rows", f"{seconds:.1f} s, {memory:.0f} MB")


def store_sweep(folder: Path, labels: int) -> Path:
    """Run one very short annealing for each label on each of the paper's instances. Returns the results folder."""
    config = folder / f"sweep-{labels}.yaml"
    moves = list(range(100, 100 + labels))
    config.write_text(f"instances: paper\nstand_ins: true\nalgorithms:\n  sa: {{sweep: {{moves: {moves}}}}}\n")
    out = config.with_suffix("")
    run_measured(BIN / "bcp-run", config, "--out", out)
    return out


def wide_reports() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for labels in _MANY_LABELS:
            seconds, memory = measure_report(store_sweep(Path(folder), labels))
            show(f"`bcp report` on {labels:,} labels and 72 instances", f"{seconds:.1f} s, {memory:.0f} MB")
