"""What a terminal can show."""

import os
from typing import TextIO


def terminal_width(stream: TextIO) -> int | None:
    """None unless the stream is a terminal."""
    try:
        return (os.get_terminal_size(stream.fileno()).columns or 80) if stream.isatty() else None
    except (OSError, ValueError):
        return None
