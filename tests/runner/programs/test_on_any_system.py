"""Programs that need no shell, so that these tests run on Windows too; and folders that move between systems."""

import json
import os
import subprocess
import sys
from pathlib import PurePosixPath

import psutil
import pytest

import bcp
import runner
from runner.results.definitions.code import Code, CodeFile
from runner.results.storage.index import Index
from tests.runner.folders import store
from tests.runner.study import Study, first_trial, trials_of
from tests.support import BIN, WINDOWS, run_command, wait_for, wine_defect

pytestmark = [pytest.mark.filterwarnings("ignore::bcp.DataWarning"), pytest.mark.usefixtures("without_ray")]
on_windows = pytest.mark.skipif(not WINDOWS, reason="it is about Windows")
ANSWER = "print('order', *range(20))\n"
ORPHAN = "import subprocess, sys; print(subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(300)'], "
ORPHAN += "stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL).pid)"


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", f"{BIN}{os.pathsep}{os.environ['PATH']}")
    return Study(tmp_path)


def python(study, source, **settings):
    (study.folder / "solver.py").write_text(source)
    return study.plan(json.dumps({"mine": {"command": ["python", "solver.py"], **settings}}))


def has_ended(pid):
    return not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_python_is_the_environments_and_its_log_has_plain_line_ends(study):
    done = first_trial(python(study, f"import sys; print(sys.prefix); print('a', file=sys.stderr)\n{ANSWER}"))
    assert os.path.samefile(done.stdout.split("\n")[0], sys.prefix)
    assert done.stderr == "a\n"
    assert done.row["peak_memory_mb"] > 1


@on_windows
@pytest.mark.parametrize("word", ["./run", "./run.bat", "./solver.py", "./solver", ".\\solver.py"])
def test_a_file_beside_the_config_starts_with_or_without_its_ending(study, word):
    (study.folder / "solver.py").write_text("import part; print('\\u2192')")
    (study.folder / "part.py").write_text(ANSWER)
    (study.folder / "run.bat").write_text("@python solver.py\n")
    plan = study.plan(json.dumps({"mine": {"command": [word], "private_folder": True}}))
    assert first_trial(plan).stdout.endswith("19\n\N{RIGHTWARDS ARROW}\n")


@on_windows
def test_an_argument_that_cmd_would_alter_is_refused(study):
    (study.folder / "run.bat").write_text("@echo %*\n")
    assert "cannot be given 'a&b'" in first_trial(study.plan("{mine: {command: [./run, 'a&b']}}")).message


def test_a_file_that_cannot_start_is_refused_before_the_run(study):
    (study.folder / "run.sh").write_text("")
    with pytest.raises(bcp.InputError, match="name its interpreter before it"):
        study.plan("{mine: {command: [./run.sh]}}")


def test_a_bad_memory_access_is_named(study):
    done = first_trial(python(study, f"import faulthandler; faulthandler.{'_read_null' if WINDOWS else '_sigsegv'}()"))
    assert ("an access violation (0xC0000005)" if WINDOWS else "signal 11") in done.message


@wine_defect("cannot send Ctrl-Break")
def test_a_program_that_answers_when_it_is_told_to_stop(study):
    source = "import signal, time\n"
    source += "signal.signal(getattr(signal, 'SIGBREAK', signal.SIGTERM), lambda *_: print('order', *range(20)))\n"
    source += "while True: time.sleep(0.01)"
    assert first_trial(python(study, source, time_limit=3)).row["stop_reason"] == "time_limit"


def test_orphans_end_with_the_trial(study):
    (study.folder / "mine.py").write_text(
        "import subprocess, sys\ndef f(instance, evaluator, rng):\n"
        f"    subprocess.run([sys.executable, '-c', {ORPHAN!r}])\n    return evaluator.improve(range(20))"
    )
    plan = study.plan(json.dumps({"p": {"command": ["python", "-c", f"{ORPHAN}; {ANSWER}"]}, "f": "mine:f"}))
    for done in trials_of(plan, 2):
        assert done.message is None
        wait_for(lambda done=done: has_ended(int(done.stdout.split()[0])), "the orphan to end", 10)


@wine_defect("counts neither time nor memory for a job object")
def test_a_program_is_measured_with_its_children(study):
    child = "import time; block = b'x' * (80 << 20); any(time.process_time() > 0.3 for _ in iter(int, 1))"
    row = first_trial(
        python(study, f"import subprocess, sys; subprocess.run([sys.executable, '-c', {child!r}])\n{ANSWER}")
    ).row
    assert row["cpu_seconds"] > 0.3
    assert row["peak_memory_mb"] > 80


