"""Changes that no fingerprint shows: a data file's edit, and another folder's rows."""

import shutil

import pytest

import bcp
from runner.results.storage.manifest_file import read_manifest
from tests.runner.study import Study

pytestmark = pytest.mark.usefixtures("without_ray")
SOLVER = """
from pathlib import Path

def solve(instance, evaluator, rng, k=0, edits=False):
    data = Path(__file__).with_name("data.txt")
    order = rng.permutation(instance.m)
    for _ in range(int(data.read_text())):
        cost = evaluator.cost(order)
    if edits:
        data.write_text("2")
    return order, cost
"""


@pytest.fixture
def study(tmp_path):
    # The comment makes each test's code its own, since a process remembers whether a piece of code repeats.
    (tmp_path / "reads_data.py").write_text(f"{SOLVER}# {tmp_path.name}\n")
    (tmp_path / "data.txt").write_text("1")
    return Study(tmp_path)


def test_an_edit_in_mid_run_is_told(study):
    study.run("{mine: {algorithm: 'reads_data:solve', edits: true}}", trials=6, replay=True)
    assert "a file that was edited in mid-run" in read_manifest(study.out).record("mine").findings.warnings["repeats"]


def test_a_sweep_does_not_grow_after_an_edit(study):
    study.run("{mine: {algorithm: 'reads_data:solve', sweep: {k: [1, 2]}}}", replay=True)
    (study.folder / "data.txt").write_text("2")
    with pytest.raises(bcp.InputError, match="its code has changed, or something that it reads"):
        study.run("{mine: {algorithm: 'reads_data:solve', sweep: {k: [1, 2, 3]}}}", replay=True)
    assert study.run("{mine: {algorithm: 'reads_data:solve', sweep: {k: [1, 2, 3]}}}", replay=True, redo=["mine"]) == 6


def test_two_versions_of_the_same_trials_cannot_be_accepted_as_one(study):
    entry = "{mine: {algorithm: 'reads_data:solve'}}"
    study.run(entry)
    other = study.out.rename(study.folder / "other")
    (study.folder / "reads_data.py").write_text(SOLVER.replace("(instance.m)", "(instance.m)[::-1]"))
    study.run(entry)
    shutil.copytree(other / "trials", study.out / "trials", dirs_exist_ok=True)
    with pytest.raises(bcp.InputError, match="several versions of its code"):
        study.run(entry, trials=3, accept_code_change=True)
    assert study.run(entry, trials=3, redo=["mine"]) == 3
