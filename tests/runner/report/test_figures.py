"""What the figures draw, and what their captions claim."""

import re
import subprocess
import sys
from itertools import combinations, product

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text

import runner
from bcp import library
from runner.report.figures.choosing import FIGURE_NAMES, report_figures
from runner.report.figures.picture import figure_bytes
from runner.report.figures.plots import groups_of
from runner.report.formats.markup import render_html
from runner.report.tables.build import build_report
from tests.runner.folders import define, edit_manifest, in_paper, store
from tests.support import cli

pytestmark = pytest.mark.slow

COSTS = {"a": {"i": [100, 120], "j": [200, 200]}, "b": {"i": [110, 110], "j": [210, 230]}}


def figures(folder, **options):
    return {one.name: one for one in report_figures(build_report([folder], **options), FIGURE_NAMES)}


def lines(figure):
    return figure.figure.axes[0].lines


def test_a_line_ends_with_its_own_trials(tmp_path):
    columns = {"b": {"seconds": 9, "evaluations": 10**6}}
    drawn = figures(define(store(tmp_path, COSTS), COSTS, columns, a={"max_evaluations": 60}))
    for name, ends in {
        "time-to-target": [2, 9],
        "convergence": [2, 9],
        "evaluations-to-target": [60, 10**6],
        "convergence-by-evaluations": [60, 10**6],
    }.items():
        assert [max(line.get_xdata()) for line in lines(drawn[name])] == ends, name


def test_convergence_is_drawn_against_a_budget_of_evaluations(tmp_path):
    drawn = figures(store(tmp_path, COSTS, max_evaluations=60))
    assert drawn["convergence"].figure.axes[0].get_xlabel() == "Evaluations"
    assert drawn["convergence-by-time"].figure.axes[0].get_xlabel() == "Time (s)"
    spent, deviation = lines(drawn["convergence"])[0].get_data()
    assert deviation == pytest.approx(np.where(spent < 50, 110, 5))
    assert "machine" not in drawn["evaluations-to-target"].caption


def test_evaluations_under_a_time_limit_are_said_to_depend_on_the_machine(tmp_path):
    drawn = figures(define(store(tmp_path, COSTS), COSTS, b={"time_limit": 2}))
    assert "the evaluations of b depend on the machine" in drawn["evaluations-to-target"].caption


@given(st.sets(st.frozensets(st.sampled_from("abcdef"), min_size=2, max_size=2)))
def test_bars_join_exactly_the_pairs_that_are_alike(alike):
    assert {frozenset(pair) for group in groups_of(list("abcdef"), alike) for pair in combinations(group, 2)} == alike


@pytest.mark.parametrize(
    ("instances", "control", "bars", "said"),
    [
        (5, None, [], "No test could be made"),
        (10, None, [[2.5, 2.5]], "do not differ significantly"),
        (10, "a", [], "Only pairs with the control were tested"),
        (10, "b", [[2.5, 2.5]], "Only pairs with the control were tested"),
    ],
)
def test_the_rank_diagram_joins_only_what_was_tested(tmp_path, instances, control, bars, said):
    leads = {"a": [0, 0], "b": [5, 9], "c": [9, 5]}
    store(tmp_path, {label: {f"i{k}": [100 + lead[k % 2]] for k in range(instances)} for label, lead in leads.items()})
    diagram = figures(tmp_path, control=control)["critical-difference"]
    assert [list(line.get_xdata()) for line in lines(diagram) if line.get_linewidth() == 2] == bars
    assert said in diagram.caption
    ticks = [tick.get_text() for tick in diagram.figure.axes[0].get_yticklabels()]
    assert [tick[0] for tick in ticks if "(control)" in tick] == ([control] if control else [])


def test_a_pair_with_too_few_differences_is_not_joined_beside_pairs_that_were_tested(tmp_path):
    costs = {"a": [100] * 10, "b": [101] * 3 + [100] * 7, "c": range(110, 120)}
    store(tmp_path, {label: {f"i{k}": [cost] for k, cost in enumerate(row)} for label, row in costs.items()})
    diagram = figures(tmp_path)["critical-difference"]
    assert not [line for line in lines(diagram) if line.get_linewidth() == 2]
    assert "Too few instances differ to test 1 pair" in diagram.caption


