"""A failed trial counts at the cost of single cards, so failing never helps."""

import json
import shutil

import numpy as np
import pytest

import bcp
import runner
from bcp import library
from runner.report.figures.plots import PlotData, efforts_to_target, mean_deviation, styles_of
from runner.report.tables.build import build_report
from runner.results.storage.manifest_file import read_manifest
from tests.runner.folders import (
    FAILURE_COST,
    definitions_in,
    edit_manifest,
    report_text,
    store,
    write_failures,
    write_part,
)

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")


def test_a_search_that_crashes_when_unlucky_is_worse(tmp_path):
    honest = {f"i{k}": [100 + k, 120 + 2 * k] for k in range(9)}
    store(tmp_path, {"honest": honest, "crashy": {name: [lucky, "crash"] for name, (lucky, _) in honest.items()}})
    report = build_report([tmp_path])
    tables = {table.title: table for table in report.tables}
    summary = tables["All algorithms"]
    assert summary.frame[["Avg.", "#Best", "Time (s)", "Trials", "Failed"]].to_numpy().tolist()[:2] == [
        [116, 9, 2, 2, 0],
        [(104 + FAILURE_COST) / 2, 0, 1.25, 2, 9],
    ]
    assert (0, "Time (s)") in summary.best
    assert (1, "Time (s)") not in summary.best
    assert tables["All algorithms: Wilcoxon tests"].frame["Verdict"].tolist() == ["honest is better"]
    assert tables["All algorithms: average by instance"].frame.columns[-1] == "crashy Failed"
    for title in (title for title in tables if title.startswith("All algorithms")):
        assert any(note.startswith("Failed trials: crashy 9 of 18. Each counts") for note in tables[title].note_texts)
    assert "9 trials of crashy failed: 9 crashed. The next `bcp-run` tries 9 of them again." in report.notes


@pytest.mark.parametrize("seed", range(4))
def test_no_figure_of_any_table_gains_by_a_failure(tmp_path, seed):
    rng = np.random.default_rng(seed)
    costs = {label: {name: rng.integers(100, 130, 3).tolist() for name in "ijkl"} for label in "abc"}
    costs["c"] = {name: trials[:2] for name, trials in costs["c"].items()}
    costs["anchor"] = {name: [100, 400] for name in "ijkl"}  # keeps the best known costs as they are
    before = runner.load_tables(store(tmp_path / "before", costs, optimum=105))
    for trials in costs["a"].values():
        trials[int(np.argmax(trials) if seed % 2 else rng.integers(3))] = "no_answer"
    after = runner.load_tables(store(tmp_path / "after", costs, optimum=105))
    signs = dict.fromkeys(["Avg.", "Dev (%)", "Mean rank", "Primal integral (%)"], 1)
    signs |= dict.fromkeys(["#Best", "Optima reached", "Proven", "Trials at optimum (%)"], -1)
    checked = set()
    for title, old in before.items():
        for column in signs.keys() & set(old.columns):
            ours = old["Algorithm"] == "a"
            assert (signs[column] * (after[title][column] - old[column])[ours] >= -1e-9).all(), (title, column)
            assert after[title]["Failed"][ours].gt(0).all()
            checked.add(column)
    assert checked == signs.keys()


def test_an_instance_with_no_answer_stays_in_the_table_and_is_nobodys_best(tmp_path):
    costs = {"a": {"i": [100], "j": [200], "k": ["crash"]}, "b": {"i": [100], "j": ["no_answer"], "k": ["timeout"]}}
    tables = runner.load_tables(store(tmp_path, costs, optimum=FAILURE_COST))
    assert tables["All algorithms"]["Avg."].tolist() == pytest.approx([1300 / 3, 700])
    assert tables["All algorithms"]["#Best"].tolist() == tables["Known optima"]["Optima reached"].tolist() == [2, 1]
    best = tables["Best known by instance"]
    assert best["Best here"].fillna(0).tolist() == [100, 200, 0]
    assert best["Failed"].tolist() == [0, 1, 2]


def test_the_distance_from_the_records_counts_failures(tmp_path):
    record = library.records()["T10-M2-R10"]
    store(tmp_path, {"a": {"i": [record.cost, "memory_limit"]}}, fingerprints={"i": record.fingerprint})
    info = read_manifest(tmp_path).instances["i"].model_copy(update={"failure_cost": 1.5 * record.cost})
    table = runner.load_tables(edit_manifest(tmp_path, instances={"i": info}))["Distance from the best known costs"]
    assert table.to_numpy().tolist() == [["a", 25, 0, 1, 1]]


