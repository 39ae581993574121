"""Reports on many labels, and on very long ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import runner
from runner.report.figures.choosing import report_figures
from runner.report.tables.build import build_report
from runner.report.wording.names import shortened
from tests.runner.folders import report_text, store

TESTS = "All algorithms: Wilcoxon tests"


@pytest.fixture(scope="module")
def wide(tmp_path_factory):
    costs = 100 + np.random.default_rng(1).integers(0, 50, (51, 14))
    costs[0] = 99
    by_label = {f"v{k}": {f"i{j}": [int(cost)] for j, cost in enumerate(row)} for k, row in enumerate(costs)}
    return store(tmp_path_factory.mktemp("wide") / "results", by_label), costs


def test_too_many_pairs_are_not_tested_and_the_report_points_to_a_control(wide):
    folder, costs = wide
    text = report_text(folder)
    assert "51 algorithms make 1,275 pairs, and tests of so many mean nothing" in text
    assert "`--control LABEL`" in text
    friedman = stats.friedmanchisquare(*costs)
    assert f"chi-squared = {friedman.statistic:.2f}, p = {friedman.pvalue:.2g}" in text
    assert runner.load_tables(folder, control="v0")[TESTS]["Verdict"].tolist() == ["v0 is better"] * 50


def test_a_huge_label_is_shortened(tmp_path):
    labels = [f"mine x={'1+' * 125_000}{k}{'+1' * 125_000}" for k in (7, 8)]
    text = report_text(store(tmp_path, {label: {"i": [100]} for label in labels}))
    assert len(text) < 200_000
    assert "1+7+1" in text
    assert "1+8+1" in text


@given(st.sets(st.lists(st.sampled_from(["a" * 20, "b", "c"]), max_size=8).map("".join), max_size=8))
def test_shortened_names_differ_and_short_ones_stay(names):
    short = shortened(names, 24)
    assert len(set(short.values())) == len(names)
    assert all(len(text) <= 32 for text in short.values())
    assert all(short[name] == name for name in names if len(name) <= 24)


def test_a_figure_has_the_leading_labels_and_the_control(wide):
    folder, costs = wide
    ranked = [f"v{k}" for k in np.argsort(costs.sum(axis=1), kind="stable")]
    (profile,) = report_figures(build_report([folder], control=ranked[-1]), ["profile", "critical-difference"])
    assert [text.get_text() for text in profile.figure.legends[0].get_texts()][:3] == [ranked[-1], *ranked[:2]]
    assert "Only 24 of the 51 labels are drawn" in profile.caption
