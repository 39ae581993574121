"""Networks, pins, plans and the table of cards get one answer on what a channel's name means."""

import pytest

import bcp

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")

OWN_NUMBERS = "card,first,last,size,price\nsingle,Ch 1 (192.1 THz),Ch 40 (196.0 THz),1,400\n"
FREQUENCIES = "Circuit,A,Z,Frequency\nE-1,L,S,192.1\nE-2,L,S,194.1\nE-4,L,S,new\n"


@pytest.fixture
def assign(tmp_path):
    def assign(network=FREQUENCIES, cards=OWN_NUMBERS, **options):
        (tmp_path / "net.csv").write_text(network)
        (tmp_path / "cards.csv").write_text(cards)
        return bcp.assign(tmp_path / "net.csv", tmp_path / "cards.csv", **options)

    return assign


@pytest.mark.parametrize("name", ["C21", "c-21", "ITU 21"])
def test_a_name_with_two_meanings_is_refused_everywhere(assign, tmp_path, name):
    plan = assign(max_moves=0)
    (tmp_path / "plan.csv").write_text(plan.to_csv().replace("Ch 21", name))
    uses = [
        lambda: bcp.verify(plan.instance, tmp_path / "plan.csv", equipment=tmp_path / "cards.csv"),
        lambda: assign(pins=[name]),
        lambda: assign(pins={"E-4": name}),
        lambda: assign(f"Name,L,S\n{name},x,x\n"),
        lambda: assign(f"A,Z,Channel\nL,S,Ch 21\nL,E,{name}\n"),
        lambda: assign(cards=f"{OWN_NUMBERS}band,{name},Ch 24,4,900\n"),
    ]
    for use in uses:
        with pytest.raises(bcp.InputError, match=f"'{name}' could mean two channels"):
            use()


@pytest.mark.parametrize(
    "network", ["ITU channel,L,S\n21,x,x\n", "A,Z,ITU channel\nL,S,Ch 21\n", "A,Z,Channel,ITU\nL,S,21,21\n"]
)
def test_a_heading_says_whose_numbers_they_are(assign, network):
    with pytest.raises(bcp.InputError, match="21' could mean two channels"):
        assign(network)


@pytest.mark.parametrize(("pin", "pinned"), [("192.1 THz", {"192.1": "Ch 1"}), ("Ch 21", {"194.1": "Ch 21"})])
def test_a_frequency_or_the_tables_own_name_answers_the_question(assign, pin, pinned):
    assert assign(pins=[pin]).pins == pinned


def test_a_frequency_in_the_table_is_counted_as_its_other_lines_count(assign):
    plan = assign(cards=f"{OWN_NUMBERS}band,192.1 THz,192.4 THz,4,500\n")
    assert (plan.bands, plan.cost) == ([("band", "Ch 1", "Ch 4")], 1000)
