"""A program that was written against an earlier release gives what it gave there."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import BIN


@pytest.mark.runs
def test_a_script_that_uses_the_whole_manual(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("release_2"), tmp_path / "copy")
    assert all((folder / name).exists() for name in ("stored", "imported", "objects.pickle", "expected.json"))
    # As when the folder was stored, `python3` is the environment's own, and so no part of the program.
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    done = subprocess.run(
        [sys.executable, "script.py"], cwd=folder, env=environment, capture_output=True, text=True, timeout=280
    )
    assert done.returncode == 0, done.stderr[-3000:]
