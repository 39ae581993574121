"""A report's options: which labels, columns and notes it has, and which label is tested against the rest."""

import pytest

import bcp
import runner
from bcp import library
from runner.planning.loading import plan_for
from runner.planning.source import Source
from runner.report.tables.build import build_report
from runner.results.storage.manifest_file import read_manifest
from tests.runner.folders import define, edit_manifest, in_paper, report_text, store
from tests.support import cli

LABELS = ["mine", "buggy", "vns k=1", "vns k=2"]
COSTS = {label: {f"i{k}": [100 + lead * (k + 1)] for k in range(7)} for lead, label in enumerate(LABELS)}
TESTS = "All algorithms: Wilcoxon tests"


def pairs(table):
    return table[["A", "B"]].to_numpy().tolist()


@pytest.mark.parametrize(("pattern", "gone"), [("buggy", ["buggy"]), ("*=2", ["vns k=2"]), ("vns", LABELS[2:])])
def test_excluding_gives_the_report_of_a_folder_without_the_label(tmp_path, pattern, gone):
    whole = store(tmp_path / "whole", COSTS)
    rest = store(tmp_path / "rest", {label: costs for label, costs in COSTS.items() if label not in gone})
    assert report_text(whole, "--exclude", pattern) == report_text(rest)
    assert build_report([whole], exclude=[pattern]).study.results.other_labels == gone
    assert len(runner.load_tables(whole, exclude=pattern)["Set-up"]) == len(LABELS) - len(gone)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--exclude", "bugy"], "Did you mean 'buggy'?"),
        (["--exclude", "*"], "no algorithm is left"),
        (["--control", "mien"], "the control 'mien' is none of the labels. Did you mean 'mine'?"),
        (["--control", "mine", "--exclude", "mine"], "the control 'mine' is left out"),
        (["--control", "buggy"], "its trials build on each other"),
    ],
)
def test_a_wrong_label_is_refused(tmp_path, options, message):
    done = cli("report", define(store(tmp_path, COSTS), COSTS, buggy={"cooperative": True}), *options)
    assert done.exit_code == 2
    assert message in " ".join(done.stderr.split())


def test_a_control_decides_what_all_pairs_cannot(tmp_path):
    store(tmp_path, COSTS)
    assert "mine is better" not in report_text(tmp_path)
    assert "--control LABEL" in report_text(tmp_path)
    assert report_text(tmp_path, "--control", "mine").count("mine is better") == 3
    table = runner.load_tables(tmp_path, control="vns k=1")[TESTS]
    assert pairs(table) == [["vns k=1", "mine"], ["vns k=1", "buggy"], ["vns k=1", "vns k=2"]]
    assert table["p (Holm)"].tolist() == [3 / 64] * 3


def test_a_comparisons_own_control_holds_unless_another_of_its_labels_is_asked_for(tmp_path):
    named = read_manifest(store(tmp_path, COSTS, comparisons={"Three": LABELS[:3]})).comparisons["Three"]
    edit_manifest(tmp_path, comparisons={"Three": named | {"control": "buggy"}})
    for control, used in [(None, "buggy"), ("vns k=2", "buggy"), ("mine", "mine")]:
        assert runner.load_tables(tmp_path, control=control)["Three: Wilcoxon tests"]["A"].tolist() == [used] * 2
    without = runner.load_tables(tmp_path, exclude=["buggy"])["Three: Wilcoxon tests"]
    assert "The control buggy has no average costs here, so all pairs are tested." in without.attrs["notes"]


def test_the_control_is_found_under_the_name_that_is_shown(tmp_path):
    in_paper(tmp_path, {label: {"T1-M1-R10": [23140]} for label in "ab"})
    edit_manifest(tmp_path, titles={"b": "Tabu"})
    for control, shown in [("a", "a (ours)"), ("b", "Tabu"), ("Tabu", "Tabu"), ("SA (published)", "SA (published)")]:
        assert runner.load_tables(tmp_path, control=control)[TESTS]["A"].tolist() == [shown] * 3


