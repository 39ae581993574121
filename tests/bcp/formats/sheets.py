"""Tables written as people's programs write them."""

import csv
import io
import re
import zipfile

import openpyxl
import xlsxwriter

CLEAN = [[1, 0, 1, 0], [0, 1, 0, 0], [1, 1, 0, 1], [0, 0, 1, 1], [1, 0, 1, 0], [0, 1, 1, 0]]
COLOURS, TREES = ("red", "green", "blue", "cyan", "gold", "plum"), ("Ash", "Birch", "Cedar", "Elm")


def named(cell=lambda value: value):
    return [["Wavelength", *TREES], *([name, *map(cell, row)] for name, row in zip(COLOURS, CLEAN, strict=True))]


def as_csv(rows, delimiter=","):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(rows)
    return text.getvalue()


def as_markdown(rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in rows]
    return "\n".join([lines[0], "|" + ":--:|" * len(rows[0]), *lines[1:]]) + "\n"


def as_xlsx(rows, top=1, left=1, merged=(), cover=None):
    workbook, data = openpyxl.Workbook(), io.BytesIO()
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            workbook.active.cell(top + r, left + c, None if cell == "" else cell)
    for cells in merged:
        workbook.active.merge_cells(cells)
    if cover:
        sheet = workbook.create_sheet("Read me", 0)
        for row in cover:
            sheet.append(row)
    workbook.save(data)
    return data.getvalue()


def by_xlsxwriter(rows, edit=lambda workbook, sheet: None):
    data = io.BytesIO()
    with xlsxwriter.Workbook(data) as workbook:
        sheet = workbook.add_worksheet()
        for r, row in enumerate(rows):
            sheet.write_row(r, 0, row)
        edit(workbook, sheet)
    return data.getvalue()


def rewritten(data, edit):
    """With `edit` applied to the XML of the sheets."""
    out = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(out, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, edit(content.decode()) if "worksheets/sheet" in name else content)
    return out.getvalue()


DIALECTS = {
    "as written": lambda xml: xml,
    "prefixed": lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace('xmlns="', 'xmlns:x="'),
    "reordered": lambda xml: re.sub(r'<c (r="\w+") ([^>]*?) ?(/?)>', r"<c \2\n\1\3>", xml).replace('"', "'"),
    "indented": lambda xml: re.sub(r"(<(c|f|v)\b)", r"\n  \1", xml),
}
