import csv
import io
import re
import shutil
from html.parser import HTMLParser

import numpy as np
import pytest
from markdown_it import MarkdownIt
from rich.cells import cell_len

import bcp
import runner
from bcp import library
from runner.report.data.published import published_measure
from runner.report.figures.picture import draw_solution
from runner.report.figures.plots import PlotData, efforts_to_target
from runner.report.formats.text import render_text
from runner.report.tables.build import build_report
from runner.report.tables.comparison_tables import summary_table
from runner.results.storage.schema import TRIALS
from tests.runner.folders import HOSTILE, edit_manifest, store, write_part
from tests.support import ROOT, cli

pytestmark = pytest.mark.usefixtures("without_ray")


def test_the_published_figures_give_the_papers_table_6():
    measures = [published_measure(name, list(library.published())) for name in ("Average", "Best")]
    lines = render_text([summary_table("Table 6", measures)], []).splitlines()[3:7]
    assert [re.sub(r"[*†]|\(published\)", "", line).split() for line in lines] == [
        ["Average", "SA", "403,826.79", "1.10", "7", "24.20", "50"],
        ["Average", "GVNS", "399,856.92", "0.04", "65", "143.51", "10"],
        ["Best", "SA", "400,205.83", "0.57", "38", "1,210.19", "50"],
        ["Best", "GVNS", "398,470.97", "0.19", "44", "1,435.09", "10"],
    ]


COSTS = {
    "a": {"i": [100, 120], "j": [200, 200]},
    "b": {"i": [110, 110], "j": [210, 230]},
    "c": {"i": [121, 121], "j": [300]},
}


def test_metrics_are_relative_to_the_best_within_each_comparison(tmp_path):
    tables = runner.load_tables(store(tmp_path, COSTS, comparisons={"AB": ["a", "b"], "BC": ["b", "c"]}, optimum=100))
    assert tables["AB"].round(2).to_numpy().tolist() == [
        ["Average", "a", 155, 0, 2, 2, 2],
        ["Average", "b", 165, 5, 1, 2, 2],
        ["Best", "a", 150, 0, 2, 4, 2],
        ["Best", "b", 160, 7.5, 0, 4, 2],
    ]
    assert tables["BC"].loc[0, ["Algorithm", "Dev (%)", "#Best"]].tolist() == ["b", 0, 2]
    assert tables["Known optima"]["Optima reached"].tolist() == [1, 0, 0]
    assert tables["Best known by instance"]["Proven optimal"].tolist() == ["yes", "no"]
    assert "Trial counts are unequal (b 2; c 1 to 2)" in cli("report", tmp_path).stdout


def test_instances_that_an_algorithm_lacks_are_left_out(tmp_path):
    text = cli("report", store(tmp_path, {"a": {"i": [100], "j": [900]}, "b": {"i": [110]}, "c": {"i": []}})).stdout
    assert runner.load_tables(tmp_path)["All algorithms"]["Avg."].tolist() == [100, 110]
    assert "1 of 2 instances" in text
    assert "No trials yet of: c" in text


@pytest.mark.filterwarnings("ignore::bcp.DataWarning")
def test_several_folders_and_filters(tmp_path):
    folders = [store(tmp_path / name, COSTS, seed) for name, seed in [("one", 1), ("copy", 1), ("other", 2)]]
    trials = runner.load_results(*folders)
    assert len(trials) == 22
    assert set(trials["algorithm"]) == {*"abc", "a [other]", "b [other]", "c [other]"}
    table = runner.load_tables(*folders, instances=["j"], algorithms=["b*"])["All algorithms"]
    assert table[["Algorithm", "Avg."]].head(2).to_numpy().tolist() == [["b", 220], ["b [other]", 220]]
    changed = store(tmp_path / "changed", COSTS, fingerprints={"i": "another"})
    for arguments, message in [
        ([changed], "its instance i is not the one"),
        (["--algorithm", "z"], "no algorithm matches"),
        ([tmp_path], "not a results folder"),
    ]:
        done = cli("report", folders[0], *arguments)
        assert done.exit_code == 2
        assert message in done.stderr


def test_the_best_known_table_counts_what_was_beaten_and_missed(tmp_path):
    names = ["T10-M1-R10", "T13-M1-R10", "T16-M1-R10", "T19-M1-R10", "T22-M1-R10", "T25-M1-R10"]
    published, shipped = ([table[name] for name in names] for table in (library.published(), library.records()))
    costs = [shipped[0].cost - 10, *(row.cost for row in shipped[1:3]), published[3].best_published, 10**6, 10**6]
    real = {name: row.fingerprint for name, row in zip(names, published, strict=True)}
    store(
        tmp_path, {"a": {name: [cost, cost + 50] for name, cost in zip(names, costs, strict=True)}}, fingerprints=real
    )
    text = cli("report", tmp_path).stdout
    assert "Best published: beaten on 3, equalled on 1, missed on 2." in text
    assert "Shipped record: beaten on 1, equalled on 2, missed on 3." in text
    first_line = "1 new record. Against the best published costs, the best here are lower on 3 instances, equal on 1 "
    assert first_line + "and higher on 2." in " ".join(text.split())
    assert runner.load_tables(tmp_path)["Best known by instance"]["Best here"].tolist() == costs


