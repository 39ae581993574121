import json
import re
from itertools import count

import numpy as np
import psutil
import pytest

import bcp
from bcp.equipment.costs.covering import order_cost
from bcp.equipment.inputs.card_table import read_card_table
from bcp.equipment.inputs.problem import Problem
from bcp.equipment.proofs.alone import bounds_alone
from bcp.equipment.proofs.exhaustive import search_all_orders
from bcp.equipment.proofs.programme import solve_programme
from tests.bcp.equipment.cases import CARDS, RING, nested_case, network, random_case, write_table


@pytest.fixture
def patient_highs(monkeypatch):
    """Time enough for a busy machine, without a new process for each case."""
    monkeypatch.setattr("bcp.equipment.proofs.highs._SECONDS_IN_PROCESS", 60)


def test_tiny_cases_are_solved_and_proven_or_said_to_have_no_plan(tmp_path):
    without_plan = 0
    for seed in range(60):
        case = random_case(seed, tmp_path, channels=5 + seed % 3)
        if not (optimum := case.optimum()).is_finite():
            without_plan += 1
            with pytest.raises(bcp.InputError, match="no plan covers every demand"):
                bcp.assign(case.instance, case.table, case.pins)
            continue
        plan = bcp.assign(case.instance, case.table, case.pins)
        assert (plan.cost, plan.lower_bound, plan.stop_reason) == (optimum, optimum, "optimal")
        assert case.pins.items() <= plan.channels.items()
        for name, text in (("plan.csv", plan.to_csv()), ("plan.json", plan.to_json())):
            (tmp_path / name).write_text(text)
            assert bcp.verify(case.instance, tmp_path / name, equipment=case.table, pins=case.pins) == optimum
    assert 0 < without_plan < 30


def test_each_prover_alone_finds_the_optimum_and_each_station_its_own(tmp_path, patient_highs):
    for seed in range(60, 134):
        case = random_case(seed, tmp_path, channels=5 + seed % 3) if seed < 120 else nested_case(seed, tmp_path)
        first_alone = case._replace(instance=bcp.Instance(case.instance.matrix[:, :1], [1])).optimum()
        case = case._replace(max_moves=2 * len(case.pins) + seed % 3 if seed % 4 < 2 else None)
        problem, optimum = case.problem, case.optimum()
        money, alone = problem.table.prices.money, bounds_alone(problem)
        assert money(alone[0]) == first_alone if first_alone.is_finite() else alone[0] == problem.penalty
        bound, order = solve_programme(problem, [0] * len(alone), 60, lambda: False)
        ended, enumerated = search_all_orders(problem, problem.penalty, case.max_moves, 10**9, lambda: False)
        if optimum.is_finite():
            assert money(bound) == money(order_cost(problem, order)) == optimum
            assert ended
            assert order_cost(problem, enumerated) == bound
        else:
            assert (bound, order, ended, enumerated) == (problem.penalty, None, True, None)


@pytest.mark.runs
def test_the_provers_agree_where_bands_may_change_places(tmp_path, patient_highs):
    for seed in range(12):
        lines = ["one,1,12,5,1,", "two,1,12,8,2,", "four,1,12,13,4,", "odd,3,4,3,2,", "late,9,12,9,,"]
        table = read_card_table(write_table(tmp_path, *lines[seed % 2 : 3 + seed % 3]))
        instance = bcp.Instance(np.random.default_rng(seed).random((8, 4)) < 0.5, [1])
        problem = Problem(instance, table, {"w1": 1 + seed} if seed % 4 else None)
        ended, order = search_all_orders(problem, problem.penalty, None, 10**9, lambda: False)
        assert ended
        assert order_cost(problem, order) == solve_programme(problem, [0] * 4, 60, lambda: False).lower_bound


def test_fourteen_wavelengths_are_proven_by_default():
    plan = bcp.assign(network(14, 8), CARDS)
    assert plan.optimal
    assert plan.lower_bound > 10 * sum(bounds_alone(Problem(plan.instance, read_card_table(CARDS))))


def test_a_hidden_order_is_found_again(tmp_path):
    bands = np.random.default_rng(0).random((8, 20)) < 0.4
    shuffled = np.random.default_rng(1).permutation(np.repeat(bands, 6, axis=0))
    plan = bcp.assign(bcp.Instance(shuffled, [1]), write_table(tmp_path, "band,1,60,10,6,"))
    assert plan.optimal
    assert plan.cost == 10 * bands.sum() < plan.given.cost


def test_a_plan_is_found_where_the_given_assignment_has_none(tmp_path):
    table = write_table(tmp_path, "low,1,20,9,,", "high,11,50,14,,", "top,41,60,9,,")
    plan = bcp.assign(bcp.Instance(np.ones((30, 2)), [1]), table)
    assert plan.cost == 28
    assert plan.given.cost is None
    assert json.loads(plan.to_json())["given_cost"] is None


def test_limits_end_the_search_and_a_seed_repeats(tmp_path):
    instance, table = network(60, 20), write_table(tmp_path, "one,1,64,4,1,", "band,1,64,11,4,")
    first, again, other = (bcp.assign(instance, table, seed=seed, max_evaluations=200_000) for seed in (3, 3, 4))
    assert first.channels == again.channels != other.channels
    assert first.stop_reason == "evaluation_limit"
    assert 199_000 < first.evaluations <= 200_000
    assert bcp.assign(instance, table, time_limit=0.05).stop_reason == "time_limit"
    asked = count()
    stopped = bcp.assign(instance, table, time_limit=600, interrupted=lambda: next(asked) > 3)
    assert stopped.stop_reason == "interrupted"
    assert stopped.cost < stopped.given.cost


def test_a_long_run_of_highs_has_a_process_that_can_be_ended(tmp_path):
    table, others = read_card_table(write_table(tmp_path, "band,1,32,1,4,")), set(psutil.Process().children())

    def proving():
        return bool(set(psutil.Process().children()) - others)

    assert solve_programme(Problem(network(26, 12), table), [0] * 12, 600, proving) == (0, None)
    assert not proving()
    easy = Problem(bcp.Instance(np.ones((5, 3)), [1]), table)
    assert solve_programme(easy, [0] * 3, 600, lambda: False).lower_bound == 6


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"network": network(17, 2)}, "has 17 wavelengths, but the cards of"),
        ({"pins": {"red": "C22", "blue": 22}}, "two pins on channel C22: red and blue"),
        ({"pins": [("red", "C22"), ("red", "C23")]}, "red is already pinned to C22"),
        ({"pins": {"red": "C37"}}, "has no channel C37; it has C21 to C36"),
        ({"pins": {"rde": "C22"}}, "Did you mean 'red'?"),
        ({"pins": ["red=C22"]}, "pins must be a mapping"),
        ({"max_moves": -1}, "must be a whole number from 0 up, not -1"),
        ({"max_moves": 1.5}, "must be a whole number from 0 up, not 1.5"),
        ({"max_moves": 1, "pins": {"red": "C22"}}, "the pins alone move 2 wavelengths"),
        ({"time_limit": 0}, "positive number of seconds"),
        ({"costs": [1, 2]}, "unknown argument 'costs'"),
        ({"network": [[1]]}, "a file's path or an Instance"),
        ({"network": network(3, 2), "skip": "s1"}, "has been read already"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(bcp.InputError, match=re.escape(message)):
        bcp.assign(**{"network": RING, "equipment": CARDS} | arguments)
