"""What a channel's name means. Networks, tables of cards and pins all go through this one parser.

Vendors number the ITU grid so that channel n is 190 + n / 10 THz. So `C21`, `192.1 THz` and `1560.61` are one channel.
"""

import re
import unicodedata
from collections.abc import Hashable, Iterable
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from bcp.limits import MAX_WAVELENGTHS

ITU_RULE = "channel n is 190 + n / 10 THz"
FINEST_SPACING = 0.25  # in channel numbers: 25 GHz

_SPEED_OF_LIGHT = 299_792.458  # in nm x THz
_NM_OF_FIBRES = (1260, 1675)
_THZ_OF_DWDM = (184, 200)
_NM_OF_CWDM = range(1271, 1612, 20)
_IN_THZ = {"thz": 1, "ghz": 1e3, "mhz": 1e6, "hz": 1e12}
_IN_NM = {"nm": 1, "\N{GREEK SMALL LETTER MU}m": 1e-3, "um": 1e-3, "m": 1e-9}
_WORDS_FOR_CHANNEL = {"c", "ch", "chan", "channel", "channels", "itu", "itut", "dwdm", "cwdm", "no", "nr"}
_OTHER_ITU_SERIES = {"h", "l", "q"}  # the half and quarter channels, and the L band

_PART = re.compile(
    rf"(?P<prefix>[^0-9]{{0,24}}?)(?P<value>(?:^[+-])?[0-9]{{1,16}}(?P<decimals>[.,][0-9]+)?(?:e[+-]?[0-9]{{1,2}})?)"
    rf"(?: ?(?P<unit>{'|'.join(_IN_THZ | _IN_NM)})\b)?[ )\]]*",
    re.IGNORECASE,
)
_RANGE = re.compile(r" *(?:[-\N{HYPHEN}-\N{HORIZONTAL BAR}\N{MINUS SIGN}~:]|\.{2,3}|\bto\b|\bthrough\b) *", re.I)
# In the order in which they are tried. A comma comes late, as it may be a decimal mark.
_SEPARATORS = [re.compile(pattern) for pattern in (r"[;\n|+&]|\band\b", ", ", "/", ",", r"(?<=[\d)]) +")]


class ChannelName(NamedTuple):
    prefix: str = ""
    number: float | None = None  # as it is written; None for a name such as `192.1 THz`
    digits: int = 0  # as in `C01`; 0 where no zeros fill the number up
    itu: float | None = None  # the ITU number of the frequency or the wavelength in the name
    nm: float | None = None  # a whole number of nm, as CWDM and uncoloured ports have it
    says_both: bool = False  # as in `C21 (1560.61 nm)`
    is_rough: bool = False  # a wavelength with no decimals: `1557`, but not `1557.0`

    @property
    def series(self) -> str:
        return series_of(self.prefix)

    @property
    def is_surely_a_channel(self) -> bool:
        """Whether it can be nothing else, as `C21`, `192.1` and `1310`. `21` may number lines, and `w21` is a name."""
        if self.number is None or self.says_both or (self.nm is not None and self.nm % 10 in (0, 1)):
            return True
        return not self.series and (bool(self.prefix.strip("# ")) or is_in_ghz(self.number))

    @property
    def may_be_a_channel(self) -> bool:
        return self.is_surely_a_channel or self.series in ("", *_OTHER_ITU_SERIES)

    @property
    def is_converted(self) -> bool:
        """Whether only its frequency or wavelength says which channel it is."""
        return self.number is None or is_in_ghz(self.number)

    @property
    def key(self) -> tuple[str, float]:
        """A value that is equal for names which are one channel, on any grid that follows the ITU's numbers."""
        if self.is_converted:
            assert self.itu is not None
            return "", self.itu
        assert self.number is not None
        if self.says_both and self.itu not in (None, self.number):
            return f"{self.series} at {self.itu}", self.number
        return self.series, self.number


def series_of(prefix: str) -> str:
    """The prefix without its words for a channel: nothing for `C` and `ITU Ch.`, but `l` for `Ch L`."""
    words = re.findall(r"[^\W_]+", prefix.casefold().replace("itu-t", "itu"))
    return " ".join(word for word in words if word not in _WORDS_FOR_CHANNEL)


def is_in_ghz(number: float) -> bool:
    return _THZ_OF_DWDM[0] <= number / 1000 <= _THZ_OF_DWDM[1]


def is_in_nm(number: float) -> bool:
    return _NM_OF_FIBRES[0] <= number <= _NM_OF_FIBRES[1]


def cwdm_channel(nm: float) -> int | None:
    """The CWDM channel of this wavelength. Vendors call the one at 1471 nm both 1471 and 1470."""
    return next((channel for channel in _NM_OF_CWDM if channel in (nm, nm + 1)), None)


def nm_of(itu: float) -> float:
    return _SPEED_OF_LIGHT / (190 + itu / 10)


