"""numba's own cache misses an edit of another file. A trial must run the edit all the same."""

import subprocess
import sys

import pytest

import runner
from tests.runner.study import Study

pytestmark = pytest.mark.runs
HELPER = "import numba\n@numba.njit(cache=True)\ndef version(): return {}\n"
SOLVER = """
import numba
from cached_helper import version

@numba.njit(cache=True)
def outer(): return version()

def solve(instance, evaluator, rng):
    print("version", outer())
    evaluator.record(version=outer(), loaded=len(outer.stats.cache_hits))
    order = rng.permutation(instance.m)
    return order, evaluator.cost(order)
"""


def test_the_cache_serves_until_a_helper_is_edited(tmp_path, without_ray):
    study = Study(tmp_path)
    (tmp_path / "cached_solver.py").write_text(SOLVER)
    found = []
    for version in (1, 1, 22):
        (tmp_path / "cached_helper.py").write_text(HELPER.format(version))
        study.run("{mine: {algorithm: 'cached_solver:solve'}}", trials=1, redo=["mine"] if found else [])
        found += runner.load_results(study.out)[["metric_version", "metric_loaded"]].values.tolist()
        if len(found) > 1:
            debug = [sys.executable, "-m", "runner.cli", "debug", tmp_path / "c.yaml"]
            assert f"version {version}" in subprocess.check_output(debug, text=True)
    assert found == [[1, 0], [1, 1], [22, 0]]
