"""One trial as it is handed to a process, and what comes back."""

import os
import platform
import sys
import traceback
from dataclasses import dataclass, field
from functools import cache
from time import perf_counter
from typing import NamedTuple, Self

import bcp
from bcp.harness import Algorithm, NoAnswer, Restarting
from runner.processes.measuring import Meter
from runner.results.schema import CRASH, NO_ANSWER, WRONG_ANSWER
from runner.solvers.finder import users_line


class Surroundings(NamedTuple):
    """What a user's solver takes over from the caller. On another host, it takes only the folder."""

    host: str
    folder: str
    environment: dict[str, str]
    import_path: list[str]

    @classmethod
    def here(cls) -> Self:
        return cls(platform.node(), os.getcwd(), dict(os.environ), list(sys.path))


class Job(NamedTuple):
    instance: bcp.Instance
    algorithm: Algorithm
    seed: int
    time_limit: float | None
    max_evaluations: int | None
    evaluator: str
    cache_mb: float
    restart: bool = False
    timeout: float | None = None
    memory_limit: int | None = None  # in bytes
    cores: int = 1
    cpus: tuple[int, ...] = ()  # to be pinned to
    start: list[int] | None = None


class Failure(Exception):
    """A trial ends without an order. `outcome` is one of those in `results/schema.py`."""

    def __init__(self, outcome: str, message: str) -> None:
        super().__init__(outcome, message)
        self.outcome, self.message = outcome, message


@dataclass
class Outcome:
    """It has either a result or a failure."""

    result: bcp.Result | None = None
    failure: Failure | None = None
    seconds: float = 0.0
    cpu_seconds: float | None = None
    peak_memory: int | None = None  # in bytes
    stdout: str = ""
    stderr: str = ""
    warnings: dict[str, str] = field(default_factory=dict)  # by kind; each goes on from "3 trials ..."
    # Of a program:
    claimed_bound: float | None = None
    counts_evaluations: bool = False
    files_written: set[str] = field(default_factory=set)  # in the shared folder while it ran, by whomever
    interval: tuple[float, float] = (0.0, 0.0)  # when that was, by the wall clock

    @property
    def is_remarkable(self) -> bool:
        """Whether there is more to it than a row of `trials/`."""
        return bool(self.failure or self.stdout or self.stderr or self.warnings or self.files_written)

    def note_memory(self, used: int | None) -> None:
        if used:
            self.peak_memory = max(self.peak_memory or 0, used)


_evaluator = cache(bcp.Evaluator)


def attempt(job: Job, outcome: Outcome, measure: bool = True) -> Outcome:
    """Run it in this process. A program measures itself, so that this process is not counted."""
    algorithm = Restarting(algorithm=job.algorithm) if job.restart else job.algorithm
    evaluator = _evaluator(job.evaluator, job.cache_mb)
    meter, began = Meter(), perf_counter()
    try:
        outcome.result = bcp.solve(
            job.instance,
            algorithm,
            job.seed,
            job.time_limit,
            max_evaluations=job.max_evaluations,
            evaluator=evaluator,
            start=job.start,
        )
    except BaseException as error:  # a user's algorithm may raise anything
        outcome.failure = failure_of(error)
    outcome.seconds = outcome.result.seconds if outcome.result else perf_counter() - began
    if measure:
        outcome.cpu_seconds, outcome.peak_memory = meter.read()
    return outcome


def failure_of(error: BaseException) -> Failure:
    """It names the last line of the user's own code, and the whole traceback goes to the trial's log."""
    if isinstance(error, Failure):
        return Failure(error.outcome, error.message)
    if isinstance(error, NoAnswer):
        return Failure(NO_ANSWER, str(error))
    line = users_line(error)
    if isinstance(error, bcp.WrongSolution) and not line:
        return Failure(WRONG_ANSWER, str(error))
    traceback.print_exception(error)
    what = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
    return Failure(CRASH, f"{what}: {str(error)[:1000]}{line}")
