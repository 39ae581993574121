"""What could change a plan is either understood or asked about; and what becomes of circuits."""

import json
import pickle
import re
from pathlib import Path

import pytest

import bcp
from tests.support import cli

PLANNING = Path(__file__).parent / "planning"
CARDS = PLANNING / "cards.csv"

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")


def solve(name, *options):
    return cli("solve", PLANNING / f"{name}.csv", "--equipment", CARDS, *options)


@pytest.fixture
def plan_for(tmp_path):
    """The lines of the file are separated by ` / `."""

    def plan_for(lines, cards=CARDS, max_moves=0, **options):
        (tmp_path / "net.csv").write_text(lines.replace(" / ", "\n"), encoding="utf-8")
        return bcp.assign(tmp_path / "net.csv", cards, max_moves=max_moves, **options)

    return plan_for


@pytest.mark.parametrize(
    ("name", "options", "shown"),
    [
        ("cut-off-nm", "--max-moves 0", ["Cost          2,940", "1557.3 is C25"]),
        ("count-column", "--max-moves 0 --skip Channels", ["Cost          1,680"]),
        ("two-frequencies", "--max-moves 0 --skip Channel", ["194.3=C43"]),
        (
            "shared-channel",
            "--max-moves 1",
            ["1: C30 (E-104, E-105) from C30 to C24", "lines 5, 6 are C30", "move together: C30"],
        ),
        ("shared-channel", "--pin E-105 --pin C21-C23", ["Moves         none"]),
        ("new-circuit", "--max-moves 0", ["Cost          2,100", "New           E-104 on C44", "Moves         none"]),
        ("two-new-circuits", "", ["4 wavelengths", "with the new circuits placed and no moves"]),
        ("blocked-moves", "", ["a spare channel, for now\n   2. ", "\n   3. ", "To buy        0, if the cheapest"]),
        ("with-total", "", ["2 wavelengths", "left out line 2", "left out line 5 ('Total')", "minimise"]),
    ],
)
def test_a_list_is_understood(name, options, shown):
    done = solve(name, *options.split())
    assert done.exit_code == 0
    for text in shown:
        assert text in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("vendor-shorthand", "'60.6' looks like a channel"),
        ("count-column", "--skip Channels"),
        ("two-frequencies", "line 4: 23 is not 194.3 THz"),
    ],
)
def test_a_list_is_asked_about(name, message):
    done = solve(name)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


@pytest.mark.parametrize("plan", sorted((PLANNING / "earlier_plans").iterdir()), ids=lambda path: path.name)
def test_plans_without_a_work_order_verify_if_they_can_be_built(plan):
    done = cli("verify", PLANNING / f"{plan.stem}.csv", plan, "--equipment", CARDS)
    if plan.stem == "two-planned":  # which cannot be built
        assert (done.exit_code, "E-102, E-103 would share" in done.stderr) == (1, True)
        return
    cost = json.loads(plan.with_suffix(".json").read_text(encoding="utf-8"))["cost"]
    assert f"at a cost of {cost:,}" in done.stdout
    assert bool(done.stderr) == (plan.stem not in ("shared-channel", "blocked-moves"))


