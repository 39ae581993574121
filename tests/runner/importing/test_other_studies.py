"""Another study's table in our reports."""

import re

import pandas as pd
import pytest

import bcp
import runner
from bcp import formats
from runner.results.storage.stored_instances import stored_instance
from tests.bcp.formats.sheets import as_csv, as_xlsx
from tests.runner.study import VERSION_1
from tests.support import ROOT, cli

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")
INSTANCE = bcp.read(VERSION_1 / "random.txt")
ORDER = list(range(20))
COST, HEADER = bcp.evaluate(INSTANCE, ORDER), ["Instance", "Algorithm", "Cost", "Seconds", "Order"]


@pytest.fixture
def bring(tmp_path):
    def bring(content, *options):
        (tmp_path / "theirs").write_bytes(content.encode() if isinstance(content, str) else content)
        return cli("import", tmp_path / "theirs", "--out", tmp_path / "out", "--instances", VERSION_1, *options)

    return bring


@pytest.mark.parametrize(
    "content",
    [
        as_csv([HEADER, ["random", "GA", COST, 1.5, ORDER]]),
        as_csv(
            [
                ["Table 3"],
                [],
                HEADER,
                ["random", "GA", f"{COST:,}".replace(",", "."), "1,5", " ".join(map(str, ORDER))],
            ],
            ";",
        ).encode("utf-16"),
        as_csv([HEADER, ["random", "GA", f"{COST:,}.00", 1.5, [row + 1 for row in ORDER]]], "\t"),
        as_xlsx([HEADER, ["random", "GA", COST, 1.5, str(ORDER)]], 2, 2, cover=[["Their paper"]]),
    ],
    ids=range(4),
)
def test_tables_as_people_save_them(bring, tmp_path, content):
    assert "1 verified" in bring(content).stderr
    (row,) = runner.load_results(tmp_path / "out").itertuples()
    assert (row.algorithm, row.trial, row.cost, row.seconds, list(row.order)) == ("GA", 1, COST, 1.5, ORDER)
    assert "holds results already" in bring(content).stderr


@pytest.mark.slow
def test_costs_without_orders_are_marked_and_never_best_known(bring, tmp_path):
    bound, network = bcp.solve(INSTANCE, "g0").lower_bound, stored_instance(VERSION_1, "network")
    dearest = network.costs[0] * int(network.matrix.sum())
    bring(as_csv([HEADER[:3], ["random", "gvns", bound], ["random", "gvns", bound + 50], ["network", "gvns", dearest]]))
    tables = runner.load_tables(VERSION_1, tmp_path / "out")
    assert tables["All algorithms"]["Algorithm"].tolist()[:3] == ["gvns", "sa", "gvns [out] (unverified)"]
    assert len(tables["All algorithms: Wilcoxon tests"]) == 3
    assert tables["Best known by instance"].equals(runner.load_tables(VERSION_1)["Best known by instance"])
    assert pd.read_parquet(tmp_path / "out/best_known.parquet").empty
    for folders in ([VERSION_1, tmp_path / "out"], [tmp_path / "out"]):
        assert "never count as best known" in cli("report", *folders, "--format", "html").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (["random", "GA", 10], "line 3: the cost 10 is under the lower bound"),
        (["random", "GA", COST - 10, "", ORDER], f"line 3: the stated cost is {COST - 10:,}, but the order costs"),
        (["random", "GA", COST, "", [0] * 20], "repeats row 0"),
        (["random", "GA", "nan"], "is not a number"),
        (["random", "", COST], "the algorithm is missing"),
        (["random", "GA", COST, "1,500"], "could mean 1500 or 1.5"),
        (["T1-M1-R11", "GA", COST], "Did you mean 'T1-M1-R10'"),
        (["random", "GA", COST, "", "", 1], "trial 1 of GA on random is listed twice"),
    ],
)
def test_one_wrong_line_stops_the_import(bring, tmp_path, line, message):
    done = bring(as_csv([[*HEADER, "trial"], ["random", "GA", COST], line]))
    assert done.exit_code == 2
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


def test_library_instances_go_by_any_of_their_names(library_folder, bring, tmp_path):
    bring("instance,algorithm,cost\nT01M1-0_10,GA,23500\nt1-m1-r10,GA,23140")
    assert runner.load_tables(tmp_path / "out")["All algorithms"]["Avg."].tolist()[:2] == [23320, 23144]


def imported(folder, *columns):
    return runner.load_results(folder / "out")[["algorithm", *columns]].fillna(-1).to_numpy().tolist()


WIDE = [["Tabu", COST, 1.5], ["ILS", COST - 10, 0.25]]