def test_a_configs_control_must_be_one_of_the_comparisons_labels(tmp_path):
    def plan(control):
        comparisons = {"Two": {"algorithms": ["g0", "g1"], "control": control}}
        config = {"instances": [library.generate(8, 4)], "algorithms": ["g0", "g1", "sa"], "comparisons": comparisons}
        return plan_for(Source(config, "experiment", tmp_path), tmp_path, None)

    assert plan("g1").comparisons["Two"]["control"] == "g1"
    with pytest.raises(bcp.InputError, match=r"control.*'sa' is not one of this comparison's labels"):
        plan("sa")


@pytest.mark.parametrize("kind", ["text", "markdown", "csv", "latex", "html"])
def test_only_the_chosen_columns_are_shown_and_explained(tmp_path, kind):
    in_paper(tmp_path, {"a": {"T1-M1-R10": [23140]}})
    text = report_text(tmp_path, "--format", kind, "--table", "All algorithms", "--columns", "dev (%), #Best")
    assert all(word in text for word in ("Average", "a (ours)", "Dev", "#Best", "Lozano-Osorio"))
    assert not any(word in text for word in ("Avg.", "Time (s)", "other hardware"))


def test_columns_are_chosen_under_each_algorithm_and_a_wrong_name_is_refused(tmp_path):
    text = report_text(store(tmp_path, COSTS), "--table", "All algorithms: average by instance", "--columns", "O.F.")
    assert (text.count("O.F."), text.count("Dev")) == (len(LABELS), 0)
    assert "Did you mean 'Dev (%)'?" in cli("report", tmp_path, "--columns", "Dev %").stderr


@pytest.mark.parametrize("kind", ["text", "markdown", "csv", "latex"])
@pytest.mark.parametrize("tables", [[], ["--table", "All algorithms"]])
def test_without_notes_those_on_validity_go_to_stderr(tmp_path, kind, tables):
    define(store(tmp_path, COSTS), COSTS, mine={"time_limit": 2}, buggy={"algorithm": "sa"})
    done = cli("report", tmp_path, "--no-notes", "--format", kind, *tables)
    for caveat in ("The limits differ", "own simulated annealing"):
        assert caveat not in " ".join(done.stdout.split())
        assert done.stderr.count(caveat) == 1
    assert "trial each" not in done.stdout + done.stderr


def test_at_equal_time_only_programs_get_the_times_by_instance(tmp_path):
    title = "All algorithms: average by instance"
    store(tmp_path, COSTS, time_limit=2)
    assert "Time (s)" not in report_text(tmp_path, "--table", title)
    assert "Time (s)" in report_text(tmp_path, "--table", title, "--columns", "Time (s)")
    assert "mine Time (s)" in report_text(tmp_path, "--table", title, "--format", "csv")
    assert "mine Time (s)" in runner.load_tables(tmp_path)[title]


def test_the_labels_of_a_sweep_add_their_values_to_its_title(tmp_path):
    edit_manifest(store(tmp_path, COSTS), titles={"vns k=1": "VNS", "vns k=2": "VNS"})
    assert runner.load_tables(tmp_path, algorithms=["vns k=2"])["Set-up"]["Algorithm"].tolist() == ["VNS k=2"]
    edit_manifest(tmp_path, titles={"vns k=1": "Small", "vns k=2": "Large"})
    assert runner.load_tables(tmp_path, algorithms=["vns"])["Set-up"]["Algorithm"].tolist() == ["Small", "Large"]


def test_the_expected_running_time_is_given_for_each_class(tmp_path):
    costs = {"a": {"T13-M1-R10": [library.published()["T13-M1-R10"].best_published, 10**6], "T30-M1-R10": [10**7]}}
    table = runner.load_tables(in_paper(tmp_path, costs), by=["density"])["All algorithms: by density"]
    # One trial reaches the target after 1 s, and the other spends 2 s in vain.
    assert table.iloc[:, -1].tolist() == [3, float("inf")]
    assert table.columns[-1] == "a (ours) ERT (s)"
