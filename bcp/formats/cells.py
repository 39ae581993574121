"""What a cell means: a demand, a number, a price, or a heading. A heading's pattern must match the whole cell."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import lru_cache

from bcp.errors import InputError

_WORDS = dict.fromkeys(("x", "yes", "y", "true", "\N{CHECK MARK}", "\N{HEAVY CHECK MARK}"), 1)
_WORDS |= dict.fromkeys(("", "no", "n", "false", "-"), 0)
_YES_OF = {"y": "yes", "n": "yes", "no": "yes", "false": "true", "\N{HEAVY CHECK MARK}": "\N{CHECK MARK}"}
DEMAND_HELP = "a demand is 1, x, yes or TRUE, and none is 0, no, FALSE or an empty cell"

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d{1,3})?", re.ASCII)
_COMMA_BEFORE_THREE_DIGITS = re.compile(r"[1-9]\d{0,2},\d{3}")

_WAVELENGTH = "wavelength|wave length|lambda|\N{GREEK SMALL LETTER LAMDA}|channel|chan|ch|wl|frequency"
_STATION = "station|node|site"
_QUALIFIER = r"s?([\W_]*(nm|thz|ghz|mhz|hz|itu|name|id|no|nr|number|index|s))?\W*"

WAVELENGTH_HEADING = re.compile(
    f"((itu|itu-t|[cd]wdm|optical|center|centre|central)[ _])?({_WAVELENGTH}){_QUALIFIER}", re.IGNORECASE
)
STATION_HEADING = re.compile(f"({_STATION}){_QUALIFIER}", re.IGNORECASE)
AMOUNT_HEADING = re.compile(r"(demand|need|needed|required|used|value|count)s?\W*", re.IGNORECASE)
NAMES_HEADING = re.compile(
    r"|unnamed: 0|(#|id|index|name|no|nr|row|label|station|wavelength|lambda|channel|\N{GREEK SMALL LETTER LAMDA})s?"
    r"(\W+(nm|thz|name|id|no|nr|number|stations?|wavelengths?))?\W*",
    re.IGNORECASE,
)
UNITS_HEADING = re.compile(r"units?|nm|thz|[(\[].*[)\]]", re.IGNORECASE)
REMARKS_HEADING = re.compile(
    r"\W*(note|remark|comment|description|status|checked|notiz|bemerkung|anmerkung|kommentar|merknad|remarque"
    r"|commentaire|nota|comentario|observacione|observaçõe|opmerking|uwagi|poznámka|примечани[ея]|备注|備考|비고)"
    r"(s|en|er|e)?\W*",
    re.IGNORECASE,
)
# Hardly ever a station's or a wavelength's name. Under it, cells that do not add up are refused.
CERTAIN_TOTAL = re.compile(r"(totals?|sum|count):?", re.IGNORECASE)
TOTAL = re.compile(
    r"(grand |sub)?totals?|totale|totaal|totalt|total g[eé]n[eé]ral|sums?|summe|summa|somme|somma|suma|soma|som|count"
    r"|gesamt(ergebnis|summe)?|insgesamt|max|maks|maxim(um|a|al|o)|máximo|massimo|maksimum|all|alle|alla|any|overall"
    r"|used|in use|needed|margins?|tous|tout|todos?|tutti|razem|celkem|toplam|yhteensä|összesen|i alt|(общий )?итого?"
    r"|всего|все|сумма|макс(имум)?|合计|合計|总计|総計|總計|最大[值値]?|합계|최대|(ال)?مجموع|σύνολο|[Σ∑]",
    re.IGNORECASE,
)


def number(cell: str) -> Decimal | None:
    """Reads a number with a decimal point or a decimal comma. Any other cell gives None."""
    return Decimal(cell.replace(",", ".")) if len(cell) < 64 and _NUMBER.fullmatch(cell) else None


def whole_number(cell: str) -> int | None:
    value = number(cell)
    return int(value) if value is not None and value == value.to_integral_value() else None


@lru_cache(maxsize=1024)
def demand(cell: str) -> int | None:
    """Returns 1 for a demand, 0 for none, or None for a cell that means neither."""
    value = _WORDS.get(cell.lower(), whole_number(cell))
    return value if value in (0, 1) else None


def kind_of_mark(cell: str) -> str:
    """Returns one text for all the ways to say yes and no that go together, and "" for a cell that goes with any."""
    mark = cell.lower().strip("-")
    return "1" if number(cell) is not None else _YES_OF.get(mark, mark)


def heading_words(heading: str) -> set[str]:
    """The words in lower case. `Side A`, `side_a` and `SideA` have the same."""
    return {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+", heading)}


def mostly(test: Callable[[str], object], cells: Sequence[str]) -> bool:
    """Whether more than half of the cells pass the test."""
    return 2 * len(list(filter(test, cells))) > len(cells)


def has_word_for_total(cell: str) -> bool:
    """Whether a cell is like `Total`, `Subtotal North` or `Total: 12 circuits`."""
    return any(map(TOTAL.fullmatch, [cell, *re.findall(r"[^\W_]+", cell)]))


def name_shape(name: str) -> str:
    """The name without its numbers: `ch 7` and `ch 12` both give `ch #`. A name with no number gives `word`."""
    return re.sub(r"\d+", "#", name) if re.search(r"\d", name) else "word"


def price(cell: str) -> Decimal:
    if _COMMA_BEFORE_THREE_DIGITS.fullmatch(cell):
        readings = f"{cell.replace(',', '')} or {cell.replace(',', '.')}"
        raise InputError(f"the price '{cell}' could mean {readings}; write one of the two")
    value = number(cell)
    if value is None:
        raise InputError(f"the price {cell[:40]!r} is not a number; write it plainly, as in 1900.50")
    return value


def parse_costs(text: str) -> list[Decimal]:
    """Prices from a line such as `1000,1900,3610`, `9.5 18.05` or `9,5;18,05`."""
    text = text.strip().strip("[]")
    separator = ";" if ";" in text else "," if re.search(r",\s|^\S*$", text) else None
    cells = [cell.strip() for cell in text.rstrip(";,").split(separator)]
    if separator == "," and re.search(r",\s", text) and re.search(r",\d", text):
        raise InputError(f"the commas in the prices '{text}' are ambiguous; put semicolons between the prices")
    if any(re.match(r"0\d", cell) for cell in cells):
        raise InputError(f"the prices '{text}' seem to have thousands separators; write 1000, not 1,000 or 1 000")
    return [price(cell) for cell in cells if cells != [""]]
