"""The paper's metrics. Each frame has a row an instance and a column an algorithm."""

from dataclasses import dataclass, replace

import pandas as pd

from bcp import library
from runner.results.deviation import deviations
from runner.results.identity import IMPORTED
from runner.results.schema import UNVERIFIED

PUBLISHED_SA, PUBLISHED_GVNS = "SA (published)", "GVNS (published)"
PUBLISHED = (PUBLISHED_SA, PUBLISHED_GVNS)


@dataclass(frozen=True)
class Measure:
    """`Average` takes the mean cost and time of a trial; `Best` the least cost and the trials' total time."""

    name: str
    cost: pd.DataFrame
    seconds: pd.DataFrame
    foreign: frozenset[str] = frozenset(PUBLISHED)  # the algorithms whose times are from other hardware

    @property
    def deviation(self) -> pd.DataFrame:
        """Percent above the best algorithm of this comparison."""
        return pd.DataFrame(deviations(self.cost.to_numpy(float)), self.cost.index, self.cost.columns)

    @property
    def is_best(self) -> pd.DataFrame:
        return self.deviation == 0

    def on(self, instances: list[str], algorithms: list[str]) -> "Measure":
        cost, seconds = (frame.reindex(index=instances, columns=algorithms) for frame in (self.cost, self.seconds))
        return replace(self, cost=cost, seconds=seconds)

    def renamed(self, labels: dict[str, str], imported: list[str]) -> "Measure":
        cost, seconds = (frame.rename(columns=labels) for frame in (self.cost, self.seconds))
        return Measure(self.name, cost, seconds, self.foreign | {labels[label] for label in imported})

    def beside(self, other: "Measure") -> "Measure":
        return replace(self, cost=self.cost.join(other.cost), seconds=self.seconds.join(other.seconds))


@dataclass(frozen=True)
class Scores:
    average: Measure
    best: Measure
    trials: pd.DataFrame
    origins: dict[str, str]  # of the labels that were not measured here: imported, or unverified too


def score_trials(trials: pd.DataFrame) -> Scores:
    groups = trials.groupby(["instance", "algorithm"], sort=False)
    cost, seconds = groups["cost"], groups["seconds"]
    return Scores(
        Measure("Average", cost.mean().unstack(), seconds.mean().unstack()),
        Measure("Best", cost.min().unstack(), seconds.sum(min_count=1).unstack()),
        groups.size().unstack(fill_value=0),
        {
            label: origin
            for origin in (IMPORTED, UNVERIFIED)
            for label in trials["algorithm"][trials["stop_reason"] == origin].unique()
        },
    )


def published_measure(name: str, instances: list[str]) -> Measure:
    """The paper's Table A1, for `Average` or `Best`."""
    rows = pd.DataFrame([library.published()[instance] for instance in instances], index=instances)

    def columns(suffix: str) -> pd.DataFrame:
        return rows[[f"{method}_{name.lower()}{suffix}" for method in ("sa", "gvns")]].set_axis(PUBLISHED, axis=1)

    return Measure(name, columns("").astype(float), columns("_seconds"))
