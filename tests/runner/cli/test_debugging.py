"""`bcp debug`, and what else helps with a solver that is being written."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
from typer.testing import CliRunner

import runner
from bcp import formats, library
from runner.cli import app
from tests.support import WINDOWS

SOLVER = """\
import os
import time


def solve(instance, evaluator, rng, tries):
    secret = 6 * 7
    if os.path.exists("stop"):
        breakpoint()
    if os.path.exists("fail"):
        raise ValueError("no luck")
    if os.path.exists("misuse"):
        evaluator.insertion_costs([0, 1], 1)
    print("pid", os.getpid(), "file", solve.__code__.co_filename)
    best = min((rng.permutation(instance.m) for _ in range(tries)), key=evaluator.cost)
    return best, evaluator.cost(best)


def until_exhausted(instance, evaluator, rng):
    best, least = None, float("inf")
    while not evaluator.exhausted:
        order = rng.permutation(instance.m)
        cost = evaluator.cost(order)
        if cost < least:
            best, least = order, cost
    return best, least


def slow(instance, evaluator, rng):
    time.sleep(0.6)
    return range(instance.m), evaluator.cost(range(instance.m))
"""
CONFIG = """\
instances: [small.txt, large.txt]
trials: 2
algorithms:
  vnd:
  mine: {algorithm: "solver:solve", tries: 9}
