"""All trials of a run use the files that were stored for it. The solvers here stand in for a user who edits them."""

import json

import pytest

import bcp
import runner
from tests.runner.study import Study
from tests.support import needs_sh

pytestmark = [needs_sh, pytest.mark.filterwarnings("ignore::bcp.DataWarning"), pytest.mark.usefixtures("without_ray")]
ORDER = "echo order $(seq 0 19)"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "home").mkdir()
    return Study(tmp_path / "home")


@pytest.fixture
def edit_in_call(tmp_path, monkeypatch):
    """Make `sh $USER_EDITS` overwrite a file at one of its calls. It lies outside the program's files."""

    def prepare(call, path, text):
        calls = tmp_path / "calls"
        script = f"echo >> {calls}; if [ $(wc -l < {calls}) -eq {call} ]; then echo '{text}' > {path}; fi"
        (tmp_path / "edits.sh").write_text(script)
        monkeypatch.setenv("USER_EDITS", str(tmp_path / "edits.sh"))

    return prepare


def program(study, script, *arguments, **rules):
    (study.folder / "solver.sh").write_text(f"sh $USER_EDITS\n{script}\n{ORDER}\n")
    return json.dumps({"mine": {"command": ["sh", "solver.sh", *arguments], **rules}})


def versions(study):
    return runner.load_results(study.out)["metric_version"].tolist()


@pytest.mark.parametrize("call", [1, 3])
@pytest.mark.parametrize("name", ["settings.cfg", "../settings.cfg"])
@pytest.mark.parametrize("is_listed", [False, True])
def test_an_edited_data_file_reaches_no_trial_and_stays_part_of_the_program(study, edit_in_call, call, name, is_listed):
    (study.folder / name).write_text("1")
    (study.folder / "unlisted.txt").write_text("0")
    edit_in_call(call, study.folder / name, 2)
    rules = {"files": ["solver.sh", name]} if is_listed else {}
    algorithms = program(
        study, "cat unlis*.txt >&2 || exit 1; echo metric version $(cat ${1#*=})", f"--from={name}", **rules
    )
    assert study.run(algorithms, 4) == 4
    assert versions(study) == [1] * 4
    with pytest.raises(bcp.InputError, match="its code has changed"):
        study.run(algorithms, 5)


def test_an_output_is_told_from_an_edit_in_the_same_run(study, edit_in_call):
    for name in ("settings.cfg", "solver.log"):
        (study.folder / name).write_text("1\n")
    edit_in_call(4, study.folder / "settings.cfg", 2)
    algorithms = program(study, "echo more >> solver.log; echo metric version $(cat settings.cfg)")
    study.run(algorithms, 5)
    assert versions(study) == [1] * 5
    (study.folder / "settings.cfg").write_text("1\n")
    assert study.run(algorithms, 6) == 1


@pytest.mark.parametrize("script", ["cat {folder}/settings.cfg", "cd {folder}; cat settings.cfg"])
def test_the_run_stops_if_a_copy_cannot_stand_in(study, edit_in_call, script):
    (study.folder / "settings.cfg").write_text("1")
    edit_in_call(3, study.folder / "settings.cfg", 2)
    script = f"echo metric version $({script.format(folder=study.folder)})"
    with pytest.raises(runner.RunError, match=r"settings\.cfg has changed since it was stored"):
        study.run(program(study, script, files=["solver.sh", "settings.cfg"]), 4)
    assert set(runner.load_results(study.out).get("metric_version", [])) <= {1}
    assert runner.load_failures(study.out).empty


@pytest.mark.parametrize("folder", ["os.path.dirname(__file__)", "os.environ['TOOLS']"])
def test_a_function_runs_the_executable_that_was_stored_or_the_run_stops(study, edit_in_call, monkeypatch, folder):
    monkeypatch.setenv("TOOLS", str(study.folder))
    (study.folder / "tool").write_text("echo 1")
    (study.folder / "tool").chmod(0o755)
    edit_in_call(3, study.folder / "tool", "echo 2")
    (study.folder / "mine.py").write_text(
        "import os, subprocess\n"
        "def f(instance, evaluator, rng):\n"
        "    os.system('sh $USER_EDITS')\n"
        f"    evaluator.record(version=int(subprocess.check_output(['sh', os.path.join({folder}, 'tool')])))\n"
        "    return range(instance.m), evaluator.cost(range(instance.m))\n"
    )
    if "__file__" in folder:
        study.run("{mine: 'mine:f'}", 4)
        assert versions(study) == [1] * 4
    else:
        with pytest.raises(runner.RunError, match="tool has changed since it was stored"):
            study.run("{mine: 'mine:f'}", 4)
