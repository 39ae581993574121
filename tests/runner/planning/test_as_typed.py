"""Parameters reach a solver as they were typed, and the labels of earlier releases go on as they ran."""

import json
from collections import namedtuple
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bcp
from bcp import library
from runner.planning.loading import load_plan, plan_for
from runner.planning.source import Source
from runner.planning.stored_plan import stored_plan
from runner.programs.command import parameter_words
from runner.results.definitions.identity import AS_TYPED
from runner.results.storage.manifest_file import read_manifest, write_manifest
from runner.running.adopting import adopt_plan
from runner.running.resuming import OpenedFolder
from runner.solvers.arguments import function_arguments, plain, type_note
from tests.support import needs_sh

INSTANCE = library.generate(8, 4)
PROGRAM = 'command: [whoami, "{x}"]'  # which every system has. It is only planned


def solver(instance, evaluator, rng, **parameters):
    raise AssertionError("it is only planned")


def from_yaml(folder, entry, more="", redo=()):
    (folder / "net.csv").write_text("A,B\n1,0\n1,1\n")
    (folder / "c.yaml").write_text(f"instances: net.csv\ncosts: [10, 19]\nalgorithms:\n  mine: {{{entry}}}\n{more}")
    return load_plan(folder / "c.yaml", folder / "out", redo=redo)


def from_python(folder, **entry):
    config = {"instances": INSTANCE, "algorithms": {"mine": {"algorithm": solver, **entry}}}
    return plan_for(Source(plain(config), "experiment", folder, config), folder / "out")


def words(plan):
    return {one.label: parameter_words(one.parameters)["x"] for one in plan.algorithms}


def adopt(plan):
    plan.folder.mkdir(exist_ok=True)
    adopt_plan(OpenedFolder(plan))
    return plan


def as_an_earlier_release_stored_it(plan):
    manifest = read_manifest(adopt(plan).folder)
    manifest.labels = {one.plain_label: manifest.labels[one.label] for one in plan.algorithms}
    for record in manifest.labels.values():
        record.setup.is_as_typed = False
        record.setup.parameters.pop(AS_TYPED, None)
        record.definition.pop(AS_TYPED, None)
    write_manifest(manifest, plan.folder)


@pytest.mark.parametrize(
    "text", ["on", "no", "True", "false", "1.10", "1.0", "007", "1e-6", "1_000", "+3", ".5", "0.25", "x"]
)
@pytest.mark.parametrize("entry", ["x: {}", "sweep: {{x: [{}]}}", "<<: {{x: {}}}", "x: [{}]"])
def test_a_program_gets_a_scalar_as_it_is_written(tmp_path, text, entry):
    assert list(words(from_yaml(tmp_path, f"{PROGRAM}, {entry.format(text)}")).values()) == [text]


def test_the_stored_value_is_still_a_number_and_a_rule_still_holds(tmp_path):
    (mine,) = from_yaml(
        tmp_path, 'command: [whoami, "{x}", "{restart}"], x: 1.10, restart: on, time_limit: 1'
    ).algorithms
    assert json.loads(mine.stored_parameters)["x"] == 1.1
    assert mine.rules.restart is True
    assert parameter_words(mine.parameters)["restart"] == "on"


def test_two_spellings_are_two_labels_and_the_folder_alone_knows_them(tmp_path):
    plan = adopt(from_yaml(tmp_path, f"{PROGRAM}, sweep: {{x: [1.1, 1.10, on]}}"))
    assert (
        words(plan)
        == words(stored_plan(plan.folder))
        == {"mine x=1.1": "1.1", "mine x=1.10": "1.10", "mine x=on": "on"}
    )


def test_a_label_of_an_earlier_release_keeps_its_name_and_its_values_until_it_is_redone(tmp_path):
    entry = f"{PROGRAM}, sweep: {{x: [1.10, on]}}"
    as_an_earlier_release_stored_it(from_yaml(tmp_path, entry))
    for _ in range(2):
        with pytest.warns(bcp.DataWarning, match="did not pass on x as typed"):
            assert words(adopt(from_yaml(tmp_path, entry))) == {"mine x=1.1": "1.1", "mine x=True": "true"}
    for redo in (["mine"], []):
        assert words(adopt(from_yaml(tmp_path, entry, redo=redo))) == {"mine x=1.1": "1.10", "mine x=True": "on"}


def test_a_new_spelling_is_a_change_in_a_folder_of_this_release(tmp_path):
    before = adopt(from_yaml(tmp_path, f"{PROGRAM}, x: 1.1")).algorithms[0]
    assert from_yaml(tmp_path, f"{PROGRAM}, x: 1.10").algorithms[0].definition != before.definition
    adopt(from_yaml(tmp_path, f"{PROGRAM}, sweep: {{x: [1.1]}}"))
    assert words(from_yaml(tmp_path, f"{PROGRAM}, sweep: {{x: [1.10]}}")) == {"mine x=1.10": "1.10"}


