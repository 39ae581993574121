import warnings
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bcp
from bcp.formats import parse_costs
from tests.bcp.formats.sheets import as_csv, as_xlsx

MATRIX = [[0, 1, 0, 1], [1, 1, 0, 0], [0, 0, 0, 0], [1, 0, 1, 1], [0, 0, 1, 0]]
WAVELENGTHS, STATIONS = (
    ("channel 1", "channel 2", "channel 3", "channel 4", "channel 5"),
    ("Köln", "Ås, north", "C", "D 1"),
)
BCPLIB = "0.10 5 4 35 1000 1900 3610 \n" + "".join(" ".join(map(str, row)) + "\n" for row in MATRIX)
STYLES = [("0", "1"), ("0.0", "1.0"), ("0,0", "1,0"), ("", "x"), ("", "1"), ("no", "Yes"), ("FALSE", "TRUE")]

pytestmark = pytest.mark.filterwarnings("ignore::bcp.DataWarning")


@pytest.fixture
def read(tmp_path):
    def read(content, costs=(10, 19), **options):
        path = tmp_path / "réseau nord.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return bcp.read(path, costs, **options)

    return read


def table(style, rows, columns, corner="Wavelength"):
    body = [[style[cell] for cell in row] for row in MATRIX]
    if rows:
        body = [[name, *row] for name, row in zip(rows, body, strict=True)]
    return [[corner] * bool(rows) + list(columns), *body] if columns else body


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize(
    "rows", [None, WAVELENGTHS, range(5), range(1, 6), ["1550.1", "1550.9", "1551.7", "1552.5", "7"]]
)
@pytest.mark.parametrize("columns", [None, STATIONS, range(4), range(1, 5)])
def test_every_layout_gives_the_same_matrix(read, style, rows, columns):
    for corner in ("", "Wavelength", "freq"):
        cells = table(style, rows, columns, corner)
        titled = [["My network", *[""] * (len(cells[0]) - 1)], [], *cells] if columns else cells
        files = [as_csv(cells, delimiter) for delimiter in ",;\t"] + [as_csv(titled, ";")]
        files += [as_csv(cells).replace("\r\n", "\n\n")] + [as_xlsx(titled, 3, 2)] * (corner == "")
        for content in files:
            instance = read(content)
            assert instance.matrix.tolist() == MATRIX, content
            assert not rows or instance.wavelengths == tuple(map(str, rows))
            assert not columns or instance.stations == tuple(map(str, columns))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(read, encoding):
    instance = read(as_csv(table(STYLES[0], WAVELENGTHS, STATIONS)).encode(encoding))
    assert (instance.matrix.tolist(), instance.stations) == (MATRIX, STATIONS)


def test_a_guessed_code_page_is_announced_and_can_be_set(read):
    content = "Łódź,Brno,Praha\n1,0,1\n1,1,0\n".encode("cp1250")
    with pytest.warns(bcp.DataWarning, match="Windows-1252"):
        read(content)
    assert read(content, encoding="cp1250").stations[0] == "Łódź"


@pytest.mark.parametrize(
    "content",
    [
        BCPLIB,
        BCPLIB.replace("0.10", "0.10 7600 8000"),
        BCPLIB.replace("\n", "\r\n\r\n").encode("utf-16"),
        BCPLIB.replace("\n", "\r"),
        BCPLIB.replace(" ", "\t"),
        BCPLIB.replace("\n", "\t\n"),
        BCPLIB.replace(" ", "   "),
        BCPLIB.replace("0.10", "0,10"),
        BCPLIB.replace(" ", ";").replace("0.10", "0,10").replace("1900", "1900,00"),
        BCPLIB.replace(" ", ","),
        "Instance 1, from the library\n\n" + BCPLIB,
        "0.10;5;4;35;1000;1900;3610\n" + as_csv(table(("", "x"), None, None), ";"),
        as_xlsx([[0.1, 5, 4, 35, 1000, 1900, 3610], *MATRIX]),
    ],
)
def test_bcplib_forms(read, content):
    instance = read(content, None)
    assert (instance.matrix.tolist(), instance.costs) == (MATRIX, (1000, 1900, 3610))


def test_surplus_columns_are_ignored_with_a_warning(read):
    with pytest.warns(bcp.DataWarning, match="line 1: 3 stations are declared, but the rows hold 4"):
        assert read(BCPLIB.replace("5 4", "5 3")).n == 3


def test_rows_headed_station_are_not_silently_taken_for_wavelengths(read):
    with pytest.warns(bcp.DataWarning, match="stations_in_rows=True"):
        read("Station,red,blue\nOslo,1,0\nBergen,1,1\n")


