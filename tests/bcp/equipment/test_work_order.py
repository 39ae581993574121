"""Steps, purchases and new circuits, against brute force; and what `bcp verify` makes of them."""

import json
from collections import Counter, deque
from itertools import combinations, permutations, product

import numpy as np
import pytest

import bcp
from bcp.equipment.work_order import Step, order_steps
from bcp.instance import WavelengthNotes
from tests.bcp.equipment.cases import random_case, write_table
from tests.bcp.equipment.test_planners_lists import CARDS, PLANNING
from tests.support import cli

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")


def fewest_steps(given, planned, channels):
    """By a search over all states; None if single retunings cannot get there."""
    distances = {given: 0}
    queue = deque([given])
    while queue and planned not in distances:
        state = queue.popleft()
        for row, channel in product(range(len(state)), set(channels) - set(state)):
            following = (*state[:row], channel, *state[row + 1 :])
            if following not in distances:
                distances[following] = distances[state] + 1
                queue.append(following)
    return distances.get(planned)


def carried_out(given, stages):
    channels = dict(given)
    for stage in stages:
        assert all(channels[step.wavelength] == step.from_ for step in stage)
        channels |= {step.wavelength: step.to for step in stage}
        assert len(set(channels.values())) == len(channels)
    return channels


def test_the_steps_find_their_channels_dark_and_are_the_fewest():
    rng = np.random.default_rng(0)
    detours = 0
    for _ in range(150):
        grid = list("abcdef"[: rng.integers(2, 7)])
        count = max(len(grid) - int(rng.integers(3)), 1)
        given = tuple(rng.permutation(grid)[:count].tolist())
        planned = tuple(rng.permutation(grid)[:count].tolist())
        moves = [Step(row, given[row], planned[row]) for row in range(count) if given[row] != planned[row]]
        stages = order_steps(moves, [channel for channel in grid if channel not in given], lambda *_: 0)
        assert carried_out(enumerate(given), stages) == dict(enumerate(planned))
        fewest = fewest_steps(given, planned, grid)
        if fewest is not None:
            assert list(map(len, stages)) == [1] * fewest
            detours += fewest - len(moves)
            continue
        for stage in stages:  # no part of a group could be done alone
            for part in (part for size in range(1, len(stage)) for part in combinations(stage, size)):
                assert {step.from_ for step in part} != {step.to for step in part}
    assert detours > 10


def cheapest_covers(cards, needed):
    """Every cheapest set of cards over these channels."""

    def covers(needed, free_from):
        if not needed:
            yield ()
        for card in cards if needed else ():
            first, size, _ = card
            if free_from <= first <= needed[0] < first + size:
                rest = [channel for channel in needed if channel >= first + size]
                yield from ((card, *others) for others in covers(rest, first + size))

    priced = [(sum(card[2] for card in cover), cover) for cover in covers(sorted(needed), 0)]
    return [cover for price, cover in priced if price == min(priced)[0]]


def as_tuple(card):
    first = int(card.first[1:])
    return first, int(card.last[1:]) + 1 - first, card.price


