"""Uses all that the manual of the release with format 2 offers. Run it in a copy of this folder; never edit it."""

import json
import pickle
import subprocess
import sys
import warnings
from decimal import Decimal
from pathlib import Path

import mine
import numba
import numpy as np
import pandas as pd
import pytest

import bcp
import runner

warnings.simplefilter("ignore", bcp.DataWarning)
COSTS = "--costs", "100,185.50,340"
seen = {}


def command(name, *arguments, code=0):
    done = subprocess.run([Path(sys.executable).with_name(name), *arguments], capture_output=True, text=True)
    assert done.returncode == code, done.stderr
    return done.stdout


def repeatable(trials):
    rows = trials[~trials["algorithm"].isin(["timed", "hunt"])]
    return [
        [r.instance, r.algorithm, r.trial, r.seed, r.cost, r.order.tolist(), r.evaluations] for r in rows.itertuples()
    ]


# One network.
network = bcp.read("network.csv", [100, 185.5, 340], stations_in_rows=False, names="both", sheet=None, encoding="utf-8")
Path("list.csv").write_text("Standort,Kanal\nOslo,red\nBergen,red\n")
assert bcp.read("list.csv", costs=[1], list_columns="Standort,Kanal").stations == ("Oslo", "Bergen")
made = bcp.Instance(network.matrix, network.costs, "made", wavelengths=network.wavelengths, stations=network.stations)
assert (made.m, made.n, made.name, made.fingerprint) == (5, 3, "made", network.fingerprint)
best = bcp.solve(network, time_limit=1)
assert best.optimal
assert best.gap == 0
assert best.cost == best.lower_bound == Decimal("756.5")
assert sum(card.price for card in bcp.cards(network, best.order)) == bcp.evaluate(network, best.order) == best.cost
assert bcp.Card._fields == ("station", "start", "size", "price")
assert best.trace[-1].cost == best.cost
assert issubclass(bcp.WrongSolution, bcp.InputError)
assert issubclass(bcp.LibraryUnavailable, bcp.InputError)
with pytest.raises(bcp.InputError):
    bcp.load("T1-M1-R11")

instance = bcp.read("random.txt")
for name, parameters in {
    **{name: {} for name in ("g0", "g1", "g01")},
    "ls": {"construction": "g0", "neighbourhood": "insert"},
    "vnd": {"neighbourhoods": ["swap", "2opt"], "descent": "authors"},
    "bvns": {"k_max": 0.3, "k_max_of": "110-m"},
    "gvns": {"evaluator": bcp.Evaluator("suffix", 1), "start": range(20), "interrupted": lambda: False},
    "sa": {"moves": 900, "max_evaluations": 800},
}.items():
    result = bcp.solve(instance, name, 3, None, **parameters)
    seen[name] = [result.cost, result.order, result.evaluations, result.stop_reason]
for name, parameters in {"auto": {"cores": 2}, "exact": {}}.items():
    assert bcp.solve(instance, name, max_evaluations=1000, **parameters).cost <= seen["g01"][0] + 2000


@numba.njit
def compiled(objective, order):
    return bcp.compiled_cost(objective, order)


def tour(instance, evaluator, rng):
    order = rng.permutation(instance.m)
    cost = evaluator.cost(order)
    assert isinstance(evaluator, bcp.TrialEvaluator)
    assert not evaluator.exhausted
    assert evaluator.seconds_left > 0
    assert evaluator.costs(np.array([order]))[0] == compiled(evaluator.compiled, order) == cost
    assert evaluator.move_costs(order, "swap")[0, 0] == cost
    assert evaluator.evaluations_left > 0
    return evaluator.improve(order, "insert")


result = bcp.solve(instance, tour, seed=2)
seen["tour"] = [result.cost, result.order, result.evaluations]
seen["keys"] = bcp.solve(
    instance, mine.named_like_later_keys, restart=7, cores=64, memory_limit="plenty", grace="yes", title=3
).cost

