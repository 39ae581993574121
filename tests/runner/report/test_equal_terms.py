"""What a report says of the terms of a comparison, and the figures beyond the paper's."""

import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import runner
from runner.report.data import study
from runner.report.data.measures import expected_best
from runner.report.figures.plots import PlotData, efforts_to_target, mean_deviation
from runner.report.tables.build import build_report
from runner.report.tables.verdict import verdict_of
from runner.results.definitions.manifest import LabelFindings, Run
from tests.runner.folders import define, edit_manifest, in_paper, report_text, store, write_part

COSTS = {"a": {"i": [100, 120], "j": [200, 200]}, "b": {"i": [110, 110], "j": [210, 230]}}
PROGRAM = {"algorithm": "command", "command": ["./solver"]}


def with_settings(folder, columns=None, **definitions):
    return define(store(folder, COSTS), COSTS, columns, **definitions)


@given(st.lists(st.integers(0, 9), min_size=1, max_size=8), st.data())
def test_the_expected_best_is_the_mean_over_all_picks(costs, data):
    count = data.draw(st.integers(1, len(costs)))
    assert expected_best(np.array(costs, float), count) == pytest.approx(
        np.mean(list(map(min, combinations(costs, count))))
    )


def test_our_best_is_set_beside_the_published_at_their_number_of_trials(tmp_path):
    many = in_paper(tmp_path / "many", {"mine": {"T1-M1-R10": [23140] + [24240] * 10}})
    table = runner.load_tables(many)["All algorithms: best of equally many trials"]
    assert table[["Measure", "Algorithm", "Trials"]].to_numpy().tolist() == [
        ["Best of 10", "mine (ours)", 10],
        ["Best of 10", "GVNS (published)", 10],
    ]
    assert table.loc[0, ["Avg.", "Time (s)"]].tolist() == pytest.approx([23240, 20])
    few = in_paper(tmp_path / "few", {"mine": {"T1-M1-R10": [23140] * 2}})
    assert runner.load_tables(few)["All algorithms"]["Trials"].tolist() == [2, 50, 10] * 2
    assert "trials each" not in report_text(few)
    assert "equally many" not in report_text(few)


def test_labels_with_more_trials_are_brought_down_to_the_fewest(tmp_path):
    store(tmp_path, {"a": {"i": [100, 130, 160]}, "b": {"i": [120, 105]}})
    table = runner.load_tables(tmp_path)["All algorithms: best of equally many trials"]
    assert table["Avg."].tolist() == pytest.approx([110, 105])
    assert table["#Best"].tolist() == [0, 1]


def test_the_setup_table_has_each_labels_terms_and_the_machine(tmp_path):
    program = PROGRAM | {"time_limit": "0.1 * m", "grace": 1, "memory_limit": 2**31, "cores": 2}
    with_settings(tmp_path, {"b": {"cores": 2}}, a={"k_max": 0.2, "restart": True, "max_evaluations": 5000}, b=program)
    run = Run(started="", config={}, versions={"python": "3.99"}, hardware={"h": {"cpu": "Zen", "cores": 8}})
    tables = runner.load_tables(edit_manifest(tmp_path, runs=[run, run]))
    assert tables["Set-up"].to_numpy().tolist() == [
        ["a", 2, 1, "5,000 evaluations", "gvns", "k_max=0.2, restart=true"],
        ["b", 2, 2, "0.1 * m s, 1 s of grace, 2,048 MB", "command", "command=[./solver]"],
    ]
    assert [report_text(tmp_path).count(note) for note in ("CPU: Zen, 8 cores.", "Versions: python 3.99.")] == [1, 1]
    assert any(note.startswith("b had 1 s of grace") for note in tables["All algorithms"].attrs["notes"])


@pytest.mark.parametrize(
    ("other", "differs"),
    [
        ({"k_max": 0.3}, False),
        ({"time_limit": 3.0}, False),
        ({"algorithm": "mine:f", "grace": "yes", "cores": 64}, False),  # its own parameters
        ({"time_limit": 2.5}, True),
        ({"time_limit": None}, True),
        ({"max_evaluations": 99}, True),
        ({"cores": 2}, True),
        (PROGRAM | {"grace": 0.5}, True),
        (PROGRAM | {"memory_limit": 10**9}, True),
    ],
)
def test_a_comparison_says_when_its_limits_differ(tmp_path, other, differs):
    with_settings(tmp_path, a={"time_limit": 3}, b={"time_limit": 3} | other)
    notes = runner.load_tables(tmp_path)["All algorithms"].attrs["notes"]
    assert any(note.startswith("The limits differ") for note in notes) == differs


def test_a_search_that_leaves_most_of_its_time_unused_is_named(tmp_path):
    ended = {"a": {"stop_reason": "completed"}, "b": {"stop_reason": "optimal"}}
    with_settings(tmp_path, ended, a={"time_limit": 5}, b={"time_limit": 5})
    assert "Trials of a ended before half of their time limit" in report_text(tmp_path)


