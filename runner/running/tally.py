"""Running totals of an experiment's trials, for the summary that is shown while it runs."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from runner.planning.plan import Plan
from runner.results.deviation import deviations


class Standing(NamedTuple):
    label: str
    trials: int
    average: float
    deviation: float  # in percent


class Tally:
    def __init__(self, plan: Plan) -> None:
        self._algorithms = plan.algorithms
        self._names = pa.array([instance.name for instance in plan.instances], pa.string())
        self._labels = pa.array([algorithm.label for algorithm in plan.algorithms], pa.string())
        self._counts, self._costs = np.zeros((2, *plan.shape[1:]))

    def places(self, rows: pa.Table) -> tuple[Any, Any]:
        """Each row's instance and algorithm as indices of the plan, or -1."""
        instance, algorithm = pc.index_in(rows["instance"], self._names), pc.index_in(rows["algorithm"], self._labels)
        return instance.fill_null(-1).to_numpy(), algorithm.fill_null(-1).to_numpy()

    def add(self, rows: pa.Table) -> None:
        places = self.places(rows)
        np.add.at(self._counts, places, 1)
        np.add.at(self._costs, places, rows["cost"].to_numpy())

    def standings(self) -> tuple[int, list[Standing]]:
        """On how many instances every independent algorithm has a trial, and how each stands on those."""
        independent = [k for k, algorithm in enumerate(self._algorithms) if not algorithm.cooperative]
        counts, costs = self._counts[:, independent], self._costs[:, independent]
        covered = counts.all(axis=1)
        if not independent or not covered.any():
            return 0, []
        means = costs[covered] / counts[covered]
        labels = [self._algorithms[k].label for k in independent]
        columns = counts.sum(axis=0).astype(int), means.mean(axis=0), deviations(means).mean(axis=0)
        return int(covered.sum()), list(map(Standing, labels, *columns))
