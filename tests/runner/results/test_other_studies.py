"""Another study's table in our reports."""

import pandas as pd
import pytest

import bcp
import runner
from runner.results.stored_instances import stored_instance
from tests.formats.sheets import as_csv, as_xlsx
from tests.runner.study import VERSION_1
from tests.support import cli

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")
INSTANCE = bcp.read(VERSION_1 / "random.txt")
ORDER = list(range(20))
COST, HEADER = bcp.evaluate(INSTANCE, ORDER), ["Instance", "Algorithm", "Cost", "Seconds", "Order"]


@pytest.fixture
def bring(tmp_path):
    def bring(content):
        (tmp_path / "theirs").write_bytes(content.encode() if isinstance(content, str) else content)
        return cli("import", tmp_path / "theirs", "--out", tmp_path / "out", "--instances", VERSION_1)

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
    assert done.exit_code == 2 and message in done.stderr and not (tmp_path / "out").exists()


def test_library_instances_go_by_any_of_their_names(library_folder, bring, tmp_path):
    bring("instance,algorithm,cost\nT01M1-0_10,GA,23500\nt1-m1-r10,GA,23140")
    assert runner.load_tables(tmp_path / "out")["All algorithms"]["Avg."].tolist()[:2] == [23320, 23144]
