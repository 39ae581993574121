"""What tables say of disturbed trials, versions of code, metrics, memory and times."""

import json
import re

import numpy as np
import pytest

import bcp
import runner
from runner.report.tables.build import build_report
from runner.results.reading import frames
from tests.runner.folders import (
    define,
    definitions_in,
    edit_manifest,
    in_paper,
    report_text,
    store,
    write_failures,
    write_part,
)

COSTS = {"a": {"i": [100, 120], "j": [200, 200]}, "b": {"i": [110, 110], "j": [210, 230]}}
FUNCTION, PROGRAM = {"algorithm": "mine:search"}, {"algorithm": "command", "command": ["./solver"]}
OLD, NEW = "1" * 32, "2" * 32


def add_trials(folder, number, costs, first_trial, **columns):
    (label,) = costs
    parameters = json.dumps(definitions_in(folder)[label])
    write_part(folder / f"trials/part-{number:05}.parquet", costs, first_trial, parameters=parameters, **columns)


def tables_without(folder, text):
    return [
        table.title for table in build_report([folder]).tables if not any(text in note for note in table.note_texts)
    ]


@pytest.fixture
def troubled(tmp_path):
    """Both labels have waited, but only a has a clock. It also has trials of two versions."""
    columns = {"a": {"waited_seconds": 0.39, "time_limit": 2, "code": OLD}, "b": {"waited_seconds": 1.9}}
    define(store(tmp_path, COSTS, optimum=100), COSTS, columns, a=FUNCTION | {"time_limit": 2})
    add_trials(tmp_path, 3, {"a": {"i": [100], "j": [200]}}, 3, waited_seconds=0.41, time_limit=2, code=NEW)
    failed = {"a": {"i": [0, 0, "crash", "no_answer"]}}  # the third trial then succeeded
    write_failures(tmp_path / "failures/part-00001.parquet", failed, waited_seconds=0.5, time_limit=2)
    return edit_manifest(tmp_path, code={"a": [OLD, NEW]})


DISTURBED = "Disturbed trials: a 3 of 7. "
VERSIONS = "4 trials of version 11111111, 2 trials of version 22222222, 1 trial whose version was not recorded."


def test_every_table_with_the_label_counts_its_disturbed_trials_and_its_versions(troubled):
    assert tables_without(troubled, DISTURBED) == []
    assert tables_without(troubled, VERSIONS) == []
    assert "Disturbed" not in report_text(troubled, "--exclude", "a")
    assert "version" not in report_text(troubled, "--exclude", "a")


def test_a_pause_is_not_the_solvers_overrun(tmp_path):
    columns = {"a": {"seconds": 14, "waited_seconds": 13}, "b": {"seconds": 14, "waited_seconds": 12.5}}
    text = report_text(define(store(tmp_path, COSTS, time_limit=1), COSTS, columns))
    assert "Disturbed trials: a 4 of 4; b 4 of 4." in text
    assert "a overran" not in text
    assert "b overran its time_limit of 1 by more than 10% in 4 of 4 trials, by up to 50%." in text


@pytest.mark.parametrize("kind", ["text", "markdown", "csv", "latex", "html"])
def test_these_notes_show_in_every_format(troubled, kind):
    text = report_text(troubled, "--format", kind, "--table", "All algorithms").replace("-{}-", "--")
    assert DISTURBED in text
    assert VERSIONS in text
    for advice in ("--redo-disturbed", "--accept-code-change", "bcp-run"):
        assert (advice in text) == (kind != "latex")