@pytest.mark.parametrize(
    "names",
    [
        *(["OCH-44", "OCH-45"], ["OCH-1", "OCH-2"], ["C21", "C22", "OCH-44"], ["C21", "D1"], ["red", "1/1/44"]),
        *(["61", "62"], ["C21", "C61"], ["Ch1", "Ch2"], ["3", "1", "2"], ["L30", "L22"], ["C21", "21E"]),
        *(["C21", "NaN"], ["C21", "#REF!"]),
        *(["1557", "1560"], ["C21", "1557.9"], ["C21", "1562.0"], ["C21", "1550"], ["C21", "?"], ["C21", "unknown"]),
    ],
    ids=" ".join,
)
def test_a_channel_that_cannot_be_placed_is_asked_about_with_no_advice_to_skip_it(plan_for, names):
    layouts = [["A,Z,Channel", *(f"North,South,{name}" for name in names)]]
    if any(map(str.isdigit, names[-1])):
        layouts.append(["Channel,North,South", *(f"{name},x,x" for name in names)])
        layouts.append(["Kanal,North,South", *(f"{name},x,x" for name in names)])
    for lines in layouts:
        with pytest.raises(bcp.InputError, match=r"channel|decimals") as raised:
            plan_for(" / ".join(lines))
        assert "skip" not in str(raised.value)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["red", "blue"], {}),
        (["w7", "w3"], {}),
        (["1", "2"], {}),
        (["lambda 2", "lambda 1"], {}),
        (["lambda 1", "lambda 2", "lambda 3"], {"skip": "lambda 2"}),
        (["Bank 7", "new"], {"keep": ["Bank 7", "new"]}),
    ],
)
def test_other_names_fill_the_grid_in_the_files_order(plan_for, names, options):
    plan = plan_for(" / ".join(["A,Z,Channel", *(f"North,South,{name}" for name in names)]), **options)
    assert (plan.channels, plan.given_by_name) == ({names[0]: "C21", names[-1]: "C22"}, False)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(("Qty", "4"), ("Count", "4"), ("No. of channels", "120"), ("# ch", "2"), ("Lambdas", "8x"), ("Anzahl", "4")),
        *(("Frequency", "129.1"), ("Wavelength", "60.6")),
        *(("GHz", "194300"), ("Frequency (GHz)", "194300"), ("ITU-T G.694.1", "194.3")),
        *(("Demand", "4"), ("Target", "C25"), ("Rx channel", "22"), ("nm", "1559.79"), ("ITU", "C21-C22")),
    ],
)
def test_a_column_that_could_change_the_plan_is_asked_about(plan_for, heading, cell):
    lines = f"A,Z,Channel,{heading} / North,South,C21,{cell}"
    with pytest.raises(bcp.InputError, match=f"line 2: .*skip='{re.escape(heading)}'"):
        plan_for(lines)
    assert plan_for(lines, skip=heading).channels == {"C21": "C21"}


@pytest.mark.parametrize(
    "lines",
    [
        "Channel,THz,North,South / C21,192.1,x,x / C22,194.3,x,",
        "THz,Channel,North,South / 192.1,C21,x,x / 194.3,C22,x,",
        "Station,C21,C22 / THz,192.1,194.3 / North,x,x / South,x,",
        "Channel,North,South,Channels / C21,x,x,12 / C41,x,,16",
        "A,Z,Channel,Frequency / North,South,C21,192.1 / North,South,,194.3",
    ],
)
def test_so_is_one_beside_a_matrix_or_an_empty_channel(plan_for, lines):
    with pytest.raises(bcp.InputError, match=r"is not 194.3 THz|may count wavelengths"):
        plan_for(lines, stations_in_rows=lines.startswith("Station"))


@pytest.mark.parametrize("unit", ["-", "(nm)"])
def test_a_matrixs_row_of_dashes_takes_no_channel(plan_for, unit):
    lines = f"Wavelength,North,South / {unit},-,- / 1560.61,1,1 / 1559.79,1,0"
    with pytest.raises(bcp.InputError, match=r"line 2: .* may be a row of units"):
        plan_for(lines)
    assert plan_for(lines, skip=unit).channels == {"1560.61": "C21", "1559.79": "C22"}
    assert unit in plan_for(lines, keep=unit).channels


def test_a_column_in_ghz_may_agree_or_be_a_spacing(plan_for):
    plan = plan_for("A,Z,Channel,Frequency (GHz),Channel grid (GHz) / North,South,C23,192300,50")
    assert plan.channels == {"C23": "C23"}


@pytest.mark.parametrize("cell", ["33,47", "52,52", "60,6"])
def test_shortened_nm_with_a_decimal_comma_are_not_taken_for_two_channels(plan_for, cell):
    with pytest.raises(bcp.InputError, match=f"line 2: '{cell}' may be short for 15{cell} nm"):
        plan_for(f"A;Z;Channel / North;South;{cell}")


