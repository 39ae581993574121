"""The worker actor: one core, and one evaluator with its LRU cache, for its lifetime."""

import json
import os
import platform
import traceback
from contextlib import suppress
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import pyarrow as pa
import ray

import bcp
from bcp.harness import warm_up
from runner.engine.private_ray import return_home
from runner.engine.session import Surroundings
from runner.planning.plan import Plan, Trial
from runner.results.best import Incumbent, keep_best
from runner.results.manifest import describe_hardware
from runner.results.schema import FORMAT_VERSION, TRIALS
from runner.solvers.finder import look_in
from runner.solvers.modules import fingerprint

_PACKAGES = Path(bcp.__file__).parent, Path(__file__).parent.parent


class Reply(NamedTuple):
    rows: pa.RecordBatch
    failures: dict[int, str]  # by trial id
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

    def begin(
        self, plan: Plan, best_known: Any, surroundings: Surroundings | None, rank: int
    ) -> tuple[str, str, dict[str, Any]]:
        """Get ready for an experiment; a worker may serve one after another. Returns its host, release and hardware."""
        if surroundings:
            os.environ.update(surroundings.environment)
            with suppress(OSError):  # a node may not have the folder
                os.chdir(surroundings.folder)
        look_in(plan.code_folders)
        self._plan, self._best_known = plan, best_known
        self._evaluators = {one.evaluator: bcp.Evaluator(one.evaluator, plan.cache_mb) for one in plan.algorithms}
        self._definitions = {one.label: json.dumps(plan.identity(one).as_stored) for one in plan.algorithms}
        self._runnable = {one.label: one.runnable for one in plan.algorithms}
        self._offered: dict[str, Incumbent] = {}
        # Here, so that no timeout counts it. Workers begin at different kernels, and load what the others compiled.
        for k in range(len(plan.kernel_users)):
            warm_up(*plan.kernel_users[(rank + k) % len(plan.kernel_users)])
        return self._host, code_version(), describe_hardware()

    def run(self, trial_ids: list[int], seconds: float) -> Reply:
        """Run trials until the seconds are up, and at least one."""
        began = perf_counter()
        rows, failures, found = [], {}, []
        for trial_id in trial_ids:
            trial = self._plan.trial(trial_id)
            try:
                result = self.solve(trial)
            except (Exception, SystemExit) as error:  # a user's algorithm may raise anything
                failures[trial_id] = _describe(error)
            else:
                rows.append(self._row(trial, result))
                found.append(
                    Incumbent(
                        trial.instance.name, float(result.cost), result.order, trial.algorithm.label, trial.number
                    )
                )
            if perf_counter() - began >= seconds:
                break
        if offers := keep_best(self._offered, found):
            self._best_known.offer.remote(offers)
        batch = pa.RecordBatch.from_pylist(rows, TRIALS)
        return Reply(batch, failures, len(rows) + len(failures), offers, sum(row["seconds"] for row in rows))

    def solve(self, trial: Trial) -> bcp.Result:
        algorithm = trial.algorithm
        incumbent = ray.get(self._best_known.incumbent.remote(trial.instance.name)) if algorithm.cooperative else None
        return bcp.solve(
            trial.instance,
            algorithm.program.on_this_node() if algorithm.program else self._runnable[algorithm.label],
            trial.seed,
            algorithm.time_limit,
            max_evaluations=algorithm.max_evaluations,
            evaluator=self._evaluators[algorithm.evaluator],
            start=incumbent.order if incumbent else None,
        )

    def _row(self, trial: Trial, result: bcp.Result) -> dict[str, Any]:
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
        }


def _describe(error: BaseException) -> str:
    if isinstance(error, MemoryError):
        return f"out of memory ({error})"
    frame = traceback.extract_tb(error.__traceback__)[-1]
    where = "" if isinstance(error, bcp.InputError) else f" ({Path(frame.filename).name}, line {frame.lineno})"
    return f"{type(error).__name__}: {str(error)[:1000]}{where}"
