"""The best of 50 trials beats the best of 10 by luck alone. Here, all get the same number."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from runner.report.measures import Measure
from runner.report.study import Evidence
from runner.report.totals import cell_numbers, keys_of


def expected_best(costs: NDArray[np.float64], count: int) -> float:
    """The mean, over all ways to pick `count` of the costs, of the least one picked."""
    ascending = np.sort(costs)
    left = len(costs) - np.arange(len(costs) - 1)
    # Entry i is the chance that none of the i + 1 cheapest is picked. Then the least is a step higher.
    all_missed = np.cumprod(((left - count) / left).clip(0))
    return float(ascending[0] + np.diff(ascending) @ all_missed)


def equal_trial_measures(evidence: Evidence, best: Measure, shown: dict[str, str]) -> Iterator[Measure]:
    """One for the fewest trials of any label, and one for each published or imported number, if some have more."""
    label_of = {name: label for label, name in shown.items() if evidence.terms[label].has_trials}
    fewest, most = best.trials.min(), best.trials.max()
    others = [name for name in best.algorithms if name not in label_of]
    costs: dict[tuple[str, str], NDArray[np.float64]] = {}
    for count in sorted(map(int, pd.Series([fewest[list(label_of)].min(), *fewest[others]]).dropna().unique())):
        enough = [name for name in label_of if fewest[name] >= count]
        members = [name for name in best.algorithms if name in enough or fewest[name] == count]
        surplus = [name for name in enough if most[name] > count]
        if len(members) < 2 or not surplus:
            continue
        costs = costs or _costs_by_cell(evidence, list(label_of.values()))
        measure = best.only(members)
        cost, trials = measure.cost.copy(), pd.DataFrame(count, measure.cost.index, members)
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


def _costs_by_cell(evidence: Evidence, labels: list[str]) -> dict[tuple[str, str], NDArray[np.float64]]:
    """The cost of every trial of these labels, failed ones included, by instance and label."""
    results = evidence.results
    cell_parts = [cell_numbers(results, keys_of(results, evidence.failed)).astype(np.int32)]
    cost_parts = [evidence.failed["cost"].to_numpy(float)]
    is_wanted = np.array([name in labels for name in results.all_labels])
    for keys, rows in results.batches(["cost"], lambda keys: is_wanted[keys.label]):
        cell_parts.append(cell_numbers(results, keys).astype(np.int32))
        cost_parts.append(rows["cost"].to_numpy())
    cells = np.concatenate(cell_parts)
    names = [(instance, label) for instance in results.instances for label in results.all_labels]
    ends = np.bincount(cells, minlength=len(names)).cumsum()
    return dict(zip(names, np.split(np.concatenate(cost_parts)[np.argsort(cells)], ends[:-1]), strict=True))
