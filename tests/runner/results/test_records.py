"""`bcp data merge`, and the records in `bcp solve` and the reports."""

import json

import pyarrow.compute as pc
import pyarrow.parquet as pq
import pytest

import bcp
import runner
from bcp import formats, library
from runner.results.storage.files import write_table
from tests.runner.folders import store
from tests.runner.study import first_part
from tests.support import cli, run_command

NAME, OTHER = "T10-M2-R10", "T13-M1-R30"


def imported(folder, **orders):
    lines = (f"{name},mine,{bcp.evaluate(bcp.load(name), o)},{' '.join(map(str, o))}\n" for name, o in orders.items())
    (table := folder.with_suffix(".csv")).write_text("instance,algorithm,cost,order\n" + "".join(lines))
    assert cli("import", table, "--out", folder).exit_code == 0
    return folder


def test_the_cheaper_order_and_the_higher_bound_are_kept(library_folder, tmp_path):
    file, shipped = tmp_path / "records.csv", library.records()
    poor = imported(tmp_path / "poor", **{OTHER: range(40), NAME: range(32)})
    good = imported(tmp_path / "good", **{NAME: shipped[NAME].order})
    assert "2 got a cheaper order" in cli("data", "merge", poor, "--into", file).stdout
    file.write_text(file.read_text("utf-8").replace(f",{shipped[NAME].lower_bound},", ",5,"))
    assert "1 got a cheaper order and 1 a higher" in cli("data", "merge", good, "--into", file).stdout
    assert "0 got a cheaper order and 0 a higher" in cli("data", "merge", poor, "--into", file).stdout
    merged = library.read_records(file)
    assert list(merged) == [NAME, OTHER]
    assert merged[OTHER].order == list(range(40))
    assert merged[NAME] == shipped[NAME]._replace(source="good mine trial 1")


@pytest.mark.parametrize(
    ("column", "change", "cause"), [("cost", -10, "not the stated"), ("lower_bound", 10**6, "wrong")]
)
def test_one_false_row_leaves_the_records_as_they_were(library_folder, tmp_path, column, change, cause):
    folder, file = imported(tmp_path / "run", **{NAME: range(32)}), tmp_path / "records.csv"
    rows = pq.read_table(part := first_part(folder))
    write_table(
        rows.set_column(rows.schema.names.index(column), rows.field(column), pc.add(rows[column], change)), part
    )
    done = cli("data", "merge", folder, "--into", file)
    assert done.exit_code == 2
    assert cause in done.stderr
    assert not file.exists()


def test_other_instances_and_other_files_are_refused(library_folder, tmp_path):
    store(tmp_path / "renamed", {"a": {NAME: [100]}})
    assert "hold no order" in cli("data", "merge", tmp_path / "renamed", "--into", tmp_path / "new.csv").stderr
    done = cli("data", "merge", imported(tmp_path / "run", **{NAME: range(32)}), "--into", tmp_path / "run.csv")
    assert done.exit_code == 2
    assert "no file of records" in done.stderr


def test_solve_shows_the_record_of_the_same_problem_only(library_folder, tmp_path):
    record, instance = library.records()[NAME], bcp.load(NAME)
    (copy := tmp_path / "copy.txt").write_text(formats.instance_text(instance))
    above = bcp.solve(instance, "g01").cost / record.cost - 1
    assert (
        f"Best known    {record.cost:,} (the cost is {above:.2%} above" in cli("solve", copy, "--algorithm=g01").stdout
    )
    assert json.loads(cli("solve", NAME, "--algorithm=g01", "--json").stdout)["best_known"] == record.cost
    assert "Best known" not in cli("solve", NAME, "--algorithm=g01", "--costs=10,15").stdout


def test_reports_give_the_distance_from_the_records_and_their_bounds(tmp_path):
    first, second = (library.records()[name] for name in (NAME, OTHER))
    costs = {
        "a": {NAME: [first.cost, first.cost * 1.04], OTHER: [second.cost * 1.1] * 2, "mine": [500, 500]},
        "b": {NAME: [first.cost * 1.01] * 2, OTHER: [second.cost * 1.03] * 2, "mine": [900, 900]},
    }
    tables = runner.load_tables(
        store(tmp_path, costs, fingerprints={NAME: first.fingerprint, OTHER: second.fingerprint})
    )
    distances = tables["Distance from the best known costs"].set_index("Algorithm")
    assert distances.loc[["a", "b"]].to_numpy().ravel().tolist() == pytest.approx([6, 5, 1, 2, 2, 0])
    by_instance = tables["Best known by instance"]
    assert by_instance["Lower bound"].tolist() == [first.lower_bound, second.lower_bound, 100]
    assert by_instance["Above record (%)"].tolist()[:2] == pytest.approx([0, 3])


@pytest.mark.runs
def test_an_experiment_bounds_each_instance_without_slowing_its_trials(tmp_path):
    instance = library.generate(30, 12, 35, 30)
    (tmp_path / "network.txt").write_text(formats.instance_text(instance))
    (tmp_path / "mine.yaml").write_text("instances: network.txt\ntrials: 2\nalgorithms: {gvns: }\n")
    assert run_command("bcp-run", tmp_path / "mine.yaml", "--out", tmp_path / "out").returncode == 0
    (shown,) = runner.load_tables(tmp_path / "out")["Best known by instance"]["Lower bound"]
    assert runner.load_results(tmp_path / "out")["lower_bound"].max() < shown
    assert shown == bcp.solve(instance, max_evaluations=100).lower_bound


def test_the_cheapest_trial_is_merged_and_no_bound_is_lowered_or_taken_from_a_claim(library_folder, tmp_path):
    file, record, instance = tmp_path / "records.csv", library.records()[NAME], bcp.load(NAME)
    orders = [list(range(32)), record.order, list(range(32))[::-1]]
    lines = (f"{NAME},mine,{bcp.evaluate(instance, order)},{' '.join(map(str, order))}\n" for order in orders)
    (tmp_path / "run.csv").write_text("instance,algorithm,cost,order\n" + "".join(lines))
    cli("import", tmp_path / "run.csv", "--out", tmp_path / "run")
    rows = pq.read_table(part := first_part(tmp_path / "run"))
    write_table(rows.set_column(rows.schema.names.index("claimed_bound"), "claimed_bound", rows["cost"]), part)
    higher = record.lower_bound + 10
    stored = record._replace(cost=bcp.evaluate(instance, orders[0]), order=orders[0], lower_bound=higher)
    file.write_text(library.records_text({NAME: stored}))
    assert "1 got a cheaper order and 0 a higher" in cli("data", "merge", tmp_path / "run", "--into", file).stdout
    assert library.read_records(file)[NAME] == record._replace(source="run mine trial 2", lower_bound=higher)
