import json
import re
import subprocess
import sys
from decimal import Decimal

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bcp
from bcp import formats, library
from tests.support import BIN, cli, instances, interrupted_command, run_command, wine_defect

NETWORK = ";=Oslo;Ås;Bø\nred;;;x\ngreen;;x;\nblue;x;;\ncyan;;;x\ngold;x;x;\n"
COSTS = ("--costs", "10,10;19,05;36")


@pytest.fixture
def network(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mitt nett.csv").write_text(NETWORK, encoding="utf-8")
    return "mitt nett.csv"


def test_solve_prints_and_writes_a_plan_that_verifies(network, tmp_path):
    done = cli("solve", network, *COSTS, "--plan", "out/plan.csv", "--solution", "s.txt", "--picture", "p.png")
    assert done.exit_code == 0
    for expected in ("Cost          57.15", "3.45 (5.69%) against 60.60", "proven optimal", "gold"):
        assert expected in done.stdout
    plan = pd.read_csv("out/plan.csv")
    assert plan["station"].tolist() == ["'=Oslo", "Ås", "Bø"]
    assert {*plan.loc[2, ["first_wavelength", "last_wavelength"]]} == {"red", "cyan"}
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")

    printed = cli("solve", network, *COSTS, "--json", "--plan", "plan.json").stdout
    assert json.loads(printed, parse_float=Decimal)["cost"] == Decimal("57.15")
    for solution in ("s.txt", "plan.json"):
        assert "at a cost of 57.15" in cli("verify", network, solution, *COSTS).stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "has no card prices"),
        (["--costs", "5,0"], "prices must be positive"),
        ([*COSTS, "--algorithm", "gvn"], "Did you mean 'gvns'"),
        ([*COSTS, "--plan", "mitt nett.csv"], "is an input of this command"),
        ([*COSTS, "--picture", "a.gif"], "must end in .svg or .png or .pdf"),
        ([*COSTS, "--plan", "a.csv", "--solution", "a.csv"], "named for two outputs"),
    ],
)
def test_bad_input_exits_with_2(network, tmp_path, arguments, message):
    done = cli("solve", network, *arguments)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr
    assert (tmp_path / network).read_text(encoding="utf-8") == NETWORK


INSTANCE = bcp.Instance([[1, 0], [0, 1], [1, 0], [0, 1]], [10, 19])
GOOD_TEXT = "1 0 \n1 0 \n0 1 \n0 1 \nRow permutation\n0 2 1 3 \nTotal cost: 38"
CARD = {"station": "s1", "card_size": 2, "first_wavelength": "w1", "last_wavelength": "w3", "price": 19}


def plan(*cards):
    return json.dumps({"cost": 38, "order": [0, 2, 1, 3], "cards": cards})


@pytest.mark.parametrize(
    ("content", "code", "message"),
    [
        (GOOD_TEXT.replace("\n", "\r\n").replace(" \r", "\r"), 0, ""),
        (GOOD_TEXT.replace("38", "37"), 1, "the stated cost is 37, but the order costs 38"),
        (GOOD_TEXT.replace("0 2 1 3", "0 2 1 1"), 1, "line 6: the order repeats row 1 and leaves out row 3"),
        (GOOD_TEXT.replace("0 2 1 3", "1 3 2 4"), 1, "names row 4"),
        (GOOD_TEXT.replace("0 2 1 3", "0 1 2 3"), 1, "line 2: this is not row 1 of the instance"),
        (GOOD_TEXT[5:], 1, "the matrix has 3 rows"),
        (GOOD_TEXT.replace("0 2 1 3", "0 two 1 3"), 2, "line 6: 'two' in the order"),
        (GOOD_TEXT.replace("Total", ""), 2, "no line 'Total cost"),
        ("hello", 2, "not a solution file"),
        ('{"cost": 38,', 2, "broken JSON"),
        (plan(CARD), 1, "wavelength w2 has no card at station s2"),
        (plan(CARD, CARD), 1, "lies under two cards"),
        (plan(CARD | {"price": 18}), 1, "the price of card 1"),
        (plan(CARD | {"station": "s9"}), 1, "unknown station"),
    ],
)
def test_verify_names_what_is_wrong(tmp_path, content, code, message):
    (tmp_path / "instance.txt").write_text(formats.instance_text(INSTANCE, 0.1))
    (tmp_path / "solution").write_text(content)
    done = cli("verify", tmp_path / "instance.txt", tmp_path / "solution")
    assert done.exit_code == code
    assert message in done.stderr


@settings(max_examples=500)
@given(
    st.sampled_from([GOOD_TEXT, plan(CARD)]),
    st.floats(0, 1),
    st.integers(0, 5),
    st.text('019 ,"\n[]{}e-.x', max_size=4),
)
def test_fuzzed_solutions(tmp_path_factory, sample, place, removed, inserted):
    path, start = tmp_path_factory.getbasetemp() / "fuzzed solution", int(place * len(sample))
    path.write_text(sample[:start] + inserted + sample[start + removed :])
    try:
        assert bcp.verify(INSTANCE, path) == 38
    except bcp.InputError as error:
        assert path.name in str(error)


