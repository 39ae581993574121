"""Reading a table of cards, as people save it."""

import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from bcp.equipment.inputs.channels import ChannelGrid, Notation
from bcp.errors import DataWarning, InputError
from bcp.formats.cells import number, price, whole_number
from bcp.formats.channel_names import (
    FINEST_SPACING,
    ITU_RULE,
    ChannelName,
    is_in_ghz,
    is_in_nm,
    parse_channel,
    series_of,
    split_channels,
)
from bcp.formats.grid import Grid, Row
from bcp.formats.reader import read_rows
from bcp.limits import MAX_BANDS, MAX_CHANNELS, MAX_PRICE_DECIMALS
from bcp.messages import listed
from bcp.prices import PriceList, checked_price

_REQUIRED = ("card", "first", "last", "price")
_OPTIONAL = ("size", "step", "spacing")
_COLUMNS = _REQUIRED + _OPTIONAL
# A heading may say more, as in `Card name`, `First channel` and `Price (EUR)`.
_HEADING = re.compile(
    rf"(?:unit |card |channel (?=spacing))?({'|'.join(_COLUMNS)})s?"
    r"([ _](name|channels?)|\s*[(\[].*[)\]])?:?"
)
_THOUSANDS = re.compile(r"[1-9]\d{0,2}(?P<mark>[ '’.,])\d{3}((?P=mark)\d{3})*(?P<cents>(?!(?P=mark))[.,]\d+)?")  # noqa: RUF001
_OTHER_UNIT = re.compile(r"[(\[](?!\s*(ch|chan|channels?|no|nr|#|itu|optional|number)\b)", re.IGNORECASE)  # `Size (RU)`
_SPLIT_AT_A_COMMA = re.compile(r"\W?[1-9]\d{0,2},\d{3}(\.\d+)?")
_UNIT_OF_LIGHT = re.compile(r"(?<![a-z])(thz|ghz|nm)\b", re.IGNORECASE)
_DOT_BEFORE_THREE_DIGITS = re.compile(r"[1-9]\d{0,2}\.\d{3}")
_SPACING_HELP = (
    "Say how many numbers apart the channels lie in a column `spacing`: 2 for 200 GHz and 0.5 for 50 GHz on the ITU "
    "grid, 20 for CWDM in nm, 100 for 100 GHz in GHz."
)
_TWO_SPACINGS = "this card shares a channel with a band of another `spacing`; plan with one of the two at a time"
_TOO_MANY_CHANNELS = f"the grid has more channels than the limit of {MAX_CHANNELS:,}"
_SUSPICIOUS_SIZE = 200  # channels of one card; a multiplexer for the whole C band has about 96


class CardKind(NamedTuple):
    """A kind of card, as one line of the table describes it."""

    name: str
    price: Decimal
    starts: tuple[float, ...]  # the numbers of the channels at which it may begin
    size: int
    spacing: float = 1

    def channels(self, start: float) -> list[float]:
        return [start + k * self.spacing for k in range(self.size)]


class CardTable(NamedTuple):
    source: str
    kinds: list[CardKind]
    grid: ChannelGrid
    prices: PriceList  # by kind
    converted: list[str]  # the first and last channels that are written as frequencies


class _Line(NamedTuple):
    row: Row
    cells: dict[str, str]  # by heading
    first: float
    last: float
    notation: Notation

    def states(self, heading: str) -> bool:
        return self.cells.get(heading, "") not in ("", "-")


