"""BVNS and GVNS against the paper's text, shake by shake; and what each seed gives."""

import csv
import zlib
from itertools import pairwise
from pathlib import Path

import pytest

import bcp
from bcp import library
from bcp.algorithms.paper import vns
from bcp.algorithms.paper.vns import Gvns
from bcp.algorithms.registry import ALGORITHMS
from tests.bcp.algorithms.transcription import Paper

ALL_THREE = ("2opt", "swap", "insert")
VARIANTS = [
    ("bvns", {}, 2, lambda paper, rows: paper.local_search(rows, "2opt")),
    ("bvns", {"k_max": 0.5, "neighbourhood": "insert"}, 7, lambda paper, rows: paper.local_search(rows, "insert")),
    ("gvns", {}, 2, lambda paper, rows: paper.vnd(rows, ALL_THREE)),
    ("gvns", {"k_max": 0.4, "construction": "g0"}, 6, lambda paper, rows: paper.vnd(rows, ALL_THREE)),
    (
        "gvns",
        {"k_max": 0.05, "k_max_of": "110-m", "neighbourhoods": ["2opt", "swap"], "descent": "authors"},
        4,
        lambda paper, rows: min(map(paper.steepest, [rows] * 2, [("2opt", "swap"), ("swap", "2opt")]), key=paper.cost),
    ),
]


@pytest.mark.parametrize(("algorithm", "parameters", "k_max", "improve"), VARIANTS)
def test_every_shake_is_the_papers(monkeypatch, algorithm, parameters, k_max, improve):
    shakes, shake, resets = [], vns.shake, 0

    def noted(order, k, rng):
        shakes.append((order.tolist(), k))
        return shake(order, k, rng)

    monkeypatch.setattr(vns, "shake", noted)
    for seed in range(5):
        instance = library.generate(13, 12, 45, 20, seed)
        bcp.solve(instance, algorithm, max_evaluations=1, **parameters)  # a first search shakes a toy too
        shakes.clear()
        result, paper = bcp.solve(instance, algorithm, seed, **parameters), Paper(instance, seed)
        start = bcp.solve(instance, parameters.get("construction", "g01")).order
        assert result.order == paper.vns(start, lambda rows, paper=paper: improve(paper, rows), k_max)
        assert shakes == paper.shakes
        resets += sum(k == 1 and before > 1 for (_, before), (_, k) in pairwise(shakes))
    assert resets or k_max == 2, "no gain came after the first shake, so resetting k was not tested"


def test_k_max_is_rounded_exactly():
    assert [Gvns().largest_shake(m) for m in (1, 12, 20, 96, 100)] == [1, 2, 3, 15, 15]
    assert Gvns(k_max=0.07).largest_shake(100) == 7
    assert [Gvns(k_max_of="110-m").largest_shake(m) for m in (12, 16, 24, 90, 96, 500)] == [12, 14, 12, 3, 2, 1]


def outcome(row):
    instance = library.generate(*map(int, row["instance"].split()))
    limit = int(row["max_evaluations"]) if row["max_evaluations"] else None
    result = bcp.solve(instance, row["algorithm"], int(row["seed"]), max_evaluations=limit)
    return [str(result.cost), str(result.evaluations), str(zlib.crc32(str(result.order).encode()))]


with Path(__file__).with_name("seeded_results.csv").open() as file:
    PINNED = list(csv.DictReader(file))


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_seed_keeps_its_result_within_a_revision(algorithm):
    """The paper's algorithms and `sa` must never change. For the others, raise the revision and add its rows."""
    revision = ALGORITHMS[algorithm].revision
    rows = [row for row in PINNED if (row["algorithm"], int(row["revision"])) == (algorithm, revision)]
    assert rows
    assert revision == 1 or algorithm in ("auto", "exact")
    assert list(map(outcome, rows)) == [[row["cost"], row["evaluations"], row["order_crc32"]] for row in rows]


def test_each_parameter_reaches_its_search():
    instance = library.generate(24, 12, 45, 20)
    paper, start = Paper(instance, 1), bcp.solve(instance, "g1")
    for kind in ALL_THREE:
        found = bcp.solve(instance, "ls", construction="g1", neighbourhood=kind)
        assert found.order == paper.local_search(start.order, kind)
    annealed = bcp.solve(instance, "sa", construction="g1", moves=77)
    assert annealed.evaluations == 24 + 77
    assert annealed.trace[0].cost == start.trace[0].cost
    assert annealed.trace[0].cost != bcp.solve(instance, "g01").trace[0].cost


def test_the_gap_is_relative_to_the_bound():
    result = bcp.solve(library.generate(24, 12, 45, 20), "g0")
    assert result.gap == pytest.approx(result.cost / result.lower_bound - 1)
    assert result.gap > 0.01
