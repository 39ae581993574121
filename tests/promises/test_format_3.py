"""What commit 650d5da stored opens, replays and resumes."""

import importlib
import shutil
import sys
from pathlib import Path

import pandas as pd
import pytest

import runner
from runner.planning.loading import load_plan, plan_for
from runner.planning.source import Source
from runner.results.address import Address
from runner.running.experiment import RunOptions, opened_place
from tests.runner.study import run_plan
from tests.support import cli, needs_sh

pytestmark = [pytest.mark.filterwarnings("ignore::bcp.DataWarning"), pytest.mark.usefixtures("without_ray")]
STORED = Path(__file__).with_name("format_v3")
SAME_PYTHON = sys.version_info[:2] == (3, 11)  # a cell's function is stored as bytecode


@pytest.fixture(params=["folder", "address"])
def place(request, tmp_path):
    path = shutil.copytree(STORED, tmp_path / "copy") / request.param
    return path if request.param == "folder" else Address(path.as_uri())


def test_it_opens_whole(place):
    trials = runner.load_results(place)
    assert trials["algorithm"].value_counts().to_dict() == {"gvns": 2, "module": 2, "cell": 2, "program": 2}
    assert trials["waited_seconds"].isna().all()
    assert runner.load_failures(place)["outcome"].tolist() == ["no_answer"] * 2
    assert "All algorithms" in runner.load_tables(place)


@pytest.mark.parametrize(
    "label", ["gvns", "module", "cell", *(pytest.param(one, marks=needs_sh) for one in ("program", "silent"))]
)
def test_it_replays(label):
    done = cli("replay", STORED / "folder", "--instance", "random", "--algorithm", label, "--trial", 2)
    expected = "repeats" if SAME_PYTHON or label != "cell" else "stored as bytecode of Python 3.11"
    assert expected in done.stdout


def test_it_shows_its_logs():
    assert "rounds: 3" in cli("logs", STORED / "folder", "--algorithm", "module").stdout


@needs_sh
def test_it_resumes_from_its_config(place, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(home := tmp_path / "copy")
    config = importlib.import_module("experiment").config()
    if not SAME_PYTHON:
        del config["algorithms"]["cell"]
    plan = plan_for(Source(config, "experiment", home), place, 3)
    for name in ("experiment", "mine"):
        del sys.modules[name]
    with opened_place(plan, RunOptions()):
        assert run_plan(plan, replay=True) == len(config["algorithms"])
    assert runner.load_results(place).query("algorithm == 'module'")["evaluations"].tolist() == [3] * 3
    files = pd.read_parquet(tmp_path / "copy" / place.name / "trials")
    assert files.query("trial == 3")["generation"].notna().all()  # a column of format 4
    assert files.query("trial < 3")["schema_version"].tolist() == [3] * 8
    assert "--accept-code-change" not in str([table.attrs for table in runner.load_tables(place).values()])


@needs_sh
def test_it_resumes_from_itself(tmp_path):
    copy = shutil.copytree(STORED / "folder", tmp_path / "copy")
    assert run_plan(load_plan(str(copy), None, 3)) == 5
    assert len(runner.load_results(copy)) == (12 if SAME_PYTHON else 11)
