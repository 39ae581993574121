"""`--redo`, `--redo-disturbed` and `bcp drop`."""

import errno
import json
import os
import shutil
import sys
from itertools import count
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

import bcp
import runner
from runner.cli import upkeep
from runner.results.address import Address, local_folder, place_of
from runner.results.remote.bucket import Bucket
from runner.results.remote.syncing import mirrored
from runner.results.storage.files import read_table, write_table
from runner.results.storage.schema import PART_SCHEMAS
from runner.running.experiment import RunOptions, opened_place, run_experiment
from tests.runner.folders import store, write_part
from tests.runner.study import Study, first_part, run_plan
from tests.support import cli

pytestmark = [pytest.mark.filterwarnings("ignore::bcp.DataWarning"), pytest.mark.usefixtures("without_ray")]
MINE = """
def f(instance, evaluator, rng, k=1):
    print("version %(version)s")
    order = evaluator.improve(rng.permutation(instance.m))[0] if %(version)s == 1 else range(instance.m)
    return order, evaluator.cost(order)
"""
BOTH = "{g0: , mine: 'mine:f'}"
COSTS = {"kept": {"i": [130, 140], "j": [150]}, "buggy": {"i": [110, "crash", 120], "j": ["no_answer"]}}


@pytest.fixture
def study(tmp_path):
    edit(study := Study(tmp_path), version=1)
    return study


def edit(study, version):
    (study.folder / "mine.py").write_text(MINE % {"version": version})


def labels_for_pandas(folder, kind="trials"):
    return sorted(pd.read_parquet(folder / kind)["algorithm"])


def best_labels(folder):
    return sorted(pd.read_parquet(folder / "best_known.parquet")["algorithm"])


def test_a_fixed_label_runs_again_and_its_old_trials_become_a_folder_of_their_own(study):
    study.run(BOTH)
    before = runner.load_results(study.out)
    edit(study, version=2)
    refused = cli("run", study.folder / "c.yaml", "--out", study.out)
    assert "add --redo mine" in refused.stderr
    assert study.run(BOTH, redo=["mine"]) == 2

    after, aside = runner.load_results(study.out), study.out / "set_aside/1"
    assert after.query("algorithm == 'g0'").equals(before.query("algorithm == 'g0'"))
    assert after.query("algorithm == 'mine'")["evaluations"].tolist() == [1, 1]
    assert runner.load_results(aside)["seconds"].tolist() == before.query("algorithm == 'mine'")["seconds"].tolist()
    assert labels_for_pandas(study.out) == ["g0", "g0", "mine", "mine"]
    assert pd.read_parquet(study.out / "best_known.parquet")["cost"].tolist() == [after["cost"].min()]
    assert after["cost"].min() > before["cost"].min()
    assert "version 1" not in cli("logs", study.out).stdout
    assert "version 1" in cli("logs", aside).stdout
    assert cli("replay", aside, "--instance", "random", "--algorithm", "mine").exit_code == 0
    assert runner.load_results(study.out, aside)["algorithm"].nunique() == 3
    assert study.run(BOTH) == 0
    assert study.run(BOTH, redo=["mine"]) == 2
    assert (study.out / "set_aside/2").is_dir()


def test_an_edit_is_seen_though_the_module_lies_on_the_callers_path(study, monkeypatch):
    monkeypatch.syspath_prepend(study.folder)
    study.run(BOTH, 1)
    edit(study, version=22)
    study.run(BOTH, 1, redo=["mine"])
    assert "version 22" in cli("logs", study.out).stdout
    assert "mine" not in sys.modules


def test_a_sweeps_name_also_withdraws_the_variants_that_it_has_lost(study):
    sweep = "{g0: , mine: {algorithm: 'mine:f', sweep: {k: %s}}}"
    study.run(sweep % "[1, 2]", 1)
    assert study.run(sweep % "[2, 3]", 1, redo=["mine"]) == 2
    assert labels_for_pandas(study.out) == ["g0", "mine k=2", "mine k=3"]
    assert study.run(sweep % "[2, 3]", 1, redo=["*=3"]) == 1
    assert labels_for_pandas(study.out / "set_aside/2") == ["mine k=3"]


@pytest.mark.parametrize(
    ("name", "taken"), [("mine*", [1, 2]), ("*=[12]", [1, 2]), ("mine", [1, 2]), ("mine k=2", [2])]
)
def test_a_redo_takes_the_labels_that_a_drop_would(study, name, taken):
    sweep = "{g0: , mine: {algorithm: 'mine:f', sweep: {k: %s}}}"
    study.run(sweep % "[1, 2]", 1)
    copy = shutil.copytree(study.out, study.folder / "copy")
    cli("drop", copy, name)
    study.run(sweep % "[2, 3]", 1, redo=[name])
    for folder in (study.out, copy):
        assert labels_for_pandas(folder / "set_aside/1") == [f"mine k={k}" for k in taken]


