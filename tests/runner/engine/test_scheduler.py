"""The scheduler, with real workers in this process. Some of them are made to die."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bcp
from runner.engine.backend import Lost
from runner.engine.in_process import LocalBackend, LocalPool
from runner.engine.queue import MAX_ATTEMPTS
from runner.engine.scheduler import Scheduler
from runner.engine.work import BestOrdersFound, BetweenTrials, CoresCut, Tick, TrialsEnded, Work
from runner.engine.worker import Worker
from runner.planning.plan import ExtraTrial
from runner.processes import cpus
from runner.processes.caller import Caller
from runner.processes.cpus import usable_cores
from runner.processes.trial import Evaluators
from tests.runner.folders import report_text
from tests.runner.study import Study


class Events(list):
    def handle(self, event):
        self.append(event)

    def of(self, kind):
        return [event for event in self if isinstance(event, kind)]

    @property
    def rows(self):
        return [row for event in self.of(TrialsEnded) for row in event.rows.to_pylist()]

    @property
    def failures(self):
        return {trial: one.failure for event in self.of(TrialsEnded) for trial, one in event.details.items()}


class MortalPool(LocalPool):
    """A worker dies whenever `dies` says so of its batch, and another takes its place."""

    def __init__(self, backend, cores):
        super().__init__(backend, cores)
        self._backend = backend

    def wait(self, seconds):
        ended = super().wait(seconds)
        if not ended or not self._backend.dies(ended[0].worker.batch):
            return ended
        state = ended[0].worker
        self._workers[type(state)(state.host)] = self._workers.pop(state)
        return [Lost(state, "ActorDiedError")]


class MortalBackend(LocalBackend):
    def open_pool(self, cores, timed):
        return MortalPool(self, cores)


def schedule(plan, missing=None, dies=lambda batch: False, interrupted=lambda events: False):
    missing = np.ones(plan.shape, bool) if missing is None else missing
    work, events = Work(plan, missing, {}, None, Caller.here()), Events()
    backend = MortalBackend(work, events, [Worker(), Worker(), Worker()])
    backend.dies = dies
    Scheduler(work, backend, events).run(lambda: interrupted(events))
    return events


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    return Study(tmp_path_factory.mktemp("study")).plan("{g0: {}, sa: {moves: 20}}", trials=20)


def trial_id(row):
    return 2 * (row["trial"] - 1) + (row["algorithm"] == "sa")


@settings(max_examples=25)
@given(missing=st.lists(st.booleans(), min_size=40, max_size=40), deaths=st.sets(st.integers(0, 30), max_size=2))
def test_each_missing_trial_is_stored_once_whichever_calls_are_lost(plan, missing, deaths):
    calls = iter(range(10**6))
    events = schedule(plan, np.reshape(missing, plan.shape), dies=lambda batch: next(calls) in deaths)
    assert sorted(map(trial_id, events.rows)) == np.flatnonzero(missing).tolist()
    assert not events.failures


def test_only_the_trial_that_kills_its_workers_is_blamed(plan):
    alone = Counter()

    def dies(batch):
        alone.update(batch if len(batch) == 1 else [])
        return 17 in batch

    events = schedule(plan, dies=dies)
    assert sorted(map(trial_id, events.rows)) == [number for number in range(40) if number != 17]
    assert {trial: failure.outcome for trial, failure in events.failures.items()} == {17: "crash"}
    assert alone[17] == MAX_ATTEMPTS


class CrowdedPool(MortalPool):
    """While trial 17 is under way, memory runs out, and whichever worker of the host reports next is ended."""

    def wait(self, seconds):
        is_short_of_memory = any(17 in worker.batch for worker in self.started)
        self._calls.sort(key=lambda call: 17 in call[0].batch)  # the innocent come first
        self._backend.dies = lambda batch: is_short_of_memory
        return [replace(call, lacked_memory=self.is_named) if is_short_of_memory else call for call in super().wait(0)]


@pytest.mark.parametrize("cause_is_named", [True, False])
def test_a_trial_that_dies_of_its_neighbour_is_not_blamed(plan, monkeypatch, cause_is_named):
    monkeypatch.setattr(CrowdedPool, "is_named", cause_is_named, raising=False)
    monkeypatch.setattr(MortalBackend, "open_pool", lambda backend, cores, timed: CrowdedPool(backend, cores))
    events = schedule(plan)
    assert events.failures.keys() == {17}
    assert sorted(map(trial_id, events.rows)) == [number for number in range(40) if number != 17]


def test_an_interrupt_keeps_what_had_ended_with_its_best_order(plan):
    events = schedule(plan, interrupted=lambda events: len(events.rows) >= 5)
    assert 5 <= len(events.rows) < 40
    best = min(order.cost for event in events.of(BestOrdersFound) for order in event.orders)
    assert best <= min(row["cost"] for row in events.rows)


def test_open_ended_work_is_asked_for_more_only_when_all_has_ended(plan):
    class Rounds(Events):
        def more_trials(self):
            done = len(self.rows)
            assert done % 4 == 0
            algorithm = replace(plan.algorithms[0], label=f"round {done // 4}")
            return [ExtraTrial(algorithm.label, 0, number, algorithm) for number in range(1, 5) if done < 12]

    work = Work(
        replace(plan, algorithms=plan.algorithms[:1]), np.zeros((20, 1, 1), bool), {}, None, Caller.here(), True
    )
    events = Rounds()
    Scheduler(work, LocalBackend(work, events, [Worker(), Worker()]), events).run(lambda: False)
    assert Counter(row["algorithm"] for row in events.rows) == {"round 0": 4, "round 1": 4, "round 2": 4}


def test_a_label_gets_the_cores_that_there_are(tmp_path):
    events = schedule(Study(tmp_path).plan("{wide: {algorithm: g0, cores: 4096}, g0: {}}", trials=1))
    assert events.of(CoresCut) == [CoresCut("wide", 4096, usable_cores())]
    assert {row["algorithm"]: row["cores"] for row in events.rows} == {"g0": 1, "wide": usable_cores()}


def test_a_worker_keeps_its_evaluators_within_the_cache_size(tmp_path):
    def jobs(labels, cache_mb):
        plan = Study(tmp_path).plan(labels, 1, f"cache_mb: {cache_mb}")
        return [plan.job(number) for number in range(len(plan.algorithms))]

    evaluators = Evaluators()
    both = jobs("{a: g0, b: {algorithm: g0, evaluator: suffix}}", 8)
    first = list(map(evaluators.for_job, both))
    assert list(map(evaluators.for_job, both)) == first
    for job in [*jobs("{g0: {}}", 4), *jobs("{g0: {evaluator: suffix}}", 4), *jobs("{g0: {}}", 3)]:
        evaluators.for_job(job)
        assert sum(one._cache_mb for one in evaluators._by_kind.values()) == job.total_cache_mb


@pytest.mark.parametrize(("limit", "is_timed"), [("time_limit: 0.001", True), ("moves: 20", False)])
def test_only_timed_work_waits_for_its_rows_to_be_saved_between_trials(tmp_path, limit, is_timed):
    events = schedule(Study(tmp_path).plan(f"{{sa: {{{limit}}}}}", trials=6))
    assert len(events.of(BetweenTrials)) == (len(events.of(TrialsEnded)) if is_timed else 0)
    assert any(tick.would_disturb for tick in events.of(Tick)) == is_timed


def test_timed_trials_on_a_slow_core_are_named_in_the_run_and_the_report(tmp_path, monkeypatch, without_ray):
    monkeypatch.setattr(cpus, "slow_cpus", lambda: set(range(4096)))
    monkeypatch.setattr(cpus, "_fast_cores_of_a_mac", lambda: 0.5)
    study = Study(tmp_path)
    with pytest.warns(bcp.DataWarning, match="sa: some trials ran on a machine that mixes fast and slow cores"):
        study.run("{sa: {time_limit: 0.001}, g0: {}}")
    assert report_text(study.out).count("mixes fast and slow cores") == 1
