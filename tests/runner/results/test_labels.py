"""A label means one algorithm, and a trial counts once."""

import json
import shutil

import pytest

import bcp
import runner
from runner.results.definitions.manifest import LabelFindings
from runner.results.reading import survey
from tests.runner.folders import definitions_in, edit_manifest, report_text, store, write_part

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")
COSTS = {"a": {"i": [100, 120], "j": [200, 220]}}
OWN = {"algorithm": "mine:search"}


def labelled(*folders, **options):
    return runner.load_results(*folders, **options).groupby("algorithm", sort=False)["cost"].apply(list).to_dict()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (OWN | {"code": ["1"]}, OWN | {"code": ["2"]}, "the code is not the same"),
        ({"k_max": 0.1}, {"k_max": 0.2}, "k_max is 0.2, not 0.1"),
        ({}, {"seed": 2}, "different seeds"),
        ({"time_limit": 1}, {"time_limit": 1}, "depend on the clock"),
        ({"algorithm": "exact"}, {"algorithm": "exact"}, "depend on the clock"),
        ({"cooperative": True}, {"cooperative": True}, "on each other"),
        ({}, {"revision": 2}, "the revision is 2, not 1"),
    ],
)
def test_folders_are_pooled_only_for_one_repeatable_algorithm(tmp_path, old, new, cause):
    folders = store(tmp_path / "old", COSTS, **old), store(tmp_path / "new", COSTS, **new)
    assert labelled(*folders) == {"a": [100, 120, 200, 220], "a [new]": [100, 120, 200, 220]}
    assert cause in report_text(*folders)


@pytest.mark.parametrize("settings", [{}, {"algorithm": "exact", "max_evaluations": 9}, OWN | {"code": ["1", "2"]}])
def test_pooled_folders_count_each_trial_once(tmp_path, settings):
    more = {"a": {"j": [200, 220, 240], "k": [300]}}
    folders = store(tmp_path / "old", COSTS, **settings), store(tmp_path / "new", more, **settings)
    assert labelled(*folders, folders[0] / ".." / "old") == {"a": [100, 120, 200, 220, 240, 300]}


@pytest.mark.parametrize("change", [{"cost": 101}, {"order": [5, 4, 3, 2, 1, 0]}, {"evaluations": 7}])
def test_the_same_key_with_another_result_is_never_dropped(tmp_path, change):
    old, new = (store(tmp_path / name, {"a": {"i": [100]}}, **OWN) for name in ("old", "new"))
    assert "one of them has no fingerprint" in report_text(old, new)
    write_part(new / "trials/part-00001.parquet", {"a": {"i": [100]}}, **change)
    assert list(labelled(old, new)) == ["a", "a [new]"]
    assert "1 of the same trials have other results" in report_text(old, new)
    shutil.copy(new / "trials/part-00001.parquet", old / "trials/part-00001 (conflict).parquet")
    assert list(labelled(old)) == ["a", "a [part-00001 (conflict)]"]


@pytest.mark.parametrize("name", ["part-00001-laptop", "Copy of part-00001", "part-00009"])
def test_a_copy_of_a_file_is_named_and_counts_once(tmp_path, name):
    store(tmp_path, COSTS)
    write_part(tmp_path / f"trials/{name}.parquet", {"a": {"i": [100, 120, 140]}})
    with pytest.warns(bcp.DataWarning, match=f"{name}.parquet repeats 2 trials"):
        assert labelled(tmp_path) == {"a": [100, 120, 140, 200, 220]}
    assert "deleted" not in report_text(tmp_path)
    shutil.copy(tmp_path / "trials/part-00001.parquet", tmp_path / f"trials/{name}.parquet")
    assert "can be deleted" in report_text(tmp_path)
    assert "2 instances, 2 trials each" in report_text(tmp_path)


def test_rows_that_the_manifest_does_not_know_are_kept(tmp_path):
    write_part(store(tmp_path, COSTS) / "trials/other.parquet", {"b": {"k": [5]}}, parameters='{"algorithm": "sa"}')
    assert labelled(tmp_path) == {"a": [100, 120, 200, 220], "b": [5]}


@pytest.mark.parametrize(
    ("settings", "later", "columns", "label"),
    [
        ({"time_limit": 1}, {}, {"evaluator": "suffix"}, "a [evaluator suffix]"),
        ({"algorithm": "auto"}, {"revision": 2}, {}, "a [revision 2]"),
        ({}, {}, {"evaluator": "suffix"}, "a"),
    ],
)
def test_unlike_rows_of_one_folder_are_told_apart(tmp_path, settings, later, columns, label):
    store(tmp_path, COSTS, comparisons={"Named": ["a"]}, **settings)
    parameters = json.dumps(definitions_in(tmp_path)["a"] | later)
    write_part(tmp_path / "trials/part-00002.parquet", {"a": {"i": [1], "j": [2]}}, 3, parameters=parameters, **columns)
    assert {1, 2} <= set(labelled(tmp_path)[label])
    assert set(runner.load_tables(tmp_path, algorithms=["a"])["Named"]["Algorithm"]) == {"a", label}


