"""Each statistic against a computation from its definition."""

from itertools import combinations_with_replacement, permutations, product
from math import erfc, exp, sqrt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import runner
from bcp import library
from runner.report.statistics import friedman
from runner.report.statistics.pairs import holm, pair_tests
from runner.report.statistics.sample import Sample
from runner.report.statistics.signed_ranks import confidence_interval, signed_rank_p
from runner.report.tables import significance
from tests.runner.folders import store


def wilcoxon_table(cost, control=None, **more):
    sample = Sample(cost, **more)
    return significance.wilcoxon_table("", sample, pair_tests(sample, control), control)


def friedman_table(cost):
    return significance.friedman_table("", Sample(cost))


def ranks(values):
    return [sum(other < value for other in values) + (list(values).count(value) + 1) / 2 for value in values]


def leading(*leads):
    """Costs by which a is ahead of b by so many percent."""
    return pd.DataFrame({"a": 100.0 - np.minimum(leads, 0), "b": 100.0 + np.maximum(leads, 0)})


@given(st.lists(st.integers(-4, 4).filter(bool), min_size=1, max_size=11))
def test_p_is_the_share_of_sign_patterns_that_are_as_extreme(leads):
    sizes = ranks(list(map(abs, leads)))
    patterns = np.array(list(product((-1, 1), repeat=len(leads))))
    share = np.mean(abs(patterns @ sizes) >= abs(np.sign(leads) @ sizes))
    assert signed_rank_p(np.array(leads, dtype=float)) == pytest.approx(share)


def test_large_samples_use_the_normal_approximation():
    leads = np.random.default_rng(1).choice([-2, -1, 1, 2, 3], 60).astype(float)
    sizes = np.array(ranks(abs(leads)))
    assert signed_rank_p(leads) == pytest.approx(erfc(abs(np.sign(leads) @ sizes) / sqrt(2 * sizes @ sizes)))


def test_nine_wins_to_two_of_equal_size_are_no_verdict():
    (row,) = wilcoxon_table(leading(*[1] * 9, -1, -1, 0)).frame.to_numpy().tolist()
    assert row[:9] == ["a", "b", 9, 1, 2, 134 / 2048, 134 / 2048, pytest.approx(7 / 11), "no significant difference"]


@pytest.mark.parametrize(("sign", "verdict"), [(1, "a is better"), (-1, "b is better")])
def test_six_wins_decide_one_test_but_not_one_of_three(sign, verdict):
    cost = leading(*(sign * np.arange(1, 7)))
    assert wilcoxon_table(cost).frame["Verdict"].tolist() == [verdict]
    assert wilcoxon_table(cost[:5]).frame["Verdict"].str.startswith("too few instances").all()
    assert wilcoxon_table(cost.assign(c=300)).frame["Verdict"].str.startswith("too few instances").all()


def test_verdicts_follow_holms_correction():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6, 0.7])).tolist() == pytest.approx([0.12, 0.05, 0.12, 1, 1])
    cost = leading(1, 2, -3, 4, 5, 6, 7, 8).assign(c=100 + np.array([5, -6, 7, -8, 9, 1, 2, 30.5]))
    first = wilcoxon_table(cost).frame.iloc[0]
    assert first[["p", "p (Holm)", "Verdict"]].tolist() == [10 / 256, 30 / 256, "no significant difference"]


@pytest.mark.parametrize(("lead", "verdict"), [(0, "no significant difference"), (2, "the algorithms differ")])
def test_friedmans_test_on_a_large_sample_follows_its_definition(lead, verdict):
    costs = 100 + np.random.default_rng(3).integers(0, 4, (60, 3)) - np.array([lead, 0, 0])
    by_row = np.array([ranks(row) for row in costs])
    statistic = 2 * ((by_row.sum(axis=0) - 120) ** 2).sum() / ((by_row - 2) ** 2).sum()
    table = friedman_table(pd.DataFrame(costs, columns=list("abc")))
    assert table.frame["Mean rank"].tolist() == pytest.approx(by_row.mean(axis=0))
    assert table.best == {(by_row.mean(axis=0).argmin(), "Mean rank")}
    assert f"chi-squared = {statistic:.2f}, p = {exp(-statistic / 2):.2g}; {verdict}." in table.note_texts[0]


def test_friedmans_p_is_exact_on_six_observations():
    costs = 100 + pd.DataFrame([[1, 2, 3]] * 3 + [[1, 3, 2]] * 2 + [[2, 3, 1]])  # chi-squared would give 0.042
    assert (
        "chi-squared = 6.33, p = 0.052; no significant difference. This p is exact."
        in friedman_table(costs).note_texts[0]
    )


def centred_ranks(costs):
    return np.array([2 * np.array(ranks(row)) - len(row) - 1 for row in costs], int)


