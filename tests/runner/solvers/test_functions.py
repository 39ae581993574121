"""A function gives in a worker what it gives in `bcp.solve`, and no trial depends on another."""

import importlib
import json
import os
import sys
import textwrap

import pandas as pd
import pytest

import bcp
from runner.planning import loading
from runner.planning.source import Source
from runner.processes import supervisor
from runner.running import replay
from tests.runner.study import Study, first_trial, trials_of
from tests.support import WINDOWS

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("without_ray")]

PRELUDE = """
import functools, multiprocessing, os, random, sys, time
import numpy as np
import knobs

def best_of(count, instance, evaluator, rng):
    orders = [rng.permutation(instance.m) for _ in range(count)]
    return min(((order, evaluator.cost(order)) for order in orders), key=lambda pair: pair[1])
"""
KNOBS = "ROUNDS = 2 * 3\nTABLE = dict(k=1)\n\ndef rounds():\n    return ROUNDS\n\nclass Depth:\n    k = 1\n"


@pytest.fixture
def study(tmp_path, monkeypatch):
    (tmp_path / "knobs.py").write_text(KNOBS)
    yield Study(tmp_path)
    for name in ("mine", "knobs"):
        sys.modules.pop(name, None)


def write(study, source):
    (study.folder / "mine.py").write_text(PRELUDE + textwrap.dedent(source))


def plan_for(study, function, **settings):
    config = {"instances": "random.txt", "trials": 3, "algorithms": {"mine": {"algorithm": function, **settings}}}
    return loading.plan_for(Source(config, "test", study.folder), study.out, None)


def evaluations(plan):
    return [done.row["evaluations"] if done.row else done.message for done in trials_of(plan, 3)]


SOLVERS = {
    "a global of another module": """
        def f(*given):
            knobs.ROUNDS = 5
            return best_of(knobs.rounds(), *given)""",
    "a closure that sets a global": """
        def make():
            def g(*given):
                global K
                K = 5
                return best_of(k(), *given)
            return g
        K, k, f = 1, lambda: K, make()""",
    "lru_cache": """
        @functools.cache
        def fib(k):
            return k if k < 2 else fib(k - 1) + fib(k - 2)
        f = lambda *given: best_of(fib(5), *given)""",
    "a pool": """
        def square(x):
            return x * x
        def f(*given):
            with multiprocessing.Pool(2) as pool:
                return best_of(sum(pool.map(square, [1, 2])), *given)""",
    "a pool that spawns": """
        def square(x):
            return x * x * knobs.Depth.k
        def f(*given):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                return best_of(sum(pool.map(square, [1, 2])), *given)""",
    "an object that counts its calls": """
        class F:
            calls = 0
            def __call__(self, *given):
                self.calls += 5
                return best_of(self.calls, *given)
        f = F()""",
    "a late import": """
        def f(*given):
            from knobs import rounds
            return best_of(rounds() - 1, *given)""",
}


@pytest.mark.parametrize("where", ["a module", "a cell"])
@pytest.mark.parametrize("source", SOLVERS.values(), ids=SOLVERS)
def test_a_function_runs_as_written_on_a_node_without_its_files(study, monkeypatch, source, where):
    write(study, source)
    function = "mine:f"
    if where == "a cell":
        monkeypatch.syspath_prepend(study.folder)
        exec(compile(PRELUDE + textwrap.dedent(source), "<cell>", "exec"), cell := {"__name__": "__main__"})
        function = cell["f"]
    plan = plan_for(study, function)
    for file in study.folder.glob("*.py"):
        file.unlink()
    assert evaluations(plan) == [5] * 3


def test_each_trial_and_each_restart_gets_its_own_parameters(study):
    write(study, "def f(*given, stages): return best_of(stages.pop(), *given)")
    assert evaluations(plan_for(study, "mine:f", stages=[1, 5])) == [5] * 3
    assert evaluations(plan_for(study, "mine:f", stages=[1, 5], restart=True, max_evaluations=20)) == [20] * 3


def test_labels_do_not_share_their_modules(study):
    write(
        study,
        "def f(*given):\n knobs.ROUNDS = 9\n return g(*given)\ndef g(*given): return best_of(knobs.ROUNDS, *given)",
    )
    done = trials_of(study.plan("{f: 'mine:f', g: 'mine:g'}"), 4)
    assert [one.row["evaluations"] for one in done] == [9, 6, 9, 6]


