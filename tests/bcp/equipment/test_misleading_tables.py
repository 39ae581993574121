"""Tables of cards that would give a plausible but wrong plan."""

import pytest

import bcp

NETWORK = bcp.Instance([[1], [1]], [1], wavelengths=["Ch21", "Ch23"])


def assign(tmp_path, table):
    (tmp_path / "cards.csv").write_text(table)
    return bcp.assign(NETWORK, tmp_path / "cards.csv")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("card,first,last,price,note\ns,C21,C21,420\nb,C21,C24,1,250\n", "line 3: the price may be 1,250"),
        ("card,first,last,Size (RU),price\nb,C21,C24,1,500\n", "names another unit"),
        ("card,first,last,size,price\ns,C21,C24,1,420\nb;C21;C24;4;500\n", "line 3: its cells are not separated"),
        ("card,first,last,price\nmux,1471,1531,900\n", "61 in all. .* `spacing`"),
        ("card,first,last,price\nmux,192100,192800,900\n", "701 in all. .* `spacing`"),
        ("card,first,last,price\nmux,192100,196000,900\n", "limit of 1,024. .* `spacing`"),
        ("card,first,last,price,spacing\nmux,C21,C28,900,100\n", "a spacing of 100 does not lead from C21 to C28"),
        ("card,first,last,price,spacing\nmux,192.1,192.8,900,0.1\n", "'0.1' is no distance between channel numbers"),
        ("card,first,last,price\nmux,191.35,196.1,900\n", "0.5 for 50 GHz"),
        ("card,first,last,price,spacing\na,21,24,9,\nb,21,27,9,2\n", "line 3: .* a band of another `spacing`"),
        ("card,first,last,price,spacing\na,23,24,9,\nb,22,24,9,2\n", "line 3: .* a band of another `spacing`"),
        ("card,first,last,size,price\nmux,C21,C35,8,1500\n", "stop short of C35.* give 2 in a column `spacing`"),
        ("card,first,last,size,price\none,C21,C36,,400\nfour,C21,C36,4,900\n", "line 2: with no `size`, 'one'"),
        ("card,first,last,price\none,C21,C36,400\nfour,C21,C36,900\n", "line 2: with no `size`, 'one'"),
    ],
)
def test_it_is_refused(tmp_path, table, message):
    with pytest.raises(bcp.InputError, match=message):
        assign(tmp_path, table)


def test_a_wide_card_may_be_the_cheaper_if_its_size_is_stated(tmp_path):
    assert assign(tmp_path, "card,first,last,size,price\nsale,C21,C36,16,400\nfour,C21,C36,4,900\n").cost == 400


def test_ch21_is_given_on_c21(tmp_path):
    plan = assign(tmp_path, "card,first,last,Size (channels),price\npair,C21,C24,2,100\n")
    assert (plan.given.cost, plan.cost) == (200, 100)


CARDS = "card,first,last,size,price\nsingle,C21,C36,1,420\nband,C21,C36,4,1050\n"


def plan_for(tmp_path, circuits, cards=CARDS, header="Side A,Side Z,Channel"):
    (tmp_path / "circuits.csv").write_text("\n".join([header, *circuits]))
    (tmp_path / "cards.csv").write_text(cards)
    return bcp.assign(bcp.read(tmp_path / "circuits.csv", [1]), tmp_path / "cards.csv", max_moves=0)


@pytest.mark.parametrize(
    ("circuits", "cards", "message"),
    [
        (["A,B,C21", "A,B,C22", "A,C,C30 (new)"], CARDS, "may be on channel C30, or be a new one"),
        (["A,B,C21", "A,N/A,C22"], CARDS, "'N/A' looks like a cell that was not filled in"),
        (["A,B,C21", "A,C,unknown"], CARDS, "'unknown' looks like a cell that was not filled in"),
        (["A,B,ITU 21"], "card,first,last,size,price\ns,Ch 1 (196.0 THz),Ch 40 (192.1 THz),1,9", "two channels"),
    ],
)
def test_a_name_with_two_meanings_is_asked_about(tmp_path, circuits, cards, message):
    with pytest.raises(bcp.InputError, match=message):
        plan_for(tmp_path, circuits, cards)


@pytest.mark.parametrize("names", [["D21", "D25", "D31"], ["60.61", "57.36", "52.52"]])
def test_a_vendors_own_notation_is_asked_about(tmp_path, names):
    with pytest.raises(bcp.InputError, match=f"'{names[0]}' looks like a channel.*'{names[1]}', '{names[2]}'"):
        plan_for(tmp_path, [f"A,B,{name}" for name in names])


def test_a_few_live_channels_among_new_wavelengths_stay_where_they_are(tmp_path):
    with pytest.warns(bcp.DataWarning, match="The same goes for 'green', 'blue'"):
        plan = plan_for(tmp_path, ["A,B,C25", "A,B,C30", "A,C,red", "A,C,green", "A,C,blue"])
    assert (plan.channels["C25"], plan.channels["C30"]) == ("C25", "C30")


def test_an_empty_amount_and_a_card_at_two_prices_are_pointed_out(tmp_path):
    with pytest.warns(bcp.DataWarning) as warned:
        plan_for(
            tmp_path, ["A,B,C21,100", "A,C,C25,"], CARDS + "band,C21,C36,4,105\n", "Source,Destination,Channel,Demand"
        )
    said = " ".join(str(warning.message) for warning in warned)
    assert "an empty amount is read as no demand: line 3" in said
    assert "this very card at 1050" in said
