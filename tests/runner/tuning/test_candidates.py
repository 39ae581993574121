"""From irace's ranges and values to labels. None of this needs R."""

import pytest

from bcp import InputError, library
from runner.planning.source import Source
from runner.results.definitions.tuning_record import ParameterRange, Race
from runner.tuning.checks import checked_candidates

K_MAX = ParameterRange(name="k_max", kind="real", domain=["0.05", "0.4"])
MOVE = ParameterRange(name="move", kind="categorical", domain=["swap", "3", "TRUE", "1.10"])
BLOCK = ParameterRange(name="block", kind="integer", domain=["1", "12"], condition='move == "swap"')


def search(instance, evaluator, rng, move, block=2):
    raise NotImplementedError


def without_a_default(instance, evaluator, rng, move, block):
    raise NotImplementedError


def candidates(folder, entry, *ranges):
    config = {"instances": [library.generate(8, 4)], "algorithms": {"mine": entry}}
    text = "".join(f'{parameter.name} "" c (a, b)\n' for parameter in ranges)  # only its switches are read
    race = Race(label="mine", parameter_file=text, digits=4, budget=100, seed=1)
    return checked_candidates(Source(config, "tuning", folder), folder / "out", race, list(ranges))


def test_a_setting_is_a_label_with_the_fixed_parameters_too(tmp_path):
    found = candidates(tmp_path, {"algorithm": "gvns", "construction": "g0"}, K_MAX)
    planned = found.algorithm(found.settings({"k_max": "0.25"}))
    assert planned.label == "mine k_max=0.25"
    assert (planned.parameters["k_max"], planned.parameters["construction"]) == (0.25, "g0")


@pytest.mark.parametrize(("text", "value"), [("swap", "swap"), ("3", 3), ("TRUE", True), ("1.10", 1.1)])
def test_a_function_gets_a_choice_with_its_type_and_no_inactive_parameter(tmp_path, text, value):
    found = candidates(tmp_path, {"algorithm": search}, MOVE, BLOCK)
    parameters = found.algorithm(found.settings({"move": text})).parameters
    assert parameters == {"move": value}
    assert type(parameters["move"]) is type(value)


@pytest.mark.parametrize(
    ("entry", "ranges", "message"),
    [
        ({"algorithm": "gvns", "k_max": 0.1}, [K_MAX], "is tuned, and has a fixed value"),
        ({"algorithm": "gvns", "sweep": {"construction": ["g0"]}}, [K_MAX], "neither a sweep nor cooperative"),
        ({"algorithm": "gvns"}, [K_MAX.model_copy(update={"name": "time_limit"})], "is a key of the runner"),
        ({"algorithm": "gvns"}, [K_MAX.model_copy(update={"domain": ["0.1", "-1"]})], "a value that gvns refuses"),
        ({"algorithm": without_a_default}, [MOVE, BLOCK], "give that parameter a default"),
        ({"algorithm": search}, [MOVE.model_copy(update={"domain": ["swap insert"]})], "Put commas between choices"),
        ({"algorithm": search}, [MOVE, BLOCK.model_copy(update={"condition": 'move == "swp"'})], "mean 'swap'"),
    ],
)
def test_a_mistake_is_refused_before_the_first_trial(tmp_path, entry, ranges, message):
    with pytest.raises(InputError, match=message):
        candidates(tmp_path, entry, *ranges)