def itu_of(nm: float) -> float:
    return (_SPEED_OF_LIGHT / nm - 190) * 10


def is_shortened_to(exact: float, written: float, precision: float) -> bool:
    """Whether rounding or cutting off the exact number at this precision gives the written one."""
    return -precision / 2 <= exact - written < precision


def spell_channel(prefix: str, number: float, digits: int = 0) -> str:
    return f"{prefix}{int(number):0{digits}}" if number % 1 == 0 else f"{prefix}{number}"


def parse_channel(text: str) -> ChannelName | None:
    """Reads a number, a frequency or a wavelength; or several of these that describe one channel."""
    text = unicodedata.normalize("NFKC", text).strip()
    matches = list(_PART.finditer(text)) if len(text) < 80 else []
    if not matches or "".join(match[0] for match in matches) != text:
        return None
    parts = list(filter(None, map(_parse_part, matches)))
    if len(parts) != len(matches) or any(match["prefix"] == "." for match in matches):  # as in an IP address
        return None
    if len(parts) == 1:
        return parts[0] if re.match(r"$|#|[^\W_]", parts[0].prefix) else None
    numbered = [part for part in parts if part.itu is None and part.nm is None]
    lights = {(part.itu, part.nm) for part in parts if part not in numbered}
    if len(numbered) > 1 or len(lights) > 1:
        return None
    if not numbered:
        return parts[0]
    itu, nm = lights.pop()
    name = numbered[0]
    return name._replace(prefix=name.prefix.lstrip(" ([/-:,="), itu=itu, nm=nm, says_both=True)


def _parse_part(match: re.Match[str]) -> ChannelName | None:
    prefix = match["prefix"]
    written = match["value"]
    decimals = match["decimals"] or ""
    value = float(written.replace(",", "."))
    unit = (match["unit"] or "").lower()
    if decimals.startswith(",") and len(decimals) > 4:  # `1471,1491` is a list
        return None
    unit = unit or _unit_by_size(value)
    if unit in _IN_THZ:
        itu = round((value / _IN_THZ[unit] - 190) * 10, 4)
        if unit == "ghz":  # a table of cards may use these as its channels' numbers
            return ChannelName(prefix, value, itu=itu) if is_in_ghz(value) else None
        if unit == "thz" and not (decimals or match["unit"]):  # `193` may be a channel's number too
            return ChannelName(prefix, value, itu=None if any(map(str.isalpha, prefix)) else itu)
        return ChannelName(itu=itu)
    if unit in _IN_NM:
        last_digit = 10.0 ** int(Decimal(written.replace(",", ".")).as_tuple().exponent)
        return _parse_wavelength(prefix, round(value / _IN_NM[unit], 6), round(last_digit / _IN_NM[unit], 9))
    is_a_list = decimals.startswith(",") and value % 1 != 0 and decimals != ",5"  # `21,25`
    if value % FINEST_SPACING or is_a_list or abs(value) >= 10**9:
        return None
    return ChannelName(prefix, value, len(written) if re.fullmatch(r"0\d+", written) else 0)


def _parse_wavelength(prefix: str, nm: float, precision: float) -> ChannelName | None:
    """Reads a wavelength in nm. `precision` is the value in nm of the last digit that was written."""
    if not is_in_nm(nm):
        return None
    itu = _itu_channel_at(nm, precision)
    if nm % 1:
        return ChannelName(itu=round(itu_of(nm), 4) if itu is None else itu)
    if itu is None or itu % 0.5 or precision >= 1:
        return ChannelName(prefix, nm, nm=nm, is_rough=precision >= 1)
    if cwdm_channel(nm):  # `1511.0` is a channel of both grids, so the table of cards decides
        return ChannelName(prefix, nm, itu=itu, nm=nm)
    return ChannelName(itu=itu)


def _itu_channel_at(nm: float, precision: float) -> float | None:
    """The channel of the finest grid whose wavelength, rounded or cut off, is this one."""
    middle = nm + precision / 4  # of the wavelengths that are shortened to this one
    nearest = round(itu_of(middle) / FINEST_SPACING) * FINEST_SPACING
    # Vendors' tables differ in the last digit, and a spreadsheet may have filled 1560.6 up to 1560.60.
    tolerance = 0.06 if nm == round(nm, 1) else 0.012
    if abs(nm_of(nearest) - nm) < tolerance or is_shortened_to(nm_of(nearest), nm, precision):
        return nearest
    return None


def may_be_shortened_nm(text: str) -> bool:
    """Whether a text such as `33,47`, which could list two channels, is also the end of a channel's 1533,47 nm."""
    if not re.fullmatch("[0-9]{2},[0-9]{1,2}", text) or parse_channel(text):
        return False
    in_full = parse_channel(f"15{text}")
    return in_full is not None and in_full.itu is not None and in_full.itu % 1 == 0