def test_t31_is_left_out_of_the_figures_with_the_published_sa(tmp_path):
    names = "T1-M1-R10", "T4-M1-R10", "T31-M1-R10"
    in_paper(tmp_path, {"mine": {name: [library.published()[name].best_published] for name in names}})
    drawn = figures(tmp_path)
    assert max(max(line.get_xdata()) for line in lines(drawn["profile"])) < 2  # T31 would be at 13%
    for name in ("time-deviation", "spread", "profile", "critical-difference", "time-size"):
        assert "T31 is left out" in drawn[name].caption
    assert "profile" not in figures(tmp_path, instances=["T31*"])


def test_a_poor_algorithm_does_not_squeeze_the_good_ones_in_the_profile(tmp_path):
    costs = {"best": 10_000, "good": 10_020, "poor": 15_000}
    store(tmp_path, {label: {"i": [cost], "j": [cost]} for label, cost in costs.items()})
    axes = figures(tmp_path)["profile"].figure.axes[0]
    best, good, poor = axes.xaxis.get_transform().transform(np.array([0, 0.2, 50]))
    assert (good - best) / (poor - best) > 0.2


def test_the_page_folds_only_the_tables_by_instance(tmp_path):
    store(tmp_path, {f"a{lead}": {f"i{k}": [100 + lead * k] for k in range(12)} for lead in range(7)})
    page = render_html(build_report([tmp_path]), [])
    assert "<h3>All algorithms: Wilcoxon tests</h3>" in page
    assert page.count("<details") == page.count("by instance</summary>") == 2


def test_equal_times_look_equal(tmp_path):
    drawn = figures(define(store(tmp_path, COSTS), COSTS, {"a": {"seconds": 0.1741}, "b": {"seconds": 0.1745}}))
    assert drawn["time-deviation"].figure.axes[0].get_xlim() == pytest.approx((0, 0.19), abs=0.01)
    assert drawn["time-size"].figure.axes[0].get_ylim() == pytest.approx((0, 0.19), abs=0.01)


def printed_names(figure):
    legends = figure.figure.legends
    texts = legends[0].get_texts() if legends else figure.figure.axes[0].get_yticklabels()
    return [text.get_text() for text in texts]


@pytest.mark.parametrize("name", ["basic-search-with-a-rather-long-name-here k_max=0.{}", "a" * 200 + "{}" + "z" * 200])
def test_long_labels_can_be_told_apart(tmp_path, name):
    drawn = figures(store(tmp_path, {name.format(k): COSTS["a"] for k in (1, 2)}))
    for key in ("time-deviation", "convergence", "time-to-target", "spread", "profile", "critical-difference"):
        first, second = printed_names(drawn[key])
        assert first != second
        assert first.replace("1", "2") == second.replace("1", "2")
        assert max(map(len, first.splitlines())) < 45


def test_a_titles_maths_is_set_and_its_citation_left_out(tmp_path):
    titles = {"a": r"$5 <latex>$k_{\max}$~\cite{x}</latex>", "b": r"<latex>$\ownmacro$</latex>"}
    profile = figures(edit_manifest(store(tmp_path, COSTS), titles=titles))["profile"]
    assert printed_names(profile) == [r"\$5 $k_{\max}$", "ownmacro"]
    assert figure_bytes(profile.figure, "svg")


def test_latex_that_matplotlib_lacks_is_not_drawn_raw(tmp_path):
    titles = {
        "a": r"A <latex>$k \le 3$ \cite{x}</latex>",
        "b": r"<latex>\textsc{Bvns} of M\"uller~\emph{et al.}</latex>",
    }
    profile = figures(edit_manifest(store(tmp_path, COSTS), titles=titles))["profile"]
    assert printed_names(profile) == [r"A $k \leq 3$", "Bvns of Muller et al."]


