"""What a sheet's XML holds besides plain values. The library that reads the values shows all of it as empty cells."""

import re
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

from bcp.formats.grid import MAX_SIDE

CellIndex = tuple[int, int]  # row and column, from 0
Range = tuple[CellIndex, CellIndex]  # its first and last cell

_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]{1,7})")


def index_of(reference: str) -> CellIndex:
    parts = _REFERENCE.fullmatch(reference)
    if parts is None:
        raise ValueError(f"{reference[:20]!r} is not a cell")
    column = 0
    for letter in parts[1].upper():
        column = 26 * column + ord(letter) - 64
    return int(parts[2]) - 1, column - 1


def reference_of(index: CellIndex) -> str:
    letters = ""
    number = index[1] + 1
    while number:
        number, letter = divmod(number - 1, 26)
        letters = chr(65 + letter) + letters
    return f"{letters}{index[0] + 1}"


@dataclass
class SheetContents:
    height: int = 0  # of the cells that hold something
    width: int = 0
    merged: list[Range] = field(default_factory=list)
    hidden: dict[str, None] = field(default_factory=dict)  # the hidden rows and columns that hold something, in order
    formulas: int = 0
    first_error: CellIndex | None = None
    errors: int = 0
    first_uncomputed: CellIndex | None = None  # a formula with no value
    first_zero: CellIndex | None = None  # a formula whose value is 0 or empty, as from a program that computes none
    any_computed: bool = False


def scan_sheet(xml: IO[bytes]) -> SheetContents:
    scanner = _Scanner()
    scanner.parser.ParseFile(xml)
    return scanner.contents


def _is_hidden(attributes: dict[str, str]) -> bool:
    """Whether a row or a column is hidden, filtered out, or shrunk to nothing."""
    return attributes.get("hidden") in ("1", "true") or "0" in (attributes.get("ht"), attributes.get("width"))


class _Scanner:
    """Most cells need only their start tags. The handlers for text and ends are set within a formula's cell alone."""

    def __init__(self) -> None:
        self.contents = SheetContents()
        self.parser = expat.ParserCreate(namespace_separator=" ")
        self.parser.StartElementHandler = self._start
        self.parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._tags: dict[str, str] = {}
        self._columns: dict[str, int] = {}
        self._row = self._column = -1
        self._kind = ""
        self._value: str | None = None
        self._in_data = self._in_formula = self._row_is_hidden = False
        self._hidden_columns: set[int] = set()

    def _refuse_doctype(self, *_: object) -> None:
        raise ValueError("a sheet has no document type")

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        tag = self._tags.get(name) or self._tags.setdefault(name, name.rpartition(" ")[2])
        if tag == "c":
            self._kind = attributes.get("t", "")
            reference = attributes.get("r")
            if reference is None:  # positions are optional
                self._column += 1
                return
            letters = reference.rstrip("0123456789")
            if letters not in self._columns:
                self._columns[letters] = index_of(reference)[1]
            self._row = int(reference[len(letters) :]) - 1
            self._column = self._columns[letters]
        elif self._in_data and tag in ("v", "is", "f"):
            self._note_content(tag)
        elif tag == "row":
            self._in_data = True
            self._row = int(attributes.get("r", self._row + 2)) - 1
            self._column = -1
            self._row_is_hidden = _is_hidden(attributes)
        elif tag == "col" and _is_hidden(attributes):
            self._hidden_columns.update(range(int(attributes["min"]) - 1, int(attributes["max"]))[:MAX_SIDE])
        elif tag == "mergeCell":
            first, _, last = attributes["ref"].partition(":")
            self.contents.merged.append((index_of(first), index_of(last or first)))
        elif tag in ("conditionalFormatting", "conditionalFormattings", "dataValidations", "sparklineGroups"):
            self._in_data = False  # their rules have formulas too

    def _note_content(self, tag: str) -> None:
        contents = self.contents
        if self._row >= contents.height:
            contents.height = self._row + 1
        if self._column >= contents.width:
            contents.width = self._column + 1
        if self._row_is_hidden:
            contents.hidden[f"row {self._row + 1}"] = None
        if self._column in self._hidden_columns:
            contents.hidden[f"column {self._column + 1}"] = None
        if self._kind == "e":
            contents.first_error = contents.first_error or (self._row, self._column)
            contents.errors += 1
        if tag == "f":
            self._in_formula = True
            self._value = None
            self.parser.EndElementHandler = self._end
        elif self._in_formula:
            self._value = ""
            self.parser.CharacterDataHandler = self._text

    def _text(self, text: str) -> None:
        self._value = f"{self._value}{text.strip()}"

    def _end(self, name: str) -> None:
        if self._tags[name] != "c":
            return
        contents = self.contents
        index = (self._row, self._column)
        contents.formulas += 1
        if self._value is None or not (self._value or self._kind in ("str", "inlineStr")):
            contents.first_uncomputed = contents.first_uncomputed or index
        elif self._value in ("", "0"):
            contents.first_zero = contents.first_zero or index
        else:
            contents.any_computed = True
        self._in_formula = False
        self.parser.EndElementHandler = None
        self.parser.CharacterDataHandler = None
