"""What numba spends on a user's function counts for neither its CPU time nor the run's forecast."""

from time import perf_counter

import runner
from runner.engine.worker import Worker
from tests.runner.study import Study

SOLVER = """
import time, numba, numpy as np

def solve(instance, evaluator, rng):
    began = time.thread_time()
    numba.njit(lambda rows: np.sort(rows))(np.arange(3))
    evaluator.record(compiling=time.thread_time() - began)
    return range(instance.m), evaluator.cost(range(instance.m))
"""


def test_compilation_is_left_out_of_the_cpu_time_and_the_forecast(tmp_path, without_ray, monkeypatch):
    def run_and_compare(*arguments):
        began = perf_counter()
        reply = run(*arguments)
        left_out.append(perf_counter() - began - reply.recurring_seconds)
        return reply

    left_out, run, study = [], Worker.run, Study(tmp_path)
    monkeypatch.setattr(Worker, "run", run_and_compare)
    (tmp_path / "sorter.py").write_text(SOLVER)

    study.run('{mine: {algorithm: "sorter:solve"}}', trials=1)

    row = runner.load_results(study.out).iloc[0]
    assert row["cpu_seconds"] < row["metric_compiling"] / 2 < sum(left_out)
