"""One comparison of algorithms, on the instances that all of them have trials on: its measures and its tests."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from runner.report.data import published
from runner.report.data.measures import Measure, stored_measures
from runner.report.data.study import Study
from runner.report.statistics.pairs import PairTest, pair_tests
from runner.report.statistics.sample import Sample
from runner.report.wording.names import OURS
from runner.results.definitions.identity import IMPORTED
from runner.results.storage.schema import UNVERIFIED

_MOST_PARTS = 6


@dataclass
class Comparison:
    title: str
    study: Study
    instances: list[str]
    labels: dict[str, str]  # label -> the name that is shown
    has_published: bool
    left_out: list[str]  # the instances on which not every algorithm has a trial
    waiting: list[str]  # the labels that have no trial yet
    control: str | None = None  # a label, or the name of a published algorithm

    def __post_init__(self) -> None:
        self.average, self.best = stored_measures(self.study, self.instances, self.labels)
        if self.has_published:
            self.average = self.average.beside(published.published_measure(self.average.name, self.instances))
            self.best = self.best.beside(published.published_measure(self.best.name, self.instances))
        self.incomparable = published.incomparable(self.instances) if self.has_published else {}

    @property
    def comparable_instances(self) -> list[str]:
        """The instances on which all algorithms solved the same problem."""
        return [name for name in self.instances if not any(name in names for names in self.incomparable.values())]

    @property
    def measures(self) -> list[Measure]:
        """The measures to show. With one trial each, the best is the average, and is left out."""
        if self.best.algorithms == self.average.algorithms and (self.best.trials == 1).all(axis=None):
            return [self.average]
        return [measure for measure in (self.average, self.best) if measure.algorithms]

    @property
    def time_limit(self) -> float | str | None:
        """The time limit or its formula, if all labels have the same."""
        limits = {self.study.settings[label].budget.time_limit for label in self.labels}
        return limits.pop() if len(limits) == 1 else None

    @cached_property
    def sample(self) -> Sample:
        return Sample(self.average.cost, self.study.matrix_of, self.incomparable)

    @property
    def shown_control(self) -> str | None:
        """The name of the control, if there is one that can be tested."""
        if self.control is None:
            return None
        name = self.labels.get(self.control, self.control)
        return name if name in self.average.algorithms else None

    @cached_property
    def tests(self) -> list[PairTest]:
        return pair_tests(self.sample, self.shown_control)

    @property
    def is_tested(self) -> bool:
        return any(test.is_decided for test in self.tests)


def compare(
    title: str, study: Study, instances: list[str], labels: list[str], has_published: bool, control: str | None
) -> Iterator[Comparison]:
    """Yield one comparison, or if no instance has a trial of every algorithm, one for each set that shares some."""
    has_trials = study.totals.trials.loc[instances, labels] > 0
    waiting = [label for label in labels if not has_trials[label].any()]
    has_trials = has_trials.drop(columns=waiting)
    if has_trials.empty:
        return
    complete = has_trials.all(axis=1)
    if complete.any():
        parts = {title: has_trials[complete]}
    else:
        started = has_trials[has_trials.any(axis=1)]
        groups = started.groupby([started[label] for label in started], sort=False)
        if len(groups) > _MOST_PARTS:
            return
        parts = {
            f"{title}, part {k} of {len(groups)}": part.loc[:, part.all()] for k, (_, part) in enumerate(groups, 1)
        }
    for part_title, part in parts.items():
        left_out = [name for name in instances if name not in part.index]
        shown = {label: _shown_name(study, label, has_published) for label in part}
        yield Comparison(part_title, study, list(part.index), shown, has_published, left_out, waiting, control)


def _shown_name(study: Study, label: str, has_published: bool) -> str:
    name = study.name(label)
    if study.settings[label].is_imported:
        return f"{name} ({UNVERIFIED if study.totals.unverified[label].any() else IMPORTED})"
    if name in published.ALGORITHMS or (has_published and label not in study.titles):
        return f"{name}{OURS}"
    return name
