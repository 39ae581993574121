"""What is pinned stays where it is, and a channel that is lit or reserved is never given away."""

import json
import re
from pathlib import Path

import pytest

import bcp
from tests.bcp.equipment.test_account import folder, plan, solve, verify, write

__all__ = ["folder"]

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")

HEADER = "Circuit,A,Z,Channel"
# Either E-2 or a new circuit between L and S would be cheapest on C24.
GAP = f"{HEADER} / E-1,L,S,C21-C23 / E-2,L,S,C26"
ELSEWHERE = f"{GAP} / E-3,E,W,C24"
SKIP_ENDS = ("--skip", "E", "--skip", "W")


def test_a_pin_holds_the_lit_wavelength_of_a_circuit_that_has_a_new_one_too():
    write(f"{GAP} / E-2,E,W,new")
    assert plan()["channels"]["C26"] == "C24"
    assert plan("--pin", "E-2")["channels"]["C26"] == "C26"
    plan("--plan", "moved.json")
    assert verify("moved.json", "--pin", "E-2").exit_code == 1
    assert re.search("E-2 has 2 wavelengths.*write `new 1`", solve("--pin", "E-2=C26").stderr)
    write(f"{GAP} / E-2,E,W,new 1")
    channels = plan("--pin", "E-2", "--pin", "new 1=C28")["channels"]
    assert (channels["C26"], channels["new 1"]) == ("C26", "C28")


@pytest.mark.parametrize("circuit", ["", "C"])
@pytest.mark.parametrize("channel", ["", "C"])
def test_a_name_that_is_a_circuit_and_a_channel_is_asked_about_however_they_are_spelt(circuit, channel):
    write(f"ID,A,Z,Channel / {circuit}21,L,S,{channel}26 / {circuit}26,L,S,{channel}21")
    done = solve("--pin", f"{circuit}21")
    assert (done.exit_code, "both a circuit and a channel" in done.stderr) == (2, True)
    for answer, number in zip(re.findall("'(.*?)'", done.stderr), (26, 21), strict=True):
        assert bcp.assign("net.csv", "cards.csv", [answer]).pins == {f"{channel}{number}": f"C{number}"}


def test_a_circuit_that_is_named_like_a_free_channel_reserves_nothing():
    write("ID,A,Z,Channel / 24,L,S,C21-C23 / 25,L,S,C26")
    assert plan("--pin", "24")["channels"]["C26"] == "C24"


@pytest.mark.parametrize("lines", [ELSEWHERE, "Channel,L,S,E,W / C21-C23,x,x,, / C26,x,x,, / C24,,,x,x"])
def test_a_channel_between_skipped_stations_stays_lit(lines):
    write(lines)
    made = plan("--max-moves", "1", "--plan", "plan.csv", *SKIP_ENDS)
    assert (made["cost"], made["moves"], made["read"]["lit"], made["read"]["idle"]) == (2800, [], 5, ["C24"])
    assert verify("plan.csv", *SKIP_ENDS).exit_code == 0
    assert plan("--max-moves", "1", "--skip", "C24", *SKIP_ENDS)["cost"] == 2000


def test_such_a_channel_keeps_its_circuit_and_is_no_row_with_the_papers_cards():
    write(ELSEWHERE)
    assert ["E-3"] in [move["circuits"] for move in plan(*SKIP_ENDS)["moves"]]
    assert plan("--pin", "E-3", *SKIP_ENDS)["channels"]["C24"] == "C24"
    assert bcp.read("net.csv", [1], skip=["E", "W"]).m == 4


@pytest.mark.parametrize(("moves", "code"), [("0", 0), ("1", 1)])
@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (ELSEWHERE, SKIP_ENDS),
        (GAP, ("--pin", "C24")),
        ("A,Z,Channel,Demand / L,S,C21-C23,1 / L,S,C26,1 / L,S,C24,0", ("--pin", "C24")),
    ],
)
def test_a_plan_that_does_not_list_a_held_channel_verifies_if_it_leaves_it_alone(lines, options, moves, code):
    write(lines.removesuffix(" / E-3,E,W,C24"))
    plan("--max-moves", moves, "--plan", "plan.json")
    write(lines)
    done = verify("plan.json", *options)
    assert (done.exit_code, "goes to C24" in done.stderr) == (code, bool(code))


@pytest.mark.parametrize("name", ["plan.csv", "plan.json"])
@pytest.mark.parametrize(("pin", "reserved"), [("C24", ["C24"]), ("192.4", ["192.4"]), ("C21-C25", ["C24", "C25"])])
def test_a_pin_reserves_a_channel_that_the_file_does_not_list(pin, reserved, name):
    write(f"{HEADER} / E-1,L,S,C21-C23 / E-2,L,S,new")
    made = plan("--max-moves", "0", "--pin", pin, "--plan", name)
    assert (made["cost"], made["read"]["lit"], made["read"]["reserved"]) == (2800, 3, reserved)
    assert f"Reserved      {', '.join(reserved)}\n" in solve("--pin", pin).stdout
    assert verify(name).exit_code == verify(name, "--pin", pin).exit_code == 0
    assert "only pin it" in solve("--skip", "C24", "--pin", "C24").stderr


def test_a_pin_may_fill_a_gap_in_a_pinned_range():
    write(f"{GAP} / E-3,L,S,new")
    assert plan("--pin", "C21-C26", "--pin", "E-3=C25")["new"] == {"E-3": "C25"}


def test_no_channel_is_reserved_in_a_file_without_channels():
    write("Name,L,S / red,x,x / blue,x,")
    assert "none is named as that channel" in solve("--pin", "C21").stderr


def test_a_step_away_and_back_counts_as_a_move_and_may_not_use_a_reserved_channel():
    write(GAP)
    made = plan("--max-moves", "1") | {"max_moves": None}
    made["steps"] += [{"wavelength": "C21", "from": a, "to": b} for a, b in (("C21", "C28"), ("C28", "C21"))]
    Path("plan.json").write_text(json.dumps(made))
    assert verify("plan.json", "--max-moves", "2").exit_code == 0
    assert "its steps retune 2 wavelengths" in verify("plan.json", "--max-moves", "1").stderr
    assert "goes to C28, which is pinned" in verify("plan.json", "--pin", "C28").stderr
