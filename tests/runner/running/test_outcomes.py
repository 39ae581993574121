"""Every outcome is stored, final ones stay, and a folder can be checked and continued from itself alone."""

import json
import shutil

import pandas as pd
import pytest

import bcp
import runner
from runner import api
from runner.planning.stored_plan import stored_plan
from runner.programs.shared_files import SharedFiles, TrialSpan
from runner.results.definitions.manifest import LabelFindings
from runner.results.storage.manifest_file import read_manifest
from tests.runner.study import Study, first_part, first_trial, run_plan
from tests.support import cli, needs_sh, run_command

pytestmark = [pytest.mark.filterwarnings("ignore::bcp.DataWarning"), pytest.mark.usefixtures("without_ray")]
MINE = """
import os, sys
import numpy as np

calls = []

def best_of(count, instance, evaluator, rng):
    orders = [rng.permutation(instance.m) for _ in range(count)]
    return min(((order, evaluator.cost(order)) for order in orders), key=lambda pair: pair[1])

def honest(instance, evaluator, rng):
    print("seed", rng.bit_generator.seed_seq.entropy); print("careful", file=sys.stderr)
    return best_of(3, instance, evaluator, rng)

def unseeded(instance, evaluator, rng):
    return best_of(3, instance, evaluator, np.random.default_rng())

def remembers(*given):
    calls.append(1)
    return best_of(len(calls), *given)

def reads(*given):
    return best_of(int(open(os.path.join(os.path.dirname(__file__), "count")).read()), *given)
"""
ORDER = "order " + " ".join(map(str, range(20)))