@pytest.mark.parametrize(("seed", "shape"), [(0, (5, 3)), (1, (6, 3)), (2, (3, 4)), (3, (2, 5))])
def test_friedmans_exact_p_is_the_share_of_all_shuffles_that_are_as_extreme(seed, shape):
    centred = centred_ranks(np.random.default_rng(seed).integers(0, 4, shape))
    shuffled = np.array(list(product(*map(permutations, centred.tolist()))))
    share = np.mean((shuffled.sum(axis=1) ** 2).sum(axis=1) >= (centred.sum(axis=0) ** 2).sum())
    assert friedman.exact_friedman_p(centred) == pytest.approx(share)
    assert friedman.permuted_friedman_p(centred) == pytest.approx(share, abs=0.01)


def test_with_many_algorithms_friedmans_p_comes_from_permutations_that_repeat():
    costs = 100 + pd.DataFrame(np.random.default_rng(1).integers(0, 9, (7, 8)))
    (note,) = friedman_table(costs).note_texts
    assert note.endswith("from 50,000 seeded permutations.")
    assert friedman_table(costs.iloc[::-1, ::-1]).note_texts == [note]
    assert "p < 4e-05; the algorithms differ" in friedman_table(costs + 10 * np.arange(8)).note_texts[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_pairs_test_is_on_its_own_relative_difference_whatever_else_is_compared(seed):
    rng = np.random.default_rng(seed)
    cost = pd.DataFrame({"a": rng.uniform(90, 110, 12), "b": rng.uniform(90, 110, 12), "c": rng.uniform(1, 120, 12)})
    own = stats.wilcoxon((cost["b"] - cost["a"]) / cost[["a", "b"]].min(axis=1)).pvalue
    assert wilcoxon_table(cost).frame.loc[0, "p"] == pytest.approx(own)


def test_wins_that_cancel_within_a_matrix_are_not_called_identical():
    cost = pd.DataFrame({"a": [100, 110] * 7, "b": [110, 100] * 7}).assign(c=lambda cost: cost["a"])
    sample = Sample(cost, {row: row // 2 for row in cost.index})
    table = significance.wilcoxon_table("", sample, pair_tests(sample))
    cancelling = "wins and losses cancel within each matrix"
    assert table.frame["Verdict"].tolist() == [cancelling, "identical on every instance", cancelling]
    assert cancelling in table.one_line
    assert cancelling in significance.friedman_table("", sample).one_line.lower()


def test_the_table_says_which_pairs_holms_correction_counts():
    table = wilcoxon_table(leading(*range(1, 9)).assign(c=100.0))
    assert table.frame["p (Holm)"].dropna().tolist() == [2 / 128, 2 / 128]
    assert any("counts those pairs: 2 of the 3 in this table" in note for note in table.note_texts)


def test_nine_wins_to_none_decide_with_a_control_and_ask_for_one_without():
    rng = np.random.default_rng(1)
    cost = pd.DataFrame(rng.uniform(101, 120, (10, 6)), columns=list("abcdef")).assign(mine=100.0)
    cost.loc[0, "a"] = 100
    everyone = wilcoxon_table(cost)
    assert everyone.frame.set_index(["A", "B"]).loc[("a", "mine"), "Verdict"].startswith("too few instances differ (9)")
    assert "`--control LABEL`: that makes 6 tests, for which 8 instances can be enough." in everyone.note_texts[-1]
    table = wilcoxon_table(cost, "mine")
    assert table.frame[["A", "B", "Verdict"]].to_numpy().tolist() == [["mine", b, "mine is better"] for b in "abcdef"]
    assert table.frame["p (Holm)"].tolist() == [6 / 512] * 6
    assert not any("--control" in note for note in table.note_texts)
    assert "--control" in wilcoxon_table(cost[:7]).one_line
    assert "--control" not in wilcoxon_table(cost[:5]).one_line


def test_instances_on_which_all_tie_are_no_evidence_for_friedman():
    cost = pd.DataFrame([range(12)] * 2 + [[0] * 12] * 9)
    assert friedman_table(cost).note_texts[0].startswith("Too few instances")


def test_t31_enters_no_test_with_the_published_sa(tmp_path):
    published = library.published()
    costs = {"mine": {name: [row.best_published] for name, row in published.items()}}
    tables = runner.load_tables(store(tmp_path, costs, fingerprints={n: r.fingerprint for n, r in published.items()}))
    counts = tables["All algorithms: Wilcoxon tests"][["A wins", "Ties", "B wins"]]
    assert counts.sum(axis=1).tolist() == [70, 72, 70]
    assert counts.iloc[2].tolist() == [7, 0, 63]
    kept = [(r.best_published, r.sa_average, r.gvns_average) for n, r in published.items() if not n.startswith("T31")]
    assert tables["All algorithms: mean ranks"]["Mean rank"].tolist() == pytest.approx(
        np.mean(list(map(ranks, kept)), 0)
    )
    alone = runner.load_tables(tmp_path, instances=["T31*"])["All algorithms: Wilcoxon tests"]
    assert alone["Verdict"].str.startswith("too few instances").all()


def test_with_signs_flipped_by_matrix_the_test_rejects_as_often_as_it_says():
    """The published differences between SA and GVNS, with no true difference left in them."""
    published = {name: row for name, row in library.published().items() if not name.startswith("T31")}
    leads = np.array(
        [100 * (r.sa_average - r.gvns_average) / min(r.sa_average, r.gvns_average) for r in published.values()]
    )
    matrix_of = {name: name.partition("-R")[0] for name in published}
    matrix, _ = pd.factorize(pd.Series(matrix_of))
    signs = np.random.default_rng(1).choice([-1, 1], (matrix.max() + 1, 2000))
    flipped = pd.DataFrame(signs[matrix] * leads[:, None], list(published))

    def share_rejected(sample):
        return np.mean([signed_rank_p(draw[draw != 0]) < 0.05 for draw in sample.by_matrix(flipped.to_numpy()).T])

    assert 0.035 < share_rejected(Sample(flipped, matrix_of)) < 0.065
    assert share_rejected(Sample(flipped)) > 0.12


def test_instances_with_the_same_demands_are_one_observation(tmp_path):
    names = [f"{matrix}{price}" for matrix in "pqrst" for price in "12"]
    costs = {label: {name: [100 + lead * (k + 1)] for k, name in enumerate(names)} for lead, label in enumerate("ab")}
    apart = runner.load_tables(store(tmp_path / "apart", costs))["All algorithms: Wilcoxon tests"]
    assert apart.loc[0, ["A wins", "Verdict"]].tolist() == [10, "a is better"]
    paired = store(tmp_path / "paired", costs, same_demands={name: f"{name[0]}1" for name in names})
    tests = runner.load_tables(paired)["All algorithms: Wilcoxon tests"]
    assert tests.loc[0, "A wins"] == 5
    assert tests.loc[0, "Verdict"].startswith("too few instances")
    assert any("these 10 instances are 5 observations" in note for note in tests.attrs["notes"])


def test_a_matrix_is_ranked_by_the_mean_of_its_deviations():
    cost = 100 + pd.DataFrame({"a": [0, 5, 0], "b": [1, 0, 1], "c": [2, 2, 2]}, ["p1", "p2", "q"])
    table = significance.friedman_table("", Sample(cost, {"p2": "p1"}))
    assert table.frame["Mean rank"].tolist() == [2, 1.5, 2.5]


INTERVAL = ["Difference (%)", "CI low", "CI high"]


@pytest.mark.parametrize("count", [6, 7, 12, 36, 50, 51, 200])
def test_the_interval_ends_where_scipys_test_begins_to_reject(count):
    leads = np.random.default_rng(count).normal(0.5, 1, count)
    frame = wilcoxon_table(leading(*leads, 0, 0)).frame
    assert list(frame.columns[-3:]) == INTERVAL
    difference, low, high = frame.loc[0, INTERVAL]
    assert difference == pytest.approx(np.median([(a + b) / 2 for a, b in combinations_with_replacement(leads, 2)]))

    def rejects(shift):
        return stats.wilcoxon(leads - shift, method="exact" if count <= 50 else "approx").pvalue < 0.05

    assert list(map(rejects, [low - 1e-9, low + 1e-9, high - 1e-9, high + 1e-9])) == [True, False, False, True]


def test_the_interval_leaves_out_zero_exactly_if_the_test_rejects_even_with_ties():
    rng = np.random.default_rng(1)
    rejected = 0
    for _ in range(600):
        leads = rng.choice([-1, 1]) * rng.choice([-2.0, -1, 1, 1, 1, 2, 3], rng.integers(6, 70))
        low, high = confidence_interval(leads)
        assert (low > 0 or high < 0) == (signed_rank_p(leads) < 0.05), leads
        rejected += low > 0 or high < 0
    assert 100 < rejected < 500


def test_the_interval_counts_a_matrix_once_and_says_that_it_is_not_corrected():
    leads = [1, 2, 3, 4, 5, 6, 7, -8]
    twice = leading(*(lead + offset for lead in leads for offset in (-0.5, 0.5)))
    table = wilcoxon_table(twice, matrix_of={row: row // 2 for row in twice.index})
    assert table.frame.loc[0, INTERVAL].tolist() == pytest.approx([3.5, -2.5, 6])
    assert any("not corrected for the number of pairs" in note for note in table.note_texts)


def test_a_pair_without_a_test_has_a_difference_and_no_interval():
    frame = wilcoxon_table(leading(-1, -3).assign(c=lambda cost: cost["a"])).frame
    np.testing.assert_array_equal(frame[INTERVAL], [[-2, np.nan, np.nan], [0, np.nan, np.nan], [2, np.nan, np.nan]])