def test_plans_with_new_circuits_are_the_cheapest_and_buy_what_is_not_installed(tmp_path):
    seen = Counter()
    for seed in range(70):
        case = random_case(seed, tmp_path, channels=6, most_stations=3)
        rng = np.random.default_rng(seed)
        m = case.instance.m
        given = {row: int(channel) for row, channel in enumerate(rng.permutation(case.grid)[:m]) if rng.random() < 0.7}
        names = [f"C{given[row]}" if row in given else f"E-{row}" for row in range(m)]
        instance = bcp.Instance(case.instance.matrix, [1], wavelengths=names)
        instance.notes = WavelengthNotes(new={name: "new" for name in names if name[0] == "E"})
        pinned = {m - 1: case.grid[0]} if seed % 4 == 0 else {}
        pins = {names[row]: channel for row, channel in pinned.items()}
        max_moves = [0, 1, 2, None, None][seed % 5]

        def outcomes(pinned, case=case, given=given, m=m):
            for channels in permutations(case.grid, m):
                if all(channels[row] == channel for row, channel in pinned.items()):
                    yield case.cost(channels), sum(channels[row] != channel for row, channel in given.items())

        best = min(
            ((cost, moves) for cost, moves in outcomes(pinned) if max_moves is None or moves <= max_moves), default=None
        )
        if best is None or not best[0].is_finite():
            with pytest.raises(bcp.InputError, match=r"the pins alone move|no plan covers"):
                bcp.assign(instance, case.table, pins, max_moves=max_moves)
            continue
        plan = bcp.assign(instance, case.table, pins, max_moves=max_moves)
        assert (plan.cost, len(plan.moves), plan.lower_bound) == (*best, best[0]), seed
        costs_unmoved = [cost for cost, moves in outcomes(pinned) if not moves]
        unmoved = min(costs_unmoved or [cost for cost, moves in outcomes({}) if not moves])
        assert plan.given.cost == (unmoved if unmoved.is_finite() else None), seed

        lit = {names[row]: f"C{channel}" for row, channel in given.items()}
        assert carried_out(lit, plan.stages) | plan.new == plan.channels
        if not plan.installed.uncovered:
            installed = Counter({as_tuple(part): part.given_count for part in plan.parts})
            needs = [[channel for row, channel in given.items() if column[row]] for column in instance.matrix.T]
            choices = product(*(cheapest_covers(case.cards, needed) for needed in needs))
            assert any(Counter(sum(covers, ())) == installed for covers in choices), seed
            missing = Counter(map(as_tuple, plan.cards)) - installed
            assert plan.to_buy == sum(price for _, _, price in missing.elements())
            assert sum(part.remove * part.price for part in plan.parts) == plan.installed.cost + plan.to_buy - plan.cost
        for name, text in (("plan.csv", plan.to_csv()), ("plan.json", plan.to_json())):
            (tmp_path / name).write_text(text)
            assert bcp.verify(instance, tmp_path / name, equipment=case.table, max_moves=max_moves) == plan.cost
        seen.update(new=bool(plan.new), moves=bool(plan.new and plan.moves), to_buy=bool(plan.to_buy))
    assert min(seen.values()) >= 5


def test_with_no_spare_channel_a_cycle_is_done_together(tmp_path):
    table = write_table(tmp_path, "single,C21,C28,420,1,", "band,C21,C28,1050,4,")
    network = PLANNING / "blocked-moves.csv"
    text = cli("solve", network, "--equipment", table, "--plan", tmp_path / "plan.csv").stdout
    assert "1. No channel is spare, so retune these 2 together:" in text
    assert cli("verify", network, tmp_path / "plan.csv", "--equipment", table).exit_code == 0
    plan = json.loads(bcp.assign(network, table).to_json())
    assert sorted(plan["together"][0]) == ["C24", "C28"]
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    assert cli("verify", network, tmp_path / "plan.json", "--equipment", table).exit_code == 0
    (tmp_path / "plan.json").write_text(json.dumps(plan | {"together": []}))
    assert "still lit" in cli("verify", network, tmp_path / "plan.json", "--equipment", table).stderr


def test_a_wavelength_waits_under_its_own_cards_and_never_on_a_skipped_channel(tmp_path):
    table = write_table(tmp_path, "band,C1,C8,10,4,")
    (tmp_path / "net.csv").write_text("Channel,A,B\nC5,x,\nC6,,x\nC7,x,\n")
    plan = bcp.assign(tmp_path / "net.csv", table, {"C5": "C6", "C6": "C5"}, skip="C7")
    assert plan.steps[0].to == "C8"


