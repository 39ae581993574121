"""Tuning with the real irace. Most tests use the engine in this process; those on kills and workers use Ray."""

import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import bcp
import runner
from bcp import formats, library
from runner.cli import app
from runner.results import FORMAT_VERSION
from runner.solvers import shipping
from tests.support import APART, BIN, ROOT, wait_for

pytestmark = pytest.mark.irace

SOLVER = '''\
import os
import time


def solve(instance, evaluator, rng, move, tries, block=None):
    """More tries are better, and the move `none` is worst."""
    assert (block is not None) == (move == "block")
    assert type(tries) is int
    if os.path.exists("slow"):
        time.sleep(0.05)
    if os.path.exists("broken") or (os.path.exists("fragile") and move == "swap"):
        print("about to fail")
        raise ValueError("no luck")
    orders = [rng.permutation(instance.m) for _ in range(1 if move == "none" else tries)]
    best = min(orders, key=evaluator.cost)
    return best, evaluator.cost(best)
'''
PARAMETERS = """\
move  "" c (none, swap, block)
tries "" i (1, 200)
block "" i (1, 4) | move == "block"
"""
CONFIG = """\
instances: [data]
algorithms:
  mine: solver:solve
tuning: {algorithm: mine, parameters: parameters.txt, budget: 120}
"""
INSTANCES = {f"train-{k}": library.generate(14 + k, 5) for k in range(3)}


