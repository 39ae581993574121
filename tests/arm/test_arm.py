"""The kernels on aarch64, under qemu. It needs Debian's or Ubuntu's apt, and qemu-user; not root.

x86_results.json is the output of `python -m tests.arm.outcomes 0 1 2 3` on x86-64.
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from bcp.evaluation.tables import LAYOUTS
from bcp.folders import cache_folder
from tests.support import ROOT

pytestmark = pytest.mark.arm
PYTHON = "python3.11"


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr[-3000:]
    return done.stdout


@pytest.fixture(scope="session")
def system():
    """An arm64 Python with the dependencies of `bcp`, unpacked into a folder that is kept for the next run."""
    for tool in ("qemu-aarch64", "apt-get", "dpkg"):
        assert shutil.which(tool), f"this needs {tool}"
    root = cache_folder() / "aarch64"
    if (root / "ready").exists() and (root / "ready").read_text("utf-8") == (ROOT / "constraints.txt").read_text(
        "utf-8"
    ):
        return root
    shutil.rmtree(root, ignore_errors=True)
    for folder in ("apt/lists/partial", "apt/archives/partial"):
        (root / folder).mkdir(parents=True)
    (root / "apt/status").touch()
    settings = ["APT::Architecture=arm64", "APT::Architectures=arm64", "Debug::NoLocking=1", f"Dir::Cache={root}/apt"]
    settings += [f"Dir::State::Lists={root}/apt/lists", f"Dir::State::status={root}/apt/status"]
    apt = ["apt-get", "-qq", *(f"-o{setting}" for setting in settings)]
    run(*apt, "update")
    run(*apt, "install", "--yes", "--download-only", "--no-install-recommends", PYTHON, "libstdc++6")
    for package in (root / "apt/archives").glob("*.deb"):
        run("dpkg", "-x", package, root)
    platforms = [f"--platform=manylinux{version}_aarch64" for version in ("_2_28", "_2_27", "2014")]
    pip = sys.executable, "-m", "pip", "install", "--only-binary=:all:", f"--python-version={PYTHON[6:]}", *platforms
    needed = "numba", "scipy", "pydantic", "filelock", "platformdirs", "python-calamine"
    run(*pip, "--target", root / "packages", "--constraint", ROOT / "constraints.txt", *needed)
    shutil.copy(ROOT / "constraints.txt", root / "ready")
    return root


@pytest.mark.parametrize("layout", range(len(LAYOUTS)), ids=lambda k: str(LAYOUTS[k]))
def test_arm_gives_the_results_of_x86(system, layout):
    environment = os.environ | {"PYTHONPATH": str(system / "packages"), "BCP_CACHE": str(system / "cache")}
    python = "qemu-aarch64", "-cpu", "neoverse-n1", "-L", system, system / "usr/bin" / PYTHON
    assert run(*python, "-c", "import platform; print(platform.machine())", env=environment) == "aarch64\n"
    found = json.loads(run(*python, "-m", "tests.arm.outcomes", layout, env=environment, cwd=ROOT))
    pinned = json.loads(Path(__file__).with_name("x86_results.json").read_text("utf-8"))
    assert found == {str(LAYOUTS[layout]): pinned[str(LAYOUTS[layout])]}
