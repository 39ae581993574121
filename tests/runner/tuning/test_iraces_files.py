"""Parameter files and scenarios as irace's users have them, and the faults of irace's own versions."""

import json
from pathlib import Path

import pandas as pd
import pytest

import bcp
import runner
from bcp import library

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
      configuration <- list(move = "swap", block = NA, heat = NA)
      scenario$targetRunnerParallel(list(list(id_instance = 1, id.instance = 1, seed = 1, configuration = configuration)))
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
