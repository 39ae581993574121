"""Success rates and expected running times. A stored trial has twice its cost after 0.1 s and 1 evaluation, and its
cost after 1 s and 50; it ends after 2 s and 60. A failed one takes 0.5 s."""

import numpy as np
import pytest

import bcp
import runner
from tests.runner.folders import define, report_text, store

TITLE = "All algorithms: success at the target"
COSTS = {
    "a": {"i": [100, 101, 102], "j": [200, 300, 300]},
    "b": {"i": [150, 150, 150], "j": [300, 300, 300]},
    "c": {"i": [100, "crash", 150], "j": [300, 300, 300]},
}


def test_the_expected_time_is_all_that_was_spent_for_each_success(tmp_path):
    table = runner.load_tables(store(tmp_path, COSTS, max_evaluations=70))[TITLE].set_index("Algorithm")
    assert table.loc["a"].tolist() == [6, 3, 50, 2, (3 * 1 + 3 * 2) / 3, (3 * 50 + 3 * 60) / 3]
    assert table.loc["b"].tolist() == [6, 0, 0, 0, np.inf, np.inf]
    assert table.loc["c"].tolist() == pytest.approx([6, 1, 100 / 6, 1, 1 + 0.5 + 4 * 2, 50 + 70 + 4 * 60])


def test_the_target_is_the_users(tmp_path):
    table = runner.load_tables(store(tmp_path, COSTS), target=100)[TITLE]
    assert table.loc[0, ["Successes", "ERT (s)"]].tolist() == pytest.approx([6, (2 * 0.1 + 4 * 1) / 6])
    text = report_text(tmp_path, "--target", 0, "--table", TITLE)
    assert "within 0% of the best known cost" in text
    assert "a 6 2 33.33* 2 5.00* 170 b 6 0 0.00 0 \N{INFINITY}" in text
    with pytest.raises(bcp.InputError, match="from 0 up"):
        runner.load_tables(tmp_path, target=float("nan"))


def test_evaluations_that_nobody_counted_give_no_figure(tmp_path):
    define(store(tmp_path, COSTS), COSTS, a={"algorithm": "command", "command": ["./prints-no-count"]})
    np.testing.assert_array_equal(runner.load_tables(tmp_path)[TITLE]["ERT (evaluations)"], [np.nan, np.inf, np.nan])