def test_gaps_are_relative_to_the_bound_and_the_best_is_marked(tmp_path):
    tables = runner.load_tables(store(tmp_path, COSTS, optimum=110))
    assert tables["Best known by instance"][["Gap (%)", "Found by"]].to_numpy().tolist() == [[0, "a"], [100, "a"]]
    assert tables["Known optima"][["Proven", "Trials at optimum (%)"]].to_numpy().tolist() == [[1, 25], [0, 50], [0, 0]]
    assert tables["All algorithms: average by instance"]["c Dev (%)"].tolist() == pytest.approx([10, 50])
    lines = [line.split() for line in cli("report", tmp_path).stdout.splitlines() if line.startswith("Average")]
    assert lines[:2] == [
        ["Average", "a", "155.00*", "0.00*", "2*", "2.00*", "2"],
        ["Average", "b", "165.00", "5.00", "1", "2.00*", "2"],
    ]


@pytest.mark.parametrize("width", [40, 60, 80, 200])
def test_text_fits_any_width_and_keeps_every_number(hostile, width):
    report = build_report([hostile])
    fitted, whole = (render_text(report.summaries_last, report.notes, limit) for limit in (width, None))
    assert max(map(cell_len, fitted.splitlines())) <= width
    assert sorted(re.findall(r"\d+\.\d+\*?", fitted)) == sorted(re.findall(r"\d+\.\d+\*?", whole))


def test_published_figures_appear_only_beside_the_real_instances(tmp_path):
    costs = {"mine": {"T1-M1-R10": [23140], "T31-M1-R10": [650000]}}
    real = {name: library.published()[name].fingerprint for name in costs["mine"]}
    text = cli("report", store(tmp_path / "real", costs, fingerprints=real)).stdout
    assert all(
        part in text for part in ("mine (ours)", "726,716", "0.85†", "without T31", "other hardware", "T31: its files")
    )
    assert "published" not in cli("report", store(tmp_path / "namesake", costs)).stdout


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
    assert all(statement in text for statement in statements)
    assert not re.search(r"\b(nan|inf)\b", text, re.IGNORECASE)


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


@pytest.mark.slow
def test_names_stay_text_in_html_and_the_page_is_self_contained(hostile, tmp_path):
    cli("report", hostile, "--out", tmp_path / "r.html", "--figures", tmp_path / "figures", "--figure-format", "pdf")
    page = Page((tmp_path / "r.html").read_text("utf-8"))
    assert set(HOSTILE) <= set(page.text)
    assert "script" not in page.tags
    assert all(source.startswith(("data:image/svg+xml", "#")) for source in page.sources)
    assert sum(source.startswith("data:") for source in page.sources) == 8
    assert [path.read_bytes()[:4] for path in (tmp_path / "figures").iterdir()] == [b"%PDF"] * 8


def test_names_stay_text_in_markdown_csv_and_the_terminal(hostile):
    page = Page(MarkdownIt().enable("table").render(cli("report", hostile, "--format", "markdown").stdout))
    assert set(HOSTILE[:3]) <= set(page.text)
    assert "strong" in page.tags
    assert not page.sources
    cells = [cell for row in csv.reader(io.StringIO(cli("report", hostile, "--format", "csv").stdout)) for cell in row]
    assert f"'{HOSTILE[1]}" in cells
    assert not any(cell.startswith(("=", "+", "@")) for cell in cells)
    text = cli("report", hostile).stdout
    assert r"[red]**b**|\x1b[2J\nλ中é" in text
    assert "\x1b" not in text


def test_the_documented_pandas_recipes_run(clean, tmp_path, monkeypatch):
    shutil.copytree(clean.out, tmp_path / "results/quick")
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs/reference/results.md").read_text("utf-8"), {}
    for recipe in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(recipe, names)
    assert len(names["best"]) == 3
    assert names["means"].shape == (3, 3)
    assert names["summary"]["#Best"].sum() >= 6
    reported = names["summary"].query("Measure == 'Average'").set_index("Algorithm")["Dev (%)"]
    assert names["dev"].to_dict() == pytest.approx(reported.to_dict())
    assert names["common_gap"].between(0, names["trials"]["gap"] + 1e-12).all()
    assert names["common_gap"].lt(names["trials"]["gap"]).any()
    assert [column for column in TRIALS.names if f"`{column}`" not in page] == []


