"""Running from a results folder alone: whose code runs, and what the folder tells of its author."""

import shlex
import shutil

import pytest

import runner
from tests.runner.study import Study
from tests.support import cli, needs_sh

READS_A_FILE = """
from pathlib import Path

def search(instance, evaluator, rng):
    evaluator.record(value=int(Path(__file__).with_name("value.dat").read_text()))
    return list(range(instance.m)), evaluator.cost(range(instance.m))
"""
LABELS = "{function: 'mine:search', program: {command: [sh, ../tools/run.sh], files: [../tools]}}"

pytestmark = needs_sh


@pytest.fixture
def study(tmp_path, without_ray):
    (tmp_path / "an-author/tools/lib").mkdir(parents=True)
    (tmp_path / "an-author/tools/run.sh").write_text('sh "$(dirname "$0")/lib/order.sh"')
    (tmp_path / "an-author/tools/lib/order.sh").write_text(f"echo order {' '.join(map(str, range(20)))}")
    (tmp_path / "an-author/study").mkdir()
    study = Study(tmp_path / "an-author/study")
    (study.folder / "mine.py").write_text(READS_A_FILE)
    (study.folder / "value.dat").write_text("7")
    study.run(LABELS, 1)
    return study


def replay(folder, label):
    return cli("replay", folder, "--instance", "random", "--algorithm", label)


def test_the_folder_does_not_say_where_it_was_made(study):
    for path in study.out.rglob("*"):
        assert "an-author" not in str(path.relative_to(study.out))
        assert path.is_dir() or b"an-author" not in path.read_bytes()


def test_on_this_machine_the_stored_code_finds_its_data_files(study):
    assert replay(study.out, "function").exit_code == 0


def test_on_another_machine_a_program_runs_from_its_copy(study, tmp_path, monkeypatch):
    copy = shutil.copytree(study.out, tmp_path / "copy")
    shutil.rmtree(tmp_path / "an-author")
    monkeypatch.setattr("runner.results.storage.stored_code.cache_folder", lambda: tmp_path / "empty")
    assert replay(copy, "program").exit_code == 0
    stored = sorted(copy.glob("code/*"))
    cli("run", copy, "--trials", 2, "--no-replay")
    assert runner.load_results(copy).query("algorithm == 'program'")["trial"].tolist() == [1, 2]
    assert sorted(copy.glob("code/*")) == stored


def test_a_run_from_the_folder_says_whose_code_runs_and_how_to_run_the_edit(study):
    source = READS_A_FILE.replace('Path(__file__).with_name("value.dat").read_text()', "7")
    (study.folder / "mine.py").write_text(source)
    study.run(LABELS, 1, redo=["function"])
    (study.folder / "mine.py").write_text(source.replace("value=", "edited="))
    said = cli("run", study.out, "--redo", "function").stderr
    assert "the code that is stored in" in said
    assert "metric_value" in runner.load_results(study.out)
    advice = shlex.split(said.partition("mine.py has been edited since. To run the edit, run: ")[2].splitlines()[0])
    assert cli(*advice[1:]).exit_code == 0
    assert "metric_edited" in runner.load_results(study.out)


def test_a_folder_whose_originals_have_moved_still_says_how_to_run_an_edit(study, tmp_path):
    moved = study.folder.rename(tmp_path / "renamed")
    assert "To run an edit of it, name your config" in cli("run", moved / "out", "--dry-run").stderr
