"""Each fault, with real processes, must end in the rows of an undisturbed run."""

import os
import signal
import tempfile
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

import runner
from tests.runner.conftest import rows
from tests.support import WINDOWS, cli, wait_for, wine_defect

pytestmark = pytest.mark.runs
FAILS_ONCE = """
import os, sys

def time_out(**_):
    raise Exception("The current node timed out during startup.")

if "engine.driver" in " ".join(sys.orig_argv) and not os.path.exists(__file__ + ".used"):
    open(__file__ + ".used", "w").close()
    import ray
    ray.init = time_out
"""


def ways_to_interrupt():
    if WINDOWS:
        return [lambda pid: os.kill(pid, signal.CTRL_BREAK_EVENT)]
    return [lambda pid: os.killpg(pid, signal.SIGINT), lambda pid: os.kill(pid, signal.SIGTERM)]


@wine_defect("cannot send Ctrl-Break")
def test_a_run_goes_on_after_ctrl_c_and_sigterm(lab, clean):
    for send in ways_to_interrupt():
        process = lab.start_slowly()
        send(process.pid)
        lab.finish(process, 130)
        assert f"{len(rows(lab.out))} of 108 trials are stored" in " ".join(process.out.split())
        assert "Dev (%)" in process.out
        assert "To continue, run: bcp-run" in process.err
        wait_for(lambda: not lab.processes(), "Ray to end", 10)
    assert ["Ctrl-C again" in one.err for one in lab.started] == ([False] if WINDOWS else [True, False])
    assert set(rows(lab.out)) < set(rows(clean.out))


def test_a_run_goes_on_after_a_kill_and_leaves_nothing_behind(lab, clean):
    temporary = Path(tempfile.mkdtemp(dir=None if WINDOWS else "/tmp"))  # Ray needs a short path
    process = lab.start_slowly(env=dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(temporary)))
    assert "another run is writing" in cli("run", lab.config, "--out", lab.out).stderr
    assert list(temporary.iterdir())
    assert lab.actors("Worker")
    assert "is incomplete" in cli("report", lab.out).stdout
    process.kill()
    wait_for(lambda: not lab.processes(), "Ray to end", 10)
    temporary.rmdir()  # which fails unless it is empty
    stored = rows(lab.out)
    assert set(stored) < set(rows(clean.out))

    lab.speed_up()
    assert f"Stored {108 - len(stored)} trials" in lab.run().err
    assert rows(lab.out) == rows(clean.out)


@pytest.mark.skipif(WINDOWS, reason="Windows has no SIGTERM")
def test_a_signal_to_the_whole_group_while_ray_starts_ends_the_run_in_order(lab):
    def servers():
        return [one for one in lab.processes() if one.info["cmdline"] and one.info["cmdline"][0].endswith("/raylet")]

    (lab.control / "slow").touch()
    process = lab.start()
    wait_for(servers, "Ray to begin its start")
    assert os.getpgid(servers()[0].pid) != process.pid
    os.killpg(process.pid, signal.SIGTERM)
    assert "To continue" in lab.finish(process, 130).err
    wait_for(lambda: not lab.processes(), "Ray to end", 10)


def test_killed_actors_are_replaced(lab, clean):
    # As with large instances, arguments go through Ray's object store, where a restart may not find them.
    process = lab.start_slowly(env={"RAY_max_direct_call_object_size": "1000"})
    killed = {*lab.actors("Worker"), *lab.actors("BestKnown")}
    for actor in killed:
        with suppress(psutil.NoSuchProcess):  # on Windows, an environment's Python ends with its launcher
            actor.kill()
    for kind in ("Worker", "BestKnown"):
        wait_for(lambda kind=kind: set(lab.actors(kind)) - set(killed), f"a new {kind}", 60)
    lab.speed_up()
    assert "was lost; its trials will run again" in lab.finish(process).err
    assert ".cc:" not in process.err, "a log line of Ray's reached the user"
    assert rows(lab.out) == rows(clean.out)
    ours, undisturbed = (
        pd.read_parquet(one.out / "best_known.parquet", columns=["instance", "cost"]) for one in (lab, clean)
    )
    assert sorted(ours.to_numpy().tolist()) == sorted(undisturbed.to_numpy().tolist())


def test_trials_that_always_fail_are_reported_and_retried_on_resume(lab, clean):
    seeds = pd.read_parquet(clean.out / "trials").set_index(["instance", "algorithm", "trial"])["seed"]
    faults = {("a", "own", 3): "raise", ("b", "own", 2): "crash"}
    for trial, fault in faults.items():
        (lab.control / f"{fault}-{seeds[trial]}").touch()
    failed = lab.run(code=1)
    assert {row[:3] for row in set(rows(clean.out)) - set(rows(lab.out))} == set(faults)
    assert "first trial 3 on a: ZeroDivisionError: as ordered (own_algorithms.py" in failed.err
    assert "first trial 2 on b: crashed with exit code 1" in failed.err
    assert "2 trials of own failed" in failed.out
    assert runner.load_failures(lab.out)["outcome"].tolist() == ["crash"] * 2
    assert "raylet" not in failed.out

    for order in lab.control.iterdir():
        order.unlink()
    assert "Stored 2 trials" in lab.run().err
    assert rows(lab.out) == rows(clean.out)


def test_a_ray_that_fails_to_start_is_tried_again(lab, tmp_path):
    (tmp_path / "hooks").mkdir()
    (tmp_path / "hooks/sitecustomize.py").write_text(FAILS_ONCE)
    said = lab.run("--trials", 1, env={"PYTHONPATH": str(tmp_path / "hooks")}).err
    assert "Ray did not start. Trying again." in said
    assert "Stored 9 trials" in said
