"""Quotas, little memory, stray files, and the ways of Windows, which are simulated."""

import errno
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
import psutil
import pyarrow as pa
import pytest

import runner
from bcp import DataWarning
from bcp.folders import cache_folder
from runner.engine.private_ray import private_home
from runner.engine.watchdog import watched
from runner.errors import RunError
from runner.processes import cpus as cores
from runner.results.definitions.manifest import new_run_id
from runner.results.storage.files import read_table
from runner.results.storage.schema import TRIALS
from runner.results.storage.writer import TrialWriter, has_writer, sole_writer
from runner.terminal import shell_line
from tests.runner.folders import store
from tests.runner.study import Study
from tests.support import BIN, ROOT, cli, run_command

linux = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
NETWORK = ROOT / "tests/bcp/formats/cases/clean.csv"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"cpu.max": "max 100000"}, 8),
        ({"cpu.max": "50000 100000"}, 1),
        ({"jobs/cpu.max": "350000 100000", "jobs/7/cpu.max": "600000 100000", "other/cpu.max": "1 1"}, 3),
        ({"cpu/cpu.cfs_quota_us": "200000", "cpu/cpu.cfs_period_us": "100000"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, 8),
    ],
)
def test_cores_follow_quotas(tmp_path, monkeypatch, files, expected):
    for name, text in (files | {"membership": "0::/jobs/7"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(cores, "_CGROUPS", tmp_path)
    monkeypatch.setattr(cores, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(os, "cpu_count", lambda: 16)
    monkeypatch.setattr(psutil.Process, "cpu_affinity", lambda _: list(range(8)), raising=False)
    assert cores.usable_cores() == expected


@linux
@pytest.mark.runs
def test_a_run_keeps_to_its_core_its_home_and_the_files_that_it_was_given(tmp_path):
    for name in ("runner", "bcp", "numpy", "random", "signal", "torch", "cupy", "numexpr", "uvloop", "sitecustomize"):
        (tmp_path / f"{name}.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'a').write('{name} ')")
    (tmp_path / "weights.txt").write_text("swap")
    (tmp_path / "late.py").write_text("")
    (tmp_path / "mine.py").write_text(
        "import os, pathlib, time\ndef search(instance, evaluator, rng):\n"
        "    import late\n    time.sleep(0.2)\n    print(os.getpid(), file=open('workers', 'a'))\n"
        "    return evaluator.improve(range(6), pathlib.Path('~/weights.txt').expanduser().read_text())"
    )
    (tmp_path / "c.yaml").write_text(f"instances: {NETWORK}\ncosts: 1\ntrials: 10\nalgorithms: {{a: 'mine:search'}}")
    environment = os.environ | {"HOME": str(tmp_path), "BCP_CACHE": str(cache_folder())}
    one_core = {min(os.sched_getaffinity(0))}
    done = run_command(
        "bcp-run",
        "c.yaml",
        "--no-replay",
        cwd=tmp_path,
        env=environment,
        preexec_fn=lambda: os.sched_setaffinity(0, one_core),
    )
    assert done.returncode == 0, done.stderr
    assert not (tmp_path / "ran").exists(), (tmp_path / "ran").read_text("utf-8")
    assert len(set((tmp_path / "workers").read_text("utf-8").split())) == 1

    (tmp_path / "c.yaml").write_text(f"instances: {NETWORK}\ncosts: 1\nalgorithms: {{a: 'runner:search'}}")
    assert "has the name of an installed module" in cli("run", tmp_path / "c.yaml").stderr


@linux
@pytest.mark.runs
def test_rays_memory_monitor_is_named(lab):
    tight = {
        "RAY_memory_usage_threshold": "0.001",
        "RAY_min_memory_free_bytes": "-1",
        "RAY_memory_monitor_refresh_ms": "50",
    }
    said = lab.run(code=1, env=tight).err
    assert "out of memory" in said
    assert "installed" not in said


@linux
@pytest.mark.slow
def test_a_small_network_needs_little_memory():
    command = [BIN / "bcp", "solve", NETWORK, "--costs", "100,150,220", "--algorithm", "exact"]
    subprocess.run(command, check=True, capture_output=True)
    done = subprocess.run(["sh", "-c", 'ulimit -v 700000; exec "$@"', "sh", *command], capture_output=True, text=True)
    assert "840 (proven optimal)" in done.stdout, done.stderr


def test_files_are_written_though_nobody_reads_the_output(tmp_path):
    unread, pipe = os.pipe()
    os.close(unread)
    files = "--plan", tmp_path / "plan.csv", "--solution", tmp_path / "s.txt"
    subprocess.run([BIN / "bcp", "solve", NETWORK, "--costs", "100,150,220", *files], stdout=pipe, stderr=pipe)
    os.close(pipe)
    assert (tmp_path / "s.txt").read_text("utf-8").endswith("Total cost: 840")
    assert (tmp_path / "plan.csv").exists()


def test_a_reader_that_holds_the_live_file_stops_nothing(tmp_path, monkeypatch):
    def replace(draft, path):
        if path.exists() and held:
            raise PermissionError(13, "Access is denied")
        os.replace(draft, path)

    monkeypatch.setattr(Path, "replace", replace)
    (tmp_path / "trials").mkdir()
    row = read_table(ROOT / "tests/promises/format_v1/trials/part-00001.parquet", TRIALS).to_batches()[0].slice(0, 1)
    writer = TrialWriter(tmp_path, new_run_id())
    for trial, held in enumerate([False, True, False, True]):  # noqa: B007
        writer.add(row.set_column(2, "trial", pa.array([trial])))
        writer.flush()
    assert pd.read_parquet(tmp_path / "trials")["trial"].tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize("kind", ["csv", "markdown", "text"])
def test_redirected_output_is_utf_8_under_any_code_page(tmp_path, kind):
    command = [BIN / "bcp", "report", store(tmp_path, {"Łódź λ": {"i": [100]}}), "--format", kind]
    assert "Łódź λ" in subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}).decode()


@pytest.mark.parametrize(
    ("system", "line"), [("win32", r'bcp "C:\My runs\a&b" --out C:\x'), ("linux", r"bcp 'C:\My runs\a&b' --out 'C:\x'")]
)
def test_suggested_commands_are_quoted_for_the_systems_shell(monkeypatch, system, line):
    monkeypatch.setattr(sys, "platform", system)
    assert shell_line("bcp", r"C:\My runs\a&b", "--out", r"C:\x") == line


@linux
def test_the_watchdog_survives_ctrl_c_and_ends_only_rays_processes(tmp_path):
    (folder := tmp_path / "ray").mkdir()
    sleep = [sys.executable, "-c", "input()"]
    with watched(str(folder)):
        (watchdog,) = (child for child in psutil.Process().children() if str(folder) in child.cmdline())
        rays, users = (subprocess.Popen(sleep + more, stdin=subprocess.PIPE) for more in ([f"--dir={folder}"], []))
        watchdog.send_signal(signal.SIGINT)  # a Windows console sends it to every process
    with rays, users:
        assert rays.wait(10) == -signal.SIGKILL
        assert users.poll() is None
        assert not folder.exists()
        users.kill()


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_refuses_an_old_python_and_keeps_no_environment_of_one(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    (tmp_path / ".venv/bin").mkdir(parents=True)
    (old := tmp_path / ".venv/bin/python").write_text(
        f'#!/bin/sh\nexec {sys.executable} -c "import sys; sys.version_info = (3, 9, 1); $2"\n'
    )
    old.chmod(0o755)
    shutil.copy(old, tmp_path / "python3")
    done = subprocess.run(["make", "run", "PYTHON=./python3"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode
    assert "needs Python 3.11 to 3.14" in done.stderr
    assert not (tmp_path / ".venv").exists()


@linux
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_file_system_without_locks_is_refused_and_is_never_locked_for_good(tmp_path, monkeypatch, code):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    with monkeypatch.context() as without_locks:
        without_locks.setattr("fcntl.flock", flock)
        with pytest.raises(RunError, match="has no locks"), sole_writer(tmp_path):
            pass
        assert not has_writer(tmp_path)
    with sole_writer(tmp_path):
        assert has_writer(tmp_path)


@linux
def test_rays_folder_is_short_even_behind_a_link(tmp_path, monkeypatch):
    (tmp_path / ("long" * 20)).mkdir()
    with tempfile.TemporaryDirectory(prefix="l", dir="/tmp") as short:
        Path(short, "t").symlink_to(tmp_path / ("long" * 20))
        monkeypatch.setattr(tempfile, "tempdir", f"{short}/t")
        with private_home() as home:
            assert len(str(home.resolve())) < 35


def test_a_google_bucket_that_does_not_answer_is_an_error_within_seconds(monkeypatch):
    monkeypatch.setattr("runner.results.remote.bucket._SILENT_SECONDS", 1)
    address = "gs://anonymous@bucket/path?endpoint_override=127.0.0.1:9&scheme=http"
    with pytest.raises(RunError, match="does not answer"):
        runner.load_results(address)


def test_a_quota_of_part_of_a_core_is_named_before_timed_trials(tmp_path, monkeypatch, without_ray):
    (tmp_path / "cpu.max").write_text("50000 100000")
    monkeypatch.setattr("runner.processes.cpus._CGROUPS", tmp_path)
    with pytest.warns(DataWarning, match="a CPU quota of 0.5 cores"):
        Study(tmp_path).run("{g0: {time_limit: 1}}")
