"""What a report holds: the comparisons that the configs name, or else one of everything."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import pandas as pd

from bcp import library
from runner.report.comparison import Comparison, compare
from runner.report.reference_tables import best_known_table, optima_table
from runner.report.scores import score_trials
from runner.report.table import Table
from runner.results.loader import Results, open_results


@dataclass
class Section:
    title: str
    tables: list[Table]
    by_instance: list[Table] = field(default_factory=list)
    comparison: Comparison | None = None


@dataclass
class Report:
    title: str
    results: Results
    sections: list[Section]
    notes: list[str]

    @property
    def tables(self) -> list[Table]:
        """The long tables first, so that on a terminal the summaries stay in view."""
        return self._by_instance + self._summaries

    @property
    def summaries_first(self) -> list[Table]:
        return self._summaries + self._by_instance

    @property
    def _summaries(self) -> list[Table]:
        return [table for section in self.sections for table in section.tables]

    @property
    def _by_instance(self) -> list[Table]:
        return [table for section in self.sections for table in section.by_instance]


def stand_in_notice(cause: str) -> str:
    return (
        "These are generated STAND-INS of the library's sizes, densities and prices, not the real instances, and "
        f"are not comparable with published figures. The library was not at hand: {cause}"
    )


def build_report(
    folders: Iterable[str | PathLike[str]], instances: Iterable[str] = (), algorithms: Iterable[str] = ()
) -> Report:
    results = open_results(folders, instances, algorithms)
    trials = results.read(["cost", "seconds", "lower_bound", "cooperative"])
    title = ", ".join(dict.fromkeys(source.manifest.name for source in results.sources))
    report = Report(title, results, [], list(_notes(results, trials)))
    if trials.empty:
        return report

    published = library.published()
    in_paper = [
        name
        for name, info in results.instances.items()
        if name in published and published[name].fingerprint == info.fingerprint
    ]
    scores = score_trials(trials[~trials["cooperative"]])
    independent = [label for label, definition in results.algorithms.items() if not definition["cooperative"]]
    for name, wanted in _comparisons(results, in_paper):
        names = [instance for instance in wanted["instances"] or results.instances if instance in results.instances]
        covered = [instance for instance in names if instance in in_paper] if wanted["published"] else []
        labels = [label for label in wanted["algorithms"] if label in independent]
        if comparison := compare(name, scores, covered or names, labels, published=bool(covered)):
            by_instance = comparison.instance_tables() if wanted["per_instance"] else []
            report.sections.append(Section(name, comparison.summary_tables(), by_instance, comparison))
        elif labels:
            report.notes.append(f"{name}: no instance has a trial of every algorithm yet.")

    optima = optima_table(trials, results.instances)
    report.sections.append(Section("Best known", [optima] if optima else [], [best_known_table(trials, in_paper)]))
    return report


def _comparisons(results: Results, in_paper: list[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    named: dict[str, dict[str, Any]] = {}
    for source in results.sources:
        for title, comparison in source.manifest.comparisons.items():
            comparison = comparison | {"algorithms": [source.labels[label] for label in comparison["algorithms"]]}
            title = title if named.get(title, comparison) == comparison else f"{title} [{source.folder}]"
            named[title] = comparison
    yield from named.items()

    # An algorithm that no named comparison holds must not go unseen.
    compared = {label for comparison in named.values() for label in comparison["algorithms"]}
    if not results.algorithms.keys() <= compared or len(results.sources) > 1:
        everything = {"algorithms": list(results.algorithms), "instances": [], "per_instance": True}
        whole = len(in_paper) == len(results.instances)
        yield "All algorithms" if "All algorithms" not in named else "Everything", everything | {"published": whole}
        if in_paper and not whole:
            yield "On the paper's instances", everything | {"published": True, "per_instance": False}


def _notes(results: Results, trials: pd.DataFrame) -> Iterator[str]:
    counts = trials.groupby(["algorithm", "instance"], sort=False).size()
    if trials.empty:
        yield "No trial has finished yet."
    for source in results.sources:
        planned = {source.labels[label]: count for label, count in source.manifest.planned_trials.items()}
        names = [name for name in source.manifest.planned_instances if name in results.instances]
        wanted = {
            (label, name): count for label, count in planned.items() if label in results.algorithms for name in names
        }
        done = sum(min(counts.get(key, 0), count) for key, count in wanted.items())
        if done < sum(wanted.values()):
            yield f"{source.folder} is incomplete: {done:,} of {sum(wanted.values()):,} trials are stored."
        if source.manifest.stand_in_cause:
            yield stand_in_notice(source.manifest.stand_in_cause)
    if cooperative := [label for label, definition in results.algorithms.items() if definition["cooperative"]]:
        yield f"Trials of {', '.join(cooperative)} build on each other, so they count under Best known only."
    if own := [label for label, definition in results.algorithms.items() if definition["algorithm"] == "sa"]:
        yield f"{', '.join(own)} is this package's own simulated annealing, not the published SA."