def test_stations_in_rows(read):
    instance = read(as_csv(zip(*table(STYLES[3], WAVELENGTHS, STATIONS), strict=True)), stations_in_rows=True)
    assert (instance.matrix.tolist(), instance.wavelengths, instance.stations) == (MATRIX, WAVELENGTHS, STATIONS)


@pytest.mark.parametrize(
    ("content", "matrix"),
    [
        ("1", [[1]]),
        ("1,0,1\n", [[1, 0, 1]]),
        ("1\n0\n1\n", [[1], [0], [1]]),
        ("Title\nOslo\n1\n0\n", [[1], [0]]),
        ("A,B,C\n1,0,1\n", [[1, 0, 1]]),
        ("wavelength,A\n1,0\n", [[0]]),
        ("red,1,0\n", [[1, 0]]),
        ("channel 1,0,1\nchannel 2,1,1\n", [[0, 1], [1, 1]]),
        ("channel 1,0,0\nchannel 2,1,1\n", [[0, 0], [1, 1]]),
        ("red,,\nblue,x,\n", [[0, 0], [1, 0]]),
        ("name,A,B\nred,,\nblue,,\n", [[0, 0], [0, 0]]),
        ("X,Y\n1,0\n1,1\n", [[1, 0], [1, 1]]),
        ('"A" "B"\n"r1" 1 0\n"r2" 1 1\n', [[1, 0], [1, 1]]),
        ("sep=;\nA;B\n1;0;\n;\n1;1\n", [[1, 0], [1, 1]]),
        ("1, 0, 1\n1, 1, 0\n", [[1, 0, 1], [1, 1, 0]]),
    ],
)
def test_small_and_odd_files(read, content, matrix):
    assert read(content).matrix.tolist() == matrix


@given(st.integers(1, 4), st.integers(1, 4), st.integers(0, 2**16), st.booleans())
def test_pandas_numbering_is_never_read_as_demands(tmp_path_factory, m, n, seed, index):
    matrix = (np.random.default_rng(seed).random((m, n + (not index))) < 0.5).astype(int)
    path = tmp_path_factory.getbasetemp() / "frame.csv"
    pd.DataFrame(matrix).to_csv(path, index=index)
    try:
        instance = bcp.read(path, [1])
    except bcp.InputError as error:
        assert "`names`" in str(error)
        assert matrix.shape[1] == 2
        assert not index
        instance = bcp.read(path, [1], names="columns")
    assert instance.matrix.tolist() == matrix.tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no matrix"),
        ("A,B,C\n", "line 1: no rows of demands"),
        ("1,0,1\n1,0\n0,0,1\n", "line 2: ragged row: it has 2 cells"),
        ("1,0\n1,0,1\n0,0,1\n", "line 1: ragged row"),
        ("1,0,1\n\n1,0,1,1\n0,0,1\n", "line 3: ragged row: it has 4 cells"),
        ("A,B\n1,0,1\n1,1,1\n", "line 1: the header has 2 cells"),
        ("1,0,1\n1,maybe,1\n", "line 2: unknown cell value 'maybe' in column 2"),
        ("1,0,1\n2,0,1\n1,1,1\n", "line 2: unknown cell value '2' in column 1"),
        ("1,q,1\n1,0,1\n1,1,1\n", "line 1: unknown cell value 'q'"),
        ("1,q\n1,0\n1,1\n", "line 1: unknown cell value 'q'"),
        ("0,1\n1,0\n1,1\n", "line 1: 0, 1 could be column numbers or demands"),
        ("0,1,1\n1,0,1\n", "could hold row numbers or demands"),
        ("freq,0,1\nw1,1,0\nw2,1,1\n", "could be column numbers or demands"),
        (",A,B\nred,1,0\nred,0,1\n", "line 3: the name 'red' is used twice"),
        (",A,B\nred,1,0\n,0,1\nblue,1,1\n", "line 3: the name in column 1 is missing"),
        (",A,B\nred,1,0\nblue,0,1\nTotal,1,0\n", "line 4: 'Total' looks like a sum"),
        ('A,B\n1,"0\n1,1\n', "line 2: a quoted cell is broken"),
        (BCPLIB.replace("5 4", "6 4"), "line 1: too few rows: the header declares 6"),
        (BCPLIB.replace("5 4", "4 4"), "line 6: too many rows"),
        (BCPLIB.replace("1 1 0 0", "1 1 0"), "line 3: ragged row"),
        (BCPLIB.replace("1 1 0 0", "1 2 0 0"), "line 3: unknown cell value '2'"),
        (BCPLIB.replace("5 4", "5000000 4000000"), "line 1: 5,000,000 wavelengths are over the limit"),
        (bytes(range(256)), "not a text file"),
        (b"PK\x03\x04 broken", "not a readable xlsx workbook"),
        (b"\xd0\xcf\x11\xe0", "old or password-protected"),
        (as_xlsx([[1, 0, 1], [1, "#N/A", 1]]), "cell B2: the cell holds an error value"),
        (as_xlsx([[1, 0, 1], [1, "=A1", 1]]), "cell B2: the formula has no stored value"),
        (as_xlsx([[1]], 1_000_000, 16_000), "over the limit"),
        ("1,0\n" * 4097, "4,097 wavelengths are over the limit"),
        ("1,0\n" * 100_000, "over the limit"),
        ("1," * 5000, "over the limit"),
    ],
    ids=lambda value: repr(value)[:30],
)
def test_what_is_broken_or_ambiguous_is_named(read, content, message):
    with pytest.raises(bcp.InputError, match=f"réseau nord.csv.*{message}"):
        read(content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,0,1\n", "no card prices"),
        (BCPLIB.replace("1000 1900 3610", ""), "line 1: no card prices"),
        (BCPLIB.replace("1900", "-5"), "line 1: price 2 .* must be positive"),
        (BCPLIB.replace("1900", "1,900"), "line 1: the price '1,900' could mean 1900 or 1.900"),
    ],
)
def test_bad_prices_are_named(read, content, message):
    with pytest.raises(bcp.InputError, match=message):
        read(content, None)


