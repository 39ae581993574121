"""Tables for print. Those that run pdflatex are outside the quick tests."""

import re
import shutil
import subprocess

import pytest

import runner
from bcp import library
from tests.runner.folders import HOSTILE, define, store
from tests.support import cli

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
SMALL = {label: {"i": [100 + k], "j": [200]} for k, label in enumerate("abc")}


def compile_cleanly(path):
    for _ in range(2):  # the second pass resolves the references
        command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", path.name]
        done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True, errors="replace")
        assert done.returncode == 0, done.stdout[-1000:]
    assert not re.findall(r"Overfull.*|Float too large.*|.*undefined.*|.*multiply.defined.*", done.stdout)


def test_each_table_is_a_float_with_a_caption_and_a_label_of_its_own(tmp_path):
    text = cli("report", store(tmp_path, SMALL, comparisons={"A b": ["a"], "a, B": ["b"]}), "--format=latex").stdout
    labels, captions = re.findall(r"\\label\{(.*)\}", text), re.findall(r"\\caption\{(.*)\}", text)
    assert len(set(labels)) == len(set(captions)) == text.count(r"\begin{table") == text.count(r"\begin{tabular}") > 5


def test_one_table_is_written_by_itself(tmp_path):
    text = cli("report", store(tmp_path, SMALL), "--format=latex", "--table=all algorithms").stdout
    assert text.count(r"\begin{tabular}") == 1
    assert r"\label{tab:all-algorithms}" in text
    assert "document" not in text
    done = cli("report", tmp_path, "--table=Table 6")
    assert done.exit_code == 2
    assert "All algorithms: details" in done.stderr


@pytest.mark.parametrize("kind", ["text", "markdown", "latex"])
def test_a_table_of_tests_is_one_line_when_none_could_be_made(tmp_path, kind):
    text = " ".join(cli("report", store(tmp_path, SMALL), "--format", kind).stdout.split())
    assert "Wilcoxon tests: none could be made, as too few instances differ (at most 1; a test needs 6)." in text
    assert "A wins" not in text
    assert len(runner.load_tables(tmp_path)["All algorithms: Wilcoxon tests"]) == 3


def test_a_wide_table_by_instance_keeps_the_algorithms_side_by_side(tmp_path):
    labels = [f"vnd neighbourhoods=2opt+swap+insert k={k}" for k in range(6)]
    store(tmp_path, {label: {"T1-M1-R10": [400_000 + k, 400_001]} for k, label in enumerate(labels)})
    text = cli("report", tmp_path, "--format=latex", "--table=All algorithms: average by instance").stdout
    floats = text.replace(r"\allowbreak{}", "").split(r"\begin{table")[1:]
    assert len(floats) > 1
    assert all(f"k={k}" in one for one in floats for k in range(6))
    assert all(f"400,00{cost}" in floats[0] for cost in ("0.50", "1", "1.50", "2", "2.50", "3"))


def the_papers_instances(folder):
    published = library.published()
    labels = [
        "gvns",
        "CP-SAT with a long name",
        *(f"vnd neighbourhoods=2opt+swap+insert k_max=0.{k}" for k in range(7)),
    ]
    costs = {
        label: {
            name: [row.gvns_best + 10 * k * (row.sa_best % 7), "crash" if k == 1 else row.sa_average]
            for name, row in published.items()
        }
        for k, label in enumerate(labels)
    }
    store(folder, costs, fingerprints={name: row.fingerprint for name, row in published.items()})
    command = {"algorithm": "command", "command": ["java", "-cp", "/a/very/long/path" * 8], "time_limit": "0.01 * m"}
    return define(folder, costs, {labels[1]: {"claimed_bound": 20000.5, "cpu_seconds": 1}}, **{labels[1]: command})


def any_names(folder):
    return store(
        folder, {label: {name: [100 + k, 103] for name in HOSTILE} for k, label in enumerate([*HOSTILE, "_x"])}
    )


@pytest.mark.runs
@needs_latex
@pytest.mark.parametrize("make", [the_papers_instances, any_names])
def test_the_report_compiles_and_each_table_fits_a_two_column_article(tmp_path, make):
    folder = make(tmp_path / "results")
    cli("report", folder, "--out", tmp_path / "whole.tex")
    compile_cleanly(tmp_path / "whole.tex")
    lines = [r"\documentclass[twocolumn]{article}\usepackage{booktabs}\begin{document}See Table~\ref{tab:set-up}."]
    for number, title in enumerate(runner.load_tables(folder)):
        cli("report", folder, "--table", title, "--out", tmp_path / f"table{number}.tex")
        lines.append(rf"\input{{table{number}}}\clearpage")
    (tmp_path / "paper.tex").write_text("\n".join([*lines, r"\end{document}"]))
    compile_cleanly(tmp_path / "paper.tex")
