"""A plan says how it read the network, and never rests on a silent guess."""

import json
from pathlib import Path

import pytest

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
    assert solve().stdout.splitlines()[1:6] == [
        "Read          5 lines, ends from column 2 ('A') and column 3 ('Z'),",
        "              channels from column 4 ('Channel'), circuits from column 1 ('Circuit')",
        "Wavelengths   3 lit, 1 new",
        "Joined        lines 2, 4 are C21; lines 5, 6 are E-4",
        "Left out      column 5 ('Rate'): a list of demands needs only its stations and wavelengths",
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
