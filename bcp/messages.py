"""The parts of a message to a user: names made safe, suggestions, and options as that user spells them.

`runner` may import this module. It is light enough for `bcp --help`.
"""

import re
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from difflib import get_close_matches

Spelling = Callable[[str, object], str]

_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069]")


def valid_text(name: str) -> str:
    """Spell out the bytes of a file's name that are not UTF-8, so that it can be stored and printed."""
    try:
        return name.encode(errors="surrogateescape").decode(errors="backslashreplace")
    except UnicodeEncodeError:
        return name.encode(errors="backslashreplace").decode()


def printable(text: str) -> str:
    """Spell out line breaks and other control characters, which a terminal would obey."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), valid_text(text))


def spreadsheet_text(name: str) -> str:
    """Escape a name for a CSV cell, so that a spreadsheet takes no part of it for a formula or a new line."""
    return re.sub(r"(^|;)(?=\s*[-=+@])", r"\1'", printable(name))


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in `1 trial` and `1,200 trials`."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Sequence[object], most: int) -> str:
    """Join the first `most` items with commas, and say how many more there are."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def suggest(word: object, choices: Iterable[str]) -> str:
    """Name the choice that `word` is most likely a misspelling of, or else list the choices."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(word).lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    if not by_lower_case:
        return "None is expected here."
    return f"Choose from: {listed(list(by_lower_case.values()), 20)}."


def as_argument(name: str, value: object) -> str:
    return f"`{name}`" if value is None else f"{name}={value!r}"


def as_flag(name: str, value: object) -> str:
    flag = f"--{name.replace('_', '-')}"
    if value is None or value is True:
        return flag
    if isinstance(value, list):
        value = ",".join(map(str, value))
    if isinstance(value, str):
        value = _quoted_for_a_shell(value)
    return f"{flag} {value}"


def _quoted_for_a_shell(text: str) -> str:
    if re.fullmatch(r"[\w.,/-]+", text):
        return text
    if re.fullmatch(r'[^"$`!\\]*', text):
        return f'"{text}"'  # Windows knows only double quotes
    return shlex.quote(text)


def as_key(name: str, value: object) -> str:
    if value is None:
        return f"`{name}`"
    shown = "true" if value is True else value
    return f"`{name}: {shown}`"


_spelling: ContextVar[Spelling] = ContextVar("spelling", default=as_argument)


def option(name: str, value: object = None) -> str:
    """An option, perhaps with a value, as the caller gives it: an argument in Python, a flag, or a config's key."""
    return _spelling.get()(name, value)


@contextmanager
def options_spelt(spelling: Spelling) -> Iterator[None]:
    token = _spelling.set(spelling)
    try:
        yield
    finally:
        _spelling.reset(token)
