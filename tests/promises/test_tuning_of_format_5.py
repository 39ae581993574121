"""A tuning that irace 3.5 made in format 5, the first with tunings, opens, replays and resumes."""

import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import bcp
import runner
from tests.support import cli

pytestmark = pytest.mark.usefixtures("without_ray")
STORED = Path(__file__).with_name("tuning_v5")
WINNER = {"parameters": {"tries": 28, "reverse": "half"}, "trials": 75}


def rows(folder):
    trials = runner.load_results(folder)
    return sorted(zip(trials["algorithm"], trials["trial"], trials["cost"], trials["evaluations"], strict=True))


def test_it_opens_whole():
    assert len(rows(STORED / "folder")) == WINNER["trials"]
    elites = runner.load_tables(STORED / "folder")["Elite settings"]
    assert elites.iloc[0][["tries", "reverse"]].tolist() == ["28", "half"]


def test_it_replays():
    label = "mine tries=14 reverse=none"
    done = cli("replay", STORED / "folder", "--instance", "random", "--algorithm", label, "--trial", 1)
    assert "repeats" in done.stdout


@pytest.mark.irace
@pytest.mark.parametrize("given", ["tune.yaml", "folder"])
def test_it_resumes_with_the_irace_that_began_it(given, tmp_path, is_irace_4):
    home = shutil.copytree(STORED, tmp_path / "copy")
    part = home / "folder/trials/part-00001.parquet"
    pq.write_table(pq.read_table(part).slice(0, 20), part)

    if is_irace_4:
        with pytest.raises(bcp.InputError, match=r"begun with irace 3\.5"):
            runner.tune(home / given, home / "folder")
    else:
        assert runner.tune(home / given, home / "folder") == WINNER
        assert rows(home / "folder") == rows(STORED / "folder")