@pytest.mark.parametrize(
    ("settings", "note"),
    [
        ({"time_limit": "0.11 * m * n"}, None),
        ({"time_limit": "m / 6"}, "its time_limit of m / 6 by more than 10% in 4 of 4 trials, by up to 100%"),
        (PROGRAM | {"time_limit": 1, "grace": 1}, None),
        (
            PROGRAM | {"time_limit": 1, "grace": 0.25},
            "of 1 and its grace by more than 10% in 4 of 4 trials, by up to 60%",
        ),
        ({"max_evaluations": "10 * m"}, None),
        ({"max_evaluations": "10 * n"}, "its max_evaluations of 10 * n by more than 10%"),
    ],
)
def test_overruns_respect_formulas_and_grace(tmp_path, settings, note):
    text = report_text(with_settings(tmp_path, b=settings))
    assert note in text if note else "‡" not in text


def test_spread_resources_and_the_primal_integral(tmp_path):
    columns = {"a": {"cpu_seconds": 1.5, "peak_memory_mb": 300}}
    table = runner.load_tables(with_settings(tmp_path, columns, a={"time_limit": 4}))["All algorithms: details"]
    # Single cards (1,000) until 0.1 s, twice the final cost until 1 s, and the final cost for the other 3 s.
    integrals = [100 * ((100 + 1.8 * cost + 3 * cost) / 4 / best - 1) for cost, best in [(110, 100), (200, 200)]]
    assert table.iloc[0, 1:].tolist() == pytest.approx([100 * 200**0.5 / 110 / 2, np.mean(integrals), 1.5, 300, 1, 60])
    assert table.iloc[1].isna().tolist() == [False, False, False, True, True, False, False]
    assert list(table.columns[-2:]) == ["Time to best (s)", "Evaluations"]


def test_totals_over_many_files_are_those_of_the_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(study, "MOST_TRACES", 4)
    rng = np.random.default_rng(1)
    store(tmp_path, COSTS)
    for part in range(2, 6):
        costs = {label: {name: (1e12 + rng.integers(0, 9, 3) / 4).tolist() for name in "ji"} for label in "ba"}
        write_part(tmp_path / f"trials/part-{part:05}.parquet", costs, 3 * part - 3, seconds=rng.random())
    totals, groups = (
        build_report([tmp_path]).study.totals,
        runner.load_results(tmp_path).groupby(["instance", "algorithm"]),
    )
    for ours, column, how in [
        (totals.mean_cost, "cost", "mean"),
        (totals.least_cost, "cost", "min"),
        (totals.standard_deviation, "cost", "std"),
        (totals.total_seconds, "seconds", "sum"),
        (totals.longest_seconds, "seconds", "max"),
    ]:
        assert ours.to_numpy().ravel() == pytest.approx(groups[column].agg(how).to_numpy(), rel=1e-12)
    assert "from the first 8 of the 56 trials" in report_text(tmp_path)


def test_a_claimed_bound_proves_nothing_and_a_false_one_is_flagged(tmp_path):
    with_settings(tmp_path, {"a": {"lower_bound": 90}, "b": {"claimed_bound": 110, "lower_bound": 90}})
    tables = runner.load_tables(tmp_path)
    best = tables["Best known by instance"][["Lower bound", "Proven optimal", "Claimed bound", "Claim"]]
    assert best.to_numpy().tolist() == [[90, "no", 110, "false"], [90, "no", 110, "unchecked"]]
    claims = tables["All algorithms: details"].loc[1, ["Claims", "Claimed gap (%)", "False claims"]]
    assert claims.tolist() == pytest.approx([2, 100 * 100 / 110, 1])
    assert "so that claim is false: i (110 against 100)." in report_text(tmp_path, "--algorithm", "b")


def test_a_program_is_in_the_figure_of_evaluations_only_if_it_reports_them(tmp_path):
    def drawn(effort):
        return list(efforts_to_target(PlotData(build_report([tmp_path]).sections[0].comparison, 1, {}), effort))

    with_settings(tmp_path, b=PROGRAM)
    assert drawn("evaluations") == ["a"]
    assert drawn("seconds") == ["a", "b"]
    edit_manifest(tmp_path, conduct={"b": LabelFindings(counts_evaluations=True)})
    assert drawn("evaluations") == ["a", "b"]


def test_warnings_about_a_solver_go_wherever_it_is_shown(tmp_path):
    warnings = {"repeats": "b does not repeat.", "files": "b shares best.out."}
    edit_manifest(store(tmp_path, COSTS), conduct={"b": LabelFindings(warnings=warnings)})
    for options in ([], ["--format=csv"], ["--format=latex", "--table=Set-up"]):
        assert all(warning in report_text(tmp_path, *options) for warning in warnings.values())
    assert "does not repeat" not in report_text(tmp_path, "--algorithm=a")