def test_means_bounds_and_marks_come_out_unrounded_as_csv(tmp_path):
    store(tmp_path, {"a": {"i": [110, 110]}, "b": {"i": [150]}})
    write_part(tmp_path / "trials/part-00002.parquet", {"a": {"i": [141]}}, 3, seconds=8.0, lower_bound=105)
    lines = csv.reader(io.StringIO(cli("report", tmp_path, "--format", "csv").stdout))
    cells = {(row, column): (value, best) for _, row, column, value, best in lines}
    assert cells["Average / a", "Avg."] == (str(361 / 3), "1")
    assert cells["Average / b", "Avg."] == ("150.0", "0")
    assert cells["Average / a", "Time (s)"][0] == "4.0"
    assert cells["i", "Lower bound"][0] == "105.0"


def test_the_summary_without_t31_marks_our_times_only_and_leaves_t31_out(tmp_path):
    costs = {"mine": {"T1-M1-R10": [23140], "T31-M1-R10": [650000]}}
    store(tmp_path, costs, fingerprints={name: library.published()[name].fingerprint for name in costs["mine"]})
    (table,) = (table for table in build_report([tmp_path]).tables if table.title.endswith("without T31"))
    assert table.frame["Avg."].tolist()[:3] == [23140, 23144, 23140]
    assert {row for row, column in table.best if column == "Time (s)"} == {0, 3}


def test_tests_weigh_an_instance_by_its_deviation_and_not_by_its_size(tmp_path):
    a, b = [10**6, 100, 100, 100, 100, 100, 100], [10**6 - 100, 101, 102, 103, 104, 105, 106]
    costs = {label: {f"i{k}": [cost] for k, cost in enumerate(row)} for label, row in (("a", a), ("b", b))}
    assert re.search(r"a +b +6 +0 +1 +0.031 +0.031 +0.93 +a is better", cli("report", store(tmp_path, costs)).stdout)


def test_missing_trials_are_counted(tmp_path):
    edit_manifest(store(tmp_path, COSTS), planned_trials={"a": 1, "c": 2}, planned_instances=["i", "j"])
    assert "incomplete: 5 of 6 trials are stored" in " ".join(cli("report", tmp_path).stdout.split())


def test_an_algorithm_that_overran_is_marked_in_every_table(tmp_path):
    store(tmp_path, {"a": {"i": [100]}, "b": {"i": [110]}}, time_limit=1.9)
    assert "overran" not in cli("report", tmp_path).stdout
    write_part(tmp_path / "trials/part-00002.parquet", {"b": {"i": [105]}}, 2, seconds=2.28)
    text = cli("report", tmp_path).stdout
    assert text.count("‡ b overran its time_limit of 1.9 by more than 10% in 1 of 2 trials, by up to 20%.") == 1
    assert len(re.findall(r"\bb‡", text)) == 7
    assert "a‡" not in text
    assert "b‡ O.F." in cli("report", tmp_path, "--format", "markdown").stdout


def test_time_to_target_is_that_of_the_first_order_within_it(tmp_path):
    report = build_report([store(tmp_path, {"a": {"i": [100, 102]}, "b": {"i": [101, 300]}})])
    near, far = (PlotData(report.sections[0].comparison, target, {}) for target in (1, 102))
    assert {k: v.tolist() for k, v in efforts_to_target(near, "seconds").items()} == {
        "a": [1, np.inf],
        "b": [1, np.inf],
    }
    assert {k: v.tolist() for k, v in efforts_to_target(far, "evaluations").items()} == {"a": [1, 50], "b": [1, np.inf]}


def test_a_large_solution_is_painted_card_by_card():
    instance = library.generate(130, 120, 50, 10)
    painted = draw_solution(instance, range(130)).axes[0].images[0].get_array()
    colours = {}
    for station, start, size, _ in bcp.cards(instance, range(130)):
        assert (painted[start : start + size, station] == colours.setdefault(size, painted[start, station])).all()
    assert (painted.min(axis=2) < 255).sum() == sum(card.size for card in bcp.cards(instance, range(130)))


@pytest.mark.parametrize("costs", [{"a": {"i": []}}, {"a": {}}, {}])
@pytest.mark.parametrize("kind", ["text", "csv", "latex", "html"])
def test_a_folder_with_no_trial_yet_says_so(tmp_path, costs, kind):
    assert "No trial has finished yet." in cli("report", store(tmp_path, costs), "--format", kind).stdout


def test_instances_that_are_enough_for_one_test_are_not_called_too_few_for_it(tmp_path):
    costs = {label: {f"i{k}": [100 + step * (k + 1)] for k in range(6)} for step, label in enumerate("abc")}
    text = " ".join(cli("report", store(tmp_path, costs)).stdout.split())
    assert "too few instances differ (at most 6). With its 3 tests, this comparison needs at least 7." in text