def test_a_comparison_may_name_a_label_as_earlier_releases_did(tmp_path):
    more = "comparisons: {A: {algorithms: [mine x=True, mine x=2], control: mine x=True}}"
    comparison = from_yaml(tmp_path, f"{PROGRAM}, sweep: {{x: [on, 2]}}", more).comparisons["A"]
    assert comparison["algorithms"] == ["mine x=on", "mine x=2"]
    assert comparison["control"] == "mine x=on"


Pair = namedtuple("Pair", ["left", "right"])
ARRAYS = [
    np.array([1.5, 2]),
    np.eye(2, dtype=np.uint8),
    np.zeros((0, 3)),
    np.array(3),
    np.float32([0.1]),
    np.array(["a"]),
]
VALUES = st.recursive(
    st.integers() | st.booleans() | st.sampled_from([None, "a", 0.1, Path("a/b"), range(1, 9, 2), *ARRAYS]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.lists(inner, max_size=3).map(tuple)
        | st.builds(Pair, inner, inner)
        | st.dictionaries(st.sampled_from(["a", 1, (2, 3)]), inner)
    ),
    max_leaves=6,
)


@given(VALUES)
def test_a_value_comes_back_from_json_as_it_was_given(value):
    stored = json.loads(json.dumps({"x": plain(value), AS_TYPED: {"x": type_note(value)}}))
    assert repr(function_arguments(stored)) == repr({"x": value})


def test_a_function_gets_arrays_and_tuples_from_its_folder_too(tmp_path):
    plan = adopt(from_python(tmp_path, weights=ARRAYS[0], sweep={"shape": [(2, 3), [4]]}))
    for one in (plan, stored_plan(plan.folder)):
        arguments = [function_arguments(algorithm.parameters) for algorithm in one.algorithms]
        assert repr(arguments) == repr([{"weights": ARRAYS[0], "shape": shape} for shape in [(2, 3), [4]]])


def test_a_label_drops_the_noise_of_rounding_and_its_value_stays_exact(tmp_path):
    alphas = np.linspace(0.1, 0.5, 5)
    plan = from_python(tmp_path, sweep={"alpha": alphas})
    assert [one.label for one in plan.algorithms] == [f"mine alpha=0.{k}" for k in range(1, 6)]
    assert [one.parameters["alpha"] for one in plan.algorithms] == alphas.tolist()
    close = from_python(tmp_path, sweep={"alpha": [0.3, 0.1 + 0.2, 1 / 3]})
    assert [one.label for one in close.algorithms] == [f"mine alpha={alpha}" for alpha in (0.3, 0.1 + 0.2, 1 / 3)]
    as_an_earlier_release_stored_it(plan)
    assert from_python(tmp_path, sweep={"alpha": alphas}).algorithms[2].label == "mine alpha=0.30000000000000004"


@pytest.mark.parametrize("word", ["<", "<{instance}", ">", ">>log.txt", "2>&1", "|", "&&", ";", "$HOME/x", "$(nproc)"])
def test_what_only_a_shell_would_understand_gets_a_warning(tmp_path, word):
    with pytest.warns(bcp.DataWarning, match="no shell reads the command of mine") as caught:
        from_yaml(tmp_path, f'command: [whoami, "{word}", "{{x}}"], sweep: {{x: [1, 2]}}')
    (warning,) = caught
    assert repr(word) in str(warning.message)


@pytest.mark.filterwarnings("error")
@needs_sh
@pytest.mark.parametrize(
    "command",
    [["sh", "-c", 'cat < "$0"', "{instance}"], ["sh", "-c", "$SOLVER"], ["sh", "--rule=a<b", "<=", "<none>", "$5"]],
)
def test_a_script_for_a_shell_and_ordinary_words_get_none(tmp_path, command):
    (mine,) = from_yaml(tmp_path, f"command: {json.dumps(command)}").algorithms
    assert mine.parameters["command"] == command


def from_block(folder, *lines, label="mine", redo=()):
    (folder / "net.csv").write_text("A,B\n1,0\n1,1\n")
    entry = "".join(f"    {line}\n" for line in (f"algorithm: {__name__}:solver", *lines))
    (folder / "c.yaml").write_text(f"instances: net.csv\ncosts: [10, 19]\nalgorithms:\n  {label}:\n{entry}", "utf-8")
    return load_plan(folder / "c.yaml", folder / "out", redo=redo)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["costs", "command", "files", "instances", "published", "output"])