def test_our_own_algorithms_are_measured(study):
    row = first_trial(study.plan("gvns")).row
    assert row["peak_memory_mb"] > 50
    assert row["waited_seconds"] >= 0


def test_a_timeout_ends_a_program_and_keeps_its_log(study):
    done = first_trial(python(study, "import os, time; print(os.getpid()); time.sleep(300)", timeout=5))
    assert done.outcome == "timeout"
    wait_for(lambda: has_ended(int(done.stdout)), "the program to end", 10)


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_a_programs_files_have_the_same_names_and_fingerprint_everywhere(study, line_end):
    (study.folder / "lib/kit").mkdir(parents=True)
    for name, text in {"lib/main.py": "import kit.part\n", "lib/kit/part.py": "x = 1\n"}.items():
        (study.folder / name).write_text(text, newline=line_end)
    (planned,) = study.plan("{mine: {command: [python, lib/main.py]}}").algorithms
    assert sorted(planned.code.files) == ["lib/kit/part.py", "lib/main.py"]
    assert planned.fingerprint == "aedbb2be29f42259"  # as format 3 had it on Linux


@pytest.mark.parametrize(
    ("name", "origin", "place"),
    [
        ("/home/a/solver.py", "/home/a/solver.py", "outside/solver.py"),
        ("../solver.py", "/home/a/study/../solver.py", "outside/solver.py"),
        ("C:/a/solver.py", "C:\\a\\solver.py", "outside/solver.py"),
        ("..\\solver.py", "C:\\a\\study\\..\\solver.py", "outside/solver.py"),
        ("lib\\part.py", "C:\\a\\lib\\part.py", "lib/part.py"),
    ],
)
def test_stored_code_from_any_system_stays_in_its_folder(name, origin, place):
    assert Code({name: CodeFile(b"", 0o644, origin)}, ()).place(name) == PurePosixPath(place)


def test_a_closed_pipe_gives_no_traceback(tmp_path):
    unread, pipe = os.pipe()
    os.close(unread)
    command = [BIN / "bcp", "report", store(tmp_path, {"a": {"i": [100]}})]
    done = subprocess.run(command, stdout=pipe, stderr=subprocess.PIPE, text=True)
    os.close(pipe)
    assert (done.returncode, done.stderr) == (1, "")


AS_ON_MACOS = """
import multiprocessing
import runner.processes.measuring as measuring

measuring.LINUX = False
multiprocessing.context._default_context._default_context = multiprocessing.get_context("spawn")
"""
POOLED = """
import multiprocessing, os, time

def square(x):
    return x * x

def pooled(instance, evaluator, rng):
    with multiprocessing.Pool(1) as pool:
        print(pool.map(square, [3]), multiprocessing.get_start_method())
    return evaluator.improve(range(instance.m))

def crashes(*given):
    os._exit(3)

def hangs(*given):
    time.sleep(300)
"""


@pytest.mark.runs
@pytest.mark.skipif(sys.platform != "linux", reason="it imitates macOS on Linux")
def test_the_code_path_of_macos_with_no_fork_no_proc_and_pools_that_spawn(study):
    (study.folder / "hooks").mkdir()
    (study.folder / "hooks/sitecustomize.py").write_text(AS_ON_MACOS)
    (study.folder / "mine.py").write_text(POOLED)
    entries = {"gvns": {}, "pooled": "mine:pooled", "crashes": "mine:crashes"}
    entries["hangs"] = {"algorithm": "mine:hangs", "timeout": 1}
    entries["orphans"] = {"command": ["python", "-c", f"{ORPHAN}; {ANSWER}"]}
    study.plan(json.dumps(entries))
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(study.folder / "hooks"), *sys.path[:1]])}
    done = run_command("bcp-run", study.folder / "c.yaml", "--out", study.out, "--workers=1", env=environment)
    assert "crashed with exit code 3" in done.stderr
    assert runner.load_failures(study.out)["outcome"].tolist() == ["crash", "timeout"]
    trials = runner.load_results(study.out).set_index("algorithm")
    assert (trials["peak_memory_mb"] > 1).to_dict() == {"gvns": True, "pooled": True, "orphans": True}
    assert trials["waited_seconds"].isna().to_dict() == {"gvns": False, "pooled": True, "orphans": True}
    logs = {row["algorithm"]: row["stdout"] for row in Index(study.out).rows_of("logs", None, None, None)}
    assert logs["pooled"].startswith("[9] spawn")
    assert has_ended(int(logs["orphans"].split()[0]))
