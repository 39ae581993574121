"""Adding the best orders and bounds of results folders to the file of records."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import pandas as pd

import bcp
from bcp import library
from runner.errors import disk_errors
from runner.results.reading.frames import open_results
from runner.results.storage.files import replacing


class Merged(NamedTuple):
    instances: int  # of the library, with an order in the results
    cheaper: int
    higher_bounds: int


def merge_records(folders: list[Path], file: Path) -> Merged:
    """Keep the cheaper order and the higher bound of each instance. Nothing is written unless every order holds."""
    before = library.read_records(file) if file.exists() else {}
    names = [entry.name for entry in library.matching("T*")]
    strays = sorted(before.keys() - set(names))
    if strays:
        raise bcp.InputError(f"{file}: {strays[0]!r} is none of the library's T instances")
    after = dict(before)
    seen = set()
    for folder in folders:
        for name, found in _best_found(folder):
            instance = bcp.load(name)
            kept = after.get(name, found)
            _check(instance, found, f"{folder}: the best order of {name}")
            _check(instance, kept, f"{file}: the order of {name}")
            best = min(kept, found, key=lambda record: record.cost)
            bound = max(kept.lower_bound, found.lower_bound)
            if bound > best.cost:
                raise bcp.InputError(f"{name}: the lower bound {bound:,} is wrong, for an order costs {best.cost:,}")
            after[name] = best._replace(lower_bound=bound)
            seen.add(name)
    if not seen:
        raise bcp.InputError("the results hold no order for any of the library's T instances at its own prices")
    if after != before:
        with disk_errors(file), replacing(file) as written:
            written.write(library.records_text({name: after[name] for name in names if name in after}).encode())
    return Merged(
        len(seen),
        sum(name not in before or after[name].cost < before[name].cost for name in seen),
        sum(name not in before or after[name].lower_bound > before[name].lower_bound for name in seen),
    )


def _best_found(folder: Path) -> Iterator[tuple[str, library.Record]]:
    results = open_results([folder])
    open_instances = {entry.name for entry in library.matching("T*")}
    trials = results.read(["cost", "order", "evaluations", "lower_bound"]).dropna(subset="order")
    for name, rows in trials.groupby("instance", sort=False):
        info = results.instances[name]
        best = rows.loc[rows["cost"].idxmin()]
        if name in open_instances and info.fingerprint == bcp.load(name).fingerprint:
            source = f"{results.sources[0].manifest.name} {best['algorithm']} trial {best['trial']}"
            if not pd.isna(best["evaluations"]):
                source += f": {best['evaluations']} evaluations"
            bound = int(max(rows["lower_bound"].max(), info.lower_bound or 0))
            yield name, library.Record(int(best["cost"]), best["order"].tolist(), source, bound, info.fingerprint)


def _check(instance: bcp.Instance, record: library.Record, what: str) -> None:
    try:
        cost = bcp.evaluate(instance, record.order)
    except bcp.InputError as error:
        raise bcp.InputError(f"{what} is wrong: {error}") from error
    if cost != record.cost:
        raise bcp.InputError(f"{what} costs {cost:,}, not the stated {record.cost:,}")
