"""The worker actor: its cores, and its evaluators with their LRU caches. A user's solver runs in another process."""

import json
import platform
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import pyarrow as pa
import ray

import bcp
from bcp.harness import warm_up
from runner.engine.private_ray import return_home
from runner.planning.job import Job
from runner.planning.plan import Plan
from runner.processes.caller import Caller
from runner.processes.cpus import Pin, physical_cores
from runner.processes.supervisor import Supervisor
from runner.processes.trial import Outcome, run_built_in, warm_ups
from runner.results.definitions.manifest import describe_hardware
from runner.results.storage.best import Incumbent, keep_best
from runner.results.storage.schema import FORMAT_VERSION, TRIALS
from runner.solvers.modules import fingerprint

_PACKAGES = Path(bcp.__file__).parent, Path(__file__).parent.parent


class Welcome(NamedTuple):
    host: str
    version: str
    hardware: dict[str, Any]
    physical_cores: int


class Reply(NamedTuple):
    rows: pa.RecordBatch
    remarkable: dict[int, Outcome]  # by trial id: those that failed, printed something, or gave cause for a warning
    attempted: int  # the rest of the batch is handed back
    offers: list[Incumbent]
    seconds_in_trials: float


@cache
def code_version() -> str:
    """The number alone would not tell two checkouts apart."""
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
        self._supervisor = Supervisor()
        self._pin: Pin | None = None

    def begin(self, plan: Plan, best_known: Any, caller: Caller, rank: int, cores: int = 1) -> Welcome:
        """Get ready for an experiment; a worker may serve one after another."""
        self.rest()
        self._plan, self._best_known, self._cores = plan, best_known, cores
        self._definitions = {one.label: json.dumps(one.identity.as_stored) for one in plan.algorithms}
        self._offered: dict[str, Incumbent] = {}
        supervised = [one for one in plan.algorithms if one.needs_own_process]
        self._supervisor.prepare(caller, cores, supervised, plan.instances)
        # Workers begin at different kernels, and load what the others have compiled.
        searches = warm_ups([one for one in plan.algorithms if not one.needs_own_process], plan.instances)
        for k in range(len(searches)):
            warm_up(*searches[(rank + k) % len(searches)])
        # Whatever is slow the first time is done now, so that it takes no time from another worker's trial.
        pa.RecordBatch.from_pylist([], TRIALS)
        self._supervisor.wait_until_ready()
        return Welcome(self._host, code_version(), describe_hardware(), physical_cores())

    def rest(self) -> None:
        """Between experiments, it holds no core."""
        if self._pin:
            self._pin.release()
        self._pin = None

    def run(self, trial_ids: list[int], seconds: float) -> Reply:
        """Run trials until the seconds are up, and at least one."""
        self._pin = self._pin or Pin(self._cores)
        began, in_trials, attempted = perf_counter(), 0.0, 0
        rows, remarkable, found = [], {}, []
        for trial_id in trial_ids:
            job = self._plan.job(trial_id)
            job = job._replace(cores=self._cores, cpus=self._pin.cpus, start=self._start(job))
            outcome = self.solve(job)
            in_trials, attempted = in_trials + outcome.seconds, attempted + 1
            if result := outcome.result:
                rows.append(self._row(job, result, outcome))
                cost, label = float(result.cost), job.algorithm.label
                found.append(Incumbent(job.instance.name, cost, result.order, label, job.number))
            if outcome.is_remarkable:
                outcome.result, remarkable[trial_id] = None, outcome
            if perf_counter() - began >= seconds:
                break
        if offers := keep_best(self._offered, found):
            self._best_known.offer.remote(offers)
        return Reply(pa.RecordBatch.from_pylist(rows, TRIALS), remarkable, attempted, offers, in_trials)

    def _start(self, job: Job) -> list[int] | None:
        if not job.algorithm.cooperative:
            return None
        incumbent = ray.get(self._best_known.incumbent.remote(job.instance.name))
        return incumbent.order if incumbent else None

    def solve(self, job: Job) -> Outcome:
        assert self._pin
        with self._pin:  # also while it waits for a solver process: waking another core takes longer than a short trial
            return self._supervisor.run(job) if job.algorithm.needs_own_process else run_built_in(job)

    def _row(self, job: Job, result: bcp.Result, outcome: Outcome) -> dict[str, Any]:
        return {
            "instance": job.instance.name,
            "algorithm": job.algorithm.label,
            "trial": job.number,
            "seed": job.seed,
            "cost": float(result.cost),
            "order": result.order,
            "seconds": result.seconds,
            "evaluations": result.evaluations,
            "m": job.instance.m,
            "n": job.instance.n,
            "lower_bound": float(result.lower_bound),
            "optimal": result.optimal,
            "gap": result.gap,
            "stop_reason": result.stop_reason,
            "method": job.algorithm.method,
            "parameters": self._definitions[job.algorithm.label],
            "cooperative": job.algorithm.cooperative,
            "evaluator": job.algorithm.evaluator,
            "cache_mb": job.algorithm.cache_mb,
            "cache_hits": result.cache_hits,
            "cache_misses": result.cache_misses,
            "host": self._host,
            "trace_seconds": [point.seconds for point in result.trace],
            "trace_evaluations": [point.evaluations for point in result.trace],
            "trace_cost": [float(point.cost) for point in result.trace],
            "schema_version": FORMAT_VERSION,
            "cpu_seconds": outcome.cpu_seconds,
            "peak_memory_mb": outcome.peak_memory and outcome.peak_memory / 2**20,
            "cores": job.cores,
            "time_limit": job.limits.time_limit,
            "claimed_bound": outcome.claimed_bound,
            "waited_seconds": outcome.waited_seconds,
            "code": job.algorithm.fingerprint,
            "metrics": list(result.metrics.items()) or None,
        }
