"""Telling the user something on stderr, in a form that their terminal and shell can take."""

import os
import re
import shlex
import sys
import textwrap
from typing import TextIO

from bcp.messages import printable

# The keys of an address end at its last @. In a quotation that was cut short, they are told from a host by its port.
# An address that was taken for a path has lost a slash.
_KEYS = re.compile(r"(\w\w:[/\\]{1,2})[^\s/\\:@\[]*:(\S*@|(?!\d{1,5}\b|[/\\])[^\s'\"]+)")


def without_keys(text: str) -> str:
    """Hide the keys of any address in a message. One that was put in the wrong place is quoted like any other value."""
    return _KEYS.sub(r"\1***@", text)


def terminal_width(stream: TextIO) -> int | None:
    """Give the terminal's width, or None if the stream is no terminal."""
    try:
        return (os.get_terminal_size(stream.fileno()).columns or 80) if stream.isatty() else None
    except (OSError, ValueError):
        return None


def tell(message: str, wrap: bool = True) -> None:
    """Print a message on stderr. A command that is there to be copied must not be wrapped."""
    lines = list(map(printable, without_keys(message).split("\n")))
    width = terminal_width(sys.stderr)
    if wrap and width:
        lines = [textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False) for line in lines]
    try:
        print("\n".join(lines), file=sys.stderr, flush=True)
    except OSError:  # nobody is listening any more, as after `2>&1 | head`; the work goes on
        give_up_on(sys.stderr)


def give_up_on(stream: TextIO) -> None:
    """Discard what it holds and all that follows, or each later write would fail again, and so would the exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def shell_line(*words: str) -> str:
    """A command to be copied into this system's shell."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(word if re.fullmatch(r"[\w.:=/\\-]+", word) else f'"{word.rstrip(chr(92))}"' for word in words)
