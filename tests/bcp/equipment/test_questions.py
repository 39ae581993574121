"""Remarks and statuses that could change a plan are asked about, and the advice works when it is followed."""

import json
import re
import shlex
from pathlib import Path

import pytest

import bcp
from tests.bcp.equipment.test_account import advice, folder, plan, solve, verify, write
from tests.bcp.formats.sheets import as_xlsx

__all__ = ["folder"]

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")


def flags_after(words, done):
    """The flags from these words of the message to the end of their sentence."""
    sentence = re.search(rf"{words}(.*?)\.(\s|$)", done.stderr)[1]
    return shlex.split(" ".join(re.findall(r'--\S+ (?:"[^"]*"|\S+)', sentence)))


def test_a_line_with_like_ends_may_be_a_station():
    write("A,Z,Channel / L,S,C21 / E,E,C22")
    done = solve()
    assert (done.exit_code, "line 3: both ends are 'E'" in done.stderr) == (2, True)
    assert plan(*advice(done, "--keep"))["read"]["stations"] == ["L", "S", "E"]


@pytest.mark.parametrize(("channel", "skip"), [("", "Checked in May"), ("C24", "C24")])
def test_a_merged_remark_is_no_station(channel, skip):
    rows = [["Circuit", "A", "Z", "Channel"], ["E-1", "L", "S", "C21"], ["Checked in May", "", "", channel]]
    Path("net.xlsx").write_bytes(as_xlsx(rows, merged=["A3:C3"]))
    with pytest.raises(bcp.InputError, match=f"row 3: both ends .* skip='{skip}'"):
        bcp.assign("net.xlsx", "cards.csv")
    made = bcp.assign("net.xlsx", "cards.csv", skip=skip)
    assert (made.instance.stations, made.channels) == (("L", "S"), {"C21": "C21"})


@pytest.mark.parametrize(
    ("heading", "status"), [("Status", "Installed"), ("Admin state", "IS"), ("Status", "i drift"), ("Note", "live")]
)
def test_an_empty_channel_is_new_only_if_its_status_says_so(heading, status):
    write(f"Circuit,A,Z,Channel,{heading} / E-1,L,S,C21,Live / E-2,L,S,,{status}")
    done = solve()
    assert (done.exit_code, "the channel is empty" in done.stderr) == (2, True)
    assert list(plan(*advice(done, "--keep"))["new"]) == ["E-2"]


@pytest.mark.parametrize("cells", [",Planned,", ",planned for Q3,", ",,Acme", "new,Ordered,"])
def test_other_new_circuits_need_no_answer(cells):
    write(f"Circuit,A,Z,Channel,Status,Customer / E-1,L,S,C21,Installed,Acme / E-2,L,S,{cells}")
    assert list(plan()["new"]) == ["E-2"]


def test_the_answer_for_one_status_hides_no_other():
    write("Circuit,A,Z,Channel,Status / E-1,L,S,C21,Ceased / E-2,L,S,,Installed")
    assert "the channel is empty" in solve(*advice(solve(), "--keep")).stderr


@pytest.mark.parametrize("heading", ["Status", "Notes", "Customer"])
def test_a_remark_beside_a_channel_with_no_demand_is_asked_about(heading):
    write(f"Channel,L,S,{heading} / C21-C23,x,x,in use / C24,,,Reserved / C25,,,free / C26,,, / new,x,x,")
    done = solve("--max-moves", "0")
    assert (done.exit_code, "of C24 ('Reserved'), C25 ('free'). " in done.stderr) == (2, True)
    made = plan("--max-moves", "0", *advice(done, "--pin --skip"))
    assert (made["cost"], made["read"]["dark_rows"]) == (2800, ["C25", "C26"])
    assert plan("--max-moves", "0", "--pin", "C24-C25", "--plan", "plan.csv")["cost"] == 2800
    assert verify("plan.csv").exit_code == 0
    assert bcp.read("net.csv", [1]).m == 7


def test_a_ceased_row_of_a_matrix_is_asked_about_if_it_has_demands():
    write("Channel,L,S,Status / C21,x,x,live / C22,x,,ceased / C23,,,Reserved")
    done = solve()
    assert "line 3: column 4 ('Status') has 'ceased'" in done.stderr
    assert "C23 ('Reserved')" in solve(*flags_after("To plan for them", done)).stderr
    write("Channel,L,S,Status / C21,x,x,live / C22,,,ceased")
    assert bcp.read("net.csv", [1]).m == 2


def test_the_advice_for_two_columns_of_channels_that_differ_gives_a_plan():
    write("Circuit,A,Z,Tx,Rx / E-1,L,S,C21,C22 / E-2,L,S,new,new")
    assert "C21" in plan(*flags_after("under 'Tx' are lit", solve()))["channels"]
    by_tx = ("--list-columns", "A,Z,Tx")
    assert "C22" in plan(*by_tx, *flags_after("to go by 'Rx'", solve(*by_tx)))["channels"]


