"""Tables for print. Those that run pdflatex are outside the quick tests."""

import re
import shutil
import subprocess

import pytest

import runner
from bcp import library
from runner.report.formats.advice import without_advice
from runner.report.wording.typesetting import Typesetter
from runner.results.definitions.tuning_record import Elite, ParameterRange, Race, TuningRecord
from tests.runner.folders import HOSTILE, define, edit_manifest, in_paper, store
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
    assert len(set(labels)) == len(set(captions)) == text.count(r"\begin{table") > 5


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
    assert "With its 3 tests, this comparison needs at least 7." in text
    assert "A wins" not in text
    assert len(runner.load_tables(tmp_path)["All algorithms: Wilcoxon tests"]) == 3


def test_a_wide_table_by_instance_keeps_the_algorithms_side_by_side(tmp_path):
    labels = [f"vnd moves=2opt+swap+insert k={k}" for k in range(6)]
    store(tmp_path, {label: {"T1-M1-R10": [400_000 + k, 400_001]} for k, label in enumerate(labels)})
    text = cli(
        "report", tmp_path, "--format=latex", "--table=All algorithms: average by instance", "--width=345pt"
    ).stdout
    floats = text.split(r"\begin{tabular")[1:]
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


def every_letter(folder):
    characters = "".join(
        map(chr, [*range(0xA0, 0x250), *range(0x391, 0x3CA), *range(0x1E00, 0x1F00), *range(0x2000, 0x2230)])
    )
    labels = [" ".join(characters[start : start + 20]) for start in range(0, len(characters), 20)]
    store(folder, {"a": {name: [100] for name in labels}, "b": {name: [110] for name in labels}})
    return edit_manifest(folder, titles={"a": r"GVNS <latex>$k_{\max}$ \cite{x}</latex>"})


@pytest.mark.runs
@needs_latex
@pytest.mark.parametrize("make", [the_papers_instances, any_names, every_letter])
def test_the_report_compiles_and_each_table_fits_an_article(tmp_path, make):
    folder = make(tmp_path / "results")
    bibliography = r"\begin{thebibliography}{9}\bibitem{x}X.\end{thebibliography}\end{document}"
    whole = cli("report", folder, "--format=latex", "--by=density").stdout
    (tmp_path / "whole.tex").write_text(whole.replace(r"\end{document}", bibliography))
    compile_cleanly(tmp_path / "whole.tex")
    lines = [r"\usepackage{booktabs}\begin{document}See Table~\ref{tab:set-up}."]
    for number, title in enumerate(runner.load_tables(folder)):
        cli("report", folder, "--table", title, "--out", tmp_path / f"table{number}.tex")
        lines.append(rf"\input{{table{number}}}\clearpage")
    for options in ("", "12pt", "twocolumn"):
        (tmp_path / "paper.tex").write_text("\n".join([rf"\documentclass[{options}]{{article}}", *lines, bibliography]))
        compile_cleanly(tmp_path / "paper.tex")


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("VND \N{EN DASH} “plain”, \N{GREEK SMALL LETTER ALPHA} ≤ 0.5", r"VND -- ``plain'', $\alpha$ $\le$ 0.5"),
        ("the \"best\" 'one'—it\N{RIGHT SINGLE QUOTATION MARK}s", "the ``best'' `one'---it's"),
        ("Größe Erdős Dvořák naïve", r"Gr\"{o}{\ss}e Erd\H{o}s Dvo\v{r}\'{a}k na\"{\i}ve"),
        ("--move -\N{EN DASH} m²", r"-{}-move -{}-- m\textsuperscript{2}"),
        (r"$x$ \cite{y}", r"\$x\$ {\textbackslash}cite\{y\}"),
    ],
)
def test_dashes_quotes_and_accents_are_typeset(text, latex):
    assert Typesetter().latex(text) == latex


def test_only_what_a_title_marks_is_latex(tmp_path):
    label = r"<latex>\input{label}</latex>"
    store(
        tmp_path,
        {"a": {label: [100]}, label: {label: [110]}},
        comparisons={r"On <latex>$m^2$</latex> & co": ["a", label]},
    )
    edit_manifest(tmp_path, titles={"a": r"50% <latex>$k_{\max}$~\cite{a, b}</latex>"})
    text = cli("report", tmp_path, "--format=latex").stdout
    assert r"Average & 50\% {$k_{\max}$~\cite{a, b}} &" in text
    assert r"\caption{On {$m^2$} \& co: details." in text
    assert r"\input" not in text
    assert runner.load_tables(tmp_path)["On $m^2$ & co"]["Algorithm"][0] == r"50% $k_{\max}$~\cite{a, b}"


