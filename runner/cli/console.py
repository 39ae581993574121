"""What all commands share: results on stdout, everything else on stderr, and errors as exit codes."""

import atexit
import errno
import gc
import io
import logging
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from pathlib import Path
from typing import Any

import typer

from bcp import DataWarning, InputError, WrongSolution
from bcp.messages import as_flag, options_spelt
from runner.errors import RunError, is_out_of_memory
from runner.terminal import give_up_on, tell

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


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def command(function: Callable[..., None]) -> Callable[..., None]:
    @wraps(function)
    def guarded(**options: Any) -> None:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                # Windows would write a redirected stream in its code page, and a name may not fit a terminal's.
                stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")
        log = logging.getLogger("bcp")
        log.handlers, log.propagate = [_Messages()], False
        log.setLevel(logging.INFO)
        try:
            with _each_warning_once(log), options_spelt(as_flag), _little_garbage_collection():
                function(**options)
                print(end="", flush=True)  # so that a full disk is noticed here
        except (InputError, RunError) as error:
            tell(f"error: {error}")
            raise typer.Exit(FAILED if isinstance(error, RunError | WrongSolution) else BAD_INPUT) from None
        except KeyboardInterrupt:
            raise typer.Exit(INTERRUPTED) from None
        except Exception as error:
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):  # as with `> tables.txt`
                tell(f"error: cannot write {error.filename or 'the output'}: {error.strerror}")
                give_up_on(sys.stdout)
                raise typer.Exit(FAILED) from None
            if _is_closed_pipe(error):
                give_up_on(sys.stdout)
                raise typer.Exit(FAILED) from None
            if not is_out_of_memory(error):
                raise
            tell(f"error: out of memory ({str(error).strip()[:200] or 'an allocation failed'})")
            raise typer.Exit(FAILED) from None

    return guarded


@contextmanager
def _little_garbage_collection() -> Iterator[None]:
    """Importing numba, scipy and pandas makes many objects but no garbage, so looking through them is time lost."""
    usual = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # so that the exit does not look through them either
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _is_closed_pipe(error: Exception) -> bool:
    """As with `| head`. Windows calls a write to one an invalid argument."""
    closed = errno.EINVAL if sys.platform == "win32" and not sys.stdout.isatty() else errno.EPIPE
    return isinstance(error, OSError) and error.errno in (closed, errno.EPIPE) and error.filename is None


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


def check_local(path: Path) -> None:
    """Or `s3://bucket/file` would become a local folder `s3:`."""
    if re.match(r"[a-z][a-z0-9+]+:[/\\]", str(path)) and not Path(path.parts[0]).exists():
        raise InputError(f"this option takes a local path, not an address of the kind {path.parts[0]}//")


def check_output(path: Path, *inputs: Path) -> None:
    """Before the work, not after it."""
    check_local(path)
    if path.is_dir():
        raise InputError(f"cannot write {path}: it is a folder")
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"cannot write {path}: it is an input of this command")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.is_file():
            path.open("ab").close()  # fails on Windows while Excel has it open
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def save(path: Path, content: str | bytes) -> None:
    try:
        path.write_bytes(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
    tell(f"Wrote {path}")
