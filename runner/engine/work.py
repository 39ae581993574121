"""What the engine is given, and where its results go. Neither needs Ray, so both can cross to the driver process."""

from typing import Any, NamedTuple, Protocol

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from runner.planning.plan import Plan
from runner.processes.caller import Caller
from runner.processes.trial import Outcome
from runner.results.storage.best import Incumbent


class Work(NamedTuple):
    plan: Plan
    missing: NDArray[np.bool_]  # the trials to run, in the plan's shape
    best: dict[str, Incumbent]  # of the stored trials
    workers: int | None  # the most that the user has asked for
    caller: Caller


class Sink(Protocol):
    """The scheduler's only way out; `running/recorder.py` is the real one. No method returns anything."""

    def add_trials(self, rows: pa.RecordBatch, remarkable: dict[int, Outcome]) -> None:
        """`remarkable` are those that failed, printed something or gave cause for a warning, by trial id."""

    def note_best(self, found: list[Incumbent]) -> None: ...

    def note_hardware(self, host: str, hardware: dict[str, Any]) -> None: ...

    def note_fewer_cores(self, label: str, wanted: int, cores: int) -> None: ...

    def note_share_in_trials(self, share: float) -> None: ...

    def keep_up(self, workers: int) -> None:
        """Called several times a second."""
