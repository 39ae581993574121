"""The results of the statistical tests, as tables and in words."""

import math

import numpy as np
import pandas as pd

from bcp.messages import counted, listed
from runner.report.statistics.friedman import PERMUTATIONS, FriedmanTest, friedman_test, ranks_by_matrix
from runner.report.statistics.pairs import PairTest, Verdict
from runner.report.statistics.sample import FEWEST_INSTANCES, Sample
from runner.report.statistics.signed_ranks import ALPHA, observations_needed
from runner.report.tables.table import Kind, Table
from runner.report.wording.names import MOST_NAMES
from runner.report.wording.notes import Note, background, caveats, fact

_VERDICTS = {
    Verdict.DIFFERENT: "{test.winner} is better",
    Verdict.NOT_SIGNIFICANT: "no significant difference",
    Verdict.IDENTICAL: "identical on every instance",
    Verdict.CANCELLING: "wins and losses cancel within each matrix",
    Verdict.TOO_FEW: f"too few instances differ to test ({{test.differing}}; {FEWEST_INSTANCES} are needed)",
    Verdict.TOO_FEW_FOR_HOLM: "too few instances differ ({test.differing}) for {made} tests",
}
_FRIEDMAN_METHODS = {
    "exact": "exact",
    "permutations": f"from {PERMUTATIONS:,} seeded permutations",
    "chi-squared": "from the chi-squared distribution",
}
_WILCOXON_NOTE = (
    "Each row is a two-sided Wilcoxon signed-rank test, without the ties, on the difference of the pair's average "
    f"costs in percent of the lower one. With p (Holm) under {ALPHA}, one algorithm is better. Effect is the "
    "rank-biserial correlation: 1 if A always wins, -1 if B does."
)
# In the order of the fields of a PairTest.
_WILCOXON_KINDS: dict[str, Kind] = {
    "A": "text",
    "B": "text",
    "A wins": "count",
    "Ties": "count",
    "B wins": "count",
    "p": "p",
    "p (Holm)": "p",
    "Effect": "percent",
    "Verdict": "text",
    "Difference (%)": "difference",
    "CI low": "difference",
    "CI high": "difference",
}
_INTERVAL_NOTE = (
    "Difference is the Hodges-Lehmann estimate of that percentage, without the ties; it is positive if A has the lower "
    f"costs. Its {1 - ALPHA:.0%} confidence interval (CI) is not corrected for the number of pairs: it leaves out 0 "
    f"exactly if p, not p (Holm), is under {ALPHA}."
)


def wilcoxon_table(title: str, sample: Sample, tests: list[PairTest], control: str | None = None) -> Table:
    made = sum(test.has_p for test in tests)
    rows = [(vars(test) | {"verdict": _VERDICTS[test.verdict].format(test=test, made=made)}).values() for test in tests]
    table = Table(title, pd.DataFrame(rows, columns=list(_WILCOXON_KINDS)), dict(_WILCOXON_KINDS))
    if not any(test.is_decided for test in tests):
        table.one_line = why_no_test(sample, tests)
    if not tests:
        table.notes = [Note(f"Of the tests, {table.one_line}")]
        return table
    which = "each pair of algorithms" if control is None else f"the control {control} and each other algorithm"
    table.caption = f"For {which}, how often each has the lower average cost, and whether that is chance."
    table.notes = list(map(background, [_WILCOXON_NOTE, _INTERVAL_NOTE, _holm_note(made, len(tests), control)]))
    table.notes += [*caveats(_sample_notes(sample)), *map(background, _control_advice(sample, tests))]
    table.in_print = _for_a_column(table, tests, control)
    return table


def _for_a_column(table: Table, tests: list[PairTest], control: str | None) -> Table:
    """Make a table that fits one column of a page. Bold print takes the place of the verdicts."""
    frame = table.frame[["A", "B", "p (Holm)", "Difference (%)", "CI low", "CI high"]]
    frame = frame.rename(columns={"Difference (%)": "Diff. (%)"})
    frame.insert(2, "W/T/L", [f"{test.a_wins}/{test.ties}/{test.b_wins}" for test in tests])
    first, second = ("A", "B") if control is None else (control, "each other algorithm")
    if control is None:
        frame["A"] += " against"  # which reads well as the heading of a block, too
    else:
        frame = frame.drop(columns="A").rename(columns={"B": "Against"})
    caption = f"{first} against {second}."
    legend = (
        f"W/T/L are the wins, ties and losses of {first}. p is two-sided, with Holm's correction. Diff. is by how much "
        f"{first} is cheaper, with its {1 - ALPHA:.0%} confidence interval (CI)."
    )
    significant = {(row, "p (Holm)") for row, test in enumerate(tests) if test.verdict is Verdict.DIFFERENT}
    printed = Table(
        table.title, frame, table.kinds | {"Diff. (%)": "difference"}, [fact(legend)], significant, caption=caption
    )
    printed.has_blocks = control is None
    printed.bold_marks = f"p under {ALPHA}"
    undecided = sum(not test.is_decided for test in tests)
    if undecided:
        printed.notes.append(Note(f"For {counted(undecided, 'pair')}, too few instances differ to decide the test."))
    return printed


