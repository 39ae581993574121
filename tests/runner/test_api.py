"""`runner.run`, from real scripts."""

import functools
import subprocess
import sys

import pytest

import bcp
import runner
from runner.solvers.function_fingerprints import FunctionParts, function_fingerprint
from tests.runner.study import Study

PRELUDE = """
import os, signal, sys, time
import numpy as np, psutil, pytest
import bcp, runner
from bcp import library

def descend(instance, evaluator, rng, kind="swap", pause=0):
    time.sleep(pause)
    return evaluator.improve(rng.permutation(instance.m), kind)

def config(**settings):
    return {"instances": [library.generate(20, 6)], "algorithms": {"mine": {"algorithm": descend, **settings}}}

def ray_processes():
    return {one.pid for one in psutil.Process().children(recursive=True) if one.name().startswith(("ray::W", "raylet"))}
"""


def run_script(folder, script):
    (folder / "script.py").write_text(PRELUDE + script)
    done = subprocess.run([sys.executable, "script.py"], cwd=folder, capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stderr[-3000:]


@pytest.mark.runs
def test_calls_share_one_ray_and_leave_the_process_as_it_was(tmp_path):
    script = """
def state():
    return dict(os.environ), os.getcwd(), sys.stdout, [signal.getsignal(k) for k in (signal.SIGINT, signal.SIGTERM)]

before = state()
first = runner.run(config(), trials=np.int64(4), workers=1)
processes = ray_processes()
other = runner.run(config(kind="2opt"), trials=4, workers=1)
again = runner.run(config(), "out", 4, 1)
assert state() == before and len(processes) == 2 and ray_processes() == processes
assert first["cost"].tolist() == again["cost"].tolist() != other["cost"].tolist()
assert again.equals(runner.load_results("out"))
assert sorted(os.listdir()) == ["out", "script.py"]

hanging = config(pause=600, timeout=0.5)
hanging["algorithms"]["quick"] = {"algorithm": descend, "timeout": 30}
with pytest.raises(runner.RunError, match="mine: 2 trials failed.*ended at its timeout of 0.5 s"):
    runner.run(hanging, "hung", 2)
assert runner.load_results("hung")["algorithm"].tolist() == ["quick"] * 2

import threading
def interrupt():
    while not os.path.exists("cut/trials") or len(runner.load_results("cut")) < 2:
        time.sleep(0.2)
    os.kill(os.getpid(), signal.SIGINT)
threading.Thread(target=interrupt).start()
with pytest.raises(KeyboardInterrupt, match="finished trials are in cut"):
    runner.run(config(pause=0.3), "cut", 500)
kept = runner.load_results("cut")
assert 2 <= len(kept) < 500 and state() == before
assert len(runner.run(config(pause=0.3), "cut", kept["trial"].max() + 1)) == kept["trial"].max() + 1

import ray
assert not ray.is_initialized()
ray.shutdown()
assert len(runner.run(config())) == 1
"""
    run_script(tmp_path, script)


@pytest.mark.runs
def test_a_ray_that_the_caller_started_is_used_and_left_running(tmp_path):
    script = """
from runner.engine.private_ray import private_environment, private_home
runner.run(config())  # whose private Ray must leave nothing behind that stops the caller's own
with private_home() as home:
    os.environ.update(private_environment(home), RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER="0")
    import ray
    ray.init(address="local", num_cpus=1, include_dashboard=False, object_store_memory=10**8, _temp_dir=str(home))
    assert [len(runner.run(config(), trials=2)) for _ in range(2)] == [2, 2]
    family = {child.pid for child in psutil.Process().children(recursive=True)}
    # Workers end at any moment. `process_iter` passes over those, where `name()` would raise.
    assert sum(child.pid in family and child.info["name"] == "raylet" for child in psutil.process_iter(["name"])) == 1
    assert ray.get(ray.remote(lambda: 7).remote(), timeout=60) == 7  # its one CPU is free again

    from runner.engine.private_ray import without_automatic_start
    ray.init = lambda *_, **__: os._exit(7)  # such a Ray would call the cloud metadata addresses
    with without_automatic_start():
        ray.shutdown()
        with pytest.raises(ray.exceptions.RaySystemError):
            ray.put(1)
"""
    run_script(tmp_path, script)


@pytest.mark.runs
def test_threads_take_turns_and_ray_outlives_them(tmp_path):
    script = """
from concurrent.futures import ThreadPoolExecutor

with ThreadPoolExecutor(3) as threads:
    costs = list(threads.map(lambda _: runner.run(config(), trials=2)["cost"].tolist(), range(3)))
assert costs == [runner.run(config(), trials=2)["cost"].tolist()] * 3
"""
    run_script(tmp_path, script)


@pytest.mark.runs
def test_another_thread_of_the_caller_sees_no_change_at_any_moment(tmp_path):
    (tmp_path / "beside.py").write_text("def f(instance, evaluator, rng): return evaluator.improve(range(instance.m))")
    script = """
import builtins, threading
sys.path.remove(os.getcwd())
runner.run({"instances": library.generate(20, 6), "algorithms": "g0"}, "warm")  # libraries set variables on import
runner.api.session.close()

def state():
    return dict(os.environ), os.getcwd(), sys.stdout, sys.stderr, builtins.__import__, list(sys.path)

before, finders, changes, stop = state(), list(sys.meta_path), [], threading.Event()
def watch():
    while not stop.wait(0.002):
        changes.extend(now for now, then in zip(state(), before) if now != then)
(thread := threading.Thread(target=watch)).start()
try:
    runner.run({"instances": library.generate(20, 6), "algorithms": {"mine": "beside:f"}})
finally:
    stop.set()
assert not changes, changes[0]
assert sys.meta_path == finders
assert not {"ray", "beside"} & sys.modules.keys()
"""
    run_script(tmp_path, script)


CELL = """
import numpy as np
TABLE = np.arange(3)
class Step:
    size = 1
def helper(x):
    return x + Step.size + TABLE.sum() in {"a", "b"}
def make(depth):
    def search(instance, evaluator, rng, n=2):
        return helper(depth), search
    return search
search = make(3)
"""


def fingerprint_of(cell, file="<cell 1>"):
    exec(compile(cell, file, "exec"), names := {"__name__": "__main__"})
    return function_fingerprint(FunctionParts(functools.partial(names["search"]), "__main__:search", {}, []))


@pytest.mark.parametrize(
    "edit",
    [
        ("arange(3)", "arange(4)"),
        ("= 1", "= 2"),
        ("x +", "x -"),
        ("n=2", "n=3"),
        ("e(3)\n", "e(4)\n"),
        ("ke(3)", "ke(5)"),
    ],
)
def test_a_cells_fingerprint_covers_all_that_its_function_uses(edit):
    assert (
        fingerprint_of(CELL)
        == fingerprint_of("\n\nother = 5\n" + CELL, "<cell 9>")
        != fingerprint_of(CELL.replace(*edit))
    )


def test_a_function_with_a_timeout_parameter_keeps_it(tmp_path):
    (tmp_path / "own.py").write_text("def f(instance, evaluator, rng, timeout, command=1): ...")
    (planned,) = Study(tmp_path).plan("{a: {algorithm: 'own:f', timeout: 5, command: 2}}").algorithms
    assert (planned.parameters, planned.rules.timeout) == ({"timeout": 5, "command": 2}, None)


@pytest.mark.parametrize(
    ("config", "options", "message"),
    [
        ({"instances": [], "algoritms": []}, {}, "Did you mean 'algorithms'"),
        ("quick", {"trials": 0}, "trials must be a whole number"),
        (
            {"instances": bcp.Instance([[1]], [1]), "algorithms": {"a": {"algorithm": lambda *_, x: 0, "x": object()}}},
            {},
            "parameters are stored as JSON",
        ),
    ],
)
def test_a_bad_call_is_named(config, options, message):
    with pytest.raises(bcp.InputError, match=message):
        runner.run(config, **options)


@pytest.mark.parametrize("algorithm", ["gvns", "ls"])
def test_a_restarted_trial_can_be_repeated_by_solve(tmp_path, without_ray, algorithm):
    study = Study(tmp_path)
    study.run(f"{{{algorithm}: {{restart: true, max_evaluations: 50000}}}}", trials=1)
    row = runner.load_results(study.out).iloc[0]
    instance = bcp.read(study.folder / "random.txt")

    again = bcp.solve(instance, algorithm, int(row["seed"]), max_evaluations=50_000, restart=True)

    assert (again.cost, list(again.order), again.evaluations) == (row["cost"], list(row["order"]), 50_000)
    with pytest.raises(bcp.InputError, match="restart needs a time_limit or max_evaluations"):
        bcp.solve(instance, algorithm, restart=True)