def test_algorithms_with_no_instance_in_common_each_get_a_table(tmp_path):
    tables = runner.load_tables(store(tmp_path, {"a": {"i": [100]}, "b": {"j": [200]}, "c": {"i": [110], "j": [190]}}))
    assert [tables[f"All algorithms, part {k} of 2"]["Avg."].tolist() for k in (1, 2)] == [[100, 110], [200, 190]]


def test_a_table_says_when_timed_trials_come_from_different_cpus(tmp_path):
    assert "different CPUs" not in report_text(
        store(tmp_path / "same", COSTS, time_limit=1, cpus=["Zen", "Zen", "Idle"])
    )
    mixed = report_text(store(tmp_path / "mixed", COSTS, time_limit=1, cpus=["Zen", "Xeon"]))
    assert "Timed trials (a) come from different CPUs, so they did unequal work: Xeon; Zen." in mixed
    apart = report_text(tmp_path / "same", store(tmp_path / "other", COSTS, time_limit=1, cpus=["M4", "M4"]))
    assert "Timed trials (a, a [other]) come from different CPUs" in apart


TIMED = OWN | {"time_limit": 1, "code": ["1"]}


def test_timed_folders_are_pooled_on_request(tmp_path):
    one = store(tmp_path / "one", {"a": {"i": [100, 120]}}, cpus=["Zen"], **TIMED)
    two = store(tmp_path / "two", {"a": {"j": [200, "crash"]}}, cpus=["Xeon"], **TIMED)
    assert "only `--pool` (pool=True) joins" in report_text(one, two)
    assert labelled(one, two, pool=True) == {"a": [100, 120, 200]}
    assert runner.load_failures(one, two, pool=True)["algorithm"].tolist() == ["a"]
    assert runner.load_tables(one, two, pool=True)["All algorithms"].loc[0, ["Avg.", "Failed"]].tolist() == [355, 1]
    assert "Timed trials (a) come from different CPUs" in report_text(one, two, "--pool")


@pytest.mark.parametrize("change", [{"code": ["2"]}, {"time_limit": 2}, {"k": 1}, {"seed": 2}, {"cores": 2}])
def test_pooling_never_joins_different_algorithms(tmp_path, change):
    one, two = store(tmp_path / "one", COSTS, **TIMED), store(tmp_path / "two", {"a": {"k": [5]}}, **TIMED | change)
    assert list(labelled(one, two, pool=True)) == ["a", "a [two]"]
    assert "--pool" not in report_text(one, two)


def test_a_folder_with_no_fingerprint_does_not_join_two_versions(tmp_path):
    codes = {"old": [], "one": ["1"], "two": ["2"]}
    folders = [store(tmp_path / name, {"a": {name: [100]}}, **TIMED | {"code": code}) for name, code in codes.items()]
    assert labelled(*folders, pool=True) == {"a": [100, 100], "a [two]": [100]}


def test_a_pooled_trial_counts_once_with_the_first_result_that_stands(tmp_path):
    one = store(tmp_path / "one", {"a": {"i": [150, 160, "no_answer", "crash", "no_answer"]}}, **TIMED)
    two = store(tmp_path / "two", {"a": {"i": [100, "no_answer", 101, 170, "crash", 180]}}, **TIMED)
    assert labelled(one, two, pool=True) == {"a": [150, 160, 170, 180]}
    failures = runner.load_failures(one, two, pool=True)
    assert failures[["trial", "outcome"]].to_numpy().tolist() == [[3, "no_answer"], [4, "crash"], [5, "no_answer"]]
    assert "repeats 2 trials of a that an earlier folder has" in report_text(one, two, "--pool")


def test_a_pooled_comparison_covers_the_instances_of_all_folders(tmp_path):
    for name, cost in (("i", 100), ("j", 200)):
        named = {"Named": {"algorithms": ["a"], "instances": [name], "published": False, "per_instance": False}}
        edit_manifest(store(tmp_path / name, {"a": {name: [cost]}}, **TIMED), comparisons=named)
    assert runner.load_tables(tmp_path / "i", tmp_path / "j", pool=True)["Named"]["Avg."].tolist() == [150]


@pytest.mark.parametrize("settings", [{}, TIMED])
def test_what_was_set_aside_is_never_pooled(tmp_path, settings):
    now, before = store(tmp_path, COSTS, **settings), store(tmp_path / "set_aside/1", COSTS, **settings)
    edit_manifest(before, conduct={"a": LabelFindings(warnings={"repeats": "a does not repeat."})})
    assert list(labelled(now, before, pool=True)) == ["a", "a [set_aside/1]"]
    assert "On a [set_aside/1]: a does not repeat." in report_text(now, before)
    assert "set_aside" not in report_text(now, before, "--exclude", "a [set_aside/1]")


@pytest.mark.parametrize("kept_bytes", [0, 3000])
def test_how_files_are_kept_and_joined_changes_no_table(tmp_path, monkeypatch, kept_bytes):
    store(tmp_path, COSTS)
    for part in range(2, 9):
        write_part(tmp_path / f"trials/part-{part:05}.parquet", {"a": {"j": [part], "i": [9 * part]}}, part + 1)
    expected = report_text(tmp_path, "--format", "csv")
    monkeypatch.setattr(survey, "_MOST_KEPT_BYTES", kept_bytes)
    monkeypatch.setattr(survey, "_BLOCK_ROWS", 3)
    assert report_text(tmp_path, "--format", "csv") == expected
