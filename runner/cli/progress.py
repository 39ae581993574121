"""A bar with the time left on a terminal; a plain line now and then in a log."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from runner.cli.console import tell

_SECONDS_A_LINE = 10


@contextmanager
def show_progress(stored: int, planned: int) -> Iterator[Callable[[int, int], None]]:
    on_terminal = sys.stderr.isatty()
    columns = BarColumn(), TextColumn("{task.description}")
    began = shown = monotonic()
    with Progress(*columns, console=Console(stderr=True), transient=True, disable=not on_terminal) as bar:
        task = bar.add_task("starting workers", total=planned, completed=stored)

        def advance(done: int, workers: int) -> None:
            nonlocal began, shown
            now = monotonic()
            began = began if done or workers else now
            if now - shown < (0.2 if on_terminal else _SECONDS_A_LINE):
                return
            shown = now
            # Each round of trials holds every instance, so the mean pace is a fair forecast.
            left = (
                f", {timedelta(seconds=round((now - began) * (planned - stored - done) / done))} left" if done else ""
            )
            line = f"{stored + done:,}/{planned:,} trials, {workers} worker{'s' * (workers != 1)}{left}"
            bar.update(task, completed=stored + done, description=line)
            if not on_terminal:
                tell(line)

        yield advance
