"""What a report holds: the comparisons that the configs name, or else one of everything."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from os import PathLike
from typing import Any

from bcp import InputError
from runner.report import published
from runner.report.caveats import report_caveats, stand_in_notice
from runner.report.comparison import Comparison, compare
from runner.report.study import Study
from runner.report.study_tables import SETUP, best_known_table, distance_table, optima_table, records_line, setup_table
from runner.report.table import Table
from runner.results.frames import Results, open_results

__all__ = ["BEST_KNOWN", "Report", "Section", "build_report", "stand_in_notice"]
BEST_KNOWN = "Best known"


@dataclass
class Section:
    title: str
    tables: list[Table]
    by_instance: list[Table] = field(default_factory=list)
    comparison: Comparison | None = None


@dataclass
class Report:
    title: str
    study: Study
    sections: list[Section]
    caveats: list[str]  # these go with a table that is written by itself, too
    findings: list[str] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        return self.caveats + self.findings

    @property
    def tables(self) -> list[Table]:
        return self._by_instance + self._summaries

    @property
    def summaries_last(self) -> list[Table]:
        """For a terminal, where only the end stays in view."""
        details = [table for table in self._summaries if not self.is_headline(table)]
        return self._by_instance + details + list(filter(self.is_headline, self._summaries))

    def is_headline(self, table: Table) -> bool:
        firsts = [section.tables[0] for section in self.sections if section.tables]
        return table.title != SETUP and any(first is table for first in firsts)

    def only(self, title: str) -> "Report":
        """With just the table of this title, in any letter case. It is whole, and has the report's caveats as notes."""
        tables = {table.title: table for table in self.summaries_first}
        found = tables.get(title) or next((tables[one] for one in tables if one.lower() == title.lower()), None)
        if found is None:
            raise InputError(f"the report has no table {title!r}. Its tables are: {'; '.join(tables)}")
        table = replace(found, one_line="", notes=[*found.notes, *self.caveats])
        return Report(self.title, self.study, [Section(table.title, [table])], [])

    @property
    def summaries_first(self) -> list[Table]:
        return self._summaries + self._by_instance

    @property
    def _summaries(self) -> list[Table]:
        return [table for section in self.sections for table in section.tables]

    @property
    def _by_instance(self) -> list[Table]:
        return [table for section in self.sections for table in section.by_instance]


def build_report(
    folders: Iterable[str | PathLike[str]], instances: Iterable[str] = (), algorithms: Iterable[str] = ()
) -> Report:
    results = open_results(folders, instances, algorithms)
    study = Study(results)
    title = ", ".join(dict.fromkeys(source.manifest.name for source in results.sources))
    report = Report(title, study, [], list(dict.fromkeys(report_caveats(study))))
    if study.totals.trials[study.labels].any(axis=None):
        for name, wanted in _comparisons(results, published.in_paper(study)):
            _add_comparison(report, name, wanted)
    if best_known := best_known_table(study):
        summaries = [table for table in (optima_table(study), distance_table(study)) if table]
        report.sections.append(Section(BEST_KNOWN, summaries, [best_known]))
        report.findings += records_line(best_known)
    report.sections.append(Section(SETUP, [setup_table(study)]))
    return report


def _add_comparison(report: Report, name: str, wanted: dict[str, Any]) -> None:
    study, selected = report.study, report.study.results.instances
    names = [instance for instance in wanted["instances"] or selected if instance in selected]
    in_paper = published.in_paper(study) if wanted["published"] else []
    covered = [instance for instance in names if instance in in_paper]
    labels = [label for label in dict.fromkeys(wanted["algorithms"]) if label in study.independent]
    title = f"{name} (comparison)" if name == SETUP else name
    comparisons = list(compare(title, study, covered or names, labels, has_published=bool(covered)))
    for comparison in comparisons:
        if 0 < len(covered) < len(names):
            comparison.notes.append(f"Only the paper's instances count here: {len(covered)} of {len(names)}.")
        by_instance = comparison.instance_tables() if wanted["per_instance"] else []
        report.sections.append(Section(comparison.title, comparison.summary_tables(), by_instance, comparison))
    if labels and not comparisons:
        report.findings.append(f"{name}: no instance has a trial of every algorithm yet.")


def _comparisons(results: Results, in_paper: list[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    named: dict[str, dict[str, Any]] = {}
    for source in results.sources:
        for title, comparison in source.manifest.comparisons.items():
            shown = [label for stored in comparison["algorithms"] for label in source.labels.get(stored, ())]
            comparison = comparison | {"algorithms": shown}
            title = title if named.get(title, comparison) == comparison else f"{title} [{source.name}]"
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
