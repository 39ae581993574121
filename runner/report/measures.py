"""The paper's metrics. Each frame has a row an instance and a column an algorithm."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from bcp import library
from runner.report.study import Evidence
from runner.results.deviation import deviations

PUBLISHED_SA, PUBLISHED_GVNS = "SA (published)", "GVNS (published)"
# The paper speaks of 50 runs for both. Its Table A1 has total times of 50 runs for SA, and of 10 for GVNS.
PUBLISHED_TRIALS = {PUBLISHED_SA: 50, PUBLISHED_GVNS: 10}
PUBLISHED = tuple(PUBLISHED_TRIALS)


@dataclass(frozen=True)
class Measure:
    """`Average` takes the mean cost and time of a trial; `Best` the least cost and the trials' total time."""

    name: str
    cost: pd.DataFrame
    seconds: pd.DataFrame
    trials: pd.DataFrame
    failed: pd.DataFrame
    foreign: frozenset[str] = frozenset(PUBLISHED)  # the algorithms whose times are from other hardware

    @property
    def algorithms(self) -> list[str]:
        return list(self.cost.columns)

    @cached_property
    def deviation(self) -> pd.DataFrame:
        """Percent above the best algorithm of this comparison."""
        if not self.algorithms:
            return self.cost
        return pd.DataFrame(deviations(self.cost.to_numpy(float)), self.cost.index, self.cost.columns)

    @property
    def is_best(self) -> pd.DataFrame:
        """An algorithm with no answer is not the best, even if no other has one."""
        return (self.deviation == 0) & (self.failed != self.trials)

    def on(self, instances: list[str]) -> "Measure":
        return self._changed(lambda name: getattr(self, name).loc[instances])

    def only(self, algorithms: list[str]) -> "Measure":
        return self._changed(lambda name: getattr(self, name)[algorithms])

    def beside(self, other: "Measure") -> "Measure":
        return self._changed(lambda name: getattr(self, name).join(getattr(other, name)))

    def _changed(self, new: Callable[[str], pd.DataFrame]) -> "Measure":
        return replace(self, cost=new("cost"), seconds=new("seconds"), trials=new("trials"), failed=new("failed"))


def stored_measures(evidence: Evidence, instances: list[str], shown: dict[str, str]) -> tuple[Measure, Measure]:
    """`Average` and `Best`, for the labels in `shown` and under the names that it gives them."""
    totals, terms = evidence.totals, evidence.terms
    summarised = {label: terms[label].runs_summarised for label in shown if not terms[label].has_trials}
    trials = totals.trials.copy()
    for label, runs in summarised.items():
        trials[label] = runs
    foreign = frozenset([*PUBLISHED, *(name for label, name in shown.items() if terms[label].is_imported)])

    def measure(name: str, labels: list[str], cost: pd.DataFrame, seconds: pd.DataFrame) -> Measure:
        cost, seconds, counts, failed = (
            frame.loc[instances, labels].rename(columns=shown) for frame in (cost, seconds, trials, totals.failed)
        )
        return Measure(name, cost, seconds, counts, failed, foreign)

    return (
        measure(
            "Average", [label for label in shown if terms[label].has_average], totals.mean_cost, totals.mean_seconds
        ),
        measure("Best", [label for label in shown if terms[label].has_best], totals.least_cost, totals.total_seconds),
    )


def published_measure(name: str, instances: list[str]) -> Measure:
    """The paper's Table A1, for `Average` or `Best`."""
    rows = pd.DataFrame([library.published()[instance] for instance in instances], index=instances)

    def columns(suffix: str) -> pd.DataFrame:
        return rows[[f"{method}_{name.lower()}{suffix}" for method in ("sa", "gvns")]].set_axis(PUBLISHED, axis=1)

    trials, failed = pd.DataFrame(PUBLISHED_TRIALS, instances), pd.DataFrame(0, instances, list(PUBLISHED))
    return Measure(name, columns("").astype(float), columns("_seconds"), trials, failed)
