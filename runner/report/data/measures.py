"""The paper's metrics. Each frame has a row an instance and a column an algorithm."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from runner.report.data.study import Study
from runner.report.data.totals import cell_numbers, keys_of
from runner.results.reading.deviation import deviations


@dataclass(frozen=True)
class Measure:
    """`Average` takes the mean cost and time of a trial; `Best` the least cost and the trials' total time."""

    name: str
    cost: pd.DataFrame
    seconds: pd.DataFrame
    trials: pd.DataFrame
    failed: pd.DataFrame
    foreign: frozenset[str]  # the algorithms whose times are from other hardware
    time_limited: frozenset[str] = frozenset()  # those whose trials a clock may end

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
        """Where each algorithm is the best. One with no answer is not, even if no other has one."""
        return (self.deviation == 0) & (self.failed != self.trials)

    def on(self, instances: list[str]) -> "Measure":
        return self._changed(lambda name: getattr(self, name).loc[instances])

    def without(self, instances_by_algorithm: dict[str, list[str]]) -> "Measure":
        """Make a copy with no cost and no time in these cells."""
        is_left_out = pd.DataFrame(False, self.cost.index, self.cost.columns)
        for algorithm, instances in instances_by_algorithm.items():
            is_left_out.loc[instances, algorithm] = True
        return replace(self, cost=self.cost.mask(is_left_out), seconds=self.seconds.mask(is_left_out))

    def only(self, algorithms: list[str]) -> "Measure":
        return self._changed(lambda name: getattr(self, name)[algorithms])

    def beside(self, other: "Measure") -> "Measure":
        joined = self._changed(lambda name: getattr(self, name).join(getattr(other, name)))
        return replace(joined, foreign=self.foreign | other.foreign)

    def _changed(self, new: Callable[[str], pd.DataFrame]) -> "Measure":
        return replace(self, cost=new("cost"), seconds=new("seconds"), trials=new("trials"), failed=new("failed"))


def stored_measures(study: Study, instances: list[str], shown: dict[str, str]) -> tuple[Measure, Measure]:
    """`Average` and `Best`, for the labels in `shown` and under the names that it gives them."""
    totals = study.totals
    settings = study.settings
    summarised = {label: settings[label].runs_summarised for label in shown if not settings[label].has_trials}
    trials = totals.trials.copy()
    for label, runs in summarised.items():
        trials[label] = runs
    foreign = frozenset(name for label, name in shown.items() if settings[label].is_imported)
    time_limited = frozenset(name for label, name in shown.items() if settings[label].identity.timed)

    def measure(name: str, labels: list[str], cost: pd.DataFrame, seconds: pd.DataFrame) -> Measure:
        cost, seconds, counts, failed = (
            frame.loc[instances, labels].rename(columns=shown) for frame in (cost, seconds, trials, totals.failed)
        )
        return Measure(name, cost, seconds, counts, failed, foreign, time_limited)

    with_average = [label for label in shown if settings[label].has_average]
    with_best = [label for label in shown if settings[label].has_best]
    return (
        measure("Average", with_average, totals.mean_cost, totals.mean_seconds),
        measure("Best", with_best, totals.least_cost, totals.total_seconds),
    )


def expected_best(costs: NDArray[np.float64], count: int) -> float:
    """The mean, over all ways to pick `count` of the costs, of the least one picked."""
    ascending = np.sort(costs)
    left = len(costs) - np.arange(len(costs) - 1)
    # Entry i is the chance that none of the i + 1 cheapest is picked. Then the least is a step higher.
    all_missed = np.cumprod(((left - count) / left).clip(0))
    return float(ascending[0] + np.diff(ascending) @ all_missed)


def equal_trial_measures(study: Study, best: Measure, shown: dict[str, str]) -> Iterator[Measure]:
    """Yield measures in which all have equally many trials, since the best of 50 beats the best of 10 by luck alone.

    There is one for the fewest trials of any label, and one for each published or imported number, if some have more.
    """
    label_of = {name: label for label, name in shown.items() if study.settings[label].has_trials}
    fewest = best.trials.min()
    most = best.trials.max()
    others = [name for name in best.algorithms if name not in label_of]
    counts = pd.Series([fewest[list(label_of)].min(), *fewest[others]]).dropna().unique()
    costs: dict[tuple[str, str], NDArray[np.float64]] = {}  # read only if they are needed
    for count in sorted(map(int, counts)):
        enough = [name for name in label_of if fewest[name] >= count]
        members = [name for name in best.algorithms if name in enough or fewest[name] == count]
        surplus = [name for name in enough if most[name] > count]
        if len(members) < 2 or not surplus:
            continue
        costs = costs or _costs_by_cell(study, list(label_of.values()))
        measure = best.only(members)
        cost = measure.cost.copy()
        trials = pd.DataFrame(count, measure.cost.index, members)
        for name in surplus:
            cost[name] = [expected_best(costs[instance, label_of[name]], count) for instance in cost.index]
        share = trials / measure.trials
        yield replace(
            measure,
            name=f"Best of {count:,}",
            cost=cost,
            seconds=measure.seconds * share,
            trials=trials,
            failed=measure.failed * count / measure.trials,
        )


def _costs_by_cell(study: Study, labels: list[str]) -> dict[tuple[str, str], NDArray[np.float64]]:
    """The cost of every trial of these labels, failed ones included, by instance and label."""
    results = study.results
    cell_parts = [cell_numbers(results, keys_of(results, study.failed)).astype(np.int32)]
    cost_parts = [study.failed["cost"].to_numpy(float)]
    is_wanted = np.array([name in labels for name in results.all_labels])
    for keys, rows in results.batches(["cost"], lambda keys: is_wanted[keys.label]):
        cell_parts.append(cell_numbers(results, keys).astype(np.int32))
        cost_parts.append(rows["cost"].to_numpy())
    cells = np.concatenate(cell_parts)
    names = [(instance, label) for instance in results.instances for label in results.all_labels]
    ends = np.bincount(cells, minlength=len(names)).cumsum()
    return dict(zip(names, np.split(np.concatenate(cost_parts)[np.argsort(cells)], ends[:-1]), strict=True))