def test_so_does_that_for_rows_with_one_name_or_none():
    write("Channel,L,S / C21,x,x / new,x, / new,,x")
    assert "a name of its own, as in `new 1` and `new 2`" in solve().stderr
    write("Channel,L,S / C21,x,x / new 1,x, / new 2,,x")
    assert plan()["read"]["new"] == 2
    write("Name,L,S / red,1,1 / ,1,0 / blue,0,1")
    assert plan(*advice(solve(), "--names"))["read"]["lit"] == 3


def test_so_does_that_for_a_count_of_new_wavelengths():
    start = "Circuit,A,Z,Channel,Qty / E-1,L,S,C21,1"
    write(f"{start} / E-3,L,S,new,2")
    assert "a line that counts 1, with its channel or with `new 1`, `new 2`" in solve().stderr
    write(f"{start} / E-3,L,S,new 1,1 / E-3,L,S,new 2,1")
    assert plan()["read"]["new"] == 2
    write(f"{start} / E-3,L,S,new,1 / E-3,L,S,new,1")
    done = solve()
    assert (done.exit_code, "number them: E-3 1, E-3 2" in done.stderr) == (2, True)
    assert plan(*advice(done, "--keep"))["read"]["new"] == 1
    write(f"{start} / E-3 1,L,S,new,1 / E-3 2,L,S,new,1")
    assert plan()["read"]["new"] == 2


def test_a_wavelength_between_skipped_stations_is_pointed_out_if_its_channel_is_not_known():
    write("A,Z,Channel / L,S,C21 / E,W,OCH-44")
    done = solve("--skip", "E", "--skip", "W")
    assert (done.exit_code, "'OCH-44' is lit between skipped stations" in done.stderr) == (0, True)


@pytest.mark.parametrize("filler", ["", "-", "none", "n/a", "Unprotected", "0"])
def test_fillers_hide_no_second_channel(filler):
    others = " / ".join(f"E-{k},L,S,C{k},{filler}" for k in (23, 24, 25))
    write(f"Circuit,A,Z,Channel,Protection / E-1,L,S,C21,C22 / {others} / E-9,L,S,new,{filler}")
    done = solve()
    assert (done.exit_code, "line 2: C21 is not C22" in done.stderr) == (2, True)


@pytest.mark.parametrize("cells", [("no", "no", "yes", "no"), ("FALSE", "TRUE", "TRUE", ""), ("", "", "x", "")])
def test_a_column_of_yes_and_no_is_pointed_out(cells):
    write("Channel,L,S,E,Reserved / C21,x,x,,{} / C22,,x,x,{} / C23,,,,{} / new,x,x,,{}".format(*cells))
    done = solve()
    assert "column 5 ('Reserved') is read as a station, but" in done.stderr
    made = plan(*advice(done, "--skip"), "--pin", "C23")
    assert (made["read"]["stations"], made["channels"]["C23"]) == (["L", "S", "E"], "C23")
    assert "Reserved" not in solve(*advice(done, "--keep")).stderr


@pytest.mark.parametrize(
    ("lines", "statuses"),
    [
        ("Channel,L,S,E,Locked / C21,x,x,, / C24,,x,x,x / C27,x,,x, / new,x,x,,", ["Locked"]),
        ("Channel,Locked,L,S,E / C21,,x,x, / C24,x,,x,x / C27,,x,,x / new,,x,x,", ["Locked"]),
        ("Channel,L,S,E,Locked,Live / C21,x,x,,,x / C24,,x,x,x,x / C27,x,,x,,x / new,x,x,,,", ["Locked", "Live"]),
        ("Service,L,S,E,Locked,Ch / a,1,1,0,0,21 / b,0,1,1,1,24 / c,1,0,1,1,27", ["Locked"]),
    ],
)
def test_a_status_that_is_marked_as_the_stations_are_is_pointed_out(lines, statuses):
    write(lines)
    assert re.findall(r"\('(\w+)'\) is read as a station, but", solve().stderr) == statuses
    skips = [word for status in statuses for word in ("--skip", status)]
    made = plan(*skips, "--pin", "C24")
    assert (made["read"]["stations"], "C24" in made["channels"].values()) == (["L", "S", "E"], True)


@pytest.mark.parametrize(
    "lines",
    [
        "Channel,L,S,E / C21,x,x,0 / C22,,X,x / C23,x,-,x",
        "Channel,L,S,E / C21,x,x,x / C22,x,x,",
        "Channel,L,S,E,W / C21,x,x,,x / C22,,x,x, / C23,x,,,x",
    ],
)
def test_stations_that_are_marked_alike_are_not(lines):
    write(lines)
    assert "is read as a station" not in solve().stderr