def _sample_notes(sample: Sample) -> list[str]:
    instances = len(sample.cost)
    if sample.observations == instances:
        return []
    return [
        "Instances with the same demands count as one observation, with the mean of their figures: these "
        f"{instances:,} instances are {counted(sample.observations, 'observation')}. "
        "A win and a loss within one may cancel."
    ]


def _holm_note(tested: int, pairs: int, control: str | None) -> str:
    scope = "" if control is None else f"Only pairs with the control {control} are tested. "
    return (
        f"{scope}A pair has a p only if it differs on at least {FEWEST_INSTANCES} observations. Holm's correction "
        f"counts those pairs: {tested} of the {pairs} in this table."
    )


def why_no_test(sample: Sample, tests: list[PairTest]) -> str:
    """Say why none of the tests is decided."""
    if not tests:
        count = len(sample.algorithms)
        return (
            f"none was made, as {count:,} algorithms make {math.comb(count, 2):,} pairs, and tests of so many "
            "mean nothing. To test one algorithm against the rest, name it with `--control LABEL`."
        )
    verdicts = {test.verdict for test in tests}
    if verdicts == {Verdict.IDENTICAL}:
        return f"none was made, as the average costs are {_VERDICTS[Verdict.IDENTICAL]}."
    if verdicts <= {Verdict.IDENTICAL, Verdict.CANCELLING}:
        return f"none was made, as {_VERDICTS[Verdict.CANCELLING]}."
    most = max(test.differing for test in tests)
    for_one_test = f"; a test needs {FEWEST_INSTANCES}" if most < FEWEST_INSTANCES else ""
    sentences = [f"none could be made, as too few instances differ (at most {most}{for_one_test})."]
    if len(tests) > 1:
        sentences.append(
            f"With its {len(tests)} tests, this comparison needs at least {observations_needed(len(tests))}."
        )
    if _sample_notes(sample):
        sentences.append("Instances with the same demands count as one.")
    return " ".join(sentences + _control_advice(sample, tests))


def _control_advice(sample: Sample, tests: list[PairTest]) -> list[str]:
    """Point to a control, if the pairs were too many for the instances and a control would make them fewer."""
    others = len(sample.algorithms) - 1
    made = [test.verdict for test in tests if test.has_p]
    if Verdict.TOO_FEW_FOR_HOLM not in made or len(made) <= others:
        return []
    return [
        f"To ask only whether one algorithm beats the rest, name it with `--control LABEL`: that makes {others} "
        f"tests, for which {observations_needed(others)} instances can be enough."
    ]


def friedman_table(title: str, sample: Sample) -> Table:
    ranks = ranks_by_matrix(sample)
    means = ranks.mean()
    differing = ranks[ranks.nunique(axis=1) > 1]
    if len(ranks) and differing.empty:
        cancelling = sample.deviations(sample.algorithms).by_instance.any()
        reason = _VERDICTS[Verdict.CANCELLING].capitalize() if cancelling else "The algorithms tie on every instance"
        note = f"{reason}, so there is nothing to test."
    elif len(differing) < FEWEST_INSTANCES:
        note = f"Too few instances for Friedman's test (they differ on {len(differing)}; it needs {FEWEST_INSTANCES})."
    else:
        note = _friedman_note(friedman_test(differing.to_numpy()))
    frame = pd.DataFrame({"Algorithm": means.index, "Mean rank": means.to_numpy()})
    best = {(int(row), "Mean rank") for row in np.flatnonzero(means == means.min())}
    caption = "On each matrix of demands, the algorithm whose average costs deviate least has rank 1."
    table = Table(
        title, frame, {"Mean rank": "mean"}, [fact(note), *caveats(_sample_notes(sample))], best, caption=caption
    )
    if len(differing) < FEWEST_INSTANCES:
        shown = means.sort_values(kind="stable") if len(means) > MOST_NAMES else means
        names = listed([f"{name} {rank:.2f}" for name, rank in shown.items()], MOST_NAMES) if len(ranks) else "none"
        table.one_line = f"{names}. {note}"
    return table


def _friedman_note(test: FriedmanTest) -> str:
    p = f"p < {test.resolution:.0e}" if test.p < test.resolution else f"p = {test.p:.2g}"
    verdict = "the algorithms differ" if test.p < ALPHA else _VERDICTS[Verdict.NOT_SIGNIFICANT]
    method = _FRIEDMAN_METHODS[test.method]
    return f"Friedman's test: chi-squared = {test.statistic:.2f}, {p}; {verdict}. This p is {method}."
