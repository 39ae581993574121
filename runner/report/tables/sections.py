"""Which tables a comparison has, and which notes each of them gets."""

from collections import defaultdict
from collections.abc import Iterator

from bcp.messages import counted, listed
from runner.report.data import published
from runner.report.data.label_settings import limit_text
from runner.report.data.measures import equal_trial_measures
from runner.report.statistics.comparison import Comparison
from runner.report.tables.caveats import add_trial_caveats, unequal_terms
from runner.report.tables.classes import Aspect, class_table
from runner.report.tables.comparison_tables import details_table, instance_table, summary_table
from runner.report.tables.significance import friedman_table, wilcoxon_table
from runner.report.tables.table import FAILED, Table
from runner.report.tables.target_table import target_table
from runner.report.wording.names import MOST_NAMES, OTHER_HARDWARE
from runner.report.wording.notes import Note, caveats, fact

_IMPORTED_NOTE = Note(f"{OTHER_HARDWARE} Imported times come from other hardware.", columns=frozenset(["Time (s)"]))
_UNVERIFIED_NOTE = "Unverified costs came without their orders, and never count as best known."
_EQUAL_TRIALS_NOTE = (
    "More trials give a better best by luck alone. For an algorithm with more trials than this, these figures are "
    "what it can expect from that many: the mean over all ways to pick them from its own."
)


def summary_tables(comparison: Comparison, target: float) -> list[Table]:
    """The summary itself comes first. `target` is in percent above the best known cost."""
    summary = summary_table(comparison.title, comparison.measures)
    summary.notes = [_trial_counts(comparison), *caveats(_left_out_notes(comparison))]
    summary.notes += map(fact, _summarised_notes(comparison))
    summary.notes += _shared_limits(comparison)
    if comparison.has_published:
        summary.notes.append(fact(published.TRIALS_NOTE, "Trials"))
    tables = [_with_cost_notes(comparison, summary, comparison.instances)]
    kept = comparison.comparable_instances
    if 0 < len(kept) < len(comparison.instances):
        without = summary_table(
            f"{comparison.title}, without {published.MISMATCH}", [measure.on(kept) for measure in comparison.measures]
        )
        tables.append(_with_cost_notes(comparison, without, kept))
    equalised = list(equal_trial_measures(comparison.study, comparison.best, comparison.labels))
    if equalised:
        table = summary_table(f"{comparison.title}: best of equally many trials", equalised)
        table.notes.append(fact(_EQUAL_TRIALS_NOTE))
        tables.append(_with_cost_notes(comparison, table, comparison.instances))
    tables += _tests(comparison)
    details = details_table(f"{comparison.title}: details", comparison.study, comparison.instances, comparison.labels)
    if details:
        add_trial_caveats(details, comparison.study, comparison.instances, comparison.labels)
        tables.append(details)
    title = f"{comparison.title}: success at the target"
    successes = target_table(title, comparison.study, comparison.instances, comparison.labels, target)
    if successes:
        tables.append(successes)
    return tables


def by_class(comparison: Comparison, aspect: Aspect, target: float) -> Table:
    table = class_table(comparison, aspect, target)
    table.notes += _shared_limits(comparison)
    if comparison.incomparable:
        table.notes.append(Note(published.MISMATCH_CLASS_NOTE))
    return _with_cost_notes(comparison, table, comparison.instances)


def instance_tables(comparison: Comparison) -> list[Table]:
    tables = []
    for measure in comparison.measures:
        table = instance_table(f"{comparison.title}: {measure.name.lower()} by instance", measure)
        if comparison.time_limit:
            table.hidden = {f"{name} Time (s)" for name in comparison.labels.values()}
        table.notes += _shared_limits(comparison)
        tables.append(_with_cost_notes(comparison, table, comparison.instances))
    return tables