@pytest.mark.slow
def test_a_folder_of_nothing_but_failures_has_a_report_in_every_format(tmp_path):
    folder = store(tmp_path / "out", {label: {"i": ["no_answer"], "j": ["crash"]} for label in "abc"})
    shutil.rmtree(folder / "trials")
    edit_manifest(folder, planned_trials=dict.fromkeys("abc", 1), planned_instances=["i", "j"])
    assert runner.load_results(folder).empty
    assert len(runner.load_failures(folder)) == 6
    assert runner.load_tables(folder)["All algorithms"]["#Best"].tolist() == [0, 0, 0]
    assert "incomplete" not in report_text(folder)
    assert "1,000.00*" not in report_text(folder)
    for kind in ("markdown", "csv", "latex", "html"):
        assert "2 trials of a failed: 1 gave no answer, 1 crashed" in report_text(folder, "--format", kind)


def test_a_trial_that_succeeded_later_counts_by_its_order_and_is_mentioned(tmp_path):
    store(tmp_path, {"a": {"i": [100, "timeout", "crash", "no_answer"]}})
    write_failures(tmp_path / "failures/part-00002.parquet", {"a": {"i": ["crash"]}}, 3)
    write_part(tmp_path / "trials/part-00002.parquet", {"a": {"i": [140]}}, 2, parameters=None)
    failures = runner.load_failures(tmp_path)
    assert failures["trial"].tolist() == [2, 3, 3, 4]
    assert failures["seed"].tolist() == [2**62 + 1] * 4
    assert runner.load_tables(tmp_path)["All algorithms"].loc[0, ["Avg.", "Failed"]].tolist() == [560, 2]
    assert "2 trials of a needed another attempt, and 1 of them then succeeded." in report_text(tmp_path)


def test_failures_have_the_labels_of_their_trials_and_copies_count_once(tmp_path):
    costs = {"a": {"i": [100, "crash"]}}
    one, copy, other = (store(tmp_path / name, costs, seed) for name, seed in [("one", 1), ("copy", 1), ("other", 2)])
    shutil.copy(one / "failures/part-00001.parquet", one / "failures/part-00001 (conflict).parquet")
    assert runner.load_failures(one, copy, other)["algorithm"].tolist() == ["a", "a [other]"]
    assert "another attempt" not in report_text(one, copy, other)
    assert "crashed" not in report_text(one, store(tmp_path / "b", {"b": {"i": [100]}}), "--algorithm", "b")


def test_an_old_attempt_does_not_count_against_a_later_revision(tmp_path):
    store(tmp_path, {"a": {"i": [100]}})
    write_failures(tmp_path / "failures/part-00001.parquet", {"a": {"i": ["crash", 0, "crash"]}})
    revised = json.dumps(definitions_in(tmp_path)["a"] | {"revision": 2})
    write_part(tmp_path / "trials/part-00002.parquet", {"a": {"i": [110]}}, 2, parameters=revised)
    assert runner.load_failures(tmp_path)["algorithm"].tolist() == ["a", "a [revision 2]"]
    assert runner.load_tables(tmp_path)["All algorithms"]["Failed"].tolist()[:2] == [0, 1]


def test_without_a_stated_failure_cost_the_stored_matrix_gives_it(tmp_path):
    store(tmp_path, {"a": {"i": [5], "j": [5], "k": ["crash"]}})  # the third matrix has two demands, at 10 each
    infos = read_manifest(tmp_path).instances
    edit_manifest(tmp_path, instances={k: info.model_copy(update={"failure_cost": None}) for k, info in infos.items()})
    assert runner.load_tables(tmp_path)["All algorithms"]["Avg."].tolist() == [10]
    (tmp_path / "instances.parquet").unlink()
    with pytest.raises(bcp.InputError, match="failed trials on k cannot be counted"):
        runner.load_tables(tmp_path)


def test_in_figures_a_failed_trial_has_the_failure_cost_and_reaches_no_target(tmp_path):
    report = build_report([store(tmp_path, {"a": {"i": [100, "crash"]}})])
    data = PlotData(report.sections[0].comparison, 10_000, styles_of(report.study.labels))
    assert efforts_to_target(data, "evaluations")["a"].tolist() == [1, np.inf]
    assert mean_deviation(report.study, data.traces("seconds")["a"], [0.01, 0.5, 2]).tolist() == [900, 500, 450]
