"""Every trial starts from the same conditions, whoever wrote the solver, and says when it had to wait."""

import json
import os
import signal
import subprocess
import sys
import time
import venv
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

import bcp
import runner
from runner.processes import nursery, supervisor, waiting
from runner.running.replay import run_afresh
from tests.runner.study import Study, first_trial, trials_of
from tests.support import cli, wait_for

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="they look at /proc"),
    pytest.mark.filterwarnings("ignore::bcp.DataWarning"),
]
ORDER = "order " + " ".join(map(str, range(20)))
MINE = """
import hashlib, importlib, multiprocessing, os, subprocess, sys, threading, time

def as_given(instance, evaluator, rng=None):
    return range(instance.m), evaluator.cost(range(instance.m))

def describes(*given):
    subprocess.run(["sh", "describe.sh"], cwd=os.path.dirname(__file__))
    return as_given(*given)

def leaves_a_child(*given):
    print(subprocess.Popen(["setsid", "sleep", "300"]).pid)
    return as_given(*given)

KEPT = []
def keeps_a_pool(*given):
    KEPT[:] = KEPT or [multiprocessing.get_context("fork").Pool(1)]
    assert KEPT[0].map(abs, [-1]) == [1]
    return as_given(*given)

def short_child(*given):
    subprocess.run(["dd", "if=/dev/zero", "of=/dev/null", "bs=250M", "count=1", "status=none"])
    return as_given(*given)

def descend(start):
    return EVALUATOR.improve(start, "swap")

def price(order):
    return EVALUATOR.cost(order)

def note(order):
    EVALUATOR.record(lost=1)

def pooled(instance, evaluator, rng, step):
    global EVALUATOR
    EVALUATOR = evaluator
    evaluator.cost(range(instance.m))
    with multiprocessing.get_context("fork").Pool(2, maxtasksperchild=1) as pool:
        pool.map(globals()[step], [rng.permutation(instance.m) for _ in range(8)], 1)
    return as_given(instance, evaluator)

def plugin(*given):
    importlib.import_module("plug" + "in")
    return as_given(*given)

def milp(*given):
    from scipy.optimize import LinearConstraint, milp
    assert milp([1, 2], integrality=[1, 1], constraints=LinearConstraint([[2, 3]], 7, 9)).success
    return as_given(*given)

def counts_threads(*given):
    from bcp.solver import _warmed_up  # HiGHS starts threads only on larger machines
    print(len(os.listdir(f"/proc/{os.getppid()}/task")), *{key[0].__name__ for key in _warmed_up} - {"UsersSolver"})
    return milp(*given)

def spin(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        hashlib.sha256(bytes(2**20))  # which lets other threads run

def spins(*given):
    open(os.path.join(os.path.dirname(__file__), "began"), "w").close()
    spin(1)
    return as_given(*given)

def sleeps(*given):
    time.sleep(1)
    return as_given(*given)

"""
DESCRIBE = """
grep -E '^(SigBlk|SigIgn|Umask)' /proc/self/status; cat /proc/self/limits /proc/self/oom_score_adj
echo "nice $(nice), session $(cut -d' ' -f6 /proc/self/stat), CPUs $(env -u OMP_NUM_THREADS nproc)"
env | grep -E 'THREADS|^HOME|^RAY_' | sort; readlink /proc/self/fd/0
"""


