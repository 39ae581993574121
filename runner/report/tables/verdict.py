"""What a comparison comes to, in a sentence or two."""

from bcp.messages import listed
from runner.report.statistics.comparison import Comparison
from runner.report.statistics.pairs import Verdict
from runner.report.tables.caveats import unequal_terms
from runner.report.tables.significance import why_no_test
from runner.report.tables.table import format_difference

_MOST_NAMES = 4
_BETTER = "is better than"
_WORSE = "is worse than"
_ALIKE = "is not significantly different from"
_UNTESTED = "could not be tested against"


def verdict_of(comparison: Comparison) -> str | None:
    """Say what a comparison comes to, or return None if there is nothing to compare."""
    average = comparison.average.on(comparison.comparable_instances or comparison.instances)
    if len(average.algorithms) < 2 or not average.is_best.any(axis=None):
        return None
    deviation = average.deviation.mean()
    leaders = list(deviation.index[deviation == deviation.min()])
    lead = f"The mean deviation is lowest for {listed(leaders, _MOST_NAMES)}"
    if len(leaders) == len(average.algorithms):
        lead = "No algorithm has a lower mean deviation than another"
    if any(unequal_terms(comparison.study, comparison.instances, comparison.labels)):
        lead += ", on unequal terms (see the notes)"
    elif comparison.study.totals.disturbed.loc[comparison.instances, list(comparison.labels)].any(axis=None):
        lead += ", with disturbed trials (see the notes)"
    if not comparison.is_tested:
        return f"{lead}. Tests: {why_no_test(comparison.sample, comparison.tests)}"
    subject = comparison.shown_control or leaders[0]
    return f"{lead}. By Wilcoxon's test with Holm's correction, {subject} {_standing(comparison, subject)}."


def _standing(comparison: Comparison, subject: str) -> str:
    rivals: dict[str, list[str]] = {relation: [] for relation in (_BETTER, _WORSE, _ALIKE, _UNTESTED)}
    for test in comparison.tests:
        if subject not in (test.a, test.b):
            continue
        rival = test.b if test.a == subject else test.a
        if test.verdict is Verdict.DIFFERENT:
            margin = format_difference(abs(test.difference))
            rivals[_BETTER if test.winner == subject else _WORSE].append(f"{rival} (by {margin}%)")
        elif test.verdict is Verdict.NOT_SIGNIFICANT:
            rivals[_ALIKE].append(rival)
        else:
            rivals[_UNTESTED].append(rival)
    return "; it ".join(f"{relation} {listed(names, _MOST_NAMES)}" for relation, names in rivals.items() if names)