@pytest.mark.parametrize(
    "rows",
    [
        [
            ["", "A title in the middle"],
            ["Instance", "Tabu", "Time (s)", "ILS", "Time (s)"],
            ["random", f"{COST}*", 1.5, f"**{COST - 10:,}**", "0.25†"],
        ],
        [
            ["Table 2: our results"],
            ["Name", "m", "LB", "Tabu O.F.", "Tabu Dev (%)", "Tabu Time (s)", "ILS", "ILS t (ms)"],
            ["random*", 20, 1, COST, 0.1, 1.5, COST - 10, 250],
            ["network", 5, 1, "-", "-", "-", "\N{EN DASH}", ""],
            ["Avg.", "", "", 5, 0.1, 1.5, 5, 250],
            ["# Best", "", "", 0, "", "", 1, ""],
            ["* proven optimal"],
        ],
        [
            ["", "Tabu", "", "ILS", ""],
            ["Instance", "Cost", "Time", "Cost", "Time"],
            ["random", COST, 1.5, COST - 10, 0.25],
        ],
        [
            ["Instance", "Tabu", "", "ILS", ""],
            ["", "O.F.", "CPU", "O.F.", "CPU"],
            ["random", COST, 1.5, COST - 10, 0.25],
        ],
        [
            ["Instance", "Algorithm", "Cost", "Time\uff08s\uff09"],
            *(["random", *line] for line in WIDE),
            ["network", "ILS", "-", "-"],
            ["Average", "ILS", 5, 5],
        ],
    ],
    ids=range(5),
)
@pytest.mark.parametrize("save", [as_csv, as_xlsx])
def test_tables_as_papers_print_them(bring, tmp_path, rows, save):
    assert "Imported 2 results" in bring(save(rows)).stderr
    assert imported(tmp_path, "cost", "seconds") == WIDE


def test_the_table_in_the_docs_is_imported(library_folder, bring, tmp_path):
    bring(re.search(r"```text\n(.*?)```", (ROOT / "docs/reference/importing.md").read_text("utf-8"), re.DOTALL)[1])
    assert imported(tmp_path, "cost", "seconds") == [["Tabu", 23140, 0.4], ["ILS", 23140, 0.2], ["ILS", 41904.5, 1.1]]


@pytest.mark.parametrize(
    ("heading", "cell", "options", "rows"),
    [
        ("GA", COST, [], [["Average", 1], ["Best", 1]]),
        ("GA", COST, ["--statistic=average", "--runs=30"], [["Average", 30]]),
        ("GA", COST, ["--statistic=best", "--runs=30"], [["Best", 30]]),
        ("GA", COST + 0.4, [], [["Average", 0]]),
        ("GA", f"{COST} ± 12.5", [], [["Average", 0]]),
        ("GA (avg)", COST, ["--statistic=best", "--runs=5"], [["Average", 5]]),
        ("GA best", COST, [], [["Best", 0]]),
    ],
)
def test_an_average_is_never_shown_under_best_nor_a_best_under_average(bring, tmp_path, heading, cell, options, rows):
    bring(as_csv([["Instance", heading], ["random", cell]]), *options)
    tables = runner.load_tables(VERSION_1, tmp_path / "out")
    summary, measures = tables["All algorithms"], [measure for measure, _ in rows]
    assert (
        summary[summary["Algorithm"].str.startswith("GA")][["Measure", "Trials"]].fillna(0).to_numpy().tolist() == rows
    )
    assert tables["All algorithms: best by instance"].columns.str.startswith("GA").any() == ("Best" in measures)
    assert tables["All algorithms: Wilcoxon tests"]["B"].str.startswith("GA").any() == ("Average" in measures)
    assert runner.load_tables(tmp_path / "out")["All algorithms"]["Measure"].tolist() == measures[:1]


SINGLE_CARDS = INSTANCE.costs[0] * int(INSTANCE.matrix.sum())


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"instance,GA\nrandom,{SINGLE_CARDS + 10}", [], f"line 2: no order of random costs {SINGLE_CARDS + 10}: even"),
        (f"instance,GA\nrandom,{COST + 5}", ["--statistic=best"], "its prices are multiples of 10"),
        (f"instance,algorithm,cost\nrandom,A,{COST}\nrandom,A,{COST + 5}", [], "line 3: no order of random costs"),
        (f"instance,GA\nrandom,{COST}\nrandom,{COST}", ["--statistic=best"], "line 3: the best of GA on random is"),
        (f"instance,GA\nrandom,{COST}", ["--runs=9"], "add --statistic average or"),
        (f"instance,GA,moves\nrandom,{COST},12", [], "If the column 'moves' holds no costs"),
        (f"instance,GA\nrandom,{COST}", ["--skip=GS"], "no column or line is named 'GS'"),
        (f"instance,GA,GA\nrandom,{COST},{COST}", [], "two columns are headed GA"),
        (f"instance,cost\nrandom,{COST}", [], "names no algorithm"),
        (f"instance;A;t;B;t\nrandom;{COST};1.5;{COST};2,5", [], "Write all numbers of a file in one way"),
        (f"instance;A;t\nrandom;{COST:,};1,5", [], "Write all numbers of a file in one way"),
        (f"instance;A;t\nrandom;{COST};1.5", ["--decimal=comma"], "1.5 is not a number with a decimal comma"),
    ],
)
def test_a_table_that_cannot_be_right_is_refused(bring, tmp_path, text, options, message):
    done = bring(text, *options)
    assert done.exit_code == 2
    assert message in done.stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("cost", "times", "options", "seconds"),
    [
        ("40.910,0", ["1.234", "987,5"], [], [1234, 987.5]),
        ("40.910", ["1.234", "2"], [], [1234, 2]),
        ("40,910", ["1,234", "1.234"], [], [1234, 1.234]),
        ("40 910", ["1,234", "0,500"], [], [1.234, 0.5]),
        ("40910", ["1.234", "2"], [], [1.234, 2]),
        ("40910", ["1.234", "2"], ["--decimal=comma"], [1234, 2]),
    ],
)
def test_every_number_of_a_file_is_read_by_one_convention(bring, tmp_path, cost, times, options, seconds):
    bring("instance;algorithm;cost;seconds\n" + "".join(f"random;A;{cost};{time}\n" for time in times), *options)
    assert imported(tmp_path, "cost", "seconds") == [["A", 40910, value] for value in seconds]


