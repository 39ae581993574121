"""Parameter files and scenarios as irace's users have them, and the faults of irace's own versions."""

import json
import subprocess
from pathlib import Path

import pandas as pd
import pytest

import bcp
import runner
from bcp import library
from tests.support import cli

pytestmark = [pytest.mark.irace, pytest.mark.usefixtures("home", "without_ray")]

# It prints each argument in brackets, and an order that depends on them all.
PROGRAM = """\
#!/bin/sh
m=$1; shift
printf '[%s]' "$@" >&2
first=$(( $(echo "$*" | cksum | cut -d' ' -f1) % m ))
echo order $(seq $first $((m - 1))) $(seq 0 $((first - 1)))
"""
PLAIN = 'move "" c (swap, block)\nblock "" i (2, 8) | move == "block"\nheat "" r (1, 9)\n'
INSTANCES = [library.generate(14 + k, 5) for k in range(3)]


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("shows.sh").write_text(PROGRAM)
    Path("shows.sh").chmod(0o755)


def anything(instance, evaluator, rng, **parameters):
    order = rng.permutation(instance.m)
    return order, evaluator.cost(order)


def tune(parameters, arguments=None, out="tuning", seed=1, **tuning):
    Path("parameters.txt").write_text(parameters)
    entry = {"command": ["./shows.sh", "{m}", *arguments]} if arguments else {"algorithm": anything}
    tuning = {"algorithm": "mine", "parameters": "parameters.txt", "budget": 120} | tuning
    return runner.tune({"instances": INSTANCES, "algorithms": {"mine": entry}, "tuning": tuning, "seed": seed}, out)


def settings(folder="tuning"):
    return pd.json_normalize(runner.load_results(folder)["parameters"].map(json.loads))


def patch_r(monkeypatch, code):
    Path("profile.R").write_text(code + "\n")
    monkeypatch.setenv("R_PROFILE_USER", str(Path("profile.R").absolute()))


@pytest.mark.parametrize("section", ["[global]\ndigits = 1", '[forbidden]\nmove == "swap"'])
def test_the_sections_of_irace_4_work_or_are_named(is_irace_4, section):
    if is_irace_4:
        tune(PLAIN + section)
        tried = settings()
        assert (tried["move"] == "block").all() if "swap" in section else tried["heat"].equals(tried["heat"].round(1))
    else:
        with pytest.raises(bcp.InputError, match=rf"the section \{section.split()[0]} needs irace 4"):
            tune(PLAIN + section)


@pytest.mark.parametrize("condition", ["", "| heat > 8.5"])
def test_a_range_that_can_lack_its_bound_is_named_before_any_trial(condition):
    with pytest.raises(bcp.InputError, match="the range of part depends on block, which can be inactive"):
        tune(f'{PLAIN}part "" i (1, "block") {condition}')

    assert not Path("tuning").exists()


def test_a_range_may_depend_on_a_parameter_that_is_active_with_it():
    tune(f'{PLAIN}part "" i (1, "block") | move %in% c("block")', budget=200)

    tried = settings().query("move == 'block'")
    assert len(tried) > 0
    assert (tried["part"] <= tried["block"]).all()


def test_a_missing_value_is_not_taken_for_an_inactive_parameter(monkeypatch):
    losing_heat = """irace <- function(scenario, ...) {
      values <- list(move = "swap", block = NA, heat = NA)
      scenario$targetRunnerParallel(list(list(id_instance = 1, id.instance = 1, seed = 1, configuration = values)))
    }"""
    patch_r(monkeypatch, losing_heat)

    with pytest.raises(bcp.InputError, match="no value for heat, though that parameter is active"):
        tune(PLAIN)


def test_elites_that_come_as_bare_ids_are_looked_up(monkeypatch):
    tune(PLAIN, out="table")
    patch_r(monkeypatch, "irace <- function(...) irace::irace(...)$.ID.")

    tune(PLAIN, out="ids")

    assert runner.load_tables("ids")["Elite settings"].equals(runner.load_tables("table")["Elite settings"])


