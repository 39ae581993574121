"""The instances beside their results, so that a folder can be drawn and checked without the original files."""

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

import bcp
from runner.results.storage.files import stored_rows, write_table
from runner.results.storage.schema import INSTANCES, INSTANCES_FILE


def demands_key(instance: bcp.Instance) -> str:
    """A text that is the same for two instances exactly if they have the same matrix, whatever their prices."""
    header = f"{instance.m} {instance.n}\n".encode()
    return hashlib.sha256(header + np.packbits(instance.matrix).tobytes()).hexdigest()[:16]


def _stored(folder: Path) -> dict[str, dict[str, Any]]:
    return {row["instance"]: row for row in stored_rows(folder / INSTANCES_FILE, INSTANCES)}


def save_instances(folder: Path, instances: Iterable[bcp.Instance]) -> None:
    before = _stored(folder)
    rows = before.copy()
    for instance in instances:
        rows[instance.name] = {
            "instance": instance.name,
            "demands": np.packbits(instance.matrix).tobytes(),
            "costs": list(map(str, instance.costs)),
            "wavelengths": list(instance.wavelengths),
            "stations": list(instance.stations),
        }
    if rows != before:
        write_table(pa.Table.from_pylist(list(rows.values()), INSTANCES), folder / INSTANCES_FILE)


def stored_instances(folder: Path, names: Iterable[str]) -> dict[str, bcp.Instance]:
    """Read the instances of these names, as far as the folder has them."""
    rows = _stored(folder)
    return {name: _instance(rows[name]) for name in names if name in rows}


def stored_instance(folder: Path, name: str) -> bcp.Instance | None:
    return stored_instances(folder, [name]).get(name)


def _instance(row: dict[str, Any]) -> bcp.Instance:
    m = len(row["wavelengths"])
    n = len(row["stations"])
    matrix = np.unpackbits(np.frombuffer(row["demands"], dtype=np.uint8), count=m * n).reshape(m, n)
    return bcp.Instance(matrix, row["costs"], row["instance"], wavelengths=row["wavelengths"], stations=row["stations"])
