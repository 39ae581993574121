"""What kind of instance each one is: its size, its density, its cost ratio, and which share their demands."""

from functools import cache

import numpy as np
import pandas as pd

from bcp import Instance, library
from runner.results.definitions.manifest import InstanceInfo
from runner.results.reading.frames import Results
from runner.results.storage.stored_instances import demands_key, stored_instances

_MOST_OFF_NOMINAL = 4  # percentage points; the library's densities are rounded to whole cells


def instance_facts(results: Results) -> pd.DataFrame:
    """Make a row for each selected instance. If no folder has stored one, only its size and the library tell of it."""
    stored: dict[str, Instance] = {}
    for source in results.sources:
        stored |= stored_instances(source.folder, results.instances.keys() - stored.keys())
    rows = []
    for name, info in results.instances.items():
        instance = stored.get(name)
        entry = _library_entry(name, info, instance)
        density = ratio = np.nan
        if instance:
            density = _density(instance)
            ratio = _ratio(instance)
        if entry and (instance is None or info.fingerprint in _library_names()):
            ratio = entry.ratio
        rows.append(
            {
                "m": info.m,
                "n": info.n,
                "density": float(entry.density if entry else density),
                "ratio": float(ratio),
                "demands": demands_key(instance) if instance else info.fingerprint or name,
                "in_library": bool(entry),
            }
        )
    return pd.DataFrame(rows, list(results.instances), ["m", "n", "density", "ratio", "demands", "in_library"])


@cache
def _library_names() -> dict[str, str]:
    return {record.fingerprint: name for name, record in library.records().items()}


@cache
def _library_entries() -> dict[str, library.Entry]:
    return {entry.name: entry for entry in library.matching("*")}


def _library_entry(name: str, info: InstanceInfo, instance: Instance | None) -> library.Entry | None:
    """The entry of the library's instance that this one is, stands in for, or has the demands of."""
    if info.fingerprint in _library_names():
        return _library_entries()[_library_names()[info.fingerprint]]
    entry = _library_entries().get(name.removeprefix("standin-").partition(" at ")[0])
    if entry is None or info.known_optimum is not None:  # which only the library's instances have
        return entry
    # A user's file may be a mere namesake.
    if instance is None or (entry.m, entry.n) != (info.m, info.n):
        return None
    return entry if abs(entry.density - _density(instance)) <= _MOST_OFF_NOMINAL else None


def _density(instance: Instance) -> float:
    return 100 * int(instance.matrix.sum()) / instance.matrix.size


def _ratio(instance: Instance) -> float:
    """The library's measure: each card costs (2 - ratio / 100) times the one of half its size, in the mean."""
    prices = [float(price) for price in instance.costs[: instance.m.bit_length()]]
    if len(prices) < 2:
        return np.nan
    # The library rounds each price up, which must not turn its 10% into 9.9%.
    nominal = round(100 * (2 - prices[1] / prices[0]))
    if 0 <= nominal < 100 and prices == library.card_prices(nominal, instance.m)[: len(prices)]:
        return nominal
    growth: float = (prices[-1] / prices[0]) ** (1 / (len(prices) - 1))
    return round(100 * (2 - growth), 9)
