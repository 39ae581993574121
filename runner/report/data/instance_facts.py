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
        # The library's demands may have been given other prices. So its ratio holds only for its very instance, or if
        # no folder has the prices.
        if entry and (instance is None or info.fingerprint in _library_names()):
            ratio = entry.ratio
        rows.append(
            {
                "m": info.m,
                "n": info.n,
                # The nominal density keeps the library's instances of one class together, though their cells differ.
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
    """Find the library's entry for an instance, which says to which classes it belongs.

    The library's own instances are known by their fingerprints. Two other kinds have only their names to go by: a
    generated stand-in, such as `standin-T7-M1-R10`, and the library's demands at other prices, such as
    `T7-M1-R10 at 100/150`.
    """
    if info.fingerprint in _library_names():
        return _library_entries()[_library_names()[info.fingerprint]]
    entry = _library_entries().get(name.removeprefix("standin-").partition(" at ")[0])
    if entry is None or info.known_optimum is not None:  # which only the library's instances have
        return entry
    # A user's own file may happen to have such a name. So the size and the density must agree too.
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
