import os
import shutil
import subprocess
import uuid
from contextlib import suppress

import pandas as pd
import psutil
import pytest

from bcp import formats, library
from tests.support import APART, BIN, ROOT, WINDOWS, wait_for

CONFIG = """\
instances: [data]
trials: 12
algorithms:
  gvns:
  sa: {moves: 2000}
  own: {algorithm: "own_algorithms:steered", control: '%s'}
"""
INSTANCES = {"a": library.generate(22, 6), "b": library.generate(26, 9, 60, 30), "c": library.generate(19, 5, 50, 20)}


def rows(folder):
    """What must be the same after any fault. Read with pandas alone."""
    frame = pd.read_parquet(folder / "trials")
    return sorted(
        zip(
            frame["instance"],
            frame["algorithm"],
            frame["trial"],
            frame["cost"],
            map(tuple, frame["order"]),
            strict=True,
        )
    )


class Lab:
    """A config with its data, and real `bcp-run` processes on it."""

    def __init__(self, folder):
        self.folder, self.out, self.control = folder, folder / "résultats 1", folder / "control"
        self.config, self.mark = folder / "lab.yaml", uuid.uuid4().hex
        self.control.mkdir()
        shutil.copy(ROOT / "tests/runner/own_algorithms.py", folder)
        (folder / "data").mkdir()
        for name, instance in INSTANCES.items():
            (folder / "data" / f"{name}.txt").write_text(formats.instance_text(instance, 0.1))
        self.config.write_text(CONFIG % self.control)
        self.started = []

    def edit(self, old, new):
        assert old in self.config.read_text("utf-8")
        self.config.write_text(self.config.read_text("utf-8").replace(old, new))

    def start(self, *arguments, **options):
        environment = os.environ | {"BCP_TEST_MARK": self.mark} | options.pop("env", {})
        command = [BIN / "bcp-run", self.config, "--out", self.out, *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        self.started.append(subprocess.Popen(command, env=environment, **APART, **pipes))
        return self.started[-1]

    def finish(self, process, code=0):
        process.out, process.err = process.communicate(timeout=240)
        assert process.returncode == code, process.err
        assert "Traceback" not in process.err
        return process

    def run(self, *arguments, code=0, **options):
        return self.finish(self.start(*arguments, **options), code)

    def start_slowly(self, **options):
        """Returns once some trials are stored and more are under way."""
        (self.control / "slow").touch()
        before, process = self.stored(), self.start(**options)
        wait_for(lambda: process.poll() is not None or self.stored() > before + 3, "more rows")
        assert process.poll() is None, process.communicate()
        return process

    def stored(self):
        return len(rows(self.out)) if list(self.out.glob("trials/part*")) else 0

    def actors(self, kind):
        """Windows has no process titles, so there it gives the actors of every kind."""
        mark = "default_worker.py --" if WINDOWS else f"ray::{kind}"
        titles = {process: " ".join(process.info["cmdline"] or ()) for process in self.processes()}
        return [process for process, title in titles.items() if mark in title and "raylet.exe" not in title]

    def speed_up(self):
        (self.control / "slow").unlink()

    def processes(self):
        """Those that this lab started, however indirectly. Ray's workers overwrite their environment."""
        found = []
        for process in psutil.process_iter(["cmdline"]):
            with suppress(psutil.Error, OSError):
                in_its_session = not WINDOWS and os.getsid(process.pid) in [one.pid for one in self.started]
                ours = in_its_session or process.environ().get("BCP_TEST_MARK") == self.mark
                found += [process] if ours and process.status() != psutil.STATUS_ZOMBIE else []
        return found

    def close(self):
        for process in self.processes():
            with suppress(psutil.Error):
                process.kill()
        for process in self.started:
            process.communicate()


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    lab.close()


@pytest.fixture(scope="session")
def clean(tmp_path_factory):
    """An undisturbed run, to be read only."""
    lab = Lab(tmp_path_factory.mktemp("clean"))
    done = lab.run()
    assert "was lost" not in done.err, "a retry would hide a crash"
    lab.printed = done.out
    yield lab
    lab.close()
