"""What a workbook does not store as a plain value is read right, or refused by its cell."""

import re
import shutil
import subprocess

import pytest

import bcp
from tests.bcp.formats.sheets import CLEAN, DIALECTS, as_xlsx, by_xlsxwriter, named, rewritten

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "net.xlsx").write_bytes(content)
        return bcp.read(tmp_path / "net.xlsx", [100, 150], **options).matrix.tolist()

    return read


def marks(*emptied):
    rows = named(lambda value: "x" * value)
    for row, column in emptied:
        rows[row][column] = ""
    return rows


def with_b2(xml_of_cell):
    return rewritten(as_xlsx(named()), lambda xml: re.sub(r'<c r="B2".*?</c>', xml_of_cell, xml))


def merge_by_xlsxwriter(workbook, sheet):
    sheet.merge_range("D5:D7", "x")
    sheet.merge_range("B4:C4", "x")


def formulas_with_values(workbook, sheet):
    for r, row in enumerate(CLEAN, start=1):
        for c, value in enumerate(row, start=1):
            sheet.write_formula(r, c, f"={value}+0", None, value)


RIGHT = {
    "merged, openpyxl": as_xlsx(marks(), merged=["D5:D7", "B4:C4"]),
    "merged, XlsxWriter": by_xlsxwriter(marks((4, 3), (5, 3), (6, 3), (3, 1), (3, 2)), merge_by_xlsxwriter),
    "merged, with a margin": as_xlsx([["Title"], *marks()], 2, 3, merged=["C2:G2", "F7:F9"]),
    "every cell merged over two": as_xlsx(
        [[cell for value in row for cell in (value, "")] for row in marks()],
        merged=[f"{a}{row}:{b}{row}" for a, b in ("AB", "CD", "EF", "GH", "IJ") for row in range(1, 8)],
    ),
    "computed": with_b2('<c r="B2"><f t="shared" si="0"/><v>1</v></c>'),
    "a computed string": with_b2('<c r="B2" t="str"><f>"x"</f><v>x</v></c>'),
    "given their values": by_xlsxwriter(named(), formulas_with_values),
    "with no positions": rewritten(as_xlsx(named()), lambda xml: re.sub(r' r="\w+"', "", xml)),
    "a cover": as_xlsx(named(), cover=[["North ring"], ["Version", 1], ["Date", "=TODAY()"], ["x", "needed"]]),
    "a legend": as_xlsx(named(), cover=[["Legend"], [1, "needed"], [0, "not needed"]]),
}
REFUSED = {
    "openpyxl's formula": (as_xlsx(named(lambda value: f"={value}")), "no stored value"),
    "XlsxWriter's formula": (by_xlsxwriter(named(lambda value: f"={value}")), "never computed"),
    "calculated by hand": (
        by_xlsxwriter(named(lambda value: f"={value}"), lambda workbook, _: workbook.set_calc_mode("manual")),
        "never computed",
    ),
    "an array": (by_xlsxwriter(named(), lambda _, sheet: sheet.write_array_formula("B2:B3", "{=1}")), "never computed"),
    "shared": (with_b2('<c r="B2"><f t="shared" si="0"/></c>'), "no stored value"),
    "a string": (with_b2('<c r="B2" t="str"><f>"x"</f></c>'), "no stored value"),
    "an empty string": (with_b2('<c r="B2" t="str"><f>"x"</f><v></v></c>'), "never computed"),
    "an error": (with_b2('<c r="B2" t="e"><f>1/0</f><v>#DIV/0!</v></c>'), "error value"),
    "behind a cover": (as_xlsx(named(lambda value: f"={value}"), cover=[["North ring"]]), "no stored value"),
    "hidden": (
        rewritten(
            as_xlsx([[1, 1], [1, 0], [1, 1]]),
            lambda xml: xml.replace("</sheetData>", '</sheetData><mergeCells><mergeCell ref="A2:B2"/></mergeCells>'),
        ),
        "hidden under the merged cell A2",
    ),
}


@pytest.mark.parametrize("case", RIGHT)
def test_what_is_shown_is_read(read, case):
    for name, dialect in DIALECTS.items():
        assert read(rewritten(RIGHT[case], dialect)) == CLEAN, name


@pytest.mark.parametrize("case", REFUSED)
def test_what_is_not_stored_is_refused_by_its_cell(read, case):
    content, cause = REFUSED[case]
    for dialect in DIALECTS.values():
        with pytest.raises(bcp.InputError, match=f"cell B2: .*{cause}"):
            read(rewritten(content, dialect))


def test_a_merged_demand_may_reach_beyond_the_last_value(read):
    assert read(as_xlsx([[1, 0, 1], [1, 1, 0], [1, 0, 1]], merged=["A3:A4"])) == [
        [1, 0, 1],
        [1, 1, 0],
        [1, 0, 1],
        [1, 0, 0],
    ]
    with pytest.raises(bcp.InputError, match="over the limit"):
        read(rewritten(as_xlsx([[1]], merged=["A1:A2"]), lambda xml: xml.replace("A1:A2", "A1:XFD1048576")))


def test_a_list_may_merge_its_stations_and_be_longer_than_a_matrix(read):
    assert read(as_xlsx([["Site", "Channel"], ["A", 1], ["", 2], ["B", 2]], merged=["A2:A3"])) == [[1, 0], [1, 1]]
    pairs = [[f"s{k // 70}", k % 70] for k in range(4900)]
    assert read(by_xlsxwriter([["Site", "Channel"], *pairs])) == [[1] * 70] * 70


@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_workbooks_that_libreoffice_saved(read, tmp_path):
    sources = {
        "numbers": as_xlsx(named(lambda value: f"={value}+0")),
        "strings": as_xlsx(named(lambda value: f'=IF({value}>0,"x","")')),
        "merged": RIGHT["merged, XlsxWriter"],
        "totals": as_xlsx([[*row, f"=SUM(B{k}:E{k})" if k > 1 else "Yhteensä"] for k, row in enumerate(named(), 1)]),
        "error": as_xlsx(named(lambda value: f"=1/(1-{value})")),
    }
    for name, content in sources.items():
        (tmp_path / f"{name}.xlsx").write_bytes(content)
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "saved"]
    subprocess.run([*command, *(f"{name}.xlsx" for name in sources)], cwd=tmp_path, check=True, timeout=200)
    saved = {name: (tmp_path / f"saved/{name}.xlsx").read_bytes() for name in sources}
    with pytest.raises(bcp.InputError, match="cell B2: the cell holds an error value"):
        read(saved.pop("error"))
    assert list(map(read, saved.values())) == [CLEAN] * 4
