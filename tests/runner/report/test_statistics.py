"""Each statistic against a computation from its definition."""

from itertools import product
from math import erfc, exp, sqrt

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import runner
from bcp import library
from runner.report import statistics
from runner.report.statistics import Sample, holm, signed_rank_p
from tests.runner.folders import store


def wilcoxon_table(deviation, **more):
    return statistics.wilcoxon_table("", Sample(deviation, **more))


def friedman_table(deviation):
    return statistics.friedman_table("", Sample(deviation))


def ranks(values):
    return [sum(other < value for other in values) + (list(values).count(value) + 1) / 2 for value in values]


def leading(*leads):
    """A table in which a is ahead of b by these amounts."""
    return pd.DataFrame({"a": 10.0, "b": 10.0 + np.array(leads)})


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
    assert row == ["a", "b", 9, 1, 2, 134 / 2048, 134 / 2048, pytest.approx(7 / 11), "no significant difference"]


@pytest.mark.parametrize(("sign", "verdict"), [(1, "a is better"), (-1, "b is better")])
def test_six_wins_decide_one_test_but_not_one_of_three(sign, verdict):
    deviation = leading(*(sign * np.arange(1, 7)))
    assert wilcoxon_table(deviation).frame["Verdict"].tolist() == [verdict]
    assert wilcoxon_table(deviation[:5]).frame["Verdict"].str.startswith("too few instances").all()
    assert wilcoxon_table(deviation.assign(c=30)).frame["Verdict"].str.startswith("too few instances").all()


def test_verdicts_follow_holms_correction():
    assert holm(np.array([0.04, 0.01, 0.03, 0.6, 0.7])).tolist() == pytest.approx([0.12, 0.05, 0.12, 1, 1])
    deviation = leading(1, 2, -3, 4, 5, 6, 7, 8).assign(c=10 + np.array([5, -6, 7, -8, 9, 1, 2, 30.5]))
    first = wilcoxon_table(deviation).frame.iloc[0]
    assert first[["p", "p (Holm)", "Verdict"]].tolist() == [10 / 256, 30 / 256, "no significant difference"]


@pytest.mark.parametrize(("lead", "verdict"), [(0, "no significant difference"), (2, "the algorithms differ")])
def test_friedmans_test_follows_its_definition(lead, verdict):
    costs = np.random.default_rng(3).integers(0, 4, (12, 3)) - np.array([lead, 0, 0])
    by_row = np.array([ranks(row) for row in costs])
    statistic = 2 * ((by_row.sum(axis=0) - 24) ** 2).sum() / ((by_row - 2) ** 2).sum()
    table = friedman_table(pd.DataFrame(costs, columns=list("abc")))
    assert table.frame["Mean rank"].tolist() == pytest.approx(by_row.mean(axis=0))
    assert table.best == {(by_row.mean(axis=0).argmin(), "Mean rank")}
    assert table.notes == [f"Friedman's test: chi-squared = {statistic:.2f}, p = {exp(-statistic / 2):.2g}; {verdict}."]


def test_instances_on_which_all_tie_are_no_evidence_for_friedman():
    deviation = pd.DataFrame([range(12)] * 2 + [[0] * 12] * 9)
    assert friedman_table(deviation).notes[0].startswith("Too few instances")


def test_t31_enters_no_test_with_the_published_sa(tmp_path):
    published = library.published()
    costs = {"mine": {name: [row.best_published] for name, row in published.items()}}
    tables = runner.load_tables(store(tmp_path, costs, fingerprints={n: r.fingerprint for n, r in published.items()}))
    counts = tables["All algorithms: Wilcoxon tests"][["A wins", "Ties", "B wins"]]
    assert counts.sum(axis=1).tolist() == [70, 72, 70] and counts.iloc[2].tolist() == [7, 0, 63]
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
        return np.mean([signed_rank_p(draw[draw != 0]) < 0.05 for draw in sample.observations().to_numpy().T])

    assert 0.035 < share_rejected(Sample(flipped, matrix_of)) < 0.065
    assert share_rejected(Sample(flipped)) > 0.12


def test_instances_with_the_same_demands_are_one_observation(tmp_path):
    names = [f"{matrix}{price}" for matrix in "pqrst" for price in "12"]
    costs = {label: {name: [100 + lead * (k + 1)] for k, name in enumerate(names)} for lead, label in enumerate("ab")}
    apart = runner.load_tables(store(tmp_path / "apart", costs))["All algorithms: Wilcoxon tests"]
    assert apart.loc[0, ["A wins", "Verdict"]].tolist() == [10, "a is better"]
    paired = store(tmp_path / "paired", costs, same_demands={name: f"{name[0]}1" for name in names})
    tests = runner.load_tables(paired)["All algorithms: Wilcoxon tests"]
    assert tests.loc[0, "A wins"] == 5 and tests.loc[0, "Verdict"].startswith("too few instances")
    assert any("these 10 instances are 5 observations" in note for note in tests.attrs["notes"])


def test_a_matrix_is_ranked_by_the_mean_of_its_deviations():
    deviation = pd.DataFrame({"a": [0, 5, 0], "b": [1, 0, 1], "c": [2, 2, 2]}, ["p1", "p2", "q"])
    table = statistics.friedman_table("", Sample(deviation, {"p2": "p1"}))
    assert table.frame["Mean rank"].tolist() == [2, 1.5, 2.5]
