import json
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest

import bcp
from runner.report.figures.picture import draw_plan
from tests.bcp.equipment.cases import CARDS, RING, write_table
from tests.support import BIN, ROOT, cli, interrupted_command

OLD_PLANS = Path(__file__).parent / "first_release"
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
    manual = (ROOT / "docs/guides/networks.md").read_text(encoding="utf-8")
    commands, shown = re.search(r"```sh\n(.*?)```.*?```text\n(.*?)```", manual, re.DOTALL).groups()
    solved, verified = (cli(*shlex.split(line)[1:]) for line in commands.replace("\\\n", "").splitlines())
    assert {line for line in shown.splitlines() if not line.startswith("Search")} <= set(solved.stdout.splitlines())
    assert "at a cost of 9,660" in verified.stdout
    assert Path("plan.png").read_bytes().startswith(b"\x89PNG")
    assert CARDS.read_text(encoding="utf-8") in manual


def test_so_do_its_examples_of_circuits():
    shutil.copytree(RING.parent, "examples/equipment")
    manual = (ROOT / "docs/guides/networks.md").read_text(encoding="utf-8")
    manual += (ROOT / "docs/guides/equipment.md").read_text(encoding="utf-8")
    examples = re.findall(r"```sh\n(.*circuits.csv.*)\n```\n\n```text\n([^`]*)```", manual)
    assert len(examples) == 2
    for command, shown in examples:
        assert set(shown.splitlines()) <= set(cli(*shlex.split(command)[1:]).stdout.splitlines())
    assert Path("examples/equipment/circuits.csv").read_text(encoding="utf-8") in manual


def test_odd_names_and_skipped_columns_pass_through_both_plans():
    Path("net.csv").write_text('Wavelength,=A,$B$,Old\n"say ""a=b""",x,,x\n-1,x,x,\n')
    options = ("--equipment", "cards.csv", "--skip", "Old", "--pin", 'say "a=b"=C4')
    plan = json.loads(cli("solve", "net.csv", *options, "--json", "--plan", "p.json", "--picture", "p.svg").stdout)
    assert (plan["cost"], plan["gap"], plan["optimal"]) == (25.5, 0, True)
    assert "Old" in plan["left_out"][0]
    assert plan["channels"] == {"-1": "C3", 'say "a=b"': "C4"}
    assert "Left out" in cli("solve", "net.csv", *options, "--plan", "p.csv").stdout
    assert "'=A,pair,C3,C4" in Path("p.csv").read_text("utf-8")
    for name in ("p.csv", "p.json"):
        printed = cli("verify", "net.csv", name, *options).stdout
        assert "at a cost of 25.5" in printed
        assert "Left out" in printed
        assert "needs --equipment" in cli("verify", "net.csv", name, "--costs", "1").stderr


def test_an_assignment_that_no_cards_cover_has_no_saving_and_is_still_drawn(tmp_path):
    Path("net.csv").write_text("Wavelength,A,B\n1,x,\n3,x,x\n")
    write_table(tmp_path, "pair,1,3,5,2,1")
    done = cli("solve", "net.csv", "--equipment", "cards.csv", "--picture", "p.pdf")
    assert "Cost          10\nSaving        unknown" in done.stdout
    assert Path("p.pdf").stat().st_size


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
    assert (done := cli(*command)).exit_code == 1
    assert fault in done.stderr


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ('"cost": 25.50', '"cost": 25', "add up to 25.50, not to the stated 25"),
        ('"size": 2', '"size": 3', "card 1: its size is 2, not 3"),
        ('"card": "pair", ', "", "card 1: a card has the fields"),
        ('"count": 1', '"count": 2', "2 of 'pair' from C1 to C2 at 15.50, but the stations have 1"),
        ('"B": []', '"B": ["red"]', "'passed_through' must list [] for station B"),
    ],
)
def test_verify_checks_what_only_json_states(old, new, fault):
    Path("plan.json").write_text(cli("solve", "net.csv", "--equipment", "cards.csv", "--json").stdout.replace(old, new))
    done = cli("verify", "net.csv", "plan.json", "--equipment", "cards.csv")
    assert done.exit_code == 1
    assert fault in done.stderr


@pytest.mark.parametrize(
    ("plan", "old", "new", "fault"),
    [
        ("p.json", '"given": "C3"', '"given": "C4"', "move 1: wavelength C3 is given on C3 and planned on C2"),
        (
            "p.json",
            '{"wavelength": "C3", "given": "C3", "planned": "C2", "circuits": []}',
            "",
            "the move of wavelength C3 is missing",
        ),
        ("p.json", '"max_moves": null', '"max_moves": 0', "it moves 1 wavelength, but at most 0 may move"),
        ("p.csv", "C3,C2,C3", "C3,C2,C2", "wavelength C3 is given on C3 and planned on C2"),
    ],
)
def test_moves_are_printed_saved_and_checked(plan, old, new, fault):
    Path("net.csv").write_text("Wavelength,A\nC1,x\nC3,x\n")
    options, line = ("--equipment", "cards.csv", "--pin", "C1=C1"), "Moves         1: C3 from C3 to C2\n"
    assert line in cli("solve", "net.csv", *options, "--plan", plan).stdout
    assert line in cli("verify", "net.csv", plan, *options, "--max-moves", 1).stdout
    assert cli("verify", "net.csv", plan, *options, "--max-moves", 0).exit_code == 1
    Path(plan).write_text(Path(plan).read_text("utf-8").replace(old, new))
    done = cli("verify", "net.csv", plan, *options)
    assert done.exit_code == 1
    assert fault in done.stderr