@pytest.mark.parametrize(
    ("cell", "channels"), [("33, 47", ["C33", "C47"]), ("1533,47", ["C55"]), ("21,22", ["C21", "C22"])]
)
def test_a_comma_that_is_clear_is_understood(plan_for, cell, channels):
    assert list(plan_for(f"A;Z;Channel / North;South;{cell}").channels.values()) == channels


def test_columns_that_agree_or_say_something_else_are_left_out(plan_for):
    plan = plan_for(
        "A,Z,Channel,Channels,THz,Rate,Length (km),Port,Type of service"
        " / North,South,C21-C22,2,192.1-192.2,10,192.3,3,10G"
        " / North,East,25,1,192.5,40,195.1,4,40G"
    )
    assert list(plan.channels.values()) == ["C21", "C22", "C25"]
    assert len(plan.instance.left_out) == 6


def test_two_columns_agree_as_the_table_of_cards_counts(plan_for, tmp_path):
    (tmp_path / "own.csv").write_text("card,first,last,size,price\na,Ch 1 (191.35 THz),Ch 96 (196.10 THz),1,5")
    assert plan_for("A,Z,Channel,THz / N,S,2,191.4", tmp_path / "own.csv").channels == {"2": "Ch 2"}
    with pytest.raises(bcp.InputError, match=r"21 is not 192\.1 THz"):
        plan_for("A,Z,Channel,THz / N,S,21,192.1", tmp_path / "own.csv")


def test_a_second_column_places_a_name_that_is_no_channel(plan_for):
    assert plan_for("Wavelength,THz,N,S / red,193.1,x,x / blue,192.5,x,").channels == {"blue": "C25", "red": "C31"}
    assert plan_for("A,Z,Channel,THz / N,S,OCH-44,194.4").channels == {"OCH-44": "C44"}


@pytest.mark.parametrize(
    "lines",
    [
        "A,Z,Frequency / ,,THz / N,S,192.1 / N,S,192.2 / Total,,2",
        "A,Z,Frequency / [site],[site],[THz] / N,S,192.1 / Subtotal N,, / N,S,192.2 / Grand total:,,",
        "ID,A,Z,Channel,Rate / Unit,,,,Gb/s / 1,N,S,C21,100 / 2,N,S,C22,100 / Kokku,,,,200",
        "A,Z,Channel,Rate / N,S,C21,100 / N,S,C22,100 / ,,Total,200 / ,,,100",
        "ID,A,Z,Channel / ,text,text,ITU ch / E1,N,S,C21 / E2,N,S,C22 / Total,2,2,2 / ,,,2",
        "Site,Channel / -,ITU / N,C21 / S,C21 / N,C22 / S,C22 / Summe,4",
    ],
)
def test_units_and_totals_are_left_out(plan_for, lines):
    plan = plan_for(lines)
    assert (list(plan.channels.values()), plan.instance.stations) == (["C21", "C22"], ("N", "S"))
    assert sum(what.startswith("line") for what in plan.instance.left_out) >= 2


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("A,Z,Channel / E,W,C21 / Total,,C22", "line 3: 'Total' looks like a sum"),
        ("Site,Channel / N,21 / Total,22", "line 3: 'Total' looks like a sum"),
        ("Circuit,A,Z,Channel / E-1,N,S,C21 / E-2,N,S,C22 / E-3,,,", "line 4: column 2 is empty"),
        ("Circuit,A,Z,Channel / E-1,N,S,C21 / E-1,S,E,", "'E-1' has no channel here"),
        ("Site,Channel / N,new / S,new / E,new", "may be one wavelength or several"),
    ],
)
def test_a_row_that_may_be_a_circuit_is_asked_about(plan_for, lines, message):
    with pytest.raises(bcp.InputError, match=message):
        plan_for(lines)