@pytest.fixture
def home(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    for name, instance in INSTANCES.items():
        (tmp_path / "data" / f"{name}.txt").write_text(formats.instance_text(instance, 0.1))
    (tmp_path / "solver.py").write_text(SOLVER)
    (tmp_path / "parameters.txt").write_text(PARAMETERS)
    (tmp_path / "tune.yaml").write_text(CONFIG)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def bcp_command(*words, code=0):
    done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done


def rows(folder):
    if not list(folder.glob("trials/part*")):
        return []
    frame = pd.read_parquet(folder / "trials")
    return sorted(zip(frame["instance"], frame["algorithm"], frame["trial"], frame["cost"], strict=True))


def test_from_a_tuning_to_the_final_experiment(home, without_ray):
    found = runner.tune("tune.yaml", "tuning")

    assert found["parameters"]["move"] != "none"
    assert found["parameters"]["tries"] > 50
    trials = runner.load_results("tuning")
    assert len(trials) == found["trials"] <= 120
    settings = pd.DataFrame(trials["parameters"].map(json.loads).tolist())
    assert (settings["block"].notna() == (settings["move"] == "block")).all()
    assert (home / "tuning/irace.Rdata").stat().st_size > 0
    assert runner.tune("tune.yaml", "tuning") == found
    assert len(runner.load_results("tuning")) == len(trials)
    status = json.loads(bcp_command("status", "tuning", "--json").stdout)
    assert status["labels"] == {"mine": {"planned": len(trials), "done": len(trials), "failed": 0}}
    last = trials.iloc[-1]
    which = "--instance", last["instance"], "--algorithm", last["algorithm"], "--trial", last["trial"]
    assert "mine" not in runner.load_tables("tuning", algorithms=["*"])["Set-up"]["Algorithm"].tolist()
    winner = " ".join(f"{name}={value}" for name, value in found["parameters"].items())
    assert f"mine {winner} on" in bcp_command("debug", "tuning", "--algorithm", "mine").stdout
    assert "repeats" in bcp_command("replay", "tuning", *which).stdout

    tables = runner.load_tables("tuning")
    ranges = tables["Tuned parameters"]
    assert ranges["Range"].tolist() == ["none, swap, block", "1 to 200", "1 to 4"]
    assert ranges["Chosen"][1] == tables["Elite settings"]["tries"][0] == str(found["parameters"]["tries"])
    assert "the seed 1, on 3 instances. The budget was 120 trials" in ranges.attrs["notes"][0]

    # One of the two has the demands of a training instance, under another name and at other prices.
    seen = bcp.Instance(INSTANCES["train-1"].matrix, [7, 9, 11, 13], "disguised")
    final = {
        "instances": [seen, library.generate(12, 4)],
        "algorithms": {"mine": "solver:solve", "few": {"algorithm": "solver:solve", "tries": 1}},
        "tuned": {"mine": "tuning", "few": "tuning"},
    }
    with pytest.warns(bcp.DataWarning, match="1 of 2 instances was a training instance"):
        results = runner.run(final, "final")
    used = {label: json.loads(text) for label, text in zip(results["algorithm"], results["parameters"], strict=True)}
    assert used["mine"].items() >= found["parameters"].items()
    assert used["few"].items() >= (found["parameters"] | {"tries": 1}).items()
    assert "mine, few: 1 of 2 instances was a training instance" in bcp_command("report", "final").stdout
    assert "training" not in bcp_command("report", "final", "--instance", final["instances"][1].name).stdout


def test_an_ablation_that_decides_a_condition_is_asked_about(home, without_ray):
    (home / "fragile").touch()  # so that `block` wins
    runner.tune("tune.yaml", "tuning")
    (home / "fragile").unlink()

    def ablation(**own):
        entry = {"algorithm": "solver:solve", "move": "swap", **own}
        return {"instances": [library.generate(9, 4)], "algorithms": {"swaps": entry}, "tuned": {"swaps": "tuning"}}

    with pytest.warns(bcp.DataWarning, match="swaps changes move, and block is active"), pytest.raises(runner.RunError):
        runner.run(ablation(), "unsaid")
    assert "block" not in json.loads(runner.run(ablation(block=None))["parameters"][0])
    with pytest.raises(bcp.InputError, match=r"tuned.gvns: its winner has the parameter"):
        runner.run({"instances": ["data"], "algorithms": ["gvns"], "tuned": {"gvns": "tuning"}})


def test_a_killed_tuning_ends_on_the_same_winner_with_other_workers(home, without_ray, monkeypatch):
    whole = runner.tune("tune.yaml", "whole")
    (temporary := home / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    command = [BIN / "bcp", "tune", "tune.yaml", "--out", "cut", "--json"]
    (home / "slow").touch()
    with subprocess.Popen([*command, "--workers", "1"], stderr=subprocess.DEVNULL, **APART) as process:
        wait_for(lambda: process.poll() is not None or rows(home / "cut"), "the first rows")
        os.killpg(process.pid, signal.SIGKILL)
    before = rows(home / "cut")
    assert 0 < len(before) < whole["trials"]
    with pytest.raises(bcp.InputError, match="has not finished"):
        runner.run({"instances": ["data"], "algorithms": {"mine": "solver:solve"}, "tuned": {"mine": "cut"}})

    (home / "slow").unlink()
    command = [BIN / "bcp", "tune", "cut", "--json"]
    done = subprocess.run([*command, "--workers", "2"], capture_output=True, text=True, check=True)

    assert json.loads(done.stdout) == whole
    assert rows(home / "cut") == rows(home / "whole")
    assert json.loads((home / "cut/experiment.json").read_text())["runs"][-1]["trials"] == whole["trials"] - len(before)
    assert not [*temporary.glob("Rtmp*"), *temporary.glob("bcp-irace-*")]


def test_failed_trials_count_at_the_failure_cost(home, without_ray):
    (home / "fragile").touch()

    done = bcp_command("tune", "tune.yaml", "--out", "tuning", "--json")

    assert json.loads(done.stdout)["parameters"]["move"] == "block"
    assert "ValueError: no luck" in done.stderr
    failures = runner.load_failures("tuning")
    assert len(failures) + len(runner.load_results("tuning")) == json.loads(done.stdout)["trials"]
    assert failures["algorithm"].str.contains("move=swap").all()


def test_a_solver_that_always_fails_stops_at_once_and_may_be_mended(home, without_ray):
    (home / "broken").touch()

    done = bcp_command("tune", "tune.yaml", "--out", "tuning", code=1)

    assert "about to fail" in done.stderr
    assert "ValueError: no luck" in done.stderr
    assert len(runner.load_failures("tuning")) < 60
    advice = shlex.split(done.stderr.partition("To run it in a debugger: ")[2].splitlines()[0])
    assert "ValueError: no luck" in bcp_command(*advice[1:], code=1).stderr
    edit(home / "solver.py", '"broken"', '"mended"')
    assert runner.tune("tune.yaml", "tuning")["trials"] == len(runner.load_results("tuning"))
    assert runner.load_failures("tuning").empty


@pytest.mark.parametrize("working_calls", [7, 60, -2])
def test_an_outage_stops_the_tuning_and_leaves_no_mark_on_it(home, without_ray, working_calls):
    counting = 'with open("calls", "a") as calls:\n        calls.write(".")\n    '
    is_down = 'os.path.getsize("calls") > os.path.getsize("licences")'
    edit(home / "solver.py", 'if os.path.exists("slow")', counting + 'if os.path.exists("slow")')
    edit(home / "solver.py", 'os.path.exists("broken")', is_down)
    (home / "fragile").touch()  # so that some settings fail by their own fault too
    (home / "licences").write_text("." * 10_000)
    whole = runner.tune("tune.yaml", "whole")
    (home / "licences").write_text("." * (working_calls % (home / "calls").stat().st_size))
    (home / "calls").unlink()

    for _ in range(2):
        done = bcp_command("tune", "tune.yaml", "--out", "cut", code=1)
        assert "the solver has stopped working" in done.stderr
        assert "about to fail" in done.stderr
        assert not done.stdout
    (home / "licences").write_text("." * 10_000)

    assert runner.tune("tune.yaml", "cut") == whole
    assert rows(home / "cut") == rows(home / "whole")
    assert runner.load_tables("cut")["Elite settings"].equals(runner.load_tables("whole")["Elite settings"])


@pytest.mark.parametrize("is_changed", [False, True])
def test_a_resumed_tuning_notices_that_a_data_file_has_changed(home, without_ray, is_changed):
    edit(home / "solver.py", "    orders =", '    rng = rng.spawn(9)[os.path.getsize("table")]\n    orders =')
    # The solver breaks down for good when it meets the second instance.
    edit(home / "solver.py", '"broken")', '"broken") and (instance.m == 15 or os.path.exists("down"))')
    edit(home / "solver.py", 'print("about to fail")', 'open("down", "w").close()')
    edit(home / "tune.yaml", "budget: 120", "budget: 120, scenario: {sampleInstances: false}")
    (home / "table").write_text("1")
    (home / "broken").touch()
    bcp_command("tune", "tune.yaml", "--out", "tuning", code=1)
    (home / "broken").unlink()
    (home / "table").write_text("123" if is_changed else "1")

    said = bcp_command("tune", "tuning").stderr

    assert ("earlier trials do not repeat" in said) == is_changed


def test_a_winners_own_failures_and_its_fixed_values_are_not_hidden(home, without_ray):
    edit(home / "solver.py", "block=None):", "block=None, unlucky=0):")
    edit(home / "solver.py", 'os.path.exists("broken")', "instance.m == unlucky")
    edit(home / "tune.yaml", "solver:solve", "{algorithm: 'solver:solve', unlucky: 16}")

    done = bcp_command("tune", "tune.yaml", "--out", "tuning")

    assert "even the winner failed" in done.stderr
    assert "The setting of rank 1 failed in" in done.stdout
    assert "Fixed: unlucky = 16." in done.stdout
    final = {"instances": [library.generate(9, 4)], "algorithms": {"mine": "solver:solve"}, "tuned": {"mine": "tuning"}}
    with (
        pytest.warns(bcp.DataWarning, match="mine was tuned with `unlucky: 16`"),
        pytest.warns(bcp.DataWarning, match="mine takes a winner that failed in"),
    ):
        runner.run(final)


def test_a_program_gets_each_choice_as_written_and_no_inactive_argument(home, without_ray):
    (home / "program.sh").write_text('#!/bin/sh\nm=$1; shift\necho "$@" >&2\necho order $(seq 0 $((m - 1)))\n')
    (home / "program.sh").chmod(0o755)
    (home / "parameters.txt").write_text('mode "-x " c (on, 1.10)\nsize "-y " i (1, 9) | mode == "on"\n')
    label = "it's \"mine\"); stop('run as code') #"
    config = {
        "instances": ["data"],
        "algorithms": {label: {"command": ["./program.sh", "{m}", "--mode={mode}", "--size={size}"]}},
        "tuning": {"algorithm": label, "parameters": "parameters.txt", "budget": 96},
    }
    (home / "data/train-0.txt").rename(home / 'data/a\'); stop("x") #.txt')

    runner.tune(config, "tun'ing $(x)")

    said = set(pd.read_parquet(home / "tun'ing $(x)/logs")["stderr"].str.strip())
    assert said <= {"--mode=1.10", *(f"--mode=on --size={size}" for size in range(1, 10))}
    assert {line.partition(" ")[0] for line in said} == {"--mode=1.10", "--mode=on"}


def test_our_own_algorithm_with_a_limit_as_a_formula(home, without_ray):
    (home / "parameters.txt").write_text('k_max "" r (0.01, 0.5)\n')
    entry = {"max_evaluations": "20 * m", "restart": True}
    tuning = {"algorithm": "gvns", "parameters": "parameters.txt", "budget": 96, "digits": 1}

    found = runner.tune({"instances": ["data"], "algorithms": {"gvns": entry}, "tuning": tuning}, "tuning")

    assert found["parameters"]["k_max"] == round(found["parameters"]["k_max"], 2)
    assert runner.load_tables("tuning")["Tuned parameters"]["Range"][0] == "0.01 to 0.5"
    trials = runner.load_results("tuning")
    limits = trials["instance"].map({name: 20 * instance.m for name, instance in INSTANCES.items()})
    assert (trials["evaluations"] / limits).between(1, 2).all()


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("parameters.txt", "i (1, 200)", "q (1, 200)", "parameters.txt: irace cannot read it"),
        ("parameters.txt", "tries", "trys", "tries"),
        ("parameters.txt", 'block ""', 'time_limit ""', "time_limit is a key of the runner"),
        ("parameters.txt", '== "block"', '== "blok"', "the condition of block has 'blok'.* Did you mean 'block'"),
        ("parameters.txt", '== "block"', '= "block"', "tuning.parameters: irace cannot draw|irace cannot read it"),
        ("parameters.txt", PARAMETERS, 'move "" c (none swap)', "Put commas between choices"),
        ("tune.yaml", "budget: 120", "budget: 5", "line 4: tuning.budget: it is too small"),
        ("tune.yaml", "budget: 120", "budget: 120, colour: 1", "tuning.colour: unknown key. Choose from: algorithm, "),
        ("tune.yaml", "algorithm: mine", "algorithm: nine", "no such label"),
        ("tune.yaml", "parameters.txt", "ranges.txt", "ranges.txt"),
        ("tune.yaml", "solver:solve", "{algorithm: 'solver:solve', tries: 3}", "is tuned, and has a fixed value"),
        ("solver.py", "block=None", "block", "give that parameter a default"),
    ],
)
def test_a_mistake_is_named_before_any_trial(home, file, old, new, message):
    edit(home / file, old, new)

    with pytest.raises(bcp.InputError, match=message):
        runner.tune("tune.yaml", "tuning")

    assert not (home / "tuning").exists()


