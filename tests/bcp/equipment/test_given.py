"""Which channels the wavelengths are given on, by their names."""

import pytest

import bcp
from tests.bcp.equipment.cases import CARDS, network, write_table

pytestmark = pytest.mark.filterwarnings("error")


def given(names, table=CARDS, **options):
    plan = bcp.assign(network(len(names), 2, names), table, **options)
    return [plan.given.channels[name] for name in names], plan


@pytest.mark.parametrize(
    ("names", "converted"),
    [
        (["C30", "c22", "36"], None),
        (["ITU 30", "Ch-22", "C36 (1548.51 nm)"], None),
        (["193", "192.2 THz", "1548.51"], "193 is C30, 192.2 THz is C22, 1548.51 is C36, as channel n is 190 + n"),
    ],
)
def test_wavelengths_that_are_named_as_channels_are_given_on_them(names, converted):
    channels, plan = given(names)
    assert (channels, plan.given_by_name) == (["C30", "C22", "C36"], True)
    assert plan.conversion.startswith(converted) if converted else plan.conversion is None


@pytest.mark.parametrize("names", [["red", "green", "blue"], ["3", "1", "2"], ["w30", "w22", "w36"]])
def test_other_names_fill_the_grid_in_the_files_order(names):
    channels, plan = given(names)
    assert (channels, plan.given_by_name) == (["C21", "C22", "C23"], False)


@pytest.mark.parametrize(
    ("names", "channels", "warning"),
    [
        (["C30", "red", "blue"], ["C30", "C21", "C22"], "'red' is not named as a channel"),
        (["L30", "L22", "L36"], ["C21", "C22", "C23"], "'L30' looks like a channel"),
        (["51", "55", "52"], ["C21", "C22", "C23"], "'51' looks like a channel.*C21 to C36"),
        (["Ch2", "Ch1", "Ch3"], ["C21", "C22", "C23"], "'Ch2' looks like a channel"),
        (["C30", "OSC", "C21"], ["C30", "C22", "C21"], "'OSC' .* is given on a spare one.* skip='OSC'"),
    ],
)
def test_doubts_are_pointed_out(names, channels, warning):
    with pytest.warns(bcp.DataWarning, match=warning):
        assert given(names)[0] == channels


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["C51", "C55"], "'C51' is named as a channel, but the grid of .* has only C21 to C36"),
        (["192.15", "192.25"], "'192.15' is named as a channel"),
        (["C21", "1310"], "add skip='1310'"),
        (["C21", "C22", "1550 nm"], "'1550 nm' may be C33 or C34.* with its decimals"),
        (["C21", "C22", "H22"], "'H22' is named as a channel"),
        (["21", "22", "37"], "'37' is named as a channel"),
        (["C21", "192.1"], "'C21' and '192.1' are both channel C21"),
        (["C22 (1560.61 nm)"], "could mean two channels"),
    ],
)
def test_names_that_the_grid_cannot_hold_are_refused(names, message):
    with pytest.raises(bcp.InputError, match=message):
        given(names)


def test_stations_that_are_channels_are_refused_unless_they_are_just_numbered(tmp_path):
    with pytest.raises(bcp.InputError, match="stations_in_rows=True"):
        bcp.assign(bcp.Instance([[1, 1]], [1], stations=["192.1", "192.5"]), CARDS)
    assert bcp.assign(bcp.Instance([[1, 1]], [1], stations=["C1", "C2"]), write_table(tmp_path, "a,1,4,5,,")).cost == 10


def test_pins_are_understood_as_the_network_is():
    _, plan = given(["C21", "C22"], pins={"Ch 21": "1548.51 nm"})
    assert plan.channels["C21"] == plan.pins["C21"] == "C36"
    assert plan.conversion.startswith("1548.51 nm is C36")


@pytest.mark.parametrize(
    ("line", "names", "channels"),
    [
        ("a,Ch 1 (191.35 THz),Ch 96 (196.10 THz),5,8,", ["191.4", "Ch 9 (191.75)", "7"], ["Ch 2", "Ch 9", "Ch 7"]),
        ("a,192100,192800,5,1,100", ["C23", "192.1 THz"], ["192300", "192100"]),
        ("a,1471,1611,5,1,20", ["1491 nm", "CWDM 47 (1471 nm)"], ["1491", "1471"]),
        ("a,1471,1611,5,1,20", ["1471.0", "1511.0", "1490", "1570.0 nm"], ["1471", "1511", "1491", "1571"]),
        ("a,1470.0,1610.0,5,1,20", ["1471", "1511.0", "1490"], ["1470", "1510", "1490"]),
        ("a,C1,C60,5,1,", ["1557.3", "1531.8", "1562"], ["C25", "C57", "C19"]),
    ],
)
def test_a_table_may_count_in_its_own_way(tmp_path, line, names, channels):
    assert given(names, write_table(tmp_path, line))[0] == channels


def test_filters_for_odd_and_even_channels_interleave(tmp_path):
    table = tmp_path / "cards.csv"
    table.write_text("card,first,last,price,size,spacing\none,21,28,4,1,\nodd,21,27,9,,2\neven,22,28,9,,2")
    instance = bcp.Instance([[1]] * 4, [1])
    plan = bcp.assign(instance, table)
    assert (plan.given.cost, plan.cost, len(plan.moves)) == (16, 9, 2)
    (tmp_path / "plan.csv").write_text(plan.to_csv())
    assert bcp.verify(instance, tmp_path / "plan.csv", equipment=table) == 9