def test_a_label_that_was_finished_before_a_ctrl_c_starts_over_when_it_is_redone_alone(study):
    study.run(BOTH)
    study.run(BOTH, redo=["*"])

    def cut_short(manifest):
        for record in manifest["labels"].values():
            record["is_being_redone"] = True
        manifest["labels"]["g0"]["planned_trials"] = 9

    study.edit_manifest(cut_short)
    assert study.run(BOTH, 3, redo=["mine"]) == 3 + 1
    assert labels_for_pandas(study.out / "set_aside/2") == ["mine"] * 2


def test_redoing_every_label_allows_another_seed(study):
    study.run(BOTH)
    with pytest.raises(bcp.InputError, match=r"the seed was 1 and is now 2(.|\n)*redo=\['g0'\]"):
        study.run(BOTH, more="seed: 2", redo=["mine"])
    assert not (study.out / "set_aside").exists()
    assert study.run(BOTH, more="seed: 2", redo=["*"]) == 4


def test_a_redo_that_cannot_run_withdraws_nothing(study):
    study.run(BOTH)
    with pytest.raises(bcp.InputError, match=r"no label 'mien'. Did you mean 'mine'"):
        study.run(BOTH, redo=["mien"])
    (study.folder / "mine.py").write_text("def f(:")
    with pytest.raises(bcp.InputError, match="mine cannot run, so nothing was set aside"):
        study.run(BOTH, redo=["mine"])
    assert not (study.out / "set_aside").exists()


@pytest.mark.runs
def test_the_same_command_continues_a_redo_that_was_cut_short_unless_the_label_has_changed_again(study):
    def cut_short():
        """As if it had been killed after its first trial."""
        study.run(BOTH, 1, redo=["mine"])
        study.edit_manifest(lambda manifest: manifest["labels"]["mine"].update(is_being_redone=True))

    study.run(BOTH, 3)
    run_experiment(study.plan(BOTH, 3), RunOptions(redo=["mine"], replay=False), lambda: True)
    assert json.loads((study.out / "experiment.json").read_text("utf-8"))["labels"]["mine"]["is_being_redone"]
    cut_short()
    assert study.run(BOTH, 3, redo=["mine"]) == 2
    assert not (study.out / "set_aside/2").exists()
    cut_short()
    edit(study, version=2)
    assert study.run(BOTH, 3, redo=["mine"], accept_code_change=True) == 3


def test_only_the_disturbed_trials_of_timed_labels_run_again(study):
    silent = {"command": [sys.executable, "-c", "pass"], "time_limit": 0.01}
    config = json.dumps({"g0": {}, "sa": {"time_limit": 0.01}, "silent": silent})
    study.run(config, 3)
    for kind in ("trials", "failures"):
        (part,) = study.out.glob(f"{kind}/*.parquet")
        rows = read_table(part, PART_SCHEMAS[kind])
        waited = pa.array([60.0 * (trial == 2) for trial in rows["trial"].to_pylist()])
        write_table(rows.set_column(rows.schema.get_field_index("waited_seconds"), "waited_seconds", waited), part)
    assert study.run(config, 3, redo_disturbed=True) == 2
    aside = study.out / "set_aside/1"
    assert runner.load_results(aside)[["algorithm", "trial"]].to_numpy().tolist() == [["sa", 2]]
    assert runner.load_failures(aside)[["algorithm", "trial"]].to_numpy().tolist() == [["silent", 2]]
    assert len(runner.load_results(study.out)) == 6
    assert len(runner.load_failures(study.out)) == 3


def two_files(folder):
    store(folder, COSTS, comparisons={"Both": ["kept", "buggy"], "Alone": ["buggy"]})
    write_part(folder / "trials/part-00002.parquet", {"kept": {"j": [160]}, "buggy": {"j": [100]}}, first_trial=2)
    return folder


def everything(place):
    """The keys of all trials and failures, with those that were set aside."""
    path = place if isinstance(place, Path) else place_of(str(place))
    places = [place, *(place / "set_aside" / one.parent.name for one in path.glob("set_aside/[0-9]/withdrawal.json"))]
    frames = [load(one) for one in places for load in (runner.load_results, runner.load_failures)]
    return sorted(tuple(key) for frame in frames for key in frame[["instance", "algorithm", "trial"]].to_numpy())


def drop(place):
    upkeep.drop(place, ["buggy"])


def check_that_the_same_command_finishes(place, path, all_keys):
    assert everything(place) == all_keys
    drop(place)
    assert everything(place) == all_keys
    assert labels_for_pandas(path) == ["kept"] * 4
    assert labels_for_pandas(path, "failures") == []
    assert labels_for_pandas(path / "set_aside/1") == ["buggy"] * 3
    assert set(best_labels(path)) == {"kept"}
    assert not (path / "set_aside/2").exists()


def test_a_kill_at_any_step_loses_no_row(tmp_path, monkeypatch):
    folder, states = two_files(tmp_path / "results"), []
    all_keys = everything(folder)

    def keeping_the_state(step):
        def watched(*arguments):
            states.append(shutil.copytree(folder, tmp_path / f"killed-{len(states)}"))
            return step(*arguments)

        return watched

    with monkeypatch.context() as patch:
        for name in ("replace", "rename"):
            patch.setattr(Path, name, keeping_the_state(getattr(Path, name)))
        drop(folder)
    assert len(states) > 10
    for state in [*states, folder]:
        check_that_the_same_command_finishes(state, state, all_keys)
    assert "Both" in runner.load_tables(folder)


