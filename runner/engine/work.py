"""What an engine is given, and what it tells of its work. None of it needs Ray, and all of it can be pickled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from runner.planning.plan import ExtraTrial, Plan, TrialId
from runner.processes.caller import Caller
from runner.processes.trial import Outcome
from runner.results.storage.best import Incumbent


class Work(NamedTuple):
    plan: Plan
    missing: NDArray[np.bool_]  # the trials to run, in the plan's shape
    best: dict[str, Incumbent]  # of the stored trials
    workers: int | None  # the most that the user has asked for
    caller: Caller
    is_open_ended: bool = False  # whether to ask the sink for more whenever all trials have ended


@dataclass(frozen=True)
class TrialsEnded:
    rows: pa.RecordBatch  # of those that gave an order
    details: dict[TrialId, Outcome]  # of those that failed, printed something or gave cause for a warning
    recurring_seconds: float = 0.0  # of workers' time, for the forecast


@dataclass(frozen=True)
class BestOrdersFound:
    orders: list[Incumbent]  # which the best-known actor has checked


@dataclass(frozen=True)
class WorkerStarted:
    host: str
    hardware: dict[str, object]


@dataclass(frozen=True)
class CoresCut:
    """No machine has as many cores as a label asks for."""

    label: str
    wanted: int
    granted: int


@dataclass(frozen=True)
class Tick:
    """Sent at least once a second while there are trials to hand out or to wait for."""

    workers: int
    would_disturb: bool = False  # whether saving now would take time from a timed trial


@dataclass(frozen=True)
class BetweenTrials:
    """A worker is between two timed trials, and waits until the sink has handled this. So a core is free for saving."""


@dataclass(frozen=True)
class WorkEnded:
    share_in_trials: float  # of the workers' time


Event = TrialsEnded | BestOrdersFound | WorkerStarted | CoresCut | Tick | BetweenTrials | WorkEnded


class Sink(Protocol):
    """The scheduler's only way out. `running/recorder.py` is the real one."""

    def handle(self, event: Event) -> None: ...

    def more_trials(self) -> list[ExtraTrial]:
        """Give the next trials of open-ended work, or none to end it."""


Interrupted = Callable[[], bool]