@pytest.mark.parametrize("heading", ["Channel", "Ch", "ITU"])
def test_new_is_read_in_any_column_of_channels(heading):
    write(f"Service,L,S,E,{heading} / a,x,x,,21 / b,,x,x,22 / c,x,,x,23 / d,x,x,,new")
    read = plan("--max-moves", "0")["read"]
    assert (read["lit"], read["new"]) == (3, 1)


def test_no_advice_drops_the_channels_of_a_matrix():
    write("Channel,L,S / C21,x,x / ,x,x / C23,x,x")
    stderr = solve().stderr
    assert ("or `new` if it has none yet" in stderr, "--names" in stderr) == (True, False)
    write("No,Ch,L,S,E / 1,21,x,x, / 2,24,,x,x / 3,27,x,,x")
    made = plan("--max-moves", "0", *flags_after("To go by that column", solve()))
    assert list(made["channels"].values()) == ["C21", "C24", "C27"]


def test_the_advice_for_a_header_of_two_rows_gives_a_plan():
    write("Circuit,A End,,Z End,, / ,Site,Port,Site,Port,Channel / E-1,L,1/1,S,1/2,C21 / E-2,L,1/3,E,1/2,C22")
    read = plan(*advice(solve(), "--list-columns"))["read"]
    assert (read["stations"], read["lit"]) == (["L", "S", "E"], 2)


@pytest.mark.parametrize(
    ("lines", "options", "cause"),
    [
        ("A,Z,Channel,,A,Z,Channel / L,S,C21,,E,W,C23", [], "put one below the other"),
        ("A,Z,Channel,,A,Z,Channel / L,S,C21,,E,W,C23", ["--list-columns", "A,Z,Channel"], "put one below the other"),
        ("A,Z,Channel / North ring,, / L,S,C21", [], "remove the line, if it is a subheading"),
        ("A,Z,Channel / L,S,C21 / E,W,new", ["--pin", "C21-C28"], "has 2 wavelengths and pins reserve 7 more"),
    ],
)
def test_a_refusal_names_its_cause(lines, options, cause):
    write(lines)
    done = solve(*options)
    assert (done.exit_code, cause in done.stderr) == (2, True)


@pytest.mark.parametrize(
    "lines",
    [
        "Channel,Circuit,L,S,Status / C21,E-1,x,x,Live / C22,,,,{} / new,E-4,x,x,Planned / new,E-5,x,x,Planned",
        "Circuit,Channel,L,S,Status / E-1,C21,x,x,Live / ,C22,,,{} / E-4,new,x,x,Planned / E-5,new,x,x,Planned",
    ],
)
def test_a_channel_with_no_circuit_is_no_spacer(lines):
    write(lines.format(""))
    assert plan()["read"]["dark_rows"] == ["C22"]
    write(lines.format("Reserved"))
    done = solve()
    assert (done.exit_code, "C22 ('Reserved')" in done.stderr) == (2, True)
    assert "C22" not in plan(*advice(done, "--pin"))["new"].values()


def test_a_count_of_stations_does_not_make_a_matrix_a_list():
    write("Channel,L,S,E,Sites / C21,1,1,,2 / C22,1,,1,2 / C23,Reserved,Reserved,Reserved,0 / new,1,1,,2")
    no_count = advice(solve(), "--skip")
    assert plan(*no_count, *advice(solve(*no_count), "--skip --pin"))["read"]["stations"] == ["L", "S", "E"]
    write("Sites,Channel,Note / 1,C21,a / 2,C21,b / 3,C22,c")
    assert plan()["read"]["stations"] == ["1", "2", "3"]


def test_the_advice_to_skip_a_station_says_what_it_frees():
    write("Channel,L,S,E / C21,x,x, / C22,x,x, / C27,,,E-103 / C28,,,E-104")
    assert "--skip E. C27 then counts as free" in solve().stderr


def test_numbered_columns_are_found_below_a_merged_title():
    rows = [["Circuits", "", ""], ["Hub", "Spoke", "Channel"], ["L", "S", "C21"]]
    Path("net.xlsx").write_bytes(as_xlsx(rows, merged=["A1:C1"]))
    assert bcp.read("net.xlsx", [1], list_columns="1,2,3").stations == ("L", "S")


def test_a_table_from_site_to_site_is_pointed_out():
    write(",L,S,E / L,,1,1 / S,1,,0 / E,1,0,")
    assert "the rows and the columns have the same names" in solve().stderr


def test_verify_says_if_moves_have_no_work_order():
    write("A,Z,Channel / L,S,C21-C23 / L,S,C28")
    made = plan()
    Path("whole.json").write_text(json.dumps(made))
    del made["steps"]
    Path("cut.json").write_text(json.dumps(made))
    assert "1 step, which can be followed" in verify("whole.json").stdout
    assert "Work order    none in the file" in verify("cut.json").stdout
