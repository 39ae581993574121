"""The errors that psutil 7.2 raises on some Macs, injected into every process of a run."""

import os
import signal
import subprocess
import sys

import pytest

from runner.engine.watchdog import watched
from tests.runner.conftest import rows

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="patches psutil's part for Linux")

# It patches psutil when that is imported, so it also reaches the copy that Ray brings along.
FAILING_PSUTIL = """\
import sys
from importlib.machinery import PathFinder


def raising(error):
    def fail(*_):
        raise error("injected")
    return fail


class Finder:
    def find_spec(self, name, path, target=None):
        if name != "psutil":
            return None
        spec = PathFinder.find_spec(name, path)
        load = spec.loader.exec_module

        def load_and_break(psutil):
            load(psutil)
            psutil._psplatform.virtual_memory = raising(RuntimeError)
            psutil._psplatform.Process.cmdline = raising(SystemError)

        spec.loader.exec_module = load_and_break
        return spec


sys.meta_path.insert(0, Finder())
"""


@pytest.fixture
def failing_psutil(tmp_path, monkeypatch):
    (tmp_path / "hooks").mkdir()
    (tmp_path / "hooks/sitecustomize.py").write_text(FAILING_PSUTIL)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "hooks"), prepend=os.pathsep)
    tried = subprocess.run([sys.executable, "-c", "import psutil; psutil.virtual_memory()"], capture_output=True)
    assert b"RuntimeError: injected" in tried.stderr


def test_the_watchdog_finds_rays_processes_by_their_environment(tmp_path, failing_psutil):
    (folder := tmp_path / "ray").mkdir()
    marked = os.environ | {"BCP_RAY_FOLDER": str(folder)}
    with watched(str(folder)):
        rays = subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE, env=marked)
    with rays:
        assert rays.wait(10) == -signal.SIGKILL
    assert not folder.exists()


@pytest.mark.runs
def test_a_run_on_ray_ends_normally(lab, failing_psutil):
    lab.run()

    assert rows(lab.out)
