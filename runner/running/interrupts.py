"""Ctrl-C as a request to stop, so that what has been found is kept."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType

from runner.terminal import tell

_SIGNALS = ("SIGINT", "SIGTERM", "SIGBREAK", "SIGHUP")  # the last two: Ctrl-Break on Windows, and a closed terminal


@contextmanager
def polite_interrupt(announce: bool = False) -> Iterator[Callable[[], bool]]:
    """Yields whether one of the signals has come. A second Ctrl-C ends the work at once.

    `announce` is for work that may take seconds to stop, as while Ray starts.
    """
    asked = threading.Event()

    def handle(number: int, _: object) -> None:
        if asked.is_set() and number == signal.SIGINT:
            raise KeyboardInterrupt
        asked.set()
        if number == signal.SIGINT and announce:
            with suppress(RuntimeError):  # the signal came in the middle of another message
                tell("Stopping. Press Ctrl-C again to stop at once.")

    numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
    numbers = [number for number in numbers if number.name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN]
    in_main_thread = threading.current_thread() is threading.main_thread()  # no other receives signals
    before = {number: signal.signal(number, handle) for number in numbers if in_main_thread}
    try:
        yield asked.is_set
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class _Abandoned(BaseException):
    """Ends an abandoned block. Like KeyboardInterrupt, it passes through `except Exception`."""


@contextmanager
def abandoned_on_interrupt() -> Iterator[None]:
    """Within `polite_interrupt`, leave this block at the first signal. It is for work that has nothing to keep."""

    def handle(number: int, frame: FrameType | None) -> None:
        polite[number](number, frame)
        raise _Abandoned

    polite: dict[int, Callable[[int, FrameType | None], object]] = {}
    if threading.current_thread() is threading.main_thread():
        numbers = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
        handlers = {number: signal.getsignal(number) for number in numbers}
        polite = {number: handler for number, handler in handlers.items() if callable(handler)}
    with suppress(_Abandoned):
        try:
            for number in polite:
                signal.signal(number, handle)
            yield
        finally:
            for number, handler in polite.items():
                signal.signal(number, handler)
