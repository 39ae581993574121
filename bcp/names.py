"""Names from users' files, made safe to store and to show."""

import re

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
