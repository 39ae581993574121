"""One comparison of algorithms, on the instances that all of them have trials on."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import pandas as pd

from bcp.messages import counted
from runner.report.comparison_tables import instance_table, summary_table
from runner.report.scores import PUBLISHED, PUBLISHED_SA, Measure, Scores, published_measure
from runner.report.statistics import Incomparable, friedman_table, wilcoxon_table
from runner.report.table import OTHER_HARDWARE, Table
from runner.results.schema import UNVERIFIED

_MOST_PARTS = 6
_MISMATCHED = ("T31-M1-R10", "T31-M1-R30")
_T31_NOTE = (
    "T31: its files declare 24 stations and hold 26. The published GVNS and we solve the first 24; the figures of "
    f"{PUBLISHED_SA} fit all 26, so they are for another instance."
)
_IMPORTED_NOTE = f"{OTHER_HARDWARE} Imported times come from other hardware."
_UNVERIFIED_NOTE = "Unverified costs came without their orders, and never count as best known."
_HARDWARE_NOTE = (
    f"{OTHER_HARDWARE} Published times come from other hardware. Published figures: Lozano-Osorio et al., "
    "Electronics 9(11):1860, 2020."
)


@dataclass(frozen=True)
class Comparison:
    title: str
    average: Measure
    best: Measure
    trials: pd.DataFrame  # counts, for our algorithms, by stored label
    labels: dict[str, str]  # stored -> shown
    notes: list[str]
    caveats: list[str] = field(default_factory=list)  # on the trials, for every table

    @property
    def instances(self) -> list[str]:
        return list(self.average.cost.index)

    @property
    def algorithms(self) -> list[str]:
        return list(self.average.cost.columns)

    @property
    def has_published(self) -> bool:
        return len(self.algorithms) > len(self.labels)

    @property
    def measures(self) -> list[Measure]:
        """With one trial each, the best is the average."""
        return [self.average, self.best] if self.has_published or self.trials.max(axis=None) > 1 else [self.average]

    @property
    def incomparable(self) -> Incomparable:
        mismatched = [instance for instance in self.instances if instance in _MISMATCHED]
        return {PUBLISHED_SA: mismatched} if self.has_published and mismatched else {}

    def summary_tables(self) -> list[Table]:
        """The summary itself comes first."""
        tables = [self._annotated(summary_table(self.title, self.measures), self.instances)]
        tables[0].notes[:0] = self.notes
        kept = [instance for instance in self.instances if instance not in _MISMATCHED]
        if self.has_published and 0 < len(kept) < len(self.instances):
            measures = [measure.on(kept, self.algorithms) for measure in self.measures]
            tables.append(self._annotated(summary_table(f"{self.title}, without T31", measures), kept))
        for fewest, name, test in ((2, "Wilcoxon tests", wilcoxon_table), (3, "mean ranks", friedman_table)):
            if len(self.algorithms) >= fewest:
                tables.append(test(f"{self.title}: {name}", self.average.deviation, self.incomparable))
                if self.incomparable:
                    tables[-1].notes.append(f"T31 is left out of every test with {PUBLISHED_SA}.")
                tables[-1].notes += self.caveats
        return tables

    def instance_tables(self) -> list[Table]:
        titled = ((f"{self.title}: {measure.name.lower()} by instance", measure) for measure in self.measures)
        return [self._annotated(instance_table(title, measure), self.instances) for title, measure in titled]

    def _annotated(self, table: Table, instances: list[str]) -> Table:
        table.notes += self.caveats
        if self.has_published:
            table.notes.append(_HARDWARE_NOTE)
            if any(name in _MISMATCHED for name in instances):
                table.notes.append(_T31_NOTE)
        return table


def compare(
    title: str, scores: Scores, instances: list[str], labels: list[str], published: bool
) -> Iterator[Comparison]:
    """One comparison; or, if no instance has a trial of every algorithm, one for each set that shares instances."""
    counts = scores.trials.reindex(index=instances, columns=labels, fill_value=0)
    waiting = [label for label in labels if not counts[label].any()]
    counts = counts.drop(columns=waiting)
    if counts.empty:
        return
    if (complete := counts.all(axis=1)).any():
        yield _comparison(title, scores, counts[complete], len(instances), waiting, published)
        return
    counts = counts[counts.any(axis=1)]
    parts = counts.groupby([counts[label] > 0 for label in counts], sort=False)
    for number, (_, part) in enumerate(parts if len(parts) <= _MOST_PARTS else (), start=1):
        part_title = f"{title}, part {number} of {len(parts)}"
        yield _comparison(part_title, scores, part.loc[:, part.all()], len(instances), waiting, published)


def _comparison(
    title: str, scores: Scores, counts: pd.DataFrame, wanted: int, waiting: list[str], published: bool
) -> Comparison:
    covered, started = list(counts.index), list(counts.columns)
    imported = [label for label in started if label in scores.origins]
    shown = {label: f"{label} (ours)" if published or label in PUBLISHED else label for label in started}
    shown |= {label: f"{label} ({scores.origins[label]})" for label in imported}
    average, best = (measure.on(covered, started).renamed(shown, imported) for measure in (scores.average, scores.best))
    if published:
        average, best = (measure.beside(published_measure(measure.name, covered)) for measure in (average, best))
    notes = [_trial_counts(counts)]
    if len(covered) < wanted:
        left_out = f"{wanted - len(covered)} of {wanted} instances"
        notes.append(f"Left out, as not every algorithm has a trial there: {left_out}.")
    if waiting:
        notes.append(f"No trials yet of: {', '.join(waiting)}.")
    caveats = [_IMPORTED_NOTE] if imported else []
    if any(scores.origins[label] == UNVERIFIED for label in imported):
        caveats.append(_UNVERIFIED_NOTE)
    return Comparison(title, average, best, counts, shown, notes, caveats)


def _trial_counts(counts: pd.DataFrame) -> str:
    instances = counted(len(counts), "instance")
    fewest, most = counts.min(), counts.max()
    if fewest.min() == most.max():
        return f"{instances}, {counted(most.max(), 'trial')} each."
    ranges = (
        f"{label} {low}" + (f" to {high}" if high > low else "")
        for label, low, high in zip(counts, fewest, most, strict=True)
    )
    return f"{instances}. Trial counts are unequal ({'; '.join(ranges)}), which favours those with more under Best."
