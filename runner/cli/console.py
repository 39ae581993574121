"""What all commands share: results on stdout, everything else on stderr, and errors as exit codes."""

import atexit
import errno
import gc
import inspect
import io
import logging
import re
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partialmethod, wraps
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from bcp import DataWarning, InputError, WrongSolution
from bcp.messages import as_flag, options_spelt
from runner.errors import RunError, is_out_of_memory
from runner.terminal import give_up_on, tell, without_keys

# Exit codes.
FAILED = 1
BAD_INPUT = 2
INTERRUPTED = 130

_Verbose = Annotated[bool, typer.Option("--verbose", help="Say what is decided and why, and show tracebacks.")]

log = logging.getLogger("bcp")


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        try:
            return super().parse_args(ctx, args)
        except Exception as error:
            if hasattr(error, "message"):  # a mistake of usage, which Typer prints itself
                error.message = without_keys(error.message)
            raise


class _App(typer.Typer):
    command = partialmethod(typer.Typer.command, cls=_Command)


def new_app(description: str | None = None) -> typer.Typer:
    return _App(
        help=description,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            tell(f"warning: {record.getMessage()}")
        elif record.levelno >= logging.INFO:
            tell(record.getMessage())
        else:
            tell(f"debug: {self.format(record)}", wrap=False)  # with its traceback, if it has one


def command(function: Callable[..., None]) -> Callable[..., None]:
    """Give a command the option `--verbose`, our messages, and an exit code for each kind of error."""

    @wraps(function)
    def guarded(verbose: bool = False, **options: object) -> None:
        _make_streams_take_any_text()
        log.handlers = [_Messages()]
        log.propagate = False
        log.setLevel(logging.DEBUG if verbose else logging.INFO)
        try:
            with _each_warning_once(), options_spelt(as_flag), _little_garbage_collection():
                function(**options)
                print(end="", flush=True)  # so that a full disk is noticed here
        except KeyboardInterrupt as interrupt:
            raise typer.Exit(INTERRUPTED) from interrupt
        except Exception as error:
            exit_code = _report(error)
            if exit_code is None:
                raise
            log.debug("Where that error came from:", exc_info=error)
            raise typer.Exit(exit_code) from error

    # Typer reads a command's options from its signature.
    signature = inspect.signature(function)
    verbose = inspect.Parameter("verbose", inspect.Parameter.KEYWORD_ONLY, default=False, annotation=_Verbose)
    guarded.__signature__ = signature.replace(parameters=[*signature.parameters.values(), verbose])  # type: ignore[attr-defined]
    guarded.__annotations__ = {**function.__annotations__, "verbose": _Verbose}
    return guarded


def _make_streams_take_any_text() -> None:
    """Windows would write a redirected stream in its code page, and a name may not fit a terminal's."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def _report(error: Exception) -> int | None:
    """Tell the user of an error that is no bug of ours, and return its exit code. Returns None for any other."""
    if isinstance(error, RunError | WrongSolution):
        tell(f"error: {error}")
        return FAILED
    if isinstance(error, InputError):
        tell(f"error: {error}")
        return BAD_INPUT
    if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):  # as with `> tables.txt`
        tell(f"error: cannot write {error.filename or 'the output'}: {error.strerror}")
        give_up_on(sys.stdout)
        return FAILED
    if _is_closed_pipe(error):
        give_up_on(sys.stdout)
        return FAILED
    if is_out_of_memory(error):
        tell(f"error: out of memory ({str(error).strip()[:200] or 'an allocation failed'})")
        return FAILED
    return None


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
    """Whether the reader has gone, as with `| head`. Windows calls a write to such a pipe an invalid argument."""
    closed = errno.EINVAL if sys.platform == "win32" and not sys.stdout.isatty() else errno.EPIPE
    return isinstance(error, OSError) and error.errno in (closed, errno.EPIPE) and error.filename is None


@contextmanager
def _each_warning_once() -> Iterator[None]:
    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            log.warning("%s", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = show
        yield


def check_local(path: Path) -> None:
    """Refuse an address such as `s3://bucket/file`, which would become a local folder `s3:`."""
    if re.match(r"[a-z][a-z0-9+]+:[/\\]", str(path)) and not Path(path.parts[0]).exists():
        raise InputError(f"this option takes a local path, not an address of the kind {path.parts[0]}//")


def check_output(path: Path, *inputs: Path) -> None:
    """Make sure that the file can be written, before any work is spent on its content."""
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
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def save(path: Path, content: str | bytes) -> None:
    try:
        path.write_bytes(content.encode(errors="backslashreplace") if isinstance(content, str) else content)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from error
    tell(f"Wrote {path}")
