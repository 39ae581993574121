"""Reading a table of cards, as people save it."""

import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from bcp.equipment.channels import ChannelGrid, ChannelName, plain_prefix
from bcp.errors import DataWarning, InputError
from bcp.formats.cells import number, price, whole_number
from bcp.formats.grid import Grid, Row
from bcp.formats.reader import read_rows
from bcp.limits import MAX_BANDS, MAX_CHANNELS
from bcp.messages import listed
from bcp.prices import PriceList, checked_price

_REQUIRED, _OPTIONAL = ("card", "first", "last", "price"), ("size", "step")
# A heading may say more, as in `Card name`, `First channel` and `Price (EUR)`.
_HEADING = re.compile(r"(?:unit |card )?(card|first|last|price|size|step)s?([ _](name|channels?)|\s*[(\[].*[)\]])?:?")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?P<mark>[ '’.,])\d{3}((?P=mark)\d{3})*(?P<cents>(?!(?P=mark))[.,]\d+)?")  # noqa: RUF001
_OTHER_UNIT = re.compile(r"[(\[](?!\s*(ch|chan|channels?|no|nr|#|itu|optional|number)\b)", re.IGNORECASE)  # `Size (RU)`
_SPLIT_AT_A_COMMA = re.compile(r"\W?[1-9]\d{0,2},\d{3}(\.\d+)?")
_NANOMETRES = range(1260, 1631)  # of the bands that fibres carry
_DOT_BEFORE_THREE_DIGITS = re.compile(r"[1-9]\d{0,2}\.\d{3}")


class CardKind(NamedTuple):
    """One line of the table."""

    name: str
    price: Decimal
    starts: range  # the numbers of the channels at which it may begin
    size: int


class CardTable(NamedTuple):
    source: str
    kinds: list[CardKind]
    grid: ChannelGrid
    prices: PriceList  # by kind


def read_card_table(path: str | PathLike[str]) -> CardTable:
    if not isinstance(path, str | PathLike):
        raise InputError(f"the equipment must be the path of a table of cards, not {type(path).__name__}")
    sheet, header = _find_table(Path(path).expanduser())
    lines = list(_card_lines(sheet, header))
    if not lines:
        raise sheet.error(header, "there is no card under these headings")
    kinds: list[CardKind] = []
    channels: set[int] = set()
    prefix, digits, bands = "", 0, 0
    for row, cells in lines:
        try:
            first, last = _channel(cells, "first"), _channel(cells, "last")
            for channel in (first, last):
                prefix, digits = _one_prefix(prefix, channel.prefix), max(digits, channel.digits)
            kinds.append(kind := _kind(cells, first.number, last.number))
            bands += len(kind.starts)
            _add_channels(channels, kind)
            if bands > MAX_BANDS:
                raise InputError(f"the cards may sit in more places than the limit of {MAX_BANDS:,}")
        except InputError as error:
            raise sheet.error(row, str(error)) from None
    if len(channels) > 1 and all(channel in _NANOMETRES for channel in channels):
        example = "Every whole number between `first` and `last` counts as a channel, so write 1471, 1491 as 1, 2."
        sheet.warn(None, f"the channels look like wavelengths in nm. {example}")
    _check_prices_agree(sheet, [(row, cells["price"]) for row, cells in lines])
    prices = PriceList.of([kind.price for kind in kinds])
    return CardTable(str(path), kinds, ChannelGrid(channels, prefix, digits), prices)


def _heading(cell: str) -> str:
    match = _HEADING.fullmatch(" ".join(cell.lower().split()))
    return match[1] if match else ""


def _find_table(path: Path) -> tuple[Grid, Row]:
    """In a workbook, the network and the cards may be two sheets, in either order."""
    found: list[tuple[Grid, Row]] = []
    faults: list[InputError] = []
    for name in _sheet_names(path):
        try:
            sheet = read_rows(path, set(_REQUIRED), name, None, _heading)
            found.append((sheet, _header(sheet)))
        except InputError as error:
            faults.append(error)
    if not found:
        raise InputError("; ".join(dict.fromkeys(map(str, faults[:3]))))
    if len(found) > 1:
        warnings.warn(f"{found[0][0].source}: only this first table of cards is read.", DataWarning, stacklevel=2)
    return found[0]


def _sheet_names(path: Path) -> list[str | None]:
    """`None` leaves the file to the reader, which knows best what to say about a broken one."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        with suppress(CalamineError, OSError, ValueError), CalamineWorkbook.from_path(path) as workbook:
            visible = [sheet for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
            if len(visible) > 1:
                return [sheet.name for sheet in visible]
    return [None]


def _header(sheet: Grid) -> Row:
    needed = f"a table of cards has the columns {', '.join(_REQUIRED)}, and perhaps {' and '.join(_OPTIONAL)}"
    nearly = None
    for row in sheet.records():
        missing = [name for name in _REQUIRED if name not in map(_heading, row.cells)]
        if not missing:
            return row
        if len(missing) <= 2:
            nearly = nearly or sheet.error(row, f"there is no column {' or '.join(missing)}; {needed}")
        if row.line > 200:
            break
    raise nearly or InputError(f"{sheet.source}: {needed}")


def _card_lines(sheet: Grid, header: Row) -> Iterator[tuple[Row, dict[str, str]]]:
    """Each with its cells by heading."""
    headings = list(map(_heading, header.cells))
    if twice := [name for name in (*_REQUIRED, *_OPTIONAL) if headings.count(name) > 1]:
        raise sheet.error(header, f"two columns are headed {twice[0]}")
    for cell, name in zip(header.cells, headings, strict=True):
        if name in ("first", "last", *_OPTIONAL) and _OTHER_UNIT.search(cell):
            cause = f"'{name}' counts channels, but its heading {cell!r} names another unit"
            raise sheet.error(header, f"{cause}. Give it in channels, or rename the column to leave it out")
    fewest_cells = min(len(row.cells) for row in sheet.records() if row.line >= header.line and len(row.filled) > 1)
    if others := [repr(cell) for cell in header.filled if not _heading(cell)]:
        known = ", ".join((*_REQUIRED, *_OPTIONAL))
        sheet.warn(header, f"left out the column {listed(others, 5)}: only {known} are read.")
    for count, row in enumerate(row for row in sheet.records() if row.line > header.line and any(row.cells)):
        cells = {name: row.cell(column) for column, name in enumerate(headings) if name}
        if count > MAX_BANDS:
            raise sheet.error(row, f"the table has more lines than the limit of {MAX_BANDS:,}")
        if row.cells == header.cells:
            continue
        split_price = f"{cells['price']},{row.cell(headings.index('price') + 1)}"
        if len(row.filled) == 1 and len(re.findall(r"[,;\t|][^ ]", row.filled[0])) >= len(_REQUIRED) - 1:
            raise sheet.error(row, "its cells are not separated as those of the header are")
        if _SPLIT_AT_A_COMMA.fullmatch(split_price) and (len(row.cells) > fewest_cells or ",0" in split_price):
            raise sheet.error(row, f"the price may be {split_price}, split at its comma; write it without the comma")
        if len(row.filled) == 1 and number(row.filled[0]) is None:
            sheet.warn(row, f"left out {row.filled[0][:60]!r}: a note, with no channels and no price.")
        elif row.filled_width > len(header.cells):
            cause = f"it has {row.filled_width} cells, but the header has {len(header.cells)}"
            raise sheet.error(row, f"{cause}; put a name or a price that holds a comma in quotes")
        elif empty := [name for name in _REQUIRED if not cells[name]]:
            raise sheet.error(row, f"the cell under '{empty[0]}' is empty")
        else:
            yield row, cells


def _channel(cells: dict[str, str], heading: str) -> ChannelName:
    if channel := ChannelName.parse(cells[heading]):
        return channel
    raise InputError(f"the {heading} channel {cells[heading][:40]!r} is not a whole number, as in 21 or C21")


def _one_prefix(so_far: str, prefix: str) -> str:
    if so_far and prefix and plain_prefix(so_far) != plain_prefix(prefix):
        raise InputError(f"the channels have two prefixes, {so_far!r} and {prefix!r}; number them all in one series")
    return so_far or prefix


def _kind(cells: dict[str, str], first: int, last: int) -> CardKind:
    if last < first:
        raise InputError(f"the last channel, {cells['last']}, comes before the first, {cells['first']}")
    span = last + 1 - first
    size = _count(cells, "size", default=span)
    if size > span:
        raise InputError(f"the size {size} does not fit the {span} channels from {cells['first']} to {cells['last']}")
    starts = range(first, last + 2 - size, _count(cells, "step", default=size))
    return CardKind(cells["card"], checked_price(price(_bare_amount(cells["price"])), "the price"), starts, size)


def _count(cells: dict[str, str], heading: str, default: int) -> int:
    if cells.get(heading, "") in ("", "-"):
        return default
    count = whole_number(cells[heading])
    if count is None or count < 1:
        raise InputError(f"the {heading} {cells[heading][:40]!r} is not a whole number from 1 up")
    return count


def _add_channels(channels: set[int], kind: CardKind) -> None:
    for start in kind.starts:
        channels.update(range(start, start + min(kind.size, MAX_CHANNELS + 1)))
        if len(channels) > MAX_CHANNELS:
            raise InputError(f"the grid has more channels than the limit of {MAX_CHANNELS:,}")


def _currency(cell: str) -> str:
    return "".join(letter for letter in cell if unicodedata.category(letter) == "Sc")


def _bare_amount(cell: str) -> str:
    """Without a currency sign, and without thousands separators that cannot be a decimal mark: `$1,900.50`, `1 900`."""
    text = " ".join(cell.strip(_currency(cell)).split())
    match = _THOUSANDS.fullmatch(text)
    if match and (match["cents"] or match["mark"] not in ".," or text.count(match["mark"]) > 1):
        return text.replace(match["mark"], "")
    if re.fullmatch(r"\d+\.\d*(0{6}|9{6})\d{1,3}", text) and len(text) > 16:
        return f"{float(text):.15g}"  # a formula's 0.30000000000000004, which a spreadsheet shows as 0.3
    return text


def _check_prices_agree(sheet: Grid, prices: list[tuple[Row, str]]) -> None:
    """One price may show that another does not mean what it seems to."""
    currencies = [(row, _currency(cell)) for row, cell in prices if _currency(cell)]
    for row, currency in currencies:
        if currency != currencies[0][1]:
            raise sheet.error(row, f"this price is in {currency}, but an earlier one is in {currencies[0][1]}")
    amounts = [(row, _bare_amount(cell)) for row, cell in prices]
    dotted = [(row, amount) for row, amount in amounts if "." in amount]
    if dotted and all(_DOT_BEFORE_THREE_DIGITS.fullmatch(amount) for _, amount in dotted):
        row, amount = dotted[0]
        thousands = amount.replace(".", "")
        if any("," in amount for _, amount in amounts):
            raise sheet.error(row, f"the price '{amount}' stands among decimal commas; write {thousands} if it is that")
        if sheet.delimiter == ";":  # as spreadsheets save it where a point groups the thousands
            raise sheet.error(row, f"the price '{amount}' could mean {thousands}; write that, or {amount}0")
        sheet.warn(row, f"the price '{amount}' is read with a decimal point. If it means {thousands}, write that.")
