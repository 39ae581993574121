"""A named row or column that could be demands is demands. `keep` and `skip` overrule the reader."""

import io
import json
import unicodedata
import zipfile

import numpy as np
import pytest

import bcp
from runner.planning.loading import plan_for
from runner.planning.source import Source
from tests.bcp.formats.sheets import CLEAN, COLOURS, TREES, as_csv, as_markdown, as_xlsx, named
from tests.support import brute_optimum, cli

COSTS = [100, 185, 340]
WITH_TOTAL = "Wavelength,Oslo,Bergen,Total\nC21,x,,x\nC22,,x,x\nC23,x,,x\n"


@pytest.mark.parametrize(
    ("content", "shape", "cost"),
    [
        ("Wavelength,1,2,3,Hub\nC21,x,,,x\nC22,,x,,x\nC23,,,x,x\n", (3, 4), 585),
        ("Channel,Oslo,Bergen\n21,x,\n22,,x\n23,x,\nOSC,x,x\n", (4, 2), 470),
        (WITH_TOTAL.replace("Total", "Total Energies"), (3, 3), 570),
        ("Wavelength,Oslo,Bergen,Status\nC21,x,,\nC22,,x,\nC23,x,,\n", (3, 3), 285),
    ],
    ids=["hub", "supervisory channel", "company", "idle station"],
)
def test_lines_that_look_like_totals_or_remarks_are_demands(read, content, shape, cost):
    instance, _ = read(content)
    assert (instance.matrix.shape, brute_optimum(instance), instance.left_out) == (shape, cost, ())


def test_any_network_is_read_whole_under_misleading_names(read):
    names = ["Hub", "OSC", "Total Energies", "Max Planck", "All Saints", "Status", "Notes", "Unit", "Comment", "nm"]
    for seed in range(400):
        rng = np.random.default_rng(seed)
        matrix = (rng.random(rng.integers(2, 6, 2)) < 0.4).astype(int)
        matrix[0, 0] = 1
        matrix = np.vstack([matrix, matrix.max(axis=0) * rng.integers(2)])  # a hub, or idle
        matrix = np.column_stack([matrix, matrix.max(axis=1) * rng.integers(2)])
        rows, columns = ([*map(str, range(21, 20 + size)), rng.choice(names)] for size in matrix.shape)
        marks = [["", "x"], ["0", "1"], ["-", "x"]][seed % 3]
        cells = ([name, *(marks[value] for value in row)] for name, row in zip(rows, matrix, strict=True))
        instance, _ = read(as_csv([["Wavelength", *columns], *cells]))
        assert instance.matrix.tolist() == matrix.tolist(), seed


def test_keep_and_skip_overrule_the_reader_and_each_warning_names_the_right_one(read):
    instance, said = read(WITH_TOTAL)
    assert instance.stations == ("Oslo", "Bergen")
    assert "keep='Total'" in said
    assert "'Total'" in instance.left_out[0]
    instance, said = read(WITH_TOTAL, keep="Total")
    assert (instance.n, instance.left_out, said) == (3, (), "")
    assert "skip='Total Energies'" in read(WITH_TOTAL.replace("Total", "Total Energies"))[1]
    instance, _ = read(WITH_TOTAL, keep=["Total"], skip=["Oslo", "C22"])
    assert (instance.stations, instance.wavelengths, len(instance.left_out)) == (("Bergen", "Total"), ("C21", "C23"), 2)
    instance, _ = read("Station,Channel\nAsh,red\nElm,red\nElm,blue\nOak,gold\n", skip=["Ash", "blue"])
    assert (instance.stations, instance.wavelengths) == (("Elm", "Oak"), ("red", "gold"))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"skip": "Olso"}, "Did you mean 'Oslo'"), ({"keep": "Oslo", "skip": "Oslo"}, "named by both")],
)
def test_a_choice_that_cannot_be_followed_is_refused(read, options, message):
    with pytest.raises(bcp.InputError, match=message):
        read(WITH_TOTAL, **options)


def test_what_was_left_out_shows_beside_every_result(tmp_path):
    network, plan = tmp_path / "net.csv", tmp_path / "plan.csv"
    network.write_text(WITH_TOTAL)
    given = network, "--costs", "100,185,340"
    done = cli("solve", *given, "--plan", plan)
    assert "'Total'" in done.stdout
    assert "--keep Total" in done.stderr
    assert "'Total'" in json.loads(cli("solve", *given, "--json").stdout)["left_out"][0]
    assert "'Total'" in cli("verify", network, plan, *given[1:]).stdout
    assert cli("verify", network, plan, *given[1:], "--keep", "Total").exit_code == 1
    assert json.loads(cli("solve", *given, "--json", "--keep", "Total").stdout)["cost"] == 570


def test_a_config_takes_keep_and_skip(tmp_path):
    (tmp_path / "net.csv").write_text(WITH_TOTAL)
    config = {"instances": [{"path": "net.csv", "keep": "Total", "skip": ["Oslo"]}], "algorithms": ["g0"]}
    (instance,) = plan_for(Source(config | {"costs": COSTS}, "test", tmp_path), None, None).instances
    assert instance.stations == ("Bergen", "Total")


def repacked(rename, edit=lambda name, content: content):
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(as_xlsx(named()))) as source, zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            target.writestr(rename(name), edit(name, source.read(name)))
    return out.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        repacked(lambda name: name.replace("worksheets/sheet", "Worksheets/Sheet").replace("workbook", "Workbook")),
        repacked(lambda name: name.replace("/", "\\")),
        repacked(lambda name: name.replace("workbook.", "book."), lambda _, xml: xml.replace(b"workbook.x", b"book.x")),
        "Our ring:\n\n```csv\n" + as_csv(named()) + "```\n",
        "```\n" + as_markdown(named()) + "```\n",
    ],
    ids=["case", "backslashes", "main part", "fenced CSV", "fenced Markdown"],
)
def test_other_wrappings_of_one_table(read, content):
    instance, _ = read(content)
    assert (instance.matrix.tolist(), instance.wavelengths, instance.stations) == (CLEAN, COLOURS, TREES)


def test_a_name_is_the_same_composed_and_decomposed(read):
    instance, _ = read(f"Station,Channel\nMalmö,red\n{unicodedata.normalize('NFD', 'Malmö')},blue\nOslo,red\n")
    assert instance.stations == ("Malmö", "Oslo")
    assert instance.matrix.tolist() == [[1, 1], [1, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("W,A,B\nr,0,1\ng,1,0\nb,2,1\n", "unknown cell value '2'"),
        ("W,Oslo,Bergen\nr,1,0\ng,1,1\nTotal,3,1\n", "skip='Total'"),
        (f"W,Malmö,{unicodedata.normalize('NFD', 'Malmö')}\nr,1,0\ng,1,1\n", "used twice"),
    ],
)
def test_a_slip_is_refused_with_advice_that_loses_no_station(read, content, message):
    with pytest.raises(bcp.InputError, match=message):
        read(content)


def test_a_total_may_count_what_is_skipped(read):
    content = "W,A,B\nr,1,0\ng,1,1\nb,0,1\nTotal,2,2\n"
    assert read(content, skip="r")[0].wavelengths == read(content, skip=["r", "Total"])[0].wavelengths == ("g", "b")
