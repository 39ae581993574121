"""The README's two jobs and the examples, as a user of Windows types them. `make test-windows` runs them under Wine."""

import json
import shutil

import pytest

import runner
from tests.support import ROOT, WINDOWS, run_command

pytestmark = [pytest.mark.windows, pytest.mark.skipif(not WINDOWS, reason="it is about Windows")]


def succeed(*command, cwd):
    done = run_command(*command, cwd=cwd, timeout=1500)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_quick_experiment_gives_the_readmes_figures(library_folder, tmp_path):
    printed = succeed("bcp-run", ROOT / "configs/quick.yaml", cwd=tmp_path)
    sample = [line.split()[3] for line in (ROOT / "README.md").read_text("utf-8").splitlines() if " (ours) " in line]
    assert len(sample) == 2
    assert all(cost in printed for cost in sample)
    succeed("bcp", "report", "results/quick", "--out", "report.html", cwd=tmp_path)
    assert "convergence" in (tmp_path / "report.html").read_text("utf-8").lower()


def test_a_network_is_planned_with_a_vendors_cards():
    plan = json.loads(
        succeed("bcp", "solve", "ring.csv", "--equipment", "cards.csv", "--json", cwd=ROOT / "examples/equipment")
    )
    assert plan["cost"] >= plan["lower_bound"] > 0


def test_the_examples_run(library_folder, tmp_path):
    examples = shutil.copytree(
        ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("results", "solver")
    )
    assert (examples / "solver.exe").exists(), "compile examples/solver.cpp first"
    succeed("bcp-run", "compare.yaml", "--out", "mine", "--trials", 1, cwd=examples)
    assert set(runner.load_results(examples / "mine")["algorithm"]) == {"gvns", "c++", "tabu", "numba"}
    assert runner.load_failures(examples / "mine").empty
    assert "claimed bound" in succeed("bcp-run", "highs.yaml", "--check", cwd=examples)
