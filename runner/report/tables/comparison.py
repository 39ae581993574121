"""One comparison of algorithms, on the instances that all of them have trials on."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from bcp.messages import counted, listed
from runner.report.data import published
from runner.report.data.measures import Measure, equal_trial_measures, stored_measures
from runner.report.data.study import Study
from runner.report.tables.caveats import add_trial_caveats, unequal_terms
from runner.report.tables.classes import Aspect, class_table
from runner.report.tables.comparison_tables import details_table, instance_table, summary_table
from runner.report.tables.significance import Sample, friedman_table, wilcoxon_table
from runner.report.tables.table import FAILED, Table
from runner.report.tables.target_table import target_table
from runner.report.wording.names import MOST_NAMES, OTHER_HARDWARE, OURS
from runner.results.definitions.identity import IMPORTED
from runner.results.storage.schema import UNVERIFIED

_MOST_PARTS = 6
_IMPORTED_NOTE = f"{OTHER_HARDWARE} Imported times come from other hardware."
_UNVERIFIED_NOTE = "Unverified costs came without their orders, and never count as best known."
_EQUAL_TRIALS_NOTE = (
    "More trials give a better best by luck alone. For an algorithm with more trials than this, these figures are "
    "what it can expect from that many: the mean over all ways to pick them from its own."
)


@dataclass
class Comparison:
    title: str
    study: Study
    instances: list[str]
    labels: dict[str, str]  # label -> the name that is shown
    has_published: bool
    notes: list[str]  # for the summary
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
    def wilcoxon(self) -> Table:
        table = wilcoxon_table(f"{self.title}: Wilcoxon tests", self.sample, self.shown_control)
        if self.control is not None and self.shown_control is None:
            control = self.labels.get(self.control, self.control)
            table.notes.append(f"The control {control} has no average costs here, so all pairs are tested.")
        return table

    def summary_tables(self, target: float) -> list[Table]:
        """The summary itself comes first. `target` is in percent above the best known cost."""
        summary = summary_table(self.title, self.measures)
        summary.notes = [self._trial_counts(), *self.notes, *self._summarised_notes()]
        if self.has_published:
            summary.notes.append(published.TRIALS_NOTE)
        tables = [self._with_cost_notes(summary, self.instances)]
        kept = self.comparable_instances
        if 0 < len(kept) < len(self.instances):
            without = summary_table(
                f"{self.title}, without {published.MISMATCH}", [measure.on(kept) for measure in self.measures]
            )
            tables.append(self._with_cost_notes(without, kept))
        equalised = list(equal_trial_measures(self.study, self.best, self.labels))
        if equalised:
            table = summary_table(f"{self.title}: best of equally many trials", equalised)
            table.notes.append(_EQUAL_TRIALS_NOTE)
            tables.append(self._with_cost_notes(table, self.instances))
        tables += self._tests()
        details = details_table(f"{self.title}: details", self.study, self.instances, self.labels)
        if details:
            add_trial_caveats(details, self.study, self.instances, self.labels)
            tables.append(details)
        title = f"{self.title}: success at the target"
        successes = target_table(title, self.study, self.instances, self.labels, target)
        if successes:
            self._add_caveats(successes, self.instances)
            tables.append(successes)
        return tables

    def class_table(self, aspect: Aspect) -> Table:
        average = self.average.without(self.incomparable)
        best = self.best.without(self.incomparable)
        table = class_table(f"{self.title}: by {aspect}", self.study, aspect, average, best)
        if self.incomparable:
            table.notes.append(published.MISMATCH_CLASS_NOTE)
        return self._with_cost_notes(table, self.instances)

    def instance_tables(self) -> list[Table]:
        tables = (instance_table(f"{self.title}: {one.name.lower()} by instance", one) for one in self.measures)
        return [self._with_cost_notes(table, self.instances) for table in tables]

    def _tests(self) -> list[Table]:
        tests = [self.wilcoxon] if len(self.average.algorithms) >= 2 else []
        if len(self.average.algorithms) >= 3:
            ranks = friedman_table(f"{self.title}: mean ranks", self.sample)
            tests.append(ranks)
            if self.average.failed.any(axis=None):
                ranks.add_column(FAILED, self.average.failed.sum(), "count")
        for table in tests:
            if self.sample.incomparable:
                table.notes.append(published.MISMATCH_TEST_NOTE)
            self._add_caveats(table, self.instances)
        return tests

    @cached_property
    def _caveats(self) -> list[str]:
        imported = [label for label in self.labels if self.study.settings[label].is_imported]
        caveats = [_IMPORTED_NOTE] if imported else []
        if self.study.totals.unverified[imported].any(axis=None):
            caveats.append(_UNVERIFIED_NOTE)
        return [*caveats, *unequal_terms(self.study, self.instances, self.labels)]

    def _add_caveats(self, table: Table, instances: list[str]) -> None:
        add_trial_caveats(table, self.study, instances, self.labels)
        table.notes += self._caveats

    def _with_cost_notes(self, table: Table, instances: list[str]) -> Table:
        self._add_caveats(table, instances)
        if self.has_published:
            table.notes += published.table_notes(instances)
        return table

    def _summarised_notes(self) -> Iterator[str]:
        for label, name in self.labels.items():
            if not self.study.settings[label].has_best:
                yield f"The figures of {name} are averages, so it has no row under Best."
            elif not self.study.settings[label].has_average:
                yield f"The figures of {name} are best costs, so it has no row under Average, and enters no test."

    def _trial_counts(self) -> str:
        instances = counted(len(self.instances), "instance")
        counts = self.best.trials.dropna(axis=1)
        fewest = counts.min().astype(int)
        most = counts.max().astype(int)
        if fewest.min() < most.max():
            names_with = defaultdict(list)
            for name, low, high in zip(counts, fewest, most, strict=True):
                names_with[f"{low:,}" + (f" to {high:,}" if high > low else "")].append(name)
            ranges = (f"{listed(names, MOST_NAMES)} {trials}" for trials, names in names_with.items())
            unequal = f"Trial counts are unequal ({'; '.join(ranges)})"
            return f"{instances}. {unequal}, which favours those with more under Best."
        if not counts.empty and all((measure.trials == most.max()).all(axis=None) for measure in self.measures):
            return f"{instances}, {counted(most.max(), 'trial')} each."
        return f"{instances}."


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
        notes = []
        left_out = [name for name in instances if name not in part.index]
        if left_out:
            count = f"{len(left_out)} of {len(instances)} instances"
            notes.append(f"Left out, as not every algorithm has a trial there: {count} ({listed(left_out, 3)}).")
        if waiting:
            notes.append(f"No trials yet of: {listed(list(map(study.name, waiting)), MOST_NAMES)}.")
        shown = {label: _shown_name(study, label, has_published) for label in part}
        yield Comparison(part_title, study, list(part.index), shown, has_published, notes, control)


def _shown_name(study: Study, label: str, has_published: bool) -> str:
    name = study.name(label)
    if study.settings[label].is_imported:
        return f"{name} ({UNVERIFIED if study.totals.unverified[label].any() else IMPORTED})"
    if name in published.ALGORITHMS or (has_published and label not in study.titles):
        return f"{name}{OURS}"
    return name