def test_a_generated_planted_instance_is_solved_to_its_stated_optimum(tmp_path):
    stated = cli("data", "generate", tmp_path / "p.txt", "--planted", "-m", 60, "-n", 9).stderr
    assert f"optimal cost is {json.loads(cli('solve', tmp_path / 'p.txt', '--json').stdout)['cost']}." in stated
    assert cli("data", "generate", tmp_path / "p.txt").exit_code == 2


@wine_defect("cannot send Ctrl-Break")
@pytest.mark.slow
def test_ctrl_c_gives_the_best_so_far(tmp_path):
    instance = library.generate(60, 12)
    bcp.solve(instance, max_evaluations=1)  # so that the command has nothing to compile
    (tmp_path / "a.txt").write_text(formats.instance_text(instance, 0.1))
    command = BIN / "bcp", "solve", tmp_path / "a.txt", "--time-limit=900", "--json"
    exit_code, output = interrupted_command(*command, cpu_seconds=4)
    result = json.loads(output)
    assert (exit_code, result["stop_reason"]) == (130, "interrupted")
    assert result["cost"] == bcp.evaluate(instance, result["order"])


def test_commands_import_only_what_they_need(network):
    def imported(*arguments):
        done = subprocess.run(
            [sys.executable, "-X", "importtime", "-c", "from runner.cli import app; app()", *arguments],
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0
        return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}

    assert not imported("--help") & {"numpy", "numba", "pydantic", "ray", "pandas"}
    assert imported("solve", network, *COSTS) & {"numba", "ray", "pandas", "matplotlib"} == {"numba"}


@pytest.mark.parametrize("name", ["bcp", "bcp-run"])
def test_version(name):
    assert run_command(name, "--version").stdout == f"band-collocation {bcp.__version__}\n"


@pytest.mark.parametrize("ratio", [0, 1, 50, 99])
def test_what_is_generated_can_be_read(tmp_path, ratio):
    for m, n in [(1, 1), (2, 6), (3, 5), (8, 8), (48, 10), (48, 16)]:
        path = tmp_path / f"{m}x{n}.txt"
        cli("data", "generate", path, "--ratio", ratio, "-m", m, "-n", n, "--density", 60)
        assert bcp.read(path).fingerprint == library.generate(m, n, 60, ratio).fingerprint


@given(instances(max_m=20, max_n=6, scales=[1]), st.floats(0, 1, exclude_max=True))
def test_a_csv_plan_verifies_and_not_without_one_of_its_cards(tmp_path_factory, instance, place):
    path, result = tmp_path_factory.getbasetemp() / "plan.csv", bcp.solve(instance, "g01")
    header, *cards = formats.plan_csv(instance, result).splitlines()
    path.write_text("\n".join([header, *cards[::-1]]).replace(",", ";"))
    assert bcp.verify(instance, path) == result.cost
    if cards:
        station = cards[int(place * len(cards))].split(",")[0]
        path.write_text("\n".join([header, *(card for card in cards if not card.startswith(f"{station},"))]))
        with pytest.raises(bcp.WrongSolution, match=r"has no card|no position is left"):
            bcp.verify(instance, path)


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("s1,2,w1,w3,18,0 s2,2,w2,w4,19,2", "the price of the card on line 2"),
        ("s1,2,w1,w3,19,0 s2,2,w2,w4,19,1", "w2 is not the only wavelength at position 1"),
        ("s1,2,w1,w3,19,0 s2,2,w2,w4,19,3", "hangs over an end"),
        ("s1,2,w1,w3,19,0 s2,2,w2,w1,19,2", "w1 stands at 2 positions"),
        ("s1,2,w1,w3,19,0 s2,2,w2,w4,19,2 s2,1,w4,w4,10,3", "under two cards"),
        ("s1,2,w1,w3,19,0 s2,1,w2,w2,10,2", "no position is left where wavelength w4"),
        ("s1,2,w1,w3,19,0 s9,2,w2,w4,19,2", "unknown station or wavelength 's9'"),
    ],
)
def test_a_wrong_csv_plan_is_named(tmp_path, cards, message):
    header = "station,card_size,first_wavelength,last_wavelength,price,first_position"
    (tmp_path / "plan.csv").write_text("\n".join([header, *cards.split()]))
    with pytest.raises(bcp.WrongSolution, match=message):
        bcp.verify(INSTANCE, tmp_path / "plan.csv")


def test_no_name_starts_a_line_or_a_formula_in_the_plan(tmp_path):
    instance = bcp.Instance([[1, 1, 1]], [10], wavelengths=["a\r=1+1"], stations=["b\n@c", "d;=2", "\t=3"])
    text = formats.plan_csv(instance, bcp.solve(instance, "g0"))
    assert len(text.splitlines()) == 4
    assert not re.search(r"(^|[,;\t\r\n])[=@]", text)
    (tmp_path / "plan.csv").write_text(text)
    assert bcp.verify(instance, tmp_path / "plan.csv") == 30


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_output_to_a_full_disk_is_an_error_of_one_line():
    with open("/dev/full", "w") as full:
        done = subprocess.run([BIN / "bcp", "configs"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert (done.returncode, done.stderr) == (1, "error: cannot write the output: No space left on device\n")