def test_oversized_files_are_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(2**33)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part in range(33):
            archive.writestr(f"part{part}", bytes(2**24))
    for name, message in [("big.csv", "larger than the limit"), ("bomb.xlsx", "expands to more than")]:
        with pytest.raises(bcp.InputError, match=message):
            bcp.read(tmp_path / name, [1])


def test_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "two.xlsx") as workbook:
        pd.DataFrame(MATRIX).to_excel(workbook, sheet_name="North")
        pd.DataFrame(MATRIX).astype(bool).T.to_excel(workbook, sheet_name="South")
    with pytest.warns(bcp.DataWarning, match="read sheet 'North', the first of 2"):
        assert bcp.read(tmp_path / "two.xlsx", [1]).matrix.tolist() == MATRIX
    assert bcp.read(tmp_path / "two.xlsx", [1], sheet="South").matrix.T.tolist() == MATRIX
    with pytest.raises(bcp.InputError, match="Did you mean 'South'"):
        bcp.read(tmp_path / "two.xlsx", [1], sheet="Sout")


@pytest.mark.parametrize("text", ["9.5,18", "9.5, 18", "9,5;18", "9,5 18", "[9.5, 18]", "9.5;18;"])
def test_price_lists(text):
    assert parse_costs(text) == [Decimal("9.5"), 18]


@pytest.mark.parametrize("text", ["9,5, 18,2", "1,000,1,900", "1,500;2,900", "1 000;1 900", "$5", "5,,9"])
def test_unclear_price_lists(text):
    with pytest.raises(bcp.InputError):
        parse_costs(text)


def reads_or_refuses(path, content):
    path.write_bytes(content)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            assert bcp.read(path, [1]).m >= 1
        except bcp.InputError as error:
            assert path.name in str(error)


@settings(max_examples=1500)
@given(
    st.lists(
        st.sampled_from([*'0011,,;\t\n\n "x2a', "0.10 ", "1e999", "é", "\r", "wavelength", "sep=", "-"]), max_size=30
    )
)
@pytest.mark.slow
def test_fuzzed_text(tmp_path_factory, pieces):
    reads_or_refuses(tmp_path_factory.getbasetemp() / "fuzz.csv", "".join(pieces).encode())


SAMPLES = [BCPLIB.encode(), as_csv(table(STYLES[3], WAVELENGTHS, STATIONS)).encode("utf-16"), as_xlsx(MATRIX)]


@settings(max_examples=600)
@given(st.sampled_from(SAMPLES), st.floats(0, 1), st.integers(0, 8), st.binary(max_size=4))
def test_fuzzed_files(tmp_path_factory, sample, place, removed, inserted):
    start = int(place * len(sample))
    reads_or_refuses(tmp_path_factory.getbasetemp() / "fuzz.bin", sample[:start] + inserted + sample[start + removed :])