@pytest.mark.parametrize(
    ("codes", "manifest", "said"),
    [
        ((None, None), {"code": {"a": [OLD, NEW]}}, "may come from 2 versions of its code"),
        ((None, NEW), {"code": {"a": [OLD, NEW]}}, "1 trial of version 22222222, 4 trials whose version was not"),
        ((OLD, NEW), {"code": {"a": [OLD, NEW]}}, "a come from 2 versions of its code"),
        ((OLD, NEW), {}, "is kept apart from a: the code is not the same"),
        ((None, OLD), {"code": {"a": [OLD]}}, None),
        ((OLD, OLD), {"code": {"a": [OLD, NEW]}}, None),
        ((OLD, NEW), {"code": {"a": [OLD, NEW]}, "same_code": {NEW: OLD}}, None),
    ],
)
def test_only_what_is_known_is_said_of_versions(tmp_path, codes, manifest, said):
    define(store(tmp_path, COSTS), COSTS, {"a": {"code": codes[0]}}, a=FUNCTION)
    add_trials(tmp_path, 3, {"a": {"i": [100]}}, 3, code=codes[1])
    text = report_text(edit_manifest(tmp_path, **manifest))
    if said:
        assert said in text
    else:
        assert "--accept-code-change" not in text


def test_metrics_become_the_last_columns_and_their_means_are_details(tmp_path):
    define(store(tmp_path, COSTS), COSTS, {"a": {"metrics": {"restarts": 4, "cost": 0.5}}})
    add_trials(tmp_path, 3, {"a": {"i": [100, 100], "j": [200, 200]}}, 3, metrics={"restarts": 7})
    trials = runner.load_results(tmp_path)
    assert list(trials.columns[-4:]) == ["waited_seconds", "code", "metric_cost", "metric_restarts"]
    np.testing.assert_array_equal(trials["metric_restarts"], [4, 4, 7, 7, np.nan, np.nan] * 2)
    details = runner.load_tables(tmp_path)["All algorithms: details"]
    np.testing.assert_array_equal(details.iloc[:, -4:-2], [[0.5, 5.5], [np.nan, np.nan]])
    assert "metric_restarts" in report_text(tmp_path)
    assert "metric" not in report_text(tmp_path, "--exclude", "a")


def test_memory_says_whose_it_is(tmp_path):
    costs = COSTS | {"c": COSTS["a"]}
    define(store(tmp_path, costs), costs, {label: {"peak_memory_mb": 99} for label in costs}, b=FUNCTION, c=PROGRAM)
    text = report_text(tmp_path)
    assert "Memory cannot be compared across kinds of solver: for a it is that of a whole worker" in text
    assert "for b it is that of the function's process" in text
    assert "for c it is the program's own" in text


def fastest(folder):
    table = build_report([folder]).sections[0].tables[0]
    rows = sorted(row for row, column in table.best if column == "Time (s)")
    return table.frame.loc[rows, ["Measure", "Algorithm"]].to_numpy().tolist()


@pytest.mark.parametrize(
    ("a", "b", "marked"),
    [
        ({"time_limit": 2}, {"time_limit": 2}, []),
        ({"time_limit": 2}, {}, []),
        ({}, {"time_limit": 2}, [["Average", "a"], ["Best", "a"]]),
        ({"max_evaluations": 60}, {"max_evaluations": 60}, [["Average", "a"], ["Best", "a"]]),
    ],
)
def test_a_time_that_a_limit_has_set_is_not_the_best(tmp_path, a, b, marked):
    assert fastest(define(store(tmp_path, COSTS), COSTS, {"a": {"seconds": 1.99}}, a=a, b=b)) == marked


def test_the_total_time_of_fewer_trials_is_not_the_best(tmp_path):
    store(tmp_path, {"a": {"i": [100]}, "b": {"i": [100, 100]}})
    assert fastest(tmp_path) == [["Average", "a"], ["Average", "b"]]


def test_a_metric_and_the_cpu_time_are_means_of_the_trials_and_not_of_the_instances(tmp_path):
    costs = {"a": {"i": [100] * 10, "j": []}}
    define(store(tmp_path, costs), costs, {"a": {"metrics": {"restarts": 0}, "cpu_seconds": 1}})
    add_trials(tmp_path, 2, {"a": {"j": [200]}}, 1, metrics={"restarts": 100}, cpu_seconds=12)
    details = runner.load_tables(tmp_path)["All algorithms: details"]
    assert details.loc[0, ["metric_restarts", "CPU (s)"]].tolist() == pytest.approx([100 / 11, 2])