@pytest.mark.slow
def test_tables_that_are_saved_one_by_one_have_different_labels(tmp_path):
    titles = ["Größe 1", "Grüße 1", "Grosse 1", "k < 1", "k > 1", "大", "小"]
    store(tmp_path, SMALL, comparisons=dict.fromkeys(titles, ("a", "b", "c")))
    texts = [cli("report", tmp_path, "--format=latex", "--table", title).stdout for title in titles]
    texts.append(cli("report", tmp_path, "--format=latex", "--table", "k < 1", "--tex-prefix", "Run 2").stdout)
    labels = [re.search(r"\\label\{([a-z0-9:-]+)\}", text)[1] for text in texts]
    assert len(set(labels)) == len(texts)
    assert labels[-1] == "tab:run-2:k-1"


@pytest.mark.parametrize("kind", ["text", "markdown", "csv", "latex", "html"])
def test_each_table_that_is_asked_for_is_written(tmp_path, kind):
    text = cli("report", store(tmp_path, SMALL), "--format", kind, "--table=Set-up", "--table=all algorithms").stdout
    assert "Parameters" in text
    assert "Avg." in text
    assert "Primal" not in text


@pytest.mark.parametrize(
    ("note", "for_a_paper"),
    [
        ("Trials of a ended early; `restart: true` would use it all.", "Trials of a ended early."),
        ("Each lost time. `bcp-run --redo-disturbed` runs them again.", "Each lost time."),
        ("b is kept apart: it is timed, so only `--pool` (pool=True) joins it.", "b is kept apart: it is timed."),
        ("To test one algorithm, name it with `--control LABEL`: that makes 6 tests.", ""),
        ("A line that counts is the word `order`.", "A line that counts is the word `order`."),
    ],
)
def test_advice_is_left_out_and_the_fact_stays(note, for_a_paper):
    assert without_advice(note) == for_a_paper


def test_a_long_name_breaks_at_its_hyphens_and_within_no_word(tmp_path):
    words = ["search", "with", "rather", "long", "name"] * 4
    latex = latex_of(store(tmp_path, {"-".join(words): {"i": [100]}}), "All algorithms", "--width=229pt")
    rows = latex.partition(r"\midrule")[2].partition(r"\bottomrule")[0].splitlines()
    lines = [row.partition(" &")[0] for row in rows if "&" in row]
    assert len(lines) > 1
    assert "".join(lines) == "-".join(words)
    assert all(line.endswith("-") for line in lines[:-1])


def beside_the_paper(folder):
    names = [f"T{size}-M1-R10" for size in (13, 15, 16, 18, 19, 21, 22, 30)]
    rows = {name: library.published()[name] for name in names}
    titles = {label: label.upper() for label in ("gvns", "bvns", "vnd", "sa", "auto")}
    costs = {
        label: {name: [row.gvns_best + 10 * k, row.sa_best, row.sa_average] for name, row in rows.items()}
        for k, label in enumerate(titles)
    }
    return edit_manifest(in_paper(folder, costs), titles=titles)


def a_tuning(folder):
    names = ["removed", "removal", "local_search", "heat", "population", "crossover", "mutation", "restarts"]
    race = Race(label="a", parameter_file="", digits=4, budget=300, seed=1, irace_version="3.5", instances=["i", "j"])
    ranges = [ParameterRange(name=name, kind="real", domain=["0", "1"]) for name in names]
    elites = [Elite(label="a", parameters=dict.fromkeys(names, 0.1234 + k), trials=10, deviation=k) for k in range(5)]
    record = TuningRecord(race=race, ranges=ranges, training_demands=[], revision=1, cache_mb=1, elites=elites)
    return edit_manifest(store(folder, SMALL), tuning=record)


def latex_of(folder, title, *options):
    done = cli("report", folder, "--format=latex", "--table", title, *options)
    assert done.exit_code == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("title", ["", ": Wilcoxon tests", ": by density"])
def test_a_main_table_is_one_plain_tabular_in_a_column(tmp_path, title):
    latex = latex_of(beside_the_paper(tmp_path), f"All algorithms{title}", "--by=density", "--width=229pt")
    assert latex.count(r"\begin{tabular}") == latex.count(r"\begin{table}") == 1
    assert ("Bold marks" in latex) == (r"\textbf" in latex)
    assert not re.search(r"parbox|Hodges|rank-biserial", latex)


def test_the_elites_are_printed_once(tmp_path):
    latex = latex_of(a_tuning(tmp_path), "Elite settings")
    assert (latex.count(r"\begin{tabular}"), latex.count("4.1234"), latex.count("mutation")) == (1, 8, 1)


def test_a_wider_page_needs_fewer_cuts_and_without_a_width_latex_chooses(tmp_path):
    def cuts(latex):
        return latex.count(r"\begin{tabular}")

    folder = store(tmp_path, {label: {"T1-M1-R10": [400_000, 400_001]} for label in "abcde"})
    title = "All algorithms: average by instance"
    narrow, wide = (cuts(latex_of(folder, title, "--width", width)) for width in ("345pt", "469pt"))
    assert narrow > wide
    assert list(map(cuts, latex_of(folder, title).split(r"\else"))) == [narrow, wide]