@pytest.mark.parametrize("form", ["{}: {}", "sweep: {{{}: [{}]}}", "<<: [{{{}: {}}}]"])
def test_a_parameter_or_a_label_may_be_named_like_a_key_of_ours(tmp_path, name, form):
    values = {"[1, 2.5, no]": [1, 2.5, False], "3": 3, "{costs: [3], time: 3}": {"costs": [3], "time": 3}}
    for text, value in values.items():
        (mine,) = from_block(tmp_path, form.format(name, text), "k: 2", label=name).algorithms
        assert mine.parameters == {name: value, "k": 2}


@pytest.mark.parametrize("form", ["command: {}", "sweep: {{command: [{}]}}", "<<: [{{command: {}}}]"])
def test_the_words_of_a_command_stay_as_written_wherever_it_stands(tmp_path, form):
    (mine,) = from_yaml(tmp_path, form.format("[whoami, 007, 1.10, no, null]")).algorithms
    assert mine.parameters["command"] == ["whoami", "007", "1.10", "no", "null"]


def test_a_tab_between_quotes_is_part_of_the_value(tmp_path):
    (mine,) = from_block(tmp_path, 'separator:\t"a\tb\N{NO-BREAK SPACE}c"').algorithms
    assert mine.parameters == {"separator": "a\tb\N{NO-BREAK SPACE}c"}


@pytest.mark.parametrize(
    ("lines", "value"),
    [
        (["x: 10,20"], 10.2),
        (["x:", "  - 10,20"], [10.2]),
        (["x:", "  y: 10,20"], {"y": 10.2}),
        (["sweep:", "  x:", "    - 10,20"], 10.2),
    ],
)
def test_a_decimal_comma_in_a_users_parameter_gets_a_warning_and_one_in_our_key_none(tmp_path, lines, value):
    with pytest.warns(bcp.DataWarning, match=r'x is read as the number 10.2.* 10.20 .*\[10, 20\].*"10,20"') as caught:
        (mine,) = from_block(tmp_path, "time_limit: 0,5", 'text: "1,5"', *lines).algorithms
    assert len(caught) == 1
    assert (mine.parameters, mine.budget.time_limit) == ({"text": "1,5", "x": value}, 0.5)


def test_a_label_that_ran_with_its_costs_as_text_goes_on_so_until_it_is_redone(tmp_path):
    before = adopt(from_block(tmp_path, 'costs: "[1, 2]"', 'weights: {costs: "3", time: 3}')).algorithms[0]
    lines = "costs: [1, 2]", "weights: {costs: 3, time: 3}"
    with pytest.warns(bcp.DataWarning, match="got text in place of numbers"):
        assert from_block(tmp_path, *lines).algorithms[0].definition == before.definition
    assert from_block(tmp_path, *lines, redo=["mine"]).algorithms[0].parameters["costs"] == [1, 2]
    assert from_block(tmp_path, "costs: [1, 3]").algorithms[0].parameters["costs"] == [1, 3]


@pytest.mark.parametrize(
    "entry", [f"{PROGRAM}, x: 0,95", f"{PROGRAM}, x: -2,5e-3, y: 1", "algorithm: sa, time_limit: 2,5"]
)
def test_a_decimal_comma_within_braces_is_refused(tmp_path, entry):
    with pytest.raises(bcp.InputError, match=r"line 4: .*within braces a comma ends the value, so write -?\d\.\d"):
        from_yaml(tmp_path, entry)


def test_a_list_warns_of_decimal_commas_only_if_its_spaces_suggest_them(tmp_path, recwarn):
    assert list(words(from_yaml(tmp_path, f"{PROGRAM}, sweep: {{x: [1,2,3]}}")).values()) == ["1", "2", "3"]
    assert not recwarn
    with pytest.warns(bcp.DataWarning, match=r"0,25 is read as two values. Write 0\.25"):
        from_yaml(tmp_path, f"{PROGRAM}, sweep: {{x: [0,25, 1,5]}}")


def test_the_label_of_a_partial_holds_no_address(tmp_path):
    config = {"instances": INSTANCE, "algorithms": [partial(solver, x=1), partial(solver, x=2)]}
    labels = [algorithm.label for algorithm in load_plan(config, tmp_path).algorithms]
    assert labels == [f"functools.partial(<function solver>, x={x})" for x in (1, 2)]


@pytest.mark.parametrize("title", ["1.10", "007", "1e3", "Tabu"])
@pytest.mark.parametrize("entry", ["algorithm: gvns", f"{PROGRAM}, x: 1"])
def test_a_title_stays_as_it_was_written(tmp_path, entry, title):
    (planned,) = from_yaml(tmp_path, f"{entry}, title: {title}").algorithms
    assert planned.rules.title == title