"""


@pytest.fixture
def home(tmp_path, monkeypatch, without_ray):
    for name, m in (("small", 12), ("large", 20)):
        (tmp_path / f"{name}.txt").write_text(formats.instance_text(library.generate(m, 5), 0.1))
    (tmp_path / "solver.py").write_text(SOLVER)
    (tmp_path / "study.yaml").write_text(CONFIG)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def bcp_command(*words, code=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def with_one_label(home, entry):
    (home / "study.yaml").write_text(f"instances: [large.txt]\nalgorithms:\n  mine: {entry}\n")


@pytest.mark.parametrize("label", ["mine", "vnd"])
def test_it_gives_the_trial_that_a_run_gives_and_stores_nothing(home, label):
    before = set(home.rglob("*"))
    done = bcp_command("debug", "study.yaml", "--instance", "large", "--algorithm", label, "--trial", 2)
    assert set(home.rglob("*")) == before

    row = runner.run("study.yaml").set_index(["instance", "algorithm", "trial"]).loc["large", label, 2]
    assert f"has the seed {row['seed']}." in done.stderr
    assert f"{label} on large: cost {row['cost']:,.0f}, evaluations {row['evaluations']:,}" in done.stdout


@pytest.mark.parametrize("source", ["study.yaml", "results"])
def test_it_runs_todays_file_in_this_process(home, source):
    runner.run("study.yaml", "results")
    (home / "solver.py").write_text(SOLVER.replace('"pid"', '"edited"'))

    done = bcp_command("debug", source)

    assert f"edited {os.getpid()} file {home / 'solver.py'}" in done.stdout
    assert "mine on small" in done.stdout


@pytest.mark.parametrize(("marker", "flags"), [("stop", []), ("fail", ["--pdb"]), ("misuse", ["--pdb"])])
@pytest.mark.slow
def test_pdb_stops_in_the_users_function(home, marker, flags):
    (home / marker).touch()
    command = [sys.executable, "-m", "runner.cli", "debug", "study.yaml", *flags]

    done = subprocess.run(command, input="p secret + tries\nquit\n", capture_output=True, text=True)

    assert "(Pdb) 51" in done.stdout
    assert "BdbQuit" not in done.stderr
    assert done.returncode == 1


def test_a_run_with_failures_gives_commands_that_show_them(home):
    (home / "fail").touch()

    advice = bcp_command("run", "study.yaml", code=1).stderr.splitlines()

    for name in ("logs", "debug"):
        (line,) = [line for line in advice if f": bcp {name} " in line]
        words = shlex.split(line.partition(": bcp ")[2], posix=not WINDOWS)
        assert "ValueError: no luck" in bcp_command(*words, code=int(name == "debug")).output


def test_a_breakpoint_in_a_run_points_to_the_debugger(home):
    (home / "stop").touch()

    with pytest.raises(runner.RunError, match=r"stopped at a breakpoint \(solver.py, line \d+\).*`bcp debug`"):
        runner.run("study.yaml")


def test_a_programs_command_can_be_run_again(home):
    program = (
        "import sys\nm = int(open(sys.argv[1]).read().split()[1])\nprint('order', *range(m))\nprint(*sys.argv[2:])\n"
    )
    (home / "program.py").write_text(program)
    python = sys.executable.replace("\\", "/")
    with_one_label(home, f'{{command: ["{python}", program.py, "{{instance}}", "{{seed}}", "{{heat}}"], heat: 1.10}}')

    done = bcp_command("debug", "study.yaml")

    assert "mine on large: cost" in done.stdout
    again = subprocess.run(done.stdout.splitlines()[0], shell=True, capture_output=True, text=True, check=True)
    seed = runner.run("study.yaml")["seed"][0]
    assert again.stdout.splitlines() == [f"order {' '.join(map(str, range(20)))}", f"{seed} 1.10"]


@pytest.mark.parametrize(
    ("words", "message"),
    [(["--algorithm", "nine"], "Did you mean 'mine'"), (["--instance", "larg"], "Did you mean 'large'")],
)
def test_a_wrong_name_is_named(home, words, message):
    assert message in bcp_command("debug", "study.yaml", *words, code=2).stderr


@pytest.mark.parametrize(("limit", "is_told"), [("", True), (", max_evaluations: 5", False)])
def test_a_check_tells_of_a_solver_that_runs_on_without_a_limit(home, monkeypatch, limit, is_told):
    monkeypatch.setattr("runner.cli.trials._SECONDS_TO_NOTICE", 0.2)
    with_one_label(home, f'{{algorithm: "solver:slow"{limit}}}')

    assert ("mine is still running" in bcp_command("run", "study.yaml", "--check").stderr) == is_told


def test_a_timed_function_is_replayed_by_its_evaluations(home):
    with_one_label(home, '{algorithm: "solver:until_exhausted", time_limit: 0.2}')
    row = runner.run("study.yaml", "results").iloc[0]

    done = bcp_command("replay", "results", "--instance", "large", "--algorithm", "mine")

    assert f"its stored {row['evaluations']:,} evaluations" in done.stdout
    assert f"repeats: cost {row['cost']:,.0f}, with the same order" in done.stdout


def test_verbose_says_why_trials_run_and_where_an_error_came_from(home):
    (home / "fail").touch()
    assert "debug:" not in bcp_command("run", "study.yaml", code=1).stderr
    (home / "fail").unlink()

    said = bcp_command("run", "study.yaml", "--verbose").stderr

    assert "debug: vnd: 0 of 4 trials have no stored result" in said
    assert "debug: mine: trials that crashed, timed out or were wrong are among them" in said
    assert "Traceback" not in bcp_command("report", "nowhere", code=2).stderr
    assert "Traceback" in bcp_command("report", "nowhere", "--verbose", code=2).stderr


@pytest.mark.parametrize("command", [["run", "study.yaml", "--check"], ["debug", "study.yaml"]])
def test_a_mistake_in_compiled_code_shows_only_the_users_frames(home, command):
    (home / "solver.py").write_text(
        "import numba\n"
        "def solve(instance, evaluator, rng):\n"
        "    numba.njit(lambda objective: objective.cost())(evaluator.compiled)\n"
    )
    with_one_label(home, '{algorithm: "solver:solve"}')

    shown = bcp_command(*command, code=1).output

    assert "Unknown attribute 'cost'" in shown
    assert {Path(name).name for name in re.findall(r'File "(.*)", line', shown)} == {"solver.py"}
