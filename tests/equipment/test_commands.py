import json
import re
import shlex
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest

from tests.equipment.cases import CARDS, RING, write_table
from tests.support import BIN, ROOT, cli, wait_for

PLAN = """station,card,first,last,price,wavelength,channel
A,pair,C1,C2,15.5,,
B,single,C2,C2,10,,
,,,,,red,C1
,,,,,blue,C2
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("net.csv").write_text("Wavelength,A,B\nred,x,\nblue,x,x\n")
    write_table(tmp_path, "single,C1,C4,10,1,", "pair,C1,C4,15.50,2,")


def test_the_manuals_example_prints_what_the_manual_shows():
    shutil.copytree(RING.parent, "examples/equipment")
    manual = (ROOT / "docs/networks.md").read_text(encoding="utf-8")
    commands, shown = re.search(r"```sh\n(.*?)```.*?```text\n(.*?)```", manual, re.DOTALL).groups()
    solved, verified = (cli(*shlex.split(line)[1:]) for line in commands.replace("\\\n", "").splitlines())
    assert {line for line in shown.splitlines() if not line.startswith("Search")} <= set(solved.stdout.splitlines())
    assert "at a cost of 9,660" in verified.stdout and Path("plan.png").read_bytes().startswith(b"\x89PNG")
    assert CARDS.read_text(encoding="utf-8") in manual


def test_odd_names_and_skipped_columns_pass_through_both_plans():
    Path("net.csv").write_text('Wavelength,=A,$B$,Old\n"say ""a=b""",x,,x\n-1,x,x,\n')
    options = ("--equipment", "cards.csv", "--skip", "Old", "--pin", 'say "a=b"=C4')
    plan = json.loads(cli("solve", "net.csv", *options, "--json", "--plan", "p.json", "--picture", "p.svg").stdout)
    assert (plan["cost"], plan["gap"], plan["optimal"]) == (25.5, 0, True) and "Old" in plan["left_out"][0]
    assert plan["channels"] == {"-1": "C3", 'say "a=b"': "C4"}
    assert "Left out" in cli("solve", "net.csv", *options, "--plan", "p.csv").stdout
    assert "'=A,pair,C3,C4" in Path("p.csv").read_text()
    for name in ("p.csv", "p.json"):
        printed = cli("verify", "net.csv", name, *options).stdout
        assert "at a cost of 25.5" in printed and "Left out" in printed
        assert "needs --equipment" in cli("verify", "net.csv", name, "--costs", "1").stderr


def test_an_assignment_that_no_cards_cover_has_no_saving_and_is_still_drawn(tmp_path):
    Path("net.csv").write_text("Wavelength,A,B\n1,x,\n3,x,x\n")
    write_table(tmp_path, "pair,1,3,5,2,1")
    done = cli("solve", "net.csv", "--equipment", "cards.csv", "--picture", "p.pdf")
    assert "Cost          10\nSaving        unknown" in done.stdout and Path("p.pdf").stat().st_size


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("A,pair", "A,trio", "line 2: cards.csv has no card 'trio'"),
        ("pair,C1,C2", "pair,C2,C3", "has no 'pair' from C2 to C3"),
        ("pair,C1,C2", "pair,C1,C4", "has no 'pair' from C1 to C4"),
        ("15.5", "15", "'pair' costs 15.50, not '15'"),
        ("B,single", "A,single", "line 3: channel C2 lies under two cards at A"),
        ("B,single", "Z,single", "the network has no station 'Z'"),
        ("single,C2,C2", "single,C1,C1", "wavelength blue, on channel C2, has no card at station B"),
        ("blue,C2", "blue,C1", "two wavelengths are on channel C1"),
        ("blue,C2", "blue,C5", "the grid has no channel 'C5'"),
        ("blue,C2", "red,C2", "red is given a channel twice"),
        (",,,,,blue,C2", "", "wavelength blue has no channel"),
        ("red,C1", "red,C3", "red is on C3, but is pinned to C1"),
    ],
)
def test_verify_names_the_fault(old, new, fault):
    command = ("verify", "net.csv", "plan.csv", "--equipment", "cards.csv", "--pin", "red=C1")
    Path("plan.csv").write_text(PLAN.replace(",", ";").replace(".", ","), encoding="utf-8-sig")
    assert cli(*command).exit_code == 0
    Path("plan.csv").write_text(PLAN.replace(old, new))
    assert (done := cli(*command)).exit_code == 1 and fault in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('"cost": 25.5', '"cost": 25', "add up to 25.5, not to the stated 25"),
        ('"size": 2', '"size": 3', "card 1: its size is 2, not 3"),
        ('"card": "pair", ', "", "card 1: a card has the fields"),
    ],
)
def test_verify_checks_what_only_json_states(old, new, fault):
    Path("plan.json").write_text(cli("solve", "net.csv", "--equipment", "cards.csv", "--json").stdout.replace(old, new))
    done = cli("verify", "net.csv", "plan.json", "--equipment", "cards.csv")
    assert done.exit_code == 1 and fault in done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--equipment cards.csv --costs 1,2", "--costs cannot be used together with --equipment"),
        ("--equipment cards.csv --algorithm gvns", "--algorithm is for the paper's cards"),
        ("--equipment cards.csv --solution s.txt", "--solution is for the paper's cards"),
        ("--equipment cards.csv --pin red", "as in --pin red=C34"),
        ("--equipment cards.csv --plan cards.csv", "is an input of this command"),
        ("--equipment missing.xlsx", "missing.xlsx: cannot read the file"),
        ("--costs 1,2 --pin red=C1", "--pin needs --equipment"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    done = cli("solve", "net.csv", *arguments.split())
    assert (done.exit_code, done.stdout) == (2, "") and message in done.stderr


@pytest.mark.runs
def test_ctrl_c_on_400_channels_and_1000_stations_gives_a_plan_that_verifies(tmp_path):
    np.savetxt("net.csv", np.random.default_rng(0).random((390, 1000)) < 0.2, "%d", ",")
    write_table(tmp_path, "single,1,400,400,1,", "band,1,400,1900,8,", "mux,1,400,6200,40,")
    options = ["net.csv", "--equipment", "cards.csv"]
    assert cli("solve", *options, "--max-evaluations", "1000", "--picture", "p.png").exit_code == 0  # compiles
    solving = psutil.Popen([BIN / "bcp", "solve", *options, "--time-limit=600", "--json"], stdout=subprocess.PIPE)
    wait_for(lambda: solving.cpu_times().user > 5, "the search")
    solving.send_signal(signal.SIGINT)
    Path("plan.json").write_bytes(solving.communicate(timeout=60)[0])
    assert solving.returncode == 130 and json.loads(Path("plan.json").read_text())["stop_reason"] == "interrupted"
    assert cli("verify", "net.csv", "plan.json", *options[1:]).exit_code == 0
