"""A plan says how it read the network, and never rests on a silent guess."""

import json
import re
import shlex
from pathlib import Path

import pytest

import bcp
from tests.bcp.formats.sheets import by_xlsxwriter
from tests.support import cli

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")

CARDS = "card,first,last,size,price\nsingle,C21,C28,1,400\nband,C21,C28,4,1000\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("cards.csv").write_text(CARDS)


def write(lines, name="net.csv"):
    """The lines of the file are separated by ` / `."""
    Path(name).write_text(lines.replace(" / ", "\n"), encoding="utf-8")


def solve(*options):
    return cli("solve", "net.csv", "--equipment", "cards.csv", *options)


def plan(*options):
    done = solve("--json", *options)
    assert done.exit_code == 0, done.stderr
    return json.loads(done.stdout)


def test_a_plan_opens_on_the_lines_and_columns_that_it_read():
    write(
        "Circuit,A,Z,Channel,Rate / E-1,L,S,C21,100 / E-2,L,S,C22-C23,100 / E-3,E,W,192.1,100"
        " / E-4,L,S,new,100 / E-4,S,E,,100"
    )
    assert solve().stdout.splitlines()[1:7] == [
        "Read          5 lines, ends from column 2 ('A') and column 3 ('Z'),",
        "              channels from column 4 ('Channel'), circuits from column 1 ('Circuit')",
        "Stations      L, S, E, W",
        "Wavelengths   3 lit, 1 new, 0 dark",
        "Joined        lines 2, 4 are C21; lines 5, 6 are E-4",
        "Left out      column 5 ('Rate'): a list needs only its stations and wavelengths, "
        "and only a pin holds a channel",
    ]
    read = plan()["read"]
    assert (read["lines"], read["lit"], read["new"], read["joined"]) == (5, 3, 1, {"C21": [2, 4], "E-4": [5, 6]})
    assert json.loads(cli("solve", "net.csv", "--costs", "1,2", "--json").stdout)["read"] == read
    assert "lines 2, 4 are C21" in cli("solve", "net.csv", "--costs", "1,2").stdout


@pytest.mark.parametrize(
    ("lines", "options", "shown"),
    [
        ("Name,THz,L,S / red,192.1,x,x / blue,192.5,x,", [], "channels from the rows and column 2 ('THz')"),
        ("Station,C21,C22 / L,x,x / S,x, / E,,x", ["--stations-in-rows"], "3 lines, ends from the rows"),
        ("Site,Channel / L,C21 / S,C21 / L,new / S,new", [], "lines 2, 3 are C21; lines 4, 5 are new"),
    ],
)
def test_so_does_that_of_any_other_layout(lines, options, shown):
    write(lines)
    assert shown in solve(*options).stdout


def verify(name, *options):
    return cli("verify", "net.csv", name, "--equipment", "cards.csv", *options)


def advice(done, flags):
    """The first of each of these flags that the message names, with its value."""
    found = [re.search(rf'{flag} ("[^"]*"|[^ ]*[^ .,;\n])', done.stderr)[0] for flag in flags.split()]
    return shlex.split(" ".join(found))


EVERY_CHANNEL = "Channel,L,S / C21,x,x / C22,x,x / C23,x,x / C24,, / C25,, / C26,x,x / C27,, / C28,,"


@pytest.mark.parametrize(
    ("lines", "dark"),
    [
        (EVERY_CHANNEL, ["C24", "C25", "C27", "C28"]),
        ("Channel,L,S / 21,1,1 / 22,1,1 / 23,1,1 / 24,0,0 / 26,1,1", ["24"]),
        ("Channel,L,S / C21-C23,x,x / C24-C25,, / C26,x,x / C60,,", ["C24", "C25", "C60"]),
        ("Name,THz,L,S / a,192.1,x,x / b,192.2,x,x / c,192.3,x,x / d,192.4,, / e,192.6,x,x", ["d"]),
        ("A,Z,Channel,Demand / L,S,C21-C23,1 / L,S,C24,0 / L,S,C26,1", ["C24"]),
    ],
)
def test_a_channels_row_with_no_demand_is_dark(lines, dark):
    write(lines)
    made = plan("--max-moves", "1", "--plan", "plan.csv")
    assert (made["cost"], made["moves"][0]["planned"]) == (2000, "C24")
    assert (made["read"]["lit"], made["read"]["dark"], made["read"]["dark_rows"]) == (4, len(dark), dark)
    assert f"unless pinned: {', '.join(dark)}\n" in solve().stdout
    assert "at a cost of 2,000" in verify("plan.csv", "--max-moves", "1").stdout


