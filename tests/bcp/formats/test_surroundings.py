"""What stands around a matrix is left out and named; a list of demands is read; nothing becomes another network."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bcp
from tests.bcp.formats.sheets import CLEAN, COLOURS, TREES, as_csv, as_markdown, as_xlsx, named
from tests.support import cli

CASES = Path(__file__).parent / "cases"


def demands(instance):
    return {(instance.wavelengths[row], instance.stations[column]) for row, column in np.argwhere(instance.matrix)}


NETWORK = bcp.Instance(CLEAN, [1], wavelengths=COLOURS, stations=TREES)
FRAME = pd.DataFrame(CLEAN, COLOURS, TREES)
PAIRS = [(TREES[column], COLOURS[row]) for row, column in np.argwhere(CLEAN)]


@pytest.mark.parametrize(
    ("name", "code", "said"),
    [
        ("clean.csv", 0, ""),
        ("uncomputed-formulas.xlsx", 2, "cell B2: the formulas were never computed; open the workbook"),
        ("merged-cells.xlsx", 0, ""),
        ("error-cell.xlsx", 2, "cell B2"),
        ("margins.csv", 0, "left out column 6 ('All')"),
        ("totals.csv", 0, "left out line 8 ('Total')"),
        ("notes-column.csv", 0, "left out column 6 ('Notes')"),
        ("cover-sheet.xlsx", 0, "read sheet 'Demands'"),
        ("comment.txt", 0, "comment"),
        ("commented-names.csv", 0, "names of the columns"),
        ("demand-list.csv", 0, ""),
    ],
)
def test_one_network_in_many_files(name, code, said):
    done = cli("solve", CASES / name, "--costs", "100,150,220")
    assert done.exit_code == code
    assert said in done.stderr
    assert code or ("6 wavelengths, 4 stations, 12 demands" in done.stdout and "Cost          840" in done.stdout)


def with_margins(frame, how, name):
    frame = frame.assign(**{name: frame.agg(how, axis=1)})
    return pd.concat([frame, frame.agg(how).to_frame(name).T])


def savetxt(**options):
    text = io.StringIO()
    np.savetxt(text, CLEAN, **options)
    return text.getvalue()


REMARKS = ["ok", "", "new in May", "-", "", "checked"]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (with_margins(FRAME, "sum", "Kokku").to_csv(), "Kokku"),
        (with_margins(FRAME, "max", "All").to_csv(), "All"),
        (with_margins(FRAME, "mean", "Ø").round(2).to_csv(), "Ø"),
        (FRAME.assign(Максимум=1).to_csv(), "Максимум"),
        (FRAME.assign(Max=1, b=FRAME.sum(axis=1)).to_csv(), "column 6 ('Max')"),
        (FRAME.assign(n=FRAME.sum(axis=1))[["n", *TREES]].to_csv(), "column 2 ('n')"),
        (as_csv([*named(), ["", 3, 3, 4, 2]]), "line 8"),
        (FRAME.assign(Märkus=REMARKS).to_csv(), "Märkus"),
        (FRAME.replace({0: "", 1: "x"}).assign(Märkus=REMARKS, THz=np.arange(6) / 10 + 193).to_csv(), "THz"),
        (FRAME.assign(colour=COLOURS).to_csv(index=False), ""),
        (FRAME.assign(colour=COLOURS).reset_index(drop=True).to_csv(), "take their names from column 6"),
        (as_csv([named()[0], ["nm", *["ch"] * 4], *named()[1:]]), "line 2"),
        (as_csv([named()[0], ["", *"----"], *named()[1:]]), "line 2"),
        (as_csv([named()[0], ["", 1, 2, 3, 4], *named()[1:]]), "line 2"),
        (as_csv([["", "North", "", "South", ""], *named()]), "take their names from line 2"),
        (as_csv([*named(), [], ["Source: the ring's plan of May"]]), "footnote"),
        ('# made in May, by "us\n# wavelength,Ash,Birch,Cedar,Elm\n' + as_csv(named()[1:]) + "# end\n", "comment"),
        ("# Ring\n\nSome text, 1, 0.\n\n" + as_markdown(named(lambda v: "**x**" * v)) + "\nMore.\n", "Markdown"),
    ],
    ids=range(18),
)
def test_surroundings_are_left_out_and_named(read, content, said):
    instance, notes = read(content)
    assert (instance.matrix.tolist(), instance.wavelengths, instance.stations) == (CLEAN, COLOURS, TREES)
    assert said in notes


OCTAVE = "# Created by Octave 9.1.0, Mon May 06\n# name: A\n# type: %s\n# rows: 6\n# columns: 4\n"


def test_comments_as_numpy_and_octave_write_them(read):
    assert read(savetxt(header="ring\nAsh Birch Cedar Elm", footer="1 1 1 1"))[0].stations == TREES
    assert read(savetxt(header=",".join(TREES), delimiter=",", comments="#"))[0].stations == TREES
    for content in (savetxt(header="1 0 1 1"), OCTAVE % "matrix" + savetxt(fmt=" %d") + "\n\n"):
        assert read(content)[0].matrix.tolist() == CLEAN
    for mark in ("#", "# "):
        assert read(f"#,A,B\n{mark}1,0,1\n{mark}2,1,1\n")[0].wavelengths == (f"{mark}1", f"{mark}2")


def test_a_station_that_needs_every_wavelength_stays(read):
    instance, notes = read(FRAME.assign(Oslo=1).to_csv())
    assert instance.stations == (*TREES, "Oslo")
    assert not notes
    assert read(with_margins(FRAME.assign(Oslo=1), "sum", "Kokku").to_csv())[0].stations == (*TREES, "Oslo")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (FRAME.assign(Oslo=[2, 0, 1, 1, 0, 3]).to_csv(), "line 2: unknown cell value '2'"),
        (FRAME.assign(Oslo=["#N/A"] * 6).to_csv(), "unknown cell value '#N/A'"),
        (FRAME.replace({0: "", 1: "x"}).assign(Oslo=["ja", "", "", "ja", "", ""]).to_csv(), "unknown cell value 'ja'"),
        (OCTAVE % "sparse matrix" + "1 1 1\n", "Octave saved sparse matrix"),
        (as_markdown(named()) + "\n" + as_markdown(named()), "not part of the first Markdown table"),
        (as_csv(PAIRS), "`list_columns`"),
        ("Standort,Kanal,Bedarf\nAsh,red,1\nAsh,blue,1\nElm,gold,1\n", "`list_columns`"),
        ("Station,Channel\nAsh,red\n,blue\n", "line 3: column 1 is empty"),
        ("Station,Channel\nAsh,red\nash,blue\n", "differ only in spelling"),
        ('Station,Channel\nAsh,red\nElm,blue\nOak,"red, blue"\n', "seems to list several"),
        ("Station,Channel\nAsh,red,blue\n", "line 2: it has 3 cells"),
        ("Station,Channel,Live\nAsh,red,yes\nAsh,blue,no\nElm,red,yes\n", "column 3 says yes or no"),
    ],
    ids=range(12),
)
def test_what_may_be_two_networks_is_refused(read, content, message):
    with pytest.raises(bcp.InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (as_csv([["Demands"], ["Node ID", "λ (nm)"], *PAIRS], ";"), {}),
        (as_csv([["channel", "site", "note"], *((w, s, "a b") for s, w in PAIRS)], "\t"), {}),
        (as_markdown([["Station", "Wavelength"], *PAIRS]), {}),
        (as_xlsx([["Station", "Wavelength"], *PAIRS], 3, 2, cover=[["North ring"]]), {}),
        (FRAME.stack().rename_axis(["wavelength", "station"]).rename("demand").to_csv(), {}),
        (as_csv([["Kanal", "Standort"], *((w, s) for s, w in PAIRS)]), {"list_columns": "standort,Kanal"}),
        (as_csv(PAIRS, " "), {"list_columns": (1, 2)}),
    ],
    ids=range(7),
)
def test_a_list_of_demands(read, content, options):
    instance, _ = read(content, **options)
    assert demands(instance) == demands(NETWORK)
    assert instance.wavelengths == COLOURS


def test_repeated_lines_of_a_list_count_once(read):
    instance, _ = read(as_csv([["Site", "Channel"], *PAIRS, *PAIRS[:2]]))
    assert demands(instance) == demands(NETWORK)
    assert 14 in instance.notes.layout.joined[PAIRS[0][1]]
    assert read("site,channel\n0,0\n1,0\n1,1\n")[0].matrix.tolist() == [[1, 1], [0, 1]]


def dressed(rng):
    """A random network, and a file that holds it in a random mix of forms."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    def sometimes():
        return rng.random() < 0.3

    m, n = rng.integers(3, 9), rng.integers(3, 7)
    matrix = (rng.random((m, n)) < pick(0.2, 0.5, 0.8)).astype(int)
    matrix[0, 0] = 1
    no, yes = pick((0, 1), ("", "x"), ("", 1), ("no", "yes"), ("-", "x"))
    rows = pick(
        [f"ch {k}" for k in range(m)], [1550.5 + k for k in range(m)], [*COLOURS, "rust", "teal"][:m], range(1, m + 1)
    )
    columns = pick([f"S{k}" for k in range(n)], [*TREES, "Fir", "Oak"][:n])
    head, body = (
        ["Wavelength", *columns],
        [[name, *([no, yes][v] for v in row)] for name, row in zip(rows, matrix, strict=True)],
    )
    how, name = pick((np.sum, "Kokku"), (np.sum, "Σ"), (np.max, "All"), (np.max, "Gesamt"))
    if sometimes():
        body.append([name, *how(matrix, axis=0).tolist()])
    if sometimes():
        head.append(name)
        for row, total in zip(body, [*how(matrix, axis=1).tolist(), int(how(matrix))], strict=False):
            row.append(total)
    if sometimes():
        head.append(pick("Notes", "Märkus"))
        for row in body:
            row.append(pick("", "", "checked", "new in May"))
        body[0][-1] = "see plan"
    table = [head, *[["nm", *["ch"] * n, *[""] * (len(head) - n - 1)]] * sometimes(), *body]
    if sometimes():
        table = [[*row[1:], row[0]] for row in table]
    titled = [["North ring", *[""] * (len(head) - 1)]] * sometimes() + table
    writers = [
        lambda: "# saved in May\n" * sometimes() + as_csv(titled, pick(*",;\t")),
        lambda: as_markdown(table),
        lambda: as_xlsx(titled, pick(1, 3), pick(1, 2), cover=pick(None, [["Read me"], ["Version", 1]])),
    ]
    return matrix.tolist(), writers[pick(0, 0, 0, 0, 1, 2)]()


def test_a_dressed_network_is_read_as_itself_or_refused(read):
    refused = 0
    for seed in range(1000):
        matrix, content = dressed(np.random.default_rng(seed))
        try:
            instance, _ = read(content)
            if "Kokku" in instance.wavelengths + instance.stations:  # sums of at most 1, just like a hub's demands
                instance, _ = read(content, skip="Kokku")
            assert instance.matrix.tolist() == matrix, (seed, content)
        except bcp.InputError:
            refused += 1
    assert refused < 30
