"""What a comparison comes to, in a sentence or two."""

from bcp.messages import listed
from runner.report.statistics.signed_ranks import ALPHA
from runner.report.tables.caveats import unequal_terms
from runner.report.tables.comparison import Comparison
from runner.report.tables.significance import DIFFERENCE, NOT_SIGNIFICANT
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
    if comparison.wilcoxon.one_line:
        return f"{lead}. Tests: {comparison.wilcoxon.one_line}"
    subject = comparison.shown_control or leaders[0]
    return f"{lead}. By Wilcoxon's test with Holm's correction, {subject} {_standing(comparison, subject)}."


def _standing(comparison: Comparison, subject: str) -> str:
    tests = comparison.wilcoxon.frame
    rivals: dict[str, list[str]] = {relation: [] for relation in (_BETTER, _WORSE, _ALIKE, _UNTESTED)}
    for test in tests[(tests["A"] == subject) | (tests["B"] == subject)].to_dict("records"):
        rival = test["B"] if test["A"] == subject else test["A"]
        if test["p (Holm)"] < ALPHA:
            has_won = (test["Effect"] > 0) == (test["A"] == subject)
            margin = format_difference(abs(test[DIFFERENCE]))
            rivals[_BETTER if has_won else _WORSE].append(f"{rival} (by {margin}%)")
        elif test["Verdict"] == NOT_SIGNIFICANT:
            rivals[_ALIKE].append(rival)
        else:
            rivals[_UNTESTED].append(rival)
    return "; it ".join(f"{relation} {listed(names, _MOST_NAMES)}" for relation, names in rivals.items() if names)
