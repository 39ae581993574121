"""Time and memory for reading a network, in each kind of file, at two sizes."""

import json
import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np

import bcp
from bcp import formats, library
from benchmarks.common import run_python, show


def print_sample(path: str) -> None:
    read = bcp.read
    before, began = _peak_megabytes(), perf_counter()
    read(path, [1000])
    print(json.dumps([perf_counter() - began, _peak_megabytes() - before]))


def _peak_megabytes() -> float:
    """On Linux. `getrusage` would include the peak of the process that started this one."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 2**10


def write_files(folder: str, m: int, n: int) -> None:
    import xlsxwriter

    instance, root = library.generate(m, n, 45), Path(folder)
    (root / "BCPLib.txt").write_text(formats.instance_text(instance, 0.1))
    with (
        (root / "matrix.csv").open("w") as text,
        xlsxwriter.Workbook(root / "matrix.xlsx", {"constant_memory": True}) as book,
    ):
        sheet, rows = book.add_worksheet(), zip(instance.wavelengths, instance.matrix, strict=True)
        lines: list[list[object]] = [[name, *row.tolist(), int(row.sum())] for name, row in rows]
        lines.insert(0, ["", *instance.stations, "Total"])
        for index, line in enumerate(lines):
            text.write(",".join(map(str, line)) + "\n")
            sheet.write_row(index, 0, line)
    pairs = np.argwhere(instance.matrix)
    np.savetxt(root / "list.csv", pairs, fmt="%d", delimiter=",", header="channel,site", comments="")


def reading() -> None:
    for m, n in ((960, 280), (4096, 4096)):
        with tempfile.TemporaryDirectory() as folder:
            run_python(f"from benchmarks.reading import write_files; write_files({folder!r}, {m}, {n})")
            for path in sorted(Path(folder).iterdir()):
                usage = run_python(f"from benchmarks.reading import print_sample; print_sample({str(path)!r})")
                seconds, megabytes = json.loads(usage.output.splitlines()[-1])
                figures = f"{seconds:6.2f} s, {seconds / (m * n) * 1e9:5.0f} ns a cell, {megabytes:5.0f} MB more memory"
                show(f"{m} x {n}, {path.name} ({path.stat().st_size / 2**20:.1f} MB)", figures)