def read_card_table(path: str | PathLike[str]) -> CardTable:
    """Reads a table of cards from a file of any supported kind."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"the equipment must be the path of a table of cards, not {type(path).__name__}")
    sheet, header = _find_table(Path(path).expanduser())
    records = list(_card_lines(sheet, header))
    if not records:
        raise sheet.error(header, "there is no card under these headings")
    lines, converted = _with_channel_numbers(sheet, records)
    kinds: list[CardKind] = []
    following: dict[float, float | None] = {}
    places = 0
    for line in lines:
        with sheet.blaming(line.row):
            kind = _kind(line)
            kinds.append(kind)
            _join_channels(following, kind)
            places += len(kind.starts)
            if places > MAX_BANDS:
                raise InputError(f"the cards may sit in more places than the limit of {MAX_BANDS:,}")
    _check_prices_agree(sheet, [(line.row, line.cells["price"]) for line in lines])
    _ask_about_slips(sheet, lines, kinds)
    grid = ChannelGrid(_chains(following), lines[0].notation)
    for line in lines:
        with sheet.blaming(line.row):  # the grid refuses here what it would refuse in a network or a pin
            grid.position(line.cells["first"])
            grid.position(line.cells["last"])
    return CardTable(str(path), kinds, grid, _price_list(kinds), converted)


def _heading(cell: str) -> str:
    match = _HEADING.fullmatch(" ".join(cell.lower().split()))
    return match[1] if match else ""


def _find_table(path: Path) -> tuple[Grid, Row]:
    """Returns the sheet and its header. In a workbook, the network and the cards may be two sheets, in either order."""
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
    """Returns the sheets to try. `None` leaves the file to the reader, which knows best what to say of a broken one."""
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        with suppress(CalamineError, OSError, ValueError), CalamineWorkbook.from_path(path) as workbook:
            visible = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
            if len(visible) > 1:
                return [*visible]
    return [None]


def _header(sheet: Grid) -> Row:
    needed = f"a table of cards has the columns {', '.join(_REQUIRED)}, and perhaps {', '.join(_OPTIONAL)}"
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


def _checked_headings(sheet: Grid, header: Row) -> list[str]:
    """Returns what each column holds, or "" for one that is not read."""
    headings = list(map(_heading, header.cells))
    twice = [name for name in _COLUMNS if headings.count(name) > 1]
    if twice:
        raise sheet.error(header, f"two columns are headed {twice[0]}")
    for cell, name in zip(header.cells, headings, strict=True):
        may_be_light = name in ("first", "last", "spacing") and _UNIT_OF_LIGHT.search(cell)
        if name in ("first", "last", *_OPTIONAL) and _OTHER_UNIT.search(cell) and not may_be_light:
            cause = f"'{name}' counts channels, but its heading {cell!r} names another unit"
            raise sheet.error(header, f"{cause}. Give it in channels, or rename the column to leave it out")
    return headings


def _card_lines(sheet: Grid, header: Row) -> Iterator[tuple[Row, dict[str, str]]]:
    """Yields each line that describes a card, with its cells by heading."""
    headings = _checked_headings(sheet, header)
    spacing_unit = "spacing" in headings and _UNIT_OF_LIGHT.search(header.cells[headings.index("spacing")])
    fewest_cells = min(len(row.cells) for row in sheet.records() if row.line >= header.line and len(row.filled) > 1)
    others = [repr(cell) for cell in header.filled if not _heading(cell)]
    if others:
        sheet.warn(header, f"left out the column {listed(others, 5)}: only {', '.join(_COLUMNS)} are read.")
    for count, row in enumerate(sheet.lines_below(header)):
        cells = {name: row.cell(column) for column, name in enumerate(headings) if name}
        if spacing_unit and number(cells["spacing"]) is not None:
            cells["spacing"] += f" {spacing_unit[0]}"
        if count > MAX_BANDS:
            raise sheet.error(row, f"the table has more lines than the limit of {MAX_BANDS:,}")
        if row.cells == header.cells:
            continue
        split_price = f"{cells['price']},{row.cell(headings.index('price') + 1)}"
        if len(row.filled) == 1 and len(re.findall(r"[,;\t|][^ ]", row.filled[0])) >= len(_REQUIRED) - 1:
            raise sheet.error(row, "its cells are not separated as those of the header are")
        if _SPLIT_AT_A_COMMA.fullmatch(split_price) and (len(row.cells) > fewest_cells or ",0" in split_price):
            raise sheet.error(row, f"the price may be {split_price}, split at its comma; write it without the comma")
        empty = [name for name in _REQUIRED if not cells[name]]
        if len(row.filled) == 1 and number(row.filled[0]) is None:
            sheet.warn(row, f"left out {row.filled[0][:60]!r}: a note, with no channels and no price.")
        elif row.filled_width > len(header.cells):
            cause = f"it has {row.filled_width} cells, but the header has {len(header.cells)}"
            raise sheet.error(row, f"{cause}; put a name or a price that holds a comma in quotes")
        elif empty:
            raise sheet.error(row, f"the cell under '{empty[0]}' is empty")
        else:
            yield row, cells


def _with_channel_numbers(sheet: Grid, records: list[tuple[Row, dict[str, str]]]) -> tuple[list[_Line], list[str]]:
    """Returns the lines with their channels' numbers, and the names that were converted.

    Frequencies become the table's own numbers, which by default are the ITU's. Whole numbers of GHz or nm stay
    as they are.
    """
    names: dict[str, ChannelName] = {}
    prefix = ""
    for row, cells in records:
        with sheet.blaming(row):
            for heading in ("first", "last"):
                name = _channel(cells[heading], heading)
                names[cells[heading]] = name
                prefix = _one_prefix(prefix, name.prefix)
    in_thz = any(name.number is None for name in names.values())  # and so `193` is 193 THz
    converted = [text for text, name in names.items() if in_thz and name.itu is not None and not name.says_both]
    known = {name: (name.number or 0, name.itu) for name in names.values() if name.says_both and name.itu is not None}
    # A name such as `Ch 1 (192.1 THz)` shows how the table writes its own numbers, whichever line comes first.
    own_prefixes = (name.prefix for name in known if name.number != name.itu)
    prefix = next(own_prefixes, prefix or ("C" if converted else ""))
    notation = Notation(prefix, max(name.digits for name in names.values()), tuple(known.values()))
    numbers = {
        text: notation.number_at(name.itu or 0) if text in converted else name.number or 0
        for text, name in names.items()
    }
    lines = []
    for row, cells in records:
        first = numbers[cells["first"]]
        last = numbers[cells["last"]]
        if cells["first"] in converted:  # the shortest wavelength has the highest number
            first, last = sorted((first, last))
        lines.append(_Line(row, cells, first, last, notation))
    return lines, converted


def _channel(text: str, heading: str) -> ChannelName:
    name = parse_channel(text)
    if name is None and split_channels(text):
        raise InputError(
            f"{text[:40]!r} is several channels; give the lowest under 'first' and the highest under 'last'"
        )
    if name is None:
        raise InputError(f"the {heading} channel {text[:40]!r} is not a channel such as 21, C21, 192.1 THz or 1560.61")
    if name.itu is not None and name.itu % FINEST_SPACING and name.number is None:
        raise InputError(f"the {heading} channel {text[:40]!r} is not on the ITU grid, where {ITU_RULE}")
    return name


def _one_prefix(so_far: str, prefix: str) -> str:
    if so_far and prefix and series_of(so_far) != series_of(prefix):
        raise InputError(f"the channels have two prefixes, {so_far!r} and {prefix!r}; number them all in one series")
    return so_far or prefix


def _kind(line: _Line) -> CardKind:
    cells = line.cells
    spacing = _spacing(line)
    ends = f"from {cells['first']} to {cells['last']}"
    if line.last < line.first:
        raise InputError(f"the last channel, {cells['last']}, comes before the first, {cells['first']}")
    if (line.last - line.first) % spacing:
        raise InputError(f"a spacing of {spacing:g} does not lead {ends}. {_SPACING_HELP}")
    span = int((line.last - line.first) / spacing) + 1
    size = _count(line, "size", default=span)
    if size > span:
        raise InputError(f"the size {size} does not fit the {span} channels {ends}")
    offsets = range(0, span + 1 - size, _count(line, "step", default=size))
    if max(size, len(offsets)) > MAX_CHANNELS:
        raise InputError(f"{_TOO_MANY_CHANNELS}. {_SPACING_HELP}")
    starts = tuple(line.first + offset * spacing for offset in offsets)
    amount = checked_price(price(_bare_amount(cells["price"])), "the price")
    return CardKind(cells["card"], amount, starts, size, spacing)


def _count(line: _Line, heading: str, default: int) -> int:
    if not line.states(heading):
        return default
    count = whole_number(line.cells[heading])
    if count is None or count < 1:
        raise InputError(f"the {heading} {line.cells[heading][:40]!r} is not a whole number from 1 up")
    return count


def _spacing(line: _Line) -> float:
    """Returns the distance between a card's channels, in the numbers that `first` and `last` are counted in."""
    if not line.states("spacing"):
        return 1
    text = line.cells["spacing"]
    amount, *rest = _UNIT_OF_LIGHT.split(text.lower(), maxsplit=1)
    unit = rest[0] if rest else ""
    if is_in_nm(line.first):
        numbers_a_unit = {"": 1.0, "nm": 1.0}
    elif is_in_ghz(line.first):
        numbers_a_unit = {"": 1, "ghz": 1, "thz": 1000}
    else:
        numbers_a_thz = 10 / abs(line.notation.slope)
        numbers_a_unit = {"": 1, "ghz": numbers_a_thz / 1000, "thz": numbers_a_thz}
    spacing = round(float(number(amount.strip()) or 0) * numbers_a_unit.get(unit, 0), 6)
    if spacing <= 0 or spacing % FINEST_SPACING:
        raise InputError(f"the spacing {text[:40]!r} is no distance between channel numbers. {_SPACING_HELP}")
    return spacing


