"""A bar with the time left above the summary so far, on a terminal or in a notebook; in a log, a line now and then."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import timedelta
from time import monotonic

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

from bcp.messages import counted, printable
from runner.running.resuming import Store
from runner.running.tally import Tally
from runner.terminal import tell

_SECONDS_A_LINE = 10
_MOST_STANDINGS = 10


@contextmanager
def show_progress(store: Store) -> Iterator[Callable[[int, int], None]]:
    planned = store.plan.size
    stored = planned - int(store.missing.sum())
    began = shown = monotonic()
    console = Console(stderr=True)
    display = _in_a_notebook if console.is_jupyter else _on_a_terminal if sys.stderr.isatty() else None
    with display(console, store) if display else nullcontext(lambda _, line: tell(line)) as show:

        def advance(done: int, workers: int) -> None:
            nonlocal began, shown
            now = monotonic()
            began = began if done or workers else now
            if now - shown < (0.2 if display else _SECONDS_A_LINE) and not (display and stored + done == planned):
                return
            shown = now
            # Each round of trials holds every instance, so the mean pace is a fair forecast.
            left = timedelta(seconds=round((now - began) * (planned - stored - done) / (done or 1)))
            line = f"{stored + done:,}/{planned:,} trials, {counted(workers, 'worker')}"
            show(stored + done, f"{line}, {left} left" if done else line)

        yield advance


@contextmanager
def _on_a_terminal(console: Console, store: Store) -> Iterator[Callable[[int, str], None]]:
    def show(done: int, line: str) -> None:
        bar = Table.grid(padding=(0, 1))
        bar.add_row(ProgressBar(store.plan.size, done, width=min(40, console.width // 3)), line)
        live.update(Group(bar, _summary(store.tally)), refresh=True)

    with Live("starting workers", console=console, transient=True, auto_refresh=False) as live:
        yield show


@contextmanager
def _in_a_notebook(_: Console, store: Store) -> Iterator[Callable[[int, str], None]]:
    """Plain HTML, which needs no widgets."""
    from IPython.display import display

    def show(done: int, line: str) -> None:
        bar = f'<progress value="{done}" max="{store.plan.size}"></progress> {line}'
        handle.update({"text/html": bar, "text/plain": line}, raw=True)

    handle = display({"text/plain": "starting workers"}, raw=True, display_id=True)
    yield show


def _summary(tally: Tally) -> RenderableType:
    instances, standings = tally.standings()
    if not standings:
        return ""
    numbers = (Column(heading, justify="right") for heading in ("Trials", "Avg.", "Dev (%)"))
    table = Table(f"So far, on {counted(instances, 'instance')}", *numbers, box=None, pad_edge=False)
    for one in sorted(standings, key=lambda one: one.deviation)[:_MOST_STANDINGS]:
        table.add_row(Text(printable(one.label)), f"{one.trials:,}", f"{one.average:,.2f}", f"{one.deviation:.2f}")
    return table
