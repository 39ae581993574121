"""The built package, in clean environments outside the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile

import pandas as pd
import pytest

from tests.support import ROOT
from tests.test_examples import follow_the_guide

pytestmark = pytest.mark.packaging


def test_the_wheel_and_a_git_url_each_run_the_main_job(tmp_path):
    environment = {key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "VIRTUAL_ENV")}

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    run(sys.executable, "-m", "build", "--outdir", "dist", ROOT)  # the wheel is built from the source archive
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {"bcp/py.typed", "runner/py.typed", "runner/configs/competitive.yaml"} <= set(names)
    assert any(name.endswith("LICENSE") for name in names)
    assert not any(name.startswith("tests") for name in names)

    run(sys.executable, "-m", "venv", "clean")
    pip = ("clean/bin/pip", "install", "--constraint", ROOT / "constraints.txt")
    run(*pip, wheel)
    assert "gvns" in run("clean/bin/bcp-run", "competitive", "--trials", "1", "--out", "from-wheel")
    run("clean/bin/bcp", "report", "from-wheel", "--out", "report.html")

    examples = shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("results"))
    follow_the_guide(examples, environment | {"PATH": f"{tmp_path}/clean/bin{os.pathsep}{environment['PATH']}"})

    run("clean/bin/pip", "uninstall", "--yes", "band-collocation")
    run(*pip, f"git+{ROOT.as_uri()}")
    (tmp_path / "mine.yaml").write_text(
        run("clean/bin/bcp", "configs", "competitive").replace("trials: 50", "trials: 1")
    )
    run("clean/bin/bcp-run", "mine.yaml", "--out", "from-git")
    first, second = (
        pd.read_parquet(tmp_path / name / "trials").set_index(["instance", "algorithm"])["cost"].to_dict()
        for name in ("from-wheel", "from-git")
    )
    assert len(first) == 144
    assert first == second