def test_a_folder_holds_one_tuning_and_nothing_else(home, without_ray):
    runner.tune("tune.yaml", "tuning")
    stored = rows(home / "tuning")
    experiment = {"instances": ["data"], "algorithms": ["vnd"]}
    runner.run(experiment, "experiment")

    with pytest.raises(bcp.InputError, match="holds an experiment"):
        runner.tune("tune.yaml", "experiment")
    with pytest.raises(bcp.InputError, match="holds a tuning"):
        runner.run(experiment, "tuning")
    with pytest.raises(bcp.InputError, match="To continue it: bcp tune tuning"):
        runner.run("tuning")
    with pytest.raises(bcp.InputError, match="holds an experiment, and no tuning"):
        runner.tune("experiment")
    with pytest.raises(bcp.InputError, match="run by `bcp tune`"):
        runner.run("tune.yaml")
    assert "holds a tuning" in bcp_command("drop", "tuning", "mine", code=2).stderr
    edit(home / "parameters.txt", "200)", "200)  # a comment changes nothing")
    runner.tune("tune.yaml", "tuning")
    for file, old, new, cause in [
        ("parameters.txt", "200", "300", "the parameter file has changed"),
        ("tune.yaml", "budget: 120", "budget: 130", "the budget has changed"),
        ("tune.yaml", "instances:", "seed: 2\ninstances:", "seed was 1 and is now 2"),
        ("solver.py", "min(", "max(", "its code has changed"),
    ]:
        edit(home / file, old, new)
        with pytest.raises(bcp.InputError, match=cause):
            runner.tune("tune.yaml", "tuning")
        edit(home / file, new, old)
    assert rows(home / "tuning") == stored


