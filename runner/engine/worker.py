"""The worker actor: its cores, and its evaluators with their LRU caches. A user's solver runs in another process."""

import json
import platform
import sys
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import pyarrow as pa
import ray

import bcp
from bcp.harness import warm_up
from runner.engine.private_ray import return_home
from runner.planning.plan import Plan, Trial
from runner.processes.cpus import Pin, physical_cores
from runner.processes.supervisor import SealedProcesses
from runner.processes.trial import Failure, Job, Outcome, Surroundings, attempt
from runner.results.best import Incumbent, keep_best
from runner.results.manifest import describe_hardware
from runner.results.schema import CRASH, FORMAT_VERSION, TRIALS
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


class _WithoutPandas:
    """pyarrow imports pandas if it can, at a cost of 0.3 s and 60 MB, only to ask whether a list is a Series."""

    def find_spec(self, name: str, *_: object) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("a worker does without pandas", name=name)


class Worker:
    def __init__(self) -> None:
        return_home()
        if ray.is_initialized() and ray.get_runtime_context().get_actor_id():
            sys.meta_path.insert(0, _WithoutPandas())
        self._host = platform.node()
        self._sealed = SealedProcesses()
        self._pin: Pin | None = None

    def begin(self, plan: Plan, best_known: Any, surroundings: Surroundings, rank: int, cores: int = 1) -> Welcome:
        """Get ready for an experiment; a worker may serve one after another."""
        self.rest()
        self._plan, self._best_known, self._cores = plan, best_known, cores
        self._definitions = {one.label: json.dumps(plan.identity(one).as_stored) for one in plan.algorithms}
        self._offered: dict[str, Incumbent] = {}
        codes = [one.code for one in plan.algorithms if one.code]
        self._sealed.prepare(surroundings, cores, plan.kernel_users(sealed=True), codes)
        # Workers begin at different kernels, and load what the others have compiled.
        searches = plan.kernel_users(sealed=False)
        for k in range(len(searches)):
            warm_up(*searches[(rank + k) % len(searches)])
        self._sealed.wait_until_ready()  # so that its start takes no time from another worker's trial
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
            trial = self._plan.trial(trial_id)
            job = self._plan.job(trial, self._cores, self._pin.cpus, self._start(trial))
            outcome = self.solve(trial, job)
            in_trials, attempted = in_trials + outcome.seconds, attempted + 1
            if result := outcome.result:
                rows.append(self._row(trial, job, result, outcome))
                cost, label = float(result.cost), trial.algorithm.label
                found.append(Incumbent(trial.instance.name, cost, result.order, label, trial.number))
            if outcome.is_remarkable:
                outcome.result, remarkable[trial_id] = None, outcome
            if perf_counter() - began >= seconds:
                break
        if offers := keep_best(self._offered, found):
            self._best_known.offer.remote(offers)
        return Reply(pa.RecordBatch.from_pylist(rows, TRIALS), remarkable, attempted, offers, in_trials)

    def _start(self, trial: Trial) -> list[int] | None:
        if not trial.algorithm.cooperative:
            return None
        incumbent = ray.get(self._best_known.incumbent.remote(trial.instance.name))
        return incumbent.order if incumbent else None

    def solve(self, trial: Trial, job: Job) -> Outcome:
        assert self._pin
        if trial.algorithm.load_error:
            return Outcome(failure=Failure(CRASH, trial.algorithm.load_error))
        with self._pin:  # also while it waits for a solver process: waking another core takes longer than a short trial
            if trial.algorithm.is_sealed:
                return self._sealed.run(job, trial.algorithm.code)
            return attempt(job, Outcome())

    def _row(self, trial: Trial, job: Job, result: bcp.Result, outcome: Outcome) -> dict[str, Any]:
        return {
            "instance": trial.instance.name,
            "algorithm": trial.algorithm.label,
            "trial": trial.number,
            "seed": trial.seed,
            "cost": float(result.cost),
            "order": result.order,
            "seconds": result.seconds,
            "evaluations": result.evaluations,
            "m": trial.instance.m,
            "n": trial.instance.n,
            "lower_bound": float(result.lower_bound),
            "optimal": result.optimal,
            "gap": result.gap,
            "stop_reason": result.stop_reason,
            "method": trial.algorithm.method,
            "parameters": self._definitions[trial.algorithm.label],
            "cooperative": trial.algorithm.cooperative,
            "evaluator": trial.algorithm.evaluator,
            "cache_mb": self._plan.cache_mb,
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
            "time_limit": job.time_limit,
            "claimed_bound": outcome.claimed_bound,
        }