@pytest.mark.parametrize(
    ("prices", "cost"), [([100, 185.5], 285.5), ([100_000, 185_500], 285_500), ([100_000, 0.5], None)]
)
def test_of_two_readings_the_one_that_the_instance_can_have_is_taken(tmp_path, prices, cost):
    demands = [[1, 1], [1, 0]] if cost else [[1, 1], [1, 1]]
    (tmp_path / "net.txt").write_text(formats.instance_text(bcp.Instance(demands, prices)))
    (tmp_path / "theirs.csv").write_text("instance,algorithm,cost\nnet,A,285.500")
    done = cli("import", tmp_path / "theirs.csv", "--out", tmp_path / "out")
    if cost:
        assert imported(tmp_path, "cost") == [["A", cost]]
    else:
        assert done.exit_code == 2
        assert "285.500 could mean 285.5 or 285500" in done.stderr


def test_a_row_is_optimal_only_with_an_order_at_the_bound_and_its_gap_is_relative_to_the_bound(tmp_path):
    (tmp_path / "net.txt").write_text(formats.instance_text(bcp.Instance([[1, 0], [0, 0], [1, 0]], [100, 160])))
    (tmp_path / "t.csv").write_text("instance,algorithm,cost,order\nnet,A,160,0 2 1\nnet,A,200,0 1 2\nnet,A,160,")
    cli("import", tmp_path / "t.csv", "--out", tmp_path / "out")
    assert imported(tmp_path, "optimal", "gap") == [["A", True, 0], ["A", False, 0.25], ["A", False, 0]]


def test_seeds_stay_exact_beside_imported_rows(bring, tmp_path):
    bring(f"instance,GA\nrandom,{COST}")
    ours, both = runner.load_results(VERSION_1), runner.load_results(VERSION_1, tmp_path / "out")
    for column in ("seed", "evaluations"):
        assert list(map(str, both[column].dropna())) == list(map(str, ours[column]))
    assert ours["seed"].dtype == "int64"
    assert ours["seed"].max() > 2**53
    assert both["seed"].isna().sum() == 1


def test_times_at_the_limit_are_read_and_swapped_columns_are_refused(tmp_path):
    (tmp_path / "i.txt").write_text("0.10 2 2 100 10 19\n1 1\n1 1\n")
    table = tmp_path / "theirs.csv"
    table.write_text("Instance,A,A time,B,B time\ni,38,TL,40,>3600\n")
    assert cli("import", table, "--out", tmp_path / "a").exit_code == 0
    assert runner.load_results(tmp_path / "a")["seconds"].fillna(-1).tolist() == [-1, 3600]
    table.write_text("Instance,A best,A avg\ni,40,38\n")
    assert "columns swapped" in cli("import", table, "--out", tmp_path / "b").stderr


@pytest.mark.parametrize("start", ["instance;algorithm;cost;Time (ms)\nrandom;A;", "instance;A;t (ms)\nrandom;"])
@pytest.mark.parametrize(
    ("time", "seconds"),
    [
        ("3.15s", 3.15),
        ("7,09\xa0s", 7.09),
        ("120 ms", 0.12),
        ("2 Min.*", 120),
        (">1h", 3600),
        ("1e3", 1),
        ("1e3s", 1000),
    ],
)
def test_a_time_may_have_its_own_unit(bring, tmp_path, start, time, seconds):
    bring(f"{start}{COST};{time}")
    assert imported(tmp_path, "seconds") == [["A", seconds]]


@pytest.mark.parametrize(("time", "message"), [("3m", "line 2: the unit of time 'm'"), ("1h 30min", "not a number")])
def test_a_time_in_a_doubtful_unit_is_refused(bring, time, message):
    assert message in bring(f"instance;A;t\nrandom;{COST};{time}").stderr