def _join_channels(following: dict[float, float | None], kind: CardKind) -> None:
    """Adds a card's channels to `following`, which has each channel with the next one under a card that spans both."""
    for start in kind.starts:
        channels = kind.channels(start)
        following.setdefault(channels[-1], None)
        for channel, after in pairwise(channels):
            if following.get(channel) not in (None, after):
                raise InputError(_TWO_SPACINGS)
            following[channel] = after
        if len(following) > MAX_CHANNELS:
            raise InputError(f"{_TOO_MANY_CHANNELS}. {_SPACING_HELP}")
    later = [other for other in following.values() if other is not None]
    if len(set(later)) < len(later):
        raise InputError(_TWO_SPACINGS)


def _chains(following: dict[float, float | None]) -> list[list[float]]:
    chains = [[first] for first in sorted(following.keys() - set(following.values()))]
    for chain in chains:
        while (other := following[chain[-1]]) is not None:
            chain.append(other)
    return chains


def _ask_about_slips(sheet: Grid, lines: list[_Line], kinds: list[CardKind]) -> None:
    """Asks about lines that are hardly meant as they read, and warns of what is odd but may be meant."""
    prices: dict[CardKind, Decimal] = {}  # by all else that its line says
    for line, kind in zip(lines, kinds, strict=True):
        earlier = prices.setdefault(kind._replace(price=Decimal(0)), kind.price)
        if earlier != kind.price:
            sheet.warn(line.row, f"an earlier line has this very card at {earlier}. The lower price is used.")
        first = line.cells["first"]
        last = line.cells["last"]
        span = int(line.last - line.first)
        reached = kind.channels(kind.starts[-1])[-1]
        if not line.states("spacing"):
            invented = (
                f"every whole number from {first} to {last} would be a channel, {span + 1} in all. {_SPACING_HELP}"
            )
            is_light = is_in_ghz(line.first) or is_in_nm(line.first)
            if is_light and span and not (line.states("step") and kind.size == 1):
                sheet.ask(line.row.line, invented)
            elif kind.size >= _SUSPICIOUS_SIZE or (not line.states("size") and _size_in_name(kind) < kind.size):
                sheet.warn(line.row, invented)
        if reached < line.last and not line.states("step"):
            short = f"cards of {kind.size} channels stop short of {last}, by {line.last - reached:g}"
            if len(kind.starts) == 1 and span % (kind.size - 1) == 0 and not line.states("spacing"):
                spacing = span // (kind.size - 1)
                sheet.ask(line.row.line, f"{short}. If one card spans it all, give {spacing} in a column `spacing`.")
            else:
                sheet.warn(line.row, f"{short}. Check `size` and `spacing`.")
        is_wide_by_default = kind.size > 1 and not line.states("size")
        dearer = _dearer_within(kind, kinds) if is_wide_by_default else None
        if dearer:
            sheet.ask(
                line.row.line,
                f"with no `size`, {kind.name!r} is one card for all {kind.size} channels, but it costs less than "
                f"{dearer.name!r} within them. Give the channels of one card in a column `size`.",
            )


