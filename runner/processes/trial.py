"""Running one job in this process, and what comes of it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from time import perf_counter

import bcp
from bcp.harness import Algorithm, NoAnswer, Restarting, Search, as_algorithm, kernels_needed
from runner.errors import Failure
from runner.planning.job import Job, PlannedAlgorithm
from runner.processes.measuring import Meter
from runner.processes.waiting import TrialClock
from runner.results.storage.schema import CRASH, MEMORY_LIMIT, NO_ANSWER, WRONG_ANSWER
from runner.solvers.finder import is_debuggers_exit, print_users_frames, users_line

_NUMBAS_PREAMBLE = re.compile(r"Failed in nopython mode pipeline .*\n")  # the cause is in its next line

WarmUp = tuple[bcp.Instance, Algorithm, str]  # the arguments of `warm_up`


@dataclass
class Outcome:
    """What has come of a trial: either a result or a failure, with what was measured and printed."""

    result: bcp.Result | None = None
    failure: Failure | None = None
    seconds: float = 0.0
    cpu_seconds: float | None = None
    waited_seconds: float | None = None
    peak_memory: int | None = None  # in bytes
    stdout: str = ""
    stderr: str = ""
    warnings: dict[str, str] = field(default_factory=dict)  # by kind; each goes on from "some trials ..."
    may_have_read_an_edit: bool = False  # of one of its solver's files, so that it must run again
    lost_file: str | None = None  # an edited file for which the stored one cannot stand in
    # Of a function:
    cpu_off_the_clock: float = 0.0  # such as numba's compilation, which its supervisor takes out of `cpu_seconds`
    needs_fresh_process: bool = False  # for the next trial
    # Of a program:
    claimed_bound: float | None = None
    counts_evaluations: bool = False
    protocol_lines: Counter[str] = field(default_factory=Counter)  # by their first word
    files_written: set[str] = field(default_factory=set)  # in the shared folder while it ran, by whomever
    interval: tuple[float, float] = (0.0, 0.0)  # when that was, by the wall clock
    outputs: set[str] = field(default_factory=set)  # see `program_site.py`
    was_needlessly_in_a_copy: bool = False  # as all that differed has proved to be an output

    @property
    def has_details(self) -> bool:
        """Whether there is more to it than a row of `trials/`."""
        return bool(self.failure or self.stdout or self.stderr or self.warnings or self.files_written or self.outputs)

    def note_memory(self, used: int | None) -> None:
        if used:
            self.peak_memory = max(self.peak_memory or 0, used)


class UsersSolver(Algorithm):
    """Lets `bcp.solve` keep the clock, the count and the best order of a user's solver."""

    search_with: Callable[[Search], None] | None = None  # None if it is only to be warmed up

    def run(self, search: Search) -> None:
        assert self.search_with
        self.search_with(search)

    def warm_up(self, search: Search) -> None:
        search.evaluate(search.best.order)


class UsersFunction(UsersSolver):
    """A user's function, whose warm-up loads all the evaluator's kernels."""

    def warm_up(self, search: Search) -> None:
        as_algorithm(lambda: ([], 0), {}).warm_up(search)  # which never calls the function


def warm_ups(algorithms: Iterable[PlannedAlgorithm], instances: list[bcp.Instance]) -> list[WarmUp]:
    """List one warm-up for each set of kernels that the trials need."""
    found = {}
    for planned in algorithms:
        algorithm = _to_warm_up(planned)
        for instance in instances:
            search = instance, algorithm, planned.evaluator
            found[kernels_needed(*search)] = search
    return list(found.values())


def _to_warm_up(planned: PlannedAlgorithm) -> Algorithm:
    if planned.is_function:
        return UsersFunction()
    if planned.is_program:
        return UsersSolver()
    return planned.built_in


class Evaluators:
    """The evaluators of one process, one for each kind. Their LRU caches together stay within the plan's `cache_mb`."""

    def __init__(self) -> None:
        self._by_kind: dict[str, bcp.Evaluator] = {}
        self._sizes = (0.0, 0.0)  # in MB: of each cache, and of all together

    def for_job(self, job: Job) -> bcp.Evaluator:
        kind = job.algorithm.evaluator
        share = job.algorithm.cache_mb
        sizes = share, job.total_cache_mb
        is_full = len(self._by_kind) * share >= job.total_cache_mb
        if sizes != self._sizes or (kind not in self._by_kind and is_full):  # those are of an earlier experiment
            self._by_kind.clear()
            self._sizes = sizes
        if kind not in self._by_kind:
            self._by_kind[kind] = bcp.Evaluator(kind, share)
        return self._by_kind[kind]


def run_built_in(job: Job, evaluator: bcp.Evaluator) -> Outcome:
    """Run a trial of one of our own algorithms, and measure it."""
    outcome = Outcome()
    clock = TrialClock(job.cores, job.cpus)
    meter = Meter()
    attempt(job, job.algorithm.built_in, evaluator, outcome)
    outcome.cpu_seconds, outcome.peak_memory = meter.read()
    outcome.waited_seconds = min(clock.waited_without_sleeping(outcome.cpu_seconds), outcome.seconds)
    return outcome


def solve_job(job: Job, algorithm: Algorithm, evaluator: bcp.Evaluator) -> bcp.Result:
    if job.algorithm.rules.restart:
        algorithm = Restarting(algorithm=algorithm)
    return bcp.solve(job.instance, algorithm, job.seed, evaluator=evaluator, start=job.start, **job.limits._asdict())


def attempt(job: Job, algorithm: Algorithm, evaluator: bcp.Evaluator, outcome: Outcome) -> None:
    """Give `outcome` its result or its failure, and its seconds."""
    began = perf_counter()
    try:
        outcome.result = solve_job(job, algorithm, evaluator)
    except BaseException as error:  # a user's algorithm may raise anything
        outcome.failure = failure_of(error)
    outcome.seconds = outcome.result.seconds if outcome.result else perf_counter() - began


def over_the_limit(memory_limit: int) -> Failure:
    return Failure(MEMORY_LIMIT, f"passed its memory_limit of {memory_limit / 2**20:,.0f} MB")


def failure_of(error: BaseException) -> Failure:
    """Describe an error by the last line of the user's own code, and print its traceback into the trial's log."""
    if isinstance(error, Failure):
        return Failure(error.outcome, error.message)
    if isinstance(error, NoAnswer):
        return Failure(NO_ANSWER, str(error))
    line = users_line(error)
    if isinstance(error, bcp.WrongSolution) and not line:
        return Failure(WRONG_ANSWER, str(error))
    if is_debuggers_exit(error):
        return Failure(CRASH, f"it stopped at a breakpoint{line}, but a trial has no terminal. `bcp debug` has one")
    print_users_frames(error)
    what = "out of memory" if isinstance(error, MemoryError) else type(error).__name__
    cause = _NUMBAS_PREAMBLE.sub("", str(error))
    return Failure(CRASH, f"{what}: {cause[:1000]}{line}")