@pytest.mark.parametrize("pin", ["C24", "192.4", "C24-C25"])
def test_a_pin_keeps_it_out_of_the_plan(pin):
    write(EVERY_CHANNEL)
    made = plan("--max-moves", "1", "--pin", pin, "--plan", "plan.json")
    assert (made["cost"], made["channels"]["C24"]) == (2800, "C24")
    assert verify("plan.json").exit_code == verify("plan.json", "--pin", pin).exit_code == 0


def test_a_plan_that_takes_a_pinned_dark_channel_is_wrong():
    write(EVERY_CHANNEL)
    plan("--max-moves", "1", "--plan", "plan.json")
    assert verify("plan.json", "--pin", "C24").exit_code == 1


def test_other_empty_rows_stay_wavelengths():
    write(EVERY_CHANNEL)
    assert len(json.loads(cli("solve", "net.csv", "--costs", "4,7", "--json").stdout)["order"]) == 8
    write("Name,L,S / red,x,x / blue,,")
    assert set(plan()["channels"]) == {"red", "blue"}
    write("Channel,L,S,E / C21-C23,x,x, / C24,,,x / C26,x,x,")
    assert plan("--skip", "E", "--max-moves", "1")["cost"] == 2800
    by_a_program = bcp.Instance([[1], [0]], [1], wavelengths=["C21", "C22"])
    assert set(bcp.assign(by_a_program, "cards.csv").channels) == {"C21", "C22"}


def test_dark_rows_still_show_that_the_others_are_channels():
    write("Name,L,S / 21,, / 22,, / 25,x,x / OSC,x,x")
    assert plan("--max-moves", "0")["channels"]["25"] == "C25"


@pytest.mark.parametrize(
    "lines",
    [
        "Channel,L,S / C21,x,x / C22,x,x / C23,x,x / C24,Reserved,Reserved / C26,x,x",
        "Channel,L,S / C21,x,x / C22,x,x / C23,x,x / C24,Reserved, / C26,x,x",
        "Channel,L,S / 21,x,x / 22,x,x / 23,x,x / 24,held,held / 26,x,x",
        "Channel,L,S / C21-C23,x,x / C26,x,x / C24-C25,kept for 2027,kept for 2027",
        "A,Z,Channel / L,S,C21-C23 / -,-,C24 / L,S,C26",
        "Circuit,A,Z,Channel / E-1,L,S,C21-C23 / Reserved,,,C24 / E-2,L,S,C26",
        "Circuit,A,Z,Channel / E-1,L,S,C21-C23 / ,Reserved,Reserved,C24 / E-2,L,S,C26",
    ],
)
def test_the_advice_for_a_reserved_channel_keeps_it_out_of_the_plan(lines):
    write(lines)
    options = advice(solve(), "--skip --pin")
    made = plan("--max-moves", "1", "--plan", "plan.csv", *options)
    assert (made["cost"], made["moves"]) == (2800, [])
    assert verify("plan.csv", *options).exit_code == 0
    with pytest.raises(bcp.InputError, match=f"pins='{options[1]}'"):
        bcp.assign("net.csv", "cards.csv")
    assert bcp.assign("net.csv", "cards.csv", max_moves=1, skip=options[1], pins=options[1]).cost == 2800


