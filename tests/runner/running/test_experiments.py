import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import suppress

import pandas as pd
import pyarrow.parquet as pq
import pytest

import bcp
import runner
from bcp import library
from runner.engine.best_known import BestKnown
from runner.results.storage.best import Incumbent
from tests.runner.conftest import INSTANCES, rows
from tests.runner.study import first_part
from tests.support import BIN, ROOT, cli, run_command, wait_for


def test_a_run_stores_every_trial_and_leaves_no_process(clean):
    trials = pd.read_parquet(clean.out / "trials")
    assert (
        len(trials)
        == len(trials.drop_duplicates(["instance", "algorithm", "trial"]))
        == 108
        == trials["seed"].nunique()
    )
    for row in trials.query("algorithm == 'gvns'").itertuples():
        again = bcp.solve(INSTANCES[row.instance], "gvns", row.seed)
        assert row.gap == pytest.approx(row.cost / row.lower_bound - 1)
        assert row.lower_bound == again.lower_bound
        assert (again.cost, again.order, again.evaluations) == (row.cost, row.order.tolist(), row.evaluations)
    assert trials["trial"].head(9).max() <= 2

    best = pd.read_parquet(clean.out / "best_known.parquet").set_index("instance")
    assert best["cost"].to_dict() == trials.groupby("instance")["cost"].min().to_dict()
    (run,) = json.loads((clean.out / "experiment.json").read_text("utf-8"))["runs"]
    assert run["config"]["algorithms"]["gvns"]["k_max"] == 0.15
    assert set(run["hardware"]) == set(trials["host"])
    assert "ray" in run["versions"]
    summary = [line for line in clean.printed.splitlines() if line.startswith(("Average ", "Best "))]
    assert len(summary) == 6
    assert "\n".join(summary) in cli("report", clean.out).stdout
    wait_for(lambda: not clean.processes(), "Ray to end", 20)


@pytest.mark.runs
def test_rows_do_not_depend_on_workers_evaluator_or_cache_and_a_folder_extends(lab, clean):
    lab.edit("[data]", "[data/c.txt, data/a.txt]\nevaluator: suffix\ncache_mb: 0.01")
    lab.edit("  sa: {moves: 2000}\n", "")
    lab.run("--workers", 1, "--trials", 5)
    first = runner.load_results(lab.out)
    lab.edit("data/c.txt, data/a.txt]\nevaluator: suffix", "data]\nevaluator: plain")
    lab.edit("  gvns:\n", "  sa: {moves: 2000}\n  gvns:\n")
    assert "Stored 88 trials" in lab.run("--workers", 500).err
    assert rows(lab.out) == rows(clean.out)
    assert len(first.merge(runner.load_results(lab.out), on=["instance", "algorithm", "trial", "seconds"])) == 20


@pytest.fixture
def finished(lab, clean):
    shutil.copytree(clean.out, lab.out)
    shutil.copy(clean.config, lab.config)
    return lab


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file() and path.name != ".lock"}


def test_a_finished_run_prints_its_tables_without_ray(finished, clean):
    done = finished.run(env={"PYTHONPROFILEIMPORTTIME": "1"})
    assert done.out == clean.printed
    assert "pyarrow" in done.err
    assert not re.search(r"\| +ray$", done.err, re.MULTILINE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("moves: 2000", "moves: 3000", "sa: moves was 2000 and is now 3000"),
        ("gvns:", "gvns: {time_limit: 5}", "gvns: time_limit was None and is now 5"),
        ("trials: 12", "seed: 2", "the seed was 1 and is now 2"),
        ("trials: 12", "costs: [10, 19]", "the demands or prices of instance a have changed"),
    ],
)
def test_a_different_experiment_is_refused(finished, old, new, message):
    before = snapshot(finished.out)
    finished.edit(old, new)
    done = cli("run", finished.config, "--out", finished.out)
    assert done.exit_code == 2
    assert message in done.stderr
    assert snapshot(finished.out) == before


@pytest.mark.runs
def test_damaged_files_are_set_aside_and_their_trials_rerun(finished, clean):
    part = first_part(finished.out)
    damaged = bytearray(part.read_bytes())
    costs = pq.read_metadata(part).row_group(0).column(4)
    damaged[costs.dictionary_page_offset + costs.total_compressed_size - 1] ^= 0x01
    part.write_bytes(damaged)
    (finished.out / "trials/part-00007.parquet").write_bytes(damaged[:500])
    (finished.out / "best_known.parquet").write_bytes(b"")
    assert f"{part.name} is damaged" in cli("report", finished.out).stderr
    assert finished.run().err.count("is damaged") == 2
    assert rows(finished.out) == rows(clean.out)
    assert (finished.out / f"damaged/{part.name}.1").read_bytes() == damaged
    assert len(pd.read_parquet(finished.out / "best_known.parquet")) == 3


@pytest.mark.runs
def test_cooperative_trials_restart_from_the_incumbent_and_stay_out_of_statistics(finished):
    finished.edit("  gvns:\n", "  gvns:\n  hunt: {algorithm: ls, cooperative: true, trials: 2}\n")
    finished.run()
    trials, tables = runner.load_results(finished.out), runner.load_tables(finished.out)
    best = trials[~trials["cooperative"]].groupby("instance")["cost"].min()
    hunts = trials[trials["cooperative"]]
    assert set(hunts["algorithm"]) == {"hunt"}
    assert len(hunts) == 6
    assert all(row.trace_cost[0] <= best[row.instance] for row in hunts.itertuples())
    assert set(tables["All algorithms"]["Algorithm"]) == {"gvns", "sa", "own"}