def test_of_thousands_of_metrics_the_most_frequent_are_shown(tmp_path, monkeypatch):
    store(tmp_path, {"a": {"i": [100]}})
    for trial in range(2, 12):
        metrics = {f"step_{trial}_{k}": k for k in range(300)} | {"usual": trial}
        add_trials(tmp_path, trial, {"a": {"i": [100]}}, trial, metrics=metrics)
    details = runner.load_tables(tmp_path)["All algorithms: details"]
    assert details.filter(like="metric_").shape == (1, 64)
    assert details["metric_usual"].tolist() == [6.5]
    assert any("3,001 names of metrics" in note for note in details.attrs["notes"])
    np.testing.assert_array_equal(runner.load_results(tmp_path)["metric_step_3_7"][:4], [np.nan, np.nan, 7, np.nan])
    monkeypatch.setattr(frames, "_MOST_METRIC_CELLS", 11 * 500)
    with pytest.warns(bcp.DataWarning, match="3,001 names of metrics"):
        kept = runner.load_results(tmp_path).filter(like="metric_")
    assert kept.shape == (11, 500)
    assert kept["metric_usual"].sum() == 65


@pytest.mark.parametrize(("version", "points", "is_said"), [(4, 32, True), (4, 31, False), (5, 32, False)])
def test_traces_that_an_earlier_release_cut_are_said_to_be_coarser(tmp_path, version, points, is_said):
    trace = {
        "trace_seconds": range(points),
        "trace_evaluations": range(points),
        "trace_cost": range(300, 300 - points, -1),
    }
    define(store(tmp_path, COSTS), COSTS, {"a": trace | {"schema_version": version}})
    assert ("coarser traces, as an earlier release kept only 32 improvements (a 4)" in report_text(tmp_path)) == is_said


@pytest.mark.parametrize("kind", ["text", "markdown", "latex", "html"])
def test_a_note_is_stated_once_and_the_other_tables_refer_to_it(troubled, kind):
    text = report_text(troubled, "--format", kind)
    (number,) = re.findall(rf"(?:Note (\d+): )?{DISTURBED}", text)
    references = [numbers.split(", ") for numbers in re.findall(r"See notes? ([\d, ]+)\.", text)]
    printed = [table for table in build_report([troubled]).tables if not table.one_line]
    assert sum(number in numbers for numbers in references) == len(printed) - 1


def test_a_note_is_stated_once_though_one_table_calls_its_label_ours(tmp_path):
    in_paper(tmp_path, {"a": {"T1-M1-R10": [23140, "crash"]}})
    text = report_text(tmp_path)
    assert "a (ours)" in text
    assert text.count("Failed trials:") == 1


@pytest.mark.parametrize("kind", ["text", "latex"])
def test_a_note_appears_only_with_the_rows_that_it_is_about(tmp_path, kind):
    costs = COSTS | {"c": {"i": [100, "crash"], "j": [200, 200]}}
    store(tmp_path, costs, comparisons={"With": ["a", "b", "c"], "Without": ["a"]})
    tables = runner.load_tables(define(tmp_path, costs, b={"algorithm": "sa"}))
    for title in ("With", "Without"):
        for text in (report_text(tmp_path, "--table", title, "--format", kind), str(tables[title].attrs["notes"])):
            assert ("own simulated annealing" in text) == ("1 trial of c failed" in text) == (title == "With")


def test_the_verdict_warns_of_disturbed_trials(tmp_path):
    columns = {"a": {"seconds": 1, "waited_seconds": 0.5}}
    text = report_text(define(store(tmp_path, COSTS, time_limit=1), COSTS, columns), "--format=html")
    assert ", with disturbed trials (see the notes)." in text
