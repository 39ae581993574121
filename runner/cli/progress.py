"""On a terminal, a bar with the time left above the summary so far; in a log, a plain line now and then."""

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

from bcp.messages import printable
from runner.cli.console import tell
from runner.store import Store
from runner.tally import Tally

_SECONDS_A_LINE = 10
_MOST_STANDINGS = 10


@contextmanager
def show_progress(store: Store) -> Iterator[Callable[[int, int], None]]:
    on_terminal, planned = sys.stderr.isatty(), store.plan.size
    stored = planned - int(store.missing.sum())
    began = shown = monotonic()
    live = Live("starting workers", console=Console(stderr=True), transient=True, auto_refresh=False)
    with live if on_terminal else nullcontext():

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
            if on_terminal:
                bar = Table.grid(padding=(0, 1))
                bar.add_row(ProgressBar(planned, stored + done, width=min(40, live.console.width // 3)), line)
                live.update(Group(bar, _summary(store.tally)), refresh=True)
            else:
                tell(line)

        yield advance


def _summary(tally: Tally) -> RenderableType:
    instances, standings = tally.standings()
    if not standings:
        return ""
    numbers = (Column(heading, justify="right") for heading in ("Trials", "Avg.", "Dev (%)"))
    table = Table(f"So far, on {instances:,} instance{'s' * (instances > 1)}", *numbers, box=None, pad_edge=False)
    for one in sorted(standings, key=lambda one: one.deviation)[:_MOST_STANDINGS]:
        table.add_row(Text(printable(one.label)), f"{one.trials:,}", f"{one.average:,.2f}", f"{one.deviation:.2f}")
    return table