public = [getattr(bcp, name) for name in bcp.__all__] + [getattr(runner, name) for name in runner.__all__]
if not Path("objects.pickle").exists():
    Path("objects.pickle").write_bytes(pickle.dumps([public, network, best, bcp.cards(network, best.order)]))
names, old_network, old_best, old_cards = pickle.loads(Path("objects.pickle").read_bytes())
assert set(names) <= set(public)
assert bcp.solve(old_network).cost == old_best.cost
assert old_best.optimal
assert old_cards == bcp.cards(old_network, old_best.order)

# The commands for one network.
outputs = "--plan", "plan.csv", "--solution", "solution.txt", "--picture", "plan.svg"
search = "--algorithm", "auto", "--seed", "2", "--time-limit", "1", "--max-evaluations", "9000", "--cores", "2"
printed = json.loads(command("bcp", "solve", "network.csv", *COSTS, *outputs, *search, "--names", "both", "--json"))
assert {"cost", "order", "wavelengths", "lower_bound", "optimal", "gap", "cards"} <= printed.keys()
for file in ("plan.csv", "solution.txt"):
    assert "756.5" in command("bcp", "verify", "network.csv", file, *COSTS, "--encoding", "utf-8")
command("bcp", "data", "generate", "planted.txt", "-m", "20", "-n", "4", "--planted", "--seed", "2", "--density", "40")
seen["planted"] = bcp.read("planted.txt").fingerprint
assert "T1-M2-R30" in command("bcp", "data", "list", "T*-M2-R30")
assert "trials: 50" in command("bcp", "configs", "competitive")

# Experiments. The folders `stored` and `imported` were written by that release.
if not Path("stored").exists():
    command("bcp-run", "config.yaml", "--out", "stored")
    command("bcp", "import", "theirs.csv", "--out", "imported", "--instances", "stored")
stored = runner.load_results("stored")
seen["stored"], seen["columns"] = repeatable(stored), list(stored.columns)[:26]
tables = runner.load_tables("stored", "imported", instances=["*"], algorithms=["*"])
columns = {title: list(table.columns) for title, table in tables.items()}
seen["averages"] = tables["Overall"]["Avg."].tolist()
assert tables["Overall"].attrs["notes"]
command("bcp-run", "config.yaml", "--out", "stored", "--dry-run")
command("bcp-run", "config.yaml", "--out", "stored", "--trials", "4", "--workers", "2", "--accept-code-change")
seen["resumed"] = repeatable(runner.load_results("stored"))
assert len(pd.read_parquet("stored/trials")) == len(runner.load_results("stored")) == 72
seen["fresh"] = repeatable(runner.run("config.yaml", "fresh", 1, 2, None, accept_code_change=False))
config = {
    "instances": [instance],
    "algorithms": {"a": {"algorithm": tour}, "b": {"algorithm": mine.restarts, "count": 1}},
}
seen["from Python"] = repeatable(runner.run(config, trials=2))
with pytest.raises(runner.RunError):
    runner.run({"instances": [instance], "algorithms": {"a": lambda *_: 1 / 0}}, out="failed")
command("bcp", "import", "theirs.csv", "--out", "again", "--instances", "stored")
assert runner.load_results("again")["cost"].tolist() == runner.load_results("imported")["cost"].tolist()
for kind in ("text", "markdown", "csv", "latex"):
    assert "gvns" in command("bcp", "report", "stored", "imported", "--format", kind)
figures = "--figures", "figures", "--figure-format", "png", "--target", "2"
command("bcp", "report", "fresh", "--out", "r.html", "--instance", "ran*", "--algorithm", "gvns", *figures)

if not Path("expected.json").exists():
    Path("expected.json").write_text(json.dumps({"seen": seen, "columns": columns}))
expected = json.loads(Path("expected.json").read_text())
for key, value in expected["seen"].items():
    assert seen[key] == value, key
for title, names in expected["columns"].items():
    assert columns[title][: len(names)] == names, title