def _size_in_name(kind: CardKind) -> int:
    """Returns the size that a name such as `CWDM 4ch` states, or else the card's own."""
    stated = re.search(r"\b(\d{1,4})[ -]?ch(annels?)?\b", kind.name, re.IGNORECASE)
    return int(stated[1]) if stated else kind.size


def _dearer_within(wide: CardKind, kinds: list[CardKind]) -> CardKind | None:
    """Finds a card within `wide` that is narrower and costs more, or is as wide and costs at least twice as much."""
    channels = wide.channels(wide.starts[0])
    for kind in kinds:
        is_dearer = kind.price > wide.price if kind.size < wide.size else kind.price >= 2 * wide.price
        latest_start = channels[-1] - (kind.size - 1) * kind.spacing
        if is_dearer and kind.size <= wide.size and any(channels[0] <= at <= latest_start for at in kind.starts):
            return kind
    return None


def _price_list(kinds: list[CardKind]) -> PriceList:
    """Returns the prices with as many decimals as the table writes, so that 600.50 does not become 600.5."""
    prices = PriceList.of([kind.price for kind in kinds])
    written = min(max(-int(kind.price.as_tuple().exponent) for kind in kinds), MAX_PRICE_DECIMALS)
    zeros = max(written - prices.decimals, 0) if prices.decimals else 0
    return PriceList(prices.units, prices.unit * 10**zeros, prices.decimals + zeros)


def _currency(cell: str) -> str:
    return "".join(letter for letter in cell if unicodedata.category(letter) == "Sc")


def _bare_amount(cell: str) -> str:
    """Strips a currency sign, and thousands separators that cannot be a decimal mark, as in `$1,900.50` and `1 900`."""
    text = " ".join(cell.strip(_currency(cell)).split())
    match = _THOUSANDS.fullmatch(text)
    if match and (match["cents"] or match["mark"] not in ".," or text.count(match["mark"]) > 1):
        return text.replace(match["mark"], "")
    if re.fullmatch(r"\d+\.\d*(0{6}|9{6})\d{1,3}", text) and len(text) > 16:
        return f"{float(text):.15g}"  # a formula's 0.30000000000000004, which a spreadsheet shows as 0.3
    return text


def _check_prices_agree(sheet: Grid, prices: list[tuple[Row, str]]) -> None:
    """Stops if one price shows that another does not mean what it seems to."""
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
