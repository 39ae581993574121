import os
import shutil
import subprocess
import sys

import pytest
from filelock import FileLock

from bcp.compilation.cache import _kernel_sources, lock_if_possible
from tests.support import ROOT

SCRIPT = """
import logging, bcp
logging.basicConfig(level="INFO")
print(bcp.evaluate(bcp.Instance([[1], [1]], [10, 19]), [0, 1]))
"""


def evaluate(cache, folder=ROOT, first="", **variables):
    environment = os.environ | {"BCP_CACHE": str(cache)} | variables
    command = [sys.executable, "-c", first + SCRIPT]
    done = subprocess.run(command, env=environment, cwd=folder, capture_output=True, text=True, timeout=100)
    assert done.stdout == "19\n", done.stderr
    return "Compiling" in done.stderr


@pytest.mark.slow
def test_the_cache_is_filled_once_and_survives_damage(tmp_path):
    assert [evaluate(tmp_path), evaluate(tmp_path)] == [True, False]
    for pattern in ("*.nbc", "*.nbi"):
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(file.read_bytes()[:40])
        assert [evaluate(tmp_path), evaluate(tmp_path)] == [True, False]


@pytest.mark.slow
def test_damaged_or_foreign_machine_code_is_never_run(tmp_path):
    evaluate(tmp_path)
    (file,) = tmp_path.rglob("*.nbc")
    code = file.read_bytes()
    start = code.index(b"\x7fELF") + 64 if b"\x7fELF" in code else len(code) // 4
    file.write_bytes(code[:start] + bytes(512) + code[start + 512 :])
    assert [evaluate(tmp_path), evaluate(tmp_path)] == [True, False]

    assert evaluate(tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")
    (generic,) = set(tmp_path.rglob("*.nbc")) - {file}
    shutil.copy(file, generic)
    assert evaluate(tmp_path, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")


@pytest.mark.slow
def test_a_change_to_a_kernel_in_another_file_is_noticed(tmp_path):
    shutil.copytree(ROOT / "bcp", tmp_path / "bcp")
    assert evaluate(tmp_path / "cache", tmp_path)
    with (tmp_path / "bcp/evaluation/vectors.py").open("a") as file:
        file.write("# changed\n")
    assert evaluate(tmp_path / "cache", tmp_path)


def test_a_cache_folder_that_cannot_be_made_only_costs_time(tmp_path):
    (tmp_path / "file").touch()
    evaluate(tmp_path / "file" / "cache")
    assert list(tmp_path.iterdir()) == [tmp_path / "file"]


def test_the_files_of_compiled_constants_are_among_the_sources():
    assert ROOT / "bcp/algorithms/search.py" in _kernel_sources()


@pytest.mark.runs
def test_kernels_compiled_under_other_settings_serve_only_those(tmp_path):
    assert evaluate(tmp_path, NUMBA_OPT="0")
    assert evaluate(tmp_path, first="import os, bcp.harness; os.environ['NUMBA_BOUNDSCHECK'] = '1'")
    assert evaluate(tmp_path)
    assert not evaluate(tmp_path, NUMBA_OPT="0")
    assert not evaluate(tmp_path, NUMBA_NUM_THREADS="1", NUMBA_DISABLE_JIT="1")


@pytest.mark.runs
def test_with_the_jit_disabled_only_the_users_code_runs_as_python(tmp_path):
    first = """
import bcp, bcp.library, numba
assert bcp.solve(bcp.library.generate(12, 4), "gvns", seed=1).cost > 0
assert not hasattr(numba.njit(lambda: 1), "py_func")
"""
    evaluate(tmp_path, first=first, NUMBA_DISABLE_JIT="1")


@pytest.mark.runs
def test_without_flock_the_cache_works_and_lock_files_of_other_hosts_are_passed_over(tmp_path):
    no_flock = """
import errno, fcntl
def flock(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")
fcntl.flock = flock
"""
    evaluate(tmp_path)
    locks = [*tmp_path.glob("kernels/*/locks/*"), *tmp_path.rglob("lock")]
    assert locks
    for lock in locks:
        lock.write_text("4242\nanother-host\n")
    for kernel in tmp_path.rglob("*.nb?"):
        kernel.unlink()
    assert [evaluate(tmp_path, first=no_flock), evaluate(tmp_path, first=no_flock)] == [True, False]


def test_a_lock_that_is_never_released_is_waited_for_once(tmp_path):
    with FileLock(tmp_path / "first"), lock_if_possible(tmp_path / "first", seconds=0.01):
        pass
    with lock_if_possible(tmp_path / "second", seconds=0.01):
        assert not (tmp_path / "second").exists()