@pytest.mark.parametrize(
    ("change", "count", "in_the_fingerprint"),
    [
        (lambda mine, knobs: setattr(knobs, "ROUNDS", 50), 50, True),
        (lambda mine, knobs: setattr(knobs.Depth, "k", 2), 12, True),
        (lambda mine, knobs: setattr(knobs, "rounds", lambda: 3), 3, True),
        (lambda mine, knobs: knobs.TABLE.update(k=5), 30, False),  # only a replay can tell
        (lambda mine, knobs: setattr(knobs.rounds, "more", 2), 8, False),
    ],
    ids=range(5),
)
def test_a_value_that_the_caller_has_set_reaches_the_worker(study, monkeypatch, change, count, in_the_fingerprint):
    write(
        study,
        "from knobs import TABLE\n"
        "def f(*given): return best_of(knobs.rounds() * knobs.Depth.k * TABLE['k'] + more(), *given)\n"
        "more = lambda: vars(knobs.rounds).get('more', 0)",
    )
    by_name = plan_for(study, "mine:f").algorithms[0].fingerprint
    monkeypatch.syspath_prepend(study.folder)
    mine, knobs = map(importlib.import_module, ("mine", "knobs"))
    assert plan_for(study, mine.f).algorithms[0].fingerprint == by_name
    change(mine, knobs)
    plan = plan_for(study, mine.f)
    assert evaluations(plan) == [count] * 3
    assert (plan.algorithms[0].fingerprint != by_name) == in_the_fingerprint


def test_a_module_that_was_edited_but_not_reloaded_runs_as_it_was_imported(study, monkeypatch):
    write(study, "def f(*given): return best_of(knobs.rounds(), *given)")
    monkeypatch.syspath_prepend(study.folder)
    mine = importlib.import_module("mine")
    (study.folder / "knobs.py").write_text(KNOBS.replace("return ROUNDS", "return ROUNDS + 100"))
    stale = plan_for(study, mine.f)
    importlib.reload(mine.knobs)
    reloaded = plan_for(study, mine.f)
    assert (evaluations(stale)[0], evaluations(reloaded)[0]) == (6, 106)
    assert stale.algorithms[0].fingerprint != reloaded.algorithms[0].fingerprint


