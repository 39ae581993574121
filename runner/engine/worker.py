"""The worker: a Ray actor that runs trials on its own cores, with a bounded, LRU-cached evaluator of its own.

The workers of an experiment share nothing but the best-known actor. A user's solver runs in another process, which
the worker supervises.
"""

import platform
from dataclasses import replace
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import NamedTuple, Protocol

import pyarrow as pa
import ray
from ray.actor import ActorClass

import bcp
from bcp.harness import warm_up
from runner.engine.private_ray import return_home
from runner.hardware import describe_hardware
from runner.planning.job import Job
from runner.planning.plan import Plan, TrialId
from runner.processes.caller import Caller
from runner.processes.cpus import Pin, fast_cores
from runner.processes.supervisor import Supervisor
from runner.processes.trial import Evaluators, Outcome, run_built_in, warm_ups
from runner.results.storage.best import Incumbent, keep_best
from runner.results.storage.rows import TrialRow, trial_batch
from runner.solvers.modules import fingerprint

_PACKAGES = Path(bcp.__file__).parent, Path(__file__).parent.parent
_SLOW_CORES = "ran on a machine that mixes fast and slow cores, and got slow ones, so they did less work in their time."


class WorkerInfo(NamedTuple):
    host: str
    version: str
    hardware: dict[str, object]
    fast_cores: int


class Reply(NamedTuple):
    rows: pa.RecordBatch
    details: dict[TrialId, Outcome]  # of the trials that failed, printed something, or gave cause for a warning
    attempted: int  # the rest of the batch is handed back
    offers: list[Incumbent]
    seconds_in_trials: float
    recurring_seconds: float  # the whole call, but for the compilation that only a first trial has


class SharedBest(Protocol):
    """A worker's side of the best-known actor."""

    def offer(self, offers: list[Incumbent]) -> None: ...

    def incumbent(self, instance: str) -> Incumbent | None: ...


@cache
def code_version() -> str:
    """Name the version with a hash of the code, since the number alone would not tell two checkouts apart."""
    sources = {
        f"{package.name}/{path.relative_to(package).as_posix()}": path
        for package in _PACKAGES
        for path in package.rglob("*.py")
    }
    return f"{bcp.__version__} (code {fingerprint(sources)})"


class Worker:
    def __init__(self) -> None:
        return_home()
        self._host = platform.node()
        self._evaluators = Evaluators()  # their memory lasts, but each trial starts with an empty cache
        self._supervisor = Supervisor()
        self._pin: Pin | None = None

    def begin(self, plan: Plan, best_known: SharedBest, caller: Caller, rank: int, cores: int = 1) -> WorkerInfo:
        """Get ready for an experiment. A worker may serve one after another."""
        self.release_cores()
        self._plan = plan
        self._best_known = best_known
        self._cores = cores
        self._rank = rank
        self._offered: dict[str, Incumbent] = {}
        supervised = [algorithm for algorithm in plan.algorithms if algorithm.needs_own_process]
        self._supervisor.prepare(caller, cores, supervised, plan.instances)
        # Workers begin at different kernels, and load what the others have compiled.
        searches = warm_ups(
            [algorithm for algorithm in plan.algorithms if not algorithm.needs_own_process], plan.instances
        )
        for k in range(len(searches)):
            warm_up(*searches[(rank + k) % len(searches)])
        # Whatever is slow the first time is done now, so that it takes no time from another worker's trial.
        trial_batch([])
        self._supervisor.wait_until_ready()
        return WorkerInfo(self._host, code_version(), describe_hardware(), fast_cores())

    def release_cores(self) -> None:
        if self._pin:
            self._pin.release()
        self._pin = None

    def run(self, trial_ids: list[TrialId], seconds: float) -> Reply:
        """Run trials until the seconds are up, and at least one."""
        self._pin = self._pin or Pin(self._cores, self._rank)
        began = perf_counter()
        seconds_compiling = 0.0
        seconds_in_trials = 0.0
        attempted = 0
        rows = []
        found = []
        details = {}
        for trial_id in trial_ids:
            job = self._plan.job(trial_id)
            job = job._replace(cores=self._cores, cpus=self._pin.cpus, start=self._starting_order(job))
            outcome = self.solve(job)
            if self._pin.has_a_slow_core and job.algorithm.identity.timed:
                outcome.warnings["slow cores"] = _SLOW_CORES
            self._pin.move_if_crowded(outcome.seconds, outcome.waited_seconds or 0.0)
            seconds_in_trials += outcome.seconds
            seconds_compiling += outcome.cpu_off_the_clock
            attempted += 1
            result = outcome.result
            if result:
                rows.append(self._row(job, result, outcome))
                found.append(
                    Incumbent(job.instance.name, float(result.cost), result.order, job.algorithm.label, job.number)
                )
            if outcome.has_details:
                details[trial_id] = replace(outcome, result=None)  # the result is in the row
            if perf_counter() >= began + seconds:
                break
        offers = keep_best(self._offered, found)
        if offers:
            self._best_known.offer(offers)
        recurring_seconds = max(perf_counter() - began - seconds_compiling, seconds_in_trials)
        return Reply(trial_batch(rows), details, attempted, offers, seconds_in_trials, recurring_seconds)

    def _starting_order(self, job: Job) -> list[int] | None:
        if not job.algorithm.cooperative:
            return None
        incumbent = self._best_known.incumbent(job.instance.name)
        return incumbent.order if incumbent else None

    def solve(self, job: Job) -> Outcome:
        assert self._pin
        with self._pin:  # also while it waits for a solver process: waking another core takes longer than a short trial
            if job.algorithm.needs_own_process:
                return self._supervisor.run(job)
            return run_built_in(job, self._evaluators.for_job(job))

    def _row(self, job: Job, result: bcp.Result, outcome: Outcome) -> TrialRow:
        return TrialRow(
            instance=job.instance.name,
            algorithm=job.algorithm.label,
            trial=job.number,
            seed=job.seed,
            cost=float(result.cost),
            order=result.order,
            seconds=result.seconds,
            evaluations=result.evaluations,
            m=job.instance.m,
            n=job.instance.n,
            lower_bound=float(result.lower_bound),
            optimal=result.optimal,
            gap=result.gap,
            stop_reason=result.stop_reason,
            method=job.algorithm.method,
            parameters=job.algorithm.stored_parameters,
            cooperative=job.algorithm.cooperative,
            evaluator=job.algorithm.evaluator,
            cache_mb=job.algorithm.cache_mb,
            cache_hits=result.cache_hits,
            cache_misses=result.cache_misses,
            host=self._host,
            trace_seconds=[point.seconds for point in result.trace],
            trace_evaluations=[point.evaluations for point in result.trace],
            trace_cost=[float(point.cost) for point in result.trace],
            cpu_seconds=outcome.cpu_seconds,
            peak_memory_mb=outcome.peak_memory and outcome.peak_memory / 2**20,
            cores=job.cores,
            time_limit=job.limits.time_limit,
            claimed_bound=outcome.claimed_bound,
            waited_seconds=outcome.waited_seconds,
            code=job.algorithm.fingerprint,
            metrics=list(result.metrics.items()) or None,
        )


def actor_class(worker: type[Worker], cores: int) -> ActorClass:
    """The worker as a Ray actor class. Ray gives each actor a process of its own, and reserves its cores."""
    return ray.remote(worker).options(num_cpus=cores)