@pytest.mark.parametrize(
    "lines",
    [
        "Circuit,A,Z,Channel / E-1,L,S,C21 / Reserved,L,E,new / Reserved,L,S,new",
        "Circuit,A,Z,Channel / E-1,L,S,C21 / Spare,L,S, / Spare,L,S,TBD",
        "Circuit,Site,Channel / E-1,L,C21 / Spare,L,new / Spare,L,new",
    ],
)
def test_new_lines_that_share_only_a_word_are_asked_about(lines):
    write(lines)
    done = solve()
    assert (done.exit_code, "lines 3, 4 " in done.stderr) == (2, True)
    assert list(plan(*advice(done, "--keep"), "--plan", "plan.csv")["read"]["joined"].values()) == [[3, 4]]
    checked = verify("plan.csv")  # as an earlier release would have written it, without asking
    assert (checked.exit_code, "lines 3, 4 " in checked.stderr) == (0, True)
    numbers = iter("12")
    write(re.sub("Reserved|Spare", lambda word: f"{word[0]} {next(numbers)}", lines))
    assert plan()["read"]["new"] == 2


@pytest.mark.parametrize("lines", ["E-2,L,E,new / E-2,L,S,new", "Trunk,L,E,new / Trunk,E,S,new"])
def test_a_numbered_circuit_or_a_route_is_one_with_a_warning(lines):
    write(f"Circuit,A,Z,Channel / E-1,L,S,C21 / {lines}")
    done = solve()
    assert "lines 3, 4 " in done.stderr
    assert "1 lit, 1 new" in done.stdout


@pytest.mark.parametrize("heading", ["Wavelengths", "Channels", "Lambdas", "Channel(s)"])
def test_small_numbers_under_a_plural_may_be_counts(heading):
    write(f"Source,Destination,{heading} / L,S,1 / L,E,2 / L,W,3")
    done = solve()
    assert (done.exit_code, "or count wavelengths" in done.stderr) == (2, True)
    assert list(plan(*advice(done, "--keep"))["channels"].keys() - {"1", "2"}) == ["3"]


@pytest.mark.parametrize(
    ("lines", "warns"),
    [
        ("A,Z,Channels / L,S,21 / L,E,22", True),
        ("A,Z,Wavelengths / L,S,1 / L,S,2", True),
        ("A,Z,Wavelength / L,S,1 / L,E,2", False),
        ("A,Z,Channels / L,S,C21 / L,E,22", False),
    ],
)
def test_numbers_that_are_likelier_names_are_read_as_such(lines, warns):
    write(lines)
    done = solve()
    assert "2 lit" in done.stdout
    assert ("count wavelengths" in done.stderr) == warns


@pytest.mark.parametrize(
    "lines",
    [
        "Circuit,A,Z / E-1,L,S / E-2,L,E",
        "Circuit,A,Z / E-1,A,B / E-2,A,C",
        "Circuits of 2026 / Circuit,From,To,Protected / E-1,L,S,yes / E-2,L,E,no",
        "Source;Destination;Rate / L;S;100 / L;E;10",
    ],
)
def test_a_list_without_channels_is_told_so(lines):
    write(lines)
    assert re.search("this is a list of circuits .* Add one headed Channel", solve().stderr)


@pytest.mark.parametrize("headings", ["Tx,Rx", "Tx channel,Rx channel"])
def test_so_is_one_with_two_columns_of_them(headings):
    write(f"Circuit,A,Z,{headings} / E-1,L,S,C21,C21 / E-2,L,E,C25,C25")
    done = solve()
    assert "'{}' and '{}'".format(*headings.split(",")) in done.stderr
    options = advice(done, "--list-columns")
    assert plan("--max-moves", "0", *options)["channels"] == {"C21": "C21", "C25": "C25"}
    write(f"Circuit,A,Z,{headings} / E-1,L,S,C21,C22")
    assert "C21 is not C22" in solve(*options).stderr