@pytest.mark.parametrize(
    ("lines", "new"),
    [
        ("A,Z,Channel / N,S,C41 / N,S,TBD / N,S,tbd / N,E,", {"new N-S", "new N-S (2)", "new N-E"}),
        ("ID,A,Z,Channel / 7,N,S,41 / 41,N,S,(new) / x,N,S,Planned", {"new 41", "x"}),
        ("Circuit,Site,Channel / E-1,N,C41 / E-2,N, / E-2,S, / E-3,N,new", {"E-2", "E-3"}),
        ("Circuit,A,Z,Channel / E-1,N,S,C41 / TBD,N,S,TBD / TBD,N,E,TBD", {"new N-S", "new N-E"}),
        ("Service,A,Z,Channel / LAN,N,S,C41 / LAN,N,S,new / LAN,N,E,new", {"new N-S", "new N-E"}),
        ("Channel,E,W / C41,x,x / new 1,x,x / new 2,x,", {"new 1", "new 2"}),
    ],
)
def test_each_new_circuit_has_a_wavelength_and_placing_it_is_no_move(plan_for, lines, new):
    plan = plan_for(lines)
    assert (set(plan.new), plan.moves, plan.steps, plan.instance.m) == (new, [], [], len(new) + 1)
    assert list(plan.installed.channels.values()) == ["C41"]
    assert plan.given.cost == plan.cost == plan.lower_bound


def test_circuits_without_names_are_said_to_move_together(plan_for):
    plan = plan_for("A,Z,Channel / N,S,C21 / S,N,C21 / N,S,C22 / E,W,192.2")
    assert plan.shared == {"C22": ["N-S", "E-W"]}
    assert json.loads(plan.to_json())["read"]["joined"] == {"C21": [2, 3], "C22": [4, 5]}


SHARED = "ID,A,Z,Channel / 21,N,S,C22 / E-2,N,S,C21 / E-3,E,W,C21 / E-4,N,S,C30-C31 / E-5,N,S,new"


@pytest.mark.parametrize(
    ("pins", "held"),
    [
        ({"E-3": "C50", "E-5": 51}, {"C21": "C50", "E-5": "C51"}),
        ({"E-4": None}, {"C30": "C30", "C31": "C31"}),
        (["192.2", "E-2"], {"C22": "C22", "C21": "C21"}),
        ("C30", {"C30": "C30"}),
    ],
)
def test_a_pin_takes_a_circuit_or_just_a_channel(plan_for, pins, held):
    plan = plan_for(SHARED, max_moves=None, pins=pins)
    assert plan.pins == held
    assert held.items() <= plan.channels.items()


@pytest.mark.parametrize(
    ("pins", "message"),
    [
        ({"E-2": "C50", "E-3": "C51"}, "E-3, which moves together with E-2, is already pinned to C50"),
        ({"E-4": "C50"}, "E-4 has 2 wavelengths"),
        (["E-5"], "does not say which channel E-5 is on"),
        (["21"], "both a circuit and a channel"),
        (["E-22"], "Did you mean 'E-2'"),
    ],
)
def test_a_pin_that_is_not_clear_is_refused(plan_for, pins, message):
    with pytest.raises(bcp.InputError, match=message):
        plan_for(SHARED, max_moves=None, pins=pins)


def test_moves_and_parts_still_unpack_and_keep_their_additions_when_pickled():
    plan = bcp.assign(PLANNING / "shared-channel.csv", CARDS, max_moves=1)
    moves, parts = pickle.loads(pickle.dumps((plan.moves, plan.parts)))
    assert moves == [("C30", "C30", "C24")]
    assert moves[0].circuits == json.loads(plan.to_json())["moves"][0]["circuits"] == ["E-104", "E-105"]
    assert (parts[1], parts[1].given_count, plan.to_buy) == (("single", "C30", "C30", 0, 420), 4, 840)
    assert getattr(plan.steps[0], "from") == "C30"


