"""Another study's table of costs as a results folder."""

import json
import re
import warnings
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import pyarrow as pa

import bcp
from bcp import formats, library
from bcp.harness import quick_bound
from bcp.messages import option, suggest, valid_text
from runner.results.best import Incumbent, keep_best, save_best
from runner.results.files import disk_errors, trial_files, write_table
from runner.results.identity import IMPORTED
from runner.results.manifest import InstanceInfo, Manifest
from runner.results.schema import FORMAT_VERSION, MANIFEST_FILE, TRIALS, TRIALS_FOLDER, UNVERIFIED
from runner.results.stored_instances import save_instances, stored_instance
from runner.results.writer import sole_writer

_REQUIRED, _OPTIONAL = ("instance", "algorithm", "cost"), ("trial", "seconds", "order")
_GROUPED = re.compile(r"[1-9]\d{0,2}(?P<mark>[,. '\u00a0\u202f\u2019])\d{3}((?P=mark)\d{3})*(?!(?P=mark))([.,]\d+)?")
_NOT_GIVEN = ("", "-", "na", "n/a", "nan")


def import_table(
    path: Path, out: Path, sources: list[Path], sheet: str | None, encoding: str | None
) -> list[dict[str, Any]]:
    """Nothing is written unless every line holds. `sources` are where to look for instances beside the library."""
    table, rows = _Table(path, sources), []
    for place, cells in _lines(path, sheet, encoding):
        try:
            rows.append(table.row(cells))
        except bcp.LibraryUnavailable:
            raise
        except bcp.InputError as error:
            raise bcp.InputError(f"{place}: {error}") from None
    if not rows:
        raise bcp.InputError(f"{path}: there are no results under the header")
    with sole_writer(out), disk_errors(out):
        if trial_files(out) or (out / MANIFEST_FILE).exists():
            raise bcp.InputError(f"{out} holds results already. Import into a new folder, and report on both.")
        table.save(out, rows)
    return rows


def _lines(path: Path, sheet: str | None, encoding: str | None) -> Iterator[tuple[str, dict[str, str]]]:
    grid = formats.read_rows(path, set(_REQUIRED), sheet, encoding)
    lines = (row for row in grid.records() if any(row.cells))
    header = next((row for row in lines if set(_REQUIRED) <= {cell.lower() for cell in row.cells}), None)
    if header is None:
        raise bcp.InputError(f"{grid.source}: no line has the headings {', '.join(_REQUIRED)}")
    headings = [cell.lower() for cell in header.cells]
    if twice := [name for name in (*_REQUIRED, *_OPTIONAL) if headings.count(name) > 1]:
        raise grid.error(header, f"two columns are headed {twice[0]}")
    if others := [name for name in headings if name and name not in (*_REQUIRED, *_OPTIONAL)]:
        grid.warn(header, f"left out {', '.join(others)}; beside the costs, only {', '.join(_OPTIONAL)} are read.")
    for row in lines:
        if row.filled_width > len(headings):
            raise grid.error(row, f"it has {row.filled_width} cells, but the header has {len(headings)}")
        if row.cells != header.cells:
            yield grid.place(row), {name: row.cell(column) for column, name in enumerate(headings)}


