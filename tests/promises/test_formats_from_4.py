"""One study with withdrawals, metrics and code opens, replays and resumes, as each format from 4 on has stored it."""

import shutil
from pathlib import Path

import pytest

import runner
from runner.planning.loading import load_plan
from runner.results import FORMAT_VERSION
from runner.results.address import Address
from runner.running.experiment import RunOptions, opened_place
from tests.runner.study import run_plan
from tests.support import cli, needs_sh

pytestmark = [pytest.mark.filterwarnings("ignore::bcp.DataWarning"), pytest.mark.usefixtures("without_ray")]
VERSIONS = [4, 5, 6]


@pytest.fixture(params=VERSIONS)
def stored(request):
    return Path(__file__).with_name(f"format_v{request.param}")


@pytest.fixture(params=["folder", "address"])
def place(request, stored, tmp_path):
    path = shutil.copytree(stored, tmp_path / "copy") / request.param
    return path if request.param == "folder" else Address(path.as_uri())


def test_it_opens_whole(place):
    trials = runner.load_results(place).set_index("algorithm")
    assert trials.index.value_counts().to_dict() == {"gvns": 2, "module": 2, "program": 2}
    assert trials.loc["module", "metric_rounds"].tolist() == [3, 3]
    assert trials.loc["program", "metric_passes"].tolist() == [4, 4]
    assert runner.load_failures(place)["outcome"].tolist() == ["no_answer"] * 2
    assert "Ours" in runner.load_tables(place)


def test_what_was_set_aside_opens(place):
    assert runner.load_results(place / "set_aside" / "1")["metric_rounds"].tolist() == [2, 2]
    assert runner.load_results(place / "set_aside" / "2")["algorithm"].tolist() == ["sa", "sa"]


@pytest.mark.parametrize("label", ["gvns", "module", pytest.param("program", marks=needs_sh)])
def test_it_replays(stored, label):
    done = cli("replay", stored / "folder", "--instance", "random", "--algorithm", label, "--trial", 2)
    assert "repeats" in done.stdout


@needs_sh
def test_it_resumes_from_its_config(place, tmp_path):
    plan = load_plan(tmp_path / "copy/study.yaml", place, 3)
    with opened_place(plan, RunOptions()):
        assert run_plan(plan, replay=True) == 4
    assert runner.load_results(place).query("algorithm == 'module'")["metric_rounds"].tolist() == [3] * 3
    assert len(runner.load_results(place / "set_aside" / "1")) == 2


@needs_sh
def test_it_resumes_from_itself(stored, tmp_path):
    copy = shutil.copytree(stored / "folder", tmp_path / "copy")
    assert run_plan(load_plan(str(copy), None, 3)) == 4
    assert len(runner.load_results(copy)) == 9


def test_todays_format_has_its_study():
    assert FORMAT_VERSION in VERSIONS