@pytest.mark.parametrize(
    ("line", "question", "answer", "new"),
    [
        ("E2,A,B,TBD - awaiting PO,", "may mark a new circuit", {"keep": "TBD - awaiting PO"}, 0),
        ("E2,A,B,planned (Q3),", "may mark a new circuit", {"keep": "planned (Q3)"}, 0),
        ("E2,A,B,,Ceased", "every line is planned for", {"skip": "Status"}, 1),
        ("E2,A,B,C25,decommissioned", "every line is planned for", {"skip": "Status"}, 0),
    ],
)
def test_a_remark_that_could_change_the_plan_is_asked_about(plan_for, line, question, answer, new):
    lines = f"Circuit,A,Z,Channel,Status / E1,A,B,C21,Live / {line}"
    with pytest.raises(bcp.InputError, match=question):
        plan_for(lines)
    assert len(plan_for(lines, **answer).new) == new


@pytest.mark.parametrize("heading", ["nm", "Laser"])
def test_skipping_the_first_column_of_channels_goes_by_the_second(plan_for, heading):
    lines = f"Circuit,A,Z,Channel,{heading} / E1,A,B,C21,1560.61 / E2,A,B,,1558.17"
    with pytest.raises(bcp.InputError, match="to go by"):
        plan_for(lines)
    plan = plan_for(lines, skip="Channel")
    assert not plan.new
    assert sorted(plan.channels.values()) == ["C21", "C24"]


def test_new_circuits_do_not_hide_that_the_lit_channels_are_unknown(plan_for):
    with pytest.warns(bcp.DataWarning, match="does not say which channels"):
        plan_for("Circuit,A,Z,Channel / E1,A,B,red / E2,A,C,blue / E3,A,B,TBD")


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("A,Z,Channel / N,S,C21 / N,S,new", "'C21' could mean two channels"),
        ("A,Z,ITU channel / N,S,21 / N,S,new", "'ITU 21' could mean two channels"),
        ("A,Z,Channel / N,S,21 / N,E,192.1 / N,S,new", "but not as the table of cards counts"),
    ],
)
def test_the_itus_numbers_are_not_taken_for_a_vendors(plan_for, tmp_path, lines, message):
    (tmp_path / "own.csv").write_text("card,first,last,size,price\na,Ch 1 (192.1 THz),Ch 40 (196.0 THz),1,5")
    with pytest.raises(bcp.InputError, match=message):
        plan_for(lines, tmp_path / "own.csv")
    assert "C21" in plan_for(lines).installed.channels.values()


@pytest.mark.parametrize("line", ["Subtotal,N,S,", "Total,All,All,"])
def test_a_total_that_names_stations_is_no_new_circuit(plan_for, line):
    plan = plan_for(f"Circuit,A,Z,Channel / E1,N,S,C21 / {line}")
    assert (plan.new, len(plan.instance.left_out)) == ({}, 1)


def test_a_circuit_in_service_with_no_channel_is_not_taken_for_new(plan_for):
    with pytest.raises(bcp.InputError, match=r"line 3: .* the channel is empty"):
        plan_for("Circuit,A,Z,Channel,Status / E1,N,S,C21,In service / E2,N,S,,In service")


def test_a_column_that_fixes_circuits_points_to_pins(plan_for):
    plan = plan_for("Circuit,A,Z,Channel,Laser / E1,N,S,C21,fixed / E2,N,S,C22,tunable")
    assert "only a pin" in plan.instance.left_out[0]


def test_frequencies_may_be_in_mhz(plan_for):
    assert plan_for("A,Z,Frequency (MHz) / N,S,192500000").channels == {"192500000": "C25"}
    assert plan_for("A,Z,Channel,Freq / N,S,C25,192500000").channels == {"C25": "C25"}


def test_a_work_order_says_when_its_channels_are_assumed(tmp_path):
    (tmp_path / "net.csv").write_text("A,Z,Channel\n" + "".join(f"N,S,{a}\nE,W,{a}x\n" for a in "abcd"))
    assert "fill the grid in order" in cli("solve", tmp_path / "net.csv", "--equipment", CARDS).stdout
    assert "fill the grid in order" not in solve("blocked-moves").stdout