@pytest.mark.runs
def test_a_full_disk_at_any_step_loses_no_row(tmp_path, monkeypatch):
    for room in count():
        folder, writes = two_files(tmp_path / str(room)), count()
        all_keys = everything(folder)

        def sync(_, room=room, writes=writes):
            if next(writes) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", sync)
            done = cli("drop", folder, "buggy")
        check_that_the_same_command_finishes(folder, folder, all_keys)
        if done.exit_code == 0:
            break
        assert "No space left" in done.stderr
    assert room > 10


@pytest.mark.runs
def test_a_kill_at_any_upload_loses_no_row(tmp_path, monkeypatch):
    monkeypatch.setenv("BCP_CACHE", str(tmp_path / "cache"))
    address, states, write = Address((tmp_path / "bucket").as_uri()), [], Bucket.write
    with mirrored(address, folder := local_folder(address), lambda _: True):
        two_files(folder)
    all_keys = everything(address)

    def watched(*arguments):
        states.append(shutil.copytree(tmp_path / "bucket", tmp_path / f"killed-{len(states)}"))
        write(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Bucket, "write", watched)
        drop(address)
    assert len(states) > 15
    for state in states:
        check_that_the_same_command_finishes(Address(state.as_uri()), state, all_keys)


def test_an_old_copy_of_any_file_brings_no_row_back(study):
    study.run(BOTH)
    old = shutil.copytree(study.out, study.folder / "old")
    edit(study, version=2)
    study.run(BOTH, redo=["mine"])
    expected = runner.load_results(study.out)
    shutil.copy(first_part(old), study.out / "trials/part-00001 (conflicted copy).parquet")
    for name in (first_part(old).relative_to(old), "best_known.parquet"):
        shutil.copy(old / name, study.out / name)
    assert runner.load_results(study.out).equals(expected)
    assert study.run(BOTH) == 0
    assert labels_for_pandas(study.out).count("mine") == 2
    assert labels_for_pandas(study.out / "set_aside/1") == ["mine"] * 2
    assert pd.read_parquet(study.out / "best_known.parquet")["cost"].tolist() == [expected["cost"].min()]
    shutil.rmtree(study.out / "set_aside")
    shutil.copy(first_part(old), study.out / "trials")
    assert len(runner.load_results(study.out)) == 4


@pytest.mark.runs
def test_another_machines_late_upload_brings_no_row_back(study, tmp_path):
    study.out = address = Address((tmp_path / "bucket").as_uri())

    def run(trials, **options):
        with opened_place(plan := study.plan(BOTH, trials), RunOptions(**options)):
            return run_plan(plan, **options)

    run(1)
    with opened_place(late := study.plan(BOTH, 3), RunOptions()):
        edit(study, version=2)
        assert run(1, redo=["mine"]) == 1
        assert run_plan(late) == 4
    assert runner.load_results(address).query("algorithm == 'mine'")["evaluations"].tolist() == [1]
    assert runner.load_results(address / "set_aside/1")["trial"].tolist() == [1, 2, 3]
    assert run(3) == 2
    assert labels_for_pandas(tmp_path / "bucket") == ["g0"] * 3 + ["mine"] * 3


def test_drop_names_what_it_cannot_find(tmp_path):
    assert "Did you mean 'buggy'" in cli("drop", two_files(tmp_path / "results"), "kept", "bugy").stderr
    assert "no such folder" in cli("drop", tmp_path / "reslts", "buggy").stderr
    assert sorted(path.name for path in tmp_path.iterdir()) == ["results"]
    assert not (tmp_path / "results/set_aside").exists()


def test_a_folder_that_was_set_aside_runs_again_with_all_its_trials(study, tmp_path):
    study.run(BOTH, 3)
    cli("drop", study.out, "mine")
    assert cli("run", study.out / "set_aside/1", "--out", tmp_path / "again", "--no-replay").exit_code == 0
    assert runner.load_results(tmp_path / "again")["trial"].tolist() == [1, 2, 3]


def test_a_sync_tools_copy_of_failures_is_not_set_aside_as_further_attempts(tmp_path):
    store(tmp_path, COSTS)
    shutil.copy(tmp_path / "failures/part-00001.parquet", tmp_path / "failures/part-00001.sync-conflict.parquet")
    cli("drop", tmp_path, "buggy")
    assert sorted(runner.load_failures(tmp_path / "set_aside/1")["outcome"]) == ["crash", "no_answer"]


def test_an_accepted_edit_that_ran_no_trial_does_not_replace_the_folders_code(study):
    study.run(BOTH)
    edit(study, version=2)
    assert study.run(BOTH, accept_code_change=True) == 0
    assert cli("run", study.out, "--trials", 3).exit_code == 0
    assert "version 2" not in cli("logs", study.out).stdout
    assert runner.load_results(study.out)["code"].nunique() == 1
    assert study.run(BOTH, 3) == 0
