"""Headings that say what a row or a column holds. Each pattern is matched against a whole name."""

import re

_WAVELENGTH = "wavelength|wave length|lambda|\N{GREEK SMALL LETTER LAMDA}|channel|chan|ch|wl|frequency"
_STATION = "station|node|site"
_QUALIFIER = r"s?([\W_]*(nm|thz|name|id|no|nr|number|index))?\W*"

WAVELENGTH_HEADING = re.compile(f"({_WAVELENGTH}){_QUALIFIER}", re.IGNORECASE)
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
