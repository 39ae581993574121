"""A bar with the time left above the summary so far, on a terminal or in a notebook; in a log, a line now and then."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta
from time import monotonic
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Column, Table
from rich.text import Text

from bcp.messages import counted, printable
from runner.planning.plan import Plan
from runner.results.reading.deviation import deviations
from runner.terminal import tell

_SECONDS_A_FRAME = 0.2
_SECONDS_A_LINE = 10  # in a log, at first
_MOST_STANDINGS = 10


class Standing(NamedTuple):
    label: str
    trials: int
    average: float
    deviation: float  # in percent


class Tally:
    """Running totals of the trials, by instance and label."""

    def __init__(self, plan: Plan) -> None:
        self._algorithms = plan.algorithms
        self._instances = plan.instances
        self._names = pa.array([instance.name for instance in plan.instances], pa.string())
        self._labels = pa.array([algorithm.label for algorithm in plan.algorithms], pa.string())
        self._counts, self._costs = np.zeros((2, *plan.shape[1:]))

    def places(self, rows: pa.Table) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """Give the places of each row's instance and label in the plan, or -1 if the plan lacks one."""
        instance = pc.index_in(rows["instance"], self._names)
        algorithm = pc.index_in(rows["algorithm"], self._labels)
        return instance.fill_null(-1).to_numpy(), algorithm.fill_null(-1).to_numpy()

    def at_failure_cost(self, failures: pa.Table) -> pa.Table:
        """Add a column `cost` with each instance's failure cost, or 0 if the plan lacks the instance."""
        costs = (
            np.array([*(float(instance.failure_cost) for instance in self._instances), 0]) if failures else np.zeros(0)
        )
        return failures.append_column("cost", pa.array(costs[self.places(failures)[0]]))

    def add(self, rows: pa.Table) -> None:
        places = self.places(rows)
        np.add.at(self._counts, places, 1)
        np.add.at(self._costs, places, rows["cost"].to_numpy())

    def standings(self) -> tuple[int, list[Standing]]:
        """Count the instances on which every independent label has a trial, and say how each label stands on them."""
        independent = [k for k, algorithm in enumerate(self._algorithms) if not algorithm.cooperative]
        counts = self._counts[:, independent]
        costs = self._costs[:, independent]
        covered = counts.all(axis=1)
        if not independent or not covered.any():
            return 0, []
        means = costs[covered] / counts[covered]
        labels = [self._algorithms[k].label for k in independent]
        columns = counts.sum(axis=0).astype(int), means.mean(axis=0), deviations(means).mean(axis=0)
        return int(covered.sum()), list(map(Standing, labels, *columns))


Show = Callable[[int, int, float | None], None]  # takes the trials done, the workers, and the seconds left


@contextmanager
def show_progress(planned: int, tally: Tally) -> Iterator[Show]:
    began = monotonic()
    shown = began
    console = Console(stderr=True)
    is_live = console.is_jupyter or sys.stderr.isatty()
    with _display(console, planned, tally) as show:

        def advance(done: int, workers: int, seconds_left: float | None) -> None:
            nonlocal shown
            # A log's lines come ever more rarely, so that even a long run leaves few.
            seconds_between = _SECONDS_A_FRAME if is_live else max(_SECONDS_A_LINE, (shown - began) / 2)
            is_last_frame = is_live and done == planned
            if monotonic() - shown < seconds_between and not is_last_frame:
                return
            shown = monotonic()
            line = f"{done:,}/{planned:,} trials, {counted(workers, 'worker')}"
            if seconds_left is not None:
                line += f", {timedelta(seconds=round(seconds_left))} left"
            show(done, line)

        yield advance


def _display(console: Console, planned: int, tally: Tally) -> AbstractContextManager[Callable[[int, str], None]]:
    if console.is_jupyter:
        return _in_a_notebook(planned)
    if sys.stderr.isatty():
        return _on_a_terminal(console, planned, tally)
    return nullcontext(lambda _, line: tell(line))


@contextmanager
def _on_a_terminal(console: Console, planned: int, tally: Tally) -> Iterator[Callable[[int, str], None]]:
    def show(done: int, line: str) -> None:
        bar = Table.grid(padding=(0, 1))
        bar.add_row(ProgressBar(planned, done, width=min(40, console.width // 3)), line)
        live.update(Group(bar, _summary(tally)), refresh=True)

    with Live("starting workers", console=console, transient=True, auto_refresh=False) as live:
        yield show


@contextmanager
def _in_a_notebook(planned: int) -> Iterator[Callable[[int, str], None]]:
    """Show the progress as plain HTML, which needs no widgets."""
    from IPython.display import display

    def show(done: int, line: str) -> None:
        bar = f'<progress value="{done}" max="{planned}"></progress> {line}'
        handle.update({"text/html": bar, "text/plain": line}, raw=True)

    handle = display({"text/plain": "starting workers"}, raw=True, display_id=True)
    yield show


def _summary(tally: Tally) -> RenderableType:
    instances, standings = tally.standings()
    if not standings:
        return ""
    numbers = (Column(heading, justify="right") for heading in ("Trials", "Avg.", "Dev (%)"))
    table = Table(f"So far, on {counted(instances, 'instance')}", *numbers, box=None, pad_edge=False)
    for standing in sorted(standings, key=lambda standing: standing.deviation)[:_MOST_STANDINGS]:
        table.add_row(
            Text(printable(standing.label)),
            f"{standing.trials:,}",
            f"{standing.average:,.2f}",
            f"{standing.deviation:.2f}",
        )
    return table
