"""The best order of each instance."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from runner.results.definitions.withdrawal import Withdrawal
from runner.results.storage.files import stored_rows, write_table
from runner.results.storage.schema import BEST_KNOWN, BEST_KNOWN_FILE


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


def cheapest(rows: pa.Table) -> list[Incumbent]:
    """Find each instance's cheapest trial. `rows` has at least the columns of BEST_KNOWN."""
    by_cost = rows.select(BEST_KNOWN.names).drop_null().sort_by("cost")
    first_rows = by_cost.take(pc.index_in(by_cost["instance"].unique(), by_cost["instance"]))
    return [Incumbent(**row) for row in first_rows.to_pylist()]


def saved_best(folder: Path, withdrawals: list[Withdrawal]) -> list[Incumbent]:
    """Read the best orders that a folder has saved, except for withdrawn ones.

    They may include an order whose row a killed run never stored.
    """
    saved = [Incumbent(**row) for row in stored_rows(folder / BEST_KNOWN_FILE, BEST_KNOWN)]
    return [
        incumbent
        for incumbent in saved
        if not any(w.covers(incumbent.instance, incumbent.algorithm, incumbent.trial) for w in withdrawals)
    ]


def save_best(folder: Path, best: dict[str, Incumbent]) -> None:
    rows = [incumbent._asdict() for incumbent in best.values()]
    write_table(pa.Table.from_pylist(rows, BEST_KNOWN), folder / BEST_KNOWN_FILE)
