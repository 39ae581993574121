"""Programs as algorithms: real processes, started by the real worker."""

import json
import os
import pickle
import signal
import subprocess
import sys

import psutil
import pytest

import bcp
import runner
from runner.engine.worker import Worker
from tests.runner.study import NoActor, Study
from tests.support import ROOT, cli, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the programs are shell scripts that look at /proc")
GIVEN, MIRRORED = (" ".join(map(str, rows)) for rows in (range(20), range(19, -1, -1)))
FAMILY = "sleep 300 & echo $! >> PIDS; (setsid sleep 300 & echo $! >> PIDS); echo $$ >> PIDS; trap '' TERM\n"


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def program(study, script, *words, **settings):
    """The config's `algorithms`, for a shell script."""
    (study.folder / "solver").write_text("#!/bin/sh\n" + script.replace("PIDS", str(study.folder / "pids")))
    (study.folder / "solver").chmod(0o755)
    return json.dumps({"mine": {"command": ["./solver", *words], **settings}})


def in_a_worker(plan):
    """In a process of its own, as it adopts orphans."""
    script = f"import pickle, sys; from {__name__} import *; first_trial(pickle.load(sys.stdin.buffer))"
    return pickle.loads(subprocess.check_output([sys.executable, "-c", script], input=pickle.dumps(plan), cwd=ROOT))


def first_trial(plans):
    replies = []
    for plan in plans:
        (worker := Worker()).begin(plan, NoActor(), None, 0)
        reply = worker.run([0], 1)
        replies.append(reply.failures.get(0) or reply.rows.to_pylist()[0])
    sys.stdout.buffer.write(pickle.dumps(replies))


def survivors(study):
    pids = list(map(int, (study.folder / "pids").read_text().split()))
    assert len(pids) >= 3
    return [pid for pid in pids if psutil.pid_exists(pid) and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE]


def test_orders_are_evaluated_and_time_stamped_and_the_limit_ends_the_whole_family(study):
    instance = bcp.read(study.folder / "random.txt")
    good = bcp.solve(instance, "vnd")
    script = f"{FAMILY}echo hello; echo evaluations 5; echo order {GIVEN}; sleep 0.2; echo evaluations 70\n"
    script += f"echo order {' '.join(map(str, good.order))}; echo order {MIRRORED}; printf 'order 1 2'; sleep 300"
    (row,) = in_a_worker([study.plan(program(study, script, time_limit=1))])
    assert (row["cost"], row["order"], row["stop_reason"]) == (good.cost, good.order, "time_limit")
    assert row["trace_cost"] == [bcp.evaluate(instance, range(20)), good.cost] and row["trace_evaluations"] == [5, 70]
    assert row["trace_seconds"][0] < row["trace_seconds"][1] and 0.2 <= row["trace_seconds"][1] <= 1 <= row["seconds"]
    assert not survivors(study)


def test_values_stay_arguments_and_the_program_gets_one_core(study):
    text = "$(touch x); {seed} 'a b'"
    script = f'{FAMILY}printf "%s\\n" "$@" "$(grep Cpus_allowed_list /proc/self/status)" > said; '
    script += f'cp "$1" got; printf "order {GIVEN}"'
    words = "{instance}", "{seed}", "-t={time_limit}", "{text}", "{{text}}", "007"
    (row,) = in_a_worker([study.plan(program(study, script, *words, time_limit=60.0, text=text))])
    _, seed, *rest, cores = (study.folder / "said").read_text().splitlines()
    assert int(seed) == row["seed"] < 2**31 and rest == ["-t=60", text, "{text}", "007"] and cores.split()[1].isdigit()
    assert bcp.read(study.folder / "got").fingerprint == bcp.read(study.folder / "random.txt").fingerprint
    assert (row["stop_reason"], row["evaluations"]) == ("completed", 1) and not survivors(study)


FAILURES = {
    f"echo order {GIVEN}; exit 3": "crashed with exit code 3",
    "kill -SEGV $$": "crashed with signal 11",
    "echo done": "printed no order",
    "echo order 0 0 1": "no permutation: the order has 3 entries",
    f"echo order {GIVEN.replace('19', '18')}": "repeats row 18",
    "echo order 1 two": "something other than row numbers",
    "yes": "endless output",
    "yes why >&2": "endless output",
    "cat /dev/zero": "endless output",
    "yes evaluations 1": "endless output",
}


def test_each_failure_is_named_with_the_end_of_stderr(study):
    plans = [study.plan(program(study, f"seq 9999 >&2; echo why >&2; sleep 0.05; {script}")) for script in FAILURES]
    for cause, failure in zip(FAILURES.values(), in_a_worker(plans), strict=True):  # each runs in a copy of its files
        assert cause in failure and "why\n" in failure + "\n" and len(failure) < 1000


def test_a_programs_files_travel_and_are_part_of_its_identity(study):
    (study.folder / "bin").mkdir()
    files = {"bin/main.py": "import part; print('order', open('o.txt').read())", "bin/part.py": "", "o.txt": MIRRORED}
    for name, text in files.items():
        (study.folder / name).write_text(text)
    algorithms = json.dumps({"mine": {"command": [sys.executable, "bin/main.py", "--from=o.txt"]}})
    plan = study.plan(algorithms)
    for name in files:
        (study.folder / name).write_text("# edited")
        assert study.plan(algorithms).algorithms[0].code != plan.algorithms[0].code
        (study.folder / name).write_text(files[name])
    for name in files:
        (study.folder / name).unlink()
    assert in_a_worker([plan])[0]["order"] == list(range(19, -1, -1))


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("command: './solver {seed}'", "write it as a list"),
        ("command: [./solver, {seed}]", 'put quotes around a placeholder: "{seed}"'),
        ("command: [./solver, '{time_limit}']", "{time_limit} has no value"),
        ("command: [./solver], time_limt: 3", "Did you mean 'time_limit'"),
        ("command: [solver]", "write ./solver"),
        ("command: [./random.txt]", "is not executable"),
        ("command: [./solver], files: [lib/*]", "nothing matches lib/*"),
    ],
)
def test_a_mistake_in_a_command_is_named(study, entry, message):
    program(study, "")
    with pytest.raises(bcp.InputError) as raised:
        study.plan(f"{{mine: {{{entry}}}}}")
    assert message in str(raised.value)


@pytest.mark.runs
def test_no_program_outlives_its_worker_or_its_driver_and_a_changed_one_is_refused(lab):
    study = Study(lab.folder)
    algorithms = program(study, f"echo order {GIVEN}; [ -e go ] && exit; {FAMILY}sleep 300", "{k}", sweep={"k": [1, 2]})
    study.plan(algorithms)
    lab.config, pids = lab.folder / "c.yaml", lab.folder / "pids"
    driver = lab.start("--workers", 1)
    for started, victims in ((3, lambda: lab.actors("Worker")), (6, lambda: [psutil.Process(driver.pid)])):
        wait_for(lambda started=started: pids.exists() and len(pids.read_text().split()) == started, "a program")
        running = set(survivors(study))
        for victim in victims():
            os.kill(victim.pid, signal.SIGKILL)
        wait_for(lambda running=running: not running & set(survivors(study)), "the program to end", 20)
    (lab.folder / "go").touch()
    lab.run()
    assert runner.load_results(lab.out)["algorithm"].tolist() == ["mine k=1", "mine k=2"]
    program(study, "exit")
    assert "its code has changed" in cli("run", lab.config, "--out", lab.out).stderr
