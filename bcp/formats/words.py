"""The headings that tell what a row or a column is. Content decides first; these words settle what it leaves open."""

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
CERTAIN_TOTAL = re.compile(r"(totals?|sum|count):?", re.IGNORECASE)
LIKELY_TOTAL = re.compile(
    r"total|totaal|summe|gesamt|maxim|máxim|massimo|maksim|итог|всего|сумма|макс|合计|合計|总计|総計|總計|最大|합계|최대"
    r"|مجموع|σύνολο|[Σ∑]$|(\b|_)(all|alle|alla|any|max|maks|sum|sums|count|used|in use|needed|overall|margins?"
    r"|somme|somma|suma|soma|summa|som|tous|tout|todos?|tutti|razem|celkem|toplam|yhteensä|összesen|i alt|все)(\b|_)",
    re.IGNORECASE,
)