def test_a_title_stands_for_its_label_and_is_not_ours(tmp_path):
    in_paper(tmp_path, {label: {"T1-M1-R10": [23140]} for label in "abcd"})
    tables = runner.load_tables(edit_manifest(tmp_path, titles={"a": "CP-SAT", "c": "Java", "d": "Java"}))
    assert tables["All algorithms"]["Algorithm"].tolist()[:4] == ["CP-SAT", "b (ours)", "Java [c]", "Java [d]"]
    assert tables["Best known by instance"]["Found by"].tolist() == ["CP-SAT"]


def test_a_text_report_imports_no_heavy_library(tmp_path):
    store(tmp_path, {label: {f"i{k}": [100 + k * lead] for k in range(60)} for lead, label in enumerate("abc")})
    script = "import sys, runner; runner.load_tables(sys.argv[1]); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script, tmp_path], text=True).split()
    assert "pandas" in modules
    assert not {"matplotlib", "scipy.stats", "numba", "ray"} & set(modules)


@pytest.mark.parametrize(
    ("settings", "is_said"),
    [
        ({"max_evaluations": 121}, True),
        ({"max_evaluations": "10 * m * n"}, True),
        ({"max_evaluations": 120}, False),
        ({"max_evaluations": 1000, "time_limit": 2}, False),
        ({"max_evaluations": 1000, "algorithm": "command", "command": ["./prints-no-count"]}, False),
    ],
)
def test_a_label_that_ends_far_short_of_its_evaluations_is_named(tmp_path, settings, is_said):
    costs = {"a": {"i": [110]}, "b": {"i": [120]}}  # with 60 evaluations in 2 seconds
    define(store(tmp_path, costs), costs, {"a": {"stop_reason": "completed"}}, a=settings)
    assert ("Trials of a ended before half of their max_evaluations" in report_text(tmp_path)) == is_said


def test_more_work_is_not_advised_on_a_count_that_the_solver_keeps_itself(tmp_path):
    with_settings(tmp_path, {"a": {"stop_reason": "completed"}}, a={"algorithm": "mine:f", "max_evaluations": 1000})
    notes = " ".join(runner.load_tables(tmp_path)["All algorithms"].attrs["notes"])
    assert "Such counts may be too low" in notes
    assert "`evaluator.count(n)`" in notes
    assert "would use it all" not in notes


def test_the_distance_from_the_records_says_that_budgets_differ(tmp_path):
    costs = {"a": {"T1-M1-R10": [23140]}, "b": {"T1-M1-R10": [24240]}}
    define(in_paper(tmp_path, costs), costs, a={"time_limit": 1}, b={"time_limit": 60})
    notes = runner.load_tables(tmp_path)["Distance from the best known costs"].attrs["notes"]
    assert any(note.startswith("The limits differ") for note in notes)


def test_a_papers_table_states_the_shared_limits_and_names_only_its_own_rows(tmp_path):
    costs = {label: {"i": [100, 110], "j": [200, 210]} for label in ("a", "b", "c")}
    annealing = {"algorithm": "sa", "time_limit": 4, "max_evaluations": 5000}
    define(store(tmp_path, costs), costs, a=annealing, b=annealing, c=annealing | {"max_evaluations": 9})
    text = report_text(tmp_path, "--exclude", "c", "--table", "All algorithms")
    assert "The time limit of a trial was 4 s. A trial was limited to 5,000 evaluations." in text
    assert "a, b are band-collocation's own" in text
    assert "was limited to" not in report_text(tmp_path, "--table", "All algorithms")


def test_a_program_that_counts_nothing_does_not_win_on_equal_terms(tmp_path):
    limit = {"max_evaluations": 60}
    with_settings(tmp_path, {"a": {"evaluations": 3, "stop_reason": "completed"}}, a=PROGRAM | limit, b=limit)
    assert "on unequal terms" in verdict_of(build_report([tmp_path]).sections[0].comparison)
    assert "Trials of a counted less than half of their max_evaluations" in report_text(tmp_path)
    assert "evaluator.count" not in report_text(tmp_path, "--format", "latex")


def test_convergence_weighs_each_instance_alike_as_the_tables_do(tmp_path):
    report = build_report([store(tmp_path, {"a": {"i": [100, 100, 100], "j": [120]}, "b": {"i": [100], "j": [100]}})])
    trials = PlotData(report.sections[0].comparison, 1, {}).traces("seconds")["a"]
    assert mean_deviation(report.study, trials, [2]).tolist() == pytest.approx([10])


def test_trial_counts_favour_nobody_if_they_differ_only_between_instances(tmp_path):
    text = report_text(store(tmp_path, {label: {"i": [100, 110, 120], "j": [200]} for label in "ab"}))
    assert "2 instances, 1 to 3 trials each." in text
    assert "favours" not in text
