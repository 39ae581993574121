"""The best order of each instance."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from runner.results.files import write_table
from runner.results.schema import BEST_KNOWN, BEST_KNOWN_FILE


class Incumbent(NamedTuple):
    """An instance's best order, and the trial that found it."""

    instance: str
    cost: float
    order: list[int]
    algorithm: str
    trial: int


def keep_best(best: dict[str, Incumbent], found: Iterable[Incumbent]) -> list[Incumbent]:
    """Update `best`, and return those that improved on it."""
    improved = []
    for incumbent in found:
        if incumbent.instance not in best or incumbent.cost < best[incumbent.instance].cost:
            best[incumbent.instance] = incumbent
            improved.append(incumbent)
    return improved


def save_best(folder: Path, best: dict[str, Incumbent]) -> None:
    rows = [incumbent._asdict() for incumbent in best.values()]
    write_table(pa.Table.from_pylist(rows, BEST_KNOWN), folder / BEST_KNOWN_FILE)