@pytest.mark.slow
def test_with_no_library_and_no_network_the_shipped_config_runs_on_stand_ins(tmp_path):
    environment = {key: value for key, value in os.environ.items() if key != "BCP_DATA"}
    (tmp_path / "cache").mkdir()
    (tmp_path / "cache/kernels").symlink_to(bcp.folders.cache_folder() / "kernels")
    environment |= {"BCP_CACHE": str(tmp_path / "cache"), "HOME": str(tmp_path / "home")}
    (tmp_path / "home").mkdir()
    traced = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,sendto,bind", "-o", "calls"] * bool(
        shutil.which("strace")
    )
    done = subprocess.run(
        [*traced, BIN / "bcp-run", "quick", "--trials", "1"],
        env=environment,
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    for text in (done.stderr.splitlines()[0], " ".join(done.stdout.split())):
        assert "STAND-INS" in text
        assert "bcp data fetch" in text
    assert "(published)" not in done.stdout
    assert "Best published" not in done.stdout
    trials = runner.load_results(tmp_path / "results/quick-standins")
    assert len(trials) == 144
    assert trials["instance"].str.startswith("standin-").all()
    assert not list((tmp_path / "home").iterdir())
    if traced:
        addresses = set(
            re.findall(r'inet_(?:addr\(|pton\(AF_INET6, )"([^"]+)"', (tmp_path / "calls").read_text("utf-8"))
        )
        assert "127.0.0.1" in addresses
        assert addresses <= {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


@pytest.mark.runs
def test_the_documented_example_runs_on_the_library_beside_the_published_figures(library_folder, tmp_path):
    for language, name in [("python", "restarts.py"), ("yaml", "mine.yaml")]:
        code = re.search(
            f"```{language}\n(.*?)```", (ROOT / "docs/guides/own-algorithm.md").read_text("utf-8"), re.DOTALL
        )[1]
        (tmp_path / name).write_text(code)
    done = run_command("bcp-run", "mine.yaml", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "restarts (ours)" in done.stdout
    assert "GVNS (published)" in done.stdout


def test_the_best_known_actor_checks_offers_and_announces_only_records(library_folder, monkeypatch):
    name = "T10-M1-R10"
    instance, record = bcp.load(name), library.records()[name]
    keeper, given = BestKnown(), list(range(instance.m))
    keeper.offer([Incumbent(name, record.cost, record.order, "too early", 1)])
    assert keeper.report() == (False, [], [])
    keeper.load([instance], [])
    keeper.offer(
        [Incumbent(name, bcp.evaluate(instance, given), given, "honest", 1), Incumbent(name, 5, given, "liar", 1)]
    )
    _, changed, news = keeper.report()
    assert [one.algorithm for one in changed] == ["honest"]
    assert len(news) == 1
    assert "Refused an order of liar" in news[0]
    keeper.offer([Incumbent(name, record.cost, record.order, "strong", 2)] * 2)
    assert keeper.report()[2] == []
    assert keeper.incumbent(name).order == record.order

    monkeypatch.setitem(library.records(), name, record._replace(cost=record.cost + 10))
    keeper = BestKnown()
    keeper.load([instance], [])
    keeper.offer([Incumbent(name, record.cost, record.order, "strong", 2)] * 2)
    (announced,) = keeper.report()[2]
    assert f"Record: {name} costs {record.cost:,}" in announced
    assert "120,790" in announced


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.runs
def test_on_a_terminal_a_run_shows_its_summary_while_it_runs_and_ends_on_it(lab):
    import pty
    import termios

    screen, device = pty.openpty()
    termios.tcsetwinsize(device, (30, 64))
    lab.edit("trials: 12", "trials: 3")
    (lab.control / "slow").touch()
    process, shown = lab.start(stdout=device, stderr=device, env={"TERM": "xterm", "COLUMNS": "64"}), b""
    os.close(device)
    with suppress(OSError):  # how Linux says that the other side has closed
        while chunk := os.read(screen, 4096):
            shown += chunk
    os.close(screen)
    during, _, after = re.sub(r"\x1b\[[?\d;]*\w", "", shown.decode()).partition("All algorithms")
    assert process.wait() == 0
    assert re.search(r"So far, on 3 instances +Trials +Avg.*\n.* \d+ +[\d,]+\.\d\d", during)
    assert max(len(line) for line in after.splitlines() if "bcp report" not in line) <= 64
    assert len(after.splitlines()) < 30
    assert re.search(r"^Average +gvns", after, re.MULTILINE)


@pytest.mark.parametrize(
    ("address", "code", "message"), [("127.0.0.1:9", 1, "no Ray cluster answers"), ("head", 2, "HOST:PORT")]
)
def test_a_bad_address_is_named(lab, address, code, message):
    assert message in lab.run(code=code, env={"RAY_ADDRESS": address}).err


def test_a_runs_summary_has_its_own_labels_and_names_the_others(finished):
    finished.edit("  sa: {moves: 2000}\n", "")
    printed = cli("run", finished.config, "--out", finished.out).stdout
    assert "The folder also holds sa," in printed
    assert not re.search(r"Average +sa", printed)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_on_a_small_terminal_the_summary_stays_in_view_and_its_notes_go_above(finished):
    import pty
    import termios

    screen, device = pty.openpty()
    termios.tcsetwinsize(device, (15, 100))
    process, shown = finished.start(stdout=device, stderr=device), b""
    os.close(device)
    with suppress(OSError):
        while chunk := os.read(screen, 4096):
            shown += chunk
    os.close(screen)
    assert process.wait() == 0
    in_view = shown.decode().splitlines()[-14:]
    assert "All algorithms" in in_view
    assert "Its notes are above it." in in_view