def test_a_matrix_may_have_columns_for_the_ends():
    write("Name,From,To,North,South,East / red,North,South,1,1,0 / blue,East,South,0,1,1")
    assert list(plan()["passed_through"]) == ["North", "South", "East"]
    write("Name,From,To,S1,S2 / red,Leeds,York,1,1 / blue,Otley,Selby,0,1")
    assert list(plan(*advice(solve(), "--names"))["passed_through"]) == ["S1", "S2"]


@pytest.mark.parametrize(
    ("hide", "named"),
    [
        (lambda sheet: sheet.set_row(2, options={"hidden": True}), "row 3"),
        (lambda sheet: sheet.set_row(2, 0), "row 3"),
        (lambda sheet: sheet.set_column(4, 9, options={"hidden": True}), "column 5"),
    ],
)
def test_a_hidden_price_is_not_used_in_silence(hide, named):
    write("A,Z,Channel / L,S,C21-C24")
    rows = [line.split(",") for line in CARDS.splitlines()]
    Path("cards.xlsx").write_bytes(by_xlsxwriter(rows, lambda _, sheet: hide(sheet)))
    with pytest.warns(bcp.DataWarning, match=re.escape(f"read like the rest: {named}. Delete")):
        assert bcp.assign("net.csv", "cards.xlsx").cost == 2000


def test_a_hidden_circuit_is_lit():
    rows = [["A", "Z", "Channel"], ["L", "S", "C21"], ["L", "S", "C22"]]
    Path("net.xlsx").write_bytes(by_xlsxwriter(rows, lambda _, sheet: sheet.set_row(2, 0)))
    assert bcp.assign("net.xlsx", "cards.csv", max_moves=0).channels == {"C21": "C21", "C22": "C22"}
    command = ("solve", "net.xlsx", "--equipment", "cards.csv")
    assert "Hidden        but read like the rest: row 3\n" in cli(*command).stdout
    assert json.loads(cli(*command, "--json").stdout)["read"]["hidden"] == ["row 3"]


@pytest.mark.parametrize(("word", "ends"), [("new", "L,S"), ("planned", "E,W"), ("TBD (Q3)", "L,E")])
def test_two_new_circuits_on_one_channel_do_not_verify(word, ends):
    cards = [f"{station},band,C21,C24,1000,," for station in sorted({"L", "S", *ends.split(",")})]
    write(
        " / ".join(["station,card,first,last,price,wavelength,channel", *cards, ",,,,,C21,C21", f",,,,,{word},C22"]),
        "plan.csv",
    )
    write(f"Circuit,A,Z,Channel / E-1,L,S,C21 / E-2,{ends},{word}")
    assert verify("plan.csv").exit_code == 0
    write(f"Circuit,A,Z,Channel / E-1,L,S,C21 / E-2,{ends},{word} / E-3,L,S,{word}")
    done = verify("plan.csv")
    assert (done.exit_code, "E-2, E-3 would share" in done.stderr) == (1, True)


def test_an_earlier_reading_hides_no_move_from_a_limit():
    write("Name,THz,L,S / red,192.5,x, / blue,192.2,x,")
    cards = "L,band,C21,C24,1000,,,"
    write(
        f"station,card,first,last,price,wavelength,channel,given / {cards} / ,,,,,red,C21,C21 / ,,,,,blue,C22,C22",
        "plan.csv",
    )
    assert verify("plan.csv", "--max-moves", "1").exit_code == 0
    assert verify("plan.csv", "--max-moves", "0").exit_code == 1


def test_what_may_be_no_part_of_the_network_shows_in_the_account():
    write("Name,L,S,Notes / D21,x,x, / Southern ring,,, / D25,x,,")
    shown = solve().stdout
    assert "No demands    Notes, Southern ring\n" in shown
    assert "Given         no channels" in shown
    write("Circuit,A,Z,Channel / E-1,L,S,C21 / Printed,2026-12-01,14:02,")
    assert re.search("1 lit, 1 new.*New           Printed on", solve().stdout, re.DOTALL)
