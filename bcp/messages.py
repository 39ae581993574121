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
    """A file's name may hold bytes that are not UTF-8. They are spelt out, so that it can be stored and printed."""
    try:
        return name.encode(errors="surrogateescape").decode(errors="backslashreplace")
    except UnicodeEncodeError:
        return name.encode(errors="backslashreplace").decode()


def printable(text: str) -> str:
    """On one line, with control characters spelt out: a terminal would obey them."""
    return _CONTROL.sub(lambda match: match[0].encode("unicode_escape").decode(), valid_text(text))


def spreadsheet_text(name: str) -> str:
    """A name for a CSV cell, of which a spreadsheet must not take any part for a formula or a new line."""
    return re.sub(r"(^|;)(?=\s*[-=+@])", r"\1'", printable(name))


def counted(count: int, noun: str) -> str:
    """As in `1 trial` and `1,200 trials`."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def listed(items: Sequence[object], most: int) -> str:
    """The first few, with commas between them."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def suggest(word: object, choices: Iterable[str]) -> str:
    """Name the choice that `word` is most likely a misspelling of, or else list the choices."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    if close := get_close_matches(str(word).lower(), by_lower_case, n=1):
        return f"Did you mean '{by_lower_case[close[0]]}'?"
    if not by_lower_case:
        return "None is expected here."
    return f"Choose from: {listed(list(by_lower_case.values()), 20)}."


def as_argument(name: str, value: object) -> str:
    return f"`{name}`" if value is None else f"{name}={value!r}"


def as_flag(name: str, value: object) -> str:
    shown = ",".join(map(str, value)) if isinstance(value, list) else value
    if isinstance(shown, str) and not re.fullmatch(r"[\w.,/-]+", shown):
        shown = f'"{shown}"' if re.fullmatch(r'[^"$`!\\]*', shown) else shlex.quote(shown)  # Windows knows only "
    flag = f"--{name.replace('_', '-')}"
    return flag if value is None or value is True else f"{flag} {shown}"


def as_key(name: str, value: object) -> str:
    return f"`{name}`" if value is None else f"`{name}: {str(value).lower() if value is True else value}`"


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