def test_what_else_the_caller_imports_from_a_package_is_no_part_of_a_function(study, monkeypatch):
    (package := study.folder / "lab_tools").mkdir()
    for name, source in {"__init__": "", "solver": "def f(*given): ...", "plots": ""}.items():
        (package / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(study.folder)
    function = importlib.import_module("lab_tools.solver").f
    before = plan_for(study, function).algorithms[0]
    importlib.import_module("lab_tools.plots")
    after = plan_for(study, function).algorithms[0]
    assert (after.fingerprint, after.code.digest) == (before.fingerprint, before.code.digest)


def test_the_middle_of_a_data_frame_is_part_of_the_fingerprint(study):
    def fingerprint(middle):
        frame = pd.DataFrame({"k": range(500), "name": ["a"] * 500})
        frame.loc[250] = middle
        exec("def f(*given): return frame", cell := {"__name__": "__main__", "frame": frame})
        return plan_for(study, cell["f"]).algorithms[0].fingerprint

    assert fingerprint([0, "a"]) == fingerprint([0, "a"]) not in (fingerprint([1, "a"]), fingerprint([0, "b"]))


def test_a_worker_has_the_environment_of_the_call(study, monkeypatch):
    write(study, "def f(*given): return best_of(int(os.environ.get('ROUNDS', 1)), *given)")
    monkeypatch.setenv("ROUNDS", "7")
    assert evaluations(plan := plan_for(study, "mine:f")) == [7] * 3
    monkeypatch.delenv("ROUNDS")
    assert evaluations(plan) == [1] * 3


@pytest.mark.parametrize(
    ("body", "settings", "outcome", "message"),
    [
        (
            "random.sample(range(3), 5)",
            {},
            "crash",
            "ValueError: Sample larger than population or is negative (mine.py, line 12)",
        ),
        ("given[1].cost([0])", {}, "crash", "(mine.py, line 12)"),
        ("sys.exit(3)", {}, "crash", "SystemExit: 3"),
        ("os.abort()", {}, "crash", "crashed with" if WINDOWS else "crashed with signal 6"),
        ("return range(20), 1", {}, "wrong_answer", "reported the cost 1"),
        ("time.sleep(60)", {"timeout": 0.3}, "timeout", "timeout of 0.3 s"),
        ("block = b'x' * 2**29; time.sleep(60)", {"memory_limit": "400 MB"}, "memory_limit", "400 MB"),
    ],
    ids=range(7),
)
def test_a_failure_ends_one_trial_and_keeps_its_log(study, body, settings, outcome, message):
    write(study, f"\ndef f(*given):\n print('about to'); os.write(2, b'fail')\n {body}")
    for done in trials_of(plan_for(study, "mine:f", **settings), 2):
        assert (done.outcome, done.stdout, done.stderr[:4]) == (
            outcome,
            "about to\n",
            "fail",
        )
        assert message in done.message


@pytest.mark.parametrize(
    "fault",
    ["import not_installed", f"assert os.getpid() == {os.getpid()}", "f.lock = __import__('_thread').allocate_lock()"],
    ids=["here", "in the worker", "no pickle"],
)
@pytest.mark.filterwarnings("ignore::bcp.DataWarning")
def test_a_label_that_cannot_be_loaded_fails_alone(study, fault):
    write(study, f"f = functools.partial(best_of, 1)\n{fault}")
    broken, ours = trials_of(study.plan("{broken: 'mine:f', g0: }"), 2)
    assert broken.outcome == "crash"
    assert "cannot" in broken.message
    assert ours.row


@pytest.mark.skipif(WINDOWS, reason="Windows does not add what ended children have used to their parent")
def test_a_function_is_measured_with_its_children_and_not_with_earlier_trials(study):
    source = """
    def burn(mb):
        block, end = b'x' * (mb << 20), time.process_time() + 0.2
        while time.process_time() < end: pass

    def f(*given, mb):
        if mb:
            with multiprocessing.Pool(1) as pool:
                pool.map(burn, [mb])
        return best_of(1, *given)
    """
    write(study, source)
    large, small = (one.row for one in trials_of(study.plan("{f: {algorithm: 'mine:f', sweep: {mb: [300, 0]}}}"), 2))
    assert large["peak_memory_mb"] > 300 > small["peak_memory_mb"] > 0
    assert large["cpu_seconds"] > 0.2  # which its child has burnt, however busy the machine is


def test_a_library_that_a_module_names_travels_and_is_part_of_its_fingerprint(study):
    write(study, "def f(*given): return best_of(len(open(os.path.dirname(__file__) + '/fast.so').read()), *given)")
    plans = [(study.folder / "fast.so").write_text(content) and plan_for(study, "mine:f") for content in ("abc", "ab")]
    for name in ("fast.so", "mine.py"):
        (study.folder / name).unlink()
    assert [evaluations(plan)[0] for plan in plans] == [3, 2]
    assert plans[0].algorithms[0].fingerprint != plans[1].algorithms[0].fingerprint


def test_a_function_that_escapes_max_evaluations_is_pointed_out(study):
    write(study, "import bcp\ndef f(instance, *_): return (found := bcp.solve(instance, 'g01')).order, found.cost")
    assert "did not limit them" in first_trial(plan_for(study, "mine:f", max_evaluations=5)).warnings


def test_a_long_log_keeps_its_start_and_its_end(study):
    write(study, "def f(*given):\n print('first', *range(400_000), 'last'); return best_of(1, *given)")
    log = first_trial(plan_for(study, "mine:f")).stdout
    assert log.startswith("first 0 1")
    assert log.endswith("399999 last\n")
    assert "bytes left out" in log
    assert len(log) < 17_000


def test_the_result_is_the_order_returned_and_not_the_best_one_seen(study):
    def forgetful(instance, evaluator, rng):
        evaluator.improve(range(instance.m))
        return range(instance.m), evaluator.cost(range(instance.m))

    instance = bcp.read(study.folder / "random.txt")
    result = bcp.solve(instance, forgetful)
    assert result.order == list(range(20))
    assert result.cost == result.trace[-1].cost == bcp.evaluate(instance, range(20))


@pytest.mark.runs
def test_without_fork_a_solver_process_is_started_anew(study, monkeypatch):
    monkeypatch.setattr(supervisor, "FORKS", False)
    write(study, "def f(*given, code): return os._exit(code) if code else best_of(4, *given)")
    program = {"command": ["echo", "order", *map(str, range(20))]}
    plan = study.plan(json.dumps({"f": {"algorithm": "mine:f", "sweep": {"code": [3, 0]}}, "p": program}))
    done = [replay.run_afresh(plan.job(trial_id)) for trial_id in range(3)]
    assert "exit code 3" in done[0].failure.message
    assert [one.result.evaluations for one in done[1:]] == [4, 1]


def test_functions_of_one_name_all_run_or_are_refused(study, monkeypatch):
    write(study, "def sa(*given): return best_of(2, *given)\nf, g = (lambda *given: 1), (lambda *given: 2)")
    (study.folder / "knobs.py").write_text("def sa(*given):\n import mine\n return mine.best_of(3, *given)")
    monkeypatch.syspath_prepend(study.folder)
    mine, knobs = map(importlib.import_module, ("mine", "knobs"))

    def plan_of(*algorithms):
        config = {"instances": "random.txt", "algorithms": list(algorithms)}
        return loading.plan_for(Source(config, "test", study.folder), study.out, None)

    rows = [done.row for done in trials_of(plan_of(mine.sa, knobs.sa), 2)]
    assert {row["algorithm"]: row["evaluations"] for row in rows} == {"mine:sa": 2, "knobs:sa": 3}
    assert [one.label for one in plan_of(mine.sa, "sa").algorithms] == ["mine:sa", "sa"]
    assert [one.label for one in plan_of(mine.sa, mine.sa).algorithms] == ["sa"]
    with pytest.raises(bcp.InputError, match="two of them are named mine:<lambda>, so give each a label"):
        plan_of(mine.f, mine.g)
