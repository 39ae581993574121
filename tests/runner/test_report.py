import csv
import io
import re
import shutil
import subprocess
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from markdown_it import MarkdownIt
from scipy import stats

import bcp
import runner
from bcp import library
from runner.report.comparison_tables import summary_table
from runner.report.formats.text import render_text
from runner.report.scores import published_measure
from runner.report.statistics import friedman_table, holm, wilcoxon_table
from runner.results.files import write_table
from runner.results.instances import save_instances
from runner.results.manifest import InstanceInfo, Manifest
from runner.results.schema import TRIALS
from tests.support import ROOT, cli

HOSTILE = [
    "<img src=x onerror=alert(1)>",
    "=1+cmd|' /C calc'!A0",
    r"a_b & $\input{x}$ 100% #1 ~^",
    "[red]**b**|\x1b[2J\nλ中é",
]


def test_the_published_figures_give_the_papers_table_6():
    measures = [published_measure(name, list(library.published())) for name in ("Average", "Best")]
    lines = render_text([summary_table("Table 6", measures)], []).splitlines()[3:7]
    assert [re.sub(r"[*†]|\(published\)", "", line).split() for line in lines] == [
        ["Average", "SA", "403,826.79", "1.10", "7", "24.20"],
        ["Average", "GVNS", "399,856.92", "0.04", "65", "143.51"],
        ["Best", "SA", "400,205.83", "0.57", "38", "1,210.19"],
        ["Best", "GVNS", "398,470.97", "0.19", "44", "1,435.09"],
    ]


def store(folder, costs, seed=1, comparisons=None, fingerprints=None, optimum=None):
    """`costs[label][instance]` lists the trials' costs."""
    names = list(dict.fromkeys(name for by_instance in costs.values() for name in by_instance))
    (folder / "trials").mkdir(parents=True)
    save_instances(folder, [bcp.Instance(np.eye(6), [10, 19], name, wavelengths=[*HOSTILE, 5, 6]) for name in names])
    Manifest(
        name="study",
        seed=seed,
        instances={
            name: InstanceInfo(fingerprint=(fingerprints or {}).get(name, ""), m=6 + k, n=3, known_optimum=optimum)
            for k, name in enumerate(names)
        },
        algorithms={label: {"algorithm": "gvns", "time_limit": None, "cooperative": False} for label in costs},
        comparisons={
            title: {"algorithms": labels, "instances": [], "published": False, "per_instance": False}
            for title, labels in (comparisons or {}).items()
        },
    ).save(folder)
    common = {"seconds": 2.0, "lower_bound": 100, "cooperative": False, "order": range(6), "trace_seconds": [0.1, 1]}
    rows = [
        {"instance": name, "algorithm": label, "trial": trial, "cost": cost, "trace_cost": [2 * cost, cost], **common}
        for label, by_instance in costs.items()
        for name, trials in by_instance.items()
        for trial, cost in enumerate(trials, start=1)
    ]
    write_table(pa.Table.from_pylist(rows, TRIALS), folder / "trials/part-00001.parquet")
    return folder


COSTS = {
    "a": {"i": [100, 120], "j": [200, 200]},
    "b": {"i": [110, 110], "j": [210, 230]},
    "c": {"i": [121, 121], "j": [300]},
}


def test_metrics_are_relative_to_the_best_within_each_comparison(tmp_path):
    tables = runner.load_tables(store(tmp_path, COSTS, comparisons={"AB": ["a", "b"], "BC": ["b", "c"]}, optimum=100))
    assert tables["AB"].round(2).to_numpy().tolist() == [
        ["Average", "a", 155, 0, 2, 2],
        ["Average", "b", 165, 5, 1, 2],
        ["Best", "a", 150, 0, 2, 4],
        ["Best", "b", 160, 7.5, 0, 4],
    ]
    assert tables["BC"].loc[0, ["Algorithm", "Dev (%)", "#Best"]].tolist() == ["b", 0, 2]
    assert tables["Known optima"]["Optima reached"].tolist() == [1, 0, 0]
    assert tables["Best known by instance"]["Proven optimal"].tolist() == ["yes", "no"]
    assert "Trial counts are unequal (b 2; c 1 to 2)" in cli("report", tmp_path).stdout


def test_instances_that_an_algorithm_lacks_are_left_out(tmp_path):
    text = cli("report", store(tmp_path, {"a": {"i": [100], "j": [900]}, "b": {"i": [110]}, "c": {"i": []}})).stdout
    assert runner.load_tables(tmp_path)["All algorithms"]["Avg."].tolist() == [100, 110]
    assert "1 of 2 instances" in text and "No trials yet of: c" in text


def test_several_folders_and_filters(tmp_path):
    folders = [store(tmp_path / name, COSTS, seed) for name, seed in [("one", 1), ("copy", 1), ("other", 2)]]
    trials = runner.load_results(*folders)
    assert len(trials) == 22 and set(trials["algorithm"]) == {*"abc", "a [other]", "b [other]", "c [other]"}
    table = runner.load_tables(*folders, instances=["j"], algorithms=["b*"])["All algorithms"]
    assert table[["Algorithm", "Avg."]].head(2).to_numpy().tolist() == [["b", 220], ["b [other]", 220]]
    changed = store(tmp_path / "changed", COSTS, fingerprints={"i": "another"})
    for arguments, message in [
        ([changed], "its instance i is not the one"),
        (["--algorithm", "z"], "no algorithm matches"),
        ([tmp_path], "not a results folder"),
    ]:
        done = cli("report", folders[0], *arguments)
        assert done.exit_code == 2 and message in done.stderr


