"""What a report holds: the comparisons that the configs name, or else one of everything."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from bcp import InputError
from bcp.messages import option, suggest
from runner.report.data import published
from runner.report.data.study import Study
from runner.report.statistics.comparison import Comparison, compare
from runner.report.tables.caveats import report_caveats, stand_in_notice
from runner.report.tables.classes import Aspect, checked_aspects
from runner.report.tables.sections import by_class, instance_tables, summary_tables
from runner.report.tables.study_tables import (
    SETUP,
    best_known_table,
    distance_table,
    optima_table,
    records_line,
    setup_table,
)
from runner.report.tables.table import Table
from runner.report.tables.target_table import DEFAULT_TARGET
from runner.report.tables.tuning_tables import tuning_tables
from runner.report.tables.verdict import verdict_of
from runner.report.wording.notes import Note, Purpose, fact
from runner.report.wording.titles import plain_title
from runner.results.definitions.tuning_record import TuningRecord
from runner.results.reading.frames import Results, open_results
from runner.results.storage.manifest_file import read_manifest

__all__ = ["BEST_KNOWN", "Report", "Section", "build_report", "stand_in_notice"]
BEST_KNOWN = "Best known"


@dataclass
class Section:
    title: str
    tables: list[Table]
    by_instance: list[Table] = field(default_factory=list)
    comparison: Comparison | None = None

    @property
    def verdict(self) -> str | None:
        return verdict_of(self.comparison) if self.comparison else None


@dataclass
class Report:
    title: str
    study: Study
    sections: list[Section]
    caveats: list[Note]
    target: float  # percent above the best known cost
    findings: list[str] = field(default_factory=list)

    @property
    def notes(self) -> list[str]:
        return [note.text for note in self.caveats] + self.findings

    def caveats_on(self, *tables: Table) -> list[Note]:
        subjects = {name for table in tables for name in table.subjects}
        return [note for note in self.caveats if not note.rows or note.rows & subjects]

    @property
    def tables(self) -> list[Table]:
        return self._by_instance + self._summaries

    @property
    def summaries_last(self) -> list[Table]:
        """The tables in the order for a terminal, where only the end stays in view."""
        details = [table for table in self._summaries if not self.is_headline(table)]
        return self._by_instance + details + list(filter(self.is_headline, self._summaries))

    def is_headline(self, table: Table) -> bool:
        firsts = [section.tables[0] for section in self.sections if section.tables]
        return table.title != SETUP and any(first is table for first in firsts)

    @property
    def marked_titles(self) -> list[str]:
        """The titles of labels and comparisons as their author wrote them, with any <latex> tags."""
        comparisons = [title for source in self.study.results.sources for title in source.manifest.comparisons]
        return [*self.study.marked_titles.values(), *comparisons]

    def table(self, title: str) -> Table:
        """The table of this title, in any letter case, to stand by itself: whole, and with the caveats on its rows."""
        tables = {table.title: table for table in self.summaries_first}
        title = plain_title(title)
        found = tables.get(title) or next((tables[name] for name in tables if name.lower() == title.lower()), None)
        if found is None:
            raise InputError(f"the report has no table {title!r}. Its tables are: {'; '.join(tables)}")
        return replace(found, one_line="", notes=[*found.notes, *self.caveats_on(found)])

    def only(self, titles: Iterable[str]) -> "Report":
        """Make a report of just the tables with these titles."""
        tables = {table.title: table for table in map(self.table, titles)}
        sections = [Section(title, [table]) for title, table in tables.items()]
        return Report(self.title, self.study, sections, [], self.target)

    def with_tables(self, change: Callable[[Table], Table]) -> "Report":
        sections = [
            replace(
                section, tables=list(map(change, section.tables)), by_instance=list(map(change, section.by_instance))
            )
            for section in self.sections
        ]
        return replace(self, sections=sections)

    def with_columns(self, names: Iterable[str] = ()) -> "Report":
        """Keep the columns with these headings, in any letter case. With no names, keep all that say something."""
        known = {heading for table in self.tables for heading in table.all_headings}
        chosen = set()
        for name in names:
            found = {heading for heading in known if heading.casefold() == name.casefold()}
            if not found:
                own = (own for table in self.tables for _, own in table.grouped_headings)
                raise InputError(f"these tables have no column {name!r}. {suggest(name, dict.fromkeys(own))}")
            chosen |= found
        return self.with_tables(lambda table: table.with_columns(chosen))

    def without_notes(self) -> "tuple[Report, list[str]]":
        """Take all notes away. Also return those that bear on validity, which must be told in some other way."""
        lost = [note.text for note in self.caveats]
        for table in self.summaries_first:
            serious = [note for note in table.notes if note.purpose is Purpose.CAVEAT]
            lost += replace(table, notes=serious).note_texts
        return replace(self.with_tables(Table.without_notes), caveats=[], findings=[]), list(dict.fromkeys(lost))

    @property
    def summaries_first(self) -> list[Table]:
        return self._summaries + self._by_instance

    @property
    def _summaries(self) -> list[Table]:
        return [table for section in self.sections for table in section.tables]

    @property
    def _by_instance(self) -> list[Table]:
        return [table for section in self.sections for table in section.by_instance]


class _Request(NamedTuple):
    """A comparison to make, as in a config, under the labels that are shown."""

    algorithms: list[str]
    instances: list[str]  # none stands for all
    published: bool
    per_instance: bool
    control: str | None = None
    by: tuple[Aspect, ...] = ()


def build_report(
    folders: Iterable[str | PathLike[str]],
    instances: Iterable[str] = (),
    algorithms: Iterable[str] = (),
    *,
    exclude: Iterable[str] = (),
    control: str | None = None,
    pool: bool = False,
    target: float = DEFAULT_TARGET,
    by: Iterable[str] = (),
) -> Report:
    """Build the tables of one or more results folders.

    `control` replaces a comparison's own, if it is among its algorithms, and `by` adds to its own. The other
    arguments are those of `open_results`.
    """
    aspects = checked_aspects(by)
    if not (isinstance(target, Real) and 0 <= target < math.inf):
        raise InputError(f"{option('target')} must be a percentage from 0 up, not {target!r}")
    folders = list(folders)
    algorithms = list(algorithms)
    if len(folders) == 1 and not algorithms:
        tuning = read_manifest(Path(folders[0])).tuning
        if tuning:
            return _tuning_report(Path(folders[0]), tuning, target)
    results = open_results(folders, instances, algorithms, exclude=exclude, pool=pool)
    study = Study(results)
    title = ", ".join(dict.fromkeys(source.manifest.name for source in results.sources))
    report = Report(title, study, [], list(dict.fromkeys(report_caveats(study))), target)
    if control is not None:
        control = _control_label(study, control)
    if study.totals.trials[study.labels].any(axis=None):
        for name, request in _requests(study, pool):
            is_among = control in request.algorithms or (request.published and control in published.ALGORITHMS)
            if is_among:
                request = request._replace(control=control)
            _add_comparison(report, name, request._replace(by=(*request.by, *aspects)))
    best_known = best_known_table(study)
    if best_known:
        summaries = [table for table in (optima_table(study), distance_table(study)) if table]
        report.sections.append(Section(BEST_KNOWN, summaries, [best_known]))
        report.findings += records_line(best_known)
    report.sections.append(Section(SETUP, [setup_table(study)]))
    return report


def _tuning_report(folder: Path, tuning: TuningRecord, target: float) -> Report:
    """Report on a tuning. Its settings were raced on different instances, so they cannot be compared as labels are."""
    manifest = read_manifest(folder)
    # All settings have the same limits and machines, so one of them tells those.
    example = [elite.label for elite in tuning.elites[:1]] or manifest.runnable_labels[:1]
    study = Study(open_results([folder], algorithms=example))
    tables = tuning_tables(tuning)
    for label in example:
        tables[0].notes += [fact(f"The limits of a trial: {study.settings[label].limits}."), *setup_table(study).notes]
    sections = [Section(table.title, [table]) for table in tables]
    notices = [Note(stand_in_notice(manifest.stand_in_cause))] if manifest.stand_in_cause else []
    return Report(manifest.name, study, sections, notices, target)


def _control_label(study: Study, name: str) -> str:
    """Find the control that the user has named by its label, its title, or as a published algorithm."""
    choices = {study.name(label): label for label in study.labels} | {label: label for label in study.labels}
    if published.in_paper(study):
        choices |= {algorithm: algorithm for algorithm in published.ALGORITHMS}
    if name in study.results.other_labels:
        raise InputError(f"the control {name!r} is left out of this report")
    if name not in choices:
        raise InputError(f"the control {name!r} is none of the labels. {suggest(name, choices)}")
    if choices[name] in study.labels and choices[name] not in study.independent:
        raise InputError(f"{name!r} cannot be the control: its trials build on each other, so they enter no test")
    return choices[name]


def _add_comparison(report: Report, name: str, request: _Request) -> None:
    study = report.study
    selected = study.results.instances
    names = [instance for instance in request.instances or selected if instance in selected]
    in_paper = published.in_paper(study) if request.published else []
    covered = [instance for instance in names if instance in in_paper]
    labels = [label for label in dict.fromkeys(request.algorithms) if label in study.independent]
    title = f"{name} (comparison)" if name == SETUP else name
    comparisons = list(compare(title, study, covered or names, labels, bool(covered), request.control))
    for comparison in comparisons:
        by_instance = instance_tables(comparison) if request.per_instance else []
        tables = summary_tables(comparison, report.target)
        tables += [by_class(comparison, aspect, report.target) for aspect in dict.fromkeys(request.by)]
        if 0 < len(covered) < len(names):
            tables[0].notes.insert(1, Note(f"Only the paper's instances count here: {len(covered)} of {len(names)}."))
        report.sections.append(Section(comparison.title, tables, by_instance, comparison))
    if labels and not comparisons:
        report.findings.append(f"{name}: no instance has a trial of every algorithm yet.")


def _requests(study: Study, pool: bool) -> Iterator[tuple[str, _Request]]:
    results = study.results
    named = _named_requests(results, pool)
    yield from named.items()

    # An algorithm that no named comparison holds must not go unseen.
    compared = {label for request in named.values() for label in request.algorithms}
    if not results.algorithms.keys() <= compared or len(results.sources) > 1:
        in_paper = published.in_paper(study)
        whole = len(in_paper) == len(results.instances)
        title = "All algorithms" if "All algorithms" not in named else "Everything"
        yield title, _Request(study.labels, [], published=whole, per_instance=True)
        if in_paper and not whole:
            yield "On the paper's instances", _Request(study.labels, [], published=True, per_instance=False)


def _named_requests(results: Results, pool: bool) -> dict[str, _Request]:
    """Collect the comparisons that the folders' configs name, by title.

    With `pool`, a comparison that several folders make on different instances covers all of these.
    """
    named: dict[str, _Request] = {}
    for source in results.sources:
        for marked_title, stored in source.manifest.comparisons.items():
            title = plain_title(marked_title)
            labels = [label for name in stored["algorithms"] for label in source.labels.get(name, ())]
            control = source.labels.get(stored.get("control", ""), [None])[-1]  # of a split label, the latest part
            by = tuple(checked_aspects(stored.get("by", ())))
            request = _Request(labels, stored["instances"], stored["published"], stored["per_instance"], control, by)
            earlier = named.setdefault(title, request)
            if pool and earlier._replace(instances=request.instances) == request:
                both = [*earlier.instances, *request.instances] if earlier.instances and request.instances else []
                named[title] = request._replace(instances=list(dict.fromkeys(both)))
            elif earlier != request:
                named[f"{title} [{source.name}]"] = request
    return named