class _Table:
    def __init__(self, path: Path, sources: list[Path]) -> None:
        self._path, self._sources = path, sources
        self._definition = {
            "algorithm": IMPORTED,
            "source": valid_text(path.name),
            "time_limit": None,
            "cooperative": False,
        }
        self._instances: dict[str, tuple[bcp.Instance, Decimal, int | None]] = {}  # with its bound and known optimum
        self._counts = Counter[tuple[str, str]]()
        self._keys: set[tuple[str, str, int]] = set()

    def row(self, cells: dict[str, str]) -> dict[str, Any]:
        if missing := [name for name in _REQUIRED if not cells[name]]:
            raise bcp.InputError(f"the {missing[0]} is missing")
        given = {name: text for name, text in cells.items() if text.lower() not in _NOT_GIVEN}
        instance, bound, _ = self._instances.get(cells["instance"]) or self._find(cells["instance"])
        label, cost = cells["algorithm"], _cost(cells["cost"], bound, instance)
        order = _order(given["order"], instance, cost) if "order" in given else None
        self._counts[instance.name, label] += 1
        trial = formats.whole_number(given["trial"]) if "trial" in given else self._counts[instance.name, label]
        if trial is None or not 0 <= trial < 2**31:
            raise bcp.InputError(f"the trial {given['trial'][:40]!r} is not a whole number")
        if (instance.name, label, trial) in self._keys:
            raise bcp.InputError(f"trial {trial} of {label} on {instance.name} is listed twice")
        self._keys.add((instance.name, label, trial))
        return {
            "instance": instance.name,
            "algorithm": label,
            "trial": trial,
            "m": instance.m,
            "n": instance.n,
            "cost": float(cost),
            "order": order,
            "lower_bound": float(bound),
            "gap": float((cost - bound) / (bound or 1)),
            "seconds": _seconds(given["seconds"]) if "seconds" in given else None,
            "optimal": order is not None and cost == bound,
            "stop_reason": UNVERIFIED if order is None else IMPORTED,
            "method": IMPORTED,
            "parameters": json.dumps(self._definition),
            "cooperative": False,
            "trace_seconds": [],
            "trace_evaluations": [],
            "trace_cost": [],
            "schema_version": FORMAT_VERSION,
        }

    def _find(self, name: str) -> tuple[bcp.Instance, Decimal, int | None]:
        instance, optimum = self._own_instance(name), None
        if instance is None:
            if len(library.matching(name)) != 1:
                hint = suggest(name, [entry.name for entry in library.matching("*")])
                hint = hint if hint.startswith("Did") else f"Name a folder that has it with {option('instances')}."
                raise bcp.InputError(f"unknown instance {name[:60]!r}. {hint}")
            instance = bcp.load(library.matching(name)[0].name)
            optimum = library.known_optimum(instance.name)
        bound = optimum or quick_bound(instance)
        return self._instances.setdefault(name, (instance, Decimal(bound), optimum))

    def _own_instance(self, name: str) -> bcp.Instance | None:
        folders = self._sources if library.matching(name) else [*self._sources, self._path.parent]
        for folder in folders:
            if (folder / MANIFEST_FILE).exists() and (stored := stored_instance(folder, name)):
                return stored
            for file in (folder / name, folder / f"{name}.txt"):
                if len(name) < 200 and file.is_file():
                    return bcp.read(file)
        return None

    def save(self, out: Path, rows: list[dict[str, Any]]) -> None:
        instances = {
            one.name: InstanceInfo(fingerprint=one.fingerprint, m=one.m, n=one.n, known_optimum=optimum)
            for one, _, optimum in self._instances.values()
        }
        algorithms = {label: self._definition for _, label in self._counts}
        best: dict[str, Incumbent] = {}
        keep_best(best, (Incumbent(*map(row.__getitem__, Incumbent._fields)) for row in rows if row["order"]))
        (out / TRIALS_FOLDER).mkdir(exist_ok=True)
        save_instances(out, [one for one, *_ in self._instances.values()])
        save_best(out, best)
        Manifest(name=valid_text(self._path.stem), seed=0, instances=instances, algorithms=algorithms).save(out)
        write_table(pa.Table.from_pylist(rows, TRIALS), out / TRIALS_FOLDER / "part-00001.parquet")


def _cost(text: str, bound: Decimal, instance: bcp.Instance) -> Decimal:
    """23,140 may be twenty-three thousand or twenty-three; no more than one of them is a cost that the instance has."""
    readings = [formats.number(text)]
    if grouped := _GROUPED.fullmatch(text):
        readings.append(formats.number(text.replace(grouped["mark"], "")))
    if not (numbers := [reading for reading in readings if reading is not None]):
        raise bcp.InputError(f"the cost {text[:40]!r} is not a number")
    if not (possible := [number for number in numbers if number >= bound]):
        raise bcp.InputError(f"the cost {text} is under the lower bound of {instance.name}, which is {bound:,}")
    if len(possible) > 1 and possible[1] <= instance.costs[0] * int(instance.matrix.sum()):
        raise bcp.InputError(f"the cost {text} could mean {possible[0]} or {possible[1]}; write it without separators")
    if possible[0] >= 10**15:
        raise bcp.InputError(f"the cost {text} has more than the 15 digits that results store")
    return possible[0]


def _seconds(text: str) -> float:
    seconds = formats.number(text)
    if seconds is None or seconds < 0 or re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise bcp.InputError(f"the seconds {text[:40]!r} are not a plain number such as 1234.5")
    return float(seconds)


def _order(text: str, instance: bcp.Instance, cost: Decimal) -> list[int]:
    rows = [formats.whole_number(word) for word in re.findall(r"[^\s,;()\[\]]+", text)]
    if None in rows:
        raise bcp.InputError("the order holds something other than row numbers")
    order = [int(row or 0) for row in rows]
    if sorted(order) == list(range(1, instance.m + 1)):
        warnings.warn("orders that number the rows from 1 are stored from 0.", bcp.DataWarning, stacklevel=2)
        order = [row - 1 for row in order]
    if (true := bcp.evaluate(instance, order)) != cost:
        raise bcp.InputError(f"the stated cost is {cost:,}, but the order costs {true:,}")
    return order