def test_labels_are_not_for_print(tmp_path):
    folder = beside_the_paper(tmp_path)
    assert "GVNS has the label gvns" in cli("report", folder, "--table=Set-up").stdout
    assert "has the label" not in latex_of(folder, "Set-up")


@pytest.mark.parametrize("width", ["229", "wide", "1pt", "-3cm", r"0.5\textwidth", ""])
def test_a_wrong_width_is_refused(tmp_path, width):
    done = cli("report", store(tmp_path, SMALL), "--width", width)
    assert done.exit_code == 2
    assert "--width must be" in done.stderr


@pytest.mark.runs
@needs_latex
@pytest.mark.parametrize("document", ["[twocolumn]{article}", "{IEEEtran}", "[5p]{elsarticle}"])
def test_the_tables_and_figures_of_a_study_fill_two_pages(tmp_path, document):
    name = document.partition("{")[2].rstrip("}")
    if subprocess.run(["kpsewhich", f"{name}.cls"], capture_output=True).returncode:
        pytest.skip(f"{name} is not installed")
    titles = ["All algorithms", "All algorithms: Wilcoxon tests", "All algorithms: by density"]
    figures = ["convergence", "profile", "spread", "critical-difference"]
    options = [*(f"--table={title}" for title in titles), *(f"--figure={name}" for name in figures), "--by=density"]
    options += ["--control=auto", "--figures", tmp_path / "f", "--figure-format=pdf"]
    cli("report", beside_the_paper(tmp_path / "a"), *options, "--width=229pt", "--out", tmp_path / "study.tex")
    options = ["--table=Tuned parameters", "--table=Elite settings", "--width=229pt", "--out", tmp_path / "tuning.tex"]
    cli("report", a_tuning(tmp_path / "b"), *options)
    lines = [rf"\documentclass{document}", r"\usepackage{booktabs,graphicx}\begin{document}\input{study}\input{tuning}"]
    for figure in figures:
        picture = rf"\includegraphics{{f/1-all-algorithms-{figure}}}"
        lines.append(rf"\begin{{figure}}[htbp]\centering{picture}\caption{{A figure.}}\end{{figure}}")
    (tmp_path / "paper.tex").write_text("\n".join([*lines, r"\end{document}"]))
    compile_cleanly(tmp_path / "paper.tex")
    assert "(2 pages" in (tmp_path / "paper.log").read_text("utf-8", errors="replace")


@pytest.mark.parametrize(
    ("title", "code", "said"),
    [
        ("Иванов", 0, "pdflatex cannot set И, в"),
        ("GVNS <latex>$k$", 0, "close it with </latex>"),
        ("<latex>$\alpha$</latex>", 2, "put the title in single quotes"),  # as YAML reads it within double quotes
    ],
)
def test_a_title_that_cannot_be_typeset_is_pointed_out(tmp_path, title, code, said):
    done = cli("report", edit_manifest(store(tmp_path, SMALL), titles={"a": title}), "--format=latex")
    assert done.exit_code == code
    assert said in " ".join(done.stderr.split())


def test_the_parts_of_a_cut_table_wrap_no_heading_that_has_room(tmp_path):
    store(tmp_path, {f"my {letter}": {"i": [10**9], "j": [2 * 10**9]} for letter in "abc"})
    latex = latex_of(tmp_path, "All algorithms: average by instance", "--width=229pt")
    assert latex.count(r"\begin{tabular}") > 1
    assert "& my &" not in latex


def test_an_empty_choice_of_a_tuning_is_not_a_blank_cell(tmp_path):
    race = Race(label="a", parameter_file="", digits=4, budget=300, seed=1, irace_version="3.5", instances=["i"])
    ranges = [ParameterRange(name="flag", kind="categorical", domain=["shuffle", ""])]
    elites = [Elite(label="a", parameters={"flag": ""}, trials=10, deviation=0)]
    record = TuningRecord(race=race, ranges=ranges, training_demands=[], revision=1, cache_mb=1, elites=elites)
    latex = latex_of(edit_manifest(store(tmp_path, SMALL), tuning=record), "Tuned parameters")
    assert "shuffle, (empty) & (empty)" in latex


def test_a_long_table_is_cut_between_its_rows(tmp_path):
    costs = {f"label{k}": {"i": [100]} for k in range(13)}
    store(tmp_path, costs, **{f"parameter{k}": "a-long-value" for k in range(6)})
    parts = re.findall(r"\\midrule\n(.*?)\\bottomrule", latex_of(tmp_path, "Set-up", "--width=229pt"), re.DOTALL)
    assert len(parts) > 1
    assert all(part.startswith("label") for part in parts)