@pytest.fixture
def study(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    (tmp_path / "count").write_text("3")
    api.session.replayer.verdicts.clear()
    return Study(tmp_path)


def shell(script, **settings):
    return json.dumps({"p": {"command": ["sh", "-c", script], **settings}})


@needs_sh
def test_no_answer_is_final_and_a_crash_is_tried_again(study):
    algorithms = shell(f"[ -d {study.folder}/mended ] || exit 1; [ $(({{seed}} % 2)) = 0 ] && echo {ORDER}; exit 0")
    assert study.run(algorithms, 6) == 6
    (study.folder / "mended").mkdir()
    assert [study.run(algorithms, 6) for _ in range(2)] == [6, 0]
    trials, failures = runner.load_results(study.out), runner.load_failures(study.out)
    assert sorted(failures.query("outcome == 'crash'")["trial"]) == [1, 2, 3, 4, 5, 6]
    silent = failures.query("outcome == 'no_answer'")
    assert sorted([*trials["trial"], *silent["trial"]]) == [1, 2, 3, 4, 5, 6]
    assert set(silent["seed"] % 2) == {1}


@needs_sh
def test_a_label_that_never_gave_an_order_starts_afresh_when_it_is_changed(study):
    script = f"sleep 0.2; echo {ORDER}"
    assert [study.run(shell(script, time_limit=limit), 1) for limit in (0.02, 0.02, 30)] == [1, 0, 1]
    assert len(runner.load_results(study.out)) == 1
    assert runner.load_failures(study.out).empty


def checked_run(study, algorithms, trials, accept=False):
    """With replays. Returns what was seen of each label."""
    study.run(algorithms, trials, accept_code_change=accept, replay=True)
    return {
        label: one.findings for label, one in read_manifest(study.out).labels.items() if one.findings != LabelFindings()
    }


def test_a_label_that_does_not_repeat_is_named_in_the_report(study):
    conduct = checked_run(study, "{a: 'mine:honest', b: 'mine:unseeded', c: 'mine:remembers'}", 3)
    assert [conduct[label].repeats for label in "abc"] == [True, False, False]
    report = cli("report", study.out).stdout
    assert ["a: it does not" in report, "b: it does not repeat" in report] == [False, True]


def test_trials_that_replace_a_damaged_file_are_replayed(study, without_ray):
    source = (
        "import random\ndef f(instance, evaluator, rng):\n    order = random.sample(range(instance.m), instance.m)\n"
    )
    (study.folder / "unseeded.py").write_text(source + "    return order, evaluator.cost(order)\n")
    study.run("{mine: 'unseeded:f'}")
    first_part(study.out).write_bytes(b"damaged")
    with pytest.warns(bcp.DataWarning, match="mine: it does not repeat"):
        study.run("{mine: 'unseeded:f'}", replay=True)


def test_a_time_limit_spares_a_label_its_replay_only_if_it_is_used(study):
    entries = "{early: {algorithm: 'mine:unseeded', time_limit: 60}, "
    entries += "late: {algorithm: 'mine:unseeded', time_limit: 0.05, restart: true}}"
    assert {label: seen.repeats for label, seen in checked_run(study, entries, 2).items()} == {"early": False}


def test_a_change_that_no_fingerprint_sees_is_refused(study):
    checked_run(study, "{a: 'mine:reads'}", 2)
    (study.folder / "count").write_text("4")
    with pytest.raises(bcp.InputError, match=r"a: its code has changed, or something that it reads"):
        checked_run(study, "{a: 'mine:reads'}", 3)
    assert "resumed" in checked_run(study, "{a: 'mine:reads'}", 3, accept=True)["a"].warnings


def test_a_refusal_by_replay_names_every_label_in_the_way(study):
    labels = "{a: 'mine:reads', b: 'mine:reads'}"
    checked_run(study, labels, 2)
    (study.folder / "count").write_text("4")
    with pytest.raises(bcp.InputError, match=r"redo=\['a', 'b'\]"):
        checked_run(study, labels, 3)


@needs_sh
def test_a_copy_of_the_folder_replays_continues_and_shows_its_logs(study, tmp_path_factory):
    (study.folder / "solver.sh").write_text(f"echo {ORDER}")
    algorithms = {
        "f": "mine:honest",
        "u": "mine:unseeded",
        "p": {"command": ["sh", "solver.sh"]},
        "gvns": {"restart": True, "max_evaluations": "100 * m"},
    }
    study.run(json.dumps(algorithms))
    copy = shutil.copytree(study.out, tmp_path_factory.mktemp("elsewhere") / "copy")
    shutil.rmtree(study.folder)

    def replayed(label):
        return cli("replay", copy, "--instance", "random", "--algorithm", label, "--trial", 2)

    assert [replayed(label).exit_code for label in ("f", "p", "gvns", "u", "nobody")] == [0, 0, 0, 1, 2]
    assert run_plan(stored_plan(copy, trials=3)) == 4
    seeds = runner.load_results(copy).query("algorithm == 'f'")["seed"].tolist()
    assert cli("logs", copy, "--algorithm", "f", "--trial", 3).stdout.splitlines() == [
        "== f, trial 3 on random: stdout",
        f"seed {seeds[2]}",
        "== f, trial 3 on random: stderr",
        "careful",
    ]
    next(copy.glob("code/*/files/solver.sh")).write_text("echo order 0")
    assert "edited or damaged" in replayed("p").stderr


@needs_sh
def test_check_shows_one_trial_of_each_label_and_stores_nothing(study):
    study.plan("{a: 'mine:honest', b: {command: [sh, -c, 'echo no licence; exit 4']}, g0: }")
    done = cli("run", study.folder / "c.yaml", "--check", "--out", study.out)
    assert done.exit_code == 1
    assert not study.out.exists()
    assert all(said in done.stdout for said in ("careful", "a on random: cost", "no licence", "exit code 4", "g0 on"))


def test_restart_uses_up_the_limit_and_begins_with_the_plain_trial(study):
    plain = first_trial(study.plan("{bvns: }")).row
    limit = 20 * plain["evaluations"]
    again = [first_trial(study.plan(f"{{bvns: {{restart: true, max_evaluations: {limit}}}}}")).row for _ in range(2)]
    assert again[0]["evaluations"] == limit
    assert again[0]["order"] == again[1]["order"]
    # Which points a trace keeps depends on the clock, but none is more than 5% late.
    trace = zip(again[0]["trace_evaluations"], again[0]["trace_cost"], strict=True)
    first_hit = next(evaluations for evaluations, cost in trace if cost <= plain["cost"])
    assert 1 <= first_hit / plain["trace_evaluations"][-1] <= 1.05
    assert again[0]["cost"] < plain["cost"]
    timed = first_trial(study.plan("{g01: {restart: true, time_limit: 0.001*m*n}}")).row
    assert (timed["time_limit"], timed["stop_reason"]) == (0.12, "time_limit")
    assert timed["seconds"] >= 0.12


@needs_sh
def test_a_restarted_program_gets_new_seeds_and_the_time_that_is_left(study):
    done = first_trial(
        study.plan(shell(f"echo {{seed}} {{time_limit}} >&2; sleep 0.2; echo {ORDER}", restart=True, time_limit=1))
    )
    seeds, limits = zip(*map(str.split, done.stderr.splitlines()), strict=True)
    assert len(set(seeds)) == len(seeds) > 1
    assert int(seeds[0]) == done.row["seed"]
    assert limits[0] == "1"
    assert float(limits[1]) <= 0.8


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ("time_limit: __import__('os').getpid()", "arithmetic in m and n"),
        ("time_limit: m * k", "arithmetic in m and n"),
        ("time_limit: n - m", "gives -14 on random"),
        ("time_limit: 1 / (m - 20)", "cannot be computed"),
        ("max_evaluations: m ** m ** m", "cannot be computed"),
        ("max_evaluations: 0.001 * m", "gives 0 on random"),
        ("restart: true", "needs a time_limit or max_evaluations"),
        ("memory_limit: 2 GB", "for a function or a program"),
    ],
)
def test_a_wrong_limit_is_named(study, entry, message):
    with pytest.raises(bcp.InputError, match=message):
        study.plan(f"\n  gvns:\n    {entry}")


