"""Each example, run as its reader would."""

import os
import re
import shutil
import subprocess
import sys

import pytest
import yaml

import bcp
import runner
from bcp import formats, library
from tests.support import BIN, ROOT, brute_optimum

pytestmark = pytest.mark.runs


@pytest.fixture
def examples(tmp_path):
    return shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=shutil.ignore_patterns("results"))


def follow_the_guide(examples, environment):
    """The commands of docs/guides/own-algorithm.md."""
    commands = "".join(
        re.findall(r"```sh\n(.*?)```", (ROOT / "docs/guides/own-algorithm.md").read_text("utf-8"), re.DOTALL)
    )
    done = subprocess.run(["sh", "-ec", commands], cwd=examples.parent, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    trials = runner.load_results(examples / "results/mine")
    assert trials.groupby("algorithm").size().to_dict() == dict.fromkeys(["gvns", "c++", "tabu", "numba"], 24)
    improved = trials["trace_cost"].map(lambda costs: costs[-1] < costs[0])
    assert improved.groupby(trials["algorithm"]).any().all()
    assert r"\toprule" in (examples / "tables.tex").read_text("utf-8")


def test_the_guide_leads_from_three_solvers_to_a_latex_table(examples):
    follow_the_guide(examples, os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"})


def test_the_tutorial_leads_from_an_empty_folder_to_a_table(library_folder, tmp_path):
    environment, printed = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}, ""
    for language, text in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.DOTALL):
        if language in ("python", "yaml"):
            (tmp_path / text.split()[1]).write_text(text)
        elif language == "sh":
            done = subprocess.run(["sh", "-ec", text], cwd=tmp_path, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, done.stderr
            printed += done.stdout
    for shown in ("ils [set_aside/1]", "ils kick=16", "Equal time: Wilcoxon tests"):
        assert shown in printed
    before, after = (runner.load_results(tmp_path / "results/study" / place) for place in ("set_aside/1", ""))
    assert after.query("algorithm == 'ils'")["cost"].mean() < before["cost"].mean()
    assert after.query("algorithm == 'ils'")["metric_rounds"].min() >= 1
    assert "ILS" in (tmp_path / "table.tex").read_text("utf-8")


@pytest.mark.parametrize("seed", [1, 2])
def test_the_mip_model_finds_and_claims_the_optimum(tmp_path, seed):
    instance = library.generate(7, 5, 50, 30, seed)
    (tmp_path / "small.txt").write_text(formats.instance_text(instance))
    printed = subprocess.check_output(
        [sys.executable, ROOT / "examples/highs.py", tmp_path / "small.txt", "60"], text=True
    )
    (_, bound), (_, *order) = map(str.split, printed.splitlines())
    assert bcp.evaluate(instance, list(map(int, order))) == brute_optimum(instance) == pytest.approx(float(bound))


def test_highs_runs_as_a_program_and_its_bound_is_shown_as_a_claim(examples):
    config = yaml.safe_load((examples / "highs.yaml").read_text("utf-8"))
    config["instances"] = config["instances"][:1]
    (examples / "short.yaml").write_text(yaml.safe_dump(config))
    environment = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    command = [BIN / "bcp-run", "short.yaml", "--out", "out"]
    done = subprocess.run(command, cwd=examples, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    details = runner.load_tables(examples / "out")["All algorithms: details"].set_index("Algorithm")
    assert details.loc["HiGHS", ["Claims", "False claims"]].tolist() == [1, 0]
    assert "2 s of grace" in done.stdout


def test_tuning(examples):
    done = subprocess.run([sys.executable, "tuning.py"], cwd=examples, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "tenure" in done.stdout
    assert len(runner.load_results(examples / "results/tuned")) == 120


def test_the_notebook_shows_a_progress_bar_and_a_figure(examples):
    import nbclient  # here, since `make test-windows` does not install Jupyter
    import nbformat

    notebook = nbformat.read(examples / "notebook.ipynb", 4)
    nbclient.NotebookClient(notebook, timeout=240, resources={"metadata": {"path": examples}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any('<progress value="' in data.get("text/html", "") for data in shown)
    assert "image/png" in shown[-1]
