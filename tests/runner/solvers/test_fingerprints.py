"""Every edit of a script's function changes its fingerprint, and nothing else does."""

import dataclasses
import importlib
import json
import os
import subprocess
import sys

import pytest

import bcp
from runner.planning import loading
from runner.planning.source import Source
from runner.results.storage.manifest_file import read_manifest, write_manifest
from runner.solvers.shipping import pack
from tests.runner.study import Study, run_plan
from tests.support import ROOT

PRELUDE = """
import abc, collections, dataclasses, enum, functools, importlib.util, random, re, typing
import numba, numpy as np, pandas as pd, pydantic
def a(): return 1
def b(): return 2
"""
# In each, `x` is what the solver uses, and the edit turns K from 1 into 2.
EDITS = {
    "a private constant": "class x:\n _TRIES = K",
    "a mangled constant": "class x:\n __tries = K",
    "a constant like Python's own": "class x:\n __tries__ = K",
    "a base's constant": "class B(abc.ABC):\n _TRIES = K\nclass x(B): pass",
    "a metaclass": "class M(type):\n tries = K\nclass x(metaclass=M): pass",
    "a private class method": "class x:\n @classmethod\n def _f(cls): return K",
    "a private partial method": "class x:\n _f = functools.partialmethod(a, K)",
    "a setter": "class x:\n p = property(a, lambda self, value: K)",
    "slots beside a dict": "class C:\n __slots__ = 'k', '__dict__'\nx = C()\nx.k = K",
    "a function's attribute": "def x(): pass\nx.tries = K",
    "a wrapper's state": "class W:\n def __call__(self): pass\nx = functools.update_wrapper(W(), a)\nx.tries = K",
    "a named tuple's method": "class T(typing.NamedTuple):\n k: int\n def f(self): return K\nx = T(0)",
    "a dict's method": "class D(dict):\n def f(self): return K\nx = D()",
    "a set's method": "class S(set):\n def f(self): return K\nx = S()",
    "a default factory": "x = collections.defaultdict(lambda: K)",
    "a built-in method's object": "x = {0: K}.get",
    "a generator's method": "x = random.Random(K).random",
    "a mask": "x = np.ma.array([5, 6], mask=[K == 1, False])",
    "a long pattern": "x = re.compile('a' * 300 + str(K))",
    "which function comes again": "x = [a, b, (a, b)[K - 1]]",
    "where a list ends": "x = ([[1], 2], [[1, 2]])[K - 1]",
    "a set of members": "class E(enum.Enum):\n A = 0\n B = 5\n C = K\nx = {E.A, E.B, 'p', 'q'}",
    "a data class": "@dataclasses.dataclass\nclass x:\n k: list[int] = dataclasses.field(default_factory=lambda: [K])",
    "a model": "class x(pydantic.BaseModel):\n k: int | None = K",
    "a generic class": "class x(typing.Generic[typing.TypeVar('T')]):\n _k = K",
    "a cached function": "@functools.cache\ndef x(): return K",
    "a data frame": "x = pd.DataFrame({'k': [K], 'name': ['a']})",
    "numba's options": "x = numba.njit(fastmath=K == 1)(a)",
    "numba's signature": "x = numba.njit(('i4()', 'f8()')[K - 1])(a)",
    "numba's ufunc": "x = numba.vectorize(lambda k: k + K)",
    "a module from a path": "x = type(abc)('loaded')\nx.__file__ = 'loaded.py'\nx.tries = K",
}


def from_a_cell(source):
    exec(source, cell := {"__name__": "__main__"})
    return cell["f"]


def fingerprints(k, lines_above=0):
    sources = {name: edit.replace("K", str(k)) + "\ndef f(*given): return x" for name, edit in EDITS.items()}
    functions = {name: from_a_cell("\n" * lines_above + PRELUDE + source) for name, source in sources.items()}
    return {name: pack(function, "__main__:f", [], []).fingerprint for name, function in functions.items()}


def test_every_edit_is_seen():
    before, after = fingerprints(1), fingerprints(2)
    assert [name for name in EDITS if before[name] == after[name]] == []


def test_unedited_code_has_the_same_fingerprint_in_other_processes_and_on_other_lines():
    here = fingerprints(1)
    for seed in (1, 2):
        script = f"import json, {__name__} as tests; print(json.dumps(tests.fingerprints(1, {seed})))"
        environment = os.environ | {"PYTHONHASHSEED": str(seed)}
        assert json.loads(subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=environment)) == here


SEARCH = """
class Search:
    _TRIES = {}
    def __call__(self, instance, evaluator, rng):
        orders = [rng.permutation(instance.m) for _ in range(self._TRIES)]
        return min(((order, evaluator.cost(order)) for order in orders), key=lambda pair: pair[1])
f = Search()
"""


def plan_of(study, function, trials=2):
    config = {"instances": "random.txt", "algorithms": {"mine": {"algorithm": function}}}
    return loading.plan_for(Source(config, "test", study.folder), study.out, trials)


def test_a_folder_of_format_5_resumes_only_with_unedited_code(tmp_path, without_ray):
    study = Study(tmp_path)
    plan = plan_of(study, from_a_cell(SEARCH.format(3)))
    (mine,) = plan.algorithms
    plan.algorithms[0] = dataclasses.replace(mine, fingerprint=mine.earlier_fingerprints[5])
    assert run_plan(plan, replay=True) == 2
    manifest = read_manifest(study.out)
    manifest.labels["mine"].setup.fingerprint_format = 5
    write_manifest(manifest, study.out)
    with pytest.raises(bcp.InputError, match="was run again in a fresh process"):
        run_plan(plan_of(study, from_a_cell(SEARCH.format(4))), replay=True)
    assert run_plan(plan_of(study, from_a_cell(SEARCH.format(3)), trials=3), replay=True) == 1
    with pytest.raises(bcp.InputError, match="its code has changed"):
        run_plan(plan_of(study, from_a_cell(SEARCH.format(4))))


@pytest.mark.parametrize(
    ("tries", "change", "needs_a_replay"),
    [
        ("3", "searching.Search._TRIES = 4", False),
        ("int(3)", "searching.Search._TRIES = 4", True),
        ("property(lambda _: OPTIONS.get('k', 3))", "searching.OPTIONS['k'] = 4", False),
        ("property(lambda _: tries)", "searching.configure(4)", False),
    ],
)
def test_a_finished_label_is_not_returned_after_a_value_of_its_module_was_set(
    tmp_path, monkeypatch, without_ray, tries, change, needs_a_replay
):
    study = Study(tmp_path)
    more = "OPTIONS = {}\ntries = 3\ndef configure(k):\n global tries\n tries = k\ndef solve(*given): return f(*given)"
    (tmp_path / "searching.py").write_text(SEARCH.format(tries) + more)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "searching", raising=False)
    searching = importlib.import_module("searching")
    assert [run_plan(plan_of(study, searching.solve), replay=True) for _ in range(2)] == [2, 0]
    exec(change)
    with pytest.raises(bcp.InputError, match="its code has changed"):
        run_plan(plan_of(study, searching.solve), replay=needs_a_replay)