def _shared_limits(comparison: Comparison) -> list[Note]:
    """State the limits if all labels have the same. If they differ, a caveat lists them."""
    budgets = [comparison.study.settings[label].budget for label in comparison.labels]
    counts = {budget.max_evaluations for budget in budgets}
    notes = []
    if comparison.time_limit:
        notes.append(fact(f"The time limit of a trial was {limit_text(comparison.time_limit)} s."))
    if len(counts) == 1 and (count := counts.pop()):
        notes.append(fact(f"A trial was limited to {limit_text(count)} evaluations."))
    return notes


def _tests(comparison: Comparison) -> list[Table]:
    tests = [_wilcoxon(comparison)] if len(comparison.average.algorithms) >= 2 else []
    if len(comparison.average.algorithms) >= 3:
        ranks = friedman_table(f"{comparison.title}: mean ranks", comparison.sample)
        tests.append(ranks)
        if comparison.average.failed.any(axis=None):
            ranks.add_column(FAILED, comparison.average.failed.sum(), "count")
    for table in tests:
        if comparison.sample.incomparable:
            table.notes.append(Note(published.MISMATCH_TEST_NOTE))
        _add_caveats(comparison, table, comparison.instances)
    return tests


def _add_caveats(comparison: Comparison, table: Table, instances: list[str]) -> None:
    study = comparison.study
    add_trial_caveats(table, study, instances, comparison.labels)
    imported = [label for label in comparison.labels if study.settings[label].is_imported]
    if imported:
        table.notes.append(_IMPORTED_NOTE)
    if study.totals.unverified[imported].any(axis=None):
        table.notes.append(Note(_UNVERIFIED_NOTE))
    table.notes += caveats(unequal_terms(study, comparison.instances, comparison.labels))


def _with_cost_notes(comparison: Comparison, table: Table, instances: list[str]) -> Table:
    _add_caveats(comparison, table, instances)
    if comparison.has_published:
        table.notes += published.table_notes(instances)
    return table


def _summarised_notes(comparison: Comparison) -> Iterator[str]:
    for label, name in comparison.labels.items():
        if not comparison.study.settings[label].has_best:
            yield f"The figures of {name} are averages, so it has no row under Best."
        elif not comparison.study.settings[label].has_average:
            yield f"The figures of {name} are best costs, so it has no row under Average, and enters no test."


def _trial_counts(comparison: Comparison) -> Note:
    instances = counted(len(comparison.instances), "instance")
    counts = comparison.best.trials.dropna(axis=1)
    fewest = counts.min().astype(int)
    most = counts.max().astype(int)
    if (counts.nunique(axis="columns") > 1).any():
        names_with = defaultdict(list)
        for name, low, high in zip(counts, fewest, most, strict=True):
            names_with[f"{low:,}" + (f" to {high:,}" if high > low else "")].append(name)
        ranges = (f"{listed(names, MOST_NAMES)} {trials}" for trials, names in names_with.items())
        unequal = f"Trial counts are unequal ({'; '.join(ranges)})"
        return Note(f"{instances}. {unequal}, which favours those with more under Best.")
    if fewest.min() < most.max():
        return fact(f"{instances}, {fewest.min():,} to {most.max():,} trials each.")
    if not counts.empty and all((measure.trials == most.max()).all(axis=None) for measure in comparison.measures):
        return fact(f"{instances}, {counted(most.max(), 'trial')} each.")
    return fact(f"{instances}.")


def _left_out_notes(comparison: Comparison) -> Iterator[str]:
    left_out = comparison.left_out
    if left_out:
        count = f"{len(left_out)} of {len(left_out) + len(comparison.instances)} instances"
        yield f"Left out, as not every algorithm has a trial there: {count} ({listed(left_out, 3)})."
    if comparison.waiting:
        yield f"No trials yet of: {listed(list(map(comparison.study.name, comparison.waiting)), MOST_NAMES)}."


def _wilcoxon(comparison: Comparison) -> Table:
    title = f"{comparison.title}: Wilcoxon tests"
    table = wilcoxon_table(title, comparison.sample, comparison.tests, comparison.shown_control)
    if comparison.control is not None and comparison.shown_control is None:
        control = comparison.labels.get(comparison.control, comparison.control)
        table.notes.append(Note(f"The control {control} has no average costs here, so all pairs are tested."))
    return table
