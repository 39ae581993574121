import re
from decimal import Decimal

import openpyxl
import pytest

import bcp
from bcp.equipment.inputs.card_table import read_card_table
from tests.bcp.equipment.cases import write_table

KINDS = [("single", Decimal("400.5"), tuple(range(21, 29)), 1, 1), ("mux, red", 1900, (21,), 8, 1)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        'card,first,last,price,size\nsingle,C21,C28,400.50,1\n"mux, red",C21,C28,1900,\n',
        "Cards;;;;\r\n\r\nSIZE;Price;Last;First;Card\r\n1;400,5;C28;C21;single\r\n;;;;\r\n;1900;c28;21;mux, red\r\n",
        "Card name\tFirst channel\tLast channel\tPrice (EUR)\tSize\nsingle\tC21\tC28\t400,50 €\t1\n"
        "mux, red\tC21\tC28\t1.900,00 €\n",
        'card,first,last,price,size\nsingle,C21,C28,$400.50,1.0\n"mux, red",C21,C28,"$1,900.00",8\n',
        "|card|first|last|price|size|\n|-|-|-|-|-|\n|single|C21|C28|400.5|1|\n|mux, red|C21|C28|1 900|-|\n",
    ],
)
def test_tables_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    table = read_card_table(tmp_path / "t.csv")
    assert table.kinds == KINDS
    assert str(table.grid) == "C21 to C28"


def test_the_cards_are_found_behind_the_network_in_a_workbook(tmp_path):
    workbook = openpyxl.Workbook()
    for row in (["", "A", "B"], ["red", 1, 0], ["blue", 1, 1]):
        workbook.active.append(row)
    sheet = workbook.create_sheet("Cards")
    for row in (["Prices"], [], [None, "Card", "First", "Last", "Price", "Size"]):
        sheet.append(row)
    sheet.append([None, "single", "C21", "C28", 400.5, 1])
    sheet.append([None, "mux, red", "C21", "C28", 1900.0000000000005])
    workbook.save(tmp_path / "both.xlsx")
    assert read_card_table(tmp_path / "both.xlsx").kinds == KINDS


def test_the_grid_is_what_the_cards_span(tmp_path):
    table = read_card_table(write_table(tmp_path, "skip one,Ch01,Ch11,5,4,5", "far,Ch20,Ch20,1,,"))
    assert str(table.grid) == "Ch01 to Ch04, Ch06 to Ch09, Ch20"
    assert [table.grid.position(name) for name in ("ch 6", "20", "Ch05", "C6")] == [4, 8, None, 4]


@pytest.mark.parametrize(
    ("lines", "grid"),
    [
        ("a,27,33,900,,2\nb,47,61,1500,,2", "27, 29, 31, 33, 47, 49, 51, 53, 55, 57, 59, 61"),
        ("a,1271 nm,1611 nm,900,,20", "1271 to 1611 in steps of 20"),
        ("a,1471,1471,900,,\na,1491,1491,900,,", "1471, 1491"),
        ("a,192100,192400,900,,100", "192100, 192200, 192300, 192400"),
        ("a,192.1,193,900,5,", "C21 to C30"),
        ("a,1554.94,1560.61,900,4,", "C21 to C28"),
        ("a,192.10 THz,192.25 THz,900,,0.5", "C21, C21.5, C22, C22.5"),
        ("a,C21,C27,900,,200 GHz", "C21, C23, C25, C27"),
        ("odd,C21,C27,900,2,2\neven,C22,C24,900,,2", "C21, C23, C22, C24, C25, C27"),
    ],
)
def test_channels_may_be_frequencies_and_lie_apart(tmp_path, lines, grid):
    (tmp_path / "t.csv").write_text(f"card,first,last,price,size,spacing\n{lines}")
    assert str(read_card_table(tmp_path / "t.csv").grid) == grid


def test_a_heading_may_give_the_unit(tmp_path):
    (tmp_path / "t.csv").write_text("card,First (THz),Last (THz),price,Channel spacing (GHz)\na,192.1,192.5,9,200")
    assert str(read_card_table(tmp_path / "t.csv").grid) == "C21, C23, C25"


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("card,first,last,price,sise\na,1,8,5,4\n", "left out the column 'sise'"),
        ("card,first,last,price\na,1,8,5\nPrices without tax\n", "line 3: left out 'Prices without tax'"),
        ("card,first,last,price,size\na,1,10,5,4\n", "cards of 4 channels stop short of 10"),
        ("card,first,last,price\nCWDM 4ch,27,33,5\n", "7 in all. .* `spacing`"),
        ("card,first,last,price\na,100,800,5\n", "701 in all. .* `spacing`"),
        ("card,first,last,price\na,1,8,1.900\n", "If it means 1900"),
    ],
)
def test_doubts_are_pointed_out(tmp_path, text, warning):
    (tmp_path / "t.csv").write_text(text)
    with pytest.warns(bcp.DataWarning, match=warning):
        assert len(read_card_table(tmp_path / "t.csv").kinds) == 1


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("b,C1,C4,5,8,", "the size 8 does not fit the 4 channels from C1 to C4"),
        ("b,C4,C1,5,,", "the last channel, C1, comes before the first, C4"),
        ("b,L1,L4,5,,", "the channels have two prefixes"),
        ("b,red,C4,5,,", "the first channel 'red' is not a channel"),
        ("b,C1-C4,C4,5,,", "'C1-C4' is several channels"),
        ("b,192.13,C24,5,,", "the first channel '192.13' is not on the ITU grid"),
        ("b,C1,C4,0,,", "the price is 0; prices must be positive"),
        ("b,C1,C4,ask,,", "the price 'ask' is not a number"),
        ('b,C1,C4,"1,900",,', "the price '1,900' could mean 1900 or 1.900"),
        ("b,C1,C4,1.900,,", "the price '1.900' stands among decimal commas"),
        ("b,C1,C4,$5,,", "this price is in $, but an earlier one is in €"),
        ("b,C1,C4,,2,", "the cell under 'price' is empty"),
        ("b,C1,C4,5,2,0", "the step '0' is not a whole number from 1 up"),
        ("b,C1,C4,5,50,2,2", "it has 7 cells, but the header has 6"),
        ("b,C1,C999999999,5,1,", "the grid has more channels than the limit of 1,024"),
        ("b,C1,C999999999,5,,", "the grid has more channels than the limit of 1,024"),
    ],
)
def test_a_bad_line_is_named_with_its_cause(tmp_path, line, cause):
    with pytest.raises(bcp.InputError, match=re.escape(f"cards.csv, line 3: {cause}")):
        read_card_table(write_table(tmp_path, 'a,C1,C8,"4,5 €",1,', line))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "a table of cards has the columns"),
        ("card,first,last,cost\na,1,2,3\n", "line 1: there is no column price"),
        ("card;first;last;price\na;1;1;420\nb;1;4;1.050\n", "line 3: the price '1.050' could mean 1050"),
        ("card,first,last,price\n", "line 1: there is no card"),
        ("card,first,last,price,Price (USD)\na,1,2,3,4\n", "two columns are headed price"),
        ("card,first,last,price,size\n" + "a,1,1000,3,1\n" * 21, "line 22: the cards may sit in more places"),
    ],
)
def test_a_bad_table(tmp_path, text, cause):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(bcp.InputError, match=cause):
        read_card_table(tmp_path / "t.csv")
