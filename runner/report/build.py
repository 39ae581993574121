"""What a report holds: the comparisons that the configs name, or else one of everything."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import pandas as pd

from bcp import library
from runner.report.comparison import Comparison, compare
from runner.report.reference_tables import best_known_table, distance_table, optima_table, records_line
from runner.report.scores import score_trials
from runner.report.table import OVERRAN, Table
from runner.results.frames import Results, open_results
from runner.results.schema import UNVERIFIED

_TOLERATED_OVERRUN = 1.1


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
        return self._by_instance + self._summaries

    @property
    def summaries_last(self) -> list[Table]:
        """For a terminal, where only the end stays in view."""
        details = [table for table in self._summaries if not self.is_headline(table)]
        return self._by_instance + details + list(filter(self.is_headline, self._summaries))

    def is_headline(self, table: Table) -> bool:
        return any(section.tables and section.tables[0] is table for section in self.sections)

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
    trials = results.read(["cost", "seconds", "lower_bound", "cooperative", "stop_reason", "evaluations"])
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
    independent = [name for name, label in results.algorithms.items() if not label.identity.cooperative]
    for name, wanted in _comparisons(results, in_paper):
        names = [instance for instance in wanted["instances"] or results.instances if instance in results.instances]
        covered = [instance for instance in names if instance in in_paper] if wanted["published"] else []
        labels = [label for label in wanted["algorithms"] if label in independent]
        comparisons = list(compare(name, scores, covered or names, labels, published=bool(covered)))
        for comparison in comparisons:
            comparison.caveats.extend(_caveats(results, list(comparison.labels)))
            if 0 < len(covered) < len(names):
                comparison.notes.append(f"Only the paper's instances count here: {len(covered)} of {len(names)}.")
            by_instance = comparison.instance_tables() if wanted["per_instance"] else []
            report.sections.append(Section(comparison.title, comparison.summary_tables(), by_instance, comparison))
        if labels and not comparisons:
            report.notes.append(f"{name}: no instance has a trial of every algorithm yet.")

    _mark_overruns(report, trials)
    trials = trials[trials["stop_reason"] != UNVERIFIED]
    if trials.empty:
        return report
    summaries = optima_table(trials, results.instances), distance_table(trials, results.instances)
    best_known = best_known_table(trials, results.instances, in_paper)
    report.sections.append(Section("Best known", [table for table in summaries if table], [best_known]))
    report.notes += records_line(best_known)
    return report


def _mark_overruns(report: Report, trials: pd.DataFrame) -> None:
    """An algorithm that takes more than its limit wins unfairly, so every table that has it says so."""
    notes = {}
    for name, rows in trials.groupby("algorithm", sort=False)[["seconds", "evaluations"]]:
        for key, column in (("time_limit", "seconds"), ("max_evaluations", "evaluations")):
            limit = report.results.algorithms[name].identity.definition.get(key)
            if limit and (count := (rows[column] > _TOLERATED_OVERRUN * limit).sum()):
                notes[name] = (
                    f"{OVERRAN} {name} overran its {key} of {limit:,g} by more than {_TOLERATED_OVERRUN - 1:.0%} in "
                    f"{count:,} of {len(rows):,} trials, by up to {rows[column].max() / limit - 1:,.0%}."
                )
    for section in report.sections:
        labels = section.comparison.labels if section.comparison else {}
        for table in section.tables + section.by_instance:
            table.overran = {labels[name] for name in labels if name in notes}
            table.notes += [notes[name] for name in labels if name in notes]


def _caveats(results: Results, names: list[str]) -> Iterator[str]:
    labels = [results.algorithms[name] for name in names]
    timed = [label for label in labels if label.identity.timed]
    if len(cpus := sorted({cpu for label in timed for cpu in label.cpus})) > 1:
        which = ", ".join(label.name for label in timed)
        yield f"Timed trials ({which}) come from different CPUs, so they did unequal work: {'; '.join(cpus)}."
    elif len(cpus := sorted({cpu for label in labels for cpu in label.cpus})) > 1:
        yield f"Times come from different CPUs: {'; '.join(cpus)}."


def _comparisons(results: Results, in_paper: list[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    named: dict[str, dict[str, Any]] = {}
    for source in results.sources:
        for title, comparison in source.manifest.comparisons.items():
            shown = [label for stored in comparison["algorithms"] for label in source.labels.get(stored, ())]
            comparison = comparison | {"algorithms": shown}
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
    counts = trials.groupby(["algorithm", "instance"], sort=False).size().to_dict()
    yield from results.notes
    if trials.empty:
        yield "No trial has finished yet."
    for source in results.sources:
        names = [name for name in source.manifest.planned_instances if name in results.instances]
        planned = [
            (source.labels[stored], name, count)
            for stored, count in source.manifest.planned_trials.items()
            if set(source.labels[stored]) <= results.algorithms.keys()
            for name in names
        ]
        done = sum(min(sum(counts.get((label, name), 0) for label in shown), count) for shown, name, count in planned)
        if done < (wanted := sum(count for *_, count in planned)):
            yield f"{source.folder} is incomplete: {done:,} of {wanted:,} trials are stored."
        if source.manifest.stand_in_cause:
            yield stand_in_notice(source.manifest.stand_in_cause)
    for name, info in results.instances.items():
        if info.left_out:
            yield f"Left out of {name}: {'; '.join(info.left_out)}."
    if cooperative := [name for name, label in results.algorithms.items() if label.identity.cooperative]:
        yield f"Trials of {', '.join(cooperative)} build on each other, so they count under Best known only."
    if own := [name for name, label in results.algorithms.items() if label.identity.method == "sa"]:
        yield f"{', '.join(own)} is this package's own simulated annealing, not the published SA."
