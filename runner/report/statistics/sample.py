"""What the tests are made on.

The tests need independent observations. Results on one matrix at two prices go up and down together, so the instances
that share their demands are one observation, with the mean of their figures.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from runner.results.reading.deviation import deviations

# With five differences, even five of one sign give p = 0.0625.
FEWEST_INSTANCES = 6
MOST_PAIRED = 50  # algorithms of which all pairs are tested; they make 1,225 pairs
DIGITS = 12  # of a deviation; beyond them lies the rounding of means


class Deviations(NamedTuple):
    """Deviations in percent, with a column for each algorithm."""

    by_instance: NDArray[np.float64]
    by_matrix: NDArray[np.float64]


@dataclass(frozen=True)
class Sample:
    cost: pd.DataFrame  # averages, with a row for each instance and a column for each algorithm
    matrix_of: Mapping[str, str] = field(default_factory=dict)  # an instance that is not listed is its own matrix
    incomparable: Mapping[str, list[str]] = field(default_factory=dict)  # by algorithm: where it solved another problem

    @property
    def algorithms(self) -> list[str]:
        return list(self.cost.columns)

    @cached_property
    def _costs(self) -> NDArray[np.float64]:
        return np.asarray(self.cost.to_numpy(float))

    @cached_property
    def _matrices(self) -> NDArray[np.int64]:
        """The number of each instance's matrix."""
        return np.asarray(pd.factorize(pd.Series([self.matrix_of.get(name, name) for name in self.cost.index]))[0])

    def deviations(self, algorithms: list[str]) -> Deviations:
        """Percent above the best of just these algorithms, on the instances where they solved the same problem."""
        left_out = {name for algorithm in algorithms for name in self.incomparable.get(algorithm, ())}
        rows = np.flatnonzero(~self.cost.index.isin(left_out)) if left_out else np.arange(len(self.cost))
        columns = [self.cost.columns.get_loc(algorithm) for algorithm in algorithms]
        by_instance = deviations(self._costs[np.ix_(rows, columns)])
        return Deviations(by_instance, self.by_matrix(by_instance, rows))

    def by_matrix(
        self, values: NDArray[np.float64], rows: NDArray[np.int64] | slice = slice(None)
    ) -> NDArray[np.float64]:
        """The means for each observation. `values` has a row for each of these rows of `cost`."""
        _, matrices, counts = np.unique(self._matrices[rows], return_inverse=True, return_counts=True)
        sums = np.zeros((len(counts), values.shape[1]))
        np.add.at(sums, matrices, values)
        return np.asarray(sums / counts[:, None])

    @property
    def observations(self) -> int:
        return len(set(self._matrices))