def seen(*trials):
    shared = SharedFiles()
    for files, label, seed, began, ended in trials:
        shared.note(set(files.split()), TrialSpan(label, seed, began, ended))
    return dict(shared.by_label())


def test_only_a_file_with_several_writers_at_one_time_is_shared():
    assert seen(("best", "a", 1111, 0, 2), ("best", "a", 2222, 1, 3)) == {"a": ["best"]}
    assert seen(("best", "a", 1111, 0, 1), ("best", "a", 2222, 2, 3)) == {}
    assert seen(("1111 2222", "a", 1111, 0, 2), ("1111 2222", "a", 2222, 1, 3)) == {}
    assert seen(("pid7 pid8", "a", 1111, 0, 2), ("pid7 pid8", "a", 2222, 1, 3)) == {}
    assert seen(("best", "a", 1111, 0, 2), ("best", "bystander", 2222, 1, 3)) == {}
    assert seen(("1111", "k=1", 1111, 0, 2), ("1111", "k=2", 1111, 1, 3)) == {"k=1": ["1111"], "k=2": ["1111"]}


@pytest.mark.runs
@needs_sh
def test_a_real_run_warns_reserves_cores_and_exits_with_0_after_no_answer(study):
    keeps_a_file = ["sh", "-c", f"echo {ORDER} > best.out; sleep 0.5; cat best.out; rm -f best.out; echo {ORDER}"]
    (study.folder / ".started").mkdir()
    meet = "touch .started/{seed}; until [ $(ls .started | wc -l) -gt 1 ]; do sleep 0.1; done; "  # both workers are up
    algorithms = {
        "shares": {"command": ["sh", "-c", meet + keeps_a_file[2]], "trials": 8},
        "private": {"command": keeps_a_file, "private_folder": True, "title": "Theirs"},
        "slow": {"command": ["sleep", "30"], "time_limit": 0.2},
        "wide": {"command": ["sh", "-c", f"env -u OMP_NUM_THREADS nproc; echo {ORDER}"], "cores": 2},
        "f": "mine:honest",
    }
    study.plan(json.dumps(algorithms))
    done = run_command("bcp-run", study.folder / "c.yaml", "--out", study.out, "--workers", 2)
    assert done.returncode == 0, done.stderr
    for said in (
        "shares: trials that ran at the same time wrote best.out",
        "slow: 1 trial gave no order",
        "f: 1 trial wrote to stderr",
    ):
        assert said in done.stderr
    assert "private:" not in done.stderr
    assert "private_folder" in done.stdout
    assert "Theirs" in done.stdout
    assert "\n2\n" in cli("logs", study.out, "--algorithm", "wide").stdout
    trials = pd.read_parquet(study.out / "trials")
    assert trials.groupby("algorithm")["cores"].max().to_dict() == {"f": 1, "private": 1, "shares": 1, "wide": 2}
    assert "already stored" in run_command("bcp-run", study.out).stderr
