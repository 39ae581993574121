"""What reports need of the stored matrices: which are the same, and what a failed trial costs."""

from decimal import Decimal
from typing import Any

import pandas as pd

from runner.results.files import stored_rows
from runner.results.frames import Results
from runner.results.schema import INSTANCES, INSTANCES_FILE


def demand_facts(results: Results) -> pd.DataFrame:
    """A row for each selected instance.

    `matrix` is the name of the first instance with the same demands: T1-M1-R10 for T1-M1-R30.
    `failure_cost` is that of single cards for all demands. It is missing if no folder tells it.
    """
    stored: dict[str, dict[str, Any]] = {}
    stated: dict[str, float] = {}
    for source in results.sources:
        stored |= {row["instance"]: row for row in stored_rows(source.folder / INSTANCES_FILE, INSTANCES)}
        infos = source.manifest.instances.items()
        stated |= {name: info.failure_cost for name, info in infos if info.failure_cost is not None}
    first_with: dict[object, str] = {}
    matrices = []
    for name, info in results.instances.items():
        demands = info.fingerprint or name
        if row := stored.get(name):
            demands = row["demands"]
            stated.setdefault(name, float(Decimal(row["costs"][0]) * int.from_bytes(row["demands"]).bit_count()))
        matrices.append(first_with.setdefault((info.m, info.n, demands), name))
    names = list(results.instances)
    return pd.DataFrame({"matrix": matrices, "failure_cost": pd.Series(stated, dtype=float).reindex(names)}, names)