def test_without_r_the_message_says_what_to_install(home, monkeypatch):
    assert shutil.which("Rscript"), "these tests need R with irace"
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable))

    with pytest.raises(bcp.InputError, match="apt install r-cran-irace"):
        runner.tune("tune.yaml", "tuning")


def test_the_tutorials_iterated_greedy_is_tuned_and_compared(library_folder, tmp_path, monkeypatch, without_ray):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples", tmp_path / "e", ignore=shutil.ignore_patterns("results")))
    for config in ("greedy-tune.yaml", "greedy-compare.yaml"):
        edit(tmp_path / "e" / config, "time_limit: 0.0002 * m * n", "max_evaluations: 20000")
    commands = re.findall(r"^bcp.* greedy-.*", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.MULTILINE)

    printed = [bcp_command(*command.replace("bcp-run", "bcp run").split()[1:]).stdout for command in commands]

    assert "Elite settings" in printed[0]
    assert "Equal time" in printed[1]
    greedy = runner.load_results("results/greedy-compare").query("algorithm in ('greedy', 'compiled')")
    assert len(greedy) == 120
    assert greedy["trace_cost"].map(lambda costs: costs[-1] < costs[0]).all()


def test_a_scripts_function_is_recognised_in_a_tuning_of_format_5(home, without_ray, monkeypatch):
    def tune(source):
        exec(source, script := {"__name__": "__main__"})
        tuning = {"algorithm": "mine", "parameters": "parameters.txt", "budget": 120}
        return runner.tune({"instances": ["data"], "algorithms": {"mine": script["solve"]}, "tuning": tuning}, "tuning")

    earlier_kinds = shipping.earlier_fingerprints_of_function
    with monkeypatch.context() as earlier:
        earlier.setattr(shipping, "function_fingerprint", lambda parts: earlier_kinds(parts)[5])
        earlier.setattr(shipping, "earlier_fingerprints_of_function", lambda parts: {})
        winner = tune(SOLVER)
    edit(home / "tuning/experiment.json", f'"fingerprint_format": {FORMAT_VERSION}', '"fingerprint_format": 5')

    assert tune(SOLVER) == winner
    with pytest.raises(bcp.InputError, match="its code has changed"):
        tune(SOLVER + "solve.depth = 2")