def test_a_conditional_ordinal_always_has_a_value_and_its_last_one_can_be_drawn():
    def larger_is_better(instance, evaluator, rng, move, heat, size, block=None):
        orders = [rng.permutation(instance.m) for _ in range(size)]
        return min(((order, evaluator.cost(order)) for order in orders), key=lambda pair: pair[1])

    ordinals = 'block "" o (2, 4, 8, 16) | move == "block"\nsize "" o (1, 30)\n'
    Path("parameters.txt").write_text('move "" c (swap, insert, block)\nheat "" r (1, 9)\n' + ordinals)
    tuning = {"algorithm": "mine", "parameters": "parameters.txt", "budget": 300}

    runner.tune({"instances": INSTANCES, "algorithms": {"mine": larger_is_better}, "tuning": tuning}, "tuning")

    drawn = settings().drop_duplicates(["move", "heat", "size", "block"])
    assert (drawn["block"].notna() == (drawn["move"] == "block")).all()
    assert 30 in drawn["size"].tail(len(drawn) // 2).tolist()


# Names that are our keys or placeholders, a dot, several words, no word at all, and numbers that R or Python could
# write with an exponent.
SWITCHED = """\
search.block "-b "      i     (2, 8)  | algorithm == "block"
algorithm    "--"       c     (swap, block)
m            "--ants  " i     (100000, 100001)  # a comment
seed         ""         c     ("", "--start greedy", "{m}", 1e-05)
heat         "--heat="  r,log (0.00001, 0.0001)
restart      "-r"       c     (always)
"""
# The same race by irace alone. Its runner notes the arguments, and looks up what they have cost in ours.
PLAIN_IRACE = """\
library(irace)
scenario <- list(instances = c("0", "1", "2"), maxExperiments = 200, seed = 3, targetRunner = "./target-runner")
parameters <- readParameters("parameters.txt", digits = 5)
if (packageVersion("irace") >= "4.0") {
  irace(checkScenario(c(scenario, list(parameters = parameters))))
} else {
  irace(checkScenario(c(scenario, list(digits = 5))), parameters)
}
"""
TARGET_RUNNER = """\
#!/bin/sh
instance=$4; shift 4
call="$instance $(printf '[%s]' "$@")"
echo "$call" >> calls.txt
grep -F "$call " costs.txt | head -1 | cut -d' ' -f3
"""


def printed(folder):
    logs = pd.read_parquet(Path(folder, "logs"))
    return runner.load_results(folder).merge(logs, on=["instance", "algorithm", "trial"])


def test_switches_are_the_arguments_that_irace_itself_passes():
    tune(SWITCHED, ["{switches}"], seed=3, budget=200, digits=5)

    ours = printed("tuning")
    places = {instance.name: place for place, instance in enumerate(INSTANCES)}
    calls = [f"{places[row.instance]} {row.stderr.strip()}" for row in ours.itertuples()]
    Path("costs.txt").write_text("".join(f"{call} {cost}\n" for call, cost in zip(calls, ours["cost"], strict=True)))
    Path("target-runner").write_text(TARGET_RUNNER)
    Path("target-runner").chmod(0o755)
    Path("plain.R").write_text(PLAIN_IRACE)
    subprocess.run(["Rscript", "plain.R"], check=True, capture_output=True)
    assert set(calls) == set(Path("calls.txt").read_text().splitlines())
    assert ours["stderr"].str.match(r"\[-b\]\[\d\]\[--block\]\[--ants\]\[10000\d\].*\[--heat=0.0000\d\]").any()


def test_the_winner_and_its_ablations_get_their_switches():
    winner = tune(SWITCHED, ["{switches}"], budget=200, digits=5)["parameters"]
    entry = {"command": ["./shows.sh", "{m}", "{switches}"]}
    ablation = entry | {"tuned_algorithm": "swap", "search.block": None, "sweep": {"heat": [0.00005, 3]}}
    algorithms = {"mine": entry, "other": ablation, "own": entry | {"switches": "a b"}}
    tuned = {"mine": "tuning", "other": "tuning"}

    runner.run({"instances": [library.generate(9, 4)], "algorithms": algorithms, "tuned": tuned}, "final")

    got = printed("final").set_index("algorithm")["stderr"].str.strip()
    raced = printed("tuning").set_index("algorithm")["stderr"].str.strip()
    assert got["mine"] in set(raced[raced.index.str.contains(f"m={winner['m']} .*heat={winner['heat']}")])
    assert got["other heat=5e-05"].startswith(f"[--swap][--ants][{winner['m']}]")
    assert got["other heat=5e-05"].endswith("[--heat=0.00005][-ralways]")
    assert got["other heat=3"].endswith("[--heat=3][-ralways]")
    assert got["own"] == "[a b]"
    assert "[--heat=3]" in cli("debug", "final", "--algorithm", "other heat=3").output


def test_a_tuned_parameter_named_switches_goes_first():
    tune('switches "-s " c (a, b, c)\nheat "" r (1, 9)', ["{switches}", "{heat}"])

    assert printed("tuning")["stderr"].str.match(r"\[[abc]\]\[\d").all()


@pytest.mark.parametrize("arguments", [["{move}", "block", "{block}", "{heat}"], ["{move}", "{heat}", "-b", "{block}"]])
def test_an_argument_that_would_lose_its_value_is_warned_of(arguments):
    with pytest.warns(bcp.DataWarning, match='Write "{switches}"'), pytest.raises(bcp.InputError, match="too small"):
        tune(PLAIN, arguments, budget=5)


def test_a_starting_setting_is_raced_and_compared_with_the_winner():
    Path("default.txt").write_bytes(b"\xef\xbb\xbf# ours\r\nmove\tblock heat\r\nblock 5 2.5\r\nswap NA 1\r\n")

    tune(PLAIN, ["{switches}"], scenario={"configurationsFile": "default.txt", "firstTest": 4, "elitist": True})

    tables = runner.load_tables("tuning")
    assert "default settings except firstTest = 4, elitist = True," in tables["Tuned parameters"].attrs["notes"][0]
    winner = json.loads(Path("tuning/experiment.json").read_text())["tuning"]["elites"][0]["label"]
    costs = runner.load_results("tuning").pivot(index=["instance", "trial"], columns="algorithm", values="cost")
    both = costs[["mine move=block block=5 heat=2.5", winner]].dropna().to_numpy()
    saving = (100 * (1 - both[:, 1] / both[:, 0])).mean()
    first, second = tables["Elite settings"].attrs["notes"][-2:]
    assert first.startswith(f"The winner cost {saving:.2f}% less than the starting setting (move = block, block = 5, ")
    assert f"the {len(both)} trials that both have. It was cheaper in {(both[:, 1] < both[:, 0]).sum()} " in first
    assert "(move = swap, heat = 1)" in second
    with pytest.raises(bcp.InputError, match="a file of `scenario` has changed"):
        tune(PLAIN, ["{switches}"], scenario={"firstTest": 4, "elitist": True})


def test_an_option_of_the_scenario_steers_the_race():
    tune(PLAIN, scenario={"deterministic": True, "firstTest": 2})

    assert runner.load_results("tuning")["trial"].max() == 1


def test_a_file_of_forbidden_settings_works_or_has_a_way_out(is_irace_4):
    Path("forbidden.txt").write_text('move == "swap"\n')
    if is_irace_4:
        with pytest.raises(bcp.InputError, match=r"no option forbiddenFile. Put its lines under \[forbidden\]"):
            tune(PLAIN, scenario={"forbiddenFile": "forbidden.txt"})
    else:
        tune(PLAIN, scenario={"forbiddenFile": "forbidden.txt"})
        assert set(settings()["move"]) == {"block"}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"maxExperiments": 9}, "scenario.maxExperiments: the runner sets this option of irace itself. Use `tuning.b"),
        ({"targetRunner": "./run"}, "scenario.targetRunner: the runner sets"),
        ({"firsttest": 2}, "Did you mean 'firstTest'"),
        ({"mu": [1]}, "scenario.mu: expected a number or a word"),
        ({"testType": "z-test"}, "tuning.scenario: .*testType"),
        ({"configurationsFile": "none.txt"}, "scenario.configurationsFile: .*none.txt"),
        ({"configurationsFile": "outside.txt"}, "tuning.scenario: .*heat"),
    ],
)
def test_a_mistake_in_the_scenario_is_named_before_any_trial(scenario, message):
    Path("outside.txt").write_text("move block heat\nswap NA 99\n")

    with pytest.raises(bcp.InputError, match=message):
        tune(PLAIN, scenario=scenario)

    assert not Path("tuning").exists()


@pytest.mark.parametrize("arguments", [None, ["{switches}"], ["--move={move}", "--block={block}", "--heat={heat}"]])
def test_a_referee_runs_a_tuning_again_from_its_folder_alone(arguments, tmp_path, monkeypatch):
    Path("default.txt").write_text("move block heat\nblock 5 2.5\n")
    parameters = PLAIN.replace("(swap, block)", '("swap","block")').replace('heat ""', 'heat "--heat "')
    found = tune(parameters, arguments, seed=5, digits=2, scenario={"configurationsFile": "default.txt", "mu": 4})
    (tmp_path / "referee").mkdir()
    Path("tuning").rename("referee/sent")
    for name in ("default.txt", "parameters.txt", "shows.sh"):
        Path(name).unlink()
    monkeypatch.chdir("referee")

    assert runner.tune("sent") == found
    assert runner.tune("sent", "again") == found

    columns = ["instance", "algorithm", "trial", "seed", "cost", "parameters"]
    sent, again = (runner.load_results(name)[columns].sort_values(columns).to_numpy() for name in ("sent", "again"))
    assert sent.tolist() == again.tolist()