def test_only_the_chosen_figures_are_saved_and_they_keep_their_names(tmp_path):
    store(tmp_path, COSTS)
    cli("report", tmp_path, "--figures", tmp_path / "f", "--figure", "solution", "--figure", "time-to*")
    assert sorted(path.name for path in (tmp_path / "f").iterdir()) == [
        "1-all-algorithms-time-to-target.svg",
        "2-best-known-solution.svg",
    ]
    assert "Did you mean 'profile'?" in cli("report", tmp_path, "--format=html", "--figure", "profil").stderr
    assert "needs --figures FOLDER" in cli("report", tmp_path, "--figure", "profile").stderr


def test_the_page_opens_on_the_verdict_and_its_figure_and_then_lists_its_contents(tmp_path):
    leads = {"a": [0, 0], "b": [5, 9], "c": [9, 5]}
    store(tmp_path, {label: {f"i{k}": [100 + lead[k % 2]] for k in range(10)} for label, lead in leads.items()})
    page = cli("report", tmp_path, "--format=html", "--figure=spread", "--figure=critical*").stdout
    parts = ["a is better than b (by 7.00%), c (by 7.00%)", 'alt="Mean ranks', "<nav>", "<table>", 'alt="The spread']
    assert sorted(parts, key=page.index) == parts
    targets = re.findall(r'href="#(.*?)"', page)
    assert len(targets) > 10
    assert all(page.count(f'id="{target}"') == 1 for target in targets)
    verdict = build_report([tmp_path], control="b").sections[0].verdict
    assert verdict.endswith("b is worse than a (by 7.00%); it is not significantly different from c.")


def swept(folder, **values):
    """A sweep in which each later value costs 1% more, beside a label of its own."""
    settings = [map("=".join, zip(values, chosen, strict=True)) for chosen in product(*values.values())]
    labels = [" ".join(["mine", *setting]) for setting in settings]
    costs = {label: {"i": [100 + k], "j": [200 + 2 * k]} for k, label in enumerate(labels)} | {"other": COSTS["b"]}
    store(folder, costs, comparisons={"Sweep": labels, "Last": ["other", labels[-1]]})
    return edit_manifest(folder, titles=dict.fromkeys(labels, r"GVNS <latex>\cite{x}</latex>"))


@pytest.mark.parametrize(("width", "points"), [("229pt", 229), ("8.5cm", 241.85), ("3.3in", 238.49)])
def test_a_figure_has_its_width_and_all_its_text_is_within_it_and_can_be_read(tmp_path, width, points):
    with matplotlib.rc_context({"xtick.labelsize": "xx-small"}):
        drawn = runner.load_figures(swept(tmp_path, k=["1", "2", "30"]), width=width, algorithms=["mine"])
    assert {"Sweep: sweep", "Sweep: convergence", "Best known: solution"} <= drawn.keys()
    for name, figure in drawn.items():
        assert figure_bytes(figure, "svg")
        texts = [text for text in figure.findobj(Text) if text.get_visible() and text.get_text()]
        assert figure.get_figwidth() * 72.27 == pytest.approx(points, abs=0.01)
        assert min(text.get_fontsize() for text in texts) >= 7
        assert not any("^{" in text.get_text() or text.get_text() == figure.get_label() for text in texts)
        assert "solution" in name or figure.get_tightbbox().x1 <= figure.get_figwidth(), name


def test_a_long_legend_leaves_the_plot_its_size(tmp_path):
    sizes = []
    for count in (2, 20):
        folder = store(tmp_path / str(count), {f"a rather long name {k}": COSTS["a"] for k in range(count)})
        (figure,) = runner.load_figures(folder, figures="time-to-target", width="229pt").values()
        figure.draw_without_rendering()
        sizes.append(figure.axes[0].bbox.size)
    assert sizes[1] == pytest.approx(sizes[0], rel=0.02)


