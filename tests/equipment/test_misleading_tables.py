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
    ],
)
def test_it_is_refused(tmp_path, table, message):
    with pytest.raises(bcp.InputError, match=message):
        assign(tmp_path, table)


def test_nanometres_are_pointed_out(tmp_path):
    with pytest.warns(bcp.DataWarning, match="wavelengths in nm"):
        assign(tmp_path, "card,first,last,price\nmux,1471,1531,900\n")


def test_ch21_is_given_on_c21(tmp_path):
    plan = assign(tmp_path, "card,first,last,Size (channels),price\npair,C21,C24,2,100\n")
    assert (plan.given.cost, plan.cost) == (200, 100)