@pytest.mark.parametrize("cards", [("--equipment", "cards.csv"), ("--costs", "10,15.50")])
def test_prices_keep_their_decimals_and_verify_vouches_for_no_bound(cards):
    assert "Cost          25.50\n" in cli("solve", "net.csv", *cards, "--plan", "p.json").stdout
    printed = cli("verify", "net.csv", "p.json", *cards).stdout
    assert re.search("Not checked .*lower_bound, optimal", printed)


def test_the_bill_counts_by_band_and_each_station_is_told_what_to_patch_through(tmp_path):
    Path("net.csv").write_text("Wavelength,A,B,C\n1,x,x,\n2,x,,\n3,x,,x\n")
    write_table(tmp_path, "pair,1,4,600.50,2,")
    command = ("solve", "net.csv", "--equipment", "cards.csv", "--max-moves", 0)
    plan, text = json.loads(cli(*command, "--json").stdout, parse_float=str), cli(*command).stdout
    assert plan["parts"] == [
        {"card": "pair", "first": "1", "last": "2", "count": 2, "price": "600.50", "given_count": 2},
        {"card": "pair", "first": "3", "last": "4", "count": 2, "price": "600.50", "given_count": 2},
    ]
    assert plan["passed_through"] == {"A": [], "B": ["2"], "C": []}
    assert re.search(r"B +pair \(1-2\)\n +patch through: 2 on 2\nC", text)
    assert re.search(r"pair +3-4 +2 +600.50 +1,201.00", text)
    assert "2,402.00 with at most 0 moves (proven optimal)" in text


def test_the_picture_names_every_channel_and_marks_pins_moves_and_gaps(tmp_path):
    table = write_table(tmp_path, "band,1,48,5,4,", "band,51,98,5,4,")
    plan = bcp.assign(bcp.Instance([[1], [1]], [1], wavelengths=["1", "98"]), table, {"1": 1})
    figure = draw_plan(plan)
    labels = {label.get_text(): label.get_color() for label in figure.axes[2].get_yticklabels()}
    legend = {handle.get_label(): handle for handle in figure.legends[0].legend_handles}
    assert len(labels) == 96
    assert labels["1"] == legend["pinned"].get_color()
    assert labels[f"98  {plan.channels['98']} (from 98)"] == legend["moved"].get_color()
    assert [line.get_ydata()[0] for line in figure.axes[2].lines if line.is_dashed()] == [47.5]


def test_the_picture_has_room_for_long_names(tmp_path):
    lines = [f"{'AB'[k % 2]},Z,{192.1 + k / 10:.5f} THz (C{21 + k})" for k in range(8)]
    Path("net.csv").write_text("\n".join(["Site A,Site Z,Channel", *lines, "A,Z,new"]))
    figure = draw_plan(bcp.assign("net.csv", CARDS))
    figure.draw_without_rendering()
    assert all(axes.bbox.width > 2 * figure.dpi for axes in figure.axes[1:])
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    edges = [0, *(edge for box in boxes for edge in box.intervalx), figure.bbox.width]
    assert edges == sorted(edges)
    assert {"moved", "new"} <= {text.get_text() for text in figure.legends[0].get_texts()}


@pytest.mark.parametrize("plan", sorted(OLD_PLANS.glob("*/plan.*")), ids=lambda path: path.parent.name)
def test_plans_of_the_first_release_still_verify(plan):
    """Even those whose network or cards `bcp solve` would now ask about."""
    done = cli("verify", plan.parent / "network.csv", plan, "--equipment", plan.parent / "cards.csv")
    cost = json.loads(plan.with_suffix(".json").read_text(encoding="utf-8"))["cost"]
    assert f"at a cost of {cost:,}" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--equipment cards.csv --costs 1,2", "--costs cannot be used together with --equipment"),
        ("--equipment cards.csv --algorithm gvns", "--algorithm is for the paper's cards"),
        ("--equipment cards.csv --solution s.txt", "--solution is for the paper's cards"),
        ("--equipment cards.csv --pin red", "as in --pin red=C34"),
        ("--equipment cards.csv --plan cards.csv", "is an input of this command"),
        ("--equipment missing.xlsx", "missing.xlsx: cannot read the file"),
        ("--costs 1,2 --max-moves 0", "--max-moves needs --equipment"),
        ("--costs 1,2 --pin red=C1", "--pin needs --equipment"),
    ],
)
def test_bad_input_exits_with_2(arguments, message):
    done = cli("solve", "net.csv", *arguments.split())
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.runs
def test_ctrl_c_on_400_channels_and_1000_stations_gives_a_plan_that_verifies(tmp_path):
    np.savetxt("net.csv", np.random.default_rng(0).random((390, 1000)) < 0.2, "%d", ",")
    write_table(tmp_path, "single,1,400,400,1,", "band,1,400,1900,8,", "mux,1,400,6200,40,")
    options = ["net.csv", "--equipment", "cards.csv"]
    assert cli("solve", *options, "--max-evaluations", "1000", "--picture", "p.png").exit_code == 0  # compiles
    exit_code, output = interrupted_command(BIN / "bcp", "solve", *options, "--time-limit=600", "--json", cpu_seconds=5)
    Path("plan.json").write_bytes(output)
    assert exit_code == 130
    assert json.loads(Path("plan.json").read_text("utf-8"))["stop_reason"] == "interrupted"
    assert cli("verify", "net.csv", "plan.json", *options[1:]).exit_code == 0
