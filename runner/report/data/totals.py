"""All trials summed up by instance and label, batch by batch, so that ten million rows need little memory."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from runner.report.data.label_settings import LabelSettings
from runner.results.definitions.manifest import InstanceInfo
from runner.results.reading.disturbance import TIME_COLUMNS, lost_its_time
from runner.results.reading.frames import Keys, Results, metric_entries
from runner.results.reading.survey import Numbers
from runner.results.storage.schema import UNVERIFIED

TOLERATED_OVERRUN = 1.1
CLAIM_ROUNDING = 1e-9  # by this share a solver's floating-point bound may miss the cost that it means
_EARLY = 0.5  # of a limit
_NUMBERS = ["cost", "seconds", "evaluations", "lower_bound", "cpu_seconds", "peak_memory_mb", "cores", "claimed_bound"]
_COLUMNS = list(dict.fromkeys([*_NUMBERS, *TIME_COLUMNS, "stop_reason", "code", "metrics"]))
Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Totals:
    """Each frame has a row for each selected instance and a column for each label. NaN stands for no value."""

    seconds_allowed: pd.DataFrame  # the time limit, with its grace
    evaluations_allowed: pd.DataFrame
    # Of all trials. A failed one has its instance's failure cost, and the time that it took.
    trials: pd.DataFrame
    failed: pd.DataFrame
    disturbed: pd.DataFrame
    first_trial: pd.DataFrame
    mean_cost: pd.DataFrame
    least_cost: pd.DataFrame
    standard_deviation: pd.DataFrame
    mean_seconds: pd.DataFrame
    total_seconds: pd.DataFrame
    longest_seconds: pd.DataFrame
    # Of the trials that have an order.
    unverified: pd.DataFrame  # how many imported rows have none
    best_order_cost: pd.DataFrame
    lower_bound: pd.DataFrame
    proven: pd.DataFrame  # how many meet their lower bound
    at_optimum: pd.DataFrame  # how many meet the instance's known optimum
    mean_evaluations: pd.DataFrame
    cpu_seconds: pd.DataFrame  # their sum
    with_cpu_seconds: pd.DataFrame  # how many have one
    peak_memory_mb: pd.DataFrame
    cores: pd.DataFrame
    claimed_bound: pd.DataFrame  # the highest
    # By the limit's key: how many ended of themselves, unproven, having used under half of each limit.
    ended_early: dict[str, pd.DataFrame]
    overruns: dict[str, pd.DataFrame]  # by the limit's key: how many took more than is tolerated
    most_used: dict[str, pd.DataFrame]  # by the limit's key: the largest share of it that a trial took
    by_code: dict[str, pd.DataFrame]  # by the fingerprint of a user's code: how many are known to have run it
    # Unlike the others, this has the columns `instance`, `algorithm`, `name`, `sum` and `count`, as a folder may hold
    # thousands of names. One name of a cell may take several rows.
    metrics: pd.DataFrame


def cell_numbers(results: Results, keys: Keys) -> Numbers:
    """A cell is an instance with a label. Cells are numbered row by row."""
    return keys.instance * len(results.all_labels) + keys.label


def keys_of(results: Results, trials: pd.DataFrame) -> Keys:
    instances = pd.Index(list(results.instances)).get_indexer(trials["instance"])
    labels = pd.Index(list(results.all_labels)).get_indexer(trials["algorithm"])
    return Keys(instances, labels, trials["trial"].to_numpy(np.int64))


def total_up(results: Results, failed: pd.DataFrame) -> Totals:
    """`failed` has a row for each failed trial, with its `cost`."""
    cells = _Cells(results)
    for keys, rows in results.batches(_COLUMNS):
        cells.add_answers(keys, rows)
    cells.add_failures(keys_of(results, failed), pa.table({name: failed[name] for name in ["cost", *TIME_COLUMNS]}))
    return cells.totals()


class _Cells:
    def __init__(self, results: Results) -> None:
        self._results = results
        self._size = len(results.instances) * len(results.all_labels)
        self._sums: dict[str, Floats] = defaultdict(lambda: np.zeros(self._size))
        self._highest: dict[str, Floats] = defaultdict(lambda: np.full(self._size, np.nan))
        # Costs are summed as differences from one cost of their cell, so that equal costs leave no rounding error.
        self._base_cost = np.full(self._size, np.nan)
        self._optimum = self._by_cell(lambda _, info: info.known_optimum)
        self._is_timed = self._by_cell(lambda settings, _: settings.identity.timed).astype(bool)
        self._codes: set[str] = set()
        self._metrics: list[pd.DataFrame] = []
        self._limits = {
            "time_limit": self._by_cell(LabelSettings.seconds_allowed),
            "max_evaluations": self._by_cell(LabelSettings.evaluations_allowed),
        }

    def _by_cell(self, value: Callable[[LabelSettings, InstanceInfo], float | None]) -> Floats:
        def or_none(settings: LabelSettings, info: InstanceInfo) -> float | None:
            try:
                return value(settings, info)
            except ValueError:  # a formula need not hold on the instances of another folder
                return None

        labels = [LabelSettings(label.identity) for label in self._results.all_labels.values()]
        return np.array(
            [or_none(settings, info) for info in self._results.instances.values() for settings in labels], float
        )

    def _add(self, name: str, cells: Numbers, values: Floats | None = None) -> None:
        """Add values to the sums of their cells. Without `values`, add 1 for each."""
        self._sums[name] += np.bincount(cells, values, self._size)

    def _add_known(self, name: str, cells: Numbers, values: Floats) -> None:
        known = ~np.isnan(values)
        self._add(name, cells[known], values[known])
        self._add(f"{name} known", cells[known])

    def _raise(self, name: str, cells: Numbers, values: Floats) -> None:
        """Keep the highest value of each cell. For the least, callers pass negated values."""
        higher = ~(values <= self._highest[name][cells]) & ~np.isnan(values)
        np.fmax.at(self._highest[name], cells[higher], values[higher])

    def _add_trials(self, keys: Keys, rows: pa.Table) -> Numbers:
        cells = cell_numbers(self._results, keys)
        costs = rows["cost"].to_numpy()
        seconds = rows["seconds"].to_numpy()
        new = np.isnan(self._base_cost[cells])
        self._base_cost[cells[new]] = costs[new]
        excess = costs - self._base_cost[cells]
        self._add("trials", cells)
        self._add("disturbed", cells[self._is_timed[cells] & lost_its_time(rows)])
        self._add("excess", cells, excess)
        self._add("squared excess", cells, excess**2)
        self._add_known("seconds", cells, seconds)
        self._raise("seconds", cells, seconds)
        self._raise("negated cost", cells, -costs)
        self._raise("negated trial", cells, -keys.trial.astype(float))
        return cells

    def add_failures(self, keys: Keys, rows: pa.Table) -> None:
        self._add("failed", self._add_trials(keys, rows))

    def add_answers(self, keys: Keys, rows: pa.Table) -> None:
        column = {name: rows[name].to_numpy().astype(float, copy=False) for name in _NUMBERS}
        cells = self._add_trials(keys, rows)
        unverified = pc.is_in(rows["stop_reason"], pa.array([UNVERIFIED])).to_numpy()
        completed = pc.is_in(rows["stop_reason"], pa.array(["completed"])).to_numpy()
        costs = np.where(unverified, np.nan, column["cost"])
        self._add("unverified", cells[unverified])
        self._add("proven", cells[costs == column["lower_bound"]])
        self._add("at optimum", cells[costs <= self._optimum[cells]])
        self._add_known("evaluations", cells, column["evaluations"])
        self._add_known("cpu", cells, column["cpu_seconds"])
        self._raise("negated order cost", cells, -costs)
        self._raise("lower_bound", cells[~unverified], column["lower_bound"][~unverified])
        for name in ("peak_memory_mb", "cores", "claimed_bound"):
            self._raise(name, cells, column[name])
        own_seconds = column["seconds"] - rows["waited_seconds"].fill_null(0).to_numpy()  # a pause is no overrun
        for key, used in (("time_limit", own_seconds), ("max_evaluations", column["evaluations"])):
            limit = self._limits[key][cells]
            self._add(key, cells[used > TOLERATED_OVERRUN * limit])
            self._raise(key, cells, used / limit)
        most_used = np.fmax(
            column["seconds"] / self._limits["time_limit"][cells],
            column["evaluations"] / self._limits["max_evaluations"][cells],
        )
        # A solver that believes its order optimal has reason to stop.
        unproven = costs > np.fmax(column["lower_bound"], column["claimed_bound"] * (1 + CLAIM_ROUNDING))
        self._add("early", cells[(most_used < _EARLY) & completed & unproven])
        for code in rows["code"].unique().drop_null().to_pylist():
            self._codes.add(code)
            self._add(f"code {code}", cells[pc.is_in(rows["code"], pa.array([code])).to_numpy()])
        self._add_metrics(cells, metric_entries(rows["metrics"]))

    def _add_metrics(self, cells: Numbers, entries: pd.DataFrame) -> None:
        if entries.empty:
            return
        groups = entries.assign(cell=cells[entries["row"]]).groupby(["cell", "name"], observed=True)
        self._metrics.append(groups["value"].agg(["sum", "count"]).reset_index().astype({"name": object}))

    def _metric_totals(self, instances: pd.Index, labels: pd.Index) -> pd.DataFrame:
        if not self._metrics:
            return pd.DataFrame(columns=["instance", "algorithm", "name", "sum", "count"])
        metrics = pd.concat(self._metrics, ignore_index=True)
        instance, label = np.divmod(metrics.pop("cell").to_numpy(), len(labels))
        return metrics.assign(instance=instances[instance], algorithm=labels[label])

    def totals(self) -> Totals:
        instances = pd.Index(list(self._results.instances))
        labels = pd.Index(list(self._results.all_labels))

        def frame(values: NDArray[np.generic]) -> pd.DataFrame:
            return pd.DataFrame(values.reshape(len(instances), len(labels)), instances, labels)

        def count(name: str) -> pd.DataFrame:
            return frame(self._sums[name].astype(int))

        def over(values: Floats, counts: Floats) -> Floats:
            return values / np.where(counts > 0, counts, np.nan)

        def known_mean(name: str) -> pd.DataFrame:
            return frame(over(self._sums[name], self._sums[f"{name} known"]))

        sums = self._sums
        highest = self._highest
        trials = sums["trials"]
        variance = over(sums["squared excess"] - over(sums["excess"] ** 2, trials), trials - 1)
        mean = np.where(sums["excess"], over(self._base_cost * trials + sums["excess"], trials), self._base_cost)
        return Totals(
            seconds_allowed=frame(self._limits["time_limit"]),
            evaluations_allowed=frame(self._limits["max_evaluations"]),
            trials=count("trials"),
            failed=count("failed"),
            disturbed=count("disturbed"),
            first_trial=frame(-highest["negated trial"]),
            mean_cost=frame(mean),
            least_cost=frame(-highest["negated cost"]),
            standard_deviation=frame(np.sqrt(variance.clip(0))),
            mean_seconds=known_mean("seconds"),
            total_seconds=frame(np.where(sums["seconds known"], sums["seconds"], np.nan)),
            longest_seconds=frame(highest["seconds"]),
            unverified=count("unverified"),
            best_order_cost=frame(-highest["negated order cost"]),
            lower_bound=frame(highest["lower_bound"]),
            proven=count("proven"),
            at_optimum=count("at optimum"),
            mean_evaluations=known_mean("evaluations"),
            cpu_seconds=frame(sums["cpu"]),
            with_cpu_seconds=count("cpu known"),
            peak_memory_mb=frame(highest["peak_memory_mb"]),
            cores=frame(highest["cores"]),
            claimed_bound=frame(highest["claimed_bound"]),
            ended_early={key: count("early") * ~np.isnan(frame(limits)) for key, limits in self._limits.items()},
            overruns={key: count(key) for key in self._limits},
            most_used={key: frame(highest[key]) for key in self._limits},
            by_code={code: count(f"code {code}") for code in sorted(self._codes)},
            metrics=self._metric_totals(instances, labels),
        )