def test_figures_follow_the_users_settings_and_leave_them_alone(tmp_path):
    settings = {"figure.figsize": (3, 2), "font.size": 9, "axes.prop_cycle": matplotlib.cycler(color=["red", "blue"])}
    with matplotlib.rc_context(settings):
        before = matplotlib.rcParams.copy()
        (figure,) = runner.load_figures(store(tmp_path, COSTS), figures="profile").values()
        assert matplotlib.rcParams.copy() == before
    (axes,) = figure.axes
    assert (figure.get_figwidth(), axes.xaxis.label.get_fontsize()) == (3, 9)
    assert [line.get_color() for line in axes.lines] == ["red", "blue"]


def test_an_algorithm_looks_the_same_in_every_comparison_and_unlike_any_other_in_grey(tmp_path):
    looks = {}
    for figure in runner.load_figures(swept(tmp_path, k=list("0123456789ab")), figures="profile").values():
        (legend,) = figure.legends
        for text, line in zip(legend.get_texts(), legend.legend_handles, strict=True):
            look = line.get_color(), line.get_marker(), line.get_fillstyle()
            assert looks.setdefault(text.get_text(), look) == look
    assert "GVNS k=b" in looks
    assert len({look[1:] for look in looks.values()}) == len(looks) == 13


def test_a_sweep_is_drawn_against_its_values_with_a_line_for_each_other_setting(tmp_path):
    drawn = runner.load_figures(swept(tmp_path, move=["swap", "2opt"], k=["0.4", "0.1", "0.2"]), figures="sweep")
    (figure,) = drawn.values()
    curves = [line.get_xydata().round(6).tolist() for line in figure.axes[0].lines if len(line.get_xdata()) > 1]
    assert curves == [[[0.1, 1], [0.2, 2], [0.4, 0]], [[0.1, 4], [0.2, 5], [0.4, 3]]]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["GVNS move=swap", "GVNS move=2opt"]


def test_at_equal_time_the_figures_of_time_are_drawn_only_if_asked_for(tmp_path):
    store(tmp_path, COSTS, time_limit=2)
    assert "All algorithms: time-deviation" not in runner.load_figures(tmp_path)
    assert list(runner.load_figures(tmp_path, figures="time-dev*")) == ["All algorithms: time-deviation"]


def test_the_page_shows_no_latex(tmp_path):
    edit_manifest(store(tmp_path, COSTS), titles={"a": r"A <latex>$\alpha \le k_{\max}$~\cite{x}</latex>"})
    page = cli("report", tmp_path, "--format=html", "--figure=profile").stdout
    assert "A \N{GREEK SMALL LETTER ALPHA} ≤ k_max [x]" in page
    assert not re.search(r"[$\\]", page)


def test_a_fault_of_latex_under_usetex_is_a_message(tmp_path):
    with matplotlib.rc_context({"text.usetex": True, "text.latex.preamble": r"\usepackage{no-such-package}"}):
        done = cli("report", store(tmp_path / "out", COSTS), "--figure=spread", "--figures", tmp_path / "figures")
    assert done.exit_code == 2
    assert "have text.usetex, and LaTeX failed" in done.stderr


def test_drawing_chooses_no_backend_for_the_caller(tmp_path):
    program = (
        "import sys, runner\n"
        "for figure in runner.load_figures(sys.argv[1]).values():\n"
        "    figure.savefig(sys.argv[2])\n"
        "print('matplotlib.pyplot' in sys.modules)"
    )
    folder = store(tmp_path / "folder", COSTS)
    assert "All algorithms: spread" in runner.load_figures(folder)
    command = [sys.executable, "-c", program, folder, tmp_path / "figure.pdf"]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "False\n"


def test_a_box_shows_the_quartiles_and_the_outliers(tmp_path):
    costs = {
        "a": {name: [100] for name in "ijklm"},
        "b": {name: [cost] for name, cost in zip("ijklm", (101, 102, 103, 104, 110), strict=True)},
    }
    axes = figures(store(tmp_path, costs))["spread"].figure.axes[0]
    box = axes.patches[1]
    assert (box.get_x(), box.get_x() + box.get_width()) == pytest.approx((2, 4))
    whiskers, median, outliers = (list(line.get_xdata()) for line in axes.lines[3:])
    assert (whiskers, median, outliers) == (pytest.approx([1, 4]), pytest.approx([3, 3]), pytest.approx([10]))
