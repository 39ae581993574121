"""What the scheduler needs of the place where workers run. `pool.py` gives it on Ray, and `in_process.py` without."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from runner.engine.worker import Reply
from runner.planning.plan import TrialId
from runner.results.storage.best import Incumbent


@dataclass(eq=False)
class WorkerState:
    """The scheduler's view of one worker."""

    host: str | None = None  # known once it has started
    batch: list[TrialId] = field(default_factory=list)  # empty while it is idle
    batch_size: int = 1  # for its next call
    is_isolated: bool = False  # whether its batch must have the host to itself


@dataclass(frozen=True)
class Returned:
    worker: WorkerState
    reply: Reply


@dataclass(frozen=True)
class Lost:
    """A worker is gone, and with it the results of its batch."""

    worker: WorkerState
    cause: str  # such as "ActorDiedError"
    lacked_memory: bool = False
    own_error: str | None = None  # if it did not die, but its own code has failed


class WorkerPool(Protocol):
    """Workers that all have the same number of cores."""

    worker_seconds: float  # for which the dismissed workers were there, all together

    @property
    def started(self) -> Sequence[WorkerState]: ...

    def resize(self, unfinished: int) -> None:
        """Start or dismiss workers, to fit the free CPUs and the number of trials that are left."""

    def idle(self) -> Sequence[WorkerState]:
        """The workers that can take a batch now."""

    def send(self, worker: WorkerState, seconds: float) -> None:
        """Have the worker run its batch. It starts no further trial after `seconds`."""

    def wait(self, seconds: float) -> list[Returned | Lost]:
        """Wait until some calls have ended, but no longer than this."""

    def close(self) -> None: ...


class BestOrders(Protocol):
    """The scheduler's side of the best-known actor."""

    def note(self, offers: list[Incumbent]) -> None:
        """Remember what a worker has offered, in case the actor is restarted."""

    def poll(self) -> list[Incumbent]:
        """The orders that the actor has checked and kept since the last call."""

    def finish(self, timeout: float) -> list[Incumbent]:
        """Wait until every noted offer has been checked, and then return what `poll` would."""


class Backend(Protocol):
    @property
    def best_orders(self) -> BestOrders: ...

    @property
    def is_one_machine(self) -> bool:
        """Whether the scheduler and its sink have no other CPUs than the workers'."""

    def cores_to_be_had(self, wanted: int) -> int:
        """How many cores a trial that wants so many will get."""

    def open_pool(self, cores: int, timed: bool) -> WorkerPool: ...