@pytest.fixture
def study(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    return Study(tmp_path)


@pytest.mark.runs
def test_a_trial_inherits_the_same_in_a_run_as_under_check(study, monkeypatch):
    (study.folder / "describe.sh").write_text(DESCRIBE + f"echo {ORDER}")
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    plan = study.plan("{function: 'mine:describes', program: {command: [sh, describe.sh]}}")
    function, program = (one.stdout for one in trials_of(plan, 2))
    assert [function, program] == [run_afresh(plan.job(trial_id)).stdout for trial_id in range(2)]
    assert function == program
    for line in (
        "SigBlk:\t" + "0" * 16,
        "OMP_NUM_THREADS=1",
        f"session {os.getsid(0)}, CPUs 1",
    ):
        assert line in program
    ignored = int(program.partition("SigIgn:")[2].split()[0], 16)
    assert ignored % 2**31 == 0  # the next two belong to the C library


def test_what_a_function_has_started_ends_with_its_trial(study):
    done = trials_of(study.plan("{a: 'mine:leaves_a_child', b: {algorithm: 'mine:keeps_a_pool', timeout: 60}}"), 4)
    assert all(one.row for one in done)
    assert not any(psutil.pid_exists(int(one.stdout)) for one in done[::2])


@pytest.mark.runs
def test_a_short_lived_childs_memory_counts_in_every_trial(study):
    assert min(one.row["peak_memory_mb"] for one in trials_of(study.plan("{a: 'mine:short_child'}"), 4)) > 250


def test_evaluations_in_forked_children_count_against_the_budget(study):
    entry = "{a: {algorithm: 'mine:pooled', max_evaluations: 500, sweep: {step: [price, descend, note]}}}"
    priced, descended, noted = trials_of(study.plan(entry), 3)
    assert "a forked process cannot record" in noted.message
    assert priced.row["evaluations"] == 10
    assert 500 <= descended.row["evaluations"] <= 500 + 9  # each later call prices its start
    assert not priced.warnings
    assert (
        "were not counted"
        in first_trial(study.plan("{a: {algorithm: 'mine:short_child', max_evaluations: 5}}")).warnings
    )


def test_a_module_that_importlib_loads_finds_its_sibling(study):
    (study.folder / "plugin.py").write_text("import sibling")
    (study.folder / "sibling.py").write_text("")
    assert first_trial(study.plan("{a: 'mine:plugin'}")).row


@pytest.mark.runs
def test_the_nursery_runs_no_search_that_starts_threads(study):
    plan = study.plan(
        "{auto: {timeout: 200, max_evaluations: 100}, a: {algorithm: 'mine:counts_threads', timeout: 200}}"
    )
    assert [(one.message, one.stdout) for one in trials_of(plan, 2)] == [(None, ""), (None, "1 UsersFunction\n")]


@pytest.mark.parametrize(
    "command", [["sh", "-c", 'PYTHON "my solver.py"'], ["sh", "run.sh"], ["PYTHON", "my solver.py"]], ids=range(3)
)
@pytest.mark.runs
def test_files_behind_quotes_travel_and_an_environments_python_stays(study, command):
    venv.create(study.folder / "env", symlinks=True)
    (study.folder / "my solver.py").write_text(f"import sys; assert sys.prefix != sys.base_prefix; print({ORDER!r})")
    (study.folder / "run.sh").write_text('env/bin/python "$(dirname "$0")/my solver.py"')
    entry = {"command": [word.replace("PYTHON", "env/bin/python") for word in command], "private_folder": True}
    plan = study.plan(json.dumps({"mine": entry}))
    assert plan.algorithms[0].code.files.keys() - {"run.sh"} == {"my solver.py"}
    assert first_trial(plan).message is None


def test_a_program_whose_files_format_3_overlooked_resumes_and_is_then_watched_in_full(study):
    (study.folder / "my solver.sh").write_text(f"echo {ORDER}")
    entry = json.dumps({"mine": {"command": ["sh", "-c", 'sh "my solver.sh"']}})
    study.run(entry, 1)

    def as_in_format_3(manifest):
        manifest["labels"]["mine"]["fingerprints"] = ["4f53cda18c2baa0c"]  # of no files
        manifest["labels"]["mine"]["setup"]["fingerprint_format"] = 3

    study.edit_manifest(as_in_format_3)
    assert study.run(entry, 2) == 1
    (study.folder / "my solver.sh").write_text(f"echo {ORDER} # edited")
    with pytest.raises(bcp.InputError, match="its code has changed"):
        study.run(entry, 3)


@contextmanager
def busy_machine():
    loops = [subprocess.Popen(["sh", "-c", "while :; do :; done"]) for _ in range(2 * os.cpu_count())]
    try:
        for loop, cpu in zip(loops, sorted(os.sched_getaffinity(0)) * 2, strict=False):
            os.sched_setaffinity(loop.pid, {cpu})
        yield
    finally:
        for loop in loops:
            loop.kill()
            loop.wait()


@pytest.mark.runs
def test_on_a_busy_machine_those_that_want_a_cpu_are_disturbed_and_a_sleeper_is_not(study):
    program = {"command": ["sh", "-c", f"echo {ORDER}; while :; do :; done"]}
    entries = {
        "sa": {},
        "spins": {"algorithm": "mine:spins"},
        "program": program,
        "sleeps": {"algorithm": "mine:sleeps"},
    }
    config = json.dumps({label: entry | {"time_limit": 1} for label, entry in entries.items()})
    study.run("g0")  # so that Ray is up
    with busy_machine(), pytest.warns(bcp.DataWarning) as warned:
        study.run(config, 1)
    trials = runner.load_results(study.out).set_index("algorithm")
    assert (trials["waited_seconds"] > 0.4 * trials["seconds"]).drop("g0").to_dict() == {
        label: label != "sleeps" for label in entries
    }
    said = " ".join(str(one.message) for one in warned)
    assert "are being disturbed" in said
    assert "3 trials of this run were disturbed" in said


@pytest.fixture
def quota():
    """A control group with 40% of a CPU, which a child process enters by calling this."""
    for parent, file, limit in (("cpu", "cpu.cfs_quota_us", "40000"), ("", "cpu.max", "40000 100000")):
        group = Path("/sys/fs/cgroup", parent, f"bcp-test-{os.getpid()}")
        if not (group.parent / "cgroup.procs").exists():
            continue
        try:
            with suppress(OSError):
                group.mkdir()
            if (group / file).exists():
                (group / file).write_text(limit)
                yield lambda group=group: (group / "cgroup.procs").write_text("0")
                return
        finally:
            if group.exists():
                wait_for(lambda group=group: not (group / "cgroup.procs").read_text(), "its processes to end")
                group.rmdir()
    pytest.skip("needs the right to make a control group with a CPU quota")


UNDER_A_QUOTA = """
import json, pathlib, sys
from runner.planning.loading import load_plan
from runner.running.replay import run_afresh
plan = load_plan(pathlib.Path("c.yaml"))
outcomes = {one.label: run_afresh(plan.job_of(plan.instances[0], one, 1)) for one in plan.algorithms}
print(json.dumps({label: one.waited_seconds / one.seconds for label, one in outcomes.items()}))
"""


@pytest.mark.runs
def test_time_that_a_quota_takes_is_waiting_for_every_kind_of_solver(study, quota):
    program = {"command": ["sh", "-c", f"echo {ORDER}; while :; do :; done"]}
    entries = {"spins": {"algorithm": "mine:spins"}, "program": program, "sleeps": {"algorithm": "mine:sleeps"}}
    plan = study.plan(json.dumps({label: entry | {"time_limit": 1} for label, entry in entries.items()}))
    first_trial(plan)  # so that nothing is compiled under the quota

    printed = subprocess.check_output([sys.executable, "-c", UNDER_A_QUOTA], cwd=study.folder, preexec_fn=quota)

    assert {label: share > 0.35 for label, share in json.loads(printed).items()} == {
        "spins": True,
        "program": True,
        "sleeps": False,
    }


def test_a_throttled_solver_on_several_cores_has_waited(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(waiting, "perf_counter", lambda: now[0])
    monkeypatch.setattr(waiting, "_idle_seconds", lambda: [now[0] / 2] * 4)
    monkeypatch.setattr(waiting.TrialClock, "_last_reading", (-1, []))
    at_half_speed = lambda _: {thread: waiting._ThreadState(ran=now[0] / 2, sleeps=1) for thread in "abcd"}  # noqa: E731
    monkeypatch.setattr(waiting, "_thread_states", at_half_speed)
    watch = waiting.WaitWatch(os.getpid())
    watch.begin(4, range(4), with_root=True)
    watch._sample()
    now[0] = 10
    monkeypatch.setattr(watch.pauses, "unpaused_now", lambda: None)
    assert watch.waited(cpu_seconds=20) == 5


def test_queueing_behind_a_solvers_own_threads_is_no_waiting(monkeypatch):
    now, idle = [100.0], [0.0]
    monkeypatch.setattr(waiting, "perf_counter", lambda: now[0])
    monkeypatch.setattr(waiting, "_idle_seconds", lambda: list(idle))
    monkeypatch.setattr(waiting.TrialClock, "_last_reading", (0, []))
    clock = waiting.TrialClock(cores=1, cpus=[0])
    now[0], idle[0] = 110, 3  # of ten seconds, its own threads had five, and the CPU was idle for three
    assert (clock.not_running(5), clock.taken_by_others(5)) == (5, 2)


@pytest.mark.runs
@pytest.mark.parametrize(
    "entry",
    [
        {"algorithm": "mine:spins", "time_limit": 1, "timeout": 3},
        {"command": ["sh", "-c", f"touch began; sleep 0.1; sleep 0.5; sleep 0.1; echo {ORDER}"], "time_limit": 2},
    ],
    ids=["function", "program"],
)
def test_a_pause_is_not_blamed_on_the_solver(study, lab, entry):
    study.plan(json.dumps({"mine": entry}))
    lab.config = study.folder / "c.yaml"
    process = lab.start("--no-replay")
    wait_for((study.folder / "began").exists, "the trial", pause=0.01)
    family = lab.processes()
    for number, seconds in ((signal.SIGSTOP, 4), (signal.SIGCONT, 0)):
        for one in family:
            with suppress(psutil.Error):
                one.send_signal(number)
        time.sleep(seconds)
    said = lab.finish(process).out
    (row,) = runner.load_results(lab.out).itertuples()
    assert 3.5 < row.waited_seconds <= row.seconds
    assert "disturbed" in said
    assert "overran" not in said


@pytest.mark.runs
def test_metrics_of_functions_and_programs_are_stored_and_check_counts_protocol_lines(study):
    (study.folder / "counts.py").write_text("def f(i, e, rng): e.record(rounds=3); return e.improve(range(i.m))")
    script = f"echo metric rounds 1; echo metric rounds 2e1; echo metric is fine; seq 3000 | sed 's/.*/{ORDER}/'; "
    script += "echo in between; for k in $(seq 40); do echo metric m$k 1; done"
    plan = study.plan(json.dumps({"f": "counts:f", "p": {"command": ["sh", "-c", script]}}))
    function, program = trials_of(plan, 2)
    assert function.row["metrics"] == [("rounds", 3)]
    assert program.row["metrics"][0] == ("rounds", 20)
    assert len(program.row["metrics"]) == 32
    assert "m32 would be one more" in program.warnings
    shown = cli("run", study.folder / "c.yaml", "--check").stdout
    assert (
        "stdout\nmetric is fine\nin between\n== p on random: lines that were read: 42 `metric`, 3,000 `order`" in shown
    )
    assert "rounds = 3" in shown


@pytest.mark.skipif(not supervisor.FORKS, reason="only a fork is told its address so late")
def test_a_solver_process_that_dies_before_it_connects_is_given_up(study, monkeypatch):
    monkeypatch.setattr(supervisor, "_SECONDS_TO_CONNECT", 0.2)
    monkeypatch.setattr(supervisor, "Fork", lambda address, key: nursery.Fork(f"{address}-nobody-listens", key))
    with pytest.raises(runner.RunError, match="it never answered, and ended with exit code 1"):
        run_afresh(study.plan("{mine: {command: [echo]}}").job(0))


def test_waiting_during_compilation_is_not_charged_to_the_search():
    assert waiting.waiting_while_timed(0.1, timed_seconds=0.2, all_seconds=2.0) == pytest.approx(0.01)
    assert waiting.waiting_while_timed(0.1, timed_seconds=0.2, all_seconds=0.21) == 0.1