def test_published_figures_appear_only_beside_the_real_instances(tmp_path):
    costs = {"mine": {"T1-M1-R10": [23140], "T31-M1-R10": [650000]}}
    real = {name: library.published()[name].fingerprint for name in costs["mine"]}
    text = cli("report", store(tmp_path / "real", costs, fingerprints=real)).stdout
    assert all(
        part in text for part in ("mine (ours)", "726,716", "0.85†", "without T31", "other hardware", "T31: its files")
    )
    assert "published" not in cli("report", store(tmp_path / "namesake", costs)).stdout


def test_statistics_are_scipys():
    deviation = pd.DataFrame(np.random.default_rng(1).random((30, 3)) + np.array([0, 0.5, 0.02]), columns=list("abc"))
    table = wilcoxon_table("", deviation).frame
    assert table["p"].tolist() == pytest.approx(
        [stats.wilcoxon(deviation[x], deviation[y]).pvalue for x, y in ("ab", "ac", "bc")]
    )
    assert table["Verdict"].tolist() == ["a is better", "no significant difference", "c is better"]
    above = stats.wilcoxon(deviation["b"], deviation["a"], alternative="greater").statistic
    assert table.loc[0, "Effect"] == pytest.approx(2 * above / 465 - 1)
    assert holm(np.array([0.04, 0.01, 0.03, 0.6])).tolist() == pytest.approx([0.09, 0.04, 0.09, 0.6])
    assert f"{stats.friedmanchisquare(*deviation.to_numpy().T).statistic:.2f}" in friedman_table("", deviation).notes[0]


@pytest.mark.parametrize(
    ("differing", "instances", "statements"),
    [
        (0, 9, ["identical on every instance", "tie on every instance"]),
        (2, 3, ["too few instances differ", "Too few instances for Friedman"]),
    ],
)
def test_ties_and_too_few_instances_get_a_plain_statement(tmp_path, differing, instances, statements):
    costs = {label: {f"i{k}": [0 + (label == "a" and k < differing)] for k in range(instances)} for label in "abc"}
    text = cli("report", store(tmp_path, costs)).stdout
    assert all(statement in text for statement in statements) and not re.search(r"\b(nan|inf)\b", text, re.IGNORECASE)


@pytest.fixture
def hostile(tmp_path):
    costs = {
        label: {name: [100 + k + row, 103] for row, name in enumerate(HOSTILE)}
        for k, label in enumerate([*HOSTILE, "_x"])
    }
    return store(tmp_path / "results", costs)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.sources = set(), [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text.append(data)


def test_names_stay_text_in_html_and_the_page_is_self_contained(hostile, tmp_path):
    cli("report", hostile, "--out", tmp_path / "r.html", "--figures", tmp_path / "figures", "--figure-format", "pdf")
    page = Page((tmp_path / "r.html").read_text())
    assert set(HOSTILE) <= set(page.text) and "script" not in page.tags
    assert all(source.startswith(("data:image/svg+xml", "#")) for source in page.sources)
    assert sum(source.startswith("data:") for source in page.sources) == 6
    assert [path.read_bytes()[:4] for path in (tmp_path / "figures").iterdir()] == [b"%PDF"] * 6


def test_names_stay_text_in_markdown_csv_and_the_terminal(hostile):
    page = Page(MarkdownIt().enable("table").render(cli("report", hostile, "--format", "markdown").stdout))
    assert set(HOSTILE[:3]) <= set(page.text) and "strong" in page.tags and not page.sources
    cells = [cell for row in csv.reader(io.StringIO(cli("report", hostile, "--format", "csv").stdout)) for cell in row]
    assert f"'{HOSTILE[1]}" in cells and not any(cell.startswith(("=", "+", "@")) for cell in cells)
    text = cli("report", hostile).stdout
    assert r"[red]**b**|\x1b[2J\nλ中é" in text and "\x1b" not in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_latex_compiles_with_any_names(hostile, tmp_path):
    cli("report", hostile, "--out", tmp_path / "r.tex")
    assert all(command in (tmp_path / "r.tex").read_text() for command in (r"\toprule", r"\textbf{100}"))
    done = subprocess.run(
        ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "r.tex"], cwd=tmp_path, capture_output=True
    )
    assert done.returncode == 0, done.stdout[-1000:]


def test_the_documented_pandas_recipes_run(clean, tmp_path, monkeypatch):
    shutil.copytree(clean.out, tmp_path / "results/quick")
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs/results.md").read_text(), {}
    for recipe in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(recipe, names)
    assert len(names["best"]) == 3 and names["means"].shape == (3, 3) and names["summary"]["#Best"].sum() >= 6
    assert [column for column in TRIALS.names if f"`{column}`" not in page] == []