def under_heading(text: str, heading: str) -> str:
    """Returns a cell's name as its heading completes it. Under `ITU channel`, `21` and `Ch 21` both say `ITU`."""
    is_a_plain_number = re.fullmatch(r"(ch[a-z]*\W*)?\d\d?([.,]5)?", text, re.IGNORECASE)
    return f"ITU {text}" if is_a_plain_number and re.search(r"(?<![a-z])itu", heading, re.IGNORECASE) else text


def with_unit(text: str) -> str:
    """Adds the unit to a bare frequency or wavelength, so that `194.3` gives `194.3 THz`."""
    if not re.fullmatch(r"\d+([.,]\d+)?", text, re.ASCII):
        return text
    unit = _unit_by_size(float(text.replace(",", ".")))
    if unit in _IN_THZ:
        unit = unit.upper().replace("Z", "z")
    return f"{text} {unit}".strip()


def _unit_by_size(value: float) -> str:
    """The unit in which this number is light that fibres carry, if there is one."""
    for unit in _IN_THZ:
        if _THZ_OF_DWDM[0] <= value / _IN_THZ[unit] <= _THZ_OF_DWDM[1]:
            return unit
    return next((unit for unit in ("nm", "m") if is_in_nm(value / _IN_NM[unit])), "")


def split_channels(text: str) -> list[str] | None:
    """The names in a range or a list of channels, such as `C21-C24, C27`; None for any other text."""
    text = unicodedata.normalize("NFKC", text).strip(" []{},;")
    names = _split(text, _SEPARATORS) if len(text) < 10_000 else None
    if names is None or len(names) < 2:
        return None
    channels = list(filter(None, map(parse_channel, names)))
    first = channels[0]
    if any(channel.series not in ("", first.series) for channel in channels):
        return None
    rising = all(before.key[1] < after.key[1] for before, after in pairwise(channels))
    if not (rising or re.search("[,;]", text) or all(channel.is_surely_a_channel for channel in channels)):
        return None  # `C21/1` is more likely a channel and a port
    return [  # `C21, 22` has C22
        first.prefix + name if not channel.prefix and not channel.is_surely_a_channel else name
        for name, channel in zip(names, channels, strict=True)
    ]


def each_channel(names: Iterable[str]) -> list[str]:
    """Returns the names, with each range or list of channels spelt out."""
    return [channel for name in names for channel in split_channels(name) or [name]]


def wavelength_key(name: str) -> Hashable:
    """Returns a value that is equal for all names of one channel. Any other name is its own key."""
    channel = parse_channel(name)
    return channel.key if channel and (channel.is_surely_a_channel or not channel.series) else name


def _first_channel(name: str) -> ChannelName | None:
    return parse_channel(name) or parse_channel(each_channel([name])[0])


def is_surely_a_channel(name: str) -> bool:
    """Whether the name can only be a channel, or is a range or a list that starts with such a name."""
    channel = _first_channel(name)
    return channel is not None and channel.is_surely_a_channel


def may_be_a_channel(name: str) -> bool:
    """Whether the name is surely a channel, or is a number such as `21` or `L21`, which may be one."""
    channel = _first_channel(name)
    return channel is not None and channel.may_be_a_channel


def _split(text: str, separators: list[re.Pattern[str]]) -> list[str] | None:
    if parse_channel(text):
        return [text]
    for dash in _RANGE.finditer(text[:160]):  # a name may hold a dash too, as in `Ch-21 - Ch-24`
        names = _range(text[: dash.start()], text[dash.end() :])
        if names:
            return names
    for index, separator in enumerate(separators):
        items = separator.split(text)
        if len(items) > 1:
            lists = [_split(item.strip(), separators[index + 1 :]) or [] for item in items]
            if all(lists):
                return [name for names in lists for name in names]
    return None


def _range(first_text: str, last_text: str) -> list[str] | None:
    """Lists the channels from the first to the last, or returns None if the two are no range.

    Frequencies lie 100 GHz apart, or 50 if the ends need that. Whole wavelengths lie 20 nm apart, as in CWDM.
    """
    first = parse_channel(first_text)
    last = parse_channel(last_text)
    if first is None or last is None or last.series not in ("", first.series):
        return None
    _, start = first.key
    _, stop = last.key
    by_frequency = first.is_converted or last.is_converted
    if by_frequency:
        start, stop = (end.key[1] if end.itu is None else end.itu for end in (first, last))  # for `192.8-193`
    if start > stop and not (first.is_surely_a_channel and last.is_surely_a_channel):
        return None
    dwdm_step = 1 if (stop - start) % 1 == 0 else 0.5
    step = 20 if is_in_nm(start) else dwdm_step
    count, rest = divmod(abs(stop - start), step)
    if rest or not 0 < count <= MAX_WAVELENGTHS:
        return None
    numbers = [min(start, stop) + step * k for k in range(int(count) + 1)]
    if by_frequency:
        return [f"{round(190 + number / 10, 5)} THz" for number in numbers]
    return [spell_channel(first.prefix, number, first.digits) for number in numbers]