@pytest.mark.parametrize("limit", [{"max_evaluations": 50_000}, {"time_limit": 0.2}])
def test_a_larger_plan_costs_no_more_than_placing_the_new_circuits(tmp_path, limit):
    rng = np.random.default_rng(1)
    channels = [*(f"C{channel}" for channel in rng.permutation(range(21, 61))[:28]), *["new"] * 8]
    lines = [",".join([*rng.permutation(list("NSEWX"))[:2], channel]) for channel in channels]
    (tmp_path / "net.csv").write_text("\n".join(["A,Z,Channel", *lines]))
    plan = bcp.assign(tmp_path / "net.csv", CARDS, max_moves=6, **limit)
    assert (len(plan.new), plan.cost <= plan.given.cost, len(plan.moves) <= 6) == (8, True, True)
    assert plan.installed.channels.items() <= plan.given.channels.items()
    assert plan.evaluations <= limit.get("max_evaluations", plan.evaluations)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda plan: plan["steps"].pop(0), "still lit"),
        (lambda plan: plan["steps"].pop(), "the steps leave wavelength"),
        (lambda plan: plan["steps"].reverse(), "by then"),
        (lambda plan: plan["moves"][0].update(circuits=["E-1"]), "the circuits of wavelength C24 are E-4"),
        (lambda plan: plan["circuits"].pop("C21"), "'circuits' does not list"),
        (lambda plan: plan.update(new={"C21": "C21"}), "'new' must be {}"),
        (lambda plan: plan["parts"][-1].update(given_count=3), "3 of 'band of 4' from C25 to C28 at 1050 as given"),
        (lambda plan: plan["parts"].pop(0), "0 of 'single' from C24 to C24 at 420 as given"),
        (lambda plan: plan.update(to_buy=420), "the cards to buy cost 0, not the stated 420"),
    ],
    ids=range(9),
)
def test_verify_checks_the_work_order_and_the_purchases(tmp_path, change, fault):
    network = PLANNING / "blocked-moves.csv"
    plan = json.loads(bcp.assign(network, CARDS).to_json())
    change(plan)
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    done = cli("verify", network, tmp_path / "plan.json", "--equipment", CARDS)
    assert done.exit_code == 1
    assert fault in done.stderr


def test_verify_follows_the_steps_of_a_csv_plan(tmp_path):
    network = PLANNING / "blocked-moves.csv"
    text = bcp.assign(network, CARDS).to_csv()
    command = ("verify", network, tmp_path / "plan.csv", "--equipment", CARDS)
    (tmp_path / "plan.csv").write_text(text)
    assert "Work order    3 steps" in cli(*command).stdout
    (tmp_path / "plan.csv").write_text(text.replace(",3,C29,1", ",3,C25,1"))
    assert "cannot go to C25 yet, which is still lit by C25" in cli(*command).stderr


def test_verify_lets_no_step_retune_a_pinned_wavelength_even_for_a_while(tmp_path):
    network = PLANNING / "blocked-moves.csv"
    plan = json.loads(bcp.assign(network, CARDS).to_json())
    plan["steps"] += [
        {"wavelength": "C21", "from": "C21", "to": "C40"},
        {"wavelength": "C21", "from": "C40", "to": "C21"},
    ]
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    command = ("verify", network, tmp_path / "plan.json", "--equipment", CARDS)
    assert cli(*command).exit_code == 0
    assert "wavelength C21 leaves C21, but is pinned there" in cli(*command, "--pin", "C21").stderr


def test_verify_says_that_steps_must_be_done_together(tmp_path):
    (tmp_path / "cards.csv").write_text("card,first,last,size,price\nsingle,C21,C28,1,420\nband,C21,C28,4,1050")
    network = PLANNING / "blocked-moves.csv"
    (tmp_path / "plan.json").write_text(bcp.assign(network, tmp_path / "cards.csv").to_json())
    done = cli("verify", network, tmp_path / "plan.json", "--equipment", tmp_path / "cards.csv")
    assert "2 steps, which can be followed if 2 of them are done together" in done.stdout
