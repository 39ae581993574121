"""What all commands share: results on stdout, everything else on stderr, and errors as exit codes."""

import io
import logging
import signal
import sys
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import typer

from bcp.errors import DataWarning, InputError, WrongSolution
from bcp.names import printable
from runner.errors import RunError
from runner.terminal import terminal_width

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def new_app(description: str | None = None) -> typer.Typer:
    return typer.Typer(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


def tell(message: str, wrap: bool = True) -> None:
    """A command that is there to be copied must not be wrapped."""
    lines = list(map(printable, message.split("\n")))
    if wrap and (width := terminal_width(sys.stderr)):
        lines = [textwrap.fill(line, width, break_long_words=False, break_on_hyphens=False) for line in lines]
    print("\n".join(lines), file=sys.stderr, flush=True)


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def command(function: Callable[..., None]) -> Callable[..., None]:
    @wraps(function)
    def guarded(**options: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="backslashreplace")  # a name may not fit the terminal's code page
        log = logging.getLogger("bcp")
        log.handlers, log.propagate = [_Messages()], False
        log.setLevel(logging.INFO)
        try:
            with _each_warning_once(log):
                function(**options)
        except (InputError, RunError) as error:
            tell(f"error: {error}")
            raise typer.Exit(FAILED if isinstance(error, RunError | WrongSolution) else BAD_INPUT) from None
        except KeyboardInterrupt:
            raise typer.Exit(INTERRUPTED) from None

    return guarded


@contextmanager
def _each_warning_once(log: logging.Logger) -> Iterator[None]:
    seen: set[str] = set()

    def show(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            log.warning("%s", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = show
        yield


@contextmanager
def polite_interrupt() -> Iterator[Callable[[], bool]]:
    """Yields whether Ctrl-C or SIGTERM has come. A second one ends the command at once."""
    asked = threading.Event()

    def handle(*_: object) -> None:
        if asked.is_set():
            raise KeyboardInterrupt
        asked.set()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield asked.is_set
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def check_output(path: Path, *inputs: Path) -> None:
    """Before the work, not after it."""
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"cannot write {path}: it is an input of this command")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def save(path: Path, content: str | bytes) -> None:
    try:
        path.write_bytes(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    tell(f"Wrote {path}")
